"""Morlet coefficients of trials, and their phase locking at sources. Nothing here holds all trials at once."""

import numba
import numpy as np

from ..arrays import Array

_SOURCES_AT_ONCE = 512


def morlet(samples_s: Array, frequencies_hz: Array, times_s: Array, cycles: float) -> Array:
    """Kernels (samples, frequencies, times) that give a sinusoid's amplitude as the length of its coefficient."""
    lags_s, hz = samples_s[:, None, None] - times_s, frequencies_hz[:, None]
    bell = np.exp(-0.5 * (lags_s * 2 * np.pi * hz / cycles) ** 2)
    bell[bell < 1e-7] = 0  # subnormal numbers would slow every product
    return (2 * bell / bell.sum(axis=0) * np.exp(-2j * np.pi * hz * lags_s)).astype(np.complex64)


def coefficients(signals: Array, kernels: Array) -> Array:
    """(rows, trials, ...) complex64, from real signals (rows, trials, samples) and kernels (samples, ...)."""
    parts = np.ascontiguousarray(kernels, np.complex64).reshape(len(kernels), -1).view(np.float32)
    products = signals.reshape(-1, len(kernels)) @ parts
    return products.view(np.complex64).reshape(*signals.shape[:2], *kernels.shape[1:])


def projected(filters: Array, values: Array) -> Array:
    """(sources, ...) from filters (sources, rank) and real or complex values (rank, ...), all in single precision."""
    parts = np.ascontiguousarray(values).reshape(len(values), -1).view(np.float32)
    return (filters @ parts).view(values.dtype).reshape(len(filters), *values.shape[1:])


class PhaseLocking:
    """Sums over trials for each source and each of the kernels' points. Runs with their own filters add to one."""

    def __init__(self, n_sources: int, shape: tuple[int, ...]) -> None:
        self.n_trials, self._shape = 0, (n_sources, *shape)
        self._sums = np.zeros((n_sources, 3, int(np.prod(shape))), np.float32)  # cosines, sines, magnitudes

    def add(self, filters: Array, signals: Array, kernels: Array) -> None:
        """Add trials, from filters (sources, rank), signals (rank, trials, samples) and kernels (samples, ...).

        Both steps are linear, so the wavelets go over the sensors or over the sources, whichever are fewer.
        """
        at_sensors = coefficients(signals, kernels) if len(filters) > len(signals) else None
        for start in range(0, len(filters), _SOURCES_AT_ONCE):
            block = slice(start, start + _SOURCES_AT_ONCE)
            if at_sensors is None:
                values = coefficients(projected(filters[block], signals), kernels)
            else:
                values = projected(filters[block], at_sensors)
            _add_phases(values.reshape(*values.shape[:2], -1).view(np.float32), self._sums[block])
        self.n_trials += signals.shape[1]

    @property
    def itpc(self) -> Array:
        """The inter-trial phase coherence (sources, ...), from 0 to 1."""
        return (np.hypot(self._sums[:, 0], self._sums[:, 1]) / self.n_trials).reshape(self._shape)

    @property
    def magnitude(self) -> Array:
        """The coefficients' mean modulus (sources, ...)."""
        return (self._sums[:, 2] / self.n_trials).reshape(self._shape)


@numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _add_phases(parts: Array, sums: Array) -> None:
    for source in range(len(parts)):
        cosines, sines, magnitudes = sums[source, 0], sums[source, 1], sums[source, 2]
        for trial in range(parts.shape[1]):
            row = parts[source, trial]
            for point in range(len(cosines)):
                real, imaginary = row[2 * point], row[2 * point + 1]
                length = np.sqrt(real * real + imaginary * imaginary)
                scale = np.float32(1) / max(length, np.float32(1e-18))
                cosines[point] += real * scale
                sines[point] += imaginary * scale
                magnitudes[point] += length
