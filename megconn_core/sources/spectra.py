"""Cross-spectra of the sensors, streamed from a cleaned run's file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import eigh_tridiagonal

from ..arrays import Array

Band = tuple[float, float]
Reader = Callable[[int, int], Array]  # start and stop sample to (samples, sensors)

EPOCH_S = 2.0
BIN_HZ = 1 / EPOCH_S
N_BLOCKS = 10
_TIME_BANDWIDTH, _N_TAPERS = 2.0, 3  # smooths by 1 Hz to either side
_EPOCHS_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class Epochs:
    starts: Array  # samples; the epochs do not overlap
    length: int
    rate_hz: float

    @classmethod
    def within(cls, stretches: Array, length: int, rate_hz: float) -> "Epochs":
        """As many epochs of `length` samples as fit into the stretches (n, 2) of samples."""
        starts = [at for start, stop in stretches for at in range(start, stop - length + 1, length)]
        return cls(np.array(starts, int), length, rate_hz)

    @property
    def seconds(self) -> float:
        return len(self.starts) * self.length / self.rate_hz


@dataclass(frozen=True, eq=False)
class LaggedSpectra:
    """Bands' cross-spectra, of which only the imaginary part is kept by block of time."""

    real: Array  # (bands, channels, channels): the mean over epochs
    lagged: Array  # (bands, blocks, channels, channels) float32: sums over each block's epochs
    counts: Array  # epochs in each block

    def mean(self, band: int) -> Array:
        """One band's complex cross-spectrum (channels, channels), averaged over all epochs."""
        return self.real[band] + 1j * self.lagged[band].sum(axis=0, dtype=float) / self.counts.sum()


def cut_epochs(clean_stretches: Array, rate_hz: float) -> Epochs:
    """Epochs of `EPOCH_S` within the clean stretches (n, 2) of samples."""
    return Epochs.within(clean_stretches, int(EPOCH_S * rate_hz), rate_hz)


def fine_cross_spectra(read: Reader, epochs: Epochs, operator: Array, frequencies_hz: Array) -> Array:
    """(frequencies, channels, channels) real cross-spectral densities with one Hann taper, which keeps a peak sharp.

    They are float32, so the operator must whiten, or at least scale.
    """
    taper, operator = np.hanning(epochs.length + 1)[None, :-1], operator.astype(np.float32)
    total = np.zeros((len(frequencies_hz), len(operator), len(operator)), np.float32)
    for parts in _coefficients(read, epochs, epochs.starts, _basis(epochs, taper, frequencies_hz)):
        for density, rows in zip(total, _through(operator, parts), strict=True):
            rows = rows.reshape(-1, len(operator))
            density += rows.T @ rows
    return total / np.float32(len(epochs.starts))


def band_covariance(read: Reader, epochs: Epochs, band: Band) -> Array:
    """(sensors, sensors): the real part of the band's mean cross-spectrum, summed in float64 to show the rank."""
    frequencies_hz, (widths_hz,) = _bins([band])
    basis = _basis(epochs, _slepian(epochs), frequencies_hz) * np.sqrt(widths_hz, dtype=np.float32)[:, None, None, None]
    blocks = (
        parts.reshape(-1, parts.shape[-1]).astype(float) for parts in _coefficients(read, epochs, epochs.starts, basis)
    )
    return np.asarray(sum(rows.T @ rows for rows in blocks)) / len(epochs.starts)


def block_cross_spectra(
    read: Reader, epochs: Epochs, operator: Array, bands: list[Band], n_blocks: int
) -> tuple[Array, Array]:
    """Multitaper cross-spectra for consecutive blocks of epochs, integrated over each band.

    Gives (bands, blocks, channels, channels), each summed over its block's epochs, and the blocks' epoch counts.
    Any half or jackknife replicate is a sum of those. They have the operator's precision.
    """
    # Bands may overlap, so each stretch between two edges is worked out once, and the bands are added up from those.
    edges = np.unique(bands)
    members = np.array([(low <= edges[:-1]) & (edges[1:] <= high) for low, high in bands], operator.dtype)
    frequencies_hz, widths_hz = _bins(list(pairwise(edges)))
    basis, blocks = _basis(epochs, _slepian(epochs), frequencies_hz), np.array_split(epochs.starts, n_blocks)
    total = np.zeros((len(bands), n_blocks, len(operator), len(operator)), np.result_type(operator, np.complex64))
    roots = np.sqrt(widths_hz).astype(operator.dtype)[:, :, None, None, None]
    for block, starts in enumerate(blocks):
        stretches = np.zeros((2, len(widths_hz), len(operator), len(operator)), operator.dtype)
        for parts in _coefficients(read, epochs, starts, basis):
            parts = _through(operator, parts)
            for at, within in enumerate(widths_hz > 0):
                for sums, part in zip(stretches, _crossed(parts[within] * roots[at, within]), strict=True):
                    sums[at] += part
        total.real[:, block], total.imag[:, block] = (np.tensordot(members, each, 1) for each in stretches)
    return total, np.array([len(starts) for starts in blocks])


