"""The principal components of BOLD and of power, and how they compare (section 3.2)."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....arrays import Array
from ....protocols.networks.measurement import FEWEST_PAIRS
from ....protocols.networks.settings import CONDITIONS
from ....result import Column, Matrix, Table, band_label
from ....stats.components import Components, bic
from ....stats.permutation import correlations, mantel
from ....words import listed
from ...analysis import Outcome, Scatter, Topic, corrected
from ..shared.outcomes import passed
from .group import ENDINGS, EXCESS, MEASURED, N_SHUFFLES, SERIES, WORDS, Group, Part, matrix, needs, when

MULTI = "multi_band"
FEWEST_SUBJECTS = 4  # a scree needs three points for an elbow, also with one subject left out

_MOST_ON_SCREE, _MOST_SHOWN = 12, 3
_NAMES = {"bold": "BOLD"} | SERIES

STABLE_COSINE = 0.7  # so that, whoever is left out, about half of a component's sum of squares stays with one other


# One condition's principal components of BOLD and of power, with their plots and tables.


@dataclass(frozen=True, eq=False)
class Decomposition:
    components: Components
    subjects: Array  # (subjects,) bool: those that it was made from
    pairs: Array  # (pairs,) bool
    bands: tuple[str, ...] = ()

    @property
    def n(self) -> int:
        return int(self.subjects.sum())

    @property
    def kept(self) -> Array:
        """(kept, all pairs), NaN at those that were not used."""
        patterns = np.full((self.components.n_kept, len(self.pairs)), np.nan)
        patterns[:, self.pairs] = self.components.kept
        return patterns


@dataclass(frozen=True, eq=False)
class Decomposed:
    bold: Decomposition | None
    multi: dict[str, Decomposition]  # by measure; empty with too few subjects
    single: dict[str, dict[str, Decomposition]]  # by measure and band

    def named(self) -> dict[tuple[str, str], Decomposition]:
        """All, by measure and band."""
        return (
            ({("bold", ""): self.bold} if self.bold else {})
            | {(measure, MULTI): each for measure, each in self.multi.items()}
            | {(measure, band): each for measure, its in self.single.items() for band, each in its.items()}
        )

    @cached_property
    def bics(self) -> dict[tuple[str, int], dict[str, float]]:
        """By measure and component of BOLD: that of a constant alone, and with each set's kept components."""
        if not (bold := self.bold):
            return {}
        return {
            (measure, at): {"constant": bic(target, np.empty((0, len(target))))}
            | {
                band: bic(target, it.kept[:, bold.pairs])
                for band, it in ({MULTI: multi} | self.single[measure]).items()
            }
            for measure, multi in self.multi.items()
            for at, target in enumerate(bold.components.kept)
        }


def decompose(group: Group, condition: str) -> Decomposed:
    """The components of BOLD and of power in one condition, each from all subjects who have it."""
    bold, subjects = _of_bold(group, condition), group.having(condition)
    everywhere = np.ones(len(group.layout.pairs), bool)
    if subjects.sum() < FEWEST_SUBJECTS or len(everywhere) < FEWEST_PAIRS:
        return Decomposed(bold, {}, {})
    shared = np.asarray(np.isfinite(group.power[EXCESS, condition][subjects]).all(axis=(0, 2)))
    bands = tuple(band for band, has in zip(group.bands, shared, strict=True) if has)

    def of(data: Array, its_bands: tuple[str, ...]) -> Decomposition:
        components = Components.of(data)
        if bold:
            r = correlations(bold.kept, components.kept)
            components = components.flipped(r[np.abs(r).argmax(axis=0), np.arange(r.shape[1])] < 0)
        return Decomposition(components, subjects, everywhere, its_bands)

    data = {measure: group.power[measure, condition][subjects][:, shared] for measure in SERIES}
    if not all(each.any() for each in data.values()):
        return Decomposed(bold, {}, {})
    return Decomposed(
        bold,
        {measure: of(each, bands) for measure, each in data.items()},
        {it: {band: of(each[:, [at]], (band,)) for at, band in enumerate(bands)} for it, each in data.items()},
    )


def likeness(group: Group, shuffled: Array, patterns: Array) -> tuple[Array, Array]:
    """Mantel's r and p, (rows of shuffled, rows of patterns), on the pairs that `patterns` have."""
    squares, known = np.array([group.layout.square(each) for each in shuffled]), np.isfinite(patterns).all(axis=0)
    return mantel(squares, patterns[:, known], group.layout.pairs[known], N_SHUFFLES)


