"""How well scores tell marked places from the others, and how often chance does as well."""

from math import comb

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..arrays import Array


def auc(scores: Array, marked: Array) -> Array:
    """The area under the ROC curve of scores (..., places), with a tie counted as half."""
    inside, outside = np.count_nonzero(marked), np.count_nonzero(~marked)
    return (scipy.stats.rankdata(scores, axis=-1)[..., marked].sum(axis=-1) - inside * (inside + 1) / 2) / (
        inside * outside
    )


def roc_curve(scores: Array, marked: Array) -> Array:
    """(points, 2): the shares of unmarked and of marked places at or above each score, from (0, 0) to (1, 1)."""
    reached = scores >= np.r_[np.inf, np.unique(scores)[::-1]][:, None]
    return np.c_[reached[:, ~marked].mean(axis=1), reached[:, marked].mean(axis=1)]


def p_against(values: ArrayLike, null: Array) -> Array:
    """One-sided p: the share of the null's draws (draws, ...) that reach each value, which counts as a draw too."""
    values = np.asarray(values)
    draws = np.expand_dims(null, tuple(range(1, values.ndim - null.ndim + 2)))
    return (1 + np.count_nonzero(draws >= values, axis=0)) / (1 + len(null))


def shuffle_p(scores: Array, marked: Array, n_shuffles: int, generator: np.random.Generator) -> float:
    """The one-sided p of the AUC, from shuffles of the scores (places,). It takes the places to be independent."""
    shuffled = generator.permuted(np.tile(scores, (n_shuffles, 1)), axis=1)
    return float(p_against(auc(scores, marked), auc(shuffled, marked)))


def smallest_shuffle_p(marked: Array, n_shuffles: int) -> float:
    """The p that a perfect ranking can expect from `shuffle_p`: about 0.1 for one marked place among ten."""
    return (1 + n_shuffles / comb(len(marked), int(np.count_nonzero(marked)))) / (1 + n_shuffles)
