"""The Anatomy and Cleaning steps on the real sample, and what becomes of the user's choices."""

import json
import subprocess
import sys

import mne
import numpy as np
import pytest
from PyQt6.QtCore import QPoint
from PyQt6.QtGui import QGuiApplication

import megconn_core as mc
from megconn_core.geometry import apply_affine, rigid
from megconn_core.report.orientation import Plane, View
from megconn_core.steps import Step
from support.commands import megconn, summary_of
from support.data import shared
from support.head_shapes import with_landmarks_only
from support.patients import with_anatomy_of
from support.window import answer, changed, choose, click, drag, go, pixels, settle, standings, text_in

pytestmark = pytest.mark.slow


def placed(folder):
    return np.array(json.loads((folder / "anatomy/anatomy.json").read_text())["head_to_ras"])


def apart_mm(one, other):
    points = [(0, 0, 100), (70, 0, 40), (-70, 0, 40), (0, 90, 40), (0, -70, 40)]
    return np.linalg.norm(apply_affine(one, points) - apply_affine(other, points), axis=1).max()


def reds(picture):
    red, _, blue = np.moveaxis(picture.astype(int), -1, 0)
    return np.sum(red > blue + 90)


def click_channel(traces, name):
    view = traces.view
    click(view, QPoint(40, round(view.y_of([row.name for row in view.rows].index(name)))))


def mark(traces, start_s, stop_s, what):
    choose(traces.marks, what)
    drag(traces.view, *(QPoint(round(traces.view.x_of(time_s)), 100) for time_s in (start_s, stop_s)))


def test_each_outline_is_drawn_and_each_nudge_moves_the_points_as_it_says(show, sample_copy):
    page = go(show(sample_copy), Step.ANATOMY)
    for name, box in page.boxes.items():
        pane = page.head.canvas if name == "Helmet" else page.viewer.slices[Plane.AXIAL]
        before = pixels(pane)
        click(box)
        assert changed(before, pixels(pane)) > 0.002, name
    nose, top = (0, 100, 0), (0, 0, 130)
    moves = {"Left": (top, 0, -1), "Front": (top, 1, 1), "Up": (top, 2, 1)}
    moves |= {"Nose up": (nose, 2, 1), "Tilt left": (top, 0, -1), "Turn left": (nose, 0, -1)}
    for name, (point, axis, sign) in moves.items():
        before = page.model.head_to_ras(point)
        click(page.buttons[name])
        assert sign * (page.model.head_to_ras(point) - before)[axis] > 0.9, name
    nudged = page.model.head_to_ras.matrix
    click(page.buttons["Back to automatic"])
    click(page.buttons["Undo"])
    np.testing.assert_array_equal(page.model.head_to_ras.matrix, nudged)
    for _ in moves:
        page.commands["undo"]()
    assert apart_mm(page.model.head_to_ras.matrix, placed(sample_copy)) < 0.01
    assert (page.unsaved, page.model.origin, page.buttons["Undo"].isEnabled()) == ("", "Automatic", False)
    click(page.buttons["Redo"])
    assert (page.model.head_to_ras.matrix - placed(sample_copy))[:3, 3] == pytest.approx((-1, 0, 0), abs=0.01)
    assert page.unsaved


def test_a_spoiled_fit_turns_red_cannot_be_accepted_and_is_mended_by_refitting(show, sample_copy):
    window = show(sample_copy)
    page, automatic = go(window, Step.ANATOMY), placed(sample_copy)
    click(page.head.view_buttons[View.TOP])
    before = reds(pixels(page.head.canvas))
    for _ in range(16):
        click(page.buttons["Up"])
    assert reds(pixels(page.head.canvas)) > 3 * before + 300
    assert not page.accept_button.isEnabled()
    window.menus.entries["analyze"].trigger()
    assert "has not been accepted" in answer(window, "Cancel")
    click(page.buttons["Refit to the head shape"])
    assert apart_mm(page.model.head_to_ras.matrix, automatic) < 1.5
    assert page.accept_button.isEnabled()


def test_a_landmark_goes_where_it_is_clicked_but_never_to_the_other_side(show, sample_copy):
    window = show(sample_copy)
    page = go(window, Step.ANATOMY)
    click(page.buttons["Place Nasion"])
    assert "not on the skin" in answer(window, "OK")
    click(page.buttons["Show Right ear"])
    click(page.buttons["Place Left ear"])
    assert "other side" in answer(window, "OK")
    click(page.buttons["Show Left ear"])
    canvas, old = page.head.canvas, page.model.head.landmarks[0]
    side = min(canvas.width(), canvas.height())
    x, y = (canvas.field.to_place(old - (0, 0, 10)) - 0.5) * side
    click(canvas, canvas.rect().center() + QPoint(round(x), round(y)))
    click(page.buttons["Place Left ear"])
    assert (page.model.head.landmarks[0] - old)[1:] == pytest.approx((0, -10), abs=2.5)
    assert "Placed by hand" in page.fit.text()


