"""The networks protocol's matrices, maps, graphs and charts."""

import numpy as np

from ...geometry import Grid
from ...result import Chart, Estimate, Graph, Map, Matrix, Scale, band_label
from .measurement import Measurement
from .seeds import SEGREGATION
from .settings import CONDITIONS, LEADING_BANDS

_UNIT = "Fisher z"
_SPAN_OVER_ERROR = 6.0  # so the largest of some dozens of noisy values comes under halfway up the color bar
_MEASURED = "The paper's measure. Part of it is leakage, which is larger in near pairs and changes with head position."
_EXCESS = "What is left beyond leakage. Edges are drawn only for pairs that are stated; near ones share a coupling."
_ON_SEEDS = " A seed shows the mean of its pairs."


def all_pictures(
    measurement: Measurement, grid: Grid, simulated: bool
) -> tuple[dict[str, Map], dict[str, Matrix], dict[str, Graph]]:
    """A map, a matrix and a graph of one name for each measure and band. A measure's bands share their scale."""
    layout, points, leading = measurement.layout, grid.points(), key_maps(measurement)
    maps, matrices, graphs = {}, {}, {}
    for condition, coupling in measurement.pairs.items():
        words, everything = CONDITIONS[condition], np.ones(coupling.leakage.shape, bool)
        for prefix, label, caption, estimates, drawn in (
            ("blp", f"Power correlation, {words}", _MEASURED, coupling.z, everything),
            ("excess", f"Beyond leakage, {words}", _EXCESS, coupling.excess, measurement.stated_pairs[condition]),
        ):
            noise = _SPAN_OVER_ERROR * np.median(estimates.errors, axis=1).max()
            span = float(np.ceil(10 * max(noise, np.abs(estimates.values).max())) / 10)
            for band, values, shown in zip(measurement.bands, estimates.values, drawn, strict=True):
                described, square = (
                    (f"{prefix}_{condition}", band, label, _UNIT, Scale.DIVERGING),
                    layout.square(values),
                )
                name, counts = f"{prefix}_{condition}_{band}", np.isfinite(square).sum(axis=1)
                by_seed = (np.nansum(square, axis=1) / np.where(counts, counts, np.nan)).astype(np.float32)
                maps[name] = Map(*described, caption + _ON_SEEDS, grid, by_seed, span / 2, simulated)
                places = layout.seeds.names, layout.seeds.networks, points
                in_report = name.replace("blp_", "excess_", 1) in leading or name in leading
                matrices[name] = Matrix(*described, caption, *places, square, (-span, span), in_report)
                graphs[name] = Graph(band, points, layout.pairs[shown], values[shown], None, _UNIT, span, is_whole=True)
    return maps, matrices, graphs


def key_maps(measurement: Measurement) -> tuple[str, ...]:
    """Each condition in the band of its strongest finding; without any, as the paper has it, in its best band."""
    bands, found, others = list(measurement.bands), [], []
    usual = next((band for band in LEADING_BANDS if band in bands), bands[0])
    for condition, stated in measurement.stated_pairs.items():
        strongest = np.abs(measurement.pairs[condition].excess.values * stated).max(axis=1)
        if stated.any():
            found.append(f"excess_{condition}_{bands[strongest.argmax()]}")
        else:
            others.append(f"blp_{condition}_{usual}")
    return (*found, *others)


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
