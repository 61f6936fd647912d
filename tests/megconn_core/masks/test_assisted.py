import numpy as np
import pytest

from megconn_core.errors import InputError
from megconn_core.geometry import Volume, rigid
from megconn_core.masks.assisted import Flood, proposal

CENTER, NEIGHBOR = np.array([-20.0, 10, 5]), np.array([5.0, 10, 5])


def scan(*balls, scales=(1.2, 1.2, 1.2)):
    """Simulated: balls of (center, radius, brightness) in tissue of 100, with noise of 8, on tilted voxels."""
    shape = np.round(150 / np.abs(scales)).astype(int)
    affine = rigid((10, -15, 20)) @ np.diag([*scales, 1]) @ rigid(shift_mm=-shape / 2)
    empty = Volume(np.ones(shape, bool), affine)
    data = np.random.default_rng(0).normal(100, 8, shape)
    for center, radius, brightness in balls:
        data += (brightness - 100) * (np.linalg.norm(empty.points() - center, axis=1) < radius).reshape(shape)
    return empty.with_data(data.astype(np.float32))


def outlined(image, inside, outside=(), looser=0):
    patch, mask = proposal(image, [Flood(image, each) for each in inside], outside, looser), image.data < -1e9
    mask[patch.box] = patch.inside
    return image.with_data(mask)


def ball_ml(radius):
    return 4 / 3 * np.pi * radius**3 / 1000


@pytest.mark.parametrize(("brightness", "scales"), [(160, (1.2, 1.2, 1.2)), (50, (-1, 1, 3))])
def test_one_click_finds_a_bright_or_dark_ball_in_its_place(brightness, scales):
    mask = outlined(scan((CENTER, 15, brightness), scales=scales), [CENTER + 4])
    assert mask.volume_ml == pytest.approx(ball_ml(15), rel=0.25)
    assert mask.centroid() == pytest.approx(CENTER, abs=0.5)


def test_an_outside_click_drops_a_similar_neighbor_and_an_inside_click_adds_it():
    image = scan((CENTER, 15, 200), (NEIGHBOR, 10, 175))
    for inside, outside, expected in (([CENTER], [NEIGHBOR], False), ([CENTER, NEIGHBOR], [], True)):
        assert list(outlined(image, inside, outside).sample(np.array([CENTER, NEIGHBOR]), order=0)) == [True, expected]


def test_looser_is_larger_and_plain_tissue_gives_next_to_nothing():
    image = scan((CENTER, 15, 160))
    tight, usual, loose = (outlined(image, [CENTER], looser=steps).volume_ml for steps in (-4, 0, 4))
    assert tight < usual < loose
    assert outlined(scan(), [CENTER]).volume_ml < 1


def test_a_click_beside_the_image_is_refused():
    with pytest.raises(InputError, match="outside the image"):
        Flood(scan(), np.array([400.0, 0, 0]))
