"""The stroke protocol in two visits: the left response's strength against the right one's.

Either alone also changes with the sound's level and with the noise.
"""

import math

from ...anatomy.vertices import SIDES
from ...stats import Interval
from ..stroke import measurement as stroke
from ..stroke.settings import BAND, PLACES, REGIONS, SHORT_NAMES
from ..stroke.strength import BETWEEN_VISITS, Uncertain
from ..stroke.wording import percent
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
    before, after = (_left_over_right(visit, region) for visit in (earlier, later))
    verdict = _VERDICTS[BETWEEN_VISITS.direction(after.over(before), _by_position(earlier, later), 1 - ALPHA / 2)]
    own = {visit.summary["regions"][region]["verdict"] for visit in (earlier, later)}
    if own & {stroke.Verdict.NO_RESPONSE, stroke.Verdict.WITHHELD}:
        verdict = Verdict.UNTESTED
    old, new = _balance(before), _balance(after)
    named = f"left_vs_right_{region}", f"{SHORT_NAMES[region]}: strength, (left − right) / sum"
    told = minus(new, old), verdict, _shift(region, before, after), f"itpc_{BAND}"
    return Number(*named, old.value, new.value, "+.2f", "", *told)


def _left_over_right(visit: Visit, region: str) -> Uncertain:
    """From the visit's chart, which holds each side's ITPC with its interval for the regions that have values."""
    at = [name for name in REGIONS if visit.summary["regions"].get(name)].index(region)
    left, right = (
        Uncertain.strength(estimate(mark.value, standard_error((mark.low, mark.high))), visit.summary["n_trials"])
        for marks in visit.result.charts["itpc"].series.values()
        if (mark := marks[at])
    )
    return left.over(right)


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


def _shift(region: str, before: Uncertain, after: Uncertain) -> str:
    """By the side that is weaker in the more uneven visit."""
    side, other = SIDES if before.value * after.value < 1 else reversed(SIDES)
    power = 1 if side == "left" else -1
    sizes = []
    for ratio in (before, after):
        low, high = sorted(each**power for each in ratio.bounds())
        sizes.append(f"{percent(ratio.value**power)} (95% interval {percent(low)} to {percent(high)})")
    moved = "rose" if after.value**power > before.value**power else "fell"
    return (
        f"In {PLACES[region]}, the 40 Hz response on the {side} {moved} against that on the {other}: from {sizes[0]} "
        f"of its strength to {sizes[1]}."
    )
