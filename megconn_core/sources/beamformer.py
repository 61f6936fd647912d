"""Whitening, and the papers' beamformers: vector, scalar and PCC, with the correction of leakage from a seed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .spectra import Epochs, Reader

_BLOCK = 1024

_EPOCHS_AT_ONCE = 8

_NOISE_LOADING = 0.05
_QUIETEST_SENSOR = 0.25  # of the median variance: a sensor that was dead in the empty room must not rule the map

_WEAKEST = 1e-10  # of the strongest gain: in a sphere the radial direction has only rounding


# The vector minimum-variance beamformer with unit noise gain (Shekoohishooli et al., equations 1 and 2).


def oriented_lead_field(lead_field: Array, whitener: Array, axes: Array | None) -> Array:
    """The whitened lead field (sources, orientations, rank), from (sources, 3, channels) and (rank, channels).

    The paper's three orientations lie along the rows of `axes`. With None, each source gets the two directions that
    the sensors see best, which leaves out the radial one and makes the result independent of the axes.
    """
    # Three filters are nearly parallel, all ruled by the radial direction, and float32 could not tell them apart.
    count, precision = (2, np.float32) if axes is None else (3, np.float64)
    oriented, whitener = np.empty((len(lead_field), count, len(whitener)), precision), whitener.astype(precision)
    for start in range(0, len(lead_field), _BLOCK):
        block = lead_field[start : start + _BLOCK]
        lead = (block.reshape(3 * len(block), -1) @ whitener.T).reshape(len(block), 3, -1)
        directions = np.linalg.eigh(_gram(lead, lead))[1][:, :, :0:-1].swapaxes(1, 2) if axes is None else axes
        np.matmul(np.ascontiguousarray(directions, precision), lead, out=oriented[start : start + _BLOCK])
    return oriented


def vector_beamformer(oriented: Array, covariance: Array, loading: float) -> Array:
    """The LCMV beamformer for a whitened covariance (rank, rank), regularized by `loading` times its mean variance.

    Filters for whitened data, with rows of unit length, in the shape and precision of the oriented lead field.
    """
    rank = len(covariance)
    inverse = np.linalg.inv(covariance / np.trace(covariance) * rank + loading * np.eye(rank)).astype(oriented.dtype)
    filters = np.empty_like(oriented)
    for start in range(0, len(oriented), _BLOCK):
        lead = oriented[start : start + _BLOCK]
        weighted = (lead.reshape(-1, rank) @ inverse).reshape(lead.shape)
        rows = np.linalg.inv(_gram(weighted, lead)) @ weighted
        filters[start : start + _BLOCK] = rows / np.sqrt(np.vecdot(rows, rows))[..., None]
    return filters


def _gram(first: Array, second: Array) -> Array:
    """(sources, orientations, orientations) float64."""
    return np.vecdot(first[:, :, None], second[:, None]).astype(np.float64)


# The scalar minimum-variance beamformer with normalized weights (Schoonhoven et al. 2022; Sekihara et al. 2004).


def sample_covariance(read: Reader, epochs: Epochs, operator: Array) -> Array:
    """The covariance (rank, rank) of the epochs' samples over the whole passband, after `operator` (rank, sensors)."""
    total = np.zeros((operator.shape[1], operator.shape[1]))
    for first in range(0, len(epochs.starts), _EPOCHS_AT_ONCE):
        starts = epochs.starts[first : first + _EPOCHS_AT_ONCE]
        data = np.concatenate([read(start, start + epochs.length) for start in starts], dtype=np.float64)
        total += data.T @ data
    return operator @ total @ operator.T / (len(epochs.starts) * epochs.length)


def scalar_beamformer(oriented: Array, covariance: Array, cutoff: float) -> Array:
    """Filters (sources, rank) of unit length, from whitened lead fields (sources, orientations, rank).

    The covariance is inverted without its singular values under `cutoff` times the largest. Each source has the
    orientation in which its output stands highest above the noise that the filter lets through.
    """
    lead = oriented.astype(np.float64)
    weighted = lead @ np.linalg.pinv(covariance, rcond=cutoff, hermitian=True)
    # With orthonormal rows the noise gain is 1 in every direction, which leaves an ordinary eigenproblem.
    rows = np.linalg.svd(weighted, full_matrices=False)[2]
    best = np.linalg.eigh(rows @ covariance @ rows.swapaxes(1, 2))[1][:, :, -1]
    return np.einsum("na,nac->nc", best, rows)


