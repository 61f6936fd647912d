"""The rank of sensor data."""

import numpy as np

from ..arrays import Array

_NUMERICAL_FLOOR = 1e-10  # of the median variance
_CLIFF = 50.0  # a fall from one principal variance to the next that sensor noise does not make
_MOST_ROUNDING = 30.0  # times the nominal noise's variance


def data_subspace(covariance: Array) -> Array:
    """(channels, rank): the directions that still hold signal, from a covariance in units of the nominal noise.

    SSS, projections and ICA all leave directions that hold only rounding, and a header knows only some of them.
    They lie beyond a cliff in the principal variances. Strong interference makes cliffs too, but among the first
    few, or with the brain's strongest patterns beyond them.
    """
    variances, axes = np.linalg.eigh(covariance)
    variances, axes = variances[::-1], axes[:, ::-1]
    variances = variances[variances > _NUMERICAL_FLOOR * np.median(covariance.diagonal())]
    skipped = min(40, len(covariance) // 3)
    beyond = variances[skipped + 1 :]
    cliffs = np.flatnonzero((variances[skipped:-1] > _CLIFF * beyond) & (beyond < _MOST_ROUNDING))
    return axes[:, : skipped + cliffs[0] + 1 if len(cliffs) else len(variances)]
