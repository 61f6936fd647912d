import numpy as np
import pytest

from megconn_core.geometry import Volume, apply_affine, rigid
from megconn_core.masks.regions import depth_matched, tumor_regions

# A head that is turned, lies far to the scanner's right, and is smaller than the template.
TO_RAS = rigid((5, -8, 12), (70, -10, 20)) @ np.diag([0.8, 0.8, 0.8, 1])
MNI = np.stack(np.meshgrid(*[np.arange(-74.0, 75, 4)] * 3), axis=-1).reshape(-1, 3)
POINTS = apply_affine(TO_RAS, MNI)


class AffineWarp:
    def to_mni(self, points):
        return apply_affine(np.linalg.inv(TO_RAS), points)

    def mirror(self, points):
        return apply_affine(TO_RAS, self.to_mni(points) * [-1, 1, 1])


def regions_of(center_mni, radius_mm):
    affine = rigid(shift_mm=apply_affine(TO_RAS, center_mni) - 20)
    voxels = AffineWarp().to_mni(apply_affine(affine, np.moveaxis(np.indices((41, 41, 41)), 0, -1)))
    return tumor_regions(
        Volume(np.linalg.norm(voxels - center_mni, axis=-1) < radius_mm, affine), AffineWarp(), POINTS, 20
    )


def assert_partition(regions):
    parts = regions.tumor, regions.peritumor, regions.mirror_tumor, regions.mirror_peritumor, regions.rest
    assert np.all(np.sum(parts, axis=0) == 1)


@pytest.mark.parametrize(("side", "x"), [("left", -25), ("right", 25)])
def test_the_margin_is_measured_in_the_template_and_stops_at_the_midline(side, x):
    regions, distance = regions_of((x, 5, 0), 15), np.linalg.norm(MNI - (x, 5, 0), axis=1)
    assert (regions.side, regions.has_mirror, regions.findings) == (side, True, ())
    assert_partition(regions)
    clear = (np.abs(distance - 15) > 1) & (np.abs(distance - 35) > 1)
    np.testing.assert_array_equal(regions.tumor[clear], distance[clear] < 15)
    np.testing.assert_array_equal(regions.affected[clear], ((distance < 35) & (MNI[:, 0] * x > 0))[clear])
    assert {tuple(point) for point in MNI[regions.mirror]} == {tuple(p) for p in MNI[regions.affected] * [-1, 1, 1]}


def test_a_tumor_on_the_midline_has_no_mirror():
    regions = regions_of((3, 0, 0), 15)
    assert (regions.side, regions.has_mirror, regions.findings[0].code) == ("both", False, "no-mirror")
    assert_partition(regions)


def test_a_mask_between_the_grid_points_gets_the_nearest():
    regions = regions_of((40, 0, 0), 1)
    assert (regions.tumor.sum(), regions.mirror_tumor.sum(), regions.findings[0].code) == (1, 1, "small-mask")
    np.testing.assert_allclose(np.abs(MNI[regions.tumor][0] - (40, 0, 0)), 2)
    assert_partition(regions)


def test_the_depth_matched_control_has_the_regions_depths():
    depth = np.random.default_rng(0).uniform(30, 110, 5000)
    region = (depth < 55) & (np.arange(5000) % 4 == 0)
    weights = depth_matched(depth, region, ~region)
    assert not weights[region].any()
    assert np.average(depth, weights=weights) == pytest.approx(depth[region].mean(), abs=0.5)
