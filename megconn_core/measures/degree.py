"""Node degree of the imaginary coherence graph (Rampp et al. 2023)."""

from collections.abc import Iterable, Iterator

import numba
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from .vector import checked, unit_power, unit_scaled

_ROWS_AT_ONCE = 256
_SAMPLED_PAIRS = 50_000


def node_degree(filters: ArrayLike, csd: ArrayLike, percentile: float = 95) -> Array:
    """The number of each source's edges: (sources,), from filters (sources, channels).

    An edge is an absolute imaginary coherence strictly above the given percentile of all distinct pairs.
    """
    coherence = imaginary_coherence(filters, csd)
    if len(coherence) < 2:
        raise ValueError("node degree needs at least two sources")
    return np.bincount(strongest_pairs(coherence, percentile).ravel(), minlength=len(coherence))


def imaginary_coherence(filters: ArrayLike, csd: ArrayLike) -> Array:
    """Im(S_ij) / sqrt(S_ii S_jj), with its sign: (sources, sources), from filters (sources, channels)."""
    filters, csd = checked(filters, csd, ndim=2)
    csd = unit_scaled(csd)
    unit = unit_power(filters[:, None], csd.real)[:, 0]
    return unit @ csd.imag.astype(unit.dtype) @ unit.T


def strongest_pairs(coherence: Array, percentile: float) -> Array:
    """(edges, 2): the distinct pairs whose absolute value is strictly above the percentile."""
    # One triangle decides, so that rounding cannot give an edge to only one of its ends.
    pairs, strength = ~np.tri(len(coherence), dtype=bool), np.abs(coherence)
    return np.argwhere(pairs & (strength > np.percentile(strength[pairs], percentile, overwrite_input=True)))


def repeated_degrees(
    unit: Array, lagged: Iterable[Array], percentile: float, generator: np.random.Generator
) -> Iterator[Array]:
    """The node degree for each of many Im(S), through float32 filters of unit power.

    For surrogates, where speed counts. Only one triangle is formed, and a large graph's threshold comes from a sample
    of its pairs, which puts a density of 5% within about 0.1% of that.
    """
    count = len(unit)
    coherence, sample = np.empty((count, count), np.float32), np.flatnonzero(~np.tri(count, dtype=bool))
    if len(sample) > _SAMPLED_PAIRS:
        sample = np.sort(generator.choice(sample, _SAMPLED_PAIRS, replace=False))
    rank = int(percentile / 100 * (len(sample) - 1))
    for matrix in lagged:
        left = unit @ matrix
        for start in range(0, count, _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            np.matmul(left[rows], unit[start:].T, out=coherence[rows, start:])
        yield _count_above(coherence, np.partition(np.abs(coherence.take(sample)), rank)[rank])


@numba.njit(cache=True, nogil=True)
def _count_above(coherence: Array, threshold: np.float32) -> Array:
    degree = np.zeros(len(coherence), np.int32)
    for i in range(len(coherence)):
        row, others, own = coherence[i, i + 1 :], degree[i + 1 :], np.int32(0)
        for j in range(len(row)):
            edge = np.int32(abs(row[j]) > threshold)
            others[j] += edge
            own += edge
        degree[i] += own
    return degree
