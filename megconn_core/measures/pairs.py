"""The loops over pairs and samples of AEC-c and PLI, for one epoch's signals (nodes, samples)."""

import numba
import numpy as np
from scipy import fft

from ..arrays import Array

_COPY = 1e-12  # of a signal's power. What is left of a pure copy is rounding, whose envelope would follow the seed's
# What float32 resolves: the least share of power that a regression leaves, and of an envelope's power that varies.
_LEAST_LEFT, _LEAST_VARYING = 1e-3, 0.05
_NO_LAG = 1e-9

_compiled = numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")


def envelope_correlations(epoch: Array) -> Array:
    """(nodes, nodes): at [i, j], the correlation of i's envelope with that of j after i is regressed out of j."""
    # In units of each signal's own size, since squared tesla would underflow float32.
    sizes, wanted = _or_one(np.sqrt(np.einsum("ns,ns->n", epoch, epoch)))[:, None], ~np.eye(len(epoch), dtype=bool)
    correlations, delicate = _correlations(np.divide(epoch, sizes, out=np.empty(epoch.shape, np.float32)), wanted)
    if delicate.any():
        correlations[delicate] = _correlations(epoch / sizes, delicate)[0][delicate]
    return correlations


def lag_indices(epoch: Array) -> Array:
    """The PLI (nodes, nodes) of one epoch (nodes, samples). Only the upper triangle is filled."""
    quadrature, indices = _hilbert(epoch), np.zeros((len(epoch), len(epoch)))
    lengths = _or_one(np.sqrt(epoch**2 + quadrature**2))
    _lag_balances(epoch / lengths, quadrature / lengths, indices)
    return indices


def _correlations(real: Array, wanted: Array) -> tuple[Array, Array]:
    """In the precision of the signals; and the pairs for which single precision is too little."""
    means, imaginary, envelopes = real.mean(axis=1), _hilbert(real), np.empty_like(real)
    products = real @ real.T - real.shape[1] * np.outer(means, means)
    slopes = products / _or_one(products.diagonal())[:, None]
    own_power, own_variance = _centered_envelopes(real, imaginary, envelopes)[:, :, None]
    power, total, covariance = _residual_sums(real, imaginary, envelopes, slopes, wanted)
    variance = power - total**2 / real.shape[1]
    varies = (power >= _COPY * products.diagonal()) & (variance > _COPY * power) & (own_variance > _COPY * own_power)
    delicate = (power < _LEAST_LEFT) | (variance < _LEAST_VARYING * power) | (own_variance < _LEAST_VARYING * own_power)
    return varies * covariance / np.sqrt(_or_one(variance * own_variance)), wanted & (delicate | delicate.T)


def _hilbert(real: Array) -> Array:
    """The inverse transform drops what the quarter turn makes of the mean and of the Nyquist frequency."""
    spectrum = fft.rfft(real)
    spectrum *= -1j
    return fft.irfft(spectrum, real.shape[1], overwrite_x=True)


def _or_one(values: Array) -> Array:
    return np.where(values > 0, values, 1)


@_compiled
def _centered_envelopes(real: Array, imaginary: Array, envelopes: Array) -> Array:
    """Fills `envelopes`, and gives each one's sum of squares about zero and about its mean."""
    sums = np.zeros((2, len(real)))
    for i in range(len(real)):
        x, y, envelope, total, squares = real[i], imaginary[i], envelopes[i], 0.0, 0.0
        for t in range(len(x)):
            envelope[t] = np.sqrt(x[t] * x[t] + y[t] * y[t])
            total += envelope[t]
        mean = total / len(x)
        for t in range(len(x)):
            envelope[t] -= mean
            squares += envelope[t] * envelope[t]
        sums[0, i], sums[1, i] = squares + total * mean, squares
    return sums


@_compiled
def _residual_sums(real: Array, imaginary: Array, envelopes: Array, slopes: Array, wanted: Array) -> Array:
    """Of each residual's envelope: the sums of its squares, of itself, and of its product with the seed's.

    Both directions share one pass, which halves what is read from memory.
    """
    sums, zero = np.zeros((3, len(real), len(real))), real.dtype.type(0)
    for i in range(len(real)):
        for j in range(i + 1, len(real)):
            if not wanted[i, j]:
                continue
            xi, yi, ei, xj, yj, ej = real[i], imaginary[i], envelopes[i], real[j], imaginary[j], envelopes[j]
            on_i, on_j = slopes[i, j], slopes[j, i]
            squares_i = total_i = product_i = squares_j = total_j = product_j = zero
            for t in range(len(xi)):
                left_of_j = (xj[t] - on_i * xi[t]) ** 2 + (yj[t] - on_i * yi[t]) ** 2
                left_of_i = (xi[t] - on_j * xj[t]) ** 2 + (yi[t] - on_j * yj[t]) ** 2
                size_j, size_i = np.sqrt(left_of_j), np.sqrt(left_of_i)
                squares_j, total_j, product_j = squares_j + left_of_j, total_j + size_j, product_j + size_j * ei[t]
                squares_i, total_i, product_i = squares_i + left_of_i, total_i + size_i, product_i + size_i * ej[t]
            sums[0, i, j], sums[1, i, j], sums[2, i, j] = squares_j, total_j, product_j
            sums[0, j, i], sums[1, j, i], sums[2, j, i] = squares_i, total_i, product_i
    return sums


@_compiled
def _lag_balances(cosines: Array, sines: Array, indices: Array) -> None:
    n_nodes, n_samples = cosines.shape
    for i in range(n_nodes):
        seed_cosine, seed_sine = cosines[i], sines[i]
        for j in range(i + 1, n_nodes):
            cosine, sine, balance = cosines[j], sines[j], 0
            for t in range(n_samples):
                lag = sine[t] * seed_cosine[t] - cosine[t] * seed_sine[t]
                balance += int(lag > _NO_LAG) - int(lag < -_NO_LAG)
            indices[i, j] = abs(balance) / n_samples
