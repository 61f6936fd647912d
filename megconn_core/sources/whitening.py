"""The data's rank, and the matrix that makes sensor noise white within it."""

import numpy as np

from ..arrays import Array

_NUMERICAL_FLOOR = 1e-10  # of the median variance
_CLIFF = 50.0  # a fall from one principal variance to the next that sensor noise does not make
_NOISE_LOADING = 0.05
_QUIETEST_SENSOR = 0.25  # of the median variance: a sensor that was dead in the empty room must not rule the map


def data_subspace(covariance: Array) -> Array:
    """(channels, rank): the directions that still hold signal, from a covariance in units of the nominal noise.

    SSS, projections and ICA all leave directions that hold only rounding, and a header knows only some of them.
    They lie beyond a cliff in the principal variances. Strong interference makes cliffs too, but only among the
    first few.
    """
    variances, axes = np.linalg.eigh(covariance)
    variances, axes = variances[::-1], axes[:, ::-1]
    variances = variances[variances > _NUMERICAL_FLOOR * np.median(covariance.diagonal())]
    skipped = min(40, len(covariance) // 3)
    cliffs = np.flatnonzero(variances[skipped:-1] > _CLIFF * variances[skipped + 1 :])
    return axes[:, : skipped + cliffs[0] + 1 if len(cliffs) else len(variances)]


def regularized_noise(covariance: Array, kinds: tuple[str, ...]) -> Array:
    """An empty room's covariance, made safe to invert: it is short, and may have lost directions of its own."""
    variances, typical = covariance.diagonal(), np.zeros(len(kinds))
    for kind in set(kinds):
        members = np.array(kinds) == kind
        typical[members] = np.median(variances[members & (variances > 0)])
    return covariance + np.diag(np.maximum(_NOISE_LOADING * typical, _QUIETEST_SENSOR * typical - variances))


def whitener(subspace: Array, noise: Array) -> Array:
    """(rank, channels): the noise, seen within the data's subspace, gets unit covariance."""
    variances, axes = np.linalg.eigh(subspace.T @ noise @ subspace)
    return (axes / np.sqrt(variances)).T @ subspace.T
