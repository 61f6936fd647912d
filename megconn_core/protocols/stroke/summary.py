"""The stroke protocol's summary.json. A value that cannot be given is null."""

from collections.abc import Sequence
from typing import Any

from ...anatomy.vertices import SIDES
from ...findings import Finding
from ..quality import Quality
from .measurement import Measurement
from .settings import BAND, BANKS, FREQUENCIES_HZ, HEMISPHERE, MEASURES, REGIONS
from .side import Affected
from .trials import Stimulated


def summarize(
    measurement: Measurement,
    runs: Sequence[Stimulated],
    affected: Affected,
    quality: Quality,
    findings: Sequence[Finding],
    simulated: bool,
) -> dict[str, Any]:
    synchrony, vertices = measurement.synchrony, measurement.vertices
    regions = {region: _region(measurement, region) if region in measurement.regions else None for region in REGIONS}
    side, region = measurement.peak_place
    peak = {"ras": vertices.points[synchrony.sounding.peak].tolist(), "side": side, "region": region}
    return {
        **quality.opening("stroke", simulated, len(vertices.points), {BAND: (FREQUENCIES_HZ[0], FREQUENCIES_HZ[-1])}),
        "cortex": "template" if vertices.normals is None else "freesurfer",
        "n_tones": sum(len(run.onsets.times_s) for run in runs),
        "n_trials": synchrony.n_trials,
        "onsets_from": [run.onsets.source for run in runs],
        "affected": affected.side,
        "affected_from": "lesion" if affected.by_lesion else "user",
        "lesion_ml": affected.lesion_ml,
        "response": {
            "above_chance": measurement.responds,
            "p": synchrony.sounding.p,
            "p_in_silence": synchrony.silent.p,
            "early_share": synchrony.early_share[0] if measurement.responds else None,
            "artifact_suspected": bool(measurement.artifacts),
        },
        "peak": peak | {"to_auditory_mm": measurement.peak_to_auditory_mm} if measurement.responds else None,
        **{measure: (regions[BANKS] or {}).get(measure, dict.fromkeys(SIDES)) for measure in MEASURES},
        "left_over_right_field": measurement.left_over_right_field,
        "regions": regions,
        "quality": quality.summary(findings),
    }


def _region(measurement: Measurement, region: str) -> dict[str, Any]:
    places, asymmetry = measurement.synchrony.places[region], measurement.asymmetry(region)
    chance = {f"chance_{name}": {side: places[side].chance[name] for side in SIDES} for name in ("itpc", "itpc_z")}
    # Fitted orientations flatter each vertex a little, which only the narrow chance range of a hemisphere's mean feels.
    tested = {} if region == HEMISPHERE else chance | {"p": {side: places[side].p for side in SIDES}}
    return {
        **{name: {side: measurement.value(name, region, side) for side in SIDES} for name in MEASURES},
        **tested,
        "asymmetry": asymmetry.value,
        "asymmetry_interval": list(asymmetry.bounds()),
        "strength": {side: measurement.strength(region, side).value for side in SIDES},
        "strength_ratio": measurement.ratios[region].value,
        "strength_ratio_interval": list(measurement.ratios[region].bounds()),
        "beyond_noise": measurement.beyond_noise(region),
        "verdict": measurement.verdict(region).value,
    }
