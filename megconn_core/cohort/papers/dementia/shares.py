"""Which of the bands' shares really differ between two groups, and which only echo another band."""

from collections.abc import Iterable

import numpy as np
from scipy import stats

from ....arrays import Array
from ....protocols.dementia.settings import BANDS
from ....protocols.dementia.shares import Shift, find_shift
from ...analysis import Outcome
from ...subjects import Cohort
from .design import Pair
from .measures import Measure

SHARE = "relative_power"
_SHRINKAGE = 0.1  # toward the diagonal, since a small cohort cannot tell how the bands covary
_SCATTER = 0.02  # of a logarithm: an echo in a mean over regions is not quite the same in all bands


def group_shift(pair: Pair, regions: Array | None = None) -> Shift:
    """Of the global shares, or of their means over these regions."""
    bands = [band for band in BANDS if all(np.isfinite(Measure(SHARE, band).values(it)).any() for it in _groups(pair))]
    patients, controls = (_log_shares(each, bands, regions) for each in _groups(pair))
    if not (len(patients) and len(controls)) or (freedom := len(patients) + len(controls) - 2) < 1:
        return Shift({}, 0)
    residuals = np.concatenate([each - each.mean(axis=0) for each in (patients, controls)])
    pooled = residuals.T @ residuals / freedom
    pooled = (1 - _SHRINKAGE) * pooled + _SHRINKAGE * np.diag(np.diag(pooled))
    widened = (stats.t.isf(0.025, freedom) / stats.norm.isf(0.025)) ** 2 * (1 / len(patients) + 1 / len(controls))
    covariance = widened * pooled + _SCATTER**2 * np.eye(len(bands))
    return find_shift(bands, patients.mean(axis=0) - controls.mean(axis=0), covariance)


def without_echoes(pairs: Iterable[Pair], outcomes: Iterable[Outcome]) -> list[Outcome]:
    """Of the shares, only those whose band is named, in that direction."""
    named = {pair.words: group_shift(pair).directions for pair in pairs}
    return [it for it in outcomes if it.measure != SHARE or named[it.comparison].get(it.band, 0) * it.effect > 0]


def _groups(pair: Pair) -> tuple[Cohort, Cohort]:
    return pair.patients, pair.controls


def _log_shares(group: Cohort, bands: list[str], regions: Array | None) -> Array:
    """(subjects who have all of them, bands)."""
    measures = [Measure(SHARE, band) for band in bands]
    if regions is None:
        shares = np.array([each.values(group) for each in measures]).T
    else:
        shares = np.array([[each.by_label(it)[regions].mean() for each in measures] for it in group.subjects])
    shares = shares.reshape(len(group) if bands else 0, len(bands))
    return np.log(shares[(shares > 0).all(axis=1)])
