"""The networks protocol's tables."""

from itertools import repeat

import numpy as np

from ...anatomy.atlas import region_name
from ...anatomy.templates import mni_atlas
from ...arrays import Array
from ...result import Column, Table, band_label
from .measurement import Coupling, Measurement
from .settings import CONDITIONS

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
    """As they were used, so that a cohort's statistics need no input file."""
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
