import numpy as np
import pytest

from megconn_core.errors import InputError
from megconn_core.geometry import Volume, rigid
from megconn_core.masks.assisted import Cut, Outline
from megconn_core.simulate.tumor import simulate_lesion

CENTER, NEIGHBOR = np.array([-20.0, 10, 5]), np.array([5.0, 10, 5])


def scan(*balls, scales=(1.2, 1.2, 1.2)):
    """Simulated: balls of (center, radius, brightness) in tissue of 100, with noise of 8, on tilted voxels."""
    shape = np.round(120 / np.abs(scales)).astype(int)
    affine = rigid((10, -15, 20)) @ np.diag([*scales, 1]) @ rigid(shift_mm=-shape / 2)
    empty = Volume(np.ones(shape, bool), affine)
    data = np.random.default_rng(0).normal(100, 8, shape)
    for center, radius, brightness in balls:
        data += (brightness - 100) * (np.linalg.norm(empty.points() - center, axis=1) < radius).reshape(shape)
    return empty.with_data(data.astype(np.float32))


def drawn(outline, onto=None):
    onto = onto or outline.image
    patch, mask = outline.patch(onto), np.zeros(onto.data.shape, bool)
    mask[patch.box] = patch.inside
    return onto.with_data(mask)


def holds(outline, *points):
    return list(drawn(outline).sample(np.array(points), order=0))


def ball_ml(radius):
    return 4 / 3 * np.pi * radius**3 / 1000


@pytest.fixture(scope="module")
def ball():
    return Outline(scan((CENTER, 15, 160))).corrected(CENTER, True)


@pytest.mark.parametrize(
    ("radius", "brightness", "scales"), [(15, 160, (1.2, 1.2, 1.2)), (22, 50, (-1, 1, 4)), (6, 160, (1, 1, 1))]
)
def test_one_click_finds_a_bright_or_dark_ball_in_its_place(radius, brightness, scales):
    mask = drawn(Outline(scan((CENTER, radius, brightness), scales=scales)).corrected(CENTER + radius / 5, True))
    assert mask.volume_ml == pytest.approx(ball_ml(radius), rel=0.2)
    assert mask.centroid() == pytest.approx(CENTER, abs=0.5)


def test_the_outline_is_given_on_other_voxels_and_not_beside_them(ball):
    onto = Volume(np.zeros((90, 90, 90)), rigid((0, 0, 90)) @ np.diag([-0.9, 0.9, 0.9, 1]) @ rigid(shift_mm=[-45] * 3))
    mask = drawn(ball, onto)
    assert mask.volume_ml == pytest.approx(ball_ml(15), rel=0.2)
    assert mask.centroid() == pytest.approx(CENTER, abs=0.5)
    assert ball.patch(Volume(onto.data, rigid(shift_mm=(200, 0, 0)))) is None


def test_a_faint_lesion_is_found_on_the_scale_of_ct_with_bone_and_missing_values():
    image = scan((CENTER, 15, 130), (NEIGHBOR + 4, 10, 3000))
    image.data[:10] = np.nan
    mask = drawn(Outline(image.with_data(image.data / 2 - 1024)).corrected(CENTER, True))
    assert mask.volume_ml == pytest.approx(ball_ml(15), rel=0.2)


def test_a_neighbor_is_added_and_dropped_without_changing_the_far_side():
    first = Outline(scan((CENTER, 15, 200), (NEIGHBOR + 2, 10, 160))).corrected(CENTER, True)
    both = first.corrected(NEIGHBOR + 2, True)
    again = both.corrected(NEIGHBOR + 2, False)
    assert [holds(each, CENTER, NEIGHBOR + 2) for each in (first, both, again)] == [[1, 0], [1, 1], [1, 0]]
    assert both.mask.volume_ml - first.mask.volume_ml == pytest.approx(ball_ml(10), rel=0.3)
    assert again.mask.volume_ml == pytest.approx(first.mask.volume_ml, rel=0.05)
    far = [{tuple(point) for point in each.mask.points() if point[0] < CENTER[0]} for each in (first, both, again)]
    assert far[0] == far[1] == far[2]


def test_a_distant_click_begins_another_lesion():
    other = np.array([35.0, -10, 0])
    both = Outline(scan((CENTER, 12, 160), (other, 7, 40))).corrected(CENTER, True).corrected(other, True)
    assert both.mask.volume_ml == pytest.approx(ball_ml(12) + ball_ml(7), rel=0.2)


def test_every_stroke_is_obeyed_against_the_image_and_changes_its_own_way_only(ball):
    inside, outside = CENTER + np.linspace([0, 10, 0], [0, 25, 0], 9), CENTER + np.linspace([9, -9, 0], [9, 9, 0], 9)
    larger = ball.corrected(inside, True)
    smaller = larger.corrected(outside, False)
    assert larger.mask.sample(ball.mask.points(), order=0).all()
    assert larger.mask.sample(smaller.mask.points(), order=0).all()
    for outline in (smaller, smaller.loosened(8), smaller.loosened(-20)):
        assert all(holds(outline, CENTER, *inside))
        assert not any(holds(outline, *outside))


def test_a_stroke_through_core_and_ring_takes_both():
    image = scan((CENTER, 18, 160), (CENTER, 12, -10))  # they add up to a core of 50
    outline = Outline(image).corrected(CENTER + np.array([[-16, 0, 0], [16, 0, 0]]), True)
    assert outline.mask.volume_ml == pytest.approx(ball_ml(18), rel=0.2)


def test_a_simulated_lesion_has_its_size_and_one_click_finds_it_in_the_head():
    image, truth = simulate_lesion("homogeneous", 10, seed=7)
    found = drawn(Outline(image).corrected(truth.centroid(), True)).data
    assert truth.volume_ml == pytest.approx(10, rel=0.05)
    assert 2 * np.sum(found & truth.data) / (found.sum() + truth.data.sum()) > 0.8


def test_looser_is_larger(ball):
    volumes = [ball.loosened(steps).mask.volume_ml for steps in (-4, -2, 0, 2, 4)]
    assert all(np.diff(volumes) > 0)


@pytest.mark.parametrize("noisy", [True, False])
def test_plain_tissue_gives_next_to_nothing_even_at_the_edge_of_the_image(noisy):
    image = scan() if noisy else scan().with_data(np.full((100, 100, 100), 100))
    for point in (CENTER, image.affine[:3] @ [2, 3, 2, 1]):
        assert 0 < drawn(Outline(image).corrected(point, True)).volume_ml < 1


def test_an_outside_click_alone_proposes_nothing_and_one_beside_the_image_is_refused():
    image = scan()
    assert Outline(image).corrected(CENTER, False).loosened(2).patch(image) is None
    with pytest.raises(InputError, match="outside the image"):
        Outline(image).corrected([400, 0, 0], True)


@pytest.mark.parametrize(("gain", "kept"), [(0.3, False), (0.7, True)])
def test_the_cut_keeps_a_ball_only_if_its_volume_pays_for_its_surface(gain, kept):
    """They balance at a gain of 3 / radius."""
    ball = np.linalg.norm(np.indices((21, 21, 21)) - 10, axis=0) < 7
    found = Cut(np.ones((3, *ball.shape)), ~ball)(np.where(ball, gain, -1), 500) > 0.5
    assert found.sum() == pytest.approx(kept * ball.sum(), rel=0.15)