def _of_bold(group: Group, condition: str) -> Decomposition | None:
    subjects = group.having_bold(condition)
    pairs = np.asarray(np.isfinite(group.bold[condition][subjects]).all(axis=0))
    data = group.bold[condition][np.ix_(subjects, pairs)]
    if subjects.sum() < FEWEST_SUBJECTS or pairs.sum() < FEWEST_PAIRS or not data.any():
        return None
    components = Components.of(data[:, None])
    against_mean = correlations(data.mean(axis=0)[None], components.kept)[0] < 0
    return Decomposition(components.flipped(against_mean), subjects, pairs)


# The components' plots and tables.


def component_plots(group: Group, found: Decomposed, alike: list[tuple[int, int]]) -> tuple[Scatter | Matrix, ...]:
    """Scree plots and the first components' matrices. The pairs (BOLD, power) in `alike` come first."""
    main = {_NAMES[measure]: each for (measure, band), each in found.named().items() if band in ("", MULTI)}
    plots: list[Scatter | Matrix] = [_scree("Scree of BOLD and multi-band power", main)]
    if not found.multi:
        return *plots, *(_pattern(group, "BOLD", found.bold, at) for at in _shown(found.bold, []) if found.bold)
    single = {band_label(band): each for band, each in found.single[EXCESS].items()}
    plots.append(_scree("Scree of single bands, beyond leakage", single))
    power = found.multi[EXCESS]
    of_bold, of_power = _shown(found.bold, [it for it, _ in alike]), _shown(power, [it for _, it in alike])
    for place in range(_MOST_SHOWN):
        plots += [_pattern(group, "BOLD", found.bold, at) for at in of_bold[place : place + 1] if found.bold]
        plots += [_pattern(group, "Power beyond leakage", power, at) for at in of_power[place : place + 1]]
    return tuple(plots)


def component_tables(group: Group, condition: str, found: Decomposed) -> dict[str, Table]:
    """The tables of scree, patterns, weights and BIC, by file name."""
    named, words, seeds = found.named(), CONDITIONS[condition], group.layout.seeds.names
    about, ids = ("measure", "band", "component"), np.array([each.id for each in group.cohort.subjects])
    scree = (
        (*key, at + 1, share, "yes" if at < each.components.n_kept else "no")
        for key, each in named.items()
        for at, share in enumerate(each.components.explained.tolist())
    )
    patterns = (
        (*key, at + 1, seeds[i], seeds[j], value)
        for key, each in named.items()
        for at, pattern in enumerate(each.components.kept.tolist())
        for (i, j), value in zip(group.layout.pairs[each.pairs], pattern, strict=True)
    )
    weights = (
        (measure, band, at + 1, name, float(own[layer, at]))
        for (measure, kind), each in named.items()
        if kind in ("", MULTI)
        for at in range(each.components.n_kept)
        for name, own in zip(ids[each.subjects].tolist(), each.components.weights, strict=True)
        for layer, band in enumerate(each.bands or ("",))
    )
    tables = {
        f"scree_{condition}": _long(f"Scree, {words}", (*about, "explained", "kept"), scree),
        f"components_{condition}": _long(f"Components, {words}", (*about, "seed_a", "seed_b", "value"), patterns),
        f"weights_{condition}": _long(
            f"Weights of BOLD and multi-band power, {words}", (*about, "id", "weight"), weights
        ),
    }
    if bics := found.bics:
        models = (Column(it, band_label(it).replace("Multi b", "Multi-b"), ".0f") for it in bics[MEASURED, 0])
        tables[f"bic_{condition}"] = Table(
            f"BIC, {words}",
            "Each component of BOLD regressed on the kept components of power. Lower is better; a model that does "
            "not beat the constant explains nothing.",
            (Column("measure", "Power"), Column("bold_component", "BOLD"), *models),
            tuple(
                (SERIES[measure], at + 1, *(it if np.isfinite(it) else None for it in scores.values()))
                for (measure, at), scores in bics.items()
            ),
        )
    return tables


