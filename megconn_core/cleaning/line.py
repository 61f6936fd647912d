"""The mains frequency, from the data: headers often leave it unset or hold another country's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import signal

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
    frequencies, power = recorded_spectrum(raw)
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


def recorded_spectrum(raw: Any) -> tuple[Array, Array]:
    names = meg_names(raw.info)
    return typical_spectrum(
        lambda start, stop: raw.get_data(names, start, stop, verbose="error"), raw.n_times, raw.info["sfreq"]
    )


def typical_spectrum(read: Callable[[int, int], Array], n_samples: int, rate_hz: float) -> tuple[Array, Array]:
    """Frequencies and power densities (channels, frequencies), from windows all over a run that `read` gives."""
    length, power = min(round(_WINDOW_S * rate_hz), n_samples), []
    for start in np.linspace(0, n_samples - length, min(_MAX_WINDOWS, n_samples // length)).astype(int):
        window = np.nan_to_num(read(start, start + length).astype(float), posinf=0, neginf=0)
        frequencies, density = signal.periodogram(window, rate_hz, "hann")
        power.append(density)
    # The median over time is blind to a jump or a burst in one window. For noise it is ln 2 of the mean.
    return frequencies, np.median(power, axis=0) / np.log(2)


def _prominence(frequencies: Array, power: Array, line_hz: float) -> float:
    if frequencies[-1] < line_hz + 2:
        return 0.0
    distance = np.abs(frequencies - line_hz)
    beside = power[:, (distance > 1.4) & (distance < 4.1)].mean(axis=1)
    ratios = power[beside > 0, distance.argmin()] / beside[beside > 0]
    # An upper quantile, since the magnetometers may carry the line while the gradiometers do not.
    return float(np.quantile(ratios, 0.75)) if len(ratios) else 0.0
