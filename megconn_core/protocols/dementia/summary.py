"""The dementia protocol's summary.json."""

from collections.abc import Sequence
from typing import Any

from ...findings import Finding
from ...stats import Interval
from .measurement import Measurement
from .regions import CODES


def summarize(measurement: Measurement, findings: Sequence[Finding], simulated: bool) -> dict[str, Any]:
    selection, spectra, regional = measurement.selection, measurement.spectra, measurement.regional

    def by_band(values: dict[str, dict[str, Any]], give: Any) -> dict[str, dict[str, Any]]:
        return {name: {band: give(each) for band, each in found.items()} for name, found in values.items()}

    return {
        **measurement.quality.opening("dementia", simulated, len(measurement.grid), measurement.bands),
        "n_epochs": len(selection.used),
        "n_candidates": len(selection.choice.epochs),
        "epochs": [each.name for each in selection.used],
        "epoch_scores": [each.score for each in selection.used],
        "peak_hz": measurement.peak_hz,
        "peak_hz_interval": _bounds(measurement.peak_interval("peak_hz")),
        "occipital_peak_hz": measurement.occipital_peak_hz,
        "occipital_peak_hz_interval": _bounds(measurement.peak_interval("occipital_peak_hz")),
        "global": by_band(regional, lambda values: float(values.mean())),
        "global_interval": {
            name: {band: _bounds(measurement.interval(name, band)) for band in measurement.bands} for name in regional
        },
        "chance": by_band(measurement.coupling, lambda each: float(each.chance.mean())),
        "above_chance": {
            name: {band: measurement.is_above_chance(name, band) for band in measurement.bands}
            for name in measurement.coupling
        },
        "pairs_beyond_noise": {
            name: {band: len(measurement.coupled_pairs(name, band)) for band in measurement.bands}
            for name in measurement.coupling
        },
        "regions": list(CODES),
        "regional": by_band(regional, lambda values: values.tolist()) | {"peak_hz": spectra.peak_hz.tolist()},
        "quality": measurement.quality.summary(findings),
    }


def _bounds(interval: Interval | None) -> list[float] | None:
    return list(interval.bounds()) if interval else None
