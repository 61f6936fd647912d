"""Whether a run holds any signal of a brain. An empty room, given as the patient, would make maps all the same.

Its patterns do not tell it: the thermal noise of a real helmet has fields much like a brain's. But that noise is weak,
and has a flat spectrum. Any one sign of a brain is enough, so that no patient is refused.
"""

from enum import StrEnum

import numpy as np
from scipy import linalg

from ..arrays import Array
from ..cleaning.body import ROOM, ROOM_FIELDS
from .surplus import Surplus, covariance_of

_BANDS_HZ, _QUIET_HZ = ((1, 4), (4, 8), (8, 13), (13, 30)), (30, 46)
_AMPLE_NAM = 1.5
_OVER_QUIET = 1.6  # along the patterns that a brain makes most
_SOURCE_FIT, _MOST_SOURCES, _ABOVE_CHANCE = 0.85, 10, 1.3
_AMBIENT = 10.0  # times a sensor's own noise


class Content(StrEnum):
    BRAIN = "brain"
    ROOM = "room"  # only noise, of which the sensors share a part
    NOISE = "noise"  # only each sensor's own


def content_of(surplus: Surplus) -> Content:
    rank, frequencies_hz = len(surplus.noise), surplus.frequencies_hz
    is_whole = rank > len(surplus.sensors.names) / 2  # SSS leaves no pattern that is free of the brain
    *bands, quiet = (surplus.spectra[:, (frequencies_hz >= a) & (frequencies_hz < b)] for a, b in (*_BANDS_HZ, _QUIET_HZ))
    if (is_whole and surplus.moment_nam > _AMPLE_NAM) or frequencies_hz[-1] < _QUIET_HZ[0] + 9:
        return Content.BRAIN
    white = np.linalg.inv(np.linalg.cholesky(surplus.noise))
    room = surplus.whitened(surplus.sensors.coils.free_field(ROOM)).reshape(-1, rank) @ white.T
    inner = linalg.null_space(np.linalg.svd(room, full_matrices=False)[2][: min(ROOM_FIELDS, rank // 4)]).T @ white
    brain = surplus.brain @ inner.T
    axes = np.linalg.eigh(np.tensordot(brain, brain, ([0, 1], [0, 1])))[1]
    dipoles = np.linalg.svd(brain, full_matrices=False)[2][:, :2]

    def density(spectra: Array) -> Array:
        return inner @ covariance_of(spectra) @ inner.T / spectra.shape[1]

    at_rest = density(quiet)
    for index, spectra in enumerate([*bands, quiet]):
        covariance, count = density(spectra), spectra[..., 0].size
        rises = np.sum(covariance @ axes * axes, axis=0) / np.sum(at_rest @ axes * axes, axis=0)
        # All noise rises toward 1 Hz, and a room's most.
        own = max(1.0, np.median(rises[: len(rises) // 2])) if is_whole else 1.0
        if index and np.median(rises[-max(3, rank // 10) :]) > _OVER_QUIET * own:
            return Content.BRAIN
        if _has_source(covariance / np.median(covariance.diagonal()), count, dipoles):
            return Content.BRAIN
    is_shared = not is_whole or linalg.eigvalsh(surplus.covariance, surplus.noise)[-1] > _AMBIENT
    return Content.ROOM if is_shared else Content.NOISE


def _has_source(covariance: Array, n_values: int, dipoles: Array) -> bool:
    """By MUSIC, if only a few components exceed what noise gives (Marchenko and Pastur). Many would fit any dipole."""
    variances, axes = np.linalg.eigh(covariance)
    strong = axes[:, variances > _ABOVE_CHANCE * (1 + np.sqrt(len(covariance) / n_values)) ** 2]
    if not strong.size:
        return False
    strong = strong if strong.shape[1] <= min(_MOST_SOURCES, len(covariance) // 10) else strong[:, -1:]
    return bool(np.linalg.svd(dipoles @ strong, compute_uv=False).max() ** 2 > _SOURCE_FIT)
