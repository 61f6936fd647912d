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
_AMPLE_NAM = 3.0  # an empty room has about 1, as has a quiet brain
_OVER_QUIET = 2.5  # along the patterns that a brain makes most; a real one has 10 to 20
_USUAL_PATTERNS = 40
_SOURCE_FIT, _MOST_SOURCES, _ABOVE_CHANCE = 0.93, 6, 1.2
_LOUD = 1.0  # in the quiet band alone, as much as an even brain has in all
_AMBIENT = 10.0  # times a sensor's own noise


class Content(StrEnum):
    BRAIN = "brain"
    ROOM = "room"  # only noise, of which the sensors share a part
    NOISE = "noise"  # only each sensor's own


def content_of(surplus: Surplus) -> Content:
    rank, is_whole = len(surplus.noise), _is_whole(surplus)
    if (is_whole and surplus.moment_nam > _AMPLE_NAM) or surplus.frequencies_hz[-1] < _QUIET_HZ[0] + 9:
        return Content.BRAIN
    white = np.linalg.inv(np.linalg.cholesky(surplus.noise))
    room = surplus.whitened(surplus.sensors.coils.free_field(ROOM)).reshape(-1, rank) @ white.T
    room = np.linalg.svd(room, full_matrices=False)[2][: min(ROOM_FIELDS, rank // 4)]
    if _shows_brain(surplus, linalg.null_space(room).T @ white):
        return Content.BRAIN
    # Muscle or a device can fill the quiet band, and hide how the brain's spectrum falls.
    variances, axes = np.linalg.eigh(covariance_of(_within(surplus, _QUIET_HZ)))
    loud = axes[:, variances > _LOUD][:, -(rank // 4) :]
    if loud.size and _shows_brain(surplus, linalg.null_space(np.r_[room, loud.T @ white.T]).T @ white):
        return Content.BRAIN
    is_shared = not is_whole or linalg.eigvalsh(surplus.covariance, surplus.noise)[-1] > _AMBIENT
    return Content.ROOM if is_shared else Content.NOISE


def _is_whole(surplus: Surplus) -> bool:
    """SSS leaves no pattern that is free of the brain."""
    return len(surplus.noise) > len(surplus.sensors.names) / 2


def _within(surplus: Surplus, band_hz: tuple[int, int]) -> Array:
    return surplus.spectra[:, (surplus.frequencies_hz >= band_hz[0]) & (surplus.frequencies_hz < band_hz[1])]


def _shows_brain(surplus: Surplus, inner: Array) -> bool:
    """In the directions `inner` (n, rank), along which the sensors' noise is white."""
    rank, is_whole = len(surplus.noise), _is_whole(surplus)
    *bands, quiet = (_within(surplus, band) for band in (*_BANDS_HZ, _QUIET_HZ))
    brain = surplus.brain @ inner.T
    axes = np.linalg.eigh(np.tensordot(brain, brain, ([0, 1], [0, 1])))[1]
    usual = axes[:, -min(_USUAL_PATTERNS, len(axes) // 2) :]

    def density(spectra: Array) -> Array:
        return inner @ covariance_of(spectra) @ inner.T / spectra.shape[1]

    at_rest = density(quiet)
    level = np.linalg.inv(np.linalg.cholesky(usual.T @ at_rest @ usual)) @ usual.T
    for index, spectra in enumerate(bands):
        covariance = density(spectra)
        rises = np.sum(covariance @ axes * axes, axis=0) / np.sum(at_rest @ axes * axes, axis=0)
        # All noise rises toward 1 Hz, and a room's most.
        own = max(1.0, np.median(rises[: len(rises) // 2])) if is_whole else 1.0
        if index and np.median(rises[-max(3, rank // 10) :]) > _OVER_QUIET * own:
            return True
        chance = (1 + _spread(len(level), spectra)) ** 2 / max(0.1, 1 - _spread(len(level), quiet)) ** 2
        if _has_source(level @ covariance @ level.T / (own * chance), brain @ level.T):
            return True
    whole = density(surplus.spectra)
    chance = np.median(whole.diagonal()) * (1 + _spread(len(whole), surplus.spectra)) ** 2
    return is_whole and _has_source(whole / chance, brain)


def _spread(rank: int, spectra: Array) -> float:
    """Of the roots of the eigenvalues that noise gives (Marchenko and Pastur)."""
    return float(np.sqrt(rank / spectra[..., 0].size))


def _has_source(over_chance: Array, fields: Array) -> bool:
    """By MUSIC, if only a few components of a covariance exceed chance. Many would fit any dipole."""
    variances, axes = np.linalg.eigh(over_chance)
    strong, dipoles = axes[:, variances > _ABOVE_CHANCE], np.linalg.svd(fields, full_matrices=False)[2][:, :2]
    if not 0 < strong.shape[1] <= _MOST_SOURCES:
        return False
    return bool(np.linalg.svd(dipoles @ strong, compute_uv=False).max() ** 2 > _SOURCE_FIT)
