"""Shapes and edits against their volumes in closed form, on voxels of any order, size and tilt."""

import numpy as np
import pytest
from scipy import ndimage

from megconn_core.errors import InputError
from megconn_core.geometry import Volume, apply_affine, rigid
from megconn_core.masks import shapes
from megconn_core.masks import shapes as reshaping
from megconn_core.masks.shapes import EditedMask

CENTER = np.array([31.0, -12.0, 20.0])
VOXELS = {
    "plain": np.eye(3),
    "flipped": np.array([[0, 0, -1.0], [-1, 0, 0], [0, 1, 0]]),
    "anisotropic": np.diag([-0.8, 1.0, 2.0]),
    "oblique": rigid((9, -14, 21))[:3, :3] @ np.diag([-0.9, 1.0, 1.4]),
}


def blank(linear, width_mm=64):
    """The middle voxel is at CENTER."""
    half = np.ceil(width_mm / 2 / np.linalg.norm(linear, axis=0)).astype(int)
    affine = np.eye(4)
    affine[:3] = np.column_stack([linear, CENTER - linear @ half])
    return Volume(np.zeros(2 * half + 1, bool), affine)


@pytest.fixture(params=VOXELS)
def image(request):
    return blank(VOXELS[request.param])


def painted(image, *patches):
    edited = EditedMask(image)
    for patch in patches:
        edited.paint(patch)
    return edited.volume


def reshaped(mask, change, *arguments):
    edited = EditedMask(mask)
    edited.replace(change(mask, *arguments))
    return edited.volume


def ball(image, center, radius_mm):
    """Without the code under test."""
    points = apply_affine(image.affine, np.moveaxis(np.indices(image.data.shape), 0, -1))
    return image.with_data(np.linalg.norm(points - center, axis=-1) <= radius_mm)


def radius_of(mask):
    return (3000 * mask.volume_ml / (4 * np.pi)) ** (1 / 3)


def in_slice(axis, *offsets):
    return CENTER + np.array([np.insert(np.array(each, float), axis, 0) for each in offsets])


def area_shown(mask, axis, height_mm=0.0):
    """In mm², of the voxels that the slice passes through."""
    across = np.mgrid[-30:30:0.25, -30:30:0.25].reshape(2, -1).T + 0.1
    return mask.sample(CENTER + np.insert(across, axis, height_mm, axis=1), order=0).sum() * 0.25**2


def test_a_sphere_has_its_volume_and_place(image):
    center = CENTER + np.array([-9.3, 4.1, 2.2])
    mask = painted(image, shapes.brush(image, center, center, 12))
    assert mask.volume_ml == pytest.approx(4 / 3 * np.pi * 1.2**3, rel=0.01)
    np.testing.assert_allclose(mask.centroid(), center, atol=0.1)
    np.testing.assert_array_equal(mask.data, ball(image, center, 12).data)


def test_a_solid_stroke_is_a_capsule(image):
    way = np.array([6.0, -8.0, 5.0])
    mask = painted(image, shapes.brush(image, CENTER - way, CENTER + way, 7.3))
    capsule = np.pi * 7.3**2 * 2 * np.linalg.norm(way) + 4 / 3 * np.pi * 7.3**3
    assert mask.volume_ml == pytest.approx(capsule / 1000, rel=0.02)


@pytest.mark.parametrize("axis", range(3))
def test_flat_shapes_have_their_area_and_stay_in_their_slice(image, axis):
    stroke = shapes.brush(image, *in_slice(axis, (-8, -6), (8, 6)), 7.3, axis)
    # An L, which is not convex, turned so that no side runs along the voxels.
    corners = np.array([(0, 0), (30, 0), (30, 12), (12, 12), (12, 30), (0, 30)]) @ [[0.8, 0.6], [-0.6, 0.8]] - (0, 17)
    outline = shapes.polygon(image, in_slice(axis, *(corners + 0.13)), axis)
    for patch, area in ((stroke, 2 * 7.3 * 20 + np.pi * 7.3**2), (outline, 30**2 - 18**2)):
        mask = painted(image, patch)
        assert area_shown(mask, axis) == pytest.approx(area, rel=0.03)
        assert np.abs(mask.points()[:, axis] - CENTER[axis]).max() <= np.abs(image.affine[axis, :3]).sum() / 2


def test_the_finest_tip_marks_the_voxel_under_it_and_the_edge_cuts_a_stroke(image):
    for point in CENTER + np.random.default_rng(0).uniform(-5, 5, (20, 3)):
        assert painted(image, shapes.brush(image, point, point, 0.1, 2)).sample(point[None], order=0)[0]
    corner = image.affine[:3, 3]
    np.testing.assert_array_equal(
        painted(image, shapes.brush(image, corner, corner, 9.1)).data, ball(image, corner, 9.1).data
    )
    assert not painted(image, shapes.brush(image, CENTER + 500, CENTER + 510, 5, 2)).data.any()


@pytest.mark.parametrize("axis", range(3))
def test_a_closed_ring_is_filled_and_an_open_one_is_refused(image, axis):
    turns = np.linspace(0, 2 * np.pi, 41)
    line = in_slice(axis, *(15 * np.column_stack([np.cos(turns), np.sin(turns)])))
    dabs = [shapes.brush(image, line[at], line[at + 1], 3, axis) for at in range(40)]
    ring = painted(image, *dabs)
    disk = painted(ring, shapes.enclosed(ring, CENTER, axis))
    assert area_shown(disk, axis) == pytest.approx(np.pi * 18**2, rel=0.03)
    assert disk.sample(in_slice(axis, *np.mgrid[-10:10:0.4, -10:10:0.4].reshape(2, -1).T), order=0).all()
    outside = in_slice(axis, (17, 17))[0]
    for mask, point in ((painted(image, *dabs[:33]), CENTER), (ring, outside), (ring, CENTER + 200), (image, CENTER)):
        with pytest.raises(InputError, match="closes in"):
            shapes.enclosed(mask, point, axis)


