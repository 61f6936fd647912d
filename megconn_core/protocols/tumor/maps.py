"""The tumor protocol's maps, with what a reader must know about each."""

import numpy as np

from ...arrays import Array
from ...geometry import Grid
from ...masks.regions import TumorRegions
from ...result import Map, Outline, Scale
from ...stats import relative_difference
from ..values import UNITS_AND_CAPTIONS
from .contrasts import MEASURES
from .measurement import Measurement

_AGAINST_REST = "Each point against the mean of {others}. Depth and the brain's normal rhythms also shape this map."
_AGAINST_MIRROR = "Each point against the same point of the other hemisphere, so every difference shows twice. "
_MIRROR_CAVEATS = {
    "nai": "An off-center head, or a few millimeters of coregistration error, tilts the whole map in all bands.",
    "relative_nai": "A loss in one band raises the other bands' shares.",
    "gmim": "Noise alone makes patches of about 0.1.",
}
_DIFFERENCE_UNIT = "relative difference"
_DIFFERENCE_SPAN = 0.3
_SHARE_SPAN = 0.2  # a band's share is spared the head's position, and scatters a third as much


def all_maps(measurement: Measurement, mirrored_points: Array, simulated: bool) -> dict[str, Map]:
    grid, maps = measurement.grid, {}
    rest, rest_label = ("rest", "the rest of the brain") if measurement.regions else ("brain", "the whole brain")

    def add(measure: str, label: str, unit: str, caption: str, values: Array | list[Array]) -> None:
        scale, span = (Scale.DIVERGING, _DIFFERENCE_SPAN) if unit == _DIFFERENCE_UNIT else (Scale.SEQUENTIAL, 0.0)
        span = _SHARE_SPAN if measure == "relative_nai_vs_mirror" else span
        for band, row in zip(measurement.bands, values, strict=True):
            text = caption.format(others=rest_label)
            made = Map(measure, band, label, unit, scale, text, grid, row.astype(np.float32), span, simulated)
            maps[made.name] = made

    for measure, (unit, caption) in UNITS_AND_CAPTIONS.items():
        add(measure, MEASURES[measure], unit, caption, getattr(measurement.values, measure))
    for measure, caveat in _MIRROR_CAVEATS.items():
        rows = [
            relative_difference(row, grid.interpolate(row, mirrored_points, support=0.25))
            for row in getattr(measurement.values, measure)
        ]
        add(
            f"{measure}_vs_mirror",
            f"{MEASURES[measure]} against mirror",
            _DIFFERENCE_UNIT,
            _AGAINST_MIRROR + caveat,
            rows,
        )
    for measure in ("nai", "gmim"):
        rows = [
            relative_difference(row, measurement.means.get(measure, band, rest))
            for band, row in enumerate(getattr(measurement.values, measure))
        ]
        add(f"{measure}_vs_rest", f"{MEASURES[measure]} against {rest}", _DIFFERENCE_UNIT, _AGAINST_REST, rows)
    return maps


def key_maps(measurement: Measurement) -> tuple[str, ...]:
    """The stated findings, the largest first. Otherwise upper alpha, where the paper found its effects."""
    bands, comparisons = list(measurement.bands), measurement.comparisons
    stated = sorted(
        (-abs(interval.value), measure, band)
        for band, verdict in measurement.verdicts.items()
        for measure in verdict.stated
        if comparisons and (interval := comparisons.relative(measure, bands.index(band), "vs_mirror"))
    )
    band = (
        stated[0][2] if stated else next((name for name in ("upper_alpha", "lower_alpha") if name in bands), bands[0])
    )
    leading = [f"{measure}_vs_mirror_{name}" for _, measure, name in stated[:2]]
    usual = ["relative_nai_vs_mirror"] * bool(measurement.verdicts) + ["nai", "gmim"]
    return tuple(dict.fromkeys(leading + [f"{measure}_{band}" for measure in usual]))


def region_outlines(grid: Grid, regions: TumorRegions) -> dict[str, Outline]:
    drawn = {"peritumor": ("Tumor and peritumor", regions.affected)}
    if regions.has_mirror:
        drawn["mirror"] = ("Mirror region", regions.mirror)
    return {
        name: Outline(label, grid.inside.with_data(grid.to_volume(mask).data > 0), name == "peritumor")
        for name, (label, mask) in drawn.items()
    }
