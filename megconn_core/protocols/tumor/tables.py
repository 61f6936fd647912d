"""The tumor protocol's tables and charts."""

import numpy as np

from ...anatomy.atlas import N_REGIONS, aal_name, lobe_of, side_of
from ...result import Chart, Column, Estimate, Table, band_label
from ...stats import percent
from ...words import shown
from .contrasts import CONTRASTS, MEASURES, REGIONS, Comparisons, RegionMeans
from .measurement import Measurement
from .summary import hemispheres
from .verdicts import Judgment

_BAND = Column("band", "Band")
_MEASURE_COLUMNS = tuple(Column(name, label, ".3g") for name, label in MEASURES.items())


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
