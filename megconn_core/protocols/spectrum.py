"""One change of the spectrum, told once: for two visits, for a patient against norms, and for two groups."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..sources import Band
from ..stats.attribution import CERTAINTY, attribute

SPECTRUM = "spectrum"  # in the place of a band, where only the shape can be told
SLOW_BANDS = "delta", "theta"
SHARES_ONLY = 3.0  # as the offset's standard deviation: shares have no absolute level
CANNOT_TELL = "The data cannot tell which bands rose and which fell."
_SHAPES = {-1: "slower", 0: "of another shape", 1: "faster"}
_SPILL = 1 / 3  # of a band's log ratio, the most that tapers and a rhythm's skirts carry into a narrow neighbor
_SMEAR_HZ, _NARROW_HZ = 1.0, 4.0  # what spills reaches only so far, so it counts for less in a wider band
_SPILL_ERRORS, _TILT_ERRORS = 2.0, 1.96


@dataclass(frozen=True, eq=False)
class SpectralChange:
    directions: tuple[int, ...]  # of each band: -1 if it fell, +1 if it rose, and 0 if it is not named
    tilt: int  # -1 if the spectrum is slower, +1 if it is faster, and 0 if it is neither
    steady: Array  # (bands,) bool: those that a named band is measured against; none if all have moved

    @property
    def named(self) -> list[int]:
        return [band for band, direction in enumerate(self.directions) if direction]

    @property
    def shape(self) -> str:
        return _SHAPES[self.tilt]

    def against_steady(self, log_ratios: Array, errors: Array) -> tuple[Array, Array]:
        """Each band's log ratio without the steady bands' mean, and its standard error. Both are (bands,)."""
        if not self.steady.any():
            return log_ratios, errors
        weights = self.steady / errors**2
        return log_ratios - weights @ log_ratios / weights.sum(), np.sqrt(errors**2 + 1 / weights.sum())


def spectral_change(bands: Mapping[str, Band], log_ratios: Array, errors: Array, offset_sd: float) -> SpectralChange:
    """Which bands explain a change that a test has found.

    `log_ratios` and their `errors` are (bands,), from the slowest band on; some may be missing in between. `offset_sd`
    is the scatter of what all bands share, as from head position.
    """
    found = attribute(log_ratios, np.diag(errors**2), offset_sd)
    directions = np.array(found.directions)
    directions[is_spill(bands, log_ratios - found.offset, errors)] = 0
    if _has_a_twin(directions, log_ratios, offset_sd):
        directions[:] = 0
    steady = (directions == 0) & (found.probabilities.sum(axis=1) < 0.5)
    weights = slowing_weights(list(bands))
    slowing, limit = weights @ log_ratios, _TILT_ERRORS * np.linalg.norm(weights * errors)
    return SpectralChange(tuple(directions.tolist()), int(slowing < -limit) - int(slowing > limit), steady)


def slowing_weights(bands: Sequence[str]) -> Array:
    """(bands,): the mean over the slow bands, less the mean over the others. Zeros if either kind is missing."""
    slow = np.isin(bands, SLOW_BANDS)
    return slow / slow.sum() - ~slow / np.sum(~slow) if 0 < slow.sum() < len(slow) else np.zeros(len(slow))


def is_spill(bands: Mapping[str, Band], changes: Array, errors: Array) -> Array:
    """(bands,) bool: whether a band's log ratio is no more than a larger one beside it may have carried over."""
    low, high = np.array(list(bands.values()), float).T
    gaps = np.maximum(low[:, None] - high, low - high[:, None])
    are_neighbors = (gaps < _SMEAR_HZ) & ~np.eye(len(bands), dtype=bool)
    beside = np.where(are_neighbors, np.outer(np.sign(changes), changes), 0).max(axis=1)
    share = _SPILL * np.minimum(1, _NARROW_HZ / (high - low))
    limit = np.minimum(share * beside + _SPILL_ERRORS * errors, beside / 2)
    return np.abs(changes) < limit


def _has_a_twin(directions: Array, log_ratios: Array, offset_sd: float) -> bool:
    """Slow bands that rose look like fast bands that fell. Only the absolute level tells them apart.

    A single band at one end is named all the same, since its twin would need all others to move exactly alike.
    """
    named, count = directions != 0, len(directions)
    is_one_end = np.count_nonzero(np.diff(directions)) == 1 and not named.all()
    if not is_one_end or (named.sum() == 1 and count > 3):
        return False
    log_odds = (log_ratios[named].mean() ** 2 - log_ratios[~named].mean() ** 2) / (2 * offset_sd**2)
    return bool(log_odds < np.log(CERTAINTY / (1 - CERTAINTY)))
