"""The tumor protocol's maps, summary.json, tables and charts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...anatomy.atlas import N_REGIONS, aal_name, lobe_of, side_of
from ...arrays import Array
from ...findings import Finding
from ...geometry import Grid
from ...masks.regions import TumorRegions
from ...result import Chart, Column, Estimate, Map, MappedFinding, Outline, Scale, Table, band_label
from ...result.parts import AROUND, analysis_region
from ...stats import Interval, percent, relative_difference
from ...words import shown
from ..spectrum import SPECTRUM, slowing_weights
from ..values import UNITS_AND_CAPTIONS
from .contrasts import CONTRASTS, MEASURES, REGIONS, Comparisons, RegionMeans
from .judgment import Change, Judgment, Verdict
from .measurement import Measurement
from .wording import label_of, noun_of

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

_BAND = Column("band", "Band")
_MEASURE_COLUMNS = tuple(Column(name, label, ".3g") for name, label in MEASURES.items())


# The tumor protocol's maps, with what a reader must know about each.


def all_maps(measurement: Measurement, mni_x: Array, mirrored_points: Array, simulated: bool) -> dict[str, Map]:
    """By name. `mni_x` (sources,) is in mm, and `mirrored_points` (sources, 3) are the sources' mirror images."""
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
        return MappedFinding(name, label_of(change, measurement), sign, AROUND, others, noun_of(change))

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


def margin_and_mirror_outlines(grid: Grid, regions: TumorRegions, noun: str) -> dict[str, Outline]:
    drawn = {AROUND: (analysis_region(noun), regions.affected)}
    if regions.has_mirror:
        drawn["mirror"] = ("Mirror region", regions.mirror)
    return {
        name: Outline(label, grid.inside.with_data(grid.to_volume(mask).data > 0), name == AROUND)
        for name, (label, mask) in drawn.items()
    }


# The tumor protocol's summary.json. A value that cannot be given is null.


def summarize(measurement: Measurement, findings: Sequence[Finding], simulated: bool) -> dict[str, Any]:
    bands, means, regions = measurement.bands, measurement.means, measurement.regions
    return {
        **measurement.quality.opening("tumor", simulated, len(measurement.grid), bands),
        "band_choice": "individual" if measurement.individual else "fixed",
        "iaf_hz": measurement.iaf_hz,
        "lesion_ml": measurement.lesion_ml,
        "lesion_side": regions.side if regions else None,
        "stated_findings": [
            {"measure": each.measure, "band": band, "direction": each.direction.value, "side": regions.side}
            for each in measurement.changes
            for band in each.bands
            if regions
        ],
        "stated_sizes": [
            {"measure": each.measure, "bands": list(each.bands)} | _percent(each.size) for each in measurement.changes
        ],
        "gmim_above_chance": measurement.coupled,
        "geometry_vs_mirror": measurement.geometry,
        "contrasts": _contrast_entries(measurement, measurement.comparisons) if measurement.comparisons else {},
        "regions": {
            region: {
                measure: {band: means.get(measure, index, region) for index, band in enumerate(bands)}
                for measure in MEASURES
            }
            for region in means.names
        },
        "hemispheres": {band: hemispheres(measurement, index) for index, band in enumerate(bands)},
        "quality": measurement.quality.summary(findings),
    }


def hemispheres(measurement: Measurement, band: int) -> dict[str, float]:
    """The hemispheres' difference in GMIM and its laterality index, without sign (equations 12 and 13)."""
    left, right = (measurement.means.get("gmim", band, side) for side in ("left", "right"))
    return {"gmim_difference": abs(left - right), "laterality_index": abs(left - right) / (left + right)}


def _contrast_entries(measurement: Measurement, comparisons: Comparisons) -> dict[str, Any]:
    def entry(measure: str, index: int, band: str) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for name in CONTRASTS:
            interval = comparisons.relative(measure, index, name)
            values[name] = interval.value if interval else None
            values[f"{name}_interval"] = list(interval.bounds()) if interval else None
            if not interval and name in comparisons.contrasts:
                values[f"{name}_verdict"] = Verdict.CHANCE.value
        if judgment := measurement.judgment:
            values |= _judged(judgment, measure, band)
        return values

    return {
        measure: {band: entry(measure, index, band) for index, band in enumerate(measurement.bands)}
        for measure in MEASURES
    }


def _judged(judgment: Judgment, measure: str, band: str) -> dict[str, Any]:
    if measure == "nai":
        return {"vs_mirror_verdict": judgment.activity[band].value} | _percent(judgment.sizes[band])
    if measure == "gmim":
        return {"vs_mirror_verdict": judgment.connectivity[band].value}
    if measure != "relative_nai":
        return {}
    # A band's share is never a finding by itself: all shares move when one band does.
    verdict = its if (its := judgment.activity[band]) in (Verdict.TOO_SHORT, Verdict.WITHHELD) else Verdict.NONE
    judged: dict[str, Any] = {"vs_mirror_verdict": verdict.value}
    if prominence := judgment.prominences.get(band):
        judged |= {"prominence": prominence.value, "prominence_interval": list(prominence.bounds())}
    return judged


def _percent(log_ratio: Interval) -> dict[str, Any]:
    return {"percent": float(percent(log_ratio.value)), "percent_interval": percent(log_ratio.bounds()).tolist()}


def all_tables(measurement: Measurement) -> dict[str, Table]:
    tables = {}
    if comparisons := measurement.comparisons:
        if measurement.judgment:
            tables["findings"] = _against_mirror(measurement, comparisons, measurement.judgment)
        tables["contrasts"] = _contrasts(measurement, comparisons)
    return tables | {
        "whole_brain": _whole_brain(measurement),
        "regions": _regions(measurement),
        "aal": _aal(measurement),
    }


