"""Mantel's test. Pairs that share a place are not independent, so it is the places that are shuffled."""

import itertools
from math import factorial

import numpy as np

from ..arrays import Array

_CELLS_AT_ONCE = 100_000


def mantel(matrices: Array, values: Array, pairs: Array, n_shuffles: int, seed: int = 0) -> tuple[Array, Array]:
    """Pearson's r and its two-sided p, each (matrices, rows of values).

    `matrices` (matrices, places, places) are symmetric, and NaN where they have no value. `values` (rows, pairs) are
    those of the other side, at `pairs` (pairs, 2). If the places have no more orders than `n_shuffles`, p is exact.
    """
    places = np.arange(matrices.shape[1])
    if factorial(len(places)) <= n_shuffles:
        orders = np.array(list(itertools.permutations(places)))
    else:
        orders = np.vstack([places, np.random.default_rng(seed).permuted(np.tile(places, (n_shuffles, 1)), axis=1)])
    observed = correlations(matrices[:, pairs[:, 0], pairs[:, 1]], values)
    reached = np.zeros(observed.shape)
    for some in np.array_split(orders, 1 + len(orders) * len(pairs) // _CELLS_AT_ONCE):
        cells = some[:, pairs[:, 0]] * len(places) + some[:, pairs[:, 1]]
        for at, matrix in enumerate(matrices):
            reached[at] += (np.abs(correlations(matrix.take(cells), values)) >= np.abs(observed[at]) - 1e-12).sum(0)
    return observed, reached / len(orders)


def correlations(x: Array, y: Array) -> Array:
    """(rows of x, rows of y), each over the columns where x is not NaN. It is 0 where either is constant."""
    is_known = np.isfinite(x)
    known, x, y = is_known.astype(float), np.where(is_known, x, 0), y - y.mean(axis=1, keepdims=True)
    count = np.maximum(known.sum(axis=1, keepdims=True), 1)
    x = (x - x.sum(axis=1, keepdims=True) / count) * known
    spread = np.einsum("ij,ij->i", x, x)[:, None] * (known @ (y**2).T - (known @ y.T) ** 2 / count)
    return np.where(spread > 1e-24, x @ y.T / np.sqrt(np.maximum(spread, 1e-24)), 0)
