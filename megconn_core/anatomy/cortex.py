"""The patient's own gyri, for display: a surface within the gray matter, where the sulci stand open."""

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..geometry import Surface, Volume
from ..geometry.interpolation import interpolate
from .head import Head
from .templates import mni_template
from .voxels import (
    blurred_to,
    dilated,
    eroded,
    filled,
    from_black,
    isosurface,
    largest_part,
    local_mean,
    upright_lattice,
    voxel_centers,
)

_SPACING_MM = 1.25  # for a brain of 1200 mL; scaled with its size, it gives up to about 100,000 vertices a side
_BIAS_MM = 14.0
_LEVEL = -0.15  # where gray matter is 0 and white matter 1
# An ellipsoid in MNI space over the ventricles and deep nuclei, which is filled to give each side a flat medial wall.
_CORE_CENTER_MM = np.array([0, -14, 8])
_CORE_RADII_MM = np.array([27, 38, 18])


def extract_cortex(t1: Volume, head: Head) -> dict[str, Surface]:
    """Closed surfaces "left" and "right", each with its half of the cerebellum and brainstem."""
    spacing_mm = _SPACING_MM * (head.brain.volume_ml / 1200) ** (1 / 3)
    shape, affine = upright_lattice(head.warp.mni_to_ras, head.inner_skull.vertices, spacing_mm, 0)
    image = blurred_to(from_black(t1), spacing_mm).resample(shape, affine).data
    brain = head.brain.resample(shape, affine).data > 0.5

    mni = head.warp.to_mni(voxel_centers(shape, affine)[brain])
    priors = mni_template()
    gray, white, x_mm = (np.zeros(shape, np.float32) for _ in range(3))
    channels = np.stack([priors.gray.data, priors.white.data], axis=-1) / np.float32(255)
    gray[brain], white[brain] = interpolate(channels, np.linalg.inv(priors.gray.affine), mni).T
    x_mm[brain] = mni[:, 0]

    tissue = _tissue_scale(image, gray > 0.7, white > 0.8, spacing_mm)
    solid = _occupancy(tissue, brain, white)
    solid[brain] = np.maximum(solid[brain], np.linalg.norm((mni - _CORE_CENTER_MM) / _CORE_RADII_MM, axis=1) < 1)
    sides = {"left": x_mm < 0, "right": x_mm > 0}
    return {name: _hemisphere(Volume(solid * side, affine)) for name, side in sides.items()}


def _tissue_scale(image: Array, gray: Array, white: Array, spacing_mm: float) -> Array:
    """The image with typical gray matter at 0 and white matter at 1 everywhere, whatever the coil's shading."""
    relative = image / np.median(image[white])
    for tolerance in (0.35, 0.15, 0.12):
        # Lesions, and ventricles larger than the template's, are left out of the estimate.
        relative = image / local_mean(image, white & (np.abs(relative - 1) < tolerance), _BIAS_MM / spacing_mm)
    typical = np.median(relative[gray])
    level = np.minimum(local_mean(relative, gray & (np.abs(relative - typical) < 0.15), _BIAS_MM / spacing_mm), 0.9)
    return (relative - level) / (1 - level)


def _occupancy(tissue: Array, brain: Array, white: Array) -> Array:
    """From 0 outside to 1 inside, with the surface at one half."""
    # Gray and white are hardly apart in a contrast scan, so it needs more smoothing than a plain one.
    noise = np.median(np.abs(tissue - ndimage.uniform_filter(tissue, 3))[white > 0.9])
    # With contrast, vessels and dura outshine white matter.
    vessels = dilated(tissue > 2.2, 1) & (white < 0.5)
    tissue = ndimage.gaussian_filter(
        np.where(vessels, _LEVEL, np.clip(tissue, -1.5, 1.2)), np.clip(12 * noise, 0.4, 0.9)
    )
    # Whatever is bright at the very edge of the brain must hang on white matter to count.
    core = largest_part(((tissue > 0.35) & eroded(brain, 1) | (tissue > 0) & eroded(brain, 3)) & ~vessels)
    return np.clip(0.5 + tissue - _LEVEL, 0, 1) * (brain & dilated(core, 3.5))


def _hemisphere(occupancy: Volume) -> Surface:
    solid = filled(largest_part(occupancy.data > 0.5))
    values = np.where(solid, np.maximum(occupancy.data, 0.55), np.minimum(occupancy.data, 0.45))
    values[eroded(solid, 1)] = 1
    surface = isosurface(occupancy.with_data(ndimage.gaussian_filter(values, 0.5)), 0.5).smoothed(8)
    return Surface(surface.vertices.astype(np.float32), surface.faces)
