"""The plane between a head's two sides, found without any registration."""

from dataclasses import dataclass

import numpy as np
import scipy

from ...arrays import Array
from ...geometry import Volume, apply_affine

_VOXEL_MM = 4.0
_MOST_POINTS = 4000
_HEIGHT_MM = 140.0  # from the vertex; a neck may be turned against the head


@dataclass(frozen=True, eq=False)
class Midline:
    point: Array
    normal: Array  # of unit length, toward the patient's right

    def right_mm(self, point: Array) -> float:
        """How far a point (3,) lies to the patient's right of the plane; negative on the left."""
        return float((point - self.point) @ self.normal)


def find_midline(t1: Volume, head: Volume) -> Midline:
    """The plane, of those near the scanner's sagittal one, about which the image is most like its mirror image."""
    steps = np.maximum(np.round(_VOXEL_MM / 2 / t1.voxel_mm), 1).astype(int)
    small = Volume(t1.data[:: steps[0], :: steps[1], :: steps[2]].astype(np.float32), t1.affine @ np.diag([*steps, 1]))
    data = scipy.ndimage.gaussian_filter(
        np.minimum(small.data, np.percentile(small.data, 99)), _VOXEL_MM / small.voxel_mm
    )
    points = head.points()
    points = points[points[:, 2] > points[:, 2].max() - _HEIGHT_MM]
    center = points.mean(axis=0)
    points = np.random.default_rng(0).permutation(points)[:_MOST_POINTS]
    to_voxels = np.linalg.inv(small.affine)

    def values(at: Array) -> Array:
        return scipy.ndimage.map_coordinates(data, apply_affine(to_voxels, at).T, order=1, cval=np.nan)

    def plane(x: Array) -> Midline:
        """A shift in mm, and two slopes in percent."""
        normal = np.array([100, x[1], x[2]])
        return Midline(center + np.array([x[0], 0, 0]), normal / np.linalg.norm(normal))

    here = values(points)

    def mismatch(x: Array) -> float:
        midline = plane(x)
        gaps = np.abs(here - values(points - 2 * np.outer((points - midline.point) @ midline.normal, midline.normal)))
        seen = np.isfinite(gaps)
        return float(gaps[seen].mean()) if seen.mean() > 0.4 else float(np.ptp(data))

    slopes = (-45, -30, -15, 0, 15, 30, 45)
    start = min((np.array([0.0, yaw, roll]) for yaw in slopes for roll in slopes), key=lambda x: (mismatch(x), x @ x))
    simplex = start + np.vstack([np.zeros(3), np.diag([4, 8, 8])])
    options = {"initial_simplex": simplex, "xatol": 0.2, "fatol": np.inf}
    return plane(scipy.optimize.minimize(mismatch, start, method="Nelder-Mead", options=options).x)
