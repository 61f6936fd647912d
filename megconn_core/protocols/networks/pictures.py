"""The networks protocol's matrices, maps, graphs and charts."""

import numpy as np

from ...geometry import Grid
from ...result import Chart, Estimate, Graph, Map, MappedFinding, Matrix, Scale, band_label
from .measurement import Measurement
from .seeds import SEGREGATION
from .settings import CONDITIONS, LEADING_BANDS
from .wording import OPENINGS, more_or_less, verb

_UNIT = "Fisher z"
_SPAN_OVER_ERROR = 6.0  # so the largest of some dozens of noisy values comes under halfway up the color bar
_MEASURED = "The paper's measure. Part of it is leakage, which is larger in near pairs and changes with head position."
_EXCESS = "What is left once all signal that the two seeds share is set aside, as leakage is."
_ON_SEEDS = " A seed shows the mean of its pairs. Lines join only the pairs that passed."
_NO_FINDING = "No finding in this band"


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
    """By condition, and in each the strongest first; then the rhythms that are shared with a lag."""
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
    """Each condition in the band of its strongest finding; without any, as the paper has it, in its best band."""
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
