"""What counts as resected, and what that does to grids and to the mirror region."""

import numpy as np
import pytest

from megconn_core.anatomy.cortex import Vertices
from megconn_core.anatomy.voxels import lattice
from megconn_core.geometry import Grid, Volume, Warp
from megconn_core.masks.regions import tumor_regions
from megconn_core.masks.resection import Answer, as_mask, judge_resection
from megconn_core.result import Gap
from support.surgery import ball_on, proposed_ball

SHAPE, AFFINE = lattice((-80, -60, -60), (80, 60, 60), 2)
T1 = Volume(np.zeros(SHAPE, np.float32), AFFINE)
CENTER = np.array([-40.0, 0, 0])
CAVITIES = proposed_ball(CENTER, 16)
ACCEPTED = as_mask(CAVITIES.found[0], T1, None)
STILL = Warp(np.eye(4), np.eye(4), *[np.zeros((2, 2, 2, 3), np.float32)] * 2)


@pytest.mark.parametrize(
    ("resection", "lesion", "rejected", "answer", "removed_ml", "codes"),
    [
        (None, None, [], Answer.OPEN, 0, ["cavity"]),
        (None, None, [CENTER + 3], Answer.REJECTED, 0, []),
        (None, None, [-CENTER], Answer.OPEN, 0, ["cavity"]),
        (ACCEPTED, None, [], Answer.ACCEPTED, 17, ["resected"]),
        (ball_on(T1, CENTER, 13), None, [], Answer.ACCEPTED, 9, ["resected"]),
        (None, ball_on(T1, CENTER, 14), [], Answer.LESION, 0, []),
        (None, ball_on(T1, CENTER, 5), [], Answer.OPEN, 0, ["cavity"]),
        (ACCEPTED, ball_on(T1, CENTER, 20), [], Answer.LESION, 0, []),
        (ACCEPTED, ball_on(T1, CENTER, 10), [], Answer.ACCEPTED, 13, ["resected"]),
        (ball_on(T1, -CENTER, 16), None, [], Answer.OPEN, 0, ["cavity", "resection-planned"]),
        (ball_on(T1, CENTER, 25), None, [], Answer.ACCEPTED, 17, ["resected", "resection-planned"]),
    ],
    ids=[
        *("unanswered", "rejected", "another rejected", "accepted", "own tighter outline", "a dark tumor"),
        *("a small tumor in it", "accepted inside a tumor", "accepted around a tumor", "a plan", "a plan to widen it"),
    ],
)
def test_only_an_accepted_cavity_is_removed_and_never_a_lesion(resection, lesion, rejected, answer, removed_ml, codes):
    judged = judge_resection(CAVITIES, resection, lesion, rejected)
    assert judged.answers[0][1] is answer
    assert (judged.removed.volume_ml if judged.removed else 0) == pytest.approx(removed_ml, abs=1)
    assert [each.code for each in (*judged.findings, *judged.about_plan)] == codes
    in_doubt = [answer is Answer.OPEN and not lesion, answer is Answer.OPEN, False]
    assert judged.in_doubt(np.array([CENTER, CENTER + 7, -CENTER])).tolist() == in_doubt


def test_a_grid_of_patches_keeps_each_value_in_its_place():
    owners = Volume(np.arange(1, 5).repeat(2).reshape(8, 1, 1), np.eye(4))
    grid = Grid.of_patches(np.array([[x, 0, 0] for x in (0.5, 2.5, 4.5, 6.5)]), owners, 2)
    rest = grid.only(np.array([True, False, True, True]), np.arange(8) != 7)
    assert rest.points()[:, 0].tolist() == [0.5, 4.5, 6.5]
    assert rest.to_volume(np.array([10, 30, 40])).data.ravel().tolist() == [10, 10, 0, 0, 30, 30, 40, 0]


def test_vertices_keep_their_sides():
    points = np.array([[x, 0, 0] for x in (-3, -2, -1, 1, 2, 3)])
    rest = Vertices(points, np.zeros(6, int), None, 3).only(np.array([False, False, True, True, True, True]))
    assert (rest.points[rest.of("left"), 0].tolist(), rest.points[rest.of("right"), 0].tolist()) == ([-1], [1, 2, 3])


def regions_without(center, radius_mm):
    shape, affine = lattice((-78, -58, -58), (78, 58, 58), 4)
    whole, gone = Grid(Volume(np.ones(shape, bool), affine)), ball_on(T1, center, radius_mm)
    kept = gone.sample(whole.points()) < 0.5
    points = whole.only(kept, kept).points()
    return tumor_regions(ball_on(T1, -CENTER, 10), STILL, points, 20, Gap(whole, kept, gone))


@pytest.mark.parametrize(("radius_mm", "codes"), [(8, []), (18, ["mirror-resected"]), (27, ["no-mirror"])])
def test_a_resected_mirror_region_is_named_or_given_up(radius_mm, codes):
    regions = regions_without(CENTER, radius_mm)
    assert ([each.code for each in regions.findings], regions.has_mirror) == (codes, radius_mm < 27)
    assert regions.is_mirror_resected == bool(codes)


def test_what_is_gone_from_the_margin_leaves_the_mirror_region_too():
    regions = regions_without(-CENTER + (0, 26, 0), 14)
    assert regions.findings == ()
    assert regions.mirror.sum() == regions.affected.sum() < regions_without((0, 50, 50), 5).affected.sum() - 50
