"""How the dementia protocol's results are compared: between two visits, with norms, and in a cohort."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from pydantic import Field

from ...geometry import Grid, Warp
from ...stats import Interval
from ...words import listed, shown
from ..comparison import Compare
from ..comparison.norms import (
    LOG,
    LOGIT,
    OCCIPITAL,
    WHOLE_BRAIN,
    NormMeasure,
    NormRules,
    Place,
    Reading,
    Transform,
    atlas_places,
)
from ..comparison.visits import (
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
    minus,
    peak_in_words,
    without_withheld,
)
from ..spectrum import CANNOT_TELL, SHARES_ONLY, SLOW_BANDS, SPECTRUM, slowing_weights, spectral_change
from ..summary import LESS_IN_SUM, Kind, Reservation, Summary
from ..wording import log_ratio_in_words
from .measures import LABELS, LEAST_GLOBAL
from .outputs import PEAK_BAND, TABLE_2
from .settings import PAPERS_EPOCHS
from .wording import full_name

Bounds = tuple[float, float] | None  # a 95% interval, which the first release did not store

_LEAST_HZ = 0.5  # the width over which the spectrum is smoothed
_LEAST_FACTOR = 1.3  # by which two bands' powers must have moved against each other
# Of the logarithm of a share between two sittings. Gamma is mostly sensor noise, whose share follows head position.
_SCATTER, _GAMMA_SCATTER = 0.05, 0.15


_FLANK_HZ = 6.0  # a maximum under this may be only the flank of slower activity

_SHARES = Measure(SHARES_CAVEAT, 0.15, in_report=True, needs=Needs.ALL_BANDS)
_PEAK = Measure("In a region without a rhythm it jumps by chance.", 4.0, form=".1f", in_report=True)
_NOISY = "Single regions are noisy: read the means."
_AEC_C = Measure(_NOISY, full_name="Amplitude coupling (corrected amplitude envelope correlation, AEC-c)")
_PLI = Measure(_NOISY, full_name="Phase coupling (phase lag index, PLI)")


_ByRegion = tuple[float | None, ...] | None


class DementiaSummary(Summary):
    reserved_by_code = (
        LESS_IN_SUM,
        Reservation("high-pass", Kind.SKEWED, "a filter has cut into the delta band", LESS_IN_SUM.measures),
        Reservation("poor-epochs", Kind.CAUTION, "epochs with signs of drowsiness, open eyes or artifacts were used"),
        Reservation("few-epochs", Kind.CAUTION, "there are fewer epochs than wanted"),
    )

    n_epochs: int = PAPERS_EPOCHS
    peak_hz: float | None = None
    peak_hz_interval: Bounds = None
    occipital_peak_hz: float | None = None
    # By measure and band:
    global_values: dict[str, dict[str, float]] = Field({}, alias="global")
    global_interval: Mapping[str, dict[str, Bounds]] = {}
    chance: Mapping[str, dict[str, float]] = {}
    epoch_scores: tuple[float, ...] = ()
    regions: tuple[str, ...] = ()  # their codes
    regional: Mapping[str, dict[str, _ByRegion] | _ByRegion] = {}  # by measure, and by band if it has any

    def reserved_by_values(self, codes: Collection[str]) -> Iterator[Reservation]:
        if "no-peak" in codes:
            measures: tuple[str, ...] = "peak_hz", "peak_frequency"
            if (self.occipital_peak_hz or 0) < _FLANK_HZ:
                measures += ("occipital_peak_hz",)
            yield Reservation("no-peak", Kind.AMBIGUOUS, "many regions' spectra have no peak", measures)


class DementiaNorms(NormRules[DementiaSummary]):
    measures: ClassVar = {
        "relative_power": NormMeasure.like(_SHARES, LOGIT),
        "aec_c": NormMeasure.like(_AEC_C, Transform("asinh", 0.5, 0.02), Needs.ENOUGH_DATA),
        "pli": NormMeasure.like(_PLI, LOG, Needs.ENOUGH_DATA),
        "peak_hz": NormMeasure(Transform(), form=".1f", least_sd=0.1),
    }

    def places(self, summary: DementiaSummary, grid: Grid, warp: Warp) -> list[Place]:
        return atlas_places(np.arange(1, len(grid) + 1))

    def of_summary(self, summary: DementiaSummary) -> list[Reading]:
        occipital = replace(OCCIPITAL, reserved_as="occipital_peak_hz")
        values = {WHOLE_BRAIN: summary.peak_hz, occipital: summary.occipital_peak_hz}
        return [Reading.of("peak_hz", "", "Peak frequency (Hz)", values)]


class DementiaVisits(VisitRules[DementiaSummary]):
    measures: ClassVar = {"relative_power": _SHARES, "peak_frequency": _PEAK, "aec_c": _AEC_C, "pli": _PLI}
    must_agree, may_differ = ("cutoff",), ("n_epochs",)
    pairs_by_name = True
    method = (
        "Global connectivity, the peak frequency and the bands' shares of the power were compared, with the visits' "
        "errors over epochs joined. A visit without errors takes the other's; if both lack them, connectivity takes "
        f"the spread within the paper's groups. A change is stated if it reaches {_LEAST_HZ:g} Hz, "
        f"{LEAST_GLOBAL['aec_c']:g} in AEC-c or {LEAST_GLOBAL['pli']:g} in PLI, and its interval, corrected for the "
        "number of tests (Bonferroni), half of that. Connectivity must also have changed against its chance level. "
        "Shares add up to one, so only the bands that best explain all of their changes are named, or else the "
        "spectrum's shape."
    )

    def headlines(
        self, earlier: Visit[DementiaSummary], later: Visit[DementiaSummary], pairing: Pairing, regions: Regions
    ) -> Headlines:
        numbers = compared_numbers(earlier.summary, later.summary)
        kept = without_withheld(Headlines(numbers), earlier, later).numbers
        tested = {each.key for each in kept if each.verdict is not Verdict.UNTESTED}
        names = {
            "global_aec_c": "connectivity",
            "peak_hz": "the peak frequency",
            "global_relative_power": "the spectrum",
        }
        return Headlines(
            numbers, listed((name for key, name in names.items() if key in tested), "or"), "no band is shared"
        )


def compared_numbers(earlier: DementiaSummary, later: DementiaSummary) -> tuple[Number, ...]:
    """Global connectivity, the peak frequencies and the bands' shares of the power, each with its verdict."""
    visits = _Summaries(earlier, later)
    coupling = (_coupling(visits, measure, band) for measure in LABELS for band in later.bands)
    return *coupling, *_peaks(visits), *_shares(visits)


