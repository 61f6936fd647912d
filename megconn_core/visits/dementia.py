"""The dementia protocol in two visits: global connectivity, the peak frequency and the spectrum."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..protocols.dementia.measures import LABELS, LEAST_GLOBAL
from ..protocols.dementia.outputs import PEAK_BAND, TABLE_2
from ..protocols.dementia.settings import PAPERS_EPOCHS
from ..protocols.dementia.wording import full_name
from ..protocols.tumor.bands import SLOW_BANDS
from ..protocols.tumor.verdicts import SPECTRUM, slowing_weights
from ..protocols.wording import log_ratio_in_words
from ..stats import Interval
from ..words import listed, shown
from .numbers import Number, Verdict, agreed, beyond, estimate, minus
from .spectrum import CANNOT_TELL, SHARES_ONLY, spectral_change
from .visit import Visit

_LEAST_HZ = 0.5  # the width over which the spectrum is smoothed
_LEAST_FACTOR = 1.3  # by which two bands' powers must have moved against each other
# Of the logarithm of a share between two sittings. Gamma is mostly sensor noise, whose share follows head position.
_SCATTER, _GAMMA_SCATTER = 0.05, 0.15
METHOD = (
    "Global connectivity, the peak frequency and the bands' shares of the power were compared, with the visits' errors "
    "over epochs joined. A visit without errors takes the other's; if both lack them, connectivity takes the spread "
    f"within the paper's groups. A change is stated if it reaches {_LEAST_HZ:g} Hz, {LEAST_GLOBAL['aec_c']:g} in AEC-c "
    f"or {LEAST_GLOBAL['pli']:g} in PLI, and its interval, corrected for the number of tests (Bonferroni), half of "
    "that. Connectivity must also have changed against its chance level. Shares add up to one, so only the bands "
    "that best explain all of their changes are named, or else the spectrum's shape."
)


@dataclass(frozen=True)
class _Visits:
    earlier: Visit
    later: Visit

    @property
    def bands(self) -> list[str]:
        return [band for band in self.later.summary["bands"] if band in self.earlier.summary["bands"]]

    @property
    def n_tests(self) -> int:
        return 1 + (1 + len(LABELS)) * len(self.bands)

    def values(self, *path: str) -> tuple[Any, Any]:
        before: Any = self.earlier.summary
        after: Any = self.later.summary
        for key in path:
            before, after = (before or {}).get(key), (after or {}).get(key)
        return before, after

    def estimates(self, key: str, *path: str) -> tuple[Interval, Interval] | None:
        """Earlier and later. A visit without an interval takes the other's error, scaled to its own epochs."""
        values, bounds = self.values(key, *path), self.values(f"{key}_interval", *path)
        if None in values or not any(bounds):
            return None
        counts, errors = self.values("n_epochs"), {}
        for at in (at for at in (0, 1) if bounds[at]):
            errors[at] = (bounds[at][1] - bounds[at][0]) / 2 / Interval(0, 1, counts[at] - 1).bounds()[1]

        def of(at: int) -> Interval:
            known = at if at in errors else 1 - at
            # One error that serves both visits has its degrees of freedom only once.
            freedom = max(1, (counts[known] - 1) * len(errors) // 2)
            return Interval(values[at], errors[known] * (counts[known] / counts[at]) ** 0.5, freedom)

        return of(0), of(1)

    def number(self, label: str, form: str, *path: str, band: str = "") -> Number:
        return Number("_".join(path), label, *self.values(*path, *filter(None, [band])), form, band)


def dementia_numbers(earlier: Visit, later: Visit) -> tuple[Number, ...]:
    visits = _Visits(earlier, later)
    coupling = (_coupling(visits, measure, band) for measure in LABELS for band in later.summary["bands"])
    return *coupling, *_peaks(visits), *_shares(visits)


def _coupling(visits: _Visits, measure: str, band: str) -> Number:
    number = visits.number(f"Global {LABELS[measure]}", ".3f", "global", measure, band=band)
    if number.earlier is None or number.later is None:
        return number
    if not (found := visits.estimates("global", measure, band)):
        # The spread between people holds a recording's noise too, so it is no smaller.
        spread = np.mean([deviation for _, deviation in TABLE_2[measure][band]])
        errors = [spread * (PAPERS_EPOCHS / count) ** 0.5 for count in visits.values("n_epochs")]
        found = estimate(number.earlier, errors[0]), estimate(number.later, errors[1])
    change, (old_chance, new_chance) = minus(found[1], found[0]), visits.values("chance", measure, band)
    # A rhythm that moves into a band raises its chance level, without any change in coupling.
    both = change, replace(change, value=change.value - (new_chance - old_chance))
    verdict = agreed(*(_verdict(each, visits.n_tests, LEAST_GLOBAL[measure]) for each in both))
    sentence = (
        f"Whole-brain {band} connectivity, as the {full_name(measure)}, {'rose' if change.value > 0 else 'fell'} "
        f"{_course(number.earlier, number.later, change, '.3f')}. Chance is {new_chance:.3f}."
    )
    told = replace(number, interval=change, verdict=verdict, sentence=sentence, map=f"{measure}_{band}")
    return replace(told, in_brief=f"{band.capitalize()} connectivity {verdict} than at the earlier visit")


def _peaks(visits: _Visits) -> tuple[Number, Number]:
    """The occipital peak is mostly the same rhythm again, so only the paper's mean over the regions is tested."""
    number = visits.number("Peak frequency (Hz)", ".2f", "peak_hz")
    if found := visits.estimates("peak_hz"):
        change = minus(found[1], found[0])
        sentence = (
            f"The peak frequency {'rose' if change.value > 0 else 'fell'} "
            f"{_course(found[0].value, found[1].value, change, '.1f', ' Hz')}."
        )
        verdict = _verdict(change, visits.n_tests, _LEAST_HZ)
        number = replace(number, interval=change, verdict=verdict, sentence=sentence, map=f"peak_frequency_{PEAK_BAND}")
        number = replace(number, in_brief=f"Peak frequency {verdict} than at the earlier visit")
    return number, visits.number("Occipital peak (Hz)", ".2f", "occipital_peak_hz")


def _shares(visits: _Visits) -> list[Number]:
    """They add up to one, so a band is stated only if it explains the others' changes too."""
    bands = list(visits.later.summary["bands"])
    numbers = [visits.number("Global relative power", ".3f", "global", "relative_power", band=band) for band in bands]
    found = [pair for band in bands if (pair := visits.estimates("global", "relative_power", band))]
    if len(found) < len(bands):
        return numbers
    changes = [minus(after, before) for before, after in found]
    numbers = [
        replace(number, interval=change, verdict=Verdict.NONE, map=f"relative_power_{number.band}")
        for number, change in zip(numbers, changes, strict=True)
    ]
    log_ratios, is_gamma = np.log([after.value / before.value for before, after in found]), np.array(bands) == "gamma"
    has_moved = any(beyond(change, visits.n_tests) is not Verdict.NONE for change in changes)
    if not has_moved or np.ptp(log_ratios[~is_gamma]) < np.log(_LEAST_FACTOR):
        return numbers

    variances = np.array([sum((each.standard_error / each.value) ** 2 for each in pair) for pair in found])
    errors = np.sqrt(variances + np.where(is_gamma, _GAMMA_SCATTER, _SCATTER) ** 2)
    change = spectral_change(visits.later.summary["bands"], log_ratios, errors, SHARES_ONLY)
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
    """`start` is the logarithm of slow over fast power at the earlier visit, and `slowed` its change."""
    verdict = {-1: Verdict.SLOWER, 0: Verdict.RESHAPED, 1: Verdict.FASTER}[tilt]
    slow, fast = (listed(band for band in bands if (band in SLOW_BANDS) == is_slow) for is_slow in (True, False))
    size = f": the ratio of {slow} to {fast} is {log_ratio_in_words(slowed)}"
    sentence = f"The spectrum is {verdict} than at the earlier visit{size if tilt else ''}. {CANNOT_TELL}"
    named = "relative_power", "Slow over fast power (log)"
    return Number(*named, start, start + slowed.value, "+.2f", SPECTRUM, slowed, verdict, sentence)


def _verdict(change: Interval, n_tests: int, least: float) -> Verdict:
    return beyond(change, n_tests, least / 2) if abs(change.value) >= least else Verdict.NONE


def _course(earlier: float, later: float, change: Interval, form: str, unit: str = "") -> str:
    value, low, high = (shown(each, f"+{form}") for each in (change.value, *change.bounds()))
    return f"from {earlier:{form}} to {later:{form}}{unit} (change {value}, 95% interval {low} to {high})"
