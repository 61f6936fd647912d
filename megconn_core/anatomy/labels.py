"""The atlas on the patient."""

import numpy as np

from ..geometry import Volume, Warp, apply_affine
from .head import Head
from .templates import mni_atlas

_CHUNK = 500_000


def label_atlas(head: Head, warp: Warp) -> Volume:
    """AAL labels 1-116 as uint8 on the T1's own voxels; 0 in deep white matter, the brainstem and outside the brain."""
    labels = np.zeros(head.brain.data.shape, np.uint8)
    inside = np.flatnonzero(head.brain.data)
    for start in range(0, len(inside), _CHUNK):
        index = np.unravel_index(inside[start : start + _CHUNK], labels.shape)
        points = apply_affine(head.brain.affine, np.stack(index, axis=1))
        labels[index] = mni_atlas().sample(warp.to_mni(points), order=0)
    return head.brain.with_data(labels)