def stability_table(found: dict[str, Decomposed]) -> Table:
    """The table of each kept component's cosines with one subject left out. `found` is by condition."""
    rows: list[tuple] = []
    for condition, its in found.items():
        for (measure, band), each in its.named().items():
            if band in ("", MULTI):
                left_out, about = each.components.left_out, (band_label(condition), _NAMES[measure])
                rows += [
                    (
                        *about,
                        at + 1,
                        float(each.components.explained[at]),
                        float(cosines.mean()),
                        float(cosines.min()),
                        float(np.mean(left_out.n_kept > at)),
                    )
                    for at, cosines in enumerate(left_out.cosines.T)
                ]
    columns = (
        Column("condition", "Condition"),
        Column("measure", "Of"),
        Column("component", "Component"),
        Column("explained", "Explains", ".0%"),
        Column("mean_cosine", "Mean cosine", ".2f"),
        Column("least_cosine", "Least cosine", ".2f"),
        Column("kept", "Kept by the elbow", ".0%"),
    )
    caption = "Of BOLD and multi-band power. A cosine of 1 means that leaving a subject out changes nothing."
    return Table("Leave-one-out", caption, columns, tuple(rows))


def _shown(decomposition: Decomposition | None, first: list[int]) -> list[int]:
    count = decomposition.components.n_kept if decomposition else 0
    return list(dict.fromkeys([*first, *range(count)]))[:_MOST_SHOWN]


def _scree(label: str, sets: dict[str, Decomposition]) -> Scatter:
    percent = {name: 100 * each.components.explained[:_MOST_ON_SCREE] for name, each in sets.items()}
    series = {name: (1 + np.arange(len(each)), each) for name, each in percent.items()}
    kept = ", ".join(f"{name} {each.components.n_kept}" for name, each in sets.items())
    return Scatter(label, "Component", "Sum of squares (%)", series, f"Kept: {kept}.", joined=True)


def _pattern(group: Group, name: str, decomposition: Decomposition, at: int) -> Matrix:
    caption = f"{decomposition.components.explained[at]:.0%} of the sum of squares. Noise has components too."
    span = float(np.ceil(10 * np.abs(decomposition.components.kept).max())) / 10
    return matrix(group, f"{name}, component {at + 1}", "Loading", caption, decomposition.kept[at], span)


def _long(label: str, names: tuple[str, ...], rows: Iterable[tuple]) -> Table:
    return Table(label, "", tuple(Column(name, name) for name in names), tuple(rows), in_report=False)


# The components compared: Mantel's tests, single against multiple bands by BIC, and leave-one-out (section 3.2).


@dataclass(frozen=True)
class Match:
    condition: str
    bold: int  # these two count components from 0
    power: int


def compare(group: Group, found: dict[str, Decomposed]) -> Part:
    """The tests of power's components against BOLD's, and their stability. `found` is by condition."""
    part, tests = Part(), {measure: dict[Match, Outcome]() for measure in SERIES}
    for condition, each in found.items():
        part.lacking |= _lacking(group, condition, each)
        if not each.bold:
            continue
        for measure, multi in each.multi.items():
            its = _mantel_tests(group, condition, measure, each.bold, multi)
            tests[measure] |= _corrected(its) if measure == MEASURED else its
    tests[EXCESS] = _corrected(tests[EXCESS])
    alike = sorted(
        (it for it, each in tests[EXCESS].items() if passed(each)), key=lambda it: -abs(tests[EXCESS][it].effect)
    )

    text = (
        "Uncentered components of the subjects' matrices, kept up to the scree's elbow. Mantel's test is two-sided, "
        "since polarity is chosen from the same correlations. BIC counts pairs as independent, and is no test."
    )
    for condition, each in found.items():
        if each.bold or each.multi:
            outcomes = [it for its in tests.values() for match, it in its.items() if match.condition == condition]
            first = [(match.bold, match.power) for match in alike if match.condition == condition]
            plots, tables = component_plots(group, each, first), component_tables(group, condition, each)
            outcomes += _by_bic(condition, each)
            part.topics.append(
                Topic(f"Components, {CONDITIONS[condition]}", text, tuple(outcomes), plots, tables=tables)
            )
    if part.topics:
        text = (
            "The components were made again without each subject in turn, and each was matched with the nearest. The "
            "first components of rest and task were compared by Mantel's test."
        )
        outcomes, tables = _across_conditions(group, found), {"leave_one_out": stability_table(found)}
        part.topics.append(Topic("Stability of the components", text, tuple(outcomes), tables=tables))
    if tests[EXCESS]:
        part.statements.append(_statement(found, alike, tests[EXCESS]))
    return part


