"""A patient's numbers against the norms, and which of them pass the limit."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..protocols.reservations import Kind, reasons, withholding
from ..stats.single_case import Sample, bonferroni_limit, family_limit, two_sided_p, z_of
from .checks import Fitness
from .file import Block, Norms
from .measures import DERIVED, MEASURES, Measure, Place
from .readings import Reading, without_withheld

_MOST_RESECTED = 0.25  # of a place's sources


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
        """By more than chance does in most groups."""
        controls = self.norms.controls
        return controls.limit_z > bonferroni_limit(len(self.tests) * controls.n)

    def is_beyond_limit(self, test: Deviation) -> bool:
        return abs(test.z) > self.limit

    def corrected_p(self, test: Deviation) -> float:
        return min(1.0, test.p * len(self.tests))

    @cached_property
    def beyond_limit(self) -> list[Deviation]:
        """The largest first."""
        return sorted(filter(self.is_beyond_limit, self.tests), key=lambda each: -abs(each.z))

    @cached_property
    def by_reading(self) -> dict[Reading, list[Deviation]]:
        found: dict[Reading, list[Deviation]] = {}
        for each in self.tests:
            found.setdefault(each.reading, []).append(each)
        return found

    def measure(self, reading: Reading) -> Measure:
        return (MEASURES[self.norms.protocol] | DERIVED)[reading.measure]


def compare(
    norms: Norms, readings: dict[tuple[str, str], Reading], age: float | None, fit: Fitness, resected: Array
) -> Comparison:
    """`resected` is a mask of the sources."""
    tests, not_compared, at_chance = [], {}, set()
    one_sided = [each for each in fit.reservations if each.allows_lower]
    two_sided = [each for each in fit.reservations if not each.allows_lower]
    for block in norms.blocks:
        if (reading := readings.get((block.measure, block.band))) is None or block.band in fit.other_bands:
            continue
        measure = MEASURES[norms.protocol][block.measure]
        if measure.needs and measure.needs in fit.unmet:
            not_compared[reading] = fit.unmet[measure.needs]
            continue
        kept, withheld = without_withheld(reading, two_sided)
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
    """A source in removed tissue shows only what leaks in from around it."""
    gone = [each.sources is not None and resected[each.sources].mean() > _MOST_RESECTED for each in reading.places]
    return replace(reading, values=np.where(gone, np.nan, reading.values))


def _tests(block: Block, reading: Reading, age: float, floor: float, only_lower: bool) -> list[Deviation]:
    """With `only_lower`, a value above the expected one counts as that."""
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
