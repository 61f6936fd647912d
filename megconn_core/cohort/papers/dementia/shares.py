"""Which of the bands' shares really differ between two groups, and which only echo another band."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from ....arrays import Array
from ....protocols.change.spectrum import SHARES_ONLY, spectral_change
from ....protocols.dementia.settings import BANDS
from ...analysis import Outcome
from ...subjects import Cohort
from .design import Pair
from .measures import Measure

SHARE = "relative_power"
_SCATTER = 0.02  # of a logarithm: an echo in a mean over regions is not quite the same in all bands


@dataclass(frozen=True)
class Shift:
    directions: dict[str, int]  # of the bands that are named: -1 if lower in the patients, and +1 if higher
    shape: str  # to follow "the spectrum is"


def group_shift(pair: Pair, regions: Array | None = None) -> Shift:
    """Of the global shares, or of their means over these regions."""
    bands = [band for band in BANDS if all(np.isfinite(Measure(SHARE, band).values(it)).any() for it in _groups(pair))]
    patients, controls = (_log_shares(each, bands, regions) for each in _groups(pair))
    if len(bands) < 2 or not (len(patients) and len(controls)) or (freedom := len(patients) + len(controls) - 2) < 1:
        return Shift({}, "of another shape")
    residuals = np.concatenate([each - each.mean(axis=0) for each in (patients, controls)])
    # What all of a subject's shares have in common comes from their sum, and is no error of any band.
    residuals -= residuals.mean(axis=1, keepdims=True)
    variances = np.sum(residuals**2, axis=0) / freedom * len(bands) / (len(bands) - 1)
    widened = (stats.t.isf(0.025, freedom) / stats.norm.isf(0.025)) ** 2 * (1 / len(patients) + 1 / len(controls))
    errors = np.sqrt(widened * variances + _SCATTER**2)
    edges = {band: BANDS[band] for band in bands}
    change = spectral_change(edges, patients.mean(axis=0) - controls.mean(axis=0), errors, SHARES_ONLY)
    return Shift({bands[at]: change.directions[at] for at in change.named}, change.shape)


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
