"""Which differences may be stated: those beyond recording noise, and beyond what head position and depth can make.

Only the mirror region can support a finding. It shares the tumor's depth and its place in the brain's normal rhythms;
the rest of the brain shares neither. docs/methods.md gives the simulations behind the allowances.
"""

from dataclasses import dataclass
from enum import StrEnum

from ...stats import Interval
from .contrasts import Comparisons

# Relative differences that are allowed for coregistration error and for a normal brain's asymmetry.
NAI_ALLOWANCE = 0.05
RELATIVE_NAI_ALLOWANCE = 0.04
GMIM_ALLOWANCE = 0.05
BROADBAND_ALLOWANCE = 0.15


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
    """`geometry` is the relative difference of the sensors' sensitivity to the two regions."""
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

    # Relative NAI hardly feels the head's position, but a loss in one band raises it in all the others. So NAI must
    # agree with it. A change of all bands alike leaves relative NAI still, and needs a wider margin in NAI alone.
    activity = _agreed(
        beyond(contrast("nai"), NAI_ALLOWANCE, geometry), beyond(contrast("relative_nai"), RELATIVE_NAI_ALLOWANCE)
    )
    if activity is Verdict.NONE:
        activity = beyond(contrast("nai"), BROADBAND_ALLOWANCE, geometry)

    if not (comparisons.above_chance(band, "affected") or comparisons.above_chance(band, "mirror")):
        return BandVerdict(activity, Verdict.CHANCE)
    # Plain GMIM's chance floor moves with the shape of the spectrum, so the debiased values must differ too.
    debiased = comparisons.difference("gmim_debiased", band, "vs_mirror")
    return BandVerdict(activity, _agreed(beyond(contrast("gmim"), GMIM_ALLOWANCE, geometry), beyond(debiased, 0)))


def _agreed(one: Verdict, other: Verdict) -> Verdict:
    return one if one is other else Verdict.NONE
