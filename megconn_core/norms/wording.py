"""The comparison in words. They state what deviates, and never why."""

from collections import Counter
from collections.abc import Sequence

from ..findings import Finding, Severity
from ..protocols.comparison.norms import Reading
from ..protocols.comparison.visits import Needs
from ..protocols.spectrum import CANNOT_TELL
from ..protocols.wording import ratio_in_words
from ..report.wording import band_words, capitalized, one_line, with_minus
from ..result import Gauge, Grade, Methods, Result
from ..result.parts import worst
from ..stats.attribution import CERTAINTY
from ..stats.single_case import bonferroni_limit, distance_at
from ..words import count_of, listed, lowered
from .checks import range_in_words
from .deviations import POWER, SLOWING, Change, Comparison, Deviation, Part
from .file import Norms

FEW_CONTROLS = 20  # with fewer, the limit leans on the normal distribution
MOST_TOLD = 3  # of the changes, each in a sentence of its own
_TRANSFORMS = {"log": "logarithm", "logit": "logit", "asinh": "inverse hyperbolic sine"}


def number(comparison: Comparison, test: Deviation, value: float) -> str:
    """A value of a test's measure as text, with that measure's digits."""
    form = comparison.measure(test.reading).form
    return with_minus(format(value, ".0f" if form.endswith("g") and abs(value) >= 999 else form))


def controls_in_words(norms: Norms) -> str:
    controls = norms.controls
    aged = f" aged {range_in_words(controls.ages)}" if controls.ages else ""
    return f"{controls.n} {'simulated ' if controls.simulated else ''}controls{aged}"


def description(norms: Norms) -> dict[str, str]:
    """What a norms file says of itself, by label."""
    controls = norms.controls
    rows = {
        "Controls": controls_in_words(norms) + (f" (group “{controls.group}”)" if controls.group else ""),
        "Adjusted for age": "yes" if controls.age_adjusted else "no",
        "Controls' MEG system": listed(controls.systems) or "not recorded",
        "Controls' noise model": listed(controls.noise_models),
        "Controls' clean data": f"{range_in_words(controls.seconds)} s"
        + (f", {range_in_words(controls.trials)} trials" if controls.trials else ""),
        "Norms built by": f"megconn {norms.made_by}",
    }
    return {label: one_line(text) for label, text in rows.items()}


def statements(comparison: Comparison, changes: Sequence[Change]) -> tuple[str, ...]:
    lines = [_sentence(comparison, each) for each in changes[:MOST_TOLD]]
    if others := [part for change in changes[MOST_TOLD:] for part in change.parts]:
        said = (f"{lowered(_what(comparison, each.reading))} ({_direction(comparison, each)})" for each in others)
        lines.append(f"These deviate too: {listed(dict.fromkeys(said))}.")
    norms = comparison.norms
    if not changes:
        needed = distance_at(comparison.limit, norms.controls.n, norms.controls.n - 1 - norms.controls.age_adjusted)
        lines.append(
            "No value deviates from the controls by more than chance explains. That does not show that the brain is "
            f"healthy: with these norms, a value must lie about {needed:.0f} standard deviations away to be stated."
        )
    by_age = f"adjusted to {comparison.age:g} years" if norms.controls.age_adjusted else "not adjusted for age"
    closing = " A deviation is no diagnosis: drowsiness, medication and artifacts make one too." if changes else ""
    return *lines, f"{len(comparison.tests):,} values were compared with {controls_in_words(norms)}, {by_age}.{closing}"


def spelled_out(comparison: Comparison, reading: Reading) -> str:
    """A measure's name, with its abbreviation explained, to begin a sentence."""
    return comparison.measure(reading).full_name or reading.label


def in_brief(comparison: Comparison, part: Part) -> str:
    reading = part.reading
    if reading.measure == SLOWING:
        return f"Spectrum {part.direction} than the controls'"
    name = lowered(comparison.measure(reading).brief_name or reading.label)
    return f"{capitalized(f'{band_words(reading.band)} {name}'.strip())} {part.direction} than the controls'"


def has_ratio(comparison: Comparison, test: Deviation) -> bool:
    """Whether the measure's zero means none of it, so that a percentage can be given."""
    return comparison.measure(test.reading).transform.kind in ("log", "logit")


def _what(comparison: Comparison, reading: Reading) -> str:
    if reading.measure == SLOWING:
        return "The spectrum"
    name = spelled_out(comparison, reading)
    return f"{name} in {band_words(reading.band)}" if reading.band else name


def _direction(comparison: Comparison, part: Part) -> str:
    """The direction in words. For a laterality, which is left less right, it names the weaker side."""
    if not comparison.measure(part.reading).laterality_of:
        return part.direction
    return f"weaker on the {'right' if part.direction == 'higher' else 'left'}"


