"""How the tumor protocol's results are compared: between two visits, with norms, and in a cohort."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import Any, ClassVar

import numpy as np

from ...arrays import Array
from ...findings import Finding, note
from ...phrases import say
from ...result import Map, Outline, Result, Scale, band_label
from ...result.parts import AROUND
from ...stats import Interval, relative_difference
from ...words import listed, lowered
from ..comparison import Compare
from ..comparison.norms import (
    LOG,
    OCCIPITAL,
    NormMeasure,
    NormRules,
    Place,
    PlaceValues,
    Reading,
    Transform,
    finite_mean,
)
from ..comparison.visits import (
    GMIM,
    NAI,
    SHARES_CAVEAT,
    Headlines,
    Measure,
    Needs,
    Number,
    Pairing,
    Regions,
    Verdict,
    Visit,
    VisitRules,
    common_verdict,
    estimate,
    judge_change,
    like_amounts,
    minus,
    peak_in_words,
    shifted_bands,
    standard_error,
)
from ..spectrum import CANNOT_TELL, SPECTRUM, SpectralChange, slowing_weights, spectral_change
from ..summary import LESS_IN_SUM, TILTED, Kind, Reservation, Stored, Summary, uncoupled
from ..wording import SPELLED_OUT, band_name, log_ratio_in_words
from . import judgment as single
from .settings import TumorSettings

_TESTED_OUTLINE = "tested"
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


_RELATIVE_NAI = Measure(
    SHARES_CAVEAT, 0.3, True, in_report=True, needs=Needs.ALL_BANDS, level="nai", full_name=SPELLED_OUT["relative_nai"]
)
_DEBIASED = Measure(
    "Coupling is noisier than activity.", form=".4f", in_report=True, full_name=SPELLED_OUT["gmim_debiased"]
)


class StoredContrast(Stored):
    vs_mirror_interval: tuple[float, float] | None = None
    vs_mirror_verdict: str = ""


class TumorSummary(Summary):
    reserved_by_code = (
        TILTED,
        Reservation("no-alpha-peak", Kind.CAUTION, "there is no alpha peak, so fixed bands were used"),
    )

    iaf_hz: float | None = None
    lesion_side: str | None = None
    geometry_vs_mirror: float | None = None
    gmim_above_chance: Mapping[str, bool] = {}
    contrasts: Mapping[str, dict[str, StoredContrast]] = {}  # by measure and band

    def against_mirror(self, measure: str, band: str) -> StoredContrast | None:
        """A band's contrast with the mirror region, if it has an interval."""
        entry = self.contrasts.get(measure, {}).get(band)
        return entry if entry and entry.vs_mirror_interval else None

    def reserved_by_values(self, codes: Collection[str]) -> Iterator[Reservation]:
        # The whole spectrum runs from the lowest band to the highest, and keeps one too narrow to stand by itself.
        if "band-left-out" in codes and not {"delta", "beta"} <= set(self.bands):
            yield LESS_IN_SUM
        verdicts = {band: each.vs_mirror_verdict for band, each in self.contrasts.get("gmim", {}).items()}
        if bands := tuple(band for band, verdict in verdicts.items() if verdict == single.Verdict.CHANCE):
            reason = "connectivity around the mask and in its mirror region is not above chance"
            yield Reservation("gmim-at-chance", Kind.AT_CHANCE, reason, ("gmim_vs_mirror",), bands)
        # Coupling around the mask can be stated though the whole brain's mean is at chance.
        stated = [
            band for band, verdict in verdicts.items() if verdict in (single.Verdict.LOWER, single.Verdict.HIGHER)
        ]
        yield from uncoupled(self.gmim_above_chance, but=stated)


