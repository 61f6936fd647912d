"""Temporal projection: an implant's time courses are read from the data, and regressed out of every sensor.

This is dual signal subspace projection (Sekihara et al. 2016, J. Neural Eng. 13, 036007), with changes that spare the
brain. A course is subtracted only at the frequencies at which it stands out. Its pattern is fitted anew in each window,
to follow a head that drifts, only as far as that explains more than chance does.

The little that the brain adds along such a pattern goes too. A beamformer would steer into that silence, and show a
loss of over half under the implant. So noise of that power takes its place.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft, ndimage, signal

from ..arrays import Array
from ..progress import Progress, silent
from ..readers.meg.sensors import meg_names
from .derived import stored
from .implants import Implants
from .surplus import BAND_HZ

WINDOW_S = 30.0
_STAGE = "Removing an implant's field"
_SHORTEST_S, _SMOOTHING_HZ = 4.0, 1.0
_STANDS_OUT = 2.0  # times the power of chance, for a change of pattern
# A course that is hardly above its leak would take the brain along. Up to this many times that, its pattern stays put.
_STIFFNESS = 30.0


def projected(raw: Any, implants: Implants, path: Path, progress: Progress = silent) -> Any:
    """The recording without the implants' fields. They are removed on the first read, into the file `path`."""
    every = np.ones(len(implants.patterns), bool)
    return stored(raw, raw.info.copy(), every, path, partial(_cleaned, raw, implants), _STAGE, progress)


def _cleaned(raw: Any, implants: Implants, first: int, last: int) -> Iterator[Array]:
    """The cleaned sensors (sensors, samples), block by block. Windows overlap by half, and fade into each other."""
    rate_hz, earlier = raw.info["sfreq"], None
    hops = max(1, round((last - first) / (WINDOW_S / 2 * rate_hz)))
    edges = np.linspace(first, last, hops + 1).astype(int)
    for index in range(max(1, hops - 1)):
        start, middle, stop = edges[index], edges[index + 1], edges[min(index + 2, hops)]
        data = raw.get_data(meg_names(raw.info), start, stop, verbose="error")
        # Windows share their noise where they overlap, or it would weaken as they fade.
        noise = np.hstack([_noise(*each, len(implants.readers)) for each in ((start, middle), (middle, stop))])
        _subtract(data, implants, noise, rate_hz)
        head, tail = np.split(data, [middle - start], axis=1)
        yield head if earlier is None else earlier + (head - earlier) * np.linspace(0, 1, middle - start)
        earlier = tail
    yield tail


def _noise(start: int, stop: int, count: int) -> Array:
    return np.random.default_rng(start).standard_normal((count, stop - start))


def _subtract(data: Array, implants: Implants, noise: Array, rate_hz: float) -> None:
    used = implants.readers.any(axis=0)
    if not (known := np.flatnonzero(np.isfinite(data[used]).all(axis=0))).size:
        return
    courses = implants.readers @ np.nan_to_num(data, posinf=0, neginf=0)
    courses = np.array([np.interp(np.arange(data.shape[1]), known, each[known]) for each in courses])
    removed, change = _standing_out(courses, implants, noise, rate_hz), np.zeros_like(implants.patterns)
    if len(known) == data.shape[1] >= _SHORTEST_S * rate_hz:
        change = _drift(data, courses, implants, rate_hz)
    # The sensors' offsets are in the courses too, and must not move with a pattern.
    data -= np.c_[implants.patterns, change] @ np.r_[removed, signal.detrend(removed)]


def _standing_out(courses: Array, implants: Implants, noise: Array, rate_hz: float) -> Array:
    """A Wiener filter, less the white `noise` as it must stand in for the brain.

    The cosine transform makes no step at a window's ends.
    """
    count, coefficients = courses.shape[1], fft.dct(courses, norm="ortho")
    frequencies_hz = np.arange(count) * rate_hz / (2 * count)
    width = max(1, round(_SMOOTHING_HZ * 2 * count / rate_hz))
    power = ndimage.convolve1d(coefficients**2, np.full(width, 2 / rate_hz / width))
    leaks = np.array([np.interp(frequencies_hz, implants.frequencies_hz, each) for each in implants.leaks.T])
    kept = np.minimum(leaks / power.clip(1e-300), 1)
    filling = np.sqrt((1 - kept) * implants.refills[:, None] * leaks * rate_hz / 2) * fft.dct(noise, norm="ortho")
    return fft.idct((1 - kept) * coefficients - filling, norm="ortho")


def _drift(data: Array, courses: Array, implants: Implants, rate_hz: float) -> Array:
    """How the patterns differ in this window. Filtering the few courses comes to filtering the data too."""
    taper = signal.windows.tukey(courses.shape[1], 0.5)
    frequencies_hz = fft.rfftfreq(len(taper), 1 / rate_hz)
    spectra = fft.rfft(taper * signal.detrend(courses)) * (
        (frequencies_hz >= BAND_HZ[0]) & (frequencies_hz <= BAND_HZ[1])
    )
    filtered = fft.irfft(spectra, len(taper)) / (taper @ taper)
    probes, by_chance = (signal.detrend(taper * each) for each in (filtered, filtered[:, ::-1]))
    leaks = np.trapezoid(implants.leaks, implants.frequencies_hz, axis=0)
    inverse = np.linalg.inv(courses @ probes.T + _STIFFNESS * np.diag(leaks))
    change, chance = (
        np.nan_to_num(data @ each.T - implants.patterns @ (courses @ each.T)) @ inverse for each in (probes, by_chance)
    )
    found, expected = (np.sum((implants.whitener @ each) ** 2, axis=0) for each in (change, chance))
    return change * np.clip(1 - _STANDS_OUT * expected / found.clip(1e-300), 0, 1)
