"""The epilepsy protocol's maps, rankings and summary.json."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ...anatomy.atlas import aal_name, region_name
from ...findings import Finding
from ...geometry.volume import cropped
from ...result import Bar, Curves, Graph, Map, MappedFinding, Outline, Ranking, Scale, band_label
from ..values import UNITS_AND_CAPTIONS
from .measurement import ZONES, Agreement, Measurement, Verdict
from .network import LOBES
from .onset import Part
from .wording import AUC, LEVELS, NOISE_LIMIT, UNIT, VERDICTS, if_pooled, map_caption

_SPAN_OVER_NOISE = 2.0  # so the peak of a noise map comes only halfway up the color bar
_DOUBTS = {
    Verdict.REPRODUCIBLE: "",
    Verdict.WITHHELD: "The landmarks have not been placed on the MRI",
    Verdict.IN_CAVITY: "The maximum lies in a possible resection cavity",
}

_ORDER = (
    "A bar is a place's highest number of connections, and a large place reaches more by chance. So the order is by "
    "how rarely noise reaches that value in the same place. A note says in what share of random halves of the "
    "recording the place comes first."
)

_NUMBERS = [field.name for field in fields(Agreement) if field.name != "roc"]
_N_TOP_REGIONS = 10


# The epilepsy protocol's maps, and what is drawn over them.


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
        MappedFinding(
            f"node_degree_{band}",
            f"Reproducible maximum in {band}, {measurement.peak_lobe(band)}",
            noun=f"Hub in {band}",
        )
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
    return {"soz_regions": Outline("Onset regions", cropped(regions, 2), in_3d)}


# Lobes and regions as ranked bars, and their ROC curves.


def all_rankings(measurement: Measurement) -> dict[str, Ranking]:
    """The report has both levels for each reproducible maximum, or else the lobes of the leading bands."""
    shown = measurement.reproducible
    return {
        f"{LEVELS[level].lower()}_{band}": _ranking(
            measurement, band, level, band in shown if shown else level == "lobar" and band in measurement.leading
        )
        for band in measurement.bands
        for level in LEVELS
    }


def _ranking(measurement: Measurement, band: str, name: str, in_report: bool) -> Ranking:
    result, level = measurement.results[band], measurement.layout.levels[name]
    standing, marked = result.standings[name], level.holding(measurement.onset.labels)
    bars = tuple(
        Bar(
            level.places[index].title,
            float(standing.degree[index]),
            measurement.point(standing.nodes[index]),
            float(standing.chance[index]),
            f"first in {standing.top_share[index]:.0%} of halves" if standing.top_share[index] else "",
            bool(marked[index]),
        )
        for index in standing.order
    )
    caption = f"{VERDICTS[result.verdict]} {_ORDER}"
    if result.verdict is Verdict.NONE:
        caption += " Some place comes first in noise too."
    if level.not_sampled:
        caption += f" Not sampled: {', '.join(place.title for place in level.not_sampled)}."
    zone = "Some part of the onset zone" if measurement.onset.conflicts else "Seizure onset zone"
    marked_label = zone if marked.any() else ""
    return Ranking(LEVELS[name], band, UNIT, caption, bars, NOISE_LIMIT, marked_label, in_report)


def roc_curves(measurement: Measurement) -> dict[str, Curves]:
    return {
        f"roc_{level}": Curves(
            f"Onset {LEVELS[level].lower()} against the others (ROC)",
            f"Share of the other {LEVELS[level].lower()}",
            f"Share of the onset {LEVELS[level].lower()}",
            f"How many {LEVELS[level].lower()} a falling threshold on node degree takes in. {AUC} Noise alone "
            f"gives about {sum(each.chance_auc for each in bands.values()) / len(bands):.2f} for this zone."
            + if_pooled(measurement),
            {f"{band_label(band)} (AUC {each.auc:.2f})": each.roc for band, each in bands.items()},
        )
        for level, bands in measurement.agreements.items()
    }


# The epilepsy protocol's summary.json. A value that cannot be given is null.


def summarize(measurement: Measurement, findings: Sequence[Finding], simulated: bool) -> dict[str, Any]:
    onset = measurement.onset
    return {
        **measurement.quality.opening("epilepsy", simulated, len(measurement.grid), measurement.bands),
        "reproducible_bands": measurement.reproducible,
        "peaks": {band: _peak(measurement, band) for band in measurement.bands},
        "gmim_above_chance": measurement.coupled,
        "rankings": {band: _rankings(measurement, band) for band in measurement.bands},
        "soz_regions": [aal_name(label) for label in onset.labels],
        "soz_lobes": [name for name, labels in LOBES.items() if set(labels) & set(onset.labels)],
        "soz": _by_band(measurement, measurement.agreements) if onset.given else {},
        "soz_parts": {part.kind: _part(measurement, part) for part in onset.parts},
        "soz_conflict": bool(onset.conflicts),
        "quality": measurement.quality.summary(findings),
    }


def _peak(measurement: Measurement, band: str) -> dict[str, Any]:
    result, label, distances = measurement.results[band], measurement.peak_label(band), measurement.peak_distances_mm
    return {
        "ras": list(measurement.point(result.peak)),
        "mni": measurement.layout.mni[result.peak].tolist(),
        "region": aal_name(label),
        "region_name": region_name(label),
        "lobe": measurement.peak_lobe(band),
        "degree": result.degree,
        "verdict": result.verdict.value,
        "reproducible": result.verdict is Verdict.REPRODUCIBLE,
        "chance_degree": result.chance,
        "p": result.p,
        "repeated": result.repeated,
        "split_half": result.split_half,
        "split_half_chance": result.split_half_chance,
        "at_chance": result.at_chance,
        "soz_relation": {part.kind: measurement.relation(band, part).value for part in measurement.onset.parts},
    } | {f"to_{zone}_mm": distances[zone][band] if zone in distances else None for zone in ZONES}


def _rankings(measurement: Measurement, band: str) -> dict[str, list[str]]:
    lobes, regions = (
        [measurement.layout.levels[level].places[index].name for index in standing.order]
        for level, standing in measurement.results[band].standings.items()
    )
    return {"lobes": lobes, "regions": regions[:_N_TOP_REGIONS]}


def _part(measurement: Measurement, part: Part) -> dict[str, Any]:
    pairs = [(each.first, each.second) for each in measurement.onset.conflicts]
    return {
        "side": part.side,
        "lobes": part.lobes,
        "regions": [aal_name(label) for label in part.labels],
        "conflicts_with": [other.kind for pair in pairs if part in pair for other in pair if other is not part],
        "agreement": _by_band(measurement, measurement.part_agreements.get(part.kind, measurement.agreements)),
    }


def _by_band(measurement: Measurement, agreements: dict[str, dict[str, Agreement]]) -> dict[str, Any]:
    return {
        band: {
            f"{name}_{level}": getattr(agreements[level][band], name) if level in agreements else None
            for level in measurement.layout.levels
            for name in _NUMBERS
        }
        for band in measurement.bands
    }
