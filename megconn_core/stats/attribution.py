"""Which bands changed, when all of them also share an unknown offset.

Shares add up to one, so a change in one band moves every share. Absolute power tells the bands apart, but head position
and gain move it in all bands alike. Each set of bands is therefore tried as the one that really changed, and weighed by
how well it explains the data with a likely offset.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import special

from ..arrays import Array

CERTAINTY = 0.9  # the probability that a band's change must have, in its direction, to be named
_ODDS_OF_A_CHANGE, _ODDS_OF_A_NEIGHBOR = 0.1, 0.5  # of a run of changed bands, and of each further band in it
_NEIGHBORS_CORRELATE = 0.6  # in size, as in a loss of alpha and beta together
_ODDS_OF_A_PART, _PARTS_CORRELATE = 0.2, 0.95  # of one rhythm's bands: that only some changed, and in size
_SIZES = 0.5, 1.0, 2.0  # times the typical change


@dataclass(frozen=True, eq=False)
class Attribution:
    directions: tuple[int, ...]  # of each band: -1 if it fell, +1 if it rose, and 0 if it cannot be named
    tilt: int  # -1 if the spectrum is slower, +1 if it is faster, and 0 if it is not clearly either
    probabilities: Array  # (bands, 2): that a band fell, and that it rose
    unchanged: float  # the probability that no band changed
    offset: float  # the log ratio that all bands are estimated to share


def attribute(
    log_ratios: Array, covariance: Array, offset_sd: float, typical_change: float = 0.6, rhythms: Sequence[str] = ()
) -> Attribution:
    """Name the bands that changed. Test first that anything did: this says which, and not whether.

    `log_ratios` (bands,) are natural logarithms of power over a reference's, from the slowest band to the fastest.
    `covariance` (bands, bands) is their scatter where nothing changed, apart from the offset. `offset_sd` is the
    standard deviation of that offset; for ratios of shares, which have no absolute level, give a large one such as 3.
    Bands with the same name in `rhythms`, as lower and upper alpha, usually change together.
    """
    count, shared = len(log_ratios), offset_sd**2
    names = np.array(rhythms or range(count))
    weights, probabilities, offsets = [], [], []
    for members, size in product(product((False, True), repeat=count), _SIZES):
        changed = np.array(members)
        runs = np.cumsum(changed & ~np.r_[False, changed[:-1]])
        alike = np.select(
            [np.eye(count, dtype=bool), names[:, None] == names, runs[:, None] == runs],
            [1, _PARTS_CORRELATE, _NEIGHBORS_CORRELATE],
        )
        prior = (size * typical_change) ** 2 * alike * np.outer(changed, changed)
        total = covariance + shared + prior
        solved = np.linalg.solve(total, log_ratios)
        weights.append(
            runs[-1] * np.log(_ODDS_OF_A_CHANGE)
            + (len(set(names[changed])) - runs[-1]) * np.log(_ODDS_OF_A_NEIGHBOR)
            + len(set(names[changed]) & set(names[~changed])) * np.log(_ODDS_OF_A_PART)
            - (log_ratios @ solved + np.linalg.slogdet(total)[1]) / 2
        )
        spread = np.sqrt(np.maximum(np.diag(prior - prior @ np.linalg.solve(total, prior)), 1e-12))
        probabilities.append(changed[:, None] * special.ndtr(np.outer(prior @ solved / spread, [-1, 1])))
        offsets.append(shared * solved.sum())
    posterior = special.softmax(weights)
    fell_or_rose = np.tensordot(posterior, probabilities, 1)
    directions = tuple(int(rose >= CERTAINTY) - int(fell >= CERTAINTY) for fell, rose in fell_or_rose)
    unchanged = float(posterior[: len(_SIZES)].sum())
    return Attribution(directions, _tilt(log_ratios, covariance), fell_or_rose, unchanged, float(posterior @ offsets))


def _tilt(log_ratios: Array, covariance: Array) -> int:
    ramp = np.linspace(-1, 1, len(log_ratios))
    z = ramp @ log_ratios / np.sqrt(ramp @ covariance @ ramp)
    return int(np.sign(z)) if abs(z) > special.ndtri(0.975) else 0
