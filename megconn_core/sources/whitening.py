"""The matrix that makes sensor noise white within the data's rank."""

import numpy as np

from ..arrays import Array

_NOISE_LOADING = 0.05
_QUIETEST_SENSOR = 0.25  # of the median variance: a sensor that was dead in the empty room must not rule the map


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
