"""The correlation of band-limited power between corrected sources, and the part of it that leakage can explain.

For analytic signals a and b, let X be the mean of a b* over a window, and Q the mean square of its deviations, which is
complex. A signal that reaches both, with a lag of phase p between them, adds some
c to the covariance of the windows' powers and c exp(2ip) to Q. Whatever has independent phases in the two adds nothing
to Q, however its power swings. So the size of Q is the covariance that a shared signal gives, at any lag. Each pair
of orientations has its own Q, and their sizes add.

Leakage is a shared signal without a lag, and nothing tells it from a rhythm that two places truly share without one.
So all of the shared signal is set aside, and what is left is the least that is not leakage. Of what is set aside,
c sin(p)^2 is surely no leakage either; that is given by itself.
"""

import numba
import numpy as np
from scipy import fft

from ..arrays import Array

RATE_HZ = 100.0  # of the analytic signals, once they are shifted down; it holds a band of up to 98 Hz
N_SUMS = 51
_WINDOWS_PER_SAMPLE = 50  # a second of windows is worth at least one independent value of X
_SLOPE_HZ = 2.0  # a band's gain falls from 1 to 0 over this width, centered on its edge
SETTLING_S = 0.5  # after which such a filter has forgotten where its data begin


def analytic_bands(signals: Array, rate_hz: float, bands: list[tuple[float, float]]) -> tuple[list[Array], float]:
    """Each band's analytic signals (..., samples) at about `RATE_HZ`, shifted down in frequency; and their rate."""
    length = fft.next_fast_len(signals.shape[-1] + round(2 * SETTLING_S * rate_hz), real=True)
    spectrum, hz = fft.rfft(signals, length), fft.rfftfreq(length, 1 / rate_hz)
    count = round(length / rate_hz * RATE_HZ)
    analytic = []
    for low, high in bands:
        gain = np.sin(np.pi / 2 * np.clip(np.minimum(hz - low, high - hz) / _SLOPE_HZ + 0.5, 0, 1)) ** 2
        inside = slice(*np.flatnonzero(gain)[[0, -1]] + [0, 1])
        weights = (2 * count / length * gain[inside]).astype(signals.dtype)
        analytic.append(fft.ifft(spectrum[..., inside] * weights, count))
    return analytic, count * rate_hz / length


@numba.njit(cache=True, nogil=True, fastmath=True)
def power_sums(signals: Array, gains: Array, pairs: Array, window: int, step: int) -> Array:
    """(pairs, N_SUMS): sums over sliding windows, from which `power_parts` follow. Those of blocks add up.

    `signals` (seeds, 3, samples) are analytic. For a pair (i, j), the second is `signals[j] - gains[i, j] signals[i]`.
    """
    n_samples = signals.shape[2]
    sums = np.zeros((len(pairs), N_SUMS))
    real, imaginary = np.ascontiguousarray(signals.real), np.ascontiguousarray(signals.imag)
    corrected = np.empty((2, 3, n_samples), real.dtype)
    products = np.empty((20, n_samples), real.dtype)  # both powers, then nine real and nine imaginary parts
    running = np.zeros((n_samples + 1, 20))
    for pair in range(len(pairs)):
        i, j = pairs[pair]
        for v in range(3):
            g0, g1, g2 = gains[i, j, v]
            for t in range(n_samples):
                corrected[0, v, t] = real[j, v, t] - g0 * real[i, 0, t] - g1 * real[i, 1, t] - g2 * real[i, 2, t]
                corrected[1, v, t] = (
                    imaginary[j, v, t] - g0 * imaginary[i, 0, t] - g1 * imaginary[i, 1, t] - g2 * imaginary[i, 2, t]
                )
        products[:2] = 0
        for u in range(3):
            ar, ai = real[i, u], imaginary[i, u]
            for t in range(n_samples):
                products[0, t] += ar[t] * ar[t] + ai[t] * ai[t]
                products[1, t] += corrected[0, u, t] ** 2 + corrected[1, u, t] ** 2
            for v in range(3):
                br, bi = corrected[0, v], corrected[1, v]
                same, lagged = products[2 + 3 * u + v], products[11 + 3 * u + v]
                for t in range(n_samples):
                    same[t] = ar[t] * br[t] + ai[t] * bi[t]
                    lagged[t] = ai[t] * br[t] - ar[t] * bi[t]
        for t in range(n_samples):
            for k in range(20):
                running[t + 1, k] = running[t, k] + products[k, t]
        first, second, crossed = np.zeros(20), np.zeros(20), np.zeros(9)
        count, joint = 0, 0.0
        for start in range(0, n_samples - window + 1, step):
            early, late = running[start], running[start + window]
            for k in range(20):
                mean = late[k] - early[k]
                first[k] += mean
                second[k] += mean * mean
            joint += (late[0] - early[0]) * (late[1] - early[1])
            for k in range(2, 11):
                crossed[k - 2] += (late[k] - early[k]) * (late[k + 9] - early[k + 9])
            count += 1
        sums[pair, :20], sums[pair, 20:40], sums[pair, 40:49] = first, second, crossed
        sums[pair, 49], sums[pair, 50] = joint, count
    return sums


def power_parts(sums: Array) -> Array:
    """(3, ...): Fisher's z of the powers' correlation, of the shared signal alone, and of its lagged part.

    The modulus of a noisy Q is above zero where nothing is shared. So Q is taken along a direction that does not come
    from it: twice the phase of the mean of X, which is far surer, and is zero unless a lag stands out from its noise.
    """
    means = np.moveaxis(sums / sums[..., -1:], -1, 0)
    variances, real, imaginary = means[20:40] - means[:20] ** 2, means[2:11], means[11:20]
    q = variances[2:11] - variances[11:] + 2j * (means[40:49] - real * imaginary)
    noise = (variances[2:11] + variances[11:]) * _WINDOWS_PER_SAMPLE / sums[..., -1]
    sure = _above(imaginary**2, noise) * _above(np.sum(imaginary**2, axis=0), noise.sum(axis=0))
    turned = q * np.exp(-2j * np.arctan2(imaginary * np.sqrt(sure), real))
    shared = np.maximum(q.real, turned.real).sum(axis=0)
    parts = np.array([means[49] - means[0] * means[1], shared, (shared - q.real.sum(axis=0)) / 2])
    return np.arctanh(np.clip(parts / np.sqrt(variances[0] * variances[1]), -0.999, 0.999))


def _above(power: Array, noise: Array) -> Array:
    """The share of a power that is not noise."""
    return np.maximum(power - noise, 0) / np.maximum(power, np.finfo(float).tiny)
