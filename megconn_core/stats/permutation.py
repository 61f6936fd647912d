"""Permutation tests: of means, and Mantel's of matrices.

The arrangements are kept, so that a hundred tests on the same subjects cost one matrix product each.
"""

from functools import lru_cache
from itertools import combinations, permutations
from math import comb, factorial
from typing import Literal

import numpy as np
import scipy

from ..arrays import Array

Tail = Literal["two-sided", "less", "greater"]
N_PERMUTATIONS = 10_000

_CELLS_AT_ONCE = 100_000


# Permutation tests of means: exact where there are few enough arrangements, and else from seeded random ones.


def paired_p(differences: Array, tail: Tail = "two-sided") -> float:
    """The p of the mean of `differences` (n,) against zero, by flipping their signs."""
    count = len(differences)
    return _p(_signs(count), np.sort(differences), tail)


def independent_p(a: Array, b: Array, tail: Tail = "two-sided") -> float:
    """The p of the mean of `a` minus that of `b`, by exchanging subjects between the groups."""
    pooled = np.r_[np.sort(a), np.sort(b)]
    return _p(_members(len(a), len(b)), pooled - pooled[0], tail)


def correlation_p(x: Array, y: Array, tail: Tail = "two-sided") -> float:
    """The exact p of Pearson's r, from every pairing. Call it only for as few values as `can_pair_all` allows."""
    every_pairing = scipy.stats.PermutationMethod(N_PERMUTATIONS)
    return float(scipy.stats.pearsonr(x, y, alternative=tail, method=every_pairing).pvalue)


def can_pair_all(count: int) -> bool:
    """Whether so many values have no more orders than `N_PERMUTATIONS`."""
    return factorial(count) <= N_PERMUTATIONS


def _p(arrangements: Array, values: Array, tail: Tail) -> float:
    """The p of `arrangements @ values`. The first arrangement is the observed one and counts, so p is never 0."""
    null = arrangements @ values
    rounding = 1e-12 * np.abs(values).sum() * np.abs(arrangements[0]).max()
    less, greater = float(np.mean(null <= null[0] + rounding)), float(np.mean(null >= null[0] - rounding))
    return {"less": less, "greater": greater, "two-sided": min(1.0, 2 * min(less, greater))}[tail]


@lru_cache(maxsize=2)
def _signs(count: int) -> Array:
    if 2**count <= N_PERMUTATIONS:
        return 1.0 - 2 * (np.arange(2**count)[:, None] >> np.arange(count) & 1)
    return np.vstack([np.ones(count), np.random.default_rng(0).choice([-1.0, 1.0], (N_PERMUTATIONS, count))])


@lru_cache(maxsize=2)
def _members(n_a: int, n_b: int) -> Array:
    if comb(n_a + n_b, n_a) <= N_PERMUTATIONS:
        return np.eye(n_a + n_b)[list(combinations(range(n_a + n_b), n_a))].sum(axis=1)
    observed = np.r_[np.ones(n_a), np.zeros(n_b)]
    return np.vstack([observed, np.random.default_rng(0).permuted(np.tile(observed, (N_PERMUTATIONS, 1)), axis=1)])


# Mantel's test. Pairs that share a place are not independent, so it is the places that are shuffled.


def mantel(matrices: Array, values: Array, pairs: Array, n_shuffles: int, seed: int = 0) -> tuple[Array, Array]:
    """Pearson's r and its two-sided p, each (matrices, rows of values).

    `matrices` (matrices, places, places) are symmetric, and NaN where they have no value. `values` (rows, pairs) are
    those of the other side, at `pairs` (pairs, 2). If the places have no more orders than `n_shuffles`, p is exact.
    """
    places = np.arange(matrices.shape[1])
    if factorial(len(places)) <= n_shuffles:
        orders = np.array(list(permutations(places)))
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
    """Pearson's r (rows of x, rows of y), over the columns where x is not NaN. It is 0 where either is constant."""
    is_known = np.isfinite(x)
    known, x, y = is_known.astype(float), np.where(is_known, x, 0), y - y.mean(axis=1, keepdims=True)
    count = np.maximum(known.sum(axis=1, keepdims=True), 1)
    x = (x - x.sum(axis=1, keepdims=True) / count) * known
    spread = np.einsum("ij,ij->i", x, x)[:, None] * (known @ (y**2).T - (known @ y.T) ** 2 / count)
    return np.where(spread > 1e-24, x @ y.T / np.sqrt(np.maximum(spread, 1e-24)), 0)
