"""What the tests that pass the limit amount to. Shares add up to one, so a change moves them all: it is told once."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import special, stats

from ..arrays import Array
from ..protocols.tumor.verdicts import SPECTRUM, slowing_weights
from ..stats.single_case import two_sided_p, z_of
from ..visits.spectrum import SHARES_ONLY, SpectralChange, spectral_change
from .deviations import Comparison, Deviation
from .measures import POWER, SLOWING, Needs, Place
from .readings import Reading

_SAME_PATTERN = 0.5  # the cosine from which two places' spectra deviate in one way
_N_LEADING = 3  # of the places, whose mean spectrum decides which bands changed
_SHOWS_IT = 2.0  # the |z| from which a place shares in a named band's change
_FOCAL = 2 / 3  # of the regions, that a focal change spares
_LEAST_OFFSET_SD = 0.25  # of one place's log level against the rest of the brain's, from head position
_TAIL = 0.0015  # about where a band comes to be named


@dataclass(frozen=True, eq=False)
class Part:
    """One measure, band and direction."""

    direction: str  # "higher" or "lower"; of the spectrum, "slower" or "faster"
    tests: list[Deviation]  # of the places where it is stated, the largest first
    everywhere: list[Deviation]  # the same reading in all places, for its map

    @property
    def reading(self) -> Reading:
        return self.tests[0].reading


@dataclass(frozen=True, eq=False)
class Change:
    """What one sentence tells."""

    parts: list[Part]  # several only for bands that changed together, the clearest first
    evidence: list[Deviation]  # the tests beyond the limit that it rests on
    is_unresolved: bool = False  # the data cannot tell which bands rose and which fell
    from_shares: bool = False  # no absolute power stands behind it

    @property
    def size(self) -> float:
        return max(abs(each.z) for each in self.evidence)


@dataclass(eq=False)
class _Spectrum:
    """One place's tests, from the slowest band on."""

    place: Place
    freedom: int
    shares: list[Deviation] = field(default_factory=list)
    levels: list[Deviation] = field(default_factory=list)  # of absolute power, if that is compared

    @property
    def bands(self) -> list[str]:
        return [each.reading.band for each in self.shares]

    @property
    def has_level(self) -> bool:
        return len(self.levels) == len(self.shares)

    @cached_property
    def log_ratios(self) -> Array:
        shares = _log_ratios(self.shares)
        return shares + np.median(_log_ratios(self.levels) - shares) if self.has_level else shares

    @cached_property
    def errors(self) -> Array:
        return self._errors(self.shares)

    @property
    def level(self) -> float:
        return float(np.average(self.log_ratios, weights=self.errors**-2))

    @property
    def offset_sd(self) -> float:
        """How much healthy people differ in the level of all bands."""
        return float(np.median(self._errors(self.levels))) * self.caution if self.has_level else SHARES_ONLY

    @property
    def caution(self) -> float:
        """With few controls, a new person lies far out more often than the normal distribution has it."""
        return float(special.stdtrit(self.freedom, _TAIL) / special.ndtri(_TAIL))

    @cached_property
    def pattern(self) -> Array:
        """A unit vector, on which chance is alike in all directions."""
        whitened = np.r_[(self.log_ratios - self.level) / self.errors, self.level / self.offset_sd]
        return whitened / np.linalg.norm(whitened)

    def derived(self, reading: Reading, like: Deviation, value: float, log_ratio: float, error: float) -> Deviation:
        """A test of a value that is exp(`log_ratio`) times the expected one."""
        t, reach = log_ratio / error, math.exp(special.stdtrit(self.freedom, 0.975) * error)
        p, z = (float(each(np.array(t), np.array(self.freedom))) for each in (two_sided_p, z_of))
        usual, effect = value / math.exp(log_ratio), t * math.sqrt(1 + 1 / like.n)
        return Deviation(reading, like.place, value, usual, usual / reach, usual * reach, like.n, effect, t, p, z)

    def _errors(self, tests: list[Deviation]) -> Array:
        """Of a new person's logarithm."""
        return np.log([each.high / each.low for each in tests]) / 2 / special.stdtrit(self.freedom, 0.975)


def find_changes(comparison: Comparison) -> list[Change]:
    """The largest first."""
    spectra = _spectra(comparison)
    in_spectra = {id(test) for each in spectra for test in (*each.shares, *each.levels)}
    changes = [it for group in _alike(comparison, spectra) for it in _of_spectra(comparison, group, spectra)]
    others = [each for each in comparison.beyond_limit if id(each) not in in_spectra]
    changes += _as_tested(comparison, _without_repeats(others))
    return sorted(changes, key=lambda each: -each.size)


def _without_repeats(tests: list[Deviation]) -> list[Deviation]:
    """ITPC's z is the same response again, so it counts only on a side where ITPC itself does not deviate that way."""
    told = {(each.place.side, each.direction) for each in tests if each.reading.measure == "itpc"}
    return [it for it in tests if it.reading.measure != "itpc_z" or (it.place.side, it.direction) not in told]


def _as_tested(comparison: Comparison, tests: list[Deviation]) -> Iterator[Change]:
    groups: dict[tuple[Reading, str], list[Deviation]] = {}
    for each in tests:
        groups.setdefault((each.reading, each.direction), []).append(each)
    for (reading, direction), its in groups.items():
        measure = comparison.measure(reading)
        # The number of edges is fixed, so what a hub gains, the other regions lose.
        if not measure.has_whole and direction == "lower" and (reading, "higher") in groups:
            continue
        is_share = measure.needs is Needs.ALL_BANDS
        yield Change([Part(direction, its, comparison.by_reading[reading])], its, is_unresolved=is_share)


