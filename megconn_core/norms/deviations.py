"""A patient's values against the norms: the tests, and the changes that those beyond the limit amount to."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import special, stats

from ..arrays import Array
from ..errors import InputError
from ..protocols.comparison import norm_rules
from ..protocols.comparison.norms import LOG, NormMeasure, NormRules, Place, Reading
from ..protocols.comparison.visits import Needs
from ..protocols.spectrum import SHARES_ONLY, SPECTRUM, SpectralChange, slowing_weights, spectral_change
from ..protocols.summary import Kind, reasons, withholding
from ..stats.single_case import Sample, bonferroni_limit, family_limit, two_sided_p, z_of
from .checks import Fitness
from .file import Block, Norms

# Derived from all bands' shares together: a band against the steady ones, and the slow bands against the fast.
POWER, SLOWING = "power", "slowing"
DERIVED = {POWER: NormMeasure(LOG), SLOWING: NormMeasure(LOG, form=".2f")}

_MOST_RESECTED = 0.25  # of a place's sources

_SAME_PATTERN = 0.5  # the cosine from which two places' spectra deviate in one way
_N_LEADING = 3  # of the places, whose mean spectrum decides which bands changed
_SHOWS_IT = 2.0  # the |z| from which a place shares in a named band's change
_FOCAL = 2 / 3  # of the regions, that a focal change spares
_LEAST_OFFSET_SD = 0.25  # of one place's log level against the rest of the brain's, from head position
_TAIL = 0.0015  # about where a band comes to be named


# A patient's numbers against the norms, and which of them pass the limit.


@dataclass(frozen=True)
class Deviation:
    """One test. Values are in the measure's own unit."""

    reading: Reading
    place: Place
    value: float
    expected: float
    low: float  # these two hold 95% of new controls
    high: float
    n: int
    effect: float  # in the controls' standard deviations, after the transform
    t: float
    p: float
    z: float

    @property
    def direction(self) -> str:
        return "higher" if self.z > 0 else "lower"

    @property
    def ratio(self) -> tuple[float, float, float]:
        """The value over the expected one, and over the ends of the controls' range. Only for a positive measure."""
        return self.value / self.expected, self.value / self.high, self.value / self.low


@dataclass(frozen=True, eq=False)
class Comparison:
    norms: Norms
    age: float | None
    tests: tuple[Deviation, ...]  # all of them: the family
    not_compared: dict[Reading, str]  # wholly or in part: why
    at_chance: frozenset[Reading]  # of those, the ones in which the patient's own result found nothing

    @cached_property
    def limit(self) -> float:
        return family_limit(len(self.tests), self.norms.controls.limit_z)

    @property
    def is_limit_raised(self) -> bool:
        """Whether the controls' own scatter has raised the limit by more than chance does in most groups."""
        controls = self.norms.controls
        return controls.limit_z > bonferroni_limit(len(self.tests) * controls.n)

    def is_beyond_limit(self, test: Deviation) -> bool:
        return abs(test.z) > self.limit

    def corrected_p(self, test: Deviation) -> float:
        return min(1.0, test.p * len(self.tests))

    @cached_property
    def beyond_limit(self) -> list[Deviation]:
        """The tests whose |z| exceeds the limit, the largest first."""
        return sorted(filter(self.is_beyond_limit, self.tests), key=lambda each: -abs(each.z))

    @cached_property
    def by_reading(self) -> dict[Reading, list[Deviation]]:
        found: dict[Reading, list[Deviation]] = {}
        for each in self.tests:
            found.setdefault(each.reading, []).append(each)
        return found

    @cached_property
    def rules(self) -> NormRules:
        return norm_rules(self.norms.protocol)

    def measure(self, reading: Reading) -> NormMeasure:
        return DERIVED.get(reading.measure) or self.rules.measures[reading.measure]


