import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from megconn_app.models.review import ReviewModel
from megconn_core.report.orientation import Plane
from support.review import CENTER, LOSS, lesion_center, simulated_review


@pytest.mark.parametrize("side", ["left", "right"])
def test_it_starts_on_the_first_key_map_and_in_the_lesion(side):
    model = ReviewModel(simulated_review(side))
    assert model.map.name == "nai_vs_mirror_upper_alpha"
    assert model.cursor == pytest.approx(lesion_center(side), abs=2.5)
    assert model.place == f"{side.capitalize()} precentral gyrus  ·  Lesion  ·  Peritumor"
    assert model.value == pytest.approx(-0.5, abs=0.04)


def test_a_finding_comes_before_the_key_maps_and_a_map_at_chance_is_dull_but_keeps_its_values():
    review = simulated_review()
    result = review.results["tumor"]
    maps = result.maps | {"nai_delta": replace(result.maps["nai_delta"], at_chance=True)}
    result = replace(result, maps=maps, key_maps=("nai_delta",))
    model = ReviewModel(replace(review, results={"tumor": result}))
    assert (model.map.name, model.standing) == (result.key_map, LOSS)
    model = ReviewModel(replace(review, results={"tumor": replace(result, mapped_findings=())}))
    assert (model.map.name, model.standing) == ("nai_delta", "No finding, not above chance")
    assert np.ptp(model.overlay.scale.colors(model.map.values), axis=1).max() < 30
    assert model.value == pytest.approx(model.map.values[model.map.grid.source_at(model.cursor)], rel=0.05)


def test_a_cursor_between_two_regions_names_both_and_its_own_first():
    review = simulated_review()
    labels = np.ones_like(review.atlas.data)
    labels[20:] = 3
    model = ReviewModel(replace(review, atlas=review.atlas.with_data(labels)))
    names = []
    for index in (19, 19.4, 19.6, 20):
        model.move_cursor((review.atlas.affine @ (index, *np.array(labels.shape[1:]) // 2, 1))[:3])
        names.append(model.place.partition("  ·")[0])
    assert names == [
        "Left precentral gyrus",
        "Left precentral gyrus or left superior frontal gyrus",
        "Left superior frontal gyrus or left precentral gyrus",
        "Left superior frontal gyrus",
    ]


def test_the_cursor_stays_near_the_head_and_has_no_value_outside_the_brain():
    model = ReviewModel(simulated_review())
    model.move_cursor(CENTER)
    model.step_cursor(Plane.AXIAL, 1000)
    assert model.cursor - CENTER == pytest.approx((0, 0, 107), abs=4)
    assert (model.place, model.value) == ("Outside the brain", None)


def test_zoom_keeps_the_cursor_in_its_place_and_follows_a_jump():
    model = ReviewModel(simulated_review("left"))
    before = model.field(Plane.AXIAL).to_place(model.cursor)
    model.zoom_by(4)
    assert model.field(Plane.AXIAL).to_place(model.cursor) == pytest.approx(before)
    model.move_cursor(lesion_center("right"))
    assert all(0 < share < 1 for plane in Plane for share in model.field(plane).to_place(model.cursor))


def test_another_measure_keeps_band_and_opacity():
    model = ReviewModel(simulated_review())
    model.choose_band("theta")
    model.set_opacity(0.3)
    model.choose_measure("nai")
    assert (model.map.name, model.overlay.opacity) == ("nai_theta", 0.3)


def test_a_measure_that_lacks_the_band_falls_back_on_its_first():
    review = simulated_review()
    result = review.results["tumor"]
    maps = {name: each for name, each in result.maps.items() if name != "nai_upper_alpha"}
    model = ReviewModel(replace(review, results={"tumor": replace(result, maps=maps)}))
    model.choose_measure("nai")
    assert model.map.name == "nai_delta"
    assert (model.bands, list(model.measure_maps)) == (["delta", "theta", "upper_alpha"], ["delta", "theta"])


def test_a_current_result_is_shown_before_a_stale_one():
    review = simulated_review()
    results = dict.fromkeys(("tumor", "other"), review.results["tumor"])
    model = ReviewModel(replace(review, results=results, stale={"tumor": "The mask has changed."}))
    assert (model.name, model.stamps) == ("other", ["SIMULATED"])
    model.choose_result("tumor")
    assert model.stamps == ["SIMULATED", "OUT OF DATE"]


def test_the_start_page_does_not_wait_for_numpy():
    script = "import sys, megconn_app.main, megconn_app.main_window; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_the_model_needs_no_qt():
    script = "import sys, megconn_app.models.review; sys.exit('PyQt6' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
