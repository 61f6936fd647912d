"""The shapes that mark points in the burned-in series. They are hollow, so that the anatomy shows within them."""

import numpy as np
import scipy

from ...arrays import Array
from .points import Symbol

_BULGE = 0.4  # in voxels. It makes a small circle round


def shape_of(symbol: Symbol, voxel_mm: Array) -> Array:
    """A mask (columns, rows, slices) of odd sizes, which is symmetric about its middle voxel.

    It is the outline of a solid on each slice that cuts this, and on the two planes across them through its center. So
    it can be recognized in the three planes that a navigation system shows.
    """
    # In the slices it has at least so many pixels that it can be told from the others.
    radii = np.maximum(np.rint(symbol.radius_mm / voxel_mm), (2, 2, 0)).astype(int)
    steps = np.abs(np.indices(2 * radii + 1) - radii[:, None, None, None])
    if symbol is Symbol.DIPOLE:
        return (steps > 0).sum(axis=0) <= 1
    if symbol is Symbol.RESPONSE:
        solid = np.ones(steps.shape[1:], bool)
    elif symbol is Symbol.ONSET:
        solid = (steps.T / np.maximum(radii, 1)).sum(axis=-1).T <= 1.001
    else:
        solid = np.linalg.norm(steps.T / (radii + _BULGE), axis=-1).T <= 1
    cross = scipy.ndimage.generate_binary_structure(3, 1)
    shape = solid & ~scipy.ndimage.binary_erosion(solid, cross[..., 1:2])
    across = ((steps[0] == 0) | (steps[1] == 0)) & (steps[2] > 0)
    if symbol in (
        Symbol.RESPONSE,
        Symbol.CLUSTER,
    ):  # a whole cross on the top slice would be taken for the point itself
        across &= scipy.ndimage.binary_dilation(shape, cross[..., 1:2])
        shape[tuple(radii)] = True
    shape |= solid & across & ~scipy.ndimage.binary_erosion(solid, cross)
    return shape


def paste(pixels: Array, patch: Array, corner: Array, value: float | Array) -> None:
    """Set the pixels under the true part of a patch, whose first pixel lies at `corner`, as far as they exist."""
    at = np.argwhere(patch) + corner
    inside = ((at >= 0) & (at < pixels.shape)).all(axis=1)
    pixels[tuple(at[inside].T)] = np.broadcast_to(value, patch.shape)[patch][inside]
