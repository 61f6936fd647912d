"""Effect sizes with their 95% intervals. Values that are NaN are left out."""

from functools import cache
from math import atanh, nan, sqrt, tanh
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import ndtri, stdtrit

from ..arrays import Array
from .roc import auc

_Z = float(ndtri(0.975))


class Effect(NamedTuple):
    effect: float
    low: float = nan
    high: float = nan


def known(values: ArrayLike) -> Array:
    """The finite values, as a flat float array."""
    values = np.asarray(values, float)
    return values[np.isfinite(values)]


def varies(values: Array) -> bool:
    """Whether the values differ by more than rounding, which would pass for a tiny spread and give a huge t."""
    return len(values) > 1 and bool(np.ptp(values) > 1e-12 * np.abs(values).max())


def mean_difference(a: ArrayLike, b: ArrayLike | None = None) -> Effect:
    """The mean of `a` (paired differences) with Student's interval, or that minus the mean of `b` with Welch's."""
    groups = [known(each) for each in (a, b) if each is not None]
    sizes = np.array([len(each) for each in groups])
    if not sizes.all():
        return Effect(nan)
    effect = float(groups[0].mean() - sum(each.mean() for each in groups[1:]))
    if sizes.min() < 2 or not any(map(varies, groups)):
        return Effect(effect)
    variances = np.array([each.var(ddof=1) for each in groups]) / sizes
    freedom = 1 / np.sum((variances / variances.sum()) ** 2 / (sizes - 1))
    half = float(stdtrit(freedom, 0.975)) * sqrt(variances.sum())
    return Effect(effect, effect - half, effect + half)


def rank_biserial(a: ArrayLike, b: ArrayLike) -> Effect:
    """The rank-biserial correlation of two groups: 1 if all of `a` lie above all of `b`, and -1 if below.

    The interval is Newcombe's score interval, which keeps a width when the groups do not overlap.
    """
    a, b = known(a), known(b)
    if not len(a) or not len(b):
        return Effect(nan)
    found = float(auc(np.r_[a, b], np.arange(len(a) + len(b)) < len(a)))
    others = (len(a) + len(b)) / 2 - 1

    def lower_bound(area: float) -> float:
        def excess(true: float) -> float:
            variance = true * (1 - true) * (1 + others * ((1 - true) / (2 - true) + true / (1 + true)))
            return area - true - _Z * sqrt(variance / (len(a) * len(b)))

        return float(brentq(excess, 0, min(area, 1 - 1e-12))) if area else 0.0

    return Effect(2 * found - 1, 2 * lower_bound(found) - 1, 1 - 2 * lower_bound(1 - found))


def correlation_interval(r: float, n: int, covariates: int = 0, spearman: bool = False) -> Effect:
    """A correlation of `n` pairs with its interval by Fisher's z; for Spearman's, with Bonett and Wright's variance."""
    r, freedom = float(r), n - 3 - covariates
    if freedom < 1 or not abs(r) < 1 - 1e-12:
        return Effect(r)
    half = _Z * sqrt((1 + r**2 / 2 if spearman else 1) / freedom)
    return Effect(r, tanh(atanh(r) - half), tanh(atanh(r) + half))


# The shift that goes with Wilcoxon's signed-rank test.


def hodges_lehmann(differences: Array) -> Effect:
    """The median of all pairwise means of `differences` (n,). Fewer than six give no 95% interval."""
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