# The partial canonical coherence beamformer along the dominant orientation (Rampp et al. 2023, section 2.7).


@dataclass(frozen=True, eq=False)
class ReducedLeadField:
    directions: Array  # (sources, 2, 3): the two that the sensors see best, along the scanner's axes
    fields: Array  # (sources, 2, rank), whitened


def reduced_lead_field(lead_field: Array, whitener: Array) -> ReducedLeadField:
    """The two strongest directions of each source in a lead field (sources, 3, channels), whitened."""
    lead = (lead_field.reshape(3 * len(lead_field), -1) @ whitener.T).reshape(len(lead_field), 3, -1)
    directions = np.linalg.eigh(lead @ lead.swapaxes(1, 2))[1][:, :, :0:-1].swapaxes(1, 2)
    return ReducedLeadField(directions, directions @ lead)


def pcc_filters(
    leads: Sequence[ReducedLeadField], covariances: Sequence[Array], shares: Sequence[float], loading: float
) -> list[Array]:
    """Each run's unit-gain filters (sources, rank), from the real part of its cross-spectrum in one band.

    A source has one orientation for all runs, the one with the most power by their shares. So its signal has the same
    sign in all of them, and their coherencies can be averaged.
    """
    vectors, pooled = [], np.zeros((len(leads[0].fields), 3, 3))
    for lead, covariance, share in zip(leads, covariances, shares, strict=True):
        rank, shape = len(covariance), lead.fields.shape
        scaled = covariance / np.trace(covariance) * rank
        weighted = (lead.fields.reshape(-1, rank) @ np.linalg.inv(scaled + loading * np.eye(rank))).reshape(shape)
        filters = np.linalg.inv(weighted @ lead.fields.swapaxes(1, 2)) @ weighted
        power = (filters.reshape(-1, rank) @ scaled).reshape(shape) @ filters.swapaxes(1, 2)
        power /= np.trace(power, axis1=1, axis2=2)[:, None, None]
        pooled += share * lead.directions.swapaxes(1, 2) @ power @ lead.directions
        vectors.append(filters)
    dominant = np.linalg.eigh(pooled)[1][:, :, -1]
    return [
        np.einsum("na,nac->nc", np.einsum("nax,nx->na", lead.directions, dominant), filters)
        for lead, filters in zip(leads, vectors, strict=True)
    ]


# The matrix that makes sensor noise white within the data's rank.


def regularized_noise(covariance: Array, kinds: tuple[str, ...]) -> Array:
    """An empty room's covariance, made safe to invert: it is short, and may have lost directions of its own."""
    variances, typical = covariance.diagonal(), np.zeros(len(kinds))
    for kind in set(kinds):
        members = np.array(kinds) == kind
        typical[members] = np.median(variances[members & (variances > 0)])
    return covariance + np.diag(np.maximum(_NOISE_LOADING * typical, _QUIETEST_SENSOR * typical - variances))


def whitener(subspace: Array, noise: Array) -> Array:
    """The matrix (rank, channels) that gives `noise` unit covariance within the data's `subspace` (channels, rank)."""
    variances, axes = np.linalg.eigh(subspace.T @ noise @ subspace)
    return (axes / np.sqrt(variances)).T @ subspace.T


# The geometric correction of leakage from a seed (Wens et al. 2015).


def leakage_gains(filters: Array, fields: Array) -> Array:
    """(seeds, seeds, 3, 3) from filters and fields (seeds, 3, rank): `G[i, j] = W_j L_i pinv(W_i L_i)`.

    `W_j - G[i, j] W_i` is the filter of j, corrected for the seed i. It is blind to any source at i.
    """
    resolution = np.einsum("jar,ibr->ijab", filters.astype(float), fields.astype(float))
    own = np.einsum("iiab->iab", resolution)
    return resolution @ np.linalg.pinv(own, _WEAKEST)[:, None]