class TumorNorms(NormRules[TumorSummary]):
    measures: ClassVar = {
        "relative_nai": NormMeasure.like(_RELATIVE_NAI, LOG, share_of="Activity"),
        "nai": NormMeasure.like(NAI, LOG, brief_name="activity"),
        "gmim_debiased": NormMeasure.like(
            _DEBIASED, Transform("asinh", 0, 0.005), Needs.ENOUGH_DATA, floor=0.0, brief_name="connectivity"
        ),
        "iaf_hz": NormMeasure(Transform(), form=".1f", least_sd=0.5),
    }

    def of_map(self, shown: Map, places: Sequence[Place], result: Result) -> PlaceValues:
        # A region's relative NAI is the ratio of its means, so each source counts by its broadband NAI.
        weights = result.maps[f"nai_{shown.band}"].values / shown.values if shown.measure == "relative_nai" else None
        return {each: finite_mean(shown.values, each.sources, weights) for each in places}

    def of_summary(self, summary: TumorSummary) -> list[Reading]:
        return [Reading.of("iaf_hz", "", "Alpha peak (Hz)", {OCCIPITAL: summary.iaf_hz})]

    def findings(self, summary: TumorSummary, compared: Collection[str]) -> list[Finding]:
        if not (summary.has_lesion and "gmim_debiased" in compared):
            return []
        problem = say(
            "The patient's connectivity is toward the brain away from the mask, and a control's toward all of it."
        )
        return [note("other-targets", problem, say("With a large mask, that shifts it."))]


class TumorVisits(VisitRules[TumorSummary]):
    measures: ClassVar = {"relative_nai": _RELATIVE_NAI, "nai": NAI, "gmim_debiased": _DEBIASED, "gmim": GMIM}
    may_differ = "bands", "alpha_min_hz", "alpha_max_hz"
    method = (
        "Activity (neural activity index, NAI) and connectivity (global multivariate interaction measure, GMIM) "
        "around the mask were set against the mirror region, in the same tissue of both visits. The change's error "
        "joins the jackknife errors that the visits hold for their own regions; it is widened where the tested "
        "region is smaller, and a visit without a mask takes the other's. A change is stated if its interval, "
        "corrected for the number of tests (Bonferroni), clears an allowance for coregistration and head position. A "
        "change of activity is then put down to the bands that most likely made it, given an offset that all share. "
        "Where two explanations are about as likely, only the spectrum's shape is stated."
    )

    def headlines(
        self, earlier: Visit[TumorSummary], later: Visit[TumorSummary], pairing: Pairing, regions: Regions
    ) -> Headlines:
        around, grid, peaks_hz = regions.around, pairing.grid, (earlier.summary.iaf_hz, later.summary.iaf_hz)
        peak = Number("iaf_hz", "Alpha peak (Hz)", *peaks_hz, ".1f", if_untested=peak_in_words("alpha peak", *peaks_hz))
        untested = Headlines(
            (peak,),
            untested_because="the test needs a lesion mask with a mirror region, in either visit",
            peak_within=dict.fromkeys(pairing.pairs, around.affected) if around else {},
            leads_with_peak=not later.masks,
        )
        has_intervals = any(
            it.summary.against_mirror("nai", band) for it in (earlier, later) for band in it.summary.bands
        )
        if not (around and around.has_mirror and has_intervals):
            return untested

        test = _MirrorTest(earlier, later, pairing, regions)
        numbers = (peak, *test.activity(), *test.connectivity())
        has_gmim = any(each.key == "gmim_vs_mirror" and each.verdict is not Verdict.UNTESTED for each in numbers)
        drawn = {_TESTED_OUTLINE: ("Tested region", around.affected), "mirror": ("Its mirror", around.mirror)}
        return replace(
            untested,
            numbers=numbers,
            tested=f"activity{' and connectivity' if has_gmim else ''} around the {regions.focus}, against the mirror "
            "region",
            untested_because="the visits have no like band with sources around the mask",
            caption=" Values against the mirror are relative differences. A band's activity is judged beside the "
            "others'.",
            maps=test.maps,
            outlines={
                name: Outline(label, grid.inside.with_data(grid.to_volume(sources).data > 0))
                for name, (label, sources) in drawn.items()
            },
        )

    def margin_mm(self, earlier: Visit[TumorSummary]) -> float:
        assert isinstance(earlier.settings, TumorSettings)
        return earlier.settings.margin_mm

    def noise_span(self, shown: Map, visit: Visit[TumorSummary]) -> float:
        """Debiased GMIM, the only measure without a span, scatters in proportion to its chance floor."""
        return 2 * float(np.nanmedian(visit.result.maps[f"gmim_{shown.band}"].values))