@pytest.mark.parametrize("axis", range(3))
def test_two_disks_are_joined_by_a_slanted_cone(image, axis):
    up = 8 * np.eye(3)[axis]
    low, high = in_slice(axis, (-8, 0), (8, 4)) + np.array([-up, up])
    disks = painted(image, shapes.brush(image, low, low, 14.3, axis), shapes.brush(image, high, high, 6.3, axis))
    cone = painted(disks, shapes.between_slices(disks, axis))
    # Each disk reaches half its own thickness beyond the cone's end.
    expected_ml = np.pi * 16 / 3 * (14.3**2 + 14.3 * 6.3 + 6.3**2) / 1000 + disks.volume_ml / 2
    assert cone.volume_ml == pytest.approx(expected_ml, rel=0.05)
    assert area_shown(cone, axis) == pytest.approx(np.pi * 10.3**2, rel=0.08)
    assert ndimage.label(cone.data)[1] == 1
    for mask in (cone, image):
        with pytest.raises(InputError, match="no empty slice"):
            shapes.between_slices(mask, axis)


def test_growing_and_shrinking_move_a_spheres_surface_by_the_distance(image):
    """Distances are between the centers of voxels, which costs up to a third of the longest voxel."""
    mask, slack = ball(image, CENTER + 0.3, 14), image.voxel_mm.max() / 3
    for change, expected in ((reshaping.grown, 18), (reshaping.shrunk, 10)):
        changed = reshaped(mask, change, 4)
        assert radius_of(changed) == pytest.approx(expected, abs=slack)
        np.testing.assert_allclose(changed.centroid(), CENTER + 0.3, atol=0.2)
    assert reshaped(mask, reshaping.shrunk, 0.1).volume_ml < mask.volume_ml
    assert reshaped(mask, reshaping.grown, 0.1).volume_ml > mask.volume_ml


def test_a_mask_shrinks_from_the_images_edge_too():
    full = Volume(np.ones((9, 8, 7), bool), np.eye(4))
    np.testing.assert_array_equal(reshaped(full, reshaping.shrunk, 1).data, np.pad(np.ones((7, 6, 5), bool), 1))


def test_smoothing_keeps_the_volume_and_a_speck_is_not_the_largest_part(image):
    body, speck = ball(image, CENTER, 12.2), ball(image, CENTER + np.array([-20, 0, 0]), 1.5)
    both = image.with_data(body.data | speck.data)
    np.testing.assert_array_equal(reshaped(both, reshaping.largest_part).data, body.data)
    smooth = reshaped(both, reshaping.smoothed, 2)
    assert smooth.volume_ml == pytest.approx(both.volume_ml, rel=0.01)
    assert not (smooth.data & speck.data).any()


def test_a_slice_is_moved_to_its_layer_unless_the_voxels_are_tilted():
    point = CENTER + np.array([0.5, 0.3, 2.9])
    moved = [shapes.on_layer(blank(VOXELS["anisotropic"]), point, axis) - point for axis in range(3)]
    np.testing.assert_allclose(moved, np.diag([0.3, -0.3, -0.9]), atol=1e-9)
    np.testing.assert_array_equal(shapes.on_layer(blank(VOXELS["oblique"]), point, 2), point)


@pytest.mark.parametrize("seed", range(8))
def test_any_edits_are_undone_and_redone_exactly(seed):
    """Against a plain list of copies."""
    random = np.random.default_rng(seed)
    start = ball(blank(list(VOXELS.values())[seed % 4], 24), CENTER, 5 * (seed // 4) - 0.1)
    edited, states, at = EditedMask(start), [start.data.copy()], 0

    def edit():
        mask, axis, points = edited.volume, int(random.integers(3)), CENTER + random.uniform(-16, 16, (4, 3))
        match random.integers(6):
            case 0 | 1 | 2 as kind:
                patch = shapes.brush(mask, *points[:2], random.uniform(1, 7), axis if kind else None)
                edited.paint(patch, random.random() < 0.7)
            case 3:
                edited.paint(shapes.polygon(mask, points, axis), random.random() < 0.7)
            case 4:
                edited.replace(random.choice([reshaping.grown, reshaping.shrunk, reshaping.smoothed])(mask, 1.5))
            case 5:
                edited.replace(reshaping.largest_part(mask))

    for action in [*random.choice(["stroke", "undo", "redo"], 60, p=[0.6, 0.25, 0.15]), *["undo"] * 60, *["redo"] * 60]:
        if action == "stroke":
            for _ in range(random.integers(1, 4)):
                edit()
            differs = not np.array_equal(edited.volume.data, states[at])
            assert edited.end_stroke() == differs
            if differs:
                states, at = [*states[: at + 1], edited.volume.data.copy()], at + 1
        else:
            wanted = int(np.clip(at + (1 if action == "redo" else -1), 0, len(states) - 1))
            assert getattr(edited, action)() == (wanted != at)
            at = wanted
        np.testing.assert_array_equal(edited.volume.data, states[at])
        assert edited.volume_ml == edited.part().volume_ml == edited.volume.volume_ml
        assert (edited.can_undo, edited.can_redo) == (at > 0, at < len(states) - 1)
    assert len(states) > 5
    np.testing.assert_array_equal(start.data, states[0])
