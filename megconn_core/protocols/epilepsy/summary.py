"""The epilepsy protocol's summary.json. A value that cannot be given is null."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from ...anatomy.atlas import aal_name, region_name
from ...findings import Finding
from .agreement import Agreement
from .measurement import ZONES, Measurement
from .parts import Part
from .places import LOBES
from .verdicts import Verdict

_NUMBERS = [field.name for field in fields(Agreement) if field.name != "roc"]
_N_TOP_REGIONS = 10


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
