"""The tumor protocol's summary.json. A value that cannot be given is null."""

from collections.abc import Sequence
from typing import Any

from ...findings import Finding
from ...stats import Interval, percent
from .contrasts import CONTRASTS, MEASURES, Comparisons
from .measurement import Measurement
from .verdicts import Judgment, Verdict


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
