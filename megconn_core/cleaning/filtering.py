"""Band-pass, notch and decimation in overlapping blocks, from the recording to a float32 file."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy import fft

from ..arrays import Array, stretches
from ..errors import InputError
from ..progress import Progress, silent
from ..readers.meg.sensors import meg_names
from ..store.cache import read_rows, stored_shape, writing_rows
from ..threads import thread_count
from .decisions import Bridge

_BLOCK_S = 30.0
_CHANNELS_AT_ONCE = 64
_PIECE_S, _MAX_PIECES = 10.0, 24
_OVERSAMPLING = 2.5  # the low-pass has ended at 1.25 times its edge, which must lie below the new Nyquist frequency
_NOTCH_HALF_WIDTH_HZ, _NOTCH_TRANSITION_HZ = 0.5, 1.0


@dataclass(frozen=True, eq=False)
class FilteredRun:
    """A run on disk, samples by channels: the MEG sensors, then the EEG, heart and eye leads."""

    path: Path
    n_samples: int
    rate_hz: float
    high_hz: float  # the highest frequency that neither the recording's filters nor ours have cut
    n_sensors: int
    lead_kinds: tuple[str, ...]  # "eeg", "ecg" or "eog"
    lead_names: tuple[str, ...]
    bridges: tuple[Bridge, ...] = ()  # applied on reading
    subtracted: Callable[[int, int, int], Array] | None = None  # on reading too: artifacts in the sensors

    @property
    def is_whole(self) -> bool:
        """Whether the file exists, with the expected shape and a valid checksum."""
        return stored_shape(self.path) == self._shape

    @property
    def _shape(self) -> tuple[int, int]:
        return self.n_samples, self.n_sensors + len(self.lead_kinds)

    def read(self, start: int, stop: int, step: int = 1) -> Array:
        """(samples, channels) float32 in SI units, with jumps bridged and artifacts subtracted."""
        try:
            data = read_rows(self.path, self._shape, start, stop, step)
        except FileNotFoundError as error:
            raise InputError(
                "The case's cache was removed while it was in use. Open or run the case again; nothing else is lost."
            ) from error
        for bridge in self.bridges:
            first, last = (
                max(0, -((start - round(at_s * self.rate_hz)) // step)) for at_s in (bridge.start_s, bridge.stop_s)
            )
            data[first:last, bridge.sensor] = data[first:last, : self.n_sensors] @ bridge.weights
        if self.subtracted and len(data):
            data[:, : self.n_sensors] -= self.subtracted(start, min(stop, self.n_samples), step)
        return data

    def sensors(self, start: int, stop: int, step: int = 1) -> Array:
        """As `read`, for the MEG sensors alone: (samples, sensors)."""
        return self.read(start, stop, step)[:, : self.n_sensors]


def spread_pieces(clean: Array, rate_hz: float) -> list[tuple[int, int]]:
    """Starts and stops of up to four minutes of the clean samples, from all over the run."""
    length = round(_PIECE_S * rate_hz)
    pieces = [(at, min(at + length, stop)) for start, stop in stretches(clean) for at in range(start, stop, length)]
    stride = max(1.0, clean.sum() / (_MAX_PIECES * length))
    return [pieces[index] for index in np.arange(0, len(pieces), stride).astype(int)]


def open_filtered(raw: Any, passband_hz: tuple[float, float], path: Path) -> FilteredRun | None:
    """The run that `filter_to_disk` wrote to `path`, or None if that file is missing or damaged."""
    run = _described(raw, passband_hz, path)
    return run if run.is_whole else None


def filter_to_disk(
    raw: Any,
    passband_hz: tuple[float, float],
    line_hz: float | None,
    path: Path,
    progress: Progress = silent,
    tones_hz: tuple[float, ...] = (),
) -> FilteredRun:
    """Band-pass, notch and decimate a recording into the file `path`.

    The filters are MNE's zero-phase FIR designs, applied in the frequency domain. The notches are at `line_hz`, its
    harmonics and `tones_hz`.
    """
    run, picks, rate_hz = _described(raw, passband_hz, path), _picks(raw), raw.info["sfreq"]
    factor = round(rate_hz / run.rate_hz)
    kernels = _kernels(rate_hz, passband_hz, line_hz, tones_hz)
    margin = -(-sum(len(kernel) // 2 for kernel in kernels) // factor)
    length = fft.next_fast_len(min(round(_BLOCK_S * run.rate_hz), run.n_samples) + 2 * margin, real=True)
    step, workers = length - 2 * margin, thread_count()
    gain = _gain(kernels, length * factor)[: length // 2 + 1] / factor
    with writing_rows(path, (run.n_samples, len(picks))) as file:
        for start in range(0, run.n_samples, step):
            block = _padded_block(raw, picks, (start - margin) * factor, length * factor)
            count = min(step, run.n_samples - start)
            filtered = np.empty((count, len(picks)), "<f4")
            for first in range(0, len(picks), _CHANNELS_AT_ONCE):
                rows = slice(first, first + _CHANNELS_AT_ONCE)
                spectrum = fft.rfft(block[rows], workers=workers)[:, : len(gain)] * gain
                filtered[:, rows] = fft.irfft(spectrum, length, workers=workers)[:, margin : margin + count].T
            file.write(filtered.data)
            progress("Filtering", (start + count) / run.n_samples)
    return run


def _picks(raw: Any) -> list[str]:
    leads = mne.pick_types(raw.info, eeg=True, ecg=True, eog=True, exclude="bads")
    return meg_names(raw.info) + [raw.ch_names[index] for index in leads]


def _described(raw: Any, passband_hz: tuple[float, float], path: Path) -> FilteredRun:
    rate_hz, n_sensors = raw.info["sfreq"], len(meg_names(raw.info))
    factor = max(1, int(rate_hz / (_OVERSAMPLING * passband_hz[1])))
    high_hz = min(passband_hz[1], raw.info["lowpass"] or np.inf, 0.45 * rate_hz)
    picks, n_samples = _picks(raw), int(-(-raw.n_times // factor))
    kinds, names = tuple(raw.get_channel_types(picks)[n_sensors:]), tuple(picks[n_sensors:])
    return FilteredRun(path, n_samples, rate_hz / factor, float(high_hz), n_sensors, kinds, names)


def _kernels(
    rate_hz: float, passband_hz: tuple[float, float], line_hz: float | None, tones_hz: tuple[float, ...]
) -> list[Array]:
    low_hz, high_hz = passband_hz
    edge_hz = high_hz if rate_hz >= _OVERSAMPLING * high_hz else None
    kernels = [mne.filter.create_filter(None, rate_hz, low_hz, edge_hz, verbose="error")]
    harmonics_hz = np.arange(line_hz, min(1.25 * high_hz, rate_hz / 2 - 2), line_hz) if line_hz else ()
    # A coil's tone is so strong that what the low-pass leaves of it would still show.
    for hz in (*harmonics_hz, *(hz for hz in tones_hz if hz < min(2.5 * high_hz, rate_hz / 2 - 2))):
        edge = _NOTCH_HALF_WIDTH_HZ + _NOTCH_TRANSITION_HZ
        transitions = {"l_trans_bandwidth": _NOTCH_TRANSITION_HZ, "h_trans_bandwidth": _NOTCH_TRANSITION_HZ}
        kernels.append(mne.filter.create_filter(None, rate_hz, hz + edge, hz - edge, **transitions, verbose="error"))
    return kernels


def _gain(kernels: list[Array], length: int) -> Array:
    """The symmetric kernels' joint response without their delay, which is real."""
    centered = [np.roll(np.pad(kernel, (0, length - len(kernel))), -(len(kernel) // 2)) for kernel in kernels]
    return np.prod(fft.rfft(centered).real, axis=0).astype(np.float32)


def _padded_block(raw: Any, picks: list[str], start: int, length: int) -> Array:
    """(channels, length) without offsets or NaN; the recording is mirrored beyond its ends."""
    first, last = max(start, 0), min(start + length, raw.n_times)
    data = raw.get_data(picks, first, last, verbose="error")
    for channel in np.flatnonzero(~np.isfinite(data.sum(axis=1))):
        known = np.flatnonzero(np.isfinite(data[channel]))
        data[channel] = np.interp(np.arange(last - first), known, data[channel, known]) if len(known) else 0
    centered = np.subtract(data, data.mean(axis=1, keepdims=True), out=np.empty(data.shape, np.float32))
    if last - first == length:
        return centered
    return np.pad(centered, ((0, 0), (first - start, start + length - last)), mode="reflect")
