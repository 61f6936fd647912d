"""The mains frequency and other steady tones: head position (HPI) coils, stimulators, and their aliases.

A narrow peak in the spectrum is only a candidate, since a strong alpha rhythm makes one too. A device runs on a clock,
so it holds its phase and amplitude for hundreds of cycles, and a rhythm does not. The brain can follow a clock, as in
a steady-state response; that is told by its field.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from scipy import fft

from ..arrays import Array, median
from ..errors import InputError
from ..findings import Finding, note, warning
from ..phrases import own_words, say
from ..readers.meg.sensors import meg_names, read_digitized_points, read_sensors
from ..words import listed
from .classify import PatternModels, pattern_models

CODES = ("tones", "tones-kept", "driven-rhythm")

_PROMINENCE = 30.0  # power at the peak over that on its louder side, in the sensors that see it best
_STEADINESS = 0.6  # the lower quartile of its power over the median; noise has 0.42
_MIN_WINDOWS = 4
_BANDS_UP_TO_HZ, _RHYTHMS_UP_TO_HZ = 45.0, 100.0
_SAME_HZ = 0.75
_CYCLES, _SHORTEST_S, _LONGEST_S = 400, 4.0, 40.0  # how long a tone must hold its phase
_SHORT_RUN_S = 20.0  # a run of this length will do if the tone holds throughout
_PURITY = 0.95  # the share of the power within about 0.75 Hz that is one sinusoid
_OVERTONES = (3, 4)  # short pulses have them in full; an arched rhythm has little beyond the second
_TRIES = 3  # moments at which a peak is tested
_FRAME_S, _HOP_S = 1.0, 0.25
_FIELD_S = 10.0
# Shares of a field's power. A peak that keeps no clock is a rhythm even if its field is that of many places.
_BRAIN_FIT, _BRAIN_FIT_WITHOUT_CLOCK, _SAME_FIELD = 0.8, 0.5, 0.9
_ODD_LEVEL = 25.0  # a sensor's power over its kind's median, or the reverse
_MOST_FIELDS = 6  # of other tones, that a field is compared with

_WINDOW_S = 2
_MAX_WINDOWS = 24
_LONGEST_GAP_S = 20.0  # between windows searched for tones: a vagus nerve stimulator is on for 30 s at a time
_MIN_PROMINENCE = 2.0  # power at the line over power beside it
_CLEAR_PROMINENCE = 10.0  # from which a peak's field is its own, and tells a gamma rhythm from the mains
# The median over time is blind to a jump or a burst in one window. For noise it is this share of the mean.
_MEDIAN_SHARE = np.log(2)


# Tones other than the mains: head position (HPI) coils, stimulators, and their aliases.


@dataclass(frozen=True, eq=False)
class Peak:
    hz: float
    sensors: Array  # those that see it best
    moments_s: list[float]  # when it stands out most
    is_constant: bool  # it is there, at one size, for most of the run


def find_peaks(frequencies: Array, windows: Iterable[tuple[float, Array]], power: Array, typical: Array) -> list[Peak]:
    """Narrow peaks of the whole run, and those of single windows where the brain has its rhythms.

    `power` is that of some windows of time, (windows, channels, frequencies) in steps of 0.5 Hz, and `typical` its
    median. `windows` gives these and maybe more, each with the time of its middle.
    """
    if len(power) < _MIN_WINDOWS:
        return []
    count = max(2, len(typical) // 30)  # one sensor's whistle is that sensor's fault
    floor = np.maximum(_beside(typical, np.min), np.finfo(float).tiny)
    low = slice(np.searchsorted(frequencies, _RHYTHMS_UP_TO_HZ + 3))
    times_s, heights, sensors = [], [], []
    for time_s, its in windows:
        best, height = _best_sensors(its[:, low] / np.maximum(floor[:, low], _beside(its[:, low], np.mean)), count)
        times_s.append(time_s)
        heights.append(height)
        sensors.append(best)
    orders = np.argsort(np.negative(heights), axis=0)

    def moments_s(at: int, hz: float) -> list[float]:
        chosen: list[float] = []
        for time_s in np.take(times_s, orders[:, at]) if hz <= _RHYTHMS_UP_TO_HZ else times_s[len(times_s) // 2 :][:1]:
            if all(abs(time_s - other_s) > _needed_s(hz) for other_s in chosen):
                chosen.append(float(time_s))
        return chosen[:_TRIES]

    peaks, (best, height) = [], _best_sensors(typical / floor, count)
    for at in scipy.signal.find_peaks(height, height=_PROMINENCE, distance=3)[0]:
        near = power[:, best[:, at], at - 1 : at + 2].mean(axis=1)
        hz = float(np.average(frequencies[at - 1 : at + 2], weights=np.median(near, axis=0)))
        if np.quantile(near[:, 1], 0.25) > _STEADINESS * np.median(near[:, 1]):
            peaks.append(Peak(hz, best[:, at], moments_s(at, hz), True))
    for at in scipy.signal.find_peaks(np.max(heights, axis=0), height=_PROMINENCE, distance=3)[0]:
        hz = float(frequencies[at])
        if hz <= _BANDS_UP_TO_HZ and all(abs(hz - peak.hz) > _SAME_HZ for peak in peaks):
            peaks.append(Peak(hz, sensors[orders[0, at]][:, at], moments_s(at, hz), False))
    return sorted((peak for peak in peaks if peak.hz > 2), key=lambda peak: peak.hz)


def _beside(power: Array, pooled: Any) -> Array:
    """(channels, frequencies): the power 2 to 3 Hz away, `pooled` over three steps, on the louder side."""
    padded, count = np.pad(power, ((0, 0), (6, 6)), mode="reflect"), power.shape[1]
    return np.maximum(*(pooled([padded[:, at : at + count] for at in side], 0) for side in ((0, 1, 2), (10, 11, 12))))


def _best_sensors(ratios: Array, count: int) -> tuple[Array, Array]:
    """For each frequency, the sensors with the highest ratios (count, frequencies), and the lowest of these ratios."""
    best = np.argpartition(ratios, -count, axis=0)[-count:]
    return best, np.take_along_axis(ratios, best, 0).min(axis=0)


def _needed_s(hz: float) -> float:
    return float(np.clip(_CYCLES / hz, _SHORTEST_S, _LONGEST_S))


class _Run:
    """A closer look at a recording's peaks, in time and in space."""

    def __init__(self, raw: Any, typical: Array, line_hz: float | None) -> None:
        self._raw, self._typical, self._line_hz = raw, typical, line_hz
        self._names, self._rate_hz = np.array(meg_names(raw.info)), raw.info["sfreq"]

    def is_line(self, hz: float) -> bool:
        line_hz = self._line_hz
        return bool(line_hz and hz > line_hz / 2 and abs(hz - line_hz * round(hz / line_hz)) < _SAME_HZ)

    def clock(self, peak: Peak) -> tuple[float, float, bool] | None:
        """A peak's exact frequency, a time at which it keeps to it, and whether it is a train of pulses; or None."""
        needed_s = _SHORT_RUN_S if peak.hz > _BANDS_UP_TO_HZ else _needed_s(peak.hz)  # here a notch is at stake
        duration_s = self._raw.n_times / self._rate_hz
        for moment_s in peak.moments_s:
            start_s, data = self._read(self._names[peak.sensors], moment_s, 2 * needed_s)
            for multiple in (*_OVERTONES, 1):
                hz = multiple * peak.hz
                seconds = min(needed_s if multiple == 1 else _needed_s(hz), max(duration_s, _SHORT_RUN_S))
                is_usable = multiple == 1 or (_BANDS_UP_TO_HZ < hz < self._rate_hz / 2 - 2 and not self.is_line(hz))
                if is_usable and (found := self._sinusoid(data, hz, multiple * _SAME_HZ / 2, seconds)):
                    return found[0] / multiple, start_s + found[1], multiple > 1
        return None

    def _sinusoid(self, data: Array, hz: float, within_hz: float, seconds: float) -> tuple[float, float] | None:
        """The frequency, and the middle of the stretch of `data` (sensors, samples) in which it is purest, if pure."""
        bins_hz = fft.rfftfreq(data.shape[1], 1 / self._rate_hz)
        near = np.abs(bins_hz - hz) <= within_hz
        tapered = data * scipy.signal.windows.tukey(data.shape[1], 0.2)
        hz = bins_hz[near][np.square(np.abs(fft.rfft(tapered)[:, near])).sum(axis=0).argmax()]
        frames, hop_s = self._demodulated(data, hz)
        count = int((seconds - _FRAME_S) / hop_s)
        if self.is_line(hz) or count > frames.shape[1] or not frames.any():
            return None
        course = np.linalg.svd(frames, full_matrices=False)[2][0]
        stretches = np.lib.stride_tricks.sliding_window_view(course, count)
        lines = np.abs(fft.fft(stretches, 16 * count)) ** 2
        purity = lines / np.maximum(count * np.sum(np.abs(stretches) ** 2, axis=1, keepdims=True), 1e-12)
        first, offset = np.unravel_index(purity.argmax(), purity.shape)
        if purity[first, offset] < _PURITY:
            return None
        return float(hz + fft.fftfreq(16 * count, hop_s)[offset]), float(first * hop_s + seconds / 2)

    def _read(self, names: Array, middle_s: float, seconds: float) -> tuple[float, Array]:
        """When it starts, and the data (sensors, samples) without offsets, moved so as to lie within the run."""
        length = min(round(seconds * self._rate_hz), self._raw.n_times)
        start = int(np.clip(round(middle_s * self._rate_hz) - length // 2, 0, self._raw.n_times - length))
        data = np.nan_to_num(self._raw.get_data(names.tolist(), start, start + length, verbose="error"), False, 0, 0, 0)
        return start / self._rate_hz, data - data.mean(axis=1, keepdims=True)

    def _demodulated(self, data: Array, hz: float) -> tuple[Array, float]:
        """Complex amplitudes (sensors, frames), constant for a sinusoid at `hz`; and the seconds between frames."""
        length, hop = round(_FRAME_S * self._rate_hz), round(_HOP_S * self._rate_hz)
        turn = -2j * np.pi * hz / self._rate_hz
        wave = scipy.signal.windows.hann(length, sym=False) * np.exp(turn * np.arange(length))
        starts = np.arange(0, data.shape[1] - length + 1, hop)
        parts = np.array([data[:, at : at + length] @ np.column_stack([wave.real, wave.imag]) for at in starts])
        return (parts @ [1, 1j]).T * np.exp(turn * starts), hop / self._rate_hz

    @cached_property
    def _geometry(self) -> tuple[Array, Array, PatternModels] | None:
        """The plausible sensors, what takes their fields to the models' units, and the models. None without places."""
        try:
            sensors = read_sensors(self._raw, "")
        except InputError:
            return None
        levels, kinds = np.median(self._typical, axis=1), np.array(sensors.kinds)
        usual = np.array([np.median(levels[kinds == kind]) for kind in kinds])
        good = (levels > usual / _ODD_LEVEL) & (levels < usual * _ODD_LEVEL)
        good &= ~np.isin(self._names, self._raw.info["bads"])
        if good.sum() < len(good) / 3:
            return None
        models = pattern_models(sensors, good, read_digitized_points(self._raw.info).landmarks)
        return good, sensors.projector(good) / sensors.nominal_noise[good, None], models

    def _field(self, hz: float, moment_s: float, good: Array, scaling: Array) -> Array:
        """The main pattern at this frequency, (good sensors,), of unit length."""
        frames = scaling @ self._demodulated(self._read(self._names[good], moment_s, _FIELD_S)[1], hz)[0]
        return np.linalg.svd(np.hstack([frames.real, frames.imag]), full_matrices=False)[0][:, 0]

    def is_from_brain(self, hz: float, moment_s: float, least_fit: float, devices: Iterable[Peak]) -> bool:
        """Whether two dipoles in the brain explain its field, and none of the `devices`' tones has the same one."""
        if self._geometry is None:
            return False
        good, scaling, models = self._geometry
        field = self._field(hz, moment_s, good, scaling)
        if models.pair_fit(field) < max(least_fit, float(models.heart_fit(field)), float(models.room_fit(field))):
            return False
        return all((field @ self._field(each.hz, moment_s, good, scaling)) ** 2 < _SAME_FIELD for each in devices)


def is_rhythm(hz: float, raw: Any, typical: Array) -> bool:
    """Whether a strong peak at this frequency comes from the brain, by its field in the middle of the run."""
    return _Run(raw, typical, None).is_from_brain(hz, raw.n_times / raw.info["sfreq"] / 2, _BRAIN_FIT, ())


def judge_peaks(
    peaks: list[Peak], raw: Any, typical: Array, line_hz: float | None, name: str
) -> tuple[tuple[float, ...], list[Finding]]:
    """The frequencies in Hz to notch, and findings on all tones.

    A tone within the brain's bands is notched only if a head coil's frequency in the header accounts for it.
    """
    run, rate_hz, fits = _Run(raw, typical, line_hz), raw.info["sfreq"], raw.info["hpi_meas"] or ()
    coils_hz = [coil.get("coil_freq") or 0 for each in fits for coil in each.get("hpi_coils", ())]
    aliases_hz = [abs(hz - rate_hz * round(hz / rate_hz)) for hz in coils_hz]
    peaks = [peak for peak in peaks if not run.is_line(peak.hz)]
    notched, kept, passing, driven = (list[float]() for _ in range(4))
    devices: list[Peak] = []
    for peak in reversed(peaks):  # from the top, where a stimulator's field is learned that its aliases have too
        clock = run.clock(peak) if peak.hz <= _RHYTHMS_UP_TO_HZ else None
        hz, moment_s, is_pulsed = clock or (peak.hz, peak.moments_s[0], False)
        is_coil = peak.is_constant and any(abs(hz - at) < _SAME_HZ for at in aliases_hz)
        is_high = peak.is_constant and hz > _BANDS_UP_TO_HZ
        if not (clock or is_high):  # above the bands no clock is asked for: a coil's amplitude follows the head
            continue
        is_device = hz > _RHYTHMS_UP_TO_HZ or is_pulsed or (is_coil and (clock or is_high))
        least_fit = _BRAIN_FIT if clock else _BRAIN_FIT_WITHOUT_CLOCK
        if not is_device and run.is_from_brain(hz, moment_s, least_fit, devices):
            driven += [hz] if clock else []
        elif is_high or is_coil:
            notched.append(hz)
            devices = [*devices, peak][:_MOST_FIELDS]
        else:
            (kept if peak.is_constant else passing).append(hz)
    return tuple(_rounded(notched)), _findings(name, *map(_rounded, (notched, kept, passing, driven)))


def _rounded(tones_hz: list[float]) -> list[float]:
    return sorted({round(hz, 1) for hz in tones_hz})


def _findings(
    name: str, notched: list[float], kept: list[float], passing: list[float], driven: list[float]
) -> list[Finding]:
    findings = []
    if notched:
        problem = say(
            "{name} has steady tones at {tones}, as head position coils and stimulators make.",
            name=name,
            tones=own_words(_in_hz(notched)),
        )
        make = warning if min(notched) <= _BANDS_UP_TO_HZ else note
        findings.append(make("tones", problem, say("They were filtered out, with about 1 Hz to either side.")))
    for tones_hz, when in ((kept, ""), (passing, " for part of the time")):
        if tones_hz:
            problem = say(
                "{name} has steady tones at {tones}{when}, as a stimulator or another device makes.",
                name=name,
                tones=own_words(_in_hz(tones_hz)),
                when=own_words(when),
            )
            action = say("They were not filtered out. Read the bands that hold them with care.")
            findings.append(warning("tones-kept", problem, action))
    if driven:
        problem = say(
            "{name} has a very regular oscillation at {tones} from within the head, as when the brain follows a "
            "repeated sound or light.",
            name=name,
            tones=own_words(_in_hz(driven)),
        )
        findings.append(note("driven-rhythm", problem, say("It was left in.")))
    return findings


def _in_hz(tones_hz: list[float]) -> str:
    return listed(f"{hz:g}" for hz in tones_hz) + " Hz"


# The mains frequency, from the data: headers often leave it unset or hold another country's.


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
    window, taper = np.array(data, float, order="C"), scipy.signal.windows.hann(data.shape[1], sym=False)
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
