"""Small operations on images: lattices, resampling without aliasing, morphology in mm, isosurfaces."""

from functools import reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, ndimage
from skimage import measure

from ..arrays import Array
from ..geometry import Surface, Volume, apply_affine

Lattice = tuple[tuple[int, ...], Array]
"""A shape and the 4x4 matrix from its voxel indices to mm."""

_FINE_ENOUGH_MM = 1.25  # the head is fitted on voxels of 2 mm, and the cortex on about these


def lattice(low_mm: ArrayLike, high_mm: ArrayLike, spacing_mm: float) -> Lattice:
    """The shape and affine of cubic voxels along x, y and z that cover the box from `low_mm` to `high_mm`."""
    affine = np.diag([spacing_mm, spacing_mm, spacing_mm, 1.0])
    affine[:3, 3] = low_mm
    return tuple(int(n) + 1 for n in np.ceil(np.subtract(high_mm, low_mm) / spacing_mm - 1e-6)), affine


def voxel_centers(shape: tuple[int, ...], affine: Array) -> Array:
    """The position of every voxel in mm: (*shape, 3) float32."""
    i, j, k = (np.multiply.outer(np.arange(n), affine[:3, axis]).astype(np.float32) for axis, n in enumerate(shape))
    return (i[:, None] + j + affine[:3, 3].astype(np.float32))[:, :, None] + k


def depth_in_view_mm(volume: Volume, points: Array) -> Array:
    """How far points (..., 3) are from the nearest edge of the field of view; negative beyond it."""
    rows, halves = np.linalg.inv(volume.affine)[:3], np.divide(volume.data.shape, 2)
    depths = (
        (half - np.abs(points @ row[:3] + (row[3] + 0.5 - half))) * size_mm
        for row, half, size_mm in zip(rows, halves, volume.voxel_mm, strict=True)
    )
    return reduce(np.minimum, depths)


def blurred_to(volume: Volume, spacing_mm: float) -> Volume:
    """The image as float32, smoothed just enough to be sampled at `spacing_mm` without aliasing."""
    sigmas = 0.42 * np.sqrt(np.maximum((spacing_mm / volume.voxel_mm) ** 2 - 1, 0))
    data = ndimage.gaussian_filter(volume.data.astype(np.float32, copy=False), sigmas, mode="nearest", truncate=2.5)
    return volume.with_data(data)


def dilated(mask: Array, radius: float) -> Array:
    """A boolean array dilated by a ball, whose radius is in voxels."""
    if radius > 3.5:
        return ndimage.distance_transform_edt(~mask) <= radius
    offsets = np.argwhere(np.ones((2 * int(radius) + 1,) * 3)) - int(radius)
    return dilated_by(mask, offsets[np.linalg.norm(offsets, axis=1) <= radius])


def dilated_by(mask: Array, ball: Array) -> Array:
    """A boolean array dilated by voxel offsets (n, 3). For a small ball this is several times faster than SciPy."""
    reach = ball.max(axis=0)
    padded, grown = np.pad(mask, np.column_stack([reach, reach])), np.zeros_like(mask)
    for start in ball + reach:
        grown |= padded[tuple(map(slice, start, start + mask.shape))]
    return grown


def eroded(mask: Array, radius: float) -> Array:
    """A boolean array eroded by a ball, whose radius is in voxels."""
    return ~dilated(~mask, radius)


def closed(mask: Array, radius: float) -> Array:
    """A boolean array dilated and then eroded by a ball, whose radius is in voxels."""
    pad = int(radius) + 1
    return eroded(dilated(np.pad(mask, pad), radius), radius)[pad:-pad, pad:-pad, pad:-pad]


def largest_part(mask: Array) -> Array:
    """The largest connected part of a boolean array."""
    labels, count = ndimage.label(mask)
    return labels == 1 + np.bincount(labels.ravel())[1:].argmax() if count else mask


def filled(mask: Array) -> Array:
    """A boolean array with the holes filled that do not reach the outside."""
    labels, _ = ndimage.label(~np.pad(mask, 1))
    return (labels != labels.flat[0])[(slice(1, -1),) * mask.ndim]


def as_solid(tissue: Array) -> Array:
    """The largest part of a mask, closed and filled slice by slice, since a head's cavities are open to the air."""
    solid = closed(largest_part(tissue), 3)
    for axis in range(3):
        solid = np.stack([filled(plane) for plane in np.moveaxis(solid, axis, 0)], axis=axis)
    return solid


def isosurface(volume: Volume, level: float) -> Surface:
    """The closed surface around the values above a positive level."""
    vertices, faces, _, _ = measure.marching_cubes(np.pad(volume.data, 1), level, gradient_direction="ascent")
    return Surface(vertices - 1.0, faces).transformed(volume.affine)


def upright_lattice(template_to_ras: Array, points: Array, spacing_mm: float, margin_mm: float) -> Lattice:
    """Cubic voxels along the head's own axes around points (n, 3), so that nothing depends on the scanner's axes."""
    frame = template_to_ras.copy()
    frame[:3, :3] = linalg.polar(frame[:3, :3])[0]
    upright = apply_affine(np.linalg.inv(frame), points)
    low = np.floor((upright.min(axis=0) - margin_mm) / spacing_mm) * spacing_mm
    shape, affine = lattice(low, upright.max(axis=0) + margin_mm, spacing_mm)
    return shape, frame @ affine


def local_mean(values: Array, weight: Array, sigma: float) -> Array:
    """The weighted mean in a Gaussian window (`sigma` in voxels). Far from any weight it tends to the overall mean."""
    blur = [blur_matrix(n, sigma) for n in values.shape]
    weight = weight.astype(np.float32)
    overall = np.float32(np.sum(weight * values, dtype=float) / max(weight.sum(dtype=float), 1e-9))
    return (separable(weight * values, blur) + 1e-4 * overall) / (separable(weight, blur) + 1e-4)


def blur_matrix(n: int, sigma: float) -> Array:
    """The (n, n) matrix that smooths along one axis with a Gaussian of `sigma` voxels."""
    return ndimage.gaussian_filter1d(np.eye(n, dtype=np.float32), sigma, axis=0, mode="nearest")


def separable(data: Array, matrices: list[Array]) -> Array:
    """A 3D array multiplied by one matrix along each axis. For wide kernels this is much faster than convolution."""
    first = (matrices[0] @ data.reshape(len(data), -1)).reshape(-1, *data.shape[1:])
    return matrices[1] @ first @ matrices[2].T


def from_black(t1: Volume) -> Volume:
    """The image as float32, with air at 0 and the brightest tissue near 1. Very fine voxels are joined."""
    t1 = _joined(t1, np.maximum(_FINE_ENOUGH_MM // t1.voxel_mm, 1).astype(int))
    black, white = np.percentile(t1.data[::2, ::2, ::2], [2, 99.9])
    data = t1.data - np.float32(black)
    np.maximum(data, 0, out=data)
    data /= np.float32(white - black or 1)
    return t1.with_data(data)


def _joined(image: Volume, counts: Array) -> Volume:
    """The means of blocks of so many voxels along each axis."""
    if counts.max() == 1:
        return image
    ends = image.data.shape - image.data.shape % counts
    first, *others = (image.data[tuple(map(slice, start, ends, counts))] for start in np.ndindex(*counts))
    total = first.astype(np.float32)
    for each in others:
        total += each
    to_fine = np.diag([*counts, 1.0])
    to_fine[:3, 3] = (counts - 1) / 2
    return Volume(total / np.float32(counts.prod()), image.affine @ to_fine)
