"""Node degree of the imaginary coherence graph (Rampp et al. 2023)."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from .vector import checked, unit_power, unit_scaled


def node_degree(filters: ArrayLike, csd: ArrayLike, percentile: float = 95) -> Array:
    """The number of each source's edges: (sources,), from filters (sources, channels).

    An edge is an absolute imaginary coherence strictly above the given percentile of all distinct pairs.
    """
    filters, csd = checked(filters, csd, ndim=2)
    if len(filters) < 2:
        raise ValueError("node degree needs at least two sources")
    csd = unit_scaled(csd)
    unit = unit_power(filters[:, None], csd.real)[:, 0]
    coherence = np.abs(unit @ csd.imag.astype(unit.dtype) @ unit.T)
    # One triangle decides, so that rounding cannot give an edge to only one of its ends.
    pairs = ~np.tri(len(unit), dtype=bool)
    edges = pairs & (coherence > np.percentile(coherence[pairs], percentile))
    return edges.sum(axis=0) + edges.sum(axis=1)
