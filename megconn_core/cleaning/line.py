"""The mains frequency, from the data: headers often leave it unset or hold another country's."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, signal

from ..arrays import Array, median
from ..findings import Finding, note
from ..phrases import own_words, say
from ..readers.meg.sensors import meg_names
from .tones import CODES, find_peaks, is_rhythm, judge_peaks

_WINDOW_S = 2
_MAX_WINDOWS = 24
_LONGEST_GAP_S = 20.0  # between windows searched for tones: a vagus nerve stimulator is on for 30 s at a time
_MIN_PROMINENCE = 2.0  # power at the line over power beside it
_CLEAR_PROMINENCE = 10.0  # from which a peak's field is its own, and tells a gamma rhythm from the mains
# The median over time is blind to a jump or a burst in one window. For noise it is this share of the mean.
_MEDIAN_SHARE = np.log(2)


@dataclass(frozen=True)
class LineFrequency:
    hz: float | None
    findings: tuple[Finding, ...]
    tones_hz: tuple[float, ...] = ()  # other steady tones to notch

    def retold(self, stored: tuple[Finding, ...]) -> tuple[Finding, ...]:
        """A case's `stored` findings, with those about tones replaced by this survey's.

        Which tones are notched is judged anew by each release.
        """
        others = (each for each in stored if each.code not in CODES)
        return (*others, *(each for each in self.findings if each.code in CODES))


def survey(raw: Any, name: str) -> tuple[LineFrequency, Array, Array]:
    """The mains and other tones of an unfiltered recording, its frequencies in Hz, and its `typical_spectrum`."""
    read, rate_hz = _reader(raw), raw.info["sfreq"]
    frequencies, power = _window_spectra(read, raw.n_times, rate_hz)
    typical = median(power)
    line = _line(frequencies, typical, raw, name)
    peaks = find_peaks(frequencies, _close_windows(read, raw.n_times, rate_hz, power), power, typical)
    tones_hz, findings = judge_peaks(peaks, raw, typical, line.hz, name)
    return LineFrequency(line.hz, (*line.findings, *findings), tones_hz), frequencies, typical / _MEDIAN_SHARE


def _line(frequencies: Array, power: Array, raw: Any, name: str) -> LineFrequency:
    prominence = {line: _prominence(frequencies, power, line) for line in (50.0, 60.0)}
    stated = raw.info["line_freq"]
    other, found = sorted(prominence, key=lambda line: (prominence[line], -line))
    is_contested = stated == other or prominence[other] >= _MIN_PROMINENCE
    if is_contested and prominence[found] >= _CLEAR_PROMINENCE and is_rhythm(found, raw, power):
        found = other
    if prominence[found] < _MIN_PROMINENCE:
        action = say("The file's {stated:g} Hz was notched.", stated=stated) if stated else say("No notch was applied.")
        return LineFrequency(
            stated or None, (note("line-frequency", say("{name} shows no line noise.", name=name), action),)
        )
    if found == stated:
        return LineFrequency(found, ())
    header = f"gives a line frequency of {stated:g} Hz" if stated else "does not give its line frequency"
    action = say("The data show {found:g} Hz, which was notched.", found=found)
    problem = say("{name} {header}.", name=name, header=own_words(header))
    return LineFrequency(found, (note("line-frequency", problem, action),))


def typical_spectrum(read: Callable[[int, int], Array], n_samples: int, rate_hz: float) -> tuple[Array, Array]:
    """Frequencies and power densities (channels, frequencies), from windows all over a run that `read` gives."""
    frequencies, power = _window_spectra(read, n_samples, rate_hz)
    return frequencies, median(power) / _MEDIAN_SHARE


def _reader(raw: Any) -> Callable[[int, int], Array]:
    names = meg_names(raw.info)
    return lambda start, stop: raw.get_data(names, start, stop, verbose="error")


def _window_spectra(read: Callable[[int, int], Array], n_samples: int, rate_hz: float) -> tuple[Array, Array]:
    """Frequencies, and periodograms (windows, channels, frequencies)."""
    starts, length = _windows(n_samples, rate_hz)
    power = np.array([_periodogram(read(start, start + length), rate_hz) for start in starts])
    return fft.rfftfreq(length, 1 / rate_hz), power


def _close_windows(
    read: Callable[[int, int], Array], n_samples: int, rate_hz: float, power: Array
) -> Iterator[tuple[float, Array]]:
    """The middle in seconds and the periodogram of each window in `power`, and in a long run of others between them."""
    starts, length = _windows(n_samples, rate_hz)
    for start, following, known in zip(starts, [*starts[1:], starts[-1]], power, strict=True):
        yield (start + length / 2) / rate_hz, known
        count = int(np.ceil((following - start) / rate_hz / _LONGEST_GAP_S))
        for at in np.linspace(start, following, count, endpoint=False)[1:].astype(int):
            yield (at + length / 2) / rate_hz, _periodogram(read(at, at + length), rate_hz)


def _windows(n_samples: int, rate_hz: float) -> tuple[Array, int]:
    """The starts of windows from all over a run, and their length."""
    length = min(round(_WINDOW_S * rate_hz), n_samples)
    return np.linspace(0, n_samples - length, min(_MAX_WINDOWS, n_samples // length)).astype(int), length


def _periodogram(data: Array, rate_hz: float) -> Array:
    """Power densities (channels, frequencies) of (channels, samples), with a Hann taper."""
    window, taper = np.array(data, float, order="C"), signal.windows.hann(data.shape[1], sym=False)
    taper *= np.sqrt(2 / rate_hz) / np.linalg.norm(taper)
    window[~np.isfinite(window)] = 0
    window -= window.mean(axis=1, keepdims=True)
    spectrum = fft.rfft(np.multiply(window, taper, out=window))
    return spectrum.real**2 + spectrum.imag**2


def _prominence(frequencies: Array, power: Array, line_hz: float) -> float:
    if frequencies[-1] < line_hz + 2:
        return 0.0
    distance = np.abs(frequencies - line_hz)
    beside = power[:, (distance > 1.4) & (distance < 4.1)].mean(axis=1)
    ratios = power[beside > 0, distance.argmin()] / beside[beside > 0]
    # An upper quantile, since the magnetometers may carry the line while the gradiometers do not.
    return float(np.quantile(ratios, 0.75)) if len(ratios) else 0.0
