"""The epilepsy protocol's maps, and what is drawn over them."""

from dataclasses import replace

import numpy as np

from ...geometry.boxes import cropped
from ...result import Graph, Map, MappedFinding, Outline, Scale
from ..values import UNITS_AND_CAPTIONS
from .measurement import Measurement
from .verdicts import Verdict
from .wording import UNIT, map_caption

_SPAN_OVER_NOISE = 2.0  # so the peak of a noise map comes only halfway up the color bar
_DOUBTS = {
    Verdict.REPRODUCIBLE: "",
    Verdict.WITHHELD: "The landmarks have not been placed on the MRI",
    Verdict.IN_CAVITY: "The maximum lies in a possible resection cavity",
}


def all_maps(measurement: Measurement, simulated: bool) -> dict[str, Map]:
    grid = measurement.grid
    made = [
        Map(
            *("node_degree", band, "Node degree", UNIT, Scale.SEQUENTIAL, map_caption(measurement, band), grid),
            result.network.degree.astype(np.float32),
            _SPAN_OVER_NOISE * result.chance,
            simulated,
            measurement.point(result.peak),
            doubt=_DOUBTS.get(result.verdict, "No reproducible maximum in this band"),
            at_chance=result.at_chance,
        )
        for band, result in measurement.results.items()
    ]
    for measure, label, values in (
        ("activity", "Activity", measurement.activity),
        ("nai", "NAI", measurement.nai),
        ("gmim", "GMIM", measurement.gmim),
    ):
        unit, caption = UNITS_AND_CAPTIONS[measure]
        caption = caption.format(others="the whole brain")
        made += [
            Map(measure, band, label, unit, Scale.SEQUENTIAL, caption, grid, row, simulated=simulated)
            for band, row in zip(measurement.bands, values.astype(np.float32), strict=True)
        ]
    maps = {each.name: each for each in made}
    for band, is_coupled in measurement.coupled.items():
        if not is_coupled:
            its = maps[f"gmim_{band}"]
            caption = f"Nothing in this map is above chance. {its.caption}"
            maps[its.name] = replace(its, caption=caption, doubt="Not above chance", at_chance=True)
    return maps


def mapped_findings(measurement: Measurement) -> tuple[MappedFinding, ...]:
    return tuple(
        MappedFinding(f"node_degree_{band}", f"Reproducible maximum in {band}, {measurement.peak_lobe(band)}")
        for band in measurement.reproducible
    )


def graphs(measurement: Measurement) -> dict[str, Graph]:
    points = measurement.grid.points().astype(np.float32)
    return {
        f"node_degree_{band}": Graph(
            band,
            points,
            result.network.pairs,
            result.network.strengths,
            result.peak if result.verdict is Verdict.REPRODUCIBLE else None,
        )
        for band, result in measurement.results.items()
    }


def outlines(measurement: Measurement) -> dict[str, Outline]:
    if not (regions := measurement.onset.regions):
        return {}
    # In 3D, onset contacts speak for themselves.
    in_3d = bool(measurement.evidence.onset_regions)
    return {"soz_regions": Outline("Regions of the seizure onset zone", cropped(regions, 2), in_3d)}
