from dataclasses import replace

import numpy as np
import pytest

from megconn_core.geometry import Surface, Volume
from megconn_core.geometry.interpolation import load_kernel
from megconn_core.report.colors import Overlay
from megconn_core.report.cortex import daylight
from megconn_core.report.cutaway import Exposure
from megconn_core.report.markers import Kind, Mark, text_places
from megconn_core.report.orientation import Convention, Facing, Field, Plane, Side, View
from megconn_core.report.regions import mask_regions, mask_surface
from megconn_core.report.sampler import Sampler, map_values
from megconn_core.report.scene import Scene
from megconn_core.report.slices import Slice
from megconn_core.report.still import Still, rasterize
from support.review import (
    CENTER,
    LESION_RADIUS_MM,
    blue,
    green,
    lesion_center,
    simulated_review,
    voxel_centers,
    where,
)

SIDES = ("left", "right")


def key_overlay(review):
    result = review.results["tumor"]
    return Overlay.of(result, result.maps[result.key_maps[0]])


def whole(scene):
    return Exposure(scene, tuple(scene.masks))


def with_lesion(review, *balls):
    """Balls as (center, radius)."""
    points = voxel_centers(review.t1.data.shape, review.t1.affine)
    inside = np.any([np.linalg.norm(points - center, axis=-1) < radius for center, radius in balls], axis=0)
    return replace(review, masks={"lesion": review.t1.with_data(inside)})


@pytest.mark.parametrize(
    ("facing", "left", "top"),
    [
        (Plane.AXIAL.facing(Convention.RADIOLOGICAL), "R", "A"),
        (Plane.AXIAL.facing(Convention.NEUROLOGICAL), "L", "A"),
        (Plane.CORONAL.facing(Convention.RADIOLOGICAL), "R", "S"),
        (Plane.SAGITTAL.facing(Convention.RADIOLOGICAL), "A", "S"),
        (View.LEFT.facing, "A", "S"),
        (View.RIGHT.facing, "P", "S"),
        (View.TOP.facing, "L", "A"),
        (View.BOTTOM.facing, "R", "A"),
        (View.FRONT.facing, "R", "S"),
        (View.BACK.facing, "L", "S"),
        (Facing.seen_from((-0.6, 0.8, 0), (0, 0, 1)), "RA", "S"),
    ],
)
def test_marks_are_those_of_the_textbook(facing, left, top):
    assert (facing.marks["left"], facing.marks["top"]) == (left, top)


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("convention", Convention)
@pytest.mark.parametrize("plane", [Plane.AXIAL, Plane.CORONAL])
def test_t1_map_and_outline_meet_on_the_marked_side(side, convention, plane):
    review = simulated_review(side)
    scene = Scene(review)
    field = scene.slice_field(plane, lesion_center(side), convention)
    cut = Slice(scene, field, 200)
    outline = np.vstack(scene.masks[0].contours(field))
    x, y = outline.mean(axis=0)

    assert field.facing.marks["left" if x < 0.5 else "right"] == side[0].upper()
    radii_mm = np.linalg.norm(field.to_ras(outline) - lesion_center(side), axis=1)
    assert radii_mm == pytest.approx(LESION_RADIUS_MM, abs=1.5)
    gray = cut.picture(None)[int(200 * y), :, 0]
    assert gray[int(200 * x)] < 0.3 * gray[int(200 * (1 - x))]
    assert where(blue(cut.picture(key_overlay(review)))) == pytest.approx((x, y), abs=0.03)


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("view", [View.TOP, View.BOTTOM, View.FRONT, View.BACK])
def test_still_shows_the_lesion_on_the_marked_side(side, view):
    scene = Scene(simulated_review(side))
    still = Still(whole(scene), view.facing, 160)
    x, y = where(green(still.picture(None)))
    assert view.facing.marks["left" if x < 0.5 else "right"] == side[0].upper()
    [(_, [outline])] = whole(scene).outlines(still.field)
    assert outline.mean(axis=0) == pytest.approx((x, y), abs=0.02)
    assert np.ptp(outline, axis=0) * still.field.width_mm == pytest.approx(2 * LESION_RADIUS_MM, abs=3)


@pytest.mark.parametrize(("side", "near", "far"), [("left", View.LEFT, View.RIGHT), ("right", View.RIGHT, View.LEFT)])
def test_neither_lesion_nor_map_shows_through_the_other_hemisphere(side, near, far):
    review = simulated_review(side)
    scene = Scene(review)
    near_still, far_still = Still(whole(scene), near.facing, 160), Still(whole(scene), far.facing, 160)

    assert scene.view_of(scene.focus(None)) is near
    assert green(near_still.picture(None)).any()
    assert blue(near_still.picture(key_overlay(review))).any()
    assert not green(far_still.picture(None)).any()
    assert not blue(far_still.picture(key_overlay(review))).any()
    assert whole(scene).outlines(far_still.field) == []
    assert whole(scene).note(far.facing) == f"In the other hemisphere ({side}): lesion"


