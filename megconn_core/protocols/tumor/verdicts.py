"""Which differences may be stated: those beyond recording noise, and beyond what head position and anatomy can make.

Only the mirror region can support a finding. It shares the tumor's depth and its place in the brain's normal rhythms;
the rest of the brain shares neither. docs/methods.md gives the simulations behind the allowances.
"""

import math
from dataclasses import dataclass
from enum import StrEnum

from ...stats import Interval
from .contrasts import Comparisons

# Relative differences that two healthy hemispheres seldom pass with 5 mm of coregistration error, however long the
# recording. Each is about twice the standard deviation in simulations.
PROMINENCE_ALLOWANCE = 0.045
BROADBAND_ALLOWANCE = 0.30
GMIM_ALLOWANCE = 0.20

# How much of a difference in the whole spectrum, or of the geometric contrast, may reach these.
PROMINENCE_SHARE = 0.1
GMIM_SHARE = 1 / 3

STANDARD_ERRORS = 2.0


class Verdict(StrEnum):
    LOWER = "lower"
    HIGHER = "higher"
    NONE = "no finding"
    CHANCE = "not above chance"
    TOO_SHORT = "too short to interpret"


@dataclass(frozen=True)
class BandVerdict:
    activity: Verdict
    share: Verdict  # of the activity
    connectivity: Verdict

    @property
    def by_measure(self) -> dict[str, Verdict]:
        return {"nai": self.activity, "relative_nai": self.share, "gmim": self.connectivity}

    @property
    def stated(self) -> dict[str, Verdict]:
        return {measure: each for measure, each in self.by_measure.items() if each in (Verdict.LOWER, Verdict.HIGHER)}


def judge(
    comparisons: Comparisons, band: int, prominence: Interval | None, geometry: float, interpretable: bool
) -> BandVerdict:
    """`geometry` is the contrast against the mirror that an evenly active brain would give in this helmet."""
    if not interpretable:
        return BandVerdict(Verdict.TOO_SHORT, Verdict.TOO_SHORT, Verdict.TOO_SHORT)

    def contrast(measure: str) -> Interval | None:
        return comparisons.relative(measure, band, "vs_mirror")

    broadband = comparisons.relative("broadband_nai", 0, "vs_mirror")
    activity = _agreed(*(_beyond(each, BROADBAND_ALLOWANCE, geometry) for each in (contrast("nai"), broadband)))
    tilt = PROMINENCE_SHARE * broadband.value if broadband else 0
    share = _agreed(_beyond(prominence, math.hypot(PROMINENCE_ALLOWANCE, tilt)), _sign(contrast("relative_nai")))

    if not (comparisons.above_chance(band, "affected") or comparisons.above_chance(band, "mirror")):
        return BandVerdict(activity, share, Verdict.CHANCE)
    # Plain GMIM's chance floor moves with the shape of the spectrum, so the debiased values must differ too.
    plain, debiased = contrast("gmim"), comparisons.difference("gmim_debiased", band, "vs_mirror")
    connectivity = _agreed(_beyond(plain, GMIM_ALLOWANCE, GMIM_SHARE * geometry), _sign(plain), _sign(debiased))
    return BandVerdict(activity, share, connectivity)


def _beyond(interval: Interval | None, allowance: float, shift: float = 0) -> Verdict:
    """Recording noise is independent of what the allowance is for, so their squares add. `shift` widens one side."""
    if interval is None:
        return Verdict.NONE
    limit = math.hypot(allowance, STANDARD_ERRORS * interval.standard_error)
    if interval.value < min(shift, 0) - limit:
        return Verdict.LOWER
    return Verdict.HIGHER if interval.value > max(shift, 0) + limit else Verdict.NONE


def _sign(interval: Interval | None) -> Verdict:
    low, high = interval.bounds() if interval else (0, 0)
    return Verdict.LOWER if high < 0 else Verdict.HIGHER if low > 0 else Verdict.NONE


def _agreed(*verdicts: Verdict) -> Verdict:
    return verdicts[0] if len(set(verdicts)) == 1 else Verdict.NONE
