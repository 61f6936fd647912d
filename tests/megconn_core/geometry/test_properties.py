import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from megconn_core.geometry import Frame, Transform, Warp, apply_affine
from megconn_core.geometry.surface import icosphere
from megconn_core.geometry.transform import head_axes
from megconn_core.geometry.volume import box_of, cropped, part_of
from megconn_core.readers.masks.regrid import regrid, same_voxels
from support.properties import axis_orders, masks, motions, reoriented, seeded, triples


@seeded(30)
@given(motions, motions, triples(-100, 100), triples(-1, 1))
def test_a_chain_is_its_steps_and_its_inverse_undoes_it(first, second, point, step):
    one, other = Transform(Frame.DEVICE, Frame.HEAD, first), Transform(Frame.HEAD, Frame.RAS, second)
    chain = one.then(other)
    np.testing.assert_allclose(chain(point), other(one(point)), atol=1e-9)
    np.testing.assert_allclose(chain.inverse()(chain(point)), point, atol=1e-9)
    np.testing.assert_allclose(chain.rotate(step), chain(point + step) - chain(point), atol=1e-9)
    assert np.linalg.det(chain.matrix) == pytest.approx(1)


@seeded(30)
@given(motions, triples(50, 110))
def test_the_head_frame_is_found_in_any_pose_with_x_to_the_right(pose, distances_mm):
    left, front, right = distances_mm
    origin, axes = head_axes(apply_affine(pose, [(-left, 0, 0), (0, front, 0), (right, 0, 0)]))
    np.testing.assert_allclose(np.c_[axes.T, origin], pose[:3], atol=1e-9)


@seeded(40)
@given(masks(), axis_orders)
def test_another_order_of_axes_leaves_every_voxel_on_its_side(mask, order):
    other = reoriented(mask, order)
    assert same_voxels(mask, other)
    assert other.volume_ml == pytest.approx(mask.volume_ml)
    np.testing.assert_allclose(other.centroid(), mask.points().mean(axis=0), atol=1e-9)
    assert other.sample(mask.points(), order=0).all()
    np.testing.assert_array_equal(other.resample(mask.data.shape, mask.affine, order=0).data, mask.data)
    np.testing.assert_array_equal(regrid(other, mask, mask.volume_ml)[0].data, mask.data)


@seeded(30)
@given(masks(), st.integers(0, 3))
def test_cropping_moves_nothing(mask, margin):
    for part in (cropped(mask, margin), part_of(mask, box_of(mask.data, margin))):
        np.testing.assert_allclose(part.points(), mask.points(), atol=1e-9)


@seeded(20)
@given(masks())
def test_a_surface_faces_outward_even_when_mirrored(mask):
    sphere = icosphere(1)
    expected_ml = sphere.volume_ml * 1000 * mask.voxel_ml
    assert sphere.transformed(mask.affine).volume_ml == pytest.approx(expected_ml)


@seeded(30)
@given(motions, triples(-70, 70), st.integers(0, 2**16))
def test_the_mirror_image_lies_across_the_heads_own_midline(pose, point_mni, seed):
    lattice = np.diag([40.0, 40, 40, 1])
    lattice[:3, 3] = -80
    field = np.random.default_rng(seed).uniform(-2, 2, (5, 5, 5, 3)).astype(np.float32)
    warp = Warp.from_field(pose, lattice, field)
    point = warp.to_ras(point_mni)
    np.testing.assert_allclose(warp.to_mni(warp.mirror(point)), point_mni * (-1, 1, 1), atol=0.05)
    np.testing.assert_allclose(warp.mirror(warp.mirror(point)), point, atol=0.05)
