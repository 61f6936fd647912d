"""The tumor protocol's summary.json. A value that cannot be given is null."""

from collections.abc import Sequence
from typing import Any

from ...findings import Finding
from .contrasts import CONTRASTS, MEASURES, Comparisons
from .measurement import Measurement
from .verdicts import Verdict


def summarize(measurement: Measurement, findings: Sequence[Finding], simulated: bool) -> dict[str, Any]:
    bands, means, regions = measurement.bands, measurement.means, measurement.regions
    return {
        **measurement.quality.opening("tumor", simulated, len(measurement.grid), bands),
        "band_choice": "individual" if measurement.individual else "fixed",
        "iaf_hz": measurement.iaf_hz,
        "lesion_ml": measurement.lesion_ml,
        "lesion_side": regions.side if regions else None,
        "stated_findings": [
            {"measure": measure, "band": band, "direction": direction.value, "side": regions.side}
            for band, verdict in measurement.verdicts.items()
            for measure, direction in verdict.stated.items()
            if regions
        ],
        "geometry_vs_mirror": measurement.geometry,
        "contrasts": _contrasts(measurement, measurement.comparisons) if measurement.comparisons else {},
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
    """Equations 12 and 13. Both are absolute values, as in the paper."""
    left, right = (measurement.means.get("gmim", band, side) for side in ("left", "right"))
    return {"gmim_difference": abs(left - right), "laterality_index": abs(left - right) / (left + right)}


def _contrasts(measurement: Measurement, comparisons: Comparisons) -> dict[str, Any]:
    def entry(measure: str, index: int, band: str) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for name in CONTRASTS:
            interval = comparisons.relative(measure, index, name)
            values[name] = interval.value if interval else None
            values[f"{name}_interval"] = list(interval.bounds()) if interval else None
            if not interval and name in comparisons.contrasts:
                values[f"{name}_verdict"] = Verdict.CHANCE.value
        if (verdict := measurement.verdicts.get(band)) and measure in verdict.by_measure:
            values["vs_mirror_verdict"] = verdict.by_measure[measure].value
        if measure == "relative_nai" and (prominence := measurement.prominences.get(band)):
            values |= {"prominence": prominence.value, "prominence_interval": list(prominence.bounds())}
        return values

    return {
        measure: {band: entry(measure, index, band) for index, band in enumerate(measurement.bands)}
        for measure in MEASURES
    }
