"""Steady tones other than the mains: head position (HPI) coils, stimulators, and their aliases."""

from typing import Any

import numpy as np
from scipy import signal

from ..arrays import Array
from ..findings import Finding, note, warning
from ..words import listed

_PROMINENCE = 30.0  # power at the tone over that on its louder side, in the sensors that see it best
_STEADINESS = 0.6  # the lower quartile of its power over the median; a rhythm, which waxes and wanes, has 0.42
_MIN_WINDOWS = 4
_BRAIN_UP_TO_HZ = 45.0
_SAME_HZ = 0.75


def find_tones(frequencies: Array, power: Array, typical: Array, line_hz: float | None) -> list[float]:
    """From the power of some windows of time, (windows, channels, frequencies), in steps of 0.5 Hz, and its median."""
    if len(power) < _MIN_WINDOWS:
        return []
    padded = np.pad(typical, ((0, 0), (6, 6)), mode="reflect")
    below, above = (
        np.min([padded[:, at : at + len(frequencies)] for at in side], 0) for side in ((0, 1, 2), (10, 11, 12))
    )
    ratios = typical / np.maximum(np.maximum(below, above), np.finfo(float).tiny)
    best = np.argsort(ratios, axis=0)[-max(2, len(ratios) // 30) :]  # one sensor's whistle is that sensor's fault
    tones = []
    for peak in signal.find_peaks(np.take_along_axis(ratios, best[:1], 0)[0], height=_PROMINENCE, distance=3)[0]:
        near = power[:, best[:, peak], peak - 1 : peak + 2].mean(axis=1)
        hz = float(np.average(frequencies[peak - 1 : peak + 2], weights=np.median(near, axis=0)))
        is_line = line_hz and hz > line_hz / 2 and abs(hz - line_hz * round(hz / line_hz)) < _SAME_HZ
        if hz > 2 and not is_line and np.quantile(near[:, 1], 0.25) > _STEADINESS * np.median(near[:, 1]):
            tones.append(round(hz, 1))
    return tones


def judge_tones(tones_hz: list[float], info: Any, name: str) -> tuple[tuple[float, ...], list[Finding]]:
    """Those to notch. Where the brain has its rhythms, a tone is notched only if the header's coils account for it."""
    rate_hz = info["sfreq"]
    coils_hz = [coil.get("coil_freq") or 0 for each in info["hpi_meas"] or () for coil in each.get("hpi_coils", ())]
    aliases_hz = [abs(hz - rate_hz * round(hz / rate_hz)) for hz in coils_hz]
    notched = [hz for hz in tones_hz if hz > _BRAIN_UP_TO_HZ or any(abs(hz - at) < _SAME_HZ for at in aliases_hz)]
    findings = []
    if notched:
        problem = f"{name} has steady tones at {_in_hz(notched)}, as head position coils make."
        make = warning if min(notched) <= _BRAIN_UP_TO_HZ else note
        findings.append(make("tones", problem, "They were filtered out, with about 1 Hz to either side."))
    if kept := [hz for hz in tones_hz if hz not in notched]:
        problem = f"{name} has steady tones at {_in_hz(kept)}, which may come from a device and not from the brain."
        findings.append(warning("tones-kept", problem, "They were left in. Read the bands that hold them with care."))
    return tuple(notched), findings


def _in_hz(tones_hz: list[float]) -> str:
    return listed(f"{hz:g}" for hz in tones_hz) + " Hz"