def lagged_spectra(read: Reader, epochs: Epochs, operator: Array, bands: list[Band], n_blocks: int) -> LaggedSpectra:
    """Multitaper cross-spectra in steps of 1 Hz, summed over each band with both of its edges (Rampp et al. 2023).

    The operator must whiten, or at least scale: squared tesla would underflow float32.
    """
    frequencies_hz = np.arange(min(map(min, bands)), max(map(max, bands)) + 0.5)
    basis, size = _basis(epochs, _slepian(epochs), frequencies_hz), len(operator)
    blocks, operator = np.array_split(epochs.starts, n_blocks), operator.astype(np.float32)
    real, lagged = np.zeros((len(bands), size, size)), np.zeros((len(bands), n_blocks, size, size), np.float32)
    for block, starts in enumerate(blocks):
        for parts in _coefficients(read, epochs, starts, basis):
            parts = _through(operator, parts)
            for band, (low, high) in enumerate(bands):
                its_real, its_lagged = _crossed(parts[(frequencies_hz >= low) & (frequencies_hz <= high)])
                real[band] += its_real
                lagged[band, block] += its_lagged
    return LaggedSpectra(real / len(epochs.starts), lagged, np.array([len(starts) for starts in blocks]))


def _bins(bands: list[Band]) -> tuple[Array, Array]:
    """Frequencies, and how much of each one's width lies in each band: adjoining bands add up to their union."""
    frequencies_hz = np.arange(np.floor(min(map(min, bands)) / BIN_HZ), max(map(max, bands)) / BIN_HZ + 1) * BIN_HZ
    low, high = np.array(bands).T[:, :, None]
    widths_hz = np.minimum(high, frequencies_hz + BIN_HZ / 2) - np.maximum(low, frequencies_hz - BIN_HZ / 2)
    return frequencies_hz, np.maximum(widths_hz, 0)


def _slepian(epochs: Epochs) -> Array:
    """SciPy's `dpss`, up to their signs and order. Its module would take a second to import."""
    count, at = epochs.length, np.arange(epochs.length)
    diagonal = ((count - 1) / 2 - at) ** 2 * np.cos(2 * np.pi * _TIME_BANDWIDTH / count)
    largest = count - _N_TAPERS, count - 1
    return eigh_tridiagonal(diagonal, at[1:] * (count - at[1:]) / 2, select="i", select_range=largest)[1].T


def _basis(epochs: Epochs, tapers: Array, frequencies_hz: Array) -> Array:
    """(frequencies, 2, tapers, samples), scaled so that squares sum over the tapers to a one-sided density.

    A matrix stands in for the FFT: few bins are wanted, and they fall on the same frequencies at any sampling rate.
    """
    tapers = tapers / np.linalg.norm(tapers, axis=1, keepdims=True) * np.sqrt(2 / (len(tapers) * epochs.rate_hz))
    phases = 2 * np.pi * frequencies_hz[:, None, None] * np.arange(epochs.length) / epochs.rate_hz
    return np.stack([np.cos(phases) * tapers, -np.sin(phases) * tapers], axis=1)


def _coefficients(read: Reader, epochs: Epochs, starts: Array, basis: Array) -> Iterator[Array]:
    """(frequencies, 2, tapers x epochs, sensors): real and imaginary parts, in the precision that the data have."""
    for first in range(0, len(starts), _EPOCHS_AT_ONCE):
        data = np.stack([read(start, start + epochs.length) for start in starts[first : first + _EPOCHS_AT_ONCE]], 1)
        parts = basis.reshape(-1, epochs.length).astype(data.dtype) @ data.reshape(epochs.length, -1)
        yield parts.reshape(len(basis), 2, -1, data.shape[2])


def _through(operator: Array, parts: Array) -> Array:
    rows = parts.reshape(-1, parts.shape[-1]).astype(operator.dtype, copy=False)
    return (rows @ operator.T).reshape(*parts.shape[:-1], len(operator))


def _crossed(parts: Array) -> tuple[Array, Array]:
    """The real and the imaginary part of the sum of x x*, in half the operations of a complex product."""
    rows, real, imaginary = (each.reshape(-1, parts.shape[-1]) for each in (parts, parts[:, 0], parts[:, 1]))
    crossed = imaginary.T @ real
    return rows.T @ rows, crossed - crossed.T
