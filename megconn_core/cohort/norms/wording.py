"""The comparison in words. They state what deviates, and never why."""

from collections import Counter

from ...findings import Finding, Severity
from ...protocols.change.pictures import within_sentence
from ...report.wording import band_words, one_line, with_minus
from ...result import Gauge, Grade, Methods, Result
from ...result.parts import worst
from ...stats.single_case import bonferroni_limit, distance_at
from ...words import listed
from .checks import in_words
from .deviations import Comparison, Deviation
from .file import Norms
from .measures import Needs
from .readings import Reading

FEW_CONTROLS = 20  # with fewer, the limit leans on the normal distribution
_MOST_STATED = 3
_PLACES = {
    "stroke": "the Desikan-Killiany regions and the hemispheres",
    "networks": "the seeds, their pairs, and the means within and between networks, at rest",
}
_TRANSFORMS = {"log": "logarithm", "logit": "logit", "asinh": "inverse hyperbolic sine"}


def number(comparison: Comparison, test: Deviation, value: float) -> str:
    form = comparison.measure(test.reading).form
    return with_minus(format(value, ".0f" if form.endswith("g") and abs(value) >= 999 else form))


def who(norms: Norms) -> str:
    controls = norms.controls
    aged = f" aged {in_words(controls.ages)}" if controls.ages else ""
    return f"{controls.n} {'simulated ' * controls.simulated}controls{aged}"


def description(norms: Norms) -> dict[str, str]:
    """What a norms file says of itself, by label."""
    controls = norms.controls
    rows = {
        "Controls": who(norms) + f" (group “{controls.group}”)" * bool(controls.group),
        "Adjusted for age": "yes" if controls.age_adjusted else "no",
        "Controls' MEG system": listed(controls.systems) or "not recorded",
        "Controls' noise model": listed(controls.noise_models),
        "Controls' clean data": f"{in_words(controls.seconds)} s"
        + (f", {in_words(controls.trials)} trials" if controls.trials else ""),
        "Norms built by": f"megconn {norms.made_by}",
    }
    return {label: one_line(text) for label, text in rows.items()}


def statements(comparison: Comparison) -> tuple[str, ...]:
    groups: dict[tuple[Reading, str], list[Deviation]] = {}
    for each in comparison.stated:
        groups.setdefault((each.reading, each.direction), []).append(each)
    lines = [_sentence(comparison, tests) for tests in list(groups.values())[:_MOST_STATED]]
    if others := [f"{_what(reading)} ({direction})" for reading, direction in list(groups)[_MOST_STATED:]]:
        lines.append(f"These deviate too: {listed([within_sentence(each) for each in others])}.")
    if any(comparison.measure(reading).needs is Needs.ALL_BANDS for reading, _ in groups):
        lines.append("A band's share also falls when another band grows, and the reverse: look at all bands.")
    norms = comparison.norms
    if not groups:
        needed = distance_at(comparison.limit, norms.controls.n, norms.controls.n - 1 - norms.controls.age_adjusted)
        lines.append(
            "No value deviates from the controls by more than chance explains. That does not show that the brain is "
            f"healthy: with these norms, a value must lie about {needed:.0f} standard deviations away to be stated."
        )
    by_age = f"adjusted to {comparison.age:g} years" if norms.controls.age_adjusted else "not adjusted for age"
    closing = " A deviation is no diagnosis: drowsiness, medication and artifacts make one too." * bool(groups)
    return *lines, f"{len(comparison.tests):,} values were compared with {who(norms)}, {by_age}.{closing}"


def _what(reading: Reading) -> str:
    return f"{reading.label} in {band_words(reading.band)}" if reading.band else reading.label


def _sentence(comparison: Comparison, tests: list[Deviation]) -> str:
    """Of one measure, band and direction; the largest comes first."""
    regions, pairs = ([each for each in tests if each.place.kind == kind] for kind in ("region", "pair"))
    top = (regions or tests)[0]
    sides = Counter(each.place.side for each in regions if each.place.side)
    by_side = ", ".join(f"{count} {side}" for side, count in sides.most_common())
    counted = f"{by_side} regions" if len(sides) == 1 else f"{len(regions)} regions ({by_side})"
    places = [counted if sides else f"{len(regions)} seeds"] * (len(regions) > 1)
    places += [f"{len(pairs)} pair{'s' * (len(pairs) > 1)} of seeds"] * any(each is not top for each in pairs)
    wide = [it for it in tests if it.place.kind == "global" or (it.place.kind == "lobe" and not regions)]
    places += [f"the {within_sentence(each.place.name)}" for each in wide if each is not top][:3]
    value, expected = (number(comparison, top, each) for each in (top.value, top.expected))
    largest = f"the {within_sentence(top.place.name)} ({value} against {expected}, z {with_minus(f'{top.z:+.1f}')})"
    where = listed([largest, *places]) if len(regions) < 2 else f"{listed(places)}, most clearly in {largest}"
    return f"{_what(top.reading)} is {top.direction} than the controls' in {where}."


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
    labels = {each.measure: within_sentence(each.label) for each in comparison.by_reading}
    kinds = {labels[it.measure]: it.transform.kind for it in norms.blocks if it.measure in labels}
    values = [f"{label} (as its {_TRANSFORMS[kind]})" if kind != "none" else label for label, kind in kinds.items()]
    test = (
        "Crawford and Garthwaite's t, against the controls' straight line over age"
        if norms.controls.age_adjusted
        else "Crawford and Howell's t"
    )
    steps = {
        "Norms": f"They are of {who(norms)}, analyzed with the {norms.protocol} protocol and the patient's settings. "
        f"Their file has the SHA-256 {sha256}.",
        "Values": f"Compared were {listed(values)}, as means of "
        f"{_PLACES.get(norms.protocol, 'the AAL regions, the lobes and the whole brain')}. A place is left out if "
        "over a quarter of it lies in a mask with the role resection.",
        "Test": f"Each value was tested by {test}, which allows for the group's size. z is the normal deviate with "
        "the same two-sided p.",
        "Correction": f"A deviation is stated if |z| exceeds {comparison.limit:g}. That is the higher of two limits "
        f"for a 5% chance of any false finding, rounded up: Bonferroni's for all {n_tests:,} tests "
        f"({bonferroni_limit(n_tests):.2f}), and the one that the controls set themselves when each is tested against "
        f"the others ({norms.controls.limit_z:.2f}). The corrected p is Bonferroni's.",
    }
    departures = ("The comparison with norms is megconn's own; the paper below gives the measures.",)
    return Methods(steps, departures, own.methods.settings, own.methods.reference)
