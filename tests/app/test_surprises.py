"""What happens beside the user's own steps must neither mislead nor lose anything."""

import copy
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from PyQt6.QtCore import QPoint
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QInputDialog, QSplitter

from megconn_app.models.anatomy import AnatomyModel
from megconn_app.models.cleaning import CleaningModel
from megconn_app.models.session import Session
from megconn_app.pages.cleaning import page as cleaning_page
from megconn_core import Case
from megconn_core.case.freshness import read_facts
from megconn_core.case.head_check import load_head_check
from megconn_core.case.status import cleaning_facts_path
from megconn_core.errors import InputError
from megconn_core.findings import warning
from megconn_core.steps import Step
from megconn_core.store import write_json
from support.review import simulated_review, store_as_case
from support.window import answer, choose, click, drop, go, settle, standings, text_in, wheel


@pytest.mark.slow
def test_a_result_that_another_program_replaced_is_never_shown_as_current(show, tmp_path):
    folder = store_as_case(tmp_path / "case", simulated_review())
    window = show(folder)
    for name, settings in (("case.json", {"tumor": {"grid_mm": 9}}), ("results/tumor/basis.json", {"grid_mm": 9})):
        (folder / name).write_text(json.dumps(json.loads((folder / name).read_text()) | {"settings": settings}))
    window.host.refresh_case()
    assert "computed again after the case was opened" in text_in(window.page.banners)
    assert not window.page.bookmark_button.isEnabled()
    go(window, Step.REPORT)
    assert "out of date" not in text_in(go(window, Step.REVIEW))
    assert not window.host.case.is_outdated


def test_the_maps_files_that_the_worker_left_come_with_the_report_or_when_the_case_is_left(show, sample_copy, tmp_path):
    def maps(folder):
        return {path.relative_to(folder): path.read_bytes() for path in folder.glob("results/**/*.nii.gz")}

    promised = maps(sample_copy)
    Case(sample_copy, recorder=lambda _: None).run("tumor")
    assert len(promised) > 50 and not maps(sample_copy)
    other = shutil.copytree(sample_copy, tmp_path / "other")
    window = show(sample_copy)
    assert window.page.model.map is not None
    window.shut()
    Case.open(other).report()
    assert maps(sample_copy) == maps(other) == promised


def test_a_caption_being_typed_outlasts_a_job_that_ends(show):
    window = show(simulated_review())
    click(window.page.bookmark_button)
    dialog = window.page.findChild(QInputDialog)
    dialog.setTextValue("Typed meanwhile")
    window.host.open_case(window.host.case.folder)
    window.host.background.wait()
    QTest.qWait(300)
    dialog.accept()
    settle(window)
    assert [each.caption for each in window.host.case.record.bookmarks] == ["Typed meanwhile"]


def test_the_wheel_changes_no_setting_and_f5_takes_what_was_typed(show, monkeypatch):
    window, asked = show(simulated_review()), []
    form = go(window, Step.ANALYSIS).form
    before = form.values
    for field in form.fields.values():
        wheel(field, -1)
    assert form.values == before
    form.fields["grid_mm"].setValue(7)
    go(window, Step.REVIEW)
    monkeypatch.setattr(window.host, "analyze", lambda _, settings, name: asked.append(settings["grid_mm"]))
    window.menus.entries["analyze"].trigger()
    assert asked == [7]


def test_files_dropped_on_an_open_case_can_start_a_new_one(show, tmp_path):
    (tmp_path / "letter.txt").write_text("Dear colleague")
    window = show(simulated_review())
    drop(window, tmp_path / "letter.txt")
    assert "SIM-LEFT" in answer(window, "Start a new case")
    assert "letter.txt" in text_in(settle(window))
    assert "SIM-LEFT" not in text_in(window)


def test_the_3d_surface_follows_the_splitter(show):
    window = show(simulated_review(), opengl=True)
    pane, splitter = window.page.brain, window.page.findChild(QSplitter)
    left, middle, right = splitter.sizes()
    splitter.setSizes([left + 90, middle, right])
    splitter.setSizes([left + 20, splitter.sizes()[1], right + 70])
    settle(window)
    assert pane.windowHandle().position() == pane.mapTo(window, QPoint())


def test_anatomy_opens_on_the_doubtful_run_and_names_it(sample_copy):
    session, check = Session(sample_copy), load_head_check(sample_copy)
    [run], [sound] = session.record.inputs.meg, check.digitizations
    session.record.inputs.meg = (run, run.model_copy(update={"name": "second.fif", "sha256": "2"}))
    noise = np.random.default_rng(0).normal(0, 7, sound.head_shape.shape)
    model = AnatomyModel(
        session, replace(check, digitizations=(sound, replace(sound, head_shape=sound.head_shape + noise)))
    )
    assert model.run == 1
    model.choose_run(0)
    assert any(each.text.startswith("second.fif: ") and each.severity != "note" for each in model.findings)


@pytest.mark.slow
def test_undo_outlasts_reading_the_case_again_and_a_lost_cache_is_explained(show, sample_copy):
    window = show(sample_copy)
    choose(go(window, Step.CLEANING).states, "sleep")
    window.host.open_case(sample_copy, Step.CLEANING)
    page = settle(window)
    click(page.undo_button)
    assert page.model.choices.state == "rest"
    go(window, Step.DATA)
    shutil.rmtree(sample_copy / "cache")
    with pytest.raises(InputError, match="cache was removed"):
        page.model.traces(0, 1)


@pytest.mark.slow
def test_cleaning_opens_on_a_warning_and_is_not_accepted_before_each_was_on_show(show, sample_copy, monkeypatch):
    def three_runs(session):
        [(model, pictures)] = cleaning_page.load(session)
        copies = [copy.copy(model) for _ in range(3)]
        for number, each in enumerate(copies):
            each.number = number
        return [(each, pictures) for each in copies]

    doubts = [[], [warning("second", "The second moved.", "")], [warning("third", "The third is noisy.", "")]]
    monkeypatch.setattr("megconn_app.pages.cleaning.load", three_runs)
    monkeypatch.setattr(CleaningModel, "findings", property(lambda model: doubts[model.number]))
    window = show(sample_copy)
    path = cleaning_facts_path(sample_copy, window.host.case.now.cleaning_kind("tumor"))
    write_json(path, read_facts(path) | {"findings": [{"severity": "warning", "message": "The second moved."}]})
    window.host.refresh_case()
    window.host.memory["cleaning/run"] = 0
    page = go(window, Step.CLEANING)
    assert "The second moved." in text_in(page)
    click(page.accept_button)
    assert "The third is noisy." in text_in(settle(window))
    assert (standings(window)["cleaning"], page.accept_button.text()) == ("needs a look", "Accept")
    click(page.accept_button)
    assert standings(window)["cleaning"] == "done"