def _spectra(comparison: Comparison) -> list[_Spectrum]:
    """Of the places that have the shares of all compared bands. Empty for a protocol without shares."""
    controls, found = comparison.norms.controls, dict[str, _Spectrum]()
    for test in sorted(comparison.tests, key=lambda each: controls.bands.get(each.reading.band, ((0, 0),))[0]):
        needs = comparison.measure(test.reading).needs
        if needs in (Needs.ALL_BANDS, Needs.LIKE_NOISE):
            spectrum = found.setdefault(test.place.code, _Spectrum(test.place, test.n - 1 - controls.age_adjusted))
            (spectrum.shares if needs is Needs.ALL_BANDS else spectrum.levels).append(test)
    count = max((len(each.shares) for each in found.values()), default=0)
    return [each for each in found.values() if len(each.shares) == count > 1]


def _evidence(comparison: Comparison, spectra: list[_Spectrum]) -> list[Deviation]:
    tests = (test for each in spectra for test in (*each.shares, *each.levels))
    return _largest_first(filter(comparison.is_beyond_limit, tests))


def _alike(comparison: Comparison, spectra: list[_Spectrum]) -> Iterator[list[_Spectrum]]:
    """The places with a test beyond the limit, in groups that deviate in one way, each with its clearest first."""
    sizes = {each: abs(passed[0].z) for each in spectra if (passed := _evidence(comparison, [each]))}
    left = sorted(sizes, key=lambda each: -sizes[each])
    while left:
        group = [each for each in left if each.pattern @ left[0].pattern >= _SAME_PATTERN]
        left = [each for each in left if each not in group]
        yield group


def _of_spectra(comparison: Comparison, group: list[_Spectrum], spectra: list[_Spectrum]) -> Iterator[Change]:
    """A person differs from the controls alike in neighboring places, so their mean is no surer than one of them."""
    leading, evidence = group[:_N_LEADING], _evidence(comparison, group)
    offset, offset_sd = _usual_offset(group, spectra)
    edges = {band: np.mean(comparison.norms.controls.bands[band], axis=1) for band in leading[0].bands}
    change = spectral_change(
        edges,
        np.mean([each.log_ratios for each in leading], axis=0) - offset,
        np.mean([each.errors * each.caution for each in leading], axis=0),
        offset_sd,
    )
    places, from_shares = {each.place.code for each in group}, not all(each.has_level for each in leading)

    def part(direction: str, sign: int, everywhere: list[Deviation]) -> list[Part]:
        tests = _largest_first(it for it in everywhere if it.place.code in places and sign * it.z > _SHOWS_IT)
        return [Part(direction, tests, everywhere)] if tests else []

    parts = []
    for band in change.named:
        sign = change.directions[band]
        parts += part("higher" if sign > 0 else "lower", sign, _of_band(spectra, band, change))
    if parts:
        yield Change(sorted(parts, key=lambda each: -abs(each.tests[0].z)), evidence, from_shares=from_shares)
        return
    has_share = any(comparison.measure(each.reading).needs is Needs.ALL_BANDS for each in evidence)
    if has_share and change.tilt and (parts := part(change.shape, -change.tilt, _of_shape(spectra))):
        yield Change(parts, evidence, is_unresolved=True, from_shares=from_shares)
    else:
        yield from _as_tested(comparison, evidence)


def _usual_offset(group: list[_Spectrum], spectra: list[_Spectrum]) -> tuple[float, float]:
    """What all bands of these places would share without a change, and its standard deviation.

    People differ much in their overall level. For a focal change, the patient's other regions tell it.
    """
    among_people = max(each.offset_sd for each in group[:_N_LEADING])
    regions = [each for each in spectra if each.place.kind == "region" and each.has_level]
    levels = [each.level for each in regions if each not in group]
    if group[0].place.kind == "global" or len(levels) <= _FOCAL * len(regions):
        return 0.0, among_people
    among_regions = max(float(stats.median_abs_deviation(levels, scale="normal")), _LEAST_OFFSET_SD)
    return (float(np.median(levels)), among_regions) if among_regions < among_people else (0.0, among_people)


def _of_band(spectra: list[_Spectrum], band: int, change: SpectralChange) -> list[Deviation]:
    """In every place: the band against the steady ones or, if all have moved, its absolute power."""
    if not change.steady.any():
        return [each.levels[band] for each in spectra if each.has_level]
    share, tests = spectra[0].shares[band].reading, []
    reading = replace(share, measure=POWER, label="Activity" if share.measure == "relative_nai" else "Power")
    for each in spectra:
        log_ratios, errors = change.against_steady(each.log_ratios, each.errors)
        like = each.shares[band]
        tests.append(each.derived(reading, like, like.value, float(log_ratios[band]), float(errors[band])))
    return tests


def _of_shape(spectra: list[_Spectrum]) -> list[Deviation]:
    """In every place: the slow bands over the fast ones."""
    reading = replace(spectra[0].shares[0].reading, measure=SLOWING, band=SPECTRUM, label="Slow against fast activity")
    weights, tests = slowing_weights(spectra[0].bands), []
    for each in spectra:
        value = float(np.exp(weights @ np.log([it.value for it in each.shares])))
        error = float(np.linalg.norm(weights * each.errors))
        tests.append(each.derived(reading, each.shares[0], value, float(weights @ each.log_ratios), error))
    return tests


def _log_ratios(tests: list[Deviation]) -> Array:
    return np.log([each.value / each.expected for each in tests])


def _largest_first(tests: Iterable[Deviation]) -> list[Deviation]:
    return sorted(tests, key=lambda each: -abs(each.z))
