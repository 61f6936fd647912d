"""From an empty window to a PDF, by clicks alone, with the real worker process."""

import os
import shutil

import numpy as np
import pytest
from pypdf import PdfReader
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QFileDialog, QInputDialog

from megconn_app import head_start
from megconn_app.views.import_dialog import ImportDialog
from megconn_core.case import load_review
from megconn_core.report.orientation import Plane
from megconn_core.steps import USUAL_STEPS, Step
from megconn_core.temporary import Temporary
from support.commands import contents, summary_of
from support.data import shared
from support.patients import ball, with_anatomy_of
from support.review import blue, green
from support.window import (
    answer,
    assert_lesion_beside,
    choose,
    click,
    dialogs,
    drop,
    go,
    letter_beside,
    overrule,
    pixels,
    settle,
    standings,
    text_in,
)


def saved_report(window, monkeypatch, path):
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
    click(go(window, Step.REPORT).handover.save_button)
    return " ".join(" ".join(page.extract_text().split()) for page in PdfReader(path).pages)


def test_the_real_sample_takes_three_clicks_to_its_maps(
    show, qtbot, monkeypatch, tmp_path, sample_mask, sample_case, has_opengl
):
    files = shared("sample/T1.mgz"), sample_mask, shared("sample/sample_raw.fif")
    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: (list(map(str, files)), ""))
    (tmp_path / "cases").mkdir()

    def with_known_head(place):
        with_anatomy_of(sample_case, (scratch := Temporary(place)).folder)
        return scratch

    monkeypatch.setattr(head_start, "Temporary", with_known_head)
    window = show(None, opengl=has_opengl)
    click(window.page.new_button)
    page = settle(window)
    assert not page.analyze_button.isEnabled()
    assert "Still needed: a MEG run and the T1 MRI" in text_in(page)
    click(page.add_button)
    settle(window)
    QTest.keyClicks(page.identifier, "007")
    # The cleaning is found while the user types, in a hidden folder that is gone once the case has taken it over.
    qtbot.waitUntil(lambda: any(tmp_path.glob("cases/.*/files/cleaning/*-check.npz")), timeout=120_000)
    (found,) = (path for path in tmp_path.glob("cases/.*/files/cleaning/[!.]*.npz") if "check" not in path.name)
    found_at = found.stat().st_mtime_ns
    click(page.analyze_button)
    settle(window)
    assert list((tmp_path / "cases").iterdir()) == [window.host.case.folder]
    assert (window.host.case.folder / "cleaning" / found.name).stat().st_mtime_ns == found_at

    assert (window.host.step, dialogs(window)) == (Step.REVIEW, [])
    assert standings(window) == dict.fromkeys(USUAL_STEPS, "done") | dict.fromkeys(
        ("cleaning", "review"), "needs a look"
    )
    assert all(words in text_in(window.page.banners) for words in ("too short to interpret", "steady tones at 32"))
    assert_lesion_beside(window, "L")
    ours, by_command = (
        summary_of(each)["contrasts"]["gmim"]["theta"] for each in (window.host.case.folder, sample_case)
    )
    assert ours["vs_mirror"] == pytest.approx(by_command["vs_mirror"], abs=1e-4)
    assert "ID 007" in saved_report(window, monkeypatch, tmp_path / "sample.pdf")


@pytest.mark.slow
def test_the_demo_shows_its_loss_on_the_left_and_answers_for_any_point(
    show, monkeypatch, tmp_path, demo_case, has_opengl
):
    shutil.copytree(demo_case, tmp_path / "cases/demo")  # the worker then finds the simulation and the steps done
    window = show(None, opengl=has_opengl)
    click(window.page.demo_button)
    page = settle(window)
    assert standings(window) == dict.fromkeys(USUAL_STEPS, "done")
    assert letter_beside(pixels(page.viewer.slices[Plane.AXIAL]), blue) == "L"
    assert_lesion_beside(window, "L")
    mni = np.array(page.viewer.position.text().split("MNI")[1].removesuffix("mm").replace("−", "-").split(","), float)
    assert np.linalg.norm(mni - (-45, -47, 24)) < 8  # where the tumor was put

    lines = {curve.name(): curve.yData for curve in page.spectrum.listDataItems()}
    alpha = page.model.probe.frequencies_hz == 9.5
    assert lines["Cursor (left)"][alpha] < 0.8 * lines["Mirror point"][alpha]

    click(page.controls.point_button)
    settle(window)
    first, axial = page.model.map, page.viewer.slices[Plane.AXIAL]
    click(axial, axial.rect().center())
    settle(window)
    assert page.model.title.startswith("Coupling with a point")
    assert page.model.map is not first
    assert np.linalg.norm(page.model.seed.point_ras - page.model.cursor) < 1e-6
    click(page.bookmark_button)
    page.findChild(QInputDialog).accept()
    choose(page.controls.seed_masks, "lesion")
    settle(window)
    assert page.model.title.startswith("Coupling with “Tumor")
    assert not page.controls.point_button.isChecked()
    report = saved_report(window, monkeypatch, tmp_path / "demo.pdf")
    assert all(words in report for words in ("SIMULATED", "% lower than in the mirror region", "Coupling with a point"))


def start_analysis(window, qtbot):
    page = go(window, Step.ANALYSIS)
    page.form.fields["grid_mm"].setValue(3)
    click(page.run_button)
    qtbot.waitUntil(lambda: "Forward model" in window.status.stage.text(), timeout=120_000)
    return window.host.worker.process


