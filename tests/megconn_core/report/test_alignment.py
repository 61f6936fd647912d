import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from megconn_core.geometry import Warp
from megconn_core.report.alignment import along_shaft, commissural, where
from megconn_core.report.orientation import Convention, Plane
from megconn_core.result import Axes


def test_the_axial_slice_of_a_tilted_head_holds_both_commissures_and_keeps_its_sides():
    affine, still = np.eye(4), np.zeros((2, 2, 2, 3), np.float32)
    affine[:3, :3] = Rotation.from_euler("xyz", (25, 6, -9), degrees=True).as_matrix() * (0.9, 1.05, 0.85)
    affine[:3, 3] = 12, -30, 40
    warp = Warp(affine, np.eye(4), still, still)
    axes = commissural(warp)
    for point in ((0, 3, -5), (0, -25, -2)):
        assert where(Plane.AXIAL, warp.to_ras(point), axes) == "AC–PC (est.), z = 0 mm"
    assert where(Plane.SAGITTAL, warp.to_ras((0, 40, 60)), axes).endswith("x = 0 mm")
    assert where(Plane.SAGITTAL, warp.to_ras((-50, 0, 0)), axes).endswith("x = −45 mm")
    assert Plane.AXIAL.facing(Convention.RADIOLOGICAL, axes).marks["left"] == "R"


def test_two_slices_hold_any_shaft_and_the_right_stays_on_the_left():
    for direction in np.random.default_rng(0).normal(size=(50, 3)):
        axes, end = along_shaft((1, 2, 3), direction, "A"), (1, 2, 3) + 40 * direction / np.linalg.norm(direction)
        said = sorted(where(plane, end, axes) for plane in Plane)
        assert said == ["Across shaft A, 40 mm from its tip", "Along shaft A", "Along shaft A"]
        assert "R" in Plane.CORONAL.facing(Convention.RADIOLOGICAL, axes).marks["left"]


def test_a_slice_that_misses_a_shaft_says_on_which_side():
    axes = along_shaft((0, 0, 0), (-1, 0, 0), "A")
    assert where(Plane.AXIAL, np.array([0, 0, -5]), axes) == "5 mm below shaft A"
    assert where(Plane.CORONAL, np.array([0, 5, 0]), axes) == "5 mm in front of shaft A"


@pytest.mark.parametrize("diagonal", [(-1, 1, 1), (1, 1, -1), (-1, -1, 1), (1, 2, 1)])
def test_axes_that_would_mirror_or_stretch_a_slice_are_refused(diagonal):
    with pytest.raises(ValueError, match="right-handed"):
        Axes(tuple(map(tuple, np.diag(diagonal))), (0, 0, 0))
