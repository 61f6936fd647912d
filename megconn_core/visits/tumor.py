"""The tumor protocol's test: has the contrast with the mirror region changed, in the same tissue of both visits?

A contrast within one recording is free of most that differs between two: the gain, the noise, and how awake the patient
was. A band, or a run of bands, must stand out from the others, or all must move more than geometry could make. Only
then is it asked which bands have changed.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from ..arrays import Array
from ..protocols.tumor import verdicts as single
from ..protocols.tumor.verdicts import SPECTRUM, slowing_weights
from ..protocols.wording import band_name, log_ratio_in_words
from ..result import Map, Scale, band_label
from ..stats import Interval, relative_difference
from ..words import listed, lowered
from .checks import like_amounts, shifted_bands
from .measures import SPELLED_OUT
from .numbers import Headlines, Number, Verdict, agreed, beyond, estimate, minus, standard_error
from .pairing import Pairing, Regions
from .spectrum import CANNOT_TELL, SpectralChange, spectral_change
from .visit import Visit

TESTED_OUTLINE = "tested"
# As relative differences. The brain's own asymmetry is in both visits and cancels, so these are narrower than for one
# visit. Errors of coregistration do not cancel, and the whole spectrum keeps its allowance.
_BAND_ALLOWANCE, _BAND_SHARE, _GMIM_ALLOWANCE = 0.04, 0.15, 0.05
_LEAST_SHARE = 0.3  # of the geometric contrast, by which NAI moves with the head
_OFFSET_SD = 0.25  # of the log ratio that head position and coregistration add to all bands alike
_VERDICTS = {-1: Verdict.LOWER, 0: Verdict.NONE, 1: Verdict.HIGHER}
_SHAPES = {-1: Verdict.SLOWER, 0: Verdict.RESHAPED, 1: Verdict.FASTER}
_WORDS = {"nai": "activity", "gmim": "connectivity"}
_UNIT, _SPAN = "(later − earlier) / (later + earlier)", 0.3
_HOW = "Each point is set against its mirror image, so only the mask's side is shown. Only the outline was tested."


def mirror_contrasts(earlier: Visit, later: Visit, pairing: Pairing, regions: Regions) -> Headlines:
    around, visits = regions.around, (earlier, later)
    if not (around and around.has_mirror and any(_stored(visit, "nai", None) for visit in visits)):
        return Headlines((), untested_because="the test needs a lesion mask with a mirror region, in either visit")
    test = _Test(earlier, later, pairing, regions)
    numbers = (*test.activity(), *test.connectivity())
    has_gmim = any(each.key == "gmim_vs_mirror" and each.verdict is not Verdict.UNTESTED for each in numbers)
    tested = f"activity{' and connectivity' if has_gmim else ''} around the {regions.focus}, against the mirror region"
    return Headlines(numbers, tested, "the visits have no like band with sources around the mask", test.maps)


class _Test:
    def __init__(self, earlier: Visit, later: Visit, pairing: Pairing, regions: Regions) -> None:
        assert regions.around
        self._visits, self._pairing, self._around = (earlier, later), pairing, regions.around
        count = len(later.summary["bands"])
        self._shifted, self._n_tests = shifted_bands(earlier, later), math.comb(count, 2) + count  # runs, and GMIM
        self._volume_ml = np.sum(self._around.affected & ~pairing.resected) * pairing.grid.spacing_mm**3 / 1000
        side = "both sides" if self._around.side == "both" else self._around.side
        self._where = f"In and around the {regions.focus} ({side})"
        found = {band: self._change("nai", band, as_log=True) for band in later.summary["bands"]}
        self._activity = {band: each for band, each in found.items() if each and band not in self._shifted}
        self.maps: dict[str, Map] = {}  # of what is stated

    def activity(self) -> Iterator[Number]:
        bands, change = list(self._activity), self._spectral_change()
        directions = dict(zip(bands, change.directions, strict=True)) if change else {}
        sentence = self._bands_in_words(change) if change and change.named else ""
        for band in self._visits[1].summary["bands"]:
            if not (number := self._number("nai", band)):
                continue
            if band in bands:
                number = replace(number, verdict=_VERDICTS[directions.get(band, 0)])
            if change and number.is_stated:
                steady = [self._point_by_point("nai", bands[at]) for at in np.flatnonzero(change.steady)]
                values = self._point_by_point("nai", band) - (np.mean(steady, axis=0) if steady else 0)
                remark = " What all bands share is taken out." if steady else ""
                number = self._stated(number, "nai", sentence, values, remark)
            yield number
        if change and not change.named:
            yield self._shape(change)

    def connectivity(self) -> Iterator[Number]:
        for band in self._visits[1].summary["bands"]:
            if not (number := self._number("gmim", band)):
                continue
            assert number.interval
            number = replace(number, verdict=self._judge_connectivity(band, number.interval))
            if number.is_stated and (size := self._change("gmim", band, as_log=True)):
                sentence = (
                    f"{self._where}, {lowered(SPELLED_OUT['gmim'])} in {band_name(band)} is "
                    f"{log_ratio_in_words(size)} than earlier, measured against the mirror region."
                )
                number = self._stated(number, "gmim", sentence, self._point_by_point("gmim", band))
            yield number

    def _spectral_change(self) -> SpectralChange | None:
        """None if activity has not changed beyond noise and head position, which moves all bands alike."""
        if not self._activity:
            return None
        changes, middle, n = list(self._activity.values()), self._middle, self._n_tests
        allowance, broadband = _as_log(self._band_allowance), _as_log(single.BROADBAND_ALLOWANCE) + 2 * self._geometry
        verdicts = [agreed(beyond(each, n, broadband), beyond(middle, n, broadband)) for each in changes]
        with_all = np.array([(each is Verdict.HIGHER) - (each is Verdict.LOWER) for each in verdicts])
        if with_all.any():
            return SpectralChange(tuple(with_all.tolist()), 0, np.zeros(len(changes), bool))
        if all(beyond(each, n, allowance) is Verdict.NONE for each in _runs_against_the_rest(changes)):
            return None
        offset_sd = np.hypot(_OFFSET_SD, self._geometry if self._is_geometry_known else _OFFSET_SD / 2)
        edges = {band: self._visits[1].summary["bands"][band] for band in self._activity}
        # Bands scatter a little more than the recordings' noise makes them.
        return spectral_change(edges, self._log_ratios, np.hypot(self._errors, allowance / 4), offset_sd)

    def _bands_in_words(self, change: SpectralChange) -> str:
        bands, sizes = [band_name(band) for band in self._activity], []
        values, errors = change.against_steady(self._log_ratios, self._errors)
        moved: dict[str, list[str]] = {}
        for at in change.named:
            moved.setdefault("rose" if change.directions[at] > 0 else "fell", []).append(bands[at])
            sizes.append(f"{bands[at]} is {log_ratio_in_words(estimate(values[at], errors[at]))}")
        verbs = ", and ".join(f"{verb} in {listed(its)}" for verb, its in moved.items())
        against = "the mirror region and the other bands" if change.steady.any() else "the mirror region"
        return (
            f"{self._where}, {lowered(SPELLED_OUT['nai'])} {verbs}. Measured against {against}, {listed(sizes)} than "
            "earlier."
        )

    def _shape(self, change: SpectralChange) -> Number:
        bands, verdict = list(self._activity), _SHAPES[change.tilt]
        weights, ratio = slowing_weights(bands), "Slow over fast"
        if not weights.any():  # only slow bands are left, or only fast ones
            top, bottom = self._log_ratios.argmax(), self._log_ratios.argmin()
            weights[[top, bottom]] = 1, -1
            ratio = f"{band_label(bands[top])} over {band_name(bands[bottom])}"
        size = estimate(float(weights @ self._log_ratios), float(np.linalg.norm(weights * self._errors)))
        before, after = weights @ _as_log(np.array([self._contrasts("nai", band) for band in self._activity]))
        named = "nai_vs_mirror", f"{ratio} activity against mirror (logarithm)"
        number = Number(*named, float(before), float(after), "+.2f", SPECTRUM, size, verdict)
        said = f"{self._where}, the spectrum is {change.shape} than earlier, measured against the mirror region."
        if not change.tilt:
            return replace(number, sentence=f"{said} {CANNOT_TELL}")
        values = weights @ np.array([self._point_by_point("nai", band) for band in bands])
        caption = "Red is slower in the later visit, and blue faster."
        return replace(
            number,
            sentence=f"{said} Against the fast bands, the slow ones are {log_ratio_in_words(size)}. {CANNOT_TELL}",
            map=self._map("slowing", SPECTRUM, "slow over fast activity", caption, values),
            in_brief=f"Spectrum {change.shape} than at the earlier visit",
            outline=TESTED_OUTLINE,
        )

    def _stated(self, number: Number, measure: str, sentence: str, log_ratios: Array, remark: str = "") -> Number:
        caption = f"Red is more in the later visit, and blue less.{remark}"
        return replace(
            number,
            sentence=sentence,
            map=self._map(_WORDS[measure], number.band, _WORDS[measure], caption, log_ratios),
            in_brief=f"{band_label(number.band)} {_WORDS[measure]} {number.verdict} than at the earlier visit",
            outline=TESTED_OUTLINE,
        )

    def _map(self, measure: str, band: str, words: str, caption: str, log_ratios: Array) -> str:
        """Adds it to the maps, and gives its name."""
        grid, values = self._pairing.grid, np.tanh(log_ratios / 2).astype(np.float32)
        about = f"Change in {words}, against the mirror", _UNIT, Scale.DIVERGING, f"{caption} {_HOW}"
        made = Map(f"{measure}_vs_mirror_change", band, *about, grid, values, _SPAN, self._visits[1].review.simulated)
        self.maps[made.name] = made
        return made.name

    def _number(self, measure: str, band: str) -> Number | None:
        """As relative differences, and not yet judged."""
        if not ((contrasts := self._contrasts(measure, band)) and (change := self._change(measure, band))):
            return None
        label = f"{_WORDS[measure].capitalize()} ({measure.upper()}) against mirror"
        return Number(f"{measure}_vs_mirror", label, *contrasts, "+.2f", band, change)

    def _judge_connectivity(self, band: str, change: Interval) -> Verdict:
        stored = [entry for visit in self._visits if (entry := _stored(visit, "gmim", band))]
        is_chance = all(each.get("vs_mirror_verdict") == single.Verdict.CHANCE for each in stored)
        if band in self._shifted or is_chance or not like_amounts(*self._visits):
            return Verdict.UNTESTED
        # The chance floor moves with the shape of the spectrum, so the debiased values must have gone the same way.
        here, there = (after - before for before, after in self._means("gmim_debiased", band))
        verdict = beyond(change, self._n_tests, _GMIM_ALLOWANCE + single.GMIM_SHARE * self._geometry)
        return agreed(verdict, Verdict.HIGHER if here > there else Verdict.LOWER)

    @property
    def _log_ratios(self) -> Array:
        return np.array([each.value for each in self._activity.values()])

    @property
    def _errors(self) -> Array:
        return np.array([each.standard_error for each in self._activity.values()])

    @property
    def _band_allowance(self) -> float:
        return min(_BAND_ALLOWANCE + _BAND_SHARE * self._geometry, 0.9)

    @property
    def _middle(self) -> Interval:
        ordered = sorted(self._activity.values(), key=lambda each: each.value)
        pair = ordered[(len(ordered) - 1) // 2], ordered[len(ordered) // 2]
        return replace(max(pair, key=lambda each: each.standard_error), value=(pair[0].value + pair[1].value) / 2)

    @property
    def _is_geometry_known(self) -> bool:
        summaries = [visit.summary for visit in self._visits]
        is_given = all(each["geometry_vs_mirror"] is not None for each in summaries)
        return is_given and len({each["lesion_side"] for each in summaries}) == 1

    @property
    def _geometry(self) -> float:
        """The change of an evenly active brain's contrast. Unless both visits give that, the most that it can be."""
        if self._is_geometry_known:
            before, after = (visit.summary["geometry_vs_mirror"] for visit in self._visits)
            return float(abs(after - before))
        return float(np.tanh(abs(self._middle.value) / 2) / _LEAST_SHARE) if self._activity else 0.0

    @cached_property
    def _mirrored(self) -> tuple[Array, Array]:
        """Each source's mirror image, and which sources lie on the mask's side."""
        warp, points = self._visits[1].review.warp, self._pairing.grid.points()
        assert warp
        is_right = warp.to_mni(points)[:, 0] > 0
        is_shown = self._around.affected | (is_right == (np.mean(is_right[self._around.affected]) > 0.5))
        return warp.mirror(points), is_shown

    def _point_by_point(self, measure: str, band: str) -> Array:
        """(sources,): the log ratio of later over earlier, less that of each source's mirror image."""
        pair, (mirrored, is_shown) = (self._pairing.pairs | self._pairing.unshown)[f"{measure}_{band}"], self._mirrored
        change = np.log(pair.later / pair.earlier)
        return np.where(is_shown, change - self._pairing.grid.interpolate(change, mirrored, support=0.25), np.nan)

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

    def _change(self, measure: str, band: str, as_log: bool = False) -> Interval | None:
        """A visit without a mask has no interval, and takes the other's. A smaller region or less time widens one."""
        scale, errors = _as_log if as_log else np.asarray, {}
        for visit in self._visits:
            if entry := _stored(visit, measure, band):
                ratio = visit.result.outlines["peritumor"].mask.volume_ml / max(self._volume_ml, 1e-3)
                errors[visit] = standard_error(list(scale(entry["vs_mirror_interval"]))) * np.sqrt(max(1, ratio))
        if not (errors and (contrasts := self._contrasts(measure, band))):
            return None
        before, after = scale(contrasts)
        if len(errors) == 2:
            return minus(*map(estimate, (after, before), reversed(errors.values())))
        [(lender, error)] = errors.items()
        borrowed = max(lender.seconds / visit.seconds for visit in self._visits)
        return estimate(after - before, error * np.sqrt(1 + borrowed))


def _runs_against_the_rest(changes: list[Interval]) -> Iterator[Interval]:
    """Each run of neighboring bands' mean, less the other bands'. A run up to the last band is another's rest."""

    def mean(bands: list[Interval]) -> Interval:
        error = np.linalg.norm([each.standard_error for each in bands]) / len(bands)
        freedom = min(each.degrees_of_freedom for each in bands)
        return Interval(float(np.mean([each.value for each in bands])), float(error), freedom)

    for start, stop in combinations(range(len(changes)), 2):
        yield minus(mean(changes[start:stop]), mean(changes[:start] + changes[stop:]))


def _as_log(relative_differences: Any) -> Any:
    """log(x / y) from (x - y) / (x + y)."""
    return 2 * np.arctanh(np.clip(relative_differences, -0.999, 0.999))


def _stored(visit: Visit, measure: str, band: str | None) -> dict[str, Any] | None:
    """A visit's own contrast with the mirror region, in a band or in any."""
    entries = visit.summary["contrasts"].get(measure, {}).items()
    return next((each for name, each in entries if band in (None, name) and each["vs_mirror_interval"]), None)