@pytest.mark.slow
def test_cancel_ends_the_worker_and_a_dead_worker_is_a_dialog_and_the_case_is_intact(show, qtbot, sample_copy):
    window, before = show(sample_copy), contents(sample_copy)
    process_id = start_analysis(window, qtbot).processId()
    click(window.status.cancel_button)
    with pytest.raises(ProcessLookupError):  # already when the click returns
        os.kill(process_id, 0)
    assert (window.host.doing, dialogs(window)) == ("", [])

    start_analysis(window, qtbot).kill()
    settle(window)
    assert "lack of memory" in answer(window, "OK")
    assert contents(sample_copy) == before
    assert standings(window)["analysis"] == "done"
    assert window.page.form.values["grid_mm"] == 3


@pytest.mark.slow
def test_the_form_has_every_setting_and_a_refusal_is_a_dialog_with_its_remedy(show, sample_copy):
    window, before = show(sample_copy), contents(sample_copy)
    page = go(window, Step.ANALYSIS)
    assert page.form.values == window.host.case.record.settings["tumor"]
    page.form.fields["alpha_max_hz"].setValue(7)
    assert not page.run_button.isEnabled()
    assert "at least 1 Hz above" in page.state.text()
    click(page.defaults_button)
    assert (page.form.values["grid_mm"], page.form.values["margin_mm"]) == (4, 20)
    choose(page.form.fields["state"], "sleep")
    click(page.run_button)
    settle(window)
    assert "No run has 10 s in the state “sleep”. Set the runs' states" in answer(window, "OK")
    assert contents(sample_copy) == before


@pytest.mark.slow
def test_a_new_mask_stales_the_maps_and_one_click_renews_them_on_the_other_side(
    show, monkeypatch, sample_copy, tmp_path
):
    window = show(sample_copy)
    click(window.page.bookmark_button)
    window.page.findChild(QInputDialog).accept()
    click(go(window, Step.MASKS).masks.remove_button)
    answer(window, "Remove")
    page = settle(window)
    window.host.finish_saving()
    assert load_review(sample_copy).masks == {}
    assert not green(pixels(page.viewer.slices[Plane.AXIAL])).any()
    for mask, expected in (
        (shared("sample/T1.mgz"), "not a mask"),
        (ball(tmp_path / "right.nii", (36, -25, 20)), None),
    ):
        monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_, mask=mask: (str(mask), ""))
        click(go(window, Step.MASKS).masks.import_button)
        settle(window)
        assert expected is None or expected in answer(window, "OK")
    click(window.findChild(ImportDialog).import_buttons[None])
    settle(window)
    assert "Right" in text_in(window.page).splitlines()
    assert standings(window)["anatomy"] != "out of date"
    written = (sample_copy / "report.pdf").read_bytes()
    assert "Out of date, so a report leaves it out" in text_in(go(window, Step.REPORT))
    assert (sample_copy / "report.pdf").read_bytes() == written
    assert standings(window)["analysis"] == standings(window)["report"] == "out of date"
    page = go(window, Step.REVIEW)
    assert "The mask changed" in text_in(page.banners)
    click(page.banners.update_button)
    settle(window)
    assert standings(window)["analysis"] == standings(window)["report"] == "done"
    assert_lesion_beside(window, "R")
    assert "captioned for an earlier result: 1" in saved_report(window, monkeypatch, tmp_path / "new.pdf")


def test_dropped_files_are_recognized_and_nothing_is_stored_unasked(show, tmp_path, sample_mask):
    (tmp_path / "letter.txt").write_text("Dear colleague")
    window = show(None)
    page = drop(window, shared("sample"), sample_mask, tmp_path / "letter.txt")
    roles = {item.path.name: item.role for item in page.draft.items}
    assert {name: role for name, role in roles.items() if role} == {
        "T1.mgz": "mri",
        "sample_raw.fif": "meg",
        "empty_room-cov.fif": "empty_room",
        "sample-trans.fif": "trans",
        sample_mask.name: "lesion",
    }
    assert "letter.txt is text" in text_in(page)
    choose(page.role_choices[list(roles).index("brain.mgz")], "mri")
    assert [path.name for path in page.draft.paths("mri")] == ["brain.mgz"]
    window.menus.entries["close"].trigger()
    assert "have not been applied" in answer(window, "Leave")
    assert not (tmp_path / "cases").exists()


def test_what_was_begun_ahead_goes_with_other_files_and_with_the_page(show, qtbot, tmp_path):
    (cases := tmp_path / "cases").mkdir()
    window = show(None)
    drop(window, shared("sample/T1.mgz"))
    qtbot.waitUntil(lambda: window.host.head_start.worker.is_busy)
    (first,) = cases.iterdir()
    drop(window, shared("sample/sample_raw.fif"))
    assert not first.exists()
    qtbot.waitUntil(lambda: window.host.head_start.worker.is_busy)
    window.menus.entries["close"].trigger()
    answer(window, "Leave")
    assert (window.host.head_start.worker.process, list(cases.iterdir())) == (None, [])


def test_the_patient_can_be_renamed_and_another_mri_needs_a_yes(show, sample_copy):
    window = show(sample_copy)
    page = go(window, Step.DATA)
    page.name.clear()
    QTest.keyClicks(page.name, "<i>New</i>")
    click(page.analyze_button)
    overrule(window)
    assert "<i>New</i>" in text_in(window.header)
    assert standings(window)["analysis"] == "done"
    before = contents(sample_copy)
    go(window, Step.REVIEW)
    drop(window, shared("heads/long_neck_T1.nii.gz"))
    assert "The open case is <i>New</i>" in answer(window, "Add to this case")
    click(settle(window).analyze_button)
    assert "are deleted" in answer(window, "Replace")
    settle(window)
    assert "is another scan" in answer(window, "OK")
    assert contents(sample_copy) == before
