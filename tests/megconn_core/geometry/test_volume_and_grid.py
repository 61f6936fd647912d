import numpy as np

from megconn_core.geometry import Grid, Volume, apply_affine, rigid

AFFINE = rigid((20, -10, 35), (5, -40, 12)) @ np.diag([-2.0, 1.0, 3.0, 1.0])
SLOPE = np.array([0.5, -1.0, 2.0])


def centers(shape, affine):
    return apply_affine(affine, np.moveaxis(np.indices(shape), 0, -1))


def test_sampling_and_resampling_reproduce_a_ramp_on_oblique_mirrored_voxels():
    ramp = Volume(centers((20, 30, 16), AFFINE) @ SLOPE, AFFINE)
    other = rigid((0, 30, 0), apply_affine(AFFINE, [9, 14, 8]))
    points = centers((4, 4, 4), other)
    np.testing.assert_allclose(ramp.sample(points), points @ SLOPE, atol=1e-4)
    np.testing.assert_allclose(ramp.resample((4, 4, 4), other).data, points @ SLOPE, atol=1e-4)
    assert ramp.sample([500, 0, 0]) == 0


def test_a_mask_knows_its_volume_and_place():
    mask = Volume(np.zeros((5, 5, 5), bool), AFFINE)
    mask.data[1:4, 2, 3] = True
    assert np.isclose(mask.volume_ml, 3 * 6 / 1000)
    np.testing.assert_allclose(mask.centroid(), apply_affine(AFFINE, [2, 2, 3]))
    assert mask.sample(mask.points(), order=0).dtype == bool


def test_a_map_does_not_fade_at_the_edge_of_its_sources():
    grid = Grid(Volume(np.pad(np.ones((3, 3, 3), bool), 2), AFFINE))
    values = np.full(27, 7.0)
    values[0] = np.nan
    found = grid.interpolate(values, apply_affine(AFFINE, [[4.4, 3, 3], [2.6, 2.6, 2], [4.8, 3, 3], [2, 2, 2]]))
    np.testing.assert_allclose(found, [7, 7, np.nan, np.nan], rtol=1e-6)
