"""A run's magnetic implants, in words."""

from ..arrays import Array
from ..findings import Finding, warning
from ..interference import Implants
from ..phrases import Phrase, own_words, say
from ..words import listed


def implant_findings(name: str, implants: Implants, is_removed: bool, spoiled_hz: Array) -> list[Finding]:
    problem = say(
        "{name} has the field of a magnetic implant or other metal {where}, of {size_pt:.1f} pT.",
        name=name,
        where=own_words(listed(dict.fromkeys(each.where for each in implants.each))),
        size_pt=max(each.size_pt for each in implants.each),
    )
    if len(spoiled_hz):
        left = say("Not all of it could be removed") if is_removed else say("The settings keep it in the data")
        action = left + say(", and it spoils {span}. Nothing is stated there.", span=span_of(spoiled_hz))
        return [warning("implant-left", problem, action)]
    if not is_removed:
        return [
            warning("implant", problem, say("The settings keep it in the data, where it is weak beside the brain."))
        ]
    is_beside_brain = any(each.is_in_skull for each in implants.each)
    action = say("It was removed.") + say(" Read a slow change right beside it with care.") * is_beside_brain
    return [warning("implant", problem, action)]


def span_of(frequencies_hz: Array) -> Phrase:
    low, high = round(frequencies_hz.min()), round(frequencies_hz.max())
    return say("{low}–{high} Hz", low=low, high=high) if low < high else say("{hz} Hz", hz=low)