def is_stable(decomposition: Decomposition | None, component: int) -> bool:
    """Whether the component keeps a cosine of `STABLE_COSINE`, whichever subject is left out."""
    return decomposition is not None and decomposition.components.left_out.cosines[:, component].min() >= STABLE_COSINE


def _statement(found: dict[str, Decomposed], alike: list[Match], tests: dict[Match, Outcome]) -> str:
    places = []
    for condition, each in found.items():
        if best := next((match for match in alike if match.condition == condition), None):
            stable = is_stable(each.bold, best.bold) and is_stable(each.multi[EXCESS], best.power)
            caveat = "; it hangs on single subjects" if not stable else ""
            places.append(f"{when(condition)} (r {tests[best].effect:.2f}{caveat})")
    if not places:
        return "No multi-band component beyond leakage was shown to resemble one of BOLD."
    return f"A multi-band component beyond leakage resembled one of BOLD {listed(places)}."


def _corrected(tests: dict[Match, Outcome]) -> dict[Match, Outcome]:
    return dict(zip(tests, corrected(tests.values(), "bonferroni"), strict=True))


def _mantel_tests(
    group: Group, condition: str, measure: str, bold: Decomposition, multi: Decomposition
) -> dict[Match, Outcome]:
    r, p = likeness(group, bold.kept, multi.kept)
    return {
        Match(condition, i, j): Outcome(
            test=f"mantel{ENDINGS[measure]}",
            comparison=f"components of BOLD and of multi-band power, {CONDITIONS[condition]}, {WORDS[measure]}",
            measure=f"{measure}_{condition}",
            band=MULTI,
            region=f"BOLD {i + 1}, power {j + 1}",
            n=multi.n,
            effect_name="Pearson's r over pairs",
            effect=float(r[i, j]),
            p=float(p[i, j]),
        )
        for i, j in np.ndindex(r.shape)
    }


def _by_bic(condition: str, found: Decomposed) -> list[Outcome]:
    """Multi-band power against the single band that does best, for each of BOLD's components."""
    return [
        Outcome(
            test=f"bic{ENDINGS[measure]}",
            comparison=f"multi-band minus the best single band, {CONDITIONS[condition]}, {WORDS[measure]}",
            measure=f"{measure}_{condition}",
            band=(best := min(found.single[measure], key=scores.__getitem__)),
            region=f"BOLD {at + 1}",
            n=found.multi[measure].n,
            effect_name="difference in BIC (under 0 favors multi-band)",
            effect=scores[MULTI] - scores[best],
            statistic=scores[MULTI],
        )
        for (measure, at), scores in found.bics.items()
        if np.isfinite(list(scores.values())).all()
    ]


def _across_conditions(group: Group, found: dict[str, Decomposed]) -> list[Outcome]:
    rest, task, outcomes = found["rest"].named(), found["task"].named(), []
    for key in (("bold", ""), (MEASURED, MULTI), (EXCESS, MULTI)):
        if key in rest and key in task:
            r, p = likeness(group, rest[key].kept[:1], task[key].kept[:1])
            outcomes.append(
                Outcome(
                    test="mantel_rest_and_task",
                    comparison="first components of rest and task",
                    measure=key[0],
                    band=key[1],
                    n=task[key].n,
                    effect_name="Pearson's r over pairs",
                    effect=r.item(),
                    p=p.item(),
                )
            )
    return corrected(outcomes, "bonferroni")


def _lacking(group: Group, condition: str, found: Decomposed) -> dict[str, str]:
    words, pairs = CONDITIONS[condition], f"It needs values in {FEWEST_PAIRS} pairs that all subjects share."
    if not found.multi:
        count = int(group.having(condition).sum())
        lacks = needs(condition, FEWEST_SUBJECTS, count) if count < FEWEST_SUBJECTS else pairs
        return {f"Components of power, Mantel's tests, BIC and leave-one-out, {words}": lacks}
    if not found.bold:
        count = int(group.having_bold(condition).sum())
        lacks = needs(condition, FEWEST_SUBJECTS, count, power=False, bold=True) if count < FEWEST_SUBJECTS else pairs
        return {f"Components of BOLD, Mantel's tests and BIC, {words}": lacks}
    return {}
