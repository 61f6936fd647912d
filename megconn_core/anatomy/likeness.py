"""Whether two images are one scan in one place, as a FreeSurfer subject's T1 and the scan that it was made from are."""

import numpy as np

from ..findings import Finding, refusal
from ..geometry import Volume, apply_affine
from .registration import AffineFit, Pattern
from .voxels import blurred_to, depth_in_view_mm, eroded, filled, from_black, lattice, voxel_centers

_SPACING_MM = 3.0
_WINDOW_MM = 9.0
_LOWEST_SCORE = 0.85  # the same scan gives 0.98, its mirror image 0.7, and another person 0.55
_FARTHEST_MM = 1.5


def check_same_head(subject_t1: Volume, t1: Volume) -> list[Finding]:
    """A refusal, or nothing. Voxel size, axis order, shading and skull stripping may differ."""
    score, shift_mm = likeness(subject_t1, t1)
    if score < _LOWEST_SCORE:
        problem = "The MRI is not the scan that the FreeSurfer subject was made from, or not in the same coordinates."
    elif shift_mm > _FARTHEST_MM:
        problem = f"The head lies {shift_mm:.0f} mm apart in the MRI and in the FreeSurfer subject."
    else:
        return []
    remedy = "Check that both are of this patient. Then leave out the MRI, so that the subject's own T1 is used."
    return [refusal("freesurfer-other-scan", problem, remedy, "leave out --mri")]


def likeness(first: Volume, second: Volume) -> tuple[float, float]:
    """The correlation of their detail once they are aligned, and how far that moves the head on average, in mm."""
    volumes = [from_black(volume) for volume in (first, second)]
    tissue = apply_affine(first.affine, 3 * np.argwhere(volumes[0].data[::3, ::3, ::3] > 0.15))
    if len(tissue) < 100:
        return 0.0, 0.0
    shape, affine = lattice(tissue.min(axis=0) - 9, tissue.max(axis=0) + 9, _SPACING_MM)
    images = [blurred_to(volume, 1.5 * _SPACING_MM).resample(shape, affine) for volume in volumes]
    shared = np.ones(shape, bool)
    for volume, image in zip(volumes, images, strict=True):
        shared &= filled(image.data > 0.1) & (depth_in_view_mm(volume, voxel_centers(shape, affine)) > 0)
    used = eroded(shared, 2)
    points = Volume(used, affine).points()
    if Volume(used, affine).volume_ml < 200:
        return 0.0, 0.0
    fixed, moving = (image.with_data(image.data / np.percentile(image.data[used], 75)) for image in images)
    fit = AffineFit(Pattern.of(fixed, shared, _WINDOW_MM, used), Pattern.of(moving, shared, _WINDOW_MM), shear=False)
    matrix = fit.improve(np.eye(4), 15)
    return fit.score(matrix), float(np.linalg.norm(apply_affine(matrix, points) - points, axis=1).mean())
