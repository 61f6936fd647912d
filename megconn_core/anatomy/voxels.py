"""Small operations on images: lattices, resampling without aliasing, morphology in mm, isosurfaces."""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from skimage import measure

from ..arrays import Array
from ..geometry import Surface, Volume, apply_affine

Lattice = tuple[tuple[int, ...], Array]
"""A shape and the 4x4 matrix from its voxel indices to mm."""


def lattice(low_mm: ArrayLike, high_mm: ArrayLike, spacing_mm: float) -> Lattice:
    """Cubic voxels along x, y and z that cover a box."""
    affine = np.diag([spacing_mm, spacing_mm, spacing_mm, 1.0])
    affine[:3, 3] = low_mm
    return tuple(int(n) + 1 for n in np.ceil(np.subtract(high_mm, low_mm) / spacing_mm - 1e-6)), affine


def voxel_centers(shape: tuple[int, ...], affine: Array) -> Array:
    """(*shape, 3) float32."""
    i, j, k = (np.multiply.outer(np.arange(n), affine[:3, axis]).astype(np.float32) for axis, n in enumerate(shape))
    return (i[:, None] + j + affine[:3, 3].astype(np.float32))[:, :, None] + k


def corners(volume: Volume) -> Array:
    """The centers (8, 3) of the corner voxels."""
    return apply_affine(volume.affine, list(product(*((0, n - 1) for n in volume.data.shape))))


def depth_in_view_mm(volume: Volume, points: Array) -> Array:
    """How far points (..., 3) are from the nearest edge of the field of view; negative beyond it."""
    index = apply_affine(np.linalg.inv(volume.affine), points)
    return (np.minimum(index + 0.5, np.array(volume.data.shape) - 0.5 - index) * volume.voxel_mm).min(axis=-1)


def box_around(volume: Volume, points: Array, margin_mm: float) -> tuple[tuple[slice, ...], Array]:
    """The slices of a volume that hold the points and a margin, and the affine of that part."""
    index = apply_affine(np.linalg.inv(volume.affine), points)
    low = np.clip(np.floor(index.min(axis=0) - margin_mm / volume.voxel_mm), 0, volume.data.shape).astype(int)
    high = np.clip(np.ceil(index.max(axis=0) + margin_mm / volume.voxel_mm) + 1, 0, volume.data.shape).astype(int)
    affine = volume.affine.copy()
    affine[:3, 3] = apply_affine(volume.affine, low)
    return tuple(map(slice, low, high)), affine


def blurred_to(volume: Volume, spacing_mm: float) -> Volume:
    """Smoothed just enough to be sampled at that spacing."""
    sigmas = 0.42 * np.sqrt(np.maximum((spacing_mm / volume.voxel_mm) ** 2 - 1, 0))
    data = ndimage.gaussian_filter(volume.data.astype(np.float32, copy=False), sigmas, mode="nearest", truncate=2.5)
    return volume.with_data(data)


def dilated(mask: Array, radius: float) -> Array:
    """By a ball; the radius is in voxels."""
    if radius > 3.5:
        return ndimage.distance_transform_edt(~mask) <= radius
    reach = int(radius)
    padded, grown = np.pad(mask, reach), np.zeros_like(mask)
    # Whole-array shifts are several times faster than scipy's morphology for a small ball.
    for start in product(range(2 * reach + 1), repeat=3):
        if np.linalg.norm(np.subtract(start, reach)) <= radius:
            grown |= padded[tuple(slice(low, low + n) for low, n in zip(start, mask.shape, strict=True))]
    return grown


def eroded(mask: Array, radius: float) -> Array:
    return ~dilated(~mask, radius)


def closed(mask: Array, radius: float) -> Array:
    pad = int(radius) + 1
    return eroded(dilated(np.pad(mask, pad), radius), radius)[pad:-pad, pad:-pad, pad:-pad]


def largest_part(mask: Array) -> Array:
    labels, count = ndimage.label(mask)
    return labels == 1 + np.bincount(labels.ravel())[1:].argmax() if count else mask


def filled(mask: Array) -> Array:
    """Without the cavities that do not reach the outside."""
    labels, _ = ndimage.label(~np.pad(mask, 1))
    return (labels != labels.flat[0])[(slice(1, -1),) * mask.ndim]


def isosurface(volume: Volume, level: float) -> Surface:
    """The closed surface around the values above a positive level."""
    vertices, faces, _, _ = measure.marching_cubes(np.pad(volume.data, 1), level, gradient_direction="ascent")
    return Surface(vertices - 1.0, faces).transformed(volume.affine)