def test_each_lesion_of_a_mask_keeps_its_own_side():
    balls = (lesion_center("left"), 12), (lesion_center("right"), 8), (CENTER - (0, 40, 0), 10)
    scene = Scene(with_lesion(simulated_review(), *balls))
    centers = {body.side: body.surface.vertices.mean(axis=0) for body in whole(scene).all_bodies()}
    for side, (center, _) in zip((Side.LEFT, Side.RIGHT, None), balls, strict=True):
        assert centers[side] == pytest.approx(center, abs=1)


def test_slices_pass_through_the_larger_of_two_lesions():
    scene = Scene(with_lesion(simulated_review(), (lesion_center("left"), 9), (lesion_center("right"), 13)))
    assert scene.focus(None) == pytest.approx(lesion_center("right"), abs=5)


def test_without_a_mask_slices_pass_through_the_largest_difference_of_either_sign():
    review = replace(simulated_review("right"), masks={})
    assert Scene(review).focus(key_overlay(review).map) == pytest.approx(lesion_center("right"), abs=8)


def test_a_sagittal_slice_takes_its_side_from_the_brain_and_not_from_the_scanner():
    scene = Scene(simulated_review())
    assert lesion_center("left")[0] > 0
    titles = [scene.slice_title(Plane.SAGITTAL, at) for at in (lesion_center("left"), CENTER, lesion_center("right"))]
    assert titles == ["Sagittal, left", "Sagittal, near midline", "Sagittal, right"]


def test_an_empty_mask_is_not_drawn():
    review = simulated_review()
    assert mask_regions(replace(review, masks={"lesion": review.t1.with_data(review.t1.data < 0)})) == []


@pytest.mark.parametrize("flip", [1, -1])
def test_a_single_voxel_has_a_surface_that_faces_outward(flip):
    voxel = Volume(np.pad(np.ones((1, 1, 1), bool), 3), np.diag([flip, 1.0, 1.0, 1.0]))
    surface = mask_surface(voxel)
    assert np.all(np.sum((surface.vertices - voxel.centroid()) * surface.vertex_normals(), axis=1) > 0)


@pytest.mark.parametrize("support", [0.05, 0.5])
def test_sampler_equals_the_grids_interpolation(support):
    random = np.random.default_rng(1)
    shown = key_overlay(simulated_review()).map
    shown = replace(shown, values=np.where(random.random(len(shown.values)) < 0.2, np.nan, shown.values))
    points = CENTER + random.uniform(-110, 110, (40, 50, 3))
    expected = shown.grid.interpolate(shown.values, points, support)
    assert 0.05 < np.isfinite(expected).mean() < 0.5
    np.testing.assert_allclose(map_values(shown, points, support), expected, atol=1e-5)


@pytest.mark.parametrize("count", [50, 5000])
def test_sampler_equals_the_volumes_own_sampling_with_and_without_the_kernel(count):
    t1, points = simulated_review().t1, CENTER + np.random.default_rng(1).uniform(-110, 110, (count, 3))
    t1 = t1.with_data(t1.data + 1)
    load_kernel()
    np.testing.assert_allclose(Sampler(t1)(points)[:, 0], t1.sample(points), atol=0.01)


@pytest.mark.parametrize("faces", [[[0, 1, 2], [3, 4, 5]], [[5, 4, 3], [2, 1, 0]]])
def test_the_nearer_triangle_wins_whatever_the_order(faces):
    level = [(-99, -99, 0), (99, -99, 0), (0, 99, 0)]
    sloping = [(x, y, x) for x, y, _ in level]
    field = Field(np.zeros(3), View.TOP.facing, 20)
    normals = np.repeat([(0, 0, 1), (1, 0, 0)], 3, axis=0)
    heights, seen = rasterize(Surface(np.array(level + sloping, float), np.array(faces)), normals, field, 10)
    x = field.pixel_centers(10)[..., 0]
    np.testing.assert_allclose(heights, np.maximum(x, 0), atol=1e-9)
    np.testing.assert_allclose(seen[..., 0], x > 0, atol=1e-9)


def test_the_walls_of_a_cleft_are_darker_than_the_open_surface():
    cortex = Scene(simulated_review()).cortex()[0]
    light = daylight(cortex.vertices, cortex.vertex_normals())
    sideways_mm = np.abs(cortex.vertices[:, 0] - CENTER[0])
    assert np.median(light[sideways_mm < 2]) < np.median(light[sideways_mm > 40]) - 0.2


def test_a_name_keeps_clear_of_dipoles_that_it_would_seem_to_name():
    peak = Mark(Kind.RESPONSE, np.array([0.5, 0.5]), text="Language peak", ring_mm=15)
    ((_, usual),) = text_places([peak], 200)
    dipoles = [Mark(Kind.DIPOLE, usual), Mark(Kind.DIPOLE, 2 * peak.place - usual - (0.05, 0))]
    ((_, moved),) = text_places([peak, *dipoles], 200)
    assert all((np.abs(moved - each.place) > (peak.half_text_width, peak.text_size)).any() for each in dipoles)
    assert np.linalg.norm(moved - peak.place) < 0.3
