"""The mains frequency, from the data: headers often leave it unset or hold another country's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, signal

from ..arrays import Array, median
from ..findings import Finding, note
from ..readers.sensors import meg_names
from .tones import find_tones, judge_tones

_WINDOW_S = 2
_MAX_WINDOWS = 24
_MIN_PROMINENCE = 2.0  # power at the line over power beside it
# The median over time is blind to a jump or a burst in one window. For noise it is this share of the mean.
_MEDIAN_SHARE = np.log(2)


@dataclass(frozen=True)
class LineFrequency:
    hz: float | None
    findings: tuple[Finding, ...]
    tones_hz: tuple[float, ...] = ()  # other steady tones to notch


def survey(raw: Any, name: str) -> tuple[LineFrequency, Array, Array]:
    """The line frequency, and the `typical_spectrum` of the recording before any filter."""
    frequencies, power = _window_spectra(_reader(raw), raw.n_times, raw.info["sfreq"])
    typical = median(power)
    line = _line(frequencies, typical, raw.info["line_freq"], name)
    tones_hz, findings = judge_tones(find_tones(frequencies, power, typical, line.hz), raw.info, name)
    return LineFrequency(line.hz, (*line.findings, *findings), tones_hz), frequencies, typical / _MEDIAN_SHARE


def _line(frequencies: Array, power: Array, stated: float | None, name: str) -> LineFrequency:
    prominence = {line: _prominence(frequencies, power, line) for line in (50.0, 60.0)}
    found = max(prominence, key=lambda line: prominence[line])
    if prominence[found] < _MIN_PROMINENCE:
        action = f"The file's {stated:g} Hz was notched." if stated else "No notch was applied."
        return LineFrequency(stated or None, (note("line-frequency", f"{name} shows no line noise.", action),))
    if found == stated:
        return LineFrequency(found, ())
    header = f"gives a line frequency of {stated:g} Hz" if stated else "does not give its line frequency"
    action = f"The data show {found:g} Hz, which was notched."
    return LineFrequency(found, (note("line-frequency", f"{name} {header}.", action),))


def typical_spectrum(read: Callable[[int, int], Array], n_samples: int, rate_hz: float) -> tuple[Array, Array]:
    """Frequencies and power densities (channels, frequencies), from windows all over a run that `read` gives."""
    frequencies, power = _window_spectra(read, n_samples, rate_hz)
    return frequencies, median(power) / _MEDIAN_SHARE


def _reader(raw: Any) -> Callable[[int, int], Array]:
    names = meg_names(raw.info)
    return lambda start, stop: raw.get_data(names, start, stop, verbose="error")


def _window_spectra(read: Callable[[int, int], Array], n_samples: int, rate_hz: float) -> tuple[Array, Array]:
    """Periodograms with a Hann taper: (windows, channels, frequencies)."""
    length, power = min(round(_WINDOW_S * rate_hz), n_samples), []
    taper = signal.windows.hann(length, sym=False)
    taper *= np.sqrt(2 / rate_hz) / np.linalg.norm(taper)
    for start in np.linspace(0, n_samples - length, min(_MAX_WINDOWS, n_samples // length)).astype(int):
        window = np.array(read(start, start + length), float, order="C")
        window[~np.isfinite(window)] = 0
        window -= window.mean(axis=1, keepdims=True)
        spectrum = fft.rfft(np.multiply(window, taper, out=window))
        power.append(spectrum.real**2 + spectrum.imag**2)
    return fft.rfftfreq(length, 1 / rate_hz), np.array(power)


def _prominence(frequencies: Array, power: Array, line_hz: float) -> float:
    if frequencies[-1] < line_hz + 2:
        return 0.0
    distance = np.abs(frequencies - line_hz)
    beside = power[:, (distance > 1.4) & (distance < 4.1)].mean(axis=1)
    ratios = power[beside > 0, distance.argmin()] / beside[beside > 0]
    # An upper quantile, since the magnetometers may carry the line while the gradiometers do not.
    return float(np.quantile(ratios, 0.75)) if len(ratios) else 0.0