def test_with_no_head_shape_the_user_is_led_to_place_all_landmarks(show, sample_copy, tmp_path):
    raw = mne.io.read_raw(shared("sample/sample_raw.fif"), verbose="error").pick("meg")
    with_landmarks_only(raw).save(tmp_path / "bare_raw.fif", verbose="error")
    mc.Case.open(sample_copy).update(meg=tmp_path / "bare_raw.fif")
    window = show(sample_copy)
    window.host.prepare(Step.ANATOMY)
    page = settle(window)
    assert "place the left ear, nasion and right ear" in page.to_place.text()
    assert [each.text() for each in page.errors.values()] == [f"{mm:.0f} mm" for mm in page.model.landmark_errors_mm]
    assert "no finding is stated" in text_in(page)
    for name in page.errors:
        assert page.to_place.isVisible()
        click(page.buttons[f"Show {name}"])
        click(page.buttons[f"Place {name}"])
    assert not page.to_place.isVisible() and "no finding is stated" not in text_in(page)
    click(page.accept_button)
    settle(window)
    codes = {each.code for each in mc.Case.open(sample_copy).run("tumor").findings}
    assert "landmarks-unplaced" not in codes


def test_a_refused_coregistration_can_be_mended_in_the_window(show, sample_copy):
    automatic = placed(sample_copy)
    mc.Case.open(sample_copy).set_coregistration(0, rigid(shift_mm=(0, 0, 18)) @ automatic)
    window = show(sample_copy)
    window.menus.entries["analyze"].trigger()
    settle(window)
    assert "sample_raw.fif with T1.mgz" in answer(window, "OK")
    assert standings(window)["anatomy"] == "needs a look"
    page = go(window, Step.ANATOMY)
    click(page.buttons["Back to automatic"])
    click(page.accept_button)
    settle(window)
    assert standings(window)["anatomy"] == standings(window)["analysis"] == "done"
    assert apart_mm(placed(sample_copy), automatic) < 1e-6


def test_every_kind_of_choice_shows_in_the_traces_and_can_be_taken_back(show, sample_copy):
    window = show(sample_copy)
    page = go(window, Step.CLEANING)
    traces, model = page.traces, page.model
    first = pixels(traces.view)
    assert [traces.groups.itemText(at) for at in range(3)] == ["Magnetometers", "Gradiometers", "EEG"]
    assert traces.view.rows[-1].name == "EOG 061"
    click_channel(traces, "MEG 0121")
    assert set(model.bad_channels) == {"MEG 0121", "MEG 2443"}
    assert standings(window)["cleaning"] == standings(window)["analysis"] == "out of date"
    click_channel(traces, "MEG 0121")
    mark(traces, 2, 4, "bad")
    assert model.clean_s == pytest.approx(22, abs=0.1)
    assert changed(first, pixels(traces.view)) > 0.1
    click(traces.view, QPoint(round(traces.view.x_of(3)), 100))
    mark(traces, 5, 8, "seizure")
    assert "Marked seizure: 3 s" in page.totals.text()
    window.menus.entries["undo"].trigger()

    page.tabs.setCurrentWidget(page.components)
    assert "repeats with the heartbeat" in page.components.reason.text()
    click(page.components.toggle_button)
    page.tabs.setCurrentWidget(traces)
    assert changed(first, pixels(traces.view)) > 0.005
    click(page.reset_button)
    assert changed(first, pixels(traces.view)) == 0
    assert standings(window)["analysis"] == "done"

    page.tabs.setCurrentWidget(page.spectra)
    cleaned, recorded = (curve.yData for curve in page.spectra.plots["Magnetometers"].listDataItems())
    line = np.abs(model.spectra()[0].frequencies_hz - 60).argmin()
    assert cleaned[line] < 0.1 * recorded[line]


def test_a_headless_run_and_the_copied_script_honor_the_choices(show, sample_copy, coarse_case, tmp_path):
    window = show(sample_copy)
    page = go(window, Step.ANATOMY)
    for _ in range(2):
        click(page.buttons["Left"])
    click(page.accept_button)
    page = settle(window)
    assert window.host.step is Step.CLEANING
    page.tabs.setCurrentWidget(page.components)
    click(page.components.toggle_button)
    page.tabs.setCurrentWidget(page.traces)
    click_channel(page.traces, "MEG 0121")
    click(page.refit_button)
    page = settle(window)
    assert "were fitted anew after the user had chosen" in text_in(page)
    mark(page.traces, 0.1, 3.9, "sleep")
    mark(page.traces, 4.1, 5.9, "bad")
    page.tabs.setCurrentWidget(page.components)
    page.components.tiles.setCurrentRow(39)
    click(page.components.toggle_button)
    removed = sum(each.artifact is not None for each in page.model.components)
    click(page.accept_button)
    window.menus.entries["copy_script"].trigger()
    script = QGuiApplication.clipboard().text()
    window.shut()

    assert megconn("run", "tumor", "--out", sample_copy).returncode == 0
    summary = summary_of(sample_copy)
    assert summary["quality"]["bad_channels"] == ["MEG 0121", "MEG 2443"]
    assert summary["quality"]["components_removed_by_run"] == [removed]
    assert summary["seconds_used"] == pytest.approx(18, abs=0.1)
    assert (placed(sample_copy) - placed(coarse_case))[:3, 3] == pytest.approx((-2, 0, 0))

    with_anatomy_of(sample_copy, tmp_path / f"{sample_copy.name}-script")
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    again = summary_of(tmp_path / f"{sample_copy.name}-script")
    assert again["quality"]["components_removed_by_run"] == [removed]
    for region in ("affected", "mirror"):
        for measure in ("nai", "gmim"):
            assert again["regions"][region][measure] == pytest.approx(summary["regions"][region][measure], rel=1e-4)
