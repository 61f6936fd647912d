"""The tumor protocol's maps, with what a reader must know about each."""

import numpy as np

from ...arrays import Array
from ...geometry import Grid
from ...masks.regions import TumorRegions
from ...result import Map, MappedFinding, Outline, Scale
from ...stats import percent, relative_difference
from ..values import UNITS_AND_CAPTIONS
from .contrasts import MEASURES
from .measurement import Measurement
from .verdicts import SPECTRUM, Change, Verdict, slowing_weights
from .wording import label_of

AROUND = "peritumor"  # the outline of the mask with its margin
_AGAINST_REST = "Each point against the mean of {others}. Depth and the brain's normal rhythms also shape this map."
_AGAINST_MIRROR = "Each point against the same point of the other hemisphere, so every difference shows twice. "
_MIRROR_CAVEATS = {
    "nai": "An off-center head, or a few millimeters of coregistration error, tilts the whole map in all bands.",
    "relative_nai": "A loss in one band raises the other bands' shares.",
    "gmim": "Noise alone makes patches of about 0.1.",
}
# By a finding's measure: the maps of that quantity, the one that leads first.
_SHOWN_BY = {
    "nai": ("power_vs_mirror", "activity", "nai", "nai_vs_mirror"),
    "relative_nai": ("slowing_vs_mirror",),
    "gmim": ("gmim_vs_mirror", "gmim", "gmim_debiased"),
}
_PERCENT_SPAN = 40.0
_DIFFERENCE_UNIT = "relative difference"
_DIFFERENCE_SPAN = 0.3
_SHARE_SPAN = 0.2  # a band's share is spared the head's position, and scatters a third as much


def all_maps(measurement: Measurement, mni_x: Array, mirrored_points: Array, simulated: bool) -> dict[str, Map]:
    grid, values, made = measurement.grid, measurement.values, []
    rest, rest_label = ("rest", "the rest of the brain") if measurement.regions else ("brain", "the whole brain")

    def add(measure: str, label: str, unit: str, caption: str, rows: Array, span: float = 0.0) -> None:
        scale = Scale.DIVERGING if span else Scale.SEQUENTIAL
        bands = (SPECTRUM,) if measure == "slowing_vs_mirror" else measurement.bands
        for band, row in zip(bands, rows.astype(np.float32), strict=True):
            words = label, unit, scale, caption.format(others=rest_label)
            is_noise = measure.startswith("gmim") and _is_at_chance(measurement, measure, band)
            made.append(Map(measure, band, *words, grid, row, span, simulated, at_chance=is_noise))

    def mirrored(rows: Array) -> Array:
        return np.array([grid.interpolate(row, mirrored_points, support=0.25) for row in rows])

    add("activity", "Activity", *UNITS_AND_CAPTIONS["activity"], measurement.activity)
    if (judgment := measurement.judgment) and (regions := measurement.regions):
        # One side alone, so that the healthy one never seems to have the opposite change.
        shown = (mni_x * mni_x[regions.tumor].mean() > 0) & ~regions.mirror | regions.affected
        ratios = np.where(shown, np.log(values.nai / mirrored(values.nai)), np.nan)
        steady = np.isin(list(measurement.bands), judgment.steady)
        each_point = f"Each point on the side of the {measurement.noun}, against the same point of the other hemisphere"
        caption = (
            f"{each_point}, less what head position does to all bands alike." if steady.any() else f"{each_point}."
        )
        own = ratios - ratios[steady].mean(axis=0) if steady.any() else ratios
        add("power_vs_mirror", "Activity against the other side", "%", caption, percent(own), _PERCENT_SPAN)
        slowing = percent(slowing_weights(list(measurement.bands)) @ ratios)[None]
        caption = f"{each_point}: delta and theta over alpha and beta. It does not tell which of them changed."
        add("slowing_vs_mirror", "Slowing against the other side", "%", caption, slowing, _PERCENT_SPAN)
    for measure, label in MEASURES.items():
        add(measure, label, *UNITS_AND_CAPTIONS[measure], getattr(values, measure))
    for measure, caveat in _MIRROR_CAVEATS.items():
        rows, label = getattr(values, measure), f"{MEASURES[measure]} against mirror"
        differences = relative_difference(rows, mirrored(rows))
        span = _SHARE_SPAN if measure == "relative_nai" else _DIFFERENCE_SPAN
        add(f"{measure}_vs_mirror", label, _DIFFERENCE_UNIT, _AGAINST_MIRROR + caveat, differences, span)
    for measure in ("nai", "gmim"):
        means = [[measurement.means.get(measure, band, rest)] for band in range(len(measurement.bands))]
        label, differences = (
            f"{MEASURES[measure]} against {rest_label}",
            relative_difference(getattr(values, measure), means),
        )
        add(f"{measure}_vs_rest", label, _DIFFERENCE_UNIT, _AGAINST_REST, differences, _DIFFERENCE_SPAN)
    return {each.name: each for each in made}


def _is_at_chance(measurement: Measurement, measure: str, band: str) -> bool:
    """Of a map of GMIM. That against the mirror is read around the mask, so it also goes by the verdict there."""
    verdict = measurement.judgment.connectivity[band] if measurement.judgment else Verdict.NONE
    if verdict in (Verdict.LOWER, Verdict.HIGHER):
        return False
    return not measurement.coupled[band] or (measure == "gmim_vs_mirror" and verdict is Verdict.CHANCE)


def mapped_findings(measurement: Measurement) -> tuple[MappedFinding, ...]:
    def mapped(change: Change) -> MappedFinding:
        sign, measures = -1 if change.direction in (Verdict.LOWER, Verdict.FASTER) else 1, _SHOWN_BY[change.measure]
        others = tuple(f"{measure}_{band}" for measure in measures for band in change.bands)
        name = f"{measures[0]}_{_clearest_band(measurement, change)}"
        return MappedFinding(name, label_of(change, measurement), sign, AROUND, others)

    return tuple(map(mapped, measurement.changes))


def key_maps(measurement: Measurement) -> tuple[str, ...]:
    """The findings' maps, then activity and GMIM: in the findings' band, or else in upper alpha, as in the paper."""
    bands = [_clearest_band(measurement, each) for each in measurement.changes] + ["upper_alpha", "lower_alpha"]
    bands = [band for band in (*bands, *measurement.bands) if band in measurement.bands]
    coupled = next((band for band in bands if not _is_at_chance(measurement, "gmim", band)), bands[0])
    return (*(each.map for each in mapped_findings(measurement)), f"activity_{bands[0]}", f"gmim_{coupled}")


def _clearest_band(measurement: Measurement, change: Change) -> str:
    if len(change.bands) == 1 or not measurement.comparisons:
        return change.bands[0]
    sizes = dict(zip(measurement.bands, measurement.comparisons.log_ratios(change.measure)[0], strict=True))
    return max(change.bands, key=lambda band: sizes[band] * np.sign(change.size.value))


def region_outlines(grid: Grid, regions: TumorRegions, noun: str) -> dict[str, Outline]:
    drawn = {AROUND: (f"{noun.capitalize()} and margin", regions.affected)}
    if regions.has_mirror:
        drawn["mirror"] = ("Mirror region", regions.mirror)
    return {
        name: Outline(label, grid.inside.with_data(grid.to_volume(mask).data > 0), name == AROUND)
        for name, (label, mask) in drawn.items()
    }
