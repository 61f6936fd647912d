"""The skin's surface, from the image."""

import numpy as np
from scipy import ndimage

from ..geometry import Surface, Volume
from .voxels import closed, dilated, eroded, filled, isosurface, largest_part


def skin_surface(image: Volume, brain: Volume, air_below: float) -> Surface:
    """Around all that is brighter than air. Both images are on one upright 2 mm lattice that holds the head."""
    tissue = (image.data > air_below) | dilated(brain.data, 2)
    # Opening first cuts off ghosts and noise; it spares the scalp, which is thin, only once the skull is filled.
    solid = closed(largest_part(tissue), 2)
    for level in range(solid.shape[2]):
        solid[:, :, level] = filled(solid[:, :, level])
    solid = largest_part(dilated(eroded(filled(solid), 1.5), 1.5))
    # The rim keeps its gray values, which place the surface between voxels.
    rim = np.clip(image.data / (2 * air_below), 0, 1) * dilated(solid, 1)
    occupancy = np.where(eroded(solid, 1), 1, np.maximum(rim, 0.55 * solid)).astype(np.float32)
    return isosurface(image.with_data(ndimage.gaussian_filter(occupancy, 0.7)), 0.5).smoothed(10)
