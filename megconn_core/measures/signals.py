"""Measures on time series and wavelet coefficients."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..threads import one_thread, thread_count


def aec_c(signals: ArrayLike) -> Array:
    """Corrected amplitude envelope correlation of band-limited signals (epochs, nodes, samples): (nodes, nodes).

    In each epoch one signal is regressed out of the other and the envelopes are correlated. Both directions and all
    epochs are averaged, and r becomes (r + 1) / 2, so chance is 0.5. The diagonal is 0.
    """
    from .pairs import envelope_correlations  # numba is slow to import

    correlation = _mean_over_epochs(envelope_correlations, signals)
    result = ((correlation + correlation.T) / 2 + 1) / 2
    np.fill_diagonal(result, 0)
    return result


def pli(signals: ArrayLike) -> Array:
    """Phase lag index of band-limited signals (epochs, nodes, samples): (nodes, nodes).

    |mean sign(sin(phase difference))| over each epoch's time, averaged over the epochs. The diagonal is 0.
    """
    from .pairs import lag_indices

    index = _mean_over_epochs(lag_indices, signals)
    return index + index.T


def itpc(coefficients: ArrayLike) -> Array:
    """Inter-trial phase coherence of complex coefficients (trials, ...): (...), from 0 to 1."""
    coefficients = np.asarray(coefficients)
    if not np.iscomplexobj(coefficients) or coefficients.ndim == 0 or len(coefficients) == 0:
        raise ValueError("coefficients must be complex, with at least one trial along the first axis")
    return np.abs(_on_unit_circle(coefficients).mean(axis=0))


def _mean_over_epochs(measure: Callable[[Array], Array], signals: ArrayLike) -> Array:
    signals = np.asarray(signals)
    if signals.ndim != 3 or np.iscomplexobj(signals) or signals.size == 0 or not np.isfinite(signals).all():
        raise ValueError(f"signals must be real, finite and (epochs, nodes, samples), not {signals.shape}")
    # The sum is taken in the epochs' order, so the number of threads changes nothing.
    count = min(thread_count(), len(signals))
    with one_thread(), ThreadPoolExecutor(count) as pool:
        each = pool.map(lambda epoch: measure(np.ascontiguousarray(epoch, np.float64)), signals)
        return sum(each, np.zeros(2 * signals.shape[1:2])) / len(signals)


def _on_unit_circle(values: Array) -> Array:
    lengths = np.abs(values)
    return values / np.where(lengths > 0, lengths, 1)
