"""Measures on time series and wavelet coefficients."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array


def aec_c(signals: ArrayLike) -> Array:
    """Corrected amplitude envelope correlation of band-limited signals (epochs, nodes, samples): (nodes, nodes).

    In each epoch one signal is regressed out of the other and the envelopes are correlated. Both directions and all
    epochs are averaged, and r becomes (r + 1) / 2, so chance is 0.5. The diagonal is 0.
    """
    epochs = _analytic(signals)
    correlation = np.zeros(2 * epochs.shape[1:2])
    for epoch in epochs:
        centered = epoch.real - epoch.real.mean(axis=1, keepdims=True)
        products, envelopes = centered @ centered.T, _standardized(np.abs(epoch))
        for node, seed in enumerate(epoch):
            slopes = products[node] / (products[node, node] or 1)
            residual = np.abs(epoch - slopes[:, None] * seed)
            # What is left of a pure copy of the seed is rounding, whose envelope would follow the seed's.
            residual[np.sum(residual**2, axis=1) < 1e-12 * products.diagonal()] = 0
            correlation[node] += _standardized(residual) @ envelopes[node]
    result = ((correlation + correlation.T) / (2 * len(epochs)) + 1) / 2
    np.fill_diagonal(result, 0)
    return result


def pli(signals: ArrayLike) -> Array:
    """Phase lag index of band-limited signals (epochs, nodes, samples): (nodes, nodes).

    |mean sign(sin(phase difference))| over each epoch's time, averaged over the epochs. The diagonal is 0.
    """
    epochs = _analytic(signals)
    index = np.zeros(2 * epochs.shape[1:2])
    for epoch in epochs:
        phases = _on_unit_circle(epoch)
        for node, seed in enumerate(phases):
            sines = (phases[node + 1 :] * seed.conj()).imag
            index[node, node + 1 :] += np.abs(np.mean(sines > 1e-9, axis=1) - np.mean(sines < -1e-9, axis=1))
    return (index + index.T) / len(epochs)


def itpc(coefficients: ArrayLike) -> Array:
    """Inter-trial phase coherence of complex coefficients (trials, ...): (...), from 0 to 1."""
    coefficients = np.asarray(coefficients)
    if not np.iscomplexobj(coefficients) or coefficients.ndim == 0 or len(coefficients) == 0:
        raise ValueError("coefficients must be complex, with at least one trial along the first axis")
    return np.abs(_on_unit_circle(coefficients).mean(axis=0))


def _analytic(signals: ArrayLike) -> Array:
    from scipy.signal import hilbert  # slow to import, and the other measures do without it

    signals = np.asarray(signals)
    if signals.ndim != 3 or np.iscomplexobj(signals) or signals.size == 0 or not np.isfinite(signals).all():
        raise ValueError(f"signals must be real, finite and (epochs, nodes, samples), not {signals.shape}")
    return hilbert(signals.astype(np.float64), axis=-1)


def _on_unit_circle(values: Array) -> Array:
    lengths = np.abs(values)
    return values / np.where(lengths > 0, lengths, 1)


def _standardized(rows: Array) -> Array:
    centered = rows - rows.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(centered, axis=1, keepdims=True)
    return centered / np.where(lengths > 0, lengths, 1)