class _MirrorTest:
    """Whether the contrast with the mirror region has changed, in the same tissue of both visits.

    A contrast within one recording is free of most that differs between two: the gain, the noise, and how awake the
    patient was. A band, or a run of bands, must stand out from the others, or all must move more than geometry could
    make. Only then is it asked which bands have changed.
    """

    def __init__(
        self, earlier: Visit[TumorSummary], later: Visit[TumorSummary], pairing: Pairing, regions: Regions
    ) -> None:
        assert regions.around
        self._visits, self._pairing, self._around = (earlier, later), pairing, regions.around
        count = len(later.summary.bands)
        self._shifted, self._n_tests = shifted_bands(earlier, later), math.comb(count, 2) + count  # runs, and GMIM
        self._volume_ml = np.sum(self._around.affected & ~pairing.resected) * pairing.grid.spacing_mm**3 / 1000
        side = "both sides" if self._around.side == "both" else self._around.side
        self._where = f"In and around the {regions.focus} ({side})"
        found = {band: self._change("nai", band, as_log=True) for band in later.summary.bands}
        self._activity = {band: each for band, each in found.items() if each and band not in self._shifted}
        self.maps: dict[str, Map] = {}  # of what is stated

    def activity(self) -> Iterator[Number]:
        bands, change = list(self._activity), self._spectral_change()
        directions = dict(zip(bands, change.directions, strict=True)) if change else {}
        sentence = self._bands_in_words(change) if change and change.named else ""
        for band in self._visits[1].summary.bands:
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
        for band in self._visits[1].summary.bands:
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
        verdicts = [
            common_verdict(judge_change(each, n, broadband), judge_change(middle, n, broadband)) for each in changes
        ]
        with_all = np.array([(each is Verdict.HIGHER) - (each is Verdict.LOWER) for each in verdicts])
        if with_all.any():
            return SpectralChange(tuple(with_all.tolist()), 0, np.zeros(len(changes), bool))
        if all(judge_change(each, n, allowance) is Verdict.NONE for each in _runs_against_the_rest(changes)):
            return None
        offset_sd = np.hypot(_OFFSET_SD, self._geometry if self._is_geometry_known else _OFFSET_SD / 2)
        edges = {band: self._visits[1].summary.bands[band] for band in self._activity}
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
            outline=_TESTED_OUTLINE,
        )

    def _stated(self, number: Number, measure: str, sentence: str, log_ratios: Array, remark: str = "") -> Number:
        caption = f"Red is more in the later visit, and blue less.{remark}"
        return replace(
            number,
            sentence=sentence,
            map=self._map(_WORDS[measure], number.band, _WORDS[measure], caption, log_ratios),
            in_brief=f"{band_label(number.band)} {_WORDS[measure]} {number.verdict} than at the earlier visit",
            outline=_TESTED_OUTLINE,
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
        stored = [entry for visit in self._visits if (entry := visit.summary.against_mirror("gmim", band))]
        is_chance = all(each.vs_mirror_verdict == single.Verdict.CHANCE for each in stored)
        if band in self._shifted or is_chance or not like_amounts(*self._visits):
            return Verdict.UNTESTED
        # The chance floor moves with the shape of the spectrum, so the debiased values must have gone the same way.
        here, there = (after - before for before, after in self._means("gmim_debiased", band))
        verdict = judge_change(change, self._n_tests, _GMIM_ALLOWANCE + single.GMIM_SHARE * self._geometry)
        return common_verdict(verdict, Verdict.HIGHER if here > there else Verdict.LOWER)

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
        before, after = (visit.summary for visit in self._visits)
        is_given = None not in (before.geometry_vs_mirror, after.geometry_vs_mirror)
        return is_given and before.lesion_side == after.lesion_side

    @property
    def _geometry(self) -> float:
        """The change of an evenly active brain's contrast. Unless both visits give that, the most that it can be."""
        if self._is_geometry_known:
            before, after = (visit.summary.geometry_vs_mirror or 0 for visit in self._visits)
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
            if entry := visit.summary.against_mirror(measure, band):
                ratio = visit.result.outlines[AROUND].mask.volume_ml / max(self._volume_ml, 1e-3)
                errors[visit] = standard_error(list(scale(entry.vs_mirror_interval))) * np.sqrt(max(1, ratio))
        if not (errors and (contrasts := self._contrasts(measure, band))):
            return None
        before, after = scale(contrasts)
        if len(errors) == 2:
            return minus(*map(estimate, (after, before), reversed(errors.values())))
        [(lender, error)] = errors.items()
        borrowed = max(lender.summary.seconds_used / visit.summary.seconds_used for visit in self._visits)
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


COMPARE = Compare(
    TumorSummary,
    TumorVisits(),
    TumorNorms(),
    has_individual_bands=True,
    group_maps=("activity_upper_alpha", "gmim_upper_alpha", "nai_upper_alpha"),
)
