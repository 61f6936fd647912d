"""The stroke protocol in two visits: the left response's strength against the right one's.

Either alone also changes with the sound's level and with the noise.
"""

import math
from dataclasses import replace

from ..anatomy.cortex import SIDES
from ..protocols.stroke import measurement as stroke
from ..protocols.stroke.settings import BAND, PLACES, REGIONS, SHORT_NAMES
from ..protocols.stroke.synchrony import BETWEEN_VISITS, Uncertain
from ..protocols.stroke.wording import percent
from ..stats import Interval
from .numbers import ALPHA, Number, Verdict, estimate, minus, standard_error
from .visit import Visit

METHOD = (
    "The ratio of the left and right responses' strengths, as their inter-trial phase consistency (ITPC) implies them, "
    "was compared, with the visits' jackknife errors joined. A change is stated if it lies "
    f"{BETWEEN_VISITS.of_value:g} times beyond what the change of head position can make, and its whole interval, "
    f"corrected for two regions, {BETWEEN_VISITS.of_interval:g} times."
)
_FIELD_PER_MM = 0.05  # how much the left field falls against the right one as the head moves to the right
_VERDICTS = {-1: Verdict.LOWER, 0: Verdict.NONE, 1: Verdict.HIGHER}


def balance_change(earlier: Visit, later: Visit, region: str) -> Number:
    """In a region for which both visits have values."""
    (old_left, old_right), (new_left, new_right) = (_strengths(visit, region) for visit in (earlier, later))
    before, after = old_left.over(old_right), new_left.over(new_right)
    verdict = _VERDICTS[BETWEEN_VISITS.direction(after.over(before), _by_position(earlier, later), 1 - ALPHA / 2)]
    own = {visit.summary["regions"][region]["verdict"] for visit in (earlier, later)}
    if own & {stroke.Verdict.NO_RESPONSE, stroke.Verdict.WITHHELD}:
        verdict = Verdict.UNTESTED

    # It is told of the side that changed more.
    is_left = abs(math.log(new_left.value / old_left.value)) >= abs(math.log(new_right.value / old_right.value))
    side, other = SIDES if is_left else reversed(SIDES)
    old, new = (before, after) if is_left else (old_right.over(old_left), new_right.over(new_left))
    moved = f"40 Hz response on the {side} {'rose' if new.value > old.value else 'fell'} against that on the {other}"
    sentence = f"In {PLACES[region]}, the {moved}: from {_share(old)} of its strength to {_share(new)}."
    start, end = _balance(before), _balance(after)
    key, label = f"left_vs_right_{region}", f"{SHORT_NAMES[region]}: strength, (left − right) / sum"
    number = Number(key, label, start.value, end.value, "+.2f", "", minus(end, start), verdict, sentence)
    return replace(number, map=f"itpc_{BAND}", in_brief=f"The {moved}", side=side)


def _strengths(visit: Visit, region: str) -> list[Uncertain]:
    """Left and right, from the visit's chart. That holds their ITPC with its interval, for each region with values."""
    at = [name for name in REGIONS if visit.summary["regions"].get(name)].index(region)
    return [
        Uncertain.strength(estimate(mark.value, standard_error((mark.low, mark.high))), visit.summary["n_trials"])
        for marks in visit.result.charts["itpc"].series.values()
        if (mark := marks[at])
    ]


def _by_position(earlier: Visit, later: Visit) -> float:
    """The factor by which the head's new place in the helmet can change left over right."""
    before, after = (visit.summary.get("left_over_right_field") for visit in (earlier, later))
    if before and after:
        return float(after / before)
    return math.exp(-_FIELD_PER_MM * (later.quality["head_offset_mm"] - earlier.quality["head_offset_mm"]))


def _balance(ratio: Uncertain) -> Interval:
    """(left - right) / (left + right), which stays finite where a side is silent."""
    value, low, high = ((each - 1) / (each + 1) for each in (ratio.value, *ratio.bounds()))
    return estimate(value, standard_error((low, high)))


def _share(ratio: Uncertain) -> str:
    return "{} (95% interval {} to {})".format(*map(percent, (ratio.value, *ratio.bounds())))
