"""An anatomical scan."""

import numpy as np

from ..findings import refusal
from .images import Image, ImageSource, load_image
from .values import Values, classify

_NARROWEST_MM = 60.0
_WHOLE_HEAD = "Give a 3D T1-weighted scan of the whole head."


def read_mri(source: ImageSource) -> Image:
    """The file's own voxels and axis order, as finite float32 in scanner RAS."""
    image, _ = load_image(source, "MRI")
    return judge_mri(image, classify(image.volume))


def judge_mri(image: Image, values: Values) -> Image:
    volume, name = image.volume, image.name
    narrowest_mm = (np.array(volume.data.shape) * volume.voxel_mm).min()
    if min(volume.data.shape) == 1:
        code, problem = "single-slice", f"{name} holds a single slice."
    elif np.ptp(volume.data) == 0:
        code, problem = "blank-mri", f"{name} is blank: all its voxels have the same value."
    elif values is not Values.SCAN:
        code, problem = "mask-as-mri", f"{name} is a mask or label map, not an MRI."
    elif narrowest_mm < _NARROWEST_MM and not image.is_refused:
        code, problem = "partial-mri", f"{name} spans only {narrowest_mm:.0f} mm, too little to hold a brain."
    else:
        return image
    return image.revised(volume, refusal(code, problem, _WHOLE_HEAD))
