"""Which differences may be stated: those beyond recording noise, and beyond what head position and depth can make.

Only the mirror region can support a finding. It shares the tumor's depth and its place in the brain's normal rhythms;
the rest of the brain shares neither. docs/methods.md gives the simulations behind the allowances.
"""

from dataclasses import dataclass
from enum import StrEnum

from ...stats import Interval
from .contrasts import Comparisons

# Relative differences that are allowed for coregistration error, on top of what the geometry accounts for.
BAND_ALLOWANCE = 0.04
BROADBAND_ALLOWANCE = 0.10
GMIM_ALLOWANCE = 0.05

# Shares of the geometric contrast. In simulations with the head 10 mm off center and up to eight times the usual sensor
# noise, NAI moved by 0.3 to 0.9 of it, but one band against the others by about 0.1.
BAND_SHARE = 0.15
GMIM_SHARE = 1 / 3


class Verdict(StrEnum):
    LOWER = "lower"
    HIGHER = "higher"
    NONE = "no finding"
    CHANCE = "not above chance"
    TOO_SHORT = "too short to interpret"


@dataclass(frozen=True)
class BandVerdict:
    activity: Verdict
    connectivity: Verdict

    @property
    def stated(self) -> dict[str, Verdict]:
        both = {"nai": self.activity, "gmim": self.connectivity}
        return {measure: verdict for measure, verdict in both.items() if verdict in (Verdict.LOWER, Verdict.HIGHER)}


def judge(comparisons: Comparisons, band: int, n_bands: int, geometry: float, interpretable: bool) -> BandVerdict:
    """`geometry` is the contrast against the mirror that an evenly active brain would give in this helmet."""
    if not interpretable:
        return BandVerdict(Verdict.TOO_SHORT, Verdict.TOO_SHORT)
    confidence = 1 - 0.05 / (2 * n_bands)  # Bonferroni, over activity and connectivity in each band

    def beyond(interval: Interval | None, allowance: float, shift: float = 0) -> Verdict:
        low, high = interval.bounds(confidence) if interval else (0, 0)
        if high < min(shift, 0) - allowance:
            return Verdict.LOWER
        return Verdict.HIGHER if low > max(shift, 0) + allowance else Verdict.NONE

    def contrast(measure: str) -> Interval | None:
        return comparisons.relative(measure, band, "vs_mirror")

    # Head position moves all bands alike, and so does the shared filter when it adapts to a change in one band. So a
    # band must stand out from the others, or else the whole spectrum must differ by more than geometry could ever make.
    nai, excess = contrast("nai"), comparisons.beyond_other_bands(band)
    activity = _agreed(beyond(excess, BAND_ALLOWANCE, BAND_SHARE * geometry), beyond(nai, 0))
    if activity is Verdict.NONE:
        broadband = comparisons.relative("broadband_nai", 0, "vs_mirror")
        activity = _agreed(*(beyond(each, BROADBAND_ALLOWANCE, geometry) for each in (nai, broadband)))

    if not (comparisons.above_chance(band, "affected") or comparisons.above_chance(band, "mirror")):
        return BandVerdict(activity, Verdict.CHANCE)
    # Plain GMIM's chance floor moves with the shape of the spectrum, so the debiased values must differ too.
    debiased = comparisons.difference("gmim_debiased", band, "vs_mirror")
    plain = beyond(contrast("gmim"), GMIM_ALLOWANCE, GMIM_SHARE * geometry)
    return BandVerdict(activity, _agreed(plain, beyond(debiased, 0)))


def _agreed(one: Verdict, other: Verdict) -> Verdict:
    return one if one is other else Verdict.NONE
