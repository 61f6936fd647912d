"""The dementia protocol in two visits: global connectivity, the peak frequency and the spectrum."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...stats import Interval
from ...words import shown
from ..dementia.coupling import LABELS, LEAST_GLOBAL
from ..dementia.pictures import PEAK_BAND
from ..dementia.settings import PAPERS_EPOCHS
from ..dementia.shares import find_shift
from ..dementia.tables import TABLE_2
from ..dementia.wording import full_name
from ..reservations import reservations_of, withholding
from .numbers import Number, Verdict, agreed, beyond, estimate, minus
from .visit import Visit

_LEAST_HZ = 0.5  # the width over which the spectrum is smoothed
_LEAST_FACTOR = 1.3  # by which two bands' powers must have moved against each other
# Of the logarithm of a share between two sittings. Gamma is mostly sensor noise, whose share follows head position.
_SCATTER, _GAMMA_SCATTER = 0.05, 0.15
METHOD = (
    "Global connectivity, the peak frequency and the bands' shares of the power were compared, with the visits' errors "
    "over epochs joined. A visit without errors takes the other's; if both lack them, connectivity takes the spread "
    "within the paper's groups. A change is stated if its interval, corrected for the number of tests (Bonferroni), "
    f"excludes zero, and it reaches {_LEAST_HZ:g} Hz, {LEAST_GLOBAL['aec_c']:g} in AEC-c or {LEAST_GLOBAL['pli']:g} in "
    "PLI. Connectivity must also have changed against its chance level. Shares add up to one, so only the bands that "
    "best explain all of their changes are named, or else the spectrum's shape."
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
            return Interval(values[at], errors[known] * (counts[known] / counts[at]) ** 0.5, counts[known] - 1)

        return of(0), of(1)

    def is_withheld(self, measure: str) -> bool:
        return any(withholding(reservations_of(visit.result), measure) for visit in (self.earlier, self.later))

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
    return replace(number, interval=change, verdict=verdict, sentence=sentence, map=f"{measure}_{band}")


def _peaks(visits: _Visits) -> tuple[Number, Number]:
    """The occipital peak is mostly the same rhythm again, so only the paper's mean over the regions is tested."""
    number = visits.number("Peak frequency (Hz)", ".2f", "peak_hz")
    if (found := visits.estimates("peak_hz")) and not visits.is_withheld("peak_hz"):
        change = minus(found[1], found[0])
        sentence = (
            f"The peak frequency {'rose' if change.value > 0 else 'fell'} "
            f"{_course(found[0].value, found[1].value, change, '.1f', ' Hz')}."
        )
        verdict = _verdict(change, visits.n_tests, _LEAST_HZ)
        number = replace(number, interval=change, verdict=verdict, sentence=sentence, map=f"peak_frequency_{PEAK_BAND}")
    return number, visits.number("Occipital peak (Hz)", ".2f", "occipital_peak_hz")


def _shares(visits: _Visits) -> list[Number]:
    bands = list(visits.later.summary["bands"])
    numbers = [visits.number("Global relative power", ".3f", "global", "relative_power", band=band) for band in bands]
    found = [pair for band in bands if (pair := visits.estimates("global", "relative_power", band))]
    if len(found) < len(bands) or visits.is_withheld("relative_power"):
        return numbers
    changes = [minus(after, before) for before, after in found]
    log_ratios = np.log([after.value / before.value for before, after in found])
    variances = np.array([sum((each.standard_error / each.value) ** 2 for each in pair) for pair in found])
    scatter = np.array([_GAMMA_SCATTER if band == "gamma" else _SCATTER for band in bands])
    numbers = [replace(it, interval=change, verdict=Verdict.NONE) for it, change in zip(numbers, changes, strict=True)]
    moved = [beyond(change, visits.n_tests) is not Verdict.NONE for change in changes]
    brain = scatter == _SCATTER
    if not any(moved) or np.ptp(log_ratios[brain]) < np.log(_LEAST_FACTOR):
        return numbers

    shift = find_shift(bands, log_ratios, np.diag(variances + scatter**2))
    # The other bands' powers are taken as unchanged, so their shares show by how much the total moved.
    others = np.array([band not in shift.directions for band in bands])
    if not shift.directions or not others.any():
        return numbers + _shape(bands, found, shift.tilt)
    weights = 1 / (variances + scatter**2)[others]
    offset, freedom = np.average(log_ratios[others], weights=weights), changes[0].degrees_of_freedom
    for at in np.flatnonzero(~others):
        size = Interval(log_ratios[at] - offset, float(np.sqrt(variances[at] + 1 / weights.sum())), freedom)
        value, low, high = (shown(np.expm1(each), "+.0%") for each in (size.value, *size.bounds()))
        before, after = found[at]
        sentence = (
            f"{bands[at].capitalize()} power {'rose' if size.value > 0 else 'fell'} against the steady bands "
            f"({value}, 95% interval {low} to {high}). Its share went from {before.value:.0%} to {after.value:.0%}."
        )
        verdict = Verdict.HIGHER if size.value > 0 else Verdict.LOWER
        numbers[at] = replace(numbers[at], verdict=verdict, sentence=sentence, map=f"relative_power_{bands[at]}")
    return numbers


def _shape(bands: list[str], found: list[tuple[Interval, Interval]], tilt: int) -> list[Number]:
    """Where the shares cannot tell slow waves that rose from fast ones that fell."""
    slow = [pair for band, pair in zip(bands, found, strict=True) if band in ("delta", "theta")]
    before, after = (sum(pair[at].value for pair in slow) for at in (0, 1))
    if tilt * (after - before) >= 0:
        return []
    sentence = (
        f"The spectrum became {'slower' if tilt < 0 else 'faster'}: delta and theta together went from {before:.0%} to "
        f"{after:.0%} of the power. Shares cannot tell which of the bands changed."
    )
    verdict = Verdict.HIGHER if tilt < 0 else Verdict.LOWER
    return [Number("slow_share", "Share of delta and theta", before, after, ".3f", "", None, verdict, sentence)]


def _verdict(change: Interval, n_tests: int, least: float) -> Verdict:
    return beyond(change, n_tests) if abs(change.value) >= least else Verdict.NONE


def _course(earlier: float, later: float, change: Interval, form: str, unit: str = "") -> str:
    value, low, high = (shown(each, f"+{form}") for each in (change.value, *change.bounds()))
    return f"from {earlier:{form}} to {later:{form}}{unit} (change {value}, 95% interval {low} to {high})"
