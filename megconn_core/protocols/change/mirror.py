"""The tumor protocol's test: has the contrast with the mirror region changed, in the same tissue of both visits?

A contrast within one recording is free of most that differs between two: the gain, the noise, and how awake the patient
was. A band must stand out from the others, or all must move more than geometry could make.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ...result import band_label
from ...stats import Interval, relative_difference
from ...words import shown
from ..tumor import verdicts as single
from .checks import like_amounts, shifted_bands
from .numbers import Headlines, Number, Verdict, agreed, beyond, course, estimate, minus, standard_error
from .pairing import Pairing
from .regions import Regions
from .visit import Visit

_WORDS = {"nai": "activity (NAI)", "gmim": "connectivity (GMIM)"}
# The brain's own asymmetry is in both visits and cancels, so these are narrower than for one visit. Errors of
# coregistration do not cancel, and the whole spectrum keeps its allowance.
_BAND_ALLOWANCE, _BAND_SHARE, _GMIM_ALLOWANCE = 0.04, 0.15, 0.05
_LEAST_SHARE = 0.3  # of the geometric contrast, by which NAI moves with the head


def mirror_contrasts(earlier: Visit, later: Visit, pairing: Pairing, regions: Regions) -> Headlines:
    around, visits = regions.around, (earlier, later)
    if not (around and around.has_mirror and any(_stored(visit, "nai", None) for visit in visits)):
        return Headlines((), untested_because="the test needs a tumor mask with a mirror region, in either visit")
    test = _Test(earlier, later, pairing, regions)
    numbers = (test.number(measure, band) for measure in _WORDS for band in later.summary["bands"])
    measures = "activity and connectivity" if like_amounts(earlier, later) else "activity"
    tested = f"{measures} around the {regions.focus}, against the mirror region"
    return Headlines(tuple(filter(None, numbers)), tested, "the visits have no like band with sources around the mask")


class _Test:
    def __init__(self, earlier: Visit, later: Visit, pairing: Pairing, regions: Regions) -> None:
        assert regions.around
        self._visits, self._pairing, self._regions, self._around = (earlier, later), pairing, regions, regions.around
        self._shifted, self._n_tests = shifted_bands(earlier, later), 2 * len(later.summary["bands"])
        self._volume_ml = np.sum(self._around.affected & ~pairing.resected) * pairing.grid.spacing_mm**3 / 1000
        changes = (self._change("nai", band) for band in later.summary["bands"])
        self._activity = sorted(filter(None, changes), key=lambda each: each.value)

    def number(self, measure: str, band: str) -> Number | None:
        if not ((contrasts := self._contrasts(measure, band)) and (change := self._change(measure, band))):
            return None
        judge = self._judge_activity if measure == "nai" else self._judge_connectivity
        verdict = Verdict.UNTESTED if band in self._shifted else judge(band, change)
        side = "both sides" if self._around.side == "both" else self._around.side
        sentence = (
            f"{band_label(band)} {_WORDS[measure]} around the {self._regions.focus} ({side}) "
            f"{'rose' if change.value > 0 else 'fell'} against the mirror region: their relative difference went "
            f"{course(*contrasts, change)}."
        )
        if f"{measure}_{band}" in self._pairing.pairs:
            here, there = (shown(after / before - 1, "+.0%") for before, after in self._means(measure, band))
            sentence += f" The value itself changed by {here} there, and by {there} in the mirror region."
        shown_by = "relative_nai" if measure == "nai" else "gmim_debiased"
        named = f"{measure}_vs_mirror", f"{measure.upper()} against mirror"
        return Number(*named, *contrasts, "+.2f", band, change, verdict, sentence, f"{shown_by}_{band}")

    def _judge_activity(self, band: str, change: Interval) -> Verdict:
        """Head position moves all bands alike."""
        middle, n = self._middle, self._n_tests
        excess = minus(change, middle)
        own = agreed(beyond(excess, n, _BAND_ALLOWANCE + _BAND_SHARE * self._geometry), beyond(change, n))
        if own is not Verdict.NONE:
            return own
        return agreed(*(beyond(each, n, single.BROADBAND_ALLOWANCE + self._geometry) for each in (change, middle)))

    def _judge_connectivity(self, band: str, change: Interval) -> Verdict:
        if not like_amounts(*self._visits):
            return Verdict.UNTESTED
        stored = [entry for visit in self._visits if (entry := _stored(visit, "gmim", band))]
        if all(each.get("vs_mirror_verdict") == single.Verdict.CHANCE for each in stored):
            return Verdict.NONE
        # The chance floor moves with the shape of the spectrum, so the debiased values must have gone the same way.
        here, there = (after - before for before, after in self._means("gmim_debiased", band))
        verdict = beyond(change, self._n_tests, _GMIM_ALLOWANCE + single.GMIM_SHARE * self._geometry)
        return agreed(verdict, Verdict.HIGHER if here > there else Verdict.LOWER)

    @property
    def _middle(self) -> Interval:
        count = len(self._activity)
        pair = self._activity[(count - 1) // 2], self._activity[count // 2]
        return replace(max(pair, key=lambda each: each.standard_error), value=(pair[0].value + pair[1].value) / 2)

    @property
    def _geometry(self) -> float:
        """The change of an evenly active brain's contrast. Unless both visits give that, the most that it can be."""
        before, after = (visit.summary["geometry_vs_mirror"] for visit in self._visits)
        sides = {visit.summary["lesion_side"] for visit in self._visits}
        is_known = before is not None and after is not None and len(sides) == 1
        return float(abs(after - before) if is_known else abs(self._middle.value) / _LEAST_SHARE)

    def _means(self, measure: str, band: str) -> list[tuple[float, float]]:
        """Earlier and later, around the mask and in its mirror region."""
        pair = (self._pairing.pairs | self._pairing.unshown).get(f"{measure}_{band}")
        found = (pair and pair.means(sources) for sources in (self._around.affected, self._around.mirror))
        return [each for each in found if each]

    def _contrasts(self, measure: str, band: str) -> tuple[float, float] | None:
        if len(means := self._means(measure, band)) < 2:
            return None
        before, after = relative_difference(*means).tolist()
        return before, after

    def _change(self, measure: str, band: str) -> Interval | None:
        """A visit without a mask has no interval, and takes the other's. A smaller region or less time widens one."""
        errors = {}
        for visit in self._visits:
            if entry := _stored(visit, measure, band):
                ratio = visit.result.outlines["peritumor"].mask.volume_ml / max(self._volume_ml, 1e-3)
                errors[visit] = standard_error(entry["vs_mirror_interval"]) * np.sqrt(max(1, ratio))
        if not (errors and (contrasts := self._contrasts(measure, band))):
            return None
        if len(errors) == 2:
            before, after = map(estimate, contrasts, errors.values())
            return minus(after, before)
        [(lender, error)] = errors.items()
        borrowed = max(lender.seconds / visit.seconds for visit in self._visits)
        return estimate(contrasts[1] - contrasts[0], error * np.sqrt(1 + borrowed))


def _stored(visit: Visit, measure: str, band: str | None) -> dict[str, Any] | None:
    """A visit's own contrast with the mirror region, in a band or in any."""
    entries = visit.summary["contrasts"].get(measure, {}).items()
    return next((each for name, each in entries if band in (None, name) and each["vs_mirror_interval"]), None)