def compare(
    norms: Norms, readings: dict[tuple[str, str], Reading], age: float | None, fit: Fitness, resected: Array
) -> Comparison:
    """Tests each of a patient's readings against the norms. `resected` (sources,) marks those to leave out."""
    tests, not_compared, at_chance = [], {}, set()
    one_sided = [each for each in fit.reservations if each.allows_lower]
    two_sided = [each for each in fit.reservations if not each.allows_lower]
    for block in norms.blocks:
        if (reading := readings.get((block.measure, block.band))) is None or block.band in fit.other_bands:
            continue
        measure = norm_rules(norms.protocol).measures[block.measure]
        if measure.needs and measure.needs in fit.unmet:
            not_compared[reading] = fit.unmet[measure.needs]
            continue
        kept, withheld = reading.without_withheld(two_sided)
        only_lower = withholding(one_sided, block.measure, block.band)
        if withheld:
            not_compared[reading] = reasons(withheld)
        elif only_lower:
            not_compared[reading] = f"{reasons(only_lower)}, so there it can only be lower than the controls'"
        if (withheld or only_lower) and (withheld or only_lower)[0].kind is Kind.AT_CHANCE:
            at_chance.add(reading)
        tests += _tests(block, _without(kept, resected), age or 0.0, measure.floor, bool(only_lower))
    if not tests:
        why = " and ".join(dict.fromkeys(not_compared.values())) or "they have no value in common"
        said = "".join(f" {each.text}" for each in fit.findings if each.code == "other-amount")
        remedy = "Use controls recorded alike." if fit.unmet or not not_compared else "See the patient's own report."
        raise InputError(f"Nothing can be compared with these norms, because {why}.{said} {remedy}")
    return Comparison(norms, age, tuple(tests), not_compared, frozenset(at_chance))


def _without(reading: Reading, resected: Array) -> Reading:
    """The reading with NaN for resected places, whose sources show only what leaks in from around them."""
    gone = [each.sources is not None and resected[each.sources].mean() > _MOST_RESECTED for each in reading.places]
    return replace(reading, values=np.where(gone, np.nan, reading.values))


def _tests(block: Block, reading: Reading, age: float, floor: float, only_lower: bool) -> list[Deviation]:
    """One test for each place that both have. With `only_lower`, a value above the expected one counts as equal."""
    index = {code: at for at, code in enumerate(block.places)}
    shared = [at for at, place in enumerate(reading.places) if place.code in index]
    theirs = [index[reading.places[at].code] for at in shared]
    sample = Sample(*(each[theirs] for each in vars(block.sample).values()))
    values, undone = block.transform(np.maximum(reading.values[shared], floor)), block.transform.undone
    expected = sample.expected(age)
    if only_lower:
        values = np.minimum(values, expected)
    t = sample.t(values, age)
    columns = (
        *(reading.values[shared], undone(expected), *map(undone, sample.interval(age)), sample.n),
        *((values - expected) / sample.sd, t, two_sided_p(t, sample.freedom), z_of(t, sample.freedom)),
    )
    rows = zip(shared, *(each.tolist() for each in columns), strict=True)
    return [Deviation(reading, reading.places[at], *numbers) for at, *numbers in rows if np.isfinite(numbers).all()]


# What the tests that pass the limit amount to. Shares add up to one, so a change moves them all: it is told once.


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
    """The tests beyond the limit, grouped into what one sentence each can tell; the largest first."""
    spectra = _spectra(comparison)
    in_spectra = {id(test) for each in spectra for test in (*each.shares, *each.levels)}
    changes = [it for group in _alike(comparison, spectra) for it in _of_spectra(comparison, group, spectra)]
    others = [each for each in comparison.beyond_limit if id(each) not in in_spectra]
    changes += _as_tested(comparison, _without_repeats(comparison, others))
    return sorted(changes, key=lambda each: -each.size)


def _without_repeats(comparison: Comparison, tests: list[Deviation]) -> list[Deviation]:
    """Drops each test whose measure repeats another one that deviates the same way, on the same side."""
    told = {(each.reading.measure, each.place.side, each.direction) for each in tests}
    return [it for it in tests if (comparison.measure(it.reading).repeats, it.place.side, it.direction) not in told]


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
        parts += part("higher" if sign > 0 else "lower", sign, _of_band(comparison, spectra, band, change))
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


def _of_band(comparison: Comparison, spectra: list[_Spectrum], band: int, change: SpectralChange) -> list[Deviation]:
    """In every place: the band against the steady ones or, if all have moved, its absolute power."""
    if not change.steady.any():
        return [each.levels[band] for each in spectra if each.has_level]
    share, tests = spectra[0].shares[band].reading, []
    reading = replace(share, measure=POWER, label=comparison.measure(share).share_of)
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
