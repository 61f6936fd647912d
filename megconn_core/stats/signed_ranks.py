"""The shift that goes with Wilcoxon's signed-rank test."""

from functools import cache

import numpy as np

from ..arrays import Array
from .effects import Effect


def hodges_lehmann(differences: Array) -> Effect:
    """The median of all pairwise means. Fewer than six differences give no 95% interval."""
    first, second = np.triu_indices(len(differences))
    means = np.sort(differences[first] + differences[second]) / 2
    beyond = _n_rejected(len(differences))
    return Effect(float(np.median(means)), *(means[[beyond - 1, -beyond]].tolist() if beyond else ()))


@cache
def _n_rejected(count: int) -> int:
    """How many of the lowest rank sums together have a chance of at most 2.5%."""
    chances = np.r_[1.0, np.zeros(count * (count + 1) // 4 + count)]
    for rank in range(1, count + 1):
        chances = (chances + np.r_[np.zeros(rank), chances[:-rank]]) / 2
    return int(np.count_nonzero(np.cumsum(chances) <= 0.025))