def charts(measurement: Measurement) -> dict[str, Chart]:
    if not (comparisons := measurement.comparisons):
        return {}

    def estimate(measure: str, band: int, contrast: str) -> Estimate | None:
        interval = comparisons.relative(measure, band, contrast)
        return Estimate(interval.value, *interval.bounds()) if interval else None

    return {
        measure: Chart(
            f"{MEASURES[measure]} in and around the {measurement.noun}",
            "relative difference",
            tuple(map(band_label, measurement.bands)),
            {
                CONTRASTS[name].label: tuple(estimate(measure, band, name) for band in range(len(measurement.bands)))
                for name in comparisons.contrasts
            },
        )
        for measure in ("nai", "gmim")
    }


def _against_mirror(measurement: Measurement, comparisons: Comparisons, judgment: Judgment) -> Table:
    def value(measure: str, band: int) -> float | None:
        interval = comparisons.relative(measure, band, "vs_mirror")
        return interval.value if interval else None

    noun = measurement.noun
    numbers = [Column(name, label, "+.2f") for name, label in MEASURES.items()]
    numbers[2:2] = Column("percent", "Own change (%)", "+.0f"), Column("activity", "Activity")
    return Table(
        f"In and around the {noun}, against the mirror region",
        f"Relative differences, ({noun} − mirror) / ({noun} + mirror). Head position moves NAI in all bands alike, "
        f"here by up to {shown(measurement.geometry or 0, '+.2f')}. Relative NAI is a band's share, and moves in all "
        "bands when one changes. A band's own change is free of both: it is its NAI against that of the bands without "
        "a finding. Debiased GMIM is compared only where both regions are above chance.",
        (_BAND, *numbers, Column("connectivity", "Connectivity")),
        tuple(
            (
                band_label(name),
                *(value(measure, band) for measure in ("nai", "relative_nai")),
                float(percent(judgment.sizes[name].value)),
                judgment.activity[name].value,
                *(value(measure, band) for measure in ("gmim", "gmim_debiased")),
                judgment.connectivity[name].value,
            )
            for band, name in enumerate(measurement.bands)
        ),
    )


def _contrasts(measurement: Measurement, comparisons: Comparisons) -> Table:
    return Table(
        "All contrasts",
        "Relative differences with 95% intervals, which cover recording noise only.",
        (
            Column("measure", "Measure"),
            _BAND,
            Column("contrast", "Contrast"),
            *(Column(name, name.capitalize(), "+.3f") for name in ("value", "low", "high")),
        ),
        tuple(
            (measure, name, contrast, *((interval.value, *interval.bounds()) if interval else (None, None, None)))
            for measure in MEASURES
            for band, name in enumerate(measurement.bands)
            for contrast in comparisons.contrasts
            for interval in [comparisons.relative(measure, band, contrast)]
        ),
        in_report=False,
    )


def _whole_brain(measurement: Measurement) -> Table:
    means = measurement.means
    return Table(
        "Whole brain and hemispheres",
        "The difference between the hemispheres' GMIM is given without its sign, and also over their sum. Neither says "
        "anything about language.",
        (
            _BAND,
            Column("range_hz", "Hz"),
            Column("relative_nai", "Relative NAI", ".3f"),
            Column("gmim_left", "GMIM, left", ".4f"),
            Column("gmim_right", "GMIM, right", ".4f"),
            Column("gmim_debiased", "Debiased GMIM", ".4f"),
            Column("gmim_difference", "Difference", ".4f"),
            Column("laterality_index", "Difference / sum", ".3f"),
            Column("above_chance", "GMIM above chance"),
        ),
        tuple(
            (
                band_label(name),
                f"{low:g}–{high:g}",
                means.get("relative_nai", band, "brain"),
                *(means.get("gmim", band, side) for side in ("left", "right")),
                means.get("gmim_debiased", band, "brain"),
                *hemispheres(measurement, band).values(),
                "yes" if measurement.coupled[name] else "no",
            )
            for band, (name, (low, high)) in enumerate(measurement.bands.items())
        ),
    )


def _regions(measurement: Measurement) -> Table:
    means = measurement.means
    return Table(
        "Regions",
        "Means over each region's sources.",
        (Column("region", "Region"), _BAND, *_MEASURE_COLUMNS),
        tuple(
            (REGIONS[region], name, *(means.get(measure, band, region) for measure in MEASURES))
            for region in means.names
            for band, name in enumerate(measurement.bands)
        ),
        in_report=False,
    )


def _aal(measurement: Measurement) -> Table:
    members = {aal_name(label): measurement.labels == label for label in range(1, N_REGIONS + 1)}
    means = RegionMeans.of(measurement.values, {name: mask for name, mask in members.items() if mask.any()})
    return Table(
        "Atlas regions",
        "Means over each AAL region's sources. A region without sources has no values.",
        (
            *(Column(name, name.capitalize()) for name in ("region", "side", "lobe", "sources")),
            _BAND,
            *_MEASURE_COLUMNS,
        ),
        tuple(
            (
                *(region, side_of(label), lobe_of(label), int(np.sum(mask)), name),
                *(means.get(measure, band, region) if region in means.names else None for measure in MEASURES),
            )
            for label, (region, mask) in enumerate(members.items(), start=1)
            for band, name in enumerate(measurement.bands)
        ),
        in_report=False,
    )
