"""The networks protocol's matrices, maps, charts, summary.json and tables."""

from collections.abc import Sequence
from itertools import repeat
from typing import Any

import numpy as np

from ...anatomy.atlas import region_name
from ...anatomy.templates import mni_atlas
from ...arrays import Array
from ...findings import Finding
from ...geometry import Grid
from ...result import Chart, Column, Estimate, Graph, Map, MappedFinding, Matrix, Scale, Table, band_label
from ..quality import Quality
from .measurement import EXCESS_DEFINITION, Coupling, Measurement, StatedCoupling
from .settings import BETWEEN, CONDITIONS, LEADING_BANDS, SEGREGATION, within
from .wording import OPENINGS, more_or_less, verb

_UNIT = "Fisher z"
_SPAN_OVER_ERROR = 6.0  # so the largest of some dozens of noisy values comes under halfway up the color bar
_MEASURED = "The paper's measure. Part of it is leakage, which is larger in near pairs and changes with head position."
_EXCESS = "What is left once all signal that the two seeds share is set aside, as leakage is."
_ON_SEEDS = " A seed shows the mean of its pairs. Lines join only the pairs that passed."
_NO_FINDING = "No finding in this band"

_BAND, _CONDITION = Column("band", "Band"), Column("condition", "Condition")
_VALUES = (
    Column("z", "z", "+.3f"),
    Column("z_low", "From", "+.3f"),
    Column("z_high", "To", "+.3f"),
    Column("leakage", "Leakage, at most", "+.3f"),
    Column("excess", "Beyond it", "+.3f"),
    Column("p", "p", ".1g"),
    Column("stated", "Stated"),
)
_CAPTION = (
    "Fisher z with its 95% interval, which covers recording noise only. All signal that two seeds share counts "
    "as leakage. The p value is that of the part beyond it, before correction for the number of tests."
)


def all_pictures(
    measurement: Measurement, grid: Grid, simulated: bool
) -> tuple[dict[str, Map], dict[str, Matrix], dict[str, Graph]]:
    """A map, a matrix and a graph of one name for each measure and band. A measure's bands share their scale."""
    layout, points, leading = measurement.layout, grid.points(), key_maps(measurement)
    maps, matrices, graphs = {}, {}, {}
    for condition, coupling in measurement.pairs.items():
        words, stated = CONDITIONS[condition], measurement.stated_pairs[condition]
        any_kind = stated | measurement.lagged_pairs.get(condition, False)
        for prefix, label, caption, estimates, drawn in (
            ("blp", f"Power correlation, {words}", _MEASURED, coupling.z, any_kind),
            ("excess", f"Beyond leakage, {words}", _EXCESS, coupling.excess, stated),
        ):
            noise = _SPAN_OVER_ERROR * np.median(estimates.errors, axis=1).max()
            span = float(np.ceil(10 * max(noise, np.abs(estimates.values).max())) / 10)
            at_chance = measurement.at_chance(condition, prefix == "excess").tolist()
            for band, values, shown, is_noise in zip(
                measurement.bands, estimates.values, drawn, at_chance, strict=True
            ):
                described, square = (
                    (f"{prefix}_{condition}", band, label, _UNIT, Scale.DIVERGING),
                    layout.square(values),
                )
                name, counts = f"{prefix}_{condition}_{band}", np.isfinite(square).sum(axis=1)
                by_seed = (np.nansum(square, axis=1) / np.where(counts, counts, np.nan)).astype(np.float32)
                doubt = _NO_FINDING if is_noise or condition in measurement.withheld else ""
                maps[name] = Map(
                    *described, caption + _ON_SEEDS, grid, by_seed, span / 2, simulated, doubt=doubt, at_chance=is_noise
                )
                places = layout.seeds.names, layout.seeds.networks, points
                in_report = any(f"{each}_{condition}_{band}" in leading for each in (prefix, "excess"))
                matrices[name] = Matrix(*described, caption, *places, square, (-span, span), in_report)
                graphs[name] = Graph(band, points, layout.pairs[shown], values[shown], None, _UNIT, span, is_whole=True)
    return maps, matrices, graphs


def mapped_findings(measurement: Measurement) -> tuple[MappedFinding, ...]:
    """The stated findings with their maps: by condition, the strongest first, and then the lagged rhythms."""
    order, found = list(CONDITIONS), []
    for each in sorted(measurement.stated, key=lambda it: (order.index(it.condition), not len(it.pairs), -it.size)):
        label = f"{band_label(each.band)} coupling {verb(each)} {OPENINGS[each.condition].lower()}"
        found.append(MappedFinding(f"excess_{each.condition}_{each.band}", label, each.sign))
    for each in measurement.stated_lagged:
        when = OPENINGS[each.condition].lower()
        label = f"{band_label(each.band)} rhythm shared with a delay {more_or_less(each)}{when}"
        found.append(MappedFinding(f"blp_{each.condition}_{each.band}", label, each.sign))
    return tuple(found)


