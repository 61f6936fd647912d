"""The verdict on maps of a decrease that are drawn by hand, in MNI space."""

import numpy as np
import pytest

from megconn_core import InputError
from megconn_core.protocols import PROTOCOLS
from megconn_core.protocols.language.laterality import compare_sides
from megconn_core.protocols.language.regions import Regions, flanks
from megconn_core.simulate.language import FRONTAL, HAND, TEMPORAL, on_side
from megconn_core.study.power_change import PowerChange

POINTS = np.mgrid[-68:69:8, -96:65:8, -24:73:8].reshape(3, -1).T.astype(float)


@pytest.fixture(scope="module")
def regions():
    return Regions.at(POINTS)


def both(side, height, width_mm=12):
    return [(on_side(site, side), height, width_mm) for site in (FRONTAL, TEMPORAL)]


def compared(regions, blobs, seed=0):
    """Each blob is a place, a height and a width. The noise is that of about 100 trials."""
    decrease = np.zeros(len(POINTS))
    for center, height, width_mm in blobs:
        decrease += height * np.exp(-0.5 * np.sum((POINTS - center) ** 2, axis=1) / width_mm**2)
    baseline, active = (np.random.default_rng([seed, at]).chisquare(50, (48, len(POINTS))) / 50 for at in (0, 1))
    change = PowerChange(np.ones(48, int), baseline, active * (1 - decrease), baseline[:, None], np.zeros(1))
    return compare_sides(change, regions, ~flanks(POINTS, 8, change, regions.rivals), seed)


def test_the_regions_are_mirror_images_and_hold_the_classical_areas(regions):
    for area, site in (("frontal", FRONTAL), ("temporal", TEMPORAL)):
        left, right = (POINTS[regions.of(area, side)] for side in ("left", "right"))
        assert (left[:, 0] < 0).all()
        assert set(map(tuple, left * (-1, 1, 1))) == set(map(tuple, right))
        assert np.linalg.norm(right - site, axis=1).min() < 7
    assert not (regions.rivals & regions.of("both")).any()


@pytest.mark.parametrize(("side", "other", "sign"), [("left", "right", 1), ("right", "left", -1)])
def test_the_side_with_the_larger_decrease_is_named_though_the_other_responds(regions, side, other, sign):
    sides = compared(regions, both(side, 0.6) + both(other, 0.2))
    index = sides.lateralities["both"].index
    assert (sides.verdict, sides.lateralities["both"].responding) == (side, ("left", "right"))
    assert index.low < index.value < index.high
    assert sign * index.value == pytest.approx((0.6 - 0.2) / (0.6 + 0.2), abs=0.15)
    assert sides.responses["frontal", side].decrease == pytest.approx(0.6, abs=0.08)


def test_a_side_that_is_only_more_blurred_does_not_lead(regions):
    sides = compared(regions, both("left", 0.4, 18) + both("right", 0.4, 9))
    assert sides.verdict == "bilateral"


def test_frontal_and_temporal_responses_on_opposite_sides_are_bilateral(regions):
    sides = compared(regions, [(on_side(FRONTAL, "left"), 0.8, 12), (on_side(TEMPORAL, "right"), 0.3, 12)])
    assert [sides.lateralities[area].verdict for area in ("frontal", "temporal", "both")] == ["left", "right", "left"]
    assert sides.verdict == "bilateral"


@pytest.mark.parametrize("place", [HAND, (30, -85, 10)])
def test_a_decrease_in_the_hand_area_or_the_occipital_lobe_makes_no_side(regions, place):
    sides = compared(regions, [(on_side(place, "left"), 0.7, 22)])
    assert (sides.verdict, sides.lateralities["both"].responding) == ("undetermined", ())


def test_a_strong_decrease_in_the_other_sides_hand_area_leaves_the_side(regions):
    assert compared(regions, [*both("right", 0.5), (on_side(HAND, "left"), 0.7, 12)]).verdict == "right"


def test_noise_has_no_side_and_no_index(regions):
    for seed in range(4):
        whole = compared(regions, [], seed).lateralities["both"]
        assert (whole.verdict, whole.index.value, whole.index.low, whole.index.high) == ("undetermined", 0, -1, 1)


def test_a_region_that_was_resected_leaves_the_others_to_be_judged(regions):
    kept = ~regions.of("temporal", "right")
    lacking = Regions(regions.is_left, regions.frontal, regions.temporal & kept, regions.rivals)
    assert compared(lacking, both("left", 0.5)).verdict == "left"


@pytest.mark.parametrize("values", [{"from_s": 0.9}, {"baseline_until_s": -0.4}, {"low_hz": 30}])
def test_windows_and_bands_without_room_are_refused(values):
    with pytest.raises(InputError, match="at least"):
        PROTOCOLS["language"].parse_settings(values)
