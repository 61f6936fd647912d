"""One condition's principal components of BOLD and of power, with their plots and tables."""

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
from ...analysis import Scatter
from .group import EXCESS, MEASURED, Group
from .parts import N_SHUFFLES, SERIES, matrix

MULTI = "multi_band"
FEWEST_SUBJECTS = 4  # a scree needs three points for an elbow, also with one subject left out

_MOST_ON_SCREE, _MOST_SHOWN = 12, 3
_NAMES = {"bold": "BOLD"} | SERIES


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