def key_maps(measurement: Measurement) -> tuple[str, ...]:
    """For each condition, the map of its strongest finding or, without one, of the paper's best band."""
    bands, first = list(measurement.bands), dict[str, str]()
    of_condition = {f"{kind}_{it}_{band}": it for kind in ("excess", "blp") for it in CONDITIONS for band in bands}
    for finding in mapped_findings(measurement):
        first.setdefault(of_condition[finding.map], finding.map)
    usual = next((band for band in LEADING_BANDS if band in bands), bands[0])
    return (*first.values(), *(f"blp_{condition}_{usual}" for condition in measurement.pairs if condition not in first))


def charts(measurement: Measurement) -> dict[str, Chart]:
    bands, made = tuple(map(band_label, measurement.bands)), {}
    for condition, means in measurement.means.items():
        numbers = np.array([means.excess.values, *means.excess.bounds]).T
        series = {
            group[0].upper() + group[1:]: tuple(Estimate(*each) for each in its.tolist())
            for group, its in zip(measurement.layout.groups(), numbers, strict=True)
            if group != SEGREGATION
        }
        made[condition] = Chart(f"Mean beyond leakage, {CONDITIONS[condition]}", _UNIT, bands, {**series})
    return made


# The networks protocol's summary.json. A value that cannot be given is null.


def summarize(
    measurement: Measurement,
    quality: Quality,
    findings: Sequence[Finding],
    seconds: dict[str, float],
    trials: list[dict[str, int]],
    points: Array,
    n_sources: int,
    simulated: bool,
) -> dict[str, Any]:
    layout, seeds = measurement.layout, measurement.layout.seeds
    kinds = dict.fromkeys(kind for run in trials for kind in run)
    return {
        **quality.opening("networks", simulated, n_sources, measurement.bands),
        "excess_definition": EXCESS_DEFINITION,
        "seconds": seconds,
        "seeds": list(seeds.names),
        "seed_networks": list(seeds.networks),
        "seed_mni": dict(zip(seeds.names, seeds.mni.tolist(), strict=True)),
        "seed_ras": dict(zip(seeds.names, points.tolist(), strict=True)),
        "n_pairs": len(layout.pairs),
        "trials": {kind: sum(run.get(kind, 0) for run in trials) for kind in kinds},
        **_condition(measurement, "rest"),
        **{
            name: _condition(measurement, name) if name in measurement.pairs else {}
            for name in ("task", "task_minus_rest")
        },
        "bold": {condition: _regression(measurement, condition) for condition in measurement.regressions},
        "stated_pairs": [
            {
                "condition": condition,
                "band": list(measurement.bands)[band],
                "seeds": [seeds.names[seed] for seed in layout.pairs[pair]],
                "z": float(measurement.pairs[condition].z.values[band, pair]),
                "excess": float(measurement.pairs[condition].excess.values[band, pair]),
                "excess_interval": measurement.pairs[condition].excess.bounds[:, band, pair].tolist(),
            }
            for condition, stated in measurement.stated_pairs.items()
            for band, pair in np.argwhere(stated)
        ],
        "stated_counts": [_count(measurement, each) for each in measurement.stated if len(each.pairs)],
        "lagged_pairs": [
            {
                "condition": condition,
                "band": list(measurement.bands)[band],
                "seeds": [seeds.names[seed] for seed in layout.pairs[pair]],
                "lagged": float(lagged.values[band, pair]),
            }
            for condition, passed in measurement.lagged_pairs.items()
            if (lagged := measurement.pairs[condition].lagged)
            for band, pair in np.argwhere(passed)
        ],
        "quality": quality.summary(findings),
    }


def _count(measurement: Measurement, stated: StatedCoupling) -> dict[str, Any]:
    excess = measurement.pairs[stated.condition].excess.values[list(measurement.bands).index(stated.band)]
    median = float(np.median(excess[stated.pairs]))
    return {"condition": stated.condition, "band": stated.band, "n_pairs": len(stated.pairs), "median_excess": median}


def _condition(measurement: Measurement, condition: str) -> dict[str, Any]:
    means, groups = measurement.means[condition], list(measurement.layout.groups())

    def by_band(values: Array, group: str) -> dict[str, Any]:
        return {
            band: values[..., at, groups.index(group)].tolist() if group in groups else None
            for at, band in enumerate(measurement.bands)
        }

    found: dict[str, Any] = {}
    for ending, values in {
        "": means.z.values,
        "_interval": means.z.bounds,
        "_leakage": means.leakage,
        "_excess": means.excess.values,
        "_excess_interval": means.excess.bounds,
        "_beyond_leakage": measurement.stated_means[condition],
    }.items():
        found[f"within{ending}"] = {name: by_band(values, within(name)) for name in measurement.layout.networks}
        found[f"between{ending}"] = by_band(values, BETWEEN)
        found[f"within_minus_between{ending}"] = by_band(values, SEGREGATION)
    return found


