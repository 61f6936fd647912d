import pytest
from PyQt6.QtTest import QTest

from megconn_app.models.session import Session
from megconn_app.pages.cleaning import load
from megconn_core.case.edits import editing_record
from megconn_core.case.inputs.new_inputs import ForAnalysis, NewInputs
from megconn_core.case.inputs.runs import _own_runs
from megconn_core.case.record import RunSource, read_record
from megconn_core.steps import Step
from support.data import shared
from support.patients import with_anatomy_of
from support.window import answer, choose, click, drop, go, settle, text_in

pytestmark = pytest.mark.slow


def test_a_second_analysis_is_named_run_cleaned_and_removed(show, sample_copy):
    window = show(sample_copy)
    click(go(window, Step.CLEANING).accept_button)
    page = go(window, Step.ANALYSIS)
    QTest.keyClicks(page.name, "a/b")
    assert not page.run_button.isEnabled() and "cannot be named" in page.state.text()
    page.name.clear()
    QTest.keyClicks(page.name, "few components")
    page.form.fields["ica_components"].setValue(10)
    assert "This adds the analysis" in page.state.text()
    click(page.run_button)
    page = settle(window)
    assert page.model.name == "few_components" and not page.model.review.stale
    assert "Few components · Tumor" in page.controls.results.currentText()

    page = go(window, Step.CLEANING)
    assert (page.model.analysis, len(page.model.components)) == ("few_components", 10)
    page.model.toggle_component(9)
    choose(page.analyses, "tumor")
    settle(window)
    assert len(page.model.components) == 40 and not page.model.choices.components
    assert "Checked and accepted." in text_in(page)
    assert [each.is_current for each in window.host.case.analyses()] == [False, True]

    with editing_record(sample_copy, "Changed a setting") as record:
        record.settings["tumor"]["margin_mm"] = 15
    window.host.refresh_case()
    page = go(window, Step.REPORT)
    assert "Few components" in text_in(page) and "Tumor" in text_in(page)
    click(page.update_button)
    page = settle(window)
    assert window.host.step is Step.REPORT and page.finalize_button.isEnabled()
    assert [each.is_current for each in window.host.case.analyses()] == [True, True]

    page = go(window, Step.ANALYSIS)
    click(page.analysis_buttons["few_components"])
    click(page.remove_button)
    answer(window, "Remove")
    settle(window)
    assert list(read_record(sample_copy).settings) == list(window.host.case.review.results) == ["tumor"]


def test_the_cleaning_shows_though_a_task_run_was_never_examined(sample_copy):
    with editing_record(sample_copy, "Added a task run") as record:
        record.inputs.meg += (RunSource(name="task_raw.fif", path=None, sha256="0" * 64, is_task=True),)
    assert [model.run for model, _ in load(Session(sample_copy))] == [0]


def test_the_ticks_show_the_runs_that_are_read(show, sample_copy, monkeypatch):
    with editing_record(sample_copy, "Added a task run") as record:
        record.inputs.meg += (RunSource(name="task_raw.fif", path=None, sha256="0" * 64, is_task=True),)
    window, asked = show(sample_copy), []
    monkeypatch.setattr(window.host, "analyze", lambda *_, name, runs: asked.append(runs))
    page = go(window, Step.ANALYSIS)

    def ticks():
        return [box.isChecked() for box in page.run_boxes]

    assert ticks() == [True, False]
    choose(page.form.fields["state"], "task")
    assert ticks() == [False, True]
    choose(page.protocols, "spikes")
    assert ticks() == [True, False]
    for each in (page.run_button, page.run_boxes[1], page.run_button):
        click(each)
    assert asked == [[], [0, 1]]
    runs = list(window.host.case.record.inputs.meg)
    assert len(_own_runs(NewInputs(analysis=ForAnalysis("spikes", None, asked[1])), runs, runs)) == 2


def test_the_protocol_of_a_new_case_is_kept_until_it_is_run(show, coarse_case, tmp_path):
    window = show(None)
    page = drop(window, shared("sample/sample_raw.fif"), shared("sample/T1.mgz"))
    page.folder.setText(str(with_anatomy_of(coarse_case, tmp_path / "new")))
    choose(page.protocols, "epilepsy")
    click(page.check_button)
    settle(window)
    assert go(window, Step.ANALYSIS).protocols.value == "epilepsy"
    assert go(window, Step.CLEANING).model.analysis == "epilepsy"


def test_the_protocol_of_a_new_case_outlasts_quitting_during_its_first_run(show, qtbot, tmp_path):
    window = show(None)
    page = drop(window, shared("sample/sample_raw.fif"), shared("sample/T1.mgz"))
    page.folder.setText(str(tmp_path / "new"))
    choose(page.protocols, "epilepsy")
    click(page.analyze_button)
    qtbot.waitUntil(lambda: window.host.doing == "Analyzing", timeout=120_000)
    window.shut()
    assert go(show(tmp_path / "new"), Step.ANALYSIS).protocols.value == "epilepsy"