@dataclass(frozen=True)
class _Summaries:
    earlier: DementiaSummary
    later: DementiaSummary

    @property
    def n_tests(self) -> int:
        return 1 + (1 + len(LABELS)) * len(self.earlier.bands.keys() & self.later.bands.keys())

    def global_number(self, measure: str, label: str, band: str) -> Number:
        before, after = (each.global_values.get(measure, {}).get(band) for each in (self.earlier, self.later))
        return Number(f"global_{measure}", label, before, after, ".3f", band)

    def global_estimates(self, measure: str, band: str) -> tuple[Interval, Interval] | None:
        both = self.earlier, self.later
        values = [each.global_values.get(measure, {}).get(band) for each in both]
        return self.estimates(values, [each.global_interval.get(measure, {}).get(band) for each in both])

    def estimates(self, values: Sequence[float | None], bounds: Sequence[Bounds]) -> tuple[Interval, Interval] | None:
        """The earlier and later value with their errors. A visit without an interval takes the other's error."""
        (before, after), counts = values, (self.earlier.n_epochs, self.later.n_epochs)
        if before is None or after is None or not any(bounds):
            return None
        errors = {
            at: (its[1] - its[0]) / 2 / Interval(0, 1, counts[at] - 1).bounds()[1]
            for at, its in enumerate(bounds)
            if its
        }

        def of(at: int, value: float) -> Interval:
            known = at if at in errors else 1 - at
            # One error that serves both visits has its degrees of freedom only once.
            freedom = max(1, (counts[known] - 1) * len(errors) // 2)
            return Interval(value, errors[known] * (counts[known] / counts[at]) ** 0.5, freedom)

        return of(0, before), of(1, after)


def _coupling(visits: _Summaries, measure: str, band: str) -> Number:
    earlier, later = visits.earlier, visits.later
    number = visits.global_number(measure, f"Global {LABELS[measure]}", band)
    if number.earlier is None or number.later is None:
        return number
    if not (found := visits.global_estimates(measure, band)):
        # The spread between people holds a recording's noise too, so it is no smaller.
        spread = np.mean([deviation for _, deviation in TABLE_2[measure][band]])
        errors = [spread * (PAPERS_EPOCHS / count) ** 0.5 for count in (earlier.n_epochs, later.n_epochs)]
        found = estimate(number.earlier, errors[0]), estimate(number.later, errors[1])
    change, old_chance, new_chance = (
        minus(found[1], found[0]),
        earlier.chance[measure][band],
        later.chance[measure][band],
    )
    # A rhythm that moves into a band raises its chance level, without any change in coupling.
    both = change, replace(change, value=change.value - (new_chance - old_chance))
    verdict = common_verdict(*(_verdict(each, visits.n_tests, LEAST_GLOBAL[measure]) for each in both))
    sentence = (
        f"Whole-brain {band} connectivity, as the {full_name(measure)}, {'rose' if change.value > 0 else 'fell'} "
        f"{_course(number.earlier, number.later, change, '.3f')}. Chance is {new_chance:.3f}."
    )
    told = replace(number, interval=change, verdict=verdict, sentence=sentence, map=f"{measure}_{band}")
    return replace(told, in_brief=f"{band.capitalize()} connectivity {verdict} than at the earlier visit")


def _peaks(visits: _Summaries) -> tuple[Number, Number]:
    """The occipital peak is mostly the same rhythm again, so only the paper's mean over the regions is tested."""
    earlier, later = visits.earlier, visits.later
    peaks_hz = earlier.peak_hz, later.peak_hz
    number = Number("peak_hz", "Peak frequency (Hz)", *peaks_hz, if_untested=peak_in_words("peak frequency", *peaks_hz))
    if found := visits.estimates(peaks_hz, (earlier.peak_hz_interval, later.peak_hz_interval)):
        change = minus(found[1], found[0])
        sentence = (
            f"The peak frequency {'rose' if change.value > 0 else 'fell'} "
            f"{_course(found[0].value, found[1].value, change, '.1f', ' Hz')}."
        )
        verdict = _verdict(change, visits.n_tests, _LEAST_HZ)
        number = replace(number, interval=change, verdict=verdict, sentence=sentence, map=f"peak_frequency_{PEAK_BAND}")
        number = replace(number, in_brief=f"Peak frequency {verdict} than at the earlier visit")
    return number, Number(
        "occipital_peak_hz", "Occipital peak (Hz)", earlier.occipital_peak_hz, later.occipital_peak_hz
    )


def _shares(visits: _Summaries) -> list[Number]:
    """The bands' shares add up to one, so a band is stated only if it explains the others' changes too."""
    bands = list(visits.later.bands)
    numbers = [visits.global_number("relative_power", "Global relative power", band) for band in bands]
    found = [pair for band in bands if (pair := visits.global_estimates("relative_power", band))]
    if len(found) < len(bands):
        return numbers
    changes = [minus(after, before) for before, after in found]
    numbers = [
        replace(number, interval=change, verdict=Verdict.NONE, map=f"relative_power_{number.band}")
        for number, change in zip(numbers, changes, strict=True)
    ]
    log_ratios, is_gamma = np.log([after.value / before.value for before, after in found]), np.array(bands) == "gamma"
    has_moved = any(judge_change(change, visits.n_tests) is not Verdict.NONE for change in changes)
    if not has_moved or np.ptp(log_ratios[~is_gamma]) < np.log(_LEAST_FACTOR):
        return numbers

    variances = np.array([sum((each.standard_error / each.value) ** 2 for each in pair) for pair in found])
    errors = np.sqrt(variances + np.where(is_gamma, _GAMMA_SCATTER, _SCATTER) ** 2)
    change = spectral_change(visits.later.bands, log_ratios, errors, SHARES_ONLY)
    freedom = changes[0].degrees_of_freedom
    if not change.named or not change.steady.any():
        weights = slowing_weights(bands)
        slowed = Interval(float(weights @ log_ratios), float(np.linalg.norm(weights * errors)), freedom)
        start = float(weights @ np.log([before.value for before, _ in found]))
        return [*numbers, _shape(bands, start, slowed, change.tilt)]
    sizes, size_errors = change.against_steady(log_ratios, errors)
    steady = listed(band for band, is_steady in zip(bands, change.steady, strict=True) if is_steady)
    for at in change.named:
        name, (before, after) = f"{bands[at].capitalize()} power", found[at]
        verdict = Verdict.HIGHER if change.directions[at] > 0 else Verdict.LOWER
        sentence = (
            f"{name} is {log_ratio_in_words(Interval(sizes[at], size_errors[at], freedom))} than at the earlier visit, "
            f"measured against {steady}. Its share went from {before.value:.0%} to {after.value:.0%}."
        )
        in_brief = f"{name} {verdict} than at the earlier visit"
        numbers[at] = replace(numbers[at], verdict=verdict, sentence=sentence, in_brief=in_brief)
    return numbers


def _shape(bands: list[str], start: float, slowed: Interval, tilt: int) -> Number:
    """The change of the spectrum's shape. `start` is the earlier log of slow over fast power, `slowed` its change."""
    verdict = {-1: Verdict.SLOWER, 0: Verdict.RESHAPED, 1: Verdict.FASTER}[tilt]
    slow, fast = (listed(band for band in bands if (band in SLOW_BANDS) == is_slow) for is_slow in (True, False))
    size = f": the ratio of {slow} to {fast} is {log_ratio_in_words(slowed)}"
    sentence = f"The spectrum is {verdict} than at the earlier visit{size if tilt else ''}. {CANNOT_TELL}"
    named = "relative_power", "Slow over fast power (log)"
    return Number(*named, start, start + slowed.value, "+.2f", SPECTRUM, slowed, verdict, sentence)


def _verdict(change: Interval, n_tests: int, least: float) -> Verdict:
    return judge_change(change, n_tests, least / 2) if abs(change.value) >= least else Verdict.NONE


def _course(earlier: float, later: float, change: Interval, form: str, unit: str = "") -> str:
    value, low, high = (shown(each, f"+{form}") for each in (change.value, *change.bounds()))
    return f"from {earlier:{form}} to {later:{form}}{unit} (change {value}, 95% interval {low} to {high})"


COMPARE = Compare(
    DementiaSummary, DementiaVisits(), DementiaNorms(), group_maps=("relative_power_theta", "aec_c_beta", "pli_theta")
)