def _sentence(comparison: Comparison, change: Change) -> str:
    first = change.parts[0]
    top, where = _where(first.tests)
    if first.reading.measure == SLOWING:
        size = f"Against the fast bands, the slow ones are {ratio_in_words(*top.ratio)}."
        return f"The spectrum is {first.direction} than the controls' in {where}. {size} {CANNOT_TELL}"
    if quantity := comparison.measure(first.reading).laterality_of:
        return (
            f"Against the other side, {quantity} is {_direction(comparison, first)} than in the controls, in {where}. "
            f"Left less right, over their sum, is {_size(comparison, top)}."
        )
    if len(change.parts) == 1:
        what = _what(comparison, first.reading)
        said = f"{what} is {first.direction} than the controls' in {where}: {_size(comparison, top)}."
    else:
        order = list(comparison.norms.controls.bands)
        by_direction: dict[str, list[str]] = {}
        sizes = []
        for part in sorted(change.parts, key=lambda each: order.index(each.reading.band)):
            band = band_words(part.reading.band)
            by_direction.setdefault(part.direction, []).append(band)
            there = next(each for each in part.everywhere if each.place.code == top.place.code)
            sizes.append(f"{band} is {_size(comparison, there)}")
        moved = ", and ".join(f"in {listed(bands)} is {direction}" for direction, bands in by_direction.items())
        name = spelled_out(comparison, first.reading)
        said = f"{name} {moved} than the controls' in {where}. There, {listed(sizes)}."
    if change.is_unresolved:
        return f"{said} {CANNOT_TELL}"
    if first.reading.measure == POWER:
        level = ", since only shares are compared" if change.from_shares else ""
        return f"{said} That is measured against the patient's other bands{level}."
    return said


def _size(comparison: Comparison, test: Deviation) -> str:
    if has_ratio(comparison, test):
        return ratio_in_words(*test.ratio)
    values = (number(comparison, test, each) for each in (test.value, test.expected, test.low, test.high))
    return "{} against {} (95% of controls have {} to {})".format(*values)


def _where(tests: list[Deviation]) -> tuple[Deviation, str]:
    """The test whose size is told, and all places in words that end with its place. The largest test comes first."""
    regions, pairs = ([each for each in tests if each.place.kind == kind] for kind in ("region", "pair"))
    top = (regions or tests)[0]
    sides = Counter(each.place.side for each in regions if each.place.side)
    by_side = ", ".join(f"{count} {side}" for side, count in sides.most_common())
    counted = f"{by_side} regions" if len(sides) == 1 else f"{len(regions)} regions ({by_side})"
    places = [counted if sides else f"{len(regions)} seeds"] if len(regions) > 1 else []
    if any(each is not top for each in pairs):
        places.append(f"{count_of(len(pairs), 'pair')} of seeds")
    wide = [it for it in tests if it.place.kind == "global" or (it.place.kind == "lobe" and not regions)]
    names = ("Whole brain's mean" if it.place.code == "global" else it.place.name for it in wide if it is not top)
    places += [f"the {lowered(name)}" for name in names][:3]
    largest = f"the {lowered(top.place.name)}"
    return top, f"{listed(places)}, most clearly in {largest}" if places else largest


def gauges(comparison: Comparison, own: Result, differences: tuple[Finding, ...]) -> tuple[Gauge, ...]:
    grade, n = worst(own.gauges), comparison.norms.controls.n
    doubts = [f"{it.label.lower()} {it.value}" for it in own.gauges if it.grade is grade is not Grade.GOOD]
    unlike = [each.code.replace("-", " ") for each in differences if each.severity is not Severity.NOTE]
    size, likeness = (Grade.DOUBTFUL if is_poor else Grade.GOOD for is_poor in (n < FEW_CONTROLS, unlike))
    return (
        Gauge("patient", "Patient's data", "; ".join(doubts) or "no doubts", grade, "as the worst of its own gauges"),
        Gauge("controls", "Number of controls", str(n), size, f"good from {FEW_CONTROLS}"),
        Gauge("likeness", "Match with the controls", ", ".join(unlike) or "alike", likeness, "good without a warning"),
    )


def methods(comparison: Comparison, own: Result, sha256: str) -> Methods:
    norms, n_tests = comparison.norms, len(comparison.tests)
    labels = {each.measure: lowered(each.label) for each in comparison.by_reading}
    kinds = {labels[it.measure]: it.transform.kind for it in norms.blocks if it.measure in labels}
    values = [f"{label} (as its {_TRANSFORMS[kind]})" if kind != "none" else label for label, kind in kinds.items()]
    test = (
        "Crawford and Garthwaite's t, against the controls' straight line over age"
        if norms.controls.age_adjusted
        else "Crawford and Howell's t"
    )
    steps = {
        "Norms": f"They are of {controls_in_words(norms)}, analyzed with the {norms.protocol} protocol and the "
        f"patient's settings. Their file has the SHA-256 {sha256}.",
        "Values": f"Compared were {listed(values)}, as means of "
        f"{comparison.rules.places_in_words}. A place is left out if "
        "over a quarter of it lies in a mask with the role resection.",
        "Test": f"Each value was tested by {test}, which allows for the group's size. z is the normal deviate with "
        "the same two-sided p.",
        "Correction": f"A deviation is stated if |z| exceeds {comparison.limit:g}. That is the higher of two limits "
        f"for a 5% chance of any false finding, rounded up: Bonferroni's for all {n_tests:,} tests "
        f"({bonferroni_limit(n_tests):.2f}), and the one that the controls set themselves when each is tested against "
        f"the others ({norms.controls.limit_z:.2f}). The corrected p is Bonferroni's.",
    }
    if any(comparison.measure(each).needs is Needs.ALL_BANDS for each in comparison.by_reading):
        steps["Naming the bands"] = (
            "One change moves all bands' shares. So a place whose test passes the limit is explained by the bands that "
            "most likely changed, given an offset that all share. A band is named with a probability of "
            f"{CERTAINTY:.0%}, and measured against the bands that stayed. If none can be, the spectrum's shape is "
            "stated."
        )
    departures = ("The comparison with norms is megconn's own; the paper below gives the measures.",)
    return Methods(steps, departures, own.methods.settings, own.methods.reference)
