"""How SSS, implants, head movement and the chosen time range enter a run's cleaning decisions and findings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..arrays import Array
from ..cleaning import Decisions, Segment
from ..cleaning.decisions import seconds_covered
from ..errors import InputError
from ..findings import Finding, note, warning
from ..interference import Implants, Movement
from ..phrases import Phrase, own_words, say
from ..readers import Recording
from ..words import listed
from .settings import AnalysisSettings

MOVED = "head movement"
OUTSIDE = "outside the chosen time"
_DOUBTFUL_SHARE = 0.3
_FAULTS = ("flat", "jumps")


def outside_range(start_s: float, stop_s: float, duration_s: float) -> list[Segment]:
    """What a time range leaves out of a run. A stop of 0 is the run's end."""
    ends = Segment(0.0, min(start_s, duration_s), OUTSIDE), Segment(stop_s or duration_s, duration_s, OUTSIDE)
    return [each for each in ends if each.start_s < each.stop_s]


def check_range(name: str, left_out: list[Segment], duration_s: float, least_s: float) -> None:
    """Raises InputError if a time range leaves less than `least_s` of a run."""
    if left_out and (kept_s := duration_s - seconds(left_out)) < least_s - 0.01:
        raise InputError(
            f"The chosen time range holds {kept_s:.0f} s of {name}, which is {duration_s:.0f} s long, and at least "
            f"{least_s:g} s are needed. Change start_s and stop_s, or leave the run out."
        )


def seconds(segments: list[Segment]) -> float:
    return sum(each.stop_s - each.start_s for each in segments)


def with_marks(recording: Recording, segments: list[Segment]) -> Recording:
    """The recording with these segments annotated as bad, so that unused time shapes no cleaning decision."""
    if not segments:
        return recording
    raw = recording.raw.copy()
    for each in segments:
        raw.annotations.append(raw.first_time + each.start_s, each.stop_s - each.start_s, f"BAD {each.reason}")
    return replace(recording, raw=raw)


def without_marks(decisions: Decisions, segments: list[Segment]) -> Decisions:
    """Takes back `with_marks`, and drops whatever was found within them: that time is unused, not bad."""
    kept = tuple(
        each
        for each in decisions.segments
        if not any(mark.start_s - 1e-3 <= each.start_s and each.stop_s <= mark.stop_s + 1e-3 for mark in segments)
    )
    return replace(decisions, segments=kept)


def after_sss(before: Decisions, after: Decisions) -> Decisions:
    """The decisions after SSS, with the bad sensors and their passing faults that were found before it hid them."""

    def joined(first: Mapping[str, str], second: Mapping[str, str]) -> dict[str, str]:
        return {name: why for name, why in second.items() if name not in before.bad_channels} | dict(first)

    hidden = [each for each in before.segments if each.reason in _FAULTS and each not in after.segments]
    hidden += [Segment(each.start_s, each.stop_s, "jumps") for each in before.bridges]  # SSS saw them unbridged
    return replace(
        after,
        bad_channels=joined(before.bad_channels, after.bad_channels),
        suspects=joined(before.suspects, after.suspects),
        segments=tuple(sorted([*after.segments, *hidden], key=lambda each: each.start_s)),
    )


def moved(movement: Movement | None, limit_mm: float, duration_s: float) -> list[Segment]:
    """The segments in which the head was more than `limit_mm` from its modeled position."""
    return [Segment(*each, MOVED) for each in movement.beyond(limit_mm, duration_s)] if movement else []


def movement_findings(
    name: str, movement: Movement | None, limit_mm: float, decisions: Decisions, duration_s: float
) -> list[Finding]:
    """What to tell of a run's head movement. `decisions` are the reviewed ones: the user may have kept some time."""
    if movement is None:
        return []
    problem = say(
        "In {name} the head was up to {max_mm:.1f} mm from its modeled position.", name=name, max_mm=movement.max_mm
    )
    lost_s = seconds_covered([each for each in decisions.segments if each.reason == MOVED], duration_s)
    make = warning if lost_s > _DOUBTFUL_SHARE * duration_s else note
    if movement.compensated_here:
        lost = say(" {lost_s:.1f} s in which it moved too fast or lay too far off were left out.", lost_s=lost_s)
        return [make("head-movement", problem, say("SSS compensated for that.") + (lost if lost_s else Phrase()))]
    if movement.compensated:
        action = say("The file was already compensated for that, so no time was left out.")
        return [note("head-movement", problem, action)]
    if lost_s:
        action = say("The {lost_s:.1f} s beyond {limit_mm:g} mm were left out.", lost_s=lost_s, limit_mm=limit_mm)
        return [make("head-movement", problem, action)]
    return [note("head-movement", problem, say("No time was left out for that."))]


def preparation_in_words(
    handlings: Sequence[str], movements: Sequence[Movement | None], settings: AnalysisSettings
) -> str:
    """The methods text on noise handling, time range and head movement. `handlings` has a clause for each run."""
    by_words: dict[str, list[str]] = {}
    for number, words in enumerate(handlings, start=1):
        by_words.setdefault(words, []).append(f"run {number}")
    sentences = [
        f"In {listed(names)}, {words}." if len(by_words) > 1 else f"{words[0].upper()}{words[1:]}."
        for words, names in by_words.items()
    ]
    if settings.start_s or settings.stop_s:
        until = f"{settings.stop_s:g} s" if settings.stop_s else "its end"
        sentences.append(f"Each run was used from {settings.start_s:g} s to {until}.")
    if settings.max_movement_mm and any(each and not each.compensated for each in movements):
        where = "" if all(each and not each.compensated for each in movements) else ", where it was not compensated"
        sentences.append(f"Recorded head movement was limited to {settings.max_movement_mm:g} mm{where}.")
    return " ".join(sentences)


# A run's magnetic implants, in words.


def implant_findings(name: str, implants: Implants, is_removed: bool, spoiled_hz: Array) -> list[Finding]:
    problem = say(
        "{name} has the field of a magnetic implant or other metal {where}, of {size_pt:.1f} pT.",
        name=name,
        where=own_words(listed(dict.fromkeys(each.where for each in implants.each))),
        size_pt=max(each.size_pt for each in implants.each),
    )
    if len(spoiled_hz):
        left = say("Not all of it could be removed") if is_removed else say("The settings keep it in the data")
        action = left + say(", and it spoils {span}. Nothing is stated there.", span=range_in_words(spoiled_hz))
        return [warning("implant-left", problem, action)]
    if not is_removed:
        return [
            warning("implant", problem, say("The settings keep it in the data, where it is weak beside the brain."))
        ]
    is_beside_brain = any(each.is_in_skull for each in implants.each)
    action = say("It was removed.")
    if is_beside_brain:
        action += say(" Read a slow change right beside it with care.")
    return [warning("implant", problem, action)]


def range_in_words(frequencies_hz: Array) -> Phrase:
    low, high = round(frequencies_hz.min()), round(frequencies_hz.max())
    return say("{low}–{high} Hz", low=low, high=high) if low < high else say("{hz} Hz", hz=low)
