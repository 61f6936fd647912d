"""Permutation tests of means: exact where there are few enough arrangements, and else from seeded random ones.

The arrangements are kept, so that a hundred tests on the same subjects cost one matrix product each.
"""

from functools import lru_cache
from itertools import combinations, permutations
from math import comb, factorial
from typing import Literal

import numpy as np

from ..arrays import Array

Tail = Literal["two-sided", "less", "greater"]
N_PERMUTATIONS = 10_000


def paired_p(differences: Array, tail: Tail = "two-sided") -> float:
    """Of the mean difference, by changing signs."""
    count = len(differences)
    return _p(_signs(count), np.sort(differences), tail)


def independent_p(a: Array, b: Array, tail: Tail = "two-sided") -> float:
    """Of the mean of `a` minus that of `b`, by exchanging subjects. The sum of `a` orders the arrangements alike."""
    pooled = np.r_[np.sort(a), np.sort(b)]
    return _p(_members(len(a), len(b)), pooled - pooled[0], tail)


def correlation_p(x: Array, y: Array, tail: Tail = "two-sided") -> float:
    """Exact, from every pairing; only for as few values as `can_pair_all` allows."""
    return _p(np.array(list(permutations(x - x.mean()))), y - y.mean(), tail)


def can_pair_all(count: int) -> bool:
    return factorial(count) <= N_PERMUTATIONS


def _p(arrangements: Array, values: Array, tail: Tail) -> float:
    """The first arrangement is the observed one, and counts, so that p is never 0."""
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
