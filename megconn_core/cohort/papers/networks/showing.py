"""The components' plots and tables."""

from collections.abc import Iterable

import numpy as np

from ....protocols.networks.settings import CONDITIONS
from ....result import Column, Matrix, Table, band_label
from ...analysis import Scatter
from .components import MULTI, Decomposed, Decomposition
from .group import EXCESS, MEASURED, Group
from .parts import SERIES, matrix

_MOST_ON_SCREE, _MOST_SHOWN = 12, 3
_NAMES = {"bold": "BOLD"} | SERIES


def component_plots(group: Group, found: Decomposed, alike: list[tuple[int, int]]) -> tuple[Scatter | Matrix, ...]:
    """`alike` are the components of BOLD and of power that resemble each other; they come first, side by side."""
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
