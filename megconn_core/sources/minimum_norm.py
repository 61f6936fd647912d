"""The whitened, depth-weighted minimum-norm inverse, with Brainstorm's weights and defaults; and sLORETA."""

import numpy as np

from ..arrays import Array
from .beamformer import oriented_lead_field

_BLOCK = 4096


def minimum_norm(
    fields: Array, depth: float = 0.5, limit: float = 10.0, snr: float = 3.0, normals: Array | None = None
) -> Array:
    """Filters for whitened data, in the shape and precision of the whitened `fields` (sources, orientations, rank).

    `W = R L^T (L R L^T + I / snr^2)^-1`, with the sources' variances `R` scaled so that `L R L^T` has a mean
    eigenvalue of 1. A source's variance falls with its field's squared norm to the power `depth`, and no source's
    amplitude is raised more than `limit` times above the strongest's.

    `normals` (sources, orientations) fix each source's direction, and the filters are (sources, 1, rank). The
    weights still come from all orientations, or a source that the sensors hardly see would count as a deep one.
    """
    strength = np.einsum("sor,sor->s", fields, fields, dtype=np.float64) ** depth
    variances = 1 / np.maximum(strength, strength.max() / limit**2)
    if normals is not None:
        fields = normals.astype(fields.dtype)[:, None] @ fields
    rank, blocks = fields.shape[-1], [slice(start, start + _BLOCK) for start in range(0, len(fields), _BLOCK)]

    gram = np.zeros((rank, rank))
    for block in blocks:
        rows = (fields[block] * np.sqrt(variances[block, None, None])).reshape(-1, rank)
        gram += rows.T @ rows
    inverse = np.linalg.inv(gram + np.trace(gram) / rank / snr**2 * np.eye(rank))

    filters = np.empty(fields.shape, fields.dtype)
    for block in blocks:
        rows = fields[block] * variances[block, None, None]
        filters[block] = (rows.reshape(-1, rank) @ inverse).reshape(rows.shape)
    return filters


def standardized_power(lead_field: Array, whitener: Array, white: Array) -> Array:
    """sLORETA (Pascual-Marqui 2002): the power (sources, times) of whitened data (rank, times).

    Each source's minimum-norm estimate is divided by its own resolution, so that a single dipole peaks at its place,
    however deep. `lead_field` is (sources, 3, channels), and `whitener` (rank, channels).
    """
    fields = oriented_lead_field(lead_field, whitener, None)
    fields /= np.abs(fields).max()
    filters = minimum_norm(fields, depth=0.0)
    estimates = (filters.reshape(-1, len(whitener)) @ white.astype(filters.dtype)).reshape(*filters.shape[:2], -1)
    resolution = np.einsum("sar,sbr->sab", filters, fields, dtype=np.float64)
    return np.einsum("sat,sat->st", estimates, np.linalg.solve(resolution, estimates))
