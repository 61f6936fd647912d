import csv

import numpy as np
import pytest

from megconn_core.geometry import Volume
from megconn_core.report.orientation import Convention, Facing, Plane
from megconn_core.result import Contact
from megconn_core.result.shafts import shafts_of
from support.data import DATA


def in_a_row(pattern, start, step, numbers=range(1, 9)):
    return [Contact(pattern.format(n), tuple(np.add(start, np.multiply(step, n - 1)))) for n in numbers]


def names(contacts, brain=None):
    return [each.name for each in shafts_of(contacts, brain)]


@pytest.mark.parametrize(
    ("pattern", "name"),
    [("LH{}", "LH"), ("A'{}", "A'"), ("RAF_{:02}", "RAF"), ("E2-{}", "E2"), ("L1a {}", "L1a"), ("B{}-Ref", "B")],
)
def test_a_shaft_is_named_without_its_numbers_and_ordered_by_them(pattern, name):
    contacts = in_a_row(pattern, (-20, 0, 0), (-3, 1, 1), [1, 2, 3, 5, 10, 11])
    [shaft] = shafts_of(contacts[::-1])
    assert (shaft.name, list(shaft.contacts)) == (name, contacts)
    np.testing.assert_allclose(shaft.ends, [(-20, 0, 0), (-50, 10, 10)], atol=1e-9)


def test_grids_bent_strips_and_odd_names_are_no_shafts():
    grid = [Contact(f"G{4 * row + at + 1}", (60, 10 * at, 10 * row)) for row in range(4) for at in range(4)]
    strip = [Contact(f"S{n}", (65 * np.cos(n * 10 / 65), 65 * np.sin(n * 10 / 65), 0)) for n in range(1, 9)]
    shuffled = [Contact(f"X{n}", (5.0 * at, 0, 0)) for at, n in enumerate((1, 3, 2, 4))]
    twice = [Contact(name, (5.0 * at, 0, 0)) for at, name in enumerate(("D1", "D01", "D2"))]
    others = [*in_a_row("{}", (0, 0, 0), (5, 0, 0)), *in_a_row("P{}", (0, 0, 0), (5, 0, 0), (1, 2))]
    scalp = in_a_row("F{}", (-60, 50, 50), (40, 0, 0), (1, 2, 3))
    assert names([*grid, *strip, *shuffled, *twice, *others, *scalp, Contact("EKG", (0, 0, 0))]) == []


def test_a_straight_strip_is_told_from_a_shaft_by_the_brain():
    affine = np.diag([2.0, 2, 2, 1])
    affine[:3, 3] = -80
    brain = Volume(np.linalg.norm(np.indices((81, 81, 81)) * 2 - 80, axis=0) < 66, affine)
    contacts = [*in_a_row("S{}", (64, -15, 0), (0, 10, 0), range(1, 5)), *in_a_row("D{}", (30, 0, 0), (10, 0, 0))]
    assert (names(contacts), names(contacts, brain)) == (["S", "D"], ["D"])


@pytest.mark.parametrize("step", [(5, 0, 0), (-4, 2, 1), (1, -4, 2), (2, 2, -4), (3, 3, 3)])
@pytest.mark.parametrize("convention", Convention)
def test_two_slices_hold_the_shaft_and_none_is_mirrored(step, convention):
    [shaft] = shafts_of(in_a_row("A{}", (10, 5, -8), step))
    holding = []
    for plane in Plane:
        usual = plane.facing(convention)
        facing = Facing(*shaft.slice_axes(plane.axis, usual.right, usual.up))
        axes = np.array([facing.right, facing.up, facing.toward_viewer])
        np.testing.assert_allclose(axes @ axes.T, np.eye(3), atol=1e-9)
        assert min(facing.right @ usual.right, facing.up @ usual.up, facing.toward_viewer @ usual.toward_viewer) > 0.5
        holding.append(np.allclose((shaft.points - shaft.center) @ facing.toward_viewer, 0))
    assert holding == [plane.axis != shaft.across for plane in Plane]


def test_real_depth_electrodes_are_found_though_a_warp_has_bent_them():
    if not (paths := list(DATA.glob("ieeg/*electrodes.tsv"))):
        pytest.skip("The real electrodes are not here.")
    rows = csv.DictReader(paths[0].read_text("utf-8-sig").splitlines(), delimiter="\t")
    contacts = [Contact(it["name"], tuple(float(it[axis]) for axis in "xyz")) for it in rows if it["x"] != "n/a"]
    assert [contact for shaft in shafts_of(contacts) for contact in shaft.contacts] == contacts
