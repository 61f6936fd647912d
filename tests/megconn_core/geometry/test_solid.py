import numpy as np
import pytest
from scipy import ndimage

from megconn_core.geometry import Volume
from megconn_core.geometry.solid import Solid


def blob(seed, sizes_mm, start_mm):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(30, 30, 6)), (3, 3, 0.5))
    affine = np.diag([*sizes_mm, 1.0])
    affine[:3, 3] = start_mm
    return Volume(noise > np.quantile(noise, 0.85), affine)


def to_every_box_mm(points, mask, extent):
    gaps = (np.abs(points[:, None] - mask.points()) - extent * mask.voxel_mm).clip(0)
    mm = np.linalg.norm(gaps, axis=2).min(axis=1)
    return np.where(mm < 1, mm, np.floor(mm + 1e-6))


@pytest.mark.parametrize("sizes_mm", [(1, 1, 1), (0.5, 0.5, 6)])
def test_distances_are_those_to_the_nearest_of_all_voxels_faces(sizes_mm):
    mask, points = blob(0, sizes_mm, 0), np.random.default_rng(1).uniform(-60, 80, (1000, 3))
    points[:300] = points[:300] / 5 + 10
    np.testing.assert_allclose(Solid(mask).distances_mm(points), to_every_box_mm(points, mask, 0.5), atol=1e-9)
    for seed, start in enumerate(((40, 5, 1), (35, 50, 9), (-20, 10, 12))):
        other = blob(seed, sizes_mm, np.multiply(start, sizes_mm))
        assert Solid(mask).gap_mm(Solid(other)) == pytest.approx(to_every_box_mm(other.points(), mask, 1).min())
