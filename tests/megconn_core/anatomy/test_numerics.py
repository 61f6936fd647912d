import numpy as np
import pytest
from scipy import ndimage

from megconn_core.anatomy.registration import _forces, fill_through
from megconn_core.anatomy.voxels import dilated, from_black, isosurface, voxel_centers
from megconn_core.geometry import Surface, Volume, Warp, apply_affine, rigid
from megconn_core.geometry.interpolation import interpolate
from megconn_core.geometry.surface import icosphere
from support.anatomy import centers, gaps, is_closed


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def warp(rng):
    lattice = rigid(shift_mm=(-60, -60, -60)) @ np.diag([4, 4, 4, 1])
    field = ndimage.gaussian_filter(rng.normal(0, 60, (31, 31, 31, 3)), (4, 4, 4, 0)).astype(np.float32)
    return Warp.from_field(rigid((10, -20, 5), (30, 0, -9)), lattice, field)


@pytest.mark.parametrize("shape", [(7, 8, 9), (7, 1, 2)])
@pytest.mark.parametrize("mode", ["nearest", "grid-constant"])
@pytest.mark.parametrize("count", [5, 5000])
def test_interpolation_equals_scipy_inside_and_beyond_the_edge(rng, count, mode, shape):
    image, points, to_index = rng.random((*shape, 2)), rng.uniform(-5, 12, (count, 3)), rigid((10, 20, 30), (1, 2, 0))
    index = apply_affine(to_index, points).T
    expected = np.array([ndimage.map_coordinates(image[..., at], index, order=1, mode=mode) for at in range(2)])
    points[1, 0], points[2, 2], expected[:, 1:3] = np.nan, np.inf, np.nan
    found = interpolate(image, to_index, points, fades=mode != "nearest")
    np.testing.assert_allclose(found.T, expected, atol=1e-5)


@pytest.mark.parametrize(
    "stored", [np.float32, lambda data: np.asfortranarray(data > 0.5), lambda data: data[::-1] > 0.5]
)
def test_resampling_many_voxels_equals_scipy(rng, stored):
    data, matrix = stored(rng.random((20, 25, 30))), rigid((10, 20, 30), (28, -5, 1)) @ np.diag([-0.4, 0.4, 0.4, 1])
    expected = ndimage.affine_transform(
        np.float32(data), matrix, output_shape=(80, 81, 82), order=1, mode="grid-constant"
    )
    assert 0.1 < np.mean(expected > 0) < 0.9
    np.testing.assert_allclose(Volume(data, np.eye(4)).resample((80, 81, 82), matrix).data, expected, atol=1e-6)


def test_the_demons_forces_are_those_of_numpys_gradient(rng):
    sampled, (fixed, weight) = rng.random((5, 6, 7, 2), np.float32), rng.random((2, 5, 6, 7), np.float32)
    slopes, error, both = np.gradient(sampled[..., 0] + fixed, 4), fixed - sampled[..., 0], weight * sampled[..., 1]
    stiffness = sum(slope**2 for slope in slopes) + (error / 8) ** 2
    expected = both * np.array([stiffness, *(error * slope for slope in slopes)])
    np.testing.assert_allclose(_forces(sampled, fixed, weight, 2.0), expected, atol=1e-6)


def test_fine_voxels_are_joined_in_their_place():
    affine = rigid((10, 20, 30), (5, 6, 7)) @ np.diag([-0.5, 0.4, 1.0, 1])
    fine = Volume(voxel_centers((41, 50, 20), affine) @ [1, 2, 3], affine)
    joined = from_black(fine)
    np.testing.assert_allclose(joined.voxel_mm, (1, 1.2, 1))
    ramp = voxel_centers(joined.data.shape, joined.affine) @ [1, 2, 3]
    black, white = np.percentile(ramp[::2, ::2, ::2], [2, 99.9])
    np.testing.assert_allclose(joined.data, np.maximum(ramp - black, 0) / (white - black), atol=1e-5)


def test_the_two_directions_undo_each_other_even_far_from_the_brain(warp, rng):
    points = rng.uniform(-150, 150, (2000, 3))
    assert gaps(warp.to_ras(warp.to_mni(points)), points).max() < 0.1
    assert gaps(warp.mirror(warp.mirror(points)), points).max() < 0.2


@pytest.mark.parametrize("shape", [(3,), (0, 3), (4, 5, 3)])
def test_a_warp_keeps_the_shape_of_its_points(warp, shape):
    assert warp.mirror(np.ones(shape)).shape == shape


def test_a_missing_point_stays_missing(warp):
    assert np.isnan(warp.mirror([np.nan, 0, 0])).all()


def test_a_hole_in_a_linear_field_is_filled_exactly():
    field = np.moveaxis(np.indices((16, 16, 16)), 0, -1).astype(np.float32)
    hole = gaps(field, np.full(3, 8)) < 5
    np.testing.assert_allclose(fill_through(np.where(hole[..., None], 0, field), hole), field, atol=0.05)


@pytest.mark.parametrize("radius", [1, 1.5, 3.5, 5])
def test_dilation_is_by_a_ball(rng, radius):
    mask = rng.random((20, 21, 22)) < 0.002
    np.testing.assert_array_equal(dilated(mask, radius), ndimage.distance_transform_edt(~mask) <= radius)


@pytest.mark.parametrize("x_mm", [2, -2])
def test_an_isosurface_faces_outward_on_voxels_of_either_handedness(x_mm):
    blank = Volume(np.zeros((30, 30, 30)), rigid((5, 10, 15), (3, 4, 5)) @ np.diag([x_mm, 2, 2, 1]))
    center = apply_affine(blank.affine, (15, 15, 15))
    ball = isosurface(blank.with_data(25 - gaps(centers(blank), center)), 5).smoothed(10)
    assert is_closed(ball)
    assert ball.volume_ml == pytest.approx(4 / 3 * np.pi * 2**3, rel=0.02)
    np.testing.assert_allclose(gaps(ball.vertices, center), 20, atol=0.3)


def test_signed_distance_from_a_sphere(rng):
    unit = icosphere(4)
    points = rng.uniform(-100, 100, (500, 3))
    found = Surface(80 * unit.vertices, unit.faces).signed_distance(points)
    np.testing.assert_allclose(found, np.linalg.norm(points, axis=1) - 80, atol=0.3)
