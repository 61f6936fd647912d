"""The vector minimum-variance beamformer with unit noise gain (Shekoohishooli et al., equations 1 and 2)."""

import numpy as np

from ..arrays import Array

_BLOCK = 1024


def oriented_lead_field(lead_field: Array, whitener: Array, axes: Array | None) -> Array:
    """(sources, orientations, rank), from a lead field (sources, 3, channels) and a whitener (rank, channels).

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
    """Filters for whitened data, with rows of unit length, in the shape and precision of the oriented lead field."""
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
