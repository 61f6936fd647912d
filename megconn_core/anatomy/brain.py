"""The brain mask: Colin27's, carried to the patient, with its edge then moved onto the patient's own cortex."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..geometry import Volume, Warp
from ..geometry.volume import box_around, cropped
from .head import Cavity
from .templates import template
from .voxels import closed, dilated, eroded, filled, largest_part, local_mean, upright_lattice, voxel_centers

_SPACING_MM = 1.5
_CAVITY_MARGIN = 10  # voxels
# As shares of the mean brightness of the brain nearby.
_DARKEST_CORTEX = 0.6
_BRIGHTEST_CORTEX = 1.45


def find_brain(t1: Volume, to_colin: Warp) -> Volume:
    """The brain mask, on an upright 1.5 mm lattice.

    The edge moves by at most 3 mm from the warped template's, so a dark or bright tumor stays inside.
    """
    colin = template()
    shape, affine = upright_lattice(to_colin.mni_to_ras, to_colin.to_ras(colin.inner_skull.vertices), _SPACING_MM, 5)
    carried = colin.brain.sample(to_colin.to_mni(voxel_centers(shape, affine)), order=0)
    image = t1.resample(shape, affine).data
    core = eroded(carried, 2)
    relative = image / np.maximum(local_mean(image, core, 15 / _SPACING_MM), 1e-6)
    tissue = (relative > _DARKEST_CORTEX) & (relative < _BRIGHTEST_CORTEX) & dilated(carried, 2)
    # Dura and marrow are thin sheets, which an opening removes.
    solid = dilated(largest_part(eroded(core | tissue, 2)), 2)
    return Volume(filled(closed(solid, 2.5)), affine)


def with_cavities(brain: Volume, cavities: Sequence[Cavity]) -> Volume:
    """The brain mask with the cavities filled in: the outline from before surgery, which the skull still has."""
    whole = cropped(brain, _CAVITY_MARGIN)
    parts = (each.mask.resample(whole.data.shape, whole.affine).data >= 0.5 for each in cavities)
    return whole.with_data(filled(closed(np.any([whole.data, *parts], axis=0), 2.5)))


def on_voxels_of(t1: Volume, mask: Volume) -> Volume:
    """A mask resampled to the T1's voxels, and smoothed so that the steps of its coarser lattice do not show."""
    smooth = mask.with_data(ndimage.gaussian_filter(mask.data.astype(np.float32), 0.6))
    box, affine = box_around(t1, mask.with_data(mask.data & ~eroded(mask.data, 1)).points(), 3)
    data = np.zeros(t1.data.shape, bool)
    data[box] = smooth.resample(data[box].shape, affine).data > 0.5
    return t1.with_data(data)
