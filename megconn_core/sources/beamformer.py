"""The vector minimum-variance beamformer with unit noise gain (Shekoohishooli et al., equations 1 and 2)."""

import numpy as np

from ..arrays import Array

_BLOCK = 4096


def vector_beamformer(
    lead_field: Array, whitener: Array, covariance: Array, loading: float, axes: Array | None
) -> tuple[Array, Array]:
    """Filters (sources, orientations, rank) for whitened data, with rows of unit length, and each source's sensitivity.

    The sensitivity is the power that a unit source sends to the whitened sensors.
    `lead_field` is (sources, 3, channels), `whitener` (rank, channels), and `covariance` that of the whitened data.
    The paper's three orientations lie along the rows of `axes`. With None, each source gets the two directions that
    the sensors see best, which leaves out the radial one and makes the result independent of the axes.
    """
    rank = len(covariance)
    inverse = np.linalg.inv(covariance + loading * np.trace(covariance) / rank * np.eye(rank))
    # Three rows are nearly parallel, all ruled by the radial direction, and float32 could not tell them apart.
    filters = np.empty((len(lead_field), 2, rank), np.float32) if axes is None else np.empty((len(lead_field), 3, rank))
    sensitivity = np.empty(len(lead_field))
    for start in range(0, len(lead_field), _BLOCK):
        block = lead_field[start : start + _BLOCK]
        lead = (block.reshape(3 * len(block), -1) @ whitener.T).reshape(len(block), 3, rank)
        sensitivity[start : start + _BLOCK] = np.einsum("nac,nac->n", lead, lead)
        if axes is None:
            directions = np.linalg.eigh(lead @ lead.swapaxes(1, 2))[1][:, :, :0:-1]
            lead = directions.swapaxes(1, 2) @ lead
        else:
            lead = axes @ lead
        weighted = (lead.reshape(-1, rank) @ inverse).reshape(lead.shape)
        rows = np.linalg.inv(weighted @ lead.swapaxes(1, 2)) @ weighted
        filters[start : start + _BLOCK] = rows / np.linalg.norm(rows, axis=2, keepdims=True)
    return filters, sensitivity
