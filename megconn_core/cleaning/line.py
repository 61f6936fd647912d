"""The mains frequency, from the data: headers often leave it unset or hold another country's."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft

from ..arrays import Array
from ..findings import Finding, note
from ..readers.sensors import meg_names

_WINDOW_S = 2
_MAX_WINDOWS = 24
_MIN_PROMINENCE = 2.0  # power at the line over power beside it


@dataclass(frozen=True)
class LineFrequency:
    hz: float | None
    findings: tuple[Finding, ...]


def find_line_frequency(raw: Any, name: str) -> LineFrequency:
    frequencies, power = _spectrum(raw)
    prominence = {line: _prominence(frequencies, power, line) for line in (50.0, 60.0)}
    found, stated = max(prominence, key=lambda line: prominence[line]), raw.info["line_freq"]
    if prominence[found] < _MIN_PROMINENCE:
        action = f"The file's {stated:g} Hz was notched." if stated else "No notch was applied."
        return LineFrequency(stated or None, (note("line-frequency", f"{name} shows no line noise.", action),))
    if found == stated:
        return LineFrequency(found, ())
    header = f"gives a line frequency of {stated:g} Hz" if stated else "does not give its line frequency"
    action = f"The data show {found:g} Hz, which was notched."
    return LineFrequency(found, (note("line-frequency", f"{name} {header}.", action),))


def _spectrum(raw: Any) -> tuple[Array, Array]:
    length = min(round(_WINDOW_S * raw.info["sfreq"]), raw.n_times)
    starts = np.linspace(0, raw.n_times - length, min(_MAX_WINDOWS, raw.n_times // length)).astype(int)
    names, power = meg_names(raw.info), []
    for start in starts:
        window = raw.get_data(names, start, start + length, verbose="error")
        window = np.nan_to_num(window - window.mean(axis=1, keepdims=True), posinf=0, neginf=0)
        power.append(np.abs(fft.rfft(window * np.hanning(length))) ** 2)
    # The median over time is blind to a jump or a burst in one window.
    return fft.rfftfreq(length, 1 / raw.info["sfreq"]), np.median(power, axis=0)


def _prominence(frequencies: Array, power: Array, line_hz: float) -> float:
    if frequencies[-1] < line_hz + 2:
        return 0.0
    distance = np.abs(frequencies - line_hz)
    beside = power[:, (distance > 1.4) & (distance < 4.1)].mean(axis=1)
    ratios = power[beside > 0, distance.argmin()] / beside[beside > 0]
    # An upper quantile, since the magnetometers may carry the line while the gradiometers do not.
    return float(np.quantile(ratios, 0.75)) if len(ratios) else 0.0