def _regression(measurement: Measurement, condition: str) -> dict[str, Any]:
    fit = measurement.regressions[condition]
    numbers = {
        "slope": fit.slope.values,
        "slope_interval": fit.slope.bounds.T,
        "intercept": fit.intercept,
        "r": fit.r,
        "excess_slope": fit.excess_slope.values,
        "p": fit.p,
        "stated": measurement.follows_bold(condition),
    }
    return {
        band: {key: each[at].tolist() for key, each in numbers.items()} for at, band in enumerate(measurement.bands)
    }


# The networks protocol's tables.


def all_tables(measurement: Measurement, points: Array) -> dict[str, Table]:
    layout, bands = measurement.layout, list(map(band_label, measurement.bands))
    tables = {
        f"means_{condition}": Table(
            f"Networks, {CONDITIONS[condition]}",
            _CAPTION,
            (_BAND, Column("pairs", "Pairs"), *_VALUES),
            tuple(_rows(means, measurement.stated_means[condition], bands, [(group,) for group in layout.groups()])),
        )
        for condition, means in measurement.means.items()
    }
    if measurement.regressions:
        tables["bold"] = _bold(measurement, bands)
    names = [
        (layout.seeds.names[i], layout.seeds.names[j], mm)
        for (i, j), mm in zip(layout.pairs, layout.distances_mm.tolist(), strict=True)
    ]
    about = Column("seed_a", "Seed"), Column("seed_b", "Seed"), Column("distance_mm", "Distance (mm)", ".0f")
    rows = (
        (condition, *row, lagged)
        for condition, coupling in measurement.pairs.items()
        for row, lagged in zip(
            _rows(coupling, measurement.stated_pairs[condition], list(measurement.bands), names),
            coupling.lagged.values.ravel().tolist() if coupling.lagged else repeat(None),
            strict=False,
        )
    )
    columns = _CONDITION, _BAND, *about, *_VALUES, Column("lagged", "Shared with a delay", "+.3f")
    pairs = Table("Pairs", _CAPTION, columns, tuple(rows), in_report=False)
    return tables | {"seeds": _seeds(measurement, points), "pairs": pairs}


def bold_matrices(bold: dict[str, Array], names: tuple[str, ...]) -> dict[str, Table]:
    """The BOLD matrices as tables, so that a cohort's statistics need no input file."""
    return {
        f"bold_{condition}": Table(
            f"BOLD, {CONDITIONS[condition]}",
            "Fisher z, in the order of the seeds.",
            (Column("name", "Seed"), *(Column(name, name, "+.2f") for name in names)),
            tuple(
                (name, *(z if np.isfinite(z) and i != j else None for j, z in enumerate(row)))
                for i, (name, row) in enumerate(zip(names, matrix.tolist(), strict=True))
            ),
            in_report=False,
        )
        for condition, matrix in bold.items()
    }


def _rows(coupling: Coupling, stated: Array, bands: list[str], names: list[tuple]) -> list[tuple]:
    excess = coupling.excess
    numbers = np.stack([coupling.z.values, *coupling.z.bounds, coupling.leakage, excess.values, coupling.p], axis=-1)
    return [
        (band, *name, *numbers[b, at].tolist(), "yes" if stated[b, at] else "no")
        for b, band in enumerate(bands)
        for at, name in enumerate(names)
    ]


def _bold(measurement: Measurement, bands: list[str]) -> Table:
    labels = {"slope": "Slope", "slope_low": "From", "slope_high": "To", "r": "r", "excess_slope": "Beyond leakage"}
    numbers = [Column(name, label, "+.2f") for name, label in labels.items()]
    rows = (
        (condition.replace("_", " ").capitalize(), band, *values, "yes" if stated else "no")
        for condition, fit in measurement.regressions.items()
        for band, values, stated in zip(
            bands,
            np.transpose([fit.slope.values, *fit.slope.bounds, fit.r, fit.excess_slope.values, fit.p]).tolist(),
            measurement.follows_bold(condition),
            strict=True,
        )
    )
    caption = (
        "The pairs' z regressed on BOLD's, with the slope's 95% interval. Leakage and BOLD both fall with distance, "
        "which alone gives a positive slope; so p is that of the slope beyond leakage, before correction."
    )
    return Table("Regression on BOLD", caption, (_CONDITION, _BAND, *numbers, *_VALUES[-2:]), tuple(rows))


def _seeds(measurement: Measurement, points: Array) -> Table:
    seeds = measurement.layout.seeds
    regions = [region_name(label) if label else None for label in mni_atlas().sample(seeds.mni, order=0)]
    columns = [Column("name", "Seed"), Column("network", "Network"), Column("region", "AAL region")]
    columns += [
        Column(f"{space.lower()}_{axis}", f"{space} {axis}", ".0f") for space in ("MNI", "RAS") for axis in "xyz"
    ]
    rows = zip(seeds.names, seeds.networks, regions, *seeds.mni.T.tolist(), *points.T.tolist(), strict=True)
    origin = "From the user's table." if seeds.source else "These are megconn's seeds, not the paper's."
    return Table(
        "Seeds", f"{origin} RAS is the place of each one's source in this patient.", tuple(columns), tuple(rows)
    )
