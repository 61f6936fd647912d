"""From task files to an accepted response in a signed report, as a user does it."""

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QDialog, QInputDialog

from megconn_app.models.mapping.events import EventsModel, all_uses
from megconn_app.models.mapping.responses import Item
from megconn_app.models.mapping.traces import page_of
from megconn_app.models.session import Session
from megconn_core import Case, InputError
from megconn_core.case.paradigms import load_paradigms
from megconn_core.readers.recognition import Role
from megconn_core.report.markers import Kind
from megconn_core.report.orientation import Plane
from megconn_core.steps import Step
from support.mapping import DIODE, DIODE_LAG_S
from support.patients import with_anatomy_of
from support.review import page_texts
from support.window import choose, click, dialogs, drop, go, letter_beside, pixels, settle, standings, text_in

pytestmark = pytest.mark.slow

USES = {each.use.name: each for each in all_uses()}


@pytest.fixture(autouse=True)
def laboratory(tmp_path, monkeypatch):
    monkeypatch.setenv("MEGCONN_SITE", str(tmp_path / "laboratory"))


def new_case(folder, spike_files):
    return Case.create(folder, mri=spike_files / "T1.nii.gz", patient_name="Zoë Quartz")


def open_dialog(window):
    settle(window)
    [dialog] = [each for each in window.findChildren(QDialog) if each.isVisible()]
    return dialog


def colored(kind):
    color = [int(kind.color[at : at + 2], 16) for at in (1, 3, 5)]
    return lambda picture: np.abs(picture.astype(int) - color).max(axis=2) < 12


def test_a_task_run_becomes_an_accepted_response_in_a_signed_report(
    show, unread_case, spike_files, hands_file, tmp_path, monkeypatch
):
    case = new_case(with_anatomy_of(unread_case, tmp_path / "case"), spike_files)
    window = show(case.folder)
    click(go(window, Step.ANALYSIS).events_button)
    events = settle(window).events
    events.add([hands_file])
    settle(window)
    assert [(each.line.label, each.line.timing[:4]) for each in events.fields] == [("1", "100×"), ("2", "100×")]
    assert [row.name for row in events.traces.rows][:1] == ["STI101"]
    assert not events.run_button.isEnabled()
    choose(events.fields[0].use, USES["right_hand"])
    click(events.run_button)

    responses = settle(window).responses
    assert responses.model.item == Item("right_hand", "N20m_left")
    assert standings(window)["mapping"] == "needs a look"
    assert letter_beside(pixels(responses.slices[Plane.CORONAL]), colored(Kind.UNREVIEWED)) == "L"
    assert not responses.accept_button.isEnabled()  # without a name
    QTest.keyClicks(responses.name, "Test Reader")

    # The fit follows the cursor. One in the baseline is no response, and no fit that is tried can be accepted.
    traces = responses.view.traces
    click(traces, QPoint(round(traces.x_of(-0.03)), 80))
    settle(window)
    assert "No reliable response" in text_in(responses)
    assert not responses.accept_button.isEnabled()
    click(responses.back_button)
    QTest.keyClick(responses.view, Qt.Key.Key_Right)
    choose(responses.sensors, "left")
    settle(window)
    [tried], time_s = responses.model.tried.dipoles, responses.view.time_s
    kept = responses.model.keeping(responses.model.choice)
    click(responses.keep_button)
    responses = settle(window).responses
    first = case.result("right_hand").summary["responses"][0]
    assert (first["latency_ms"], kept["sensors"]) == (pytest.approx(1000 * time_s), "N20m:left")
    assert first["ras"] == pytest.approx(tried.dipole.position, abs=0.1)

    click(responses.trials_button)
    dialog = open_dialog(window)
    assert dialog.view.waveform.label == "Trial 1"
    dialog.entries[2].setCheckState(Qt.CheckState.Unchecked)
    with monkeypatch.context() as patch:  # the run itself is as the one before
        patch.setattr(window.host, "analyze_again", lambda _, settings: kept.update(settings))
        click(dialog.run_button)
    assert (kept["drop_trials"], kept["keep_trials"], kept["bridge"]) == ("3", "", "auto")

    for button, accepted in (
        (responses.reject_button, 0),
        (responses.withdraw_button, 0),
        (responses.accept_button, 1),
        (responses.withdraw_button, 0),
        (responses.accept_button, 1),
    ):
        click(button)
        assert sum(each.accepted is not None for each in case.responses()) == accepted
    assert letter_beside(pixels(responses.slices[Plane.CORONAL]), colored(Kind.RESPONSE)) == "L"
    for step in (Step.MASKS, Step.REVIEW):
        page = go(window, step)
        page.model.move_cursor(first["ras"])
        page.viewer.refresh()
        assert letter_beside(pixels(page.viewer.slices[Plane.AXIAL]), colored(Kind.RESPONSE)) == "L"
    assert "Accepted by Test Reader" in text_in(window.page.notes)

    window.host.edit(lambda: window.host.case.set_report(interpretation="As measured."))
    click(go(window, Step.REPORT).finalize_button)
    dialog = window.findChild(QInputDialog)
    assert "leave out 1 response" in dialog.labelText()
    dialog.setTextValue("Test Signer")
    dialog.accept()
    settle(window)
    text = " ".join(page_texts(case.folder / "report.pdf")[0].split())
    assert not dialogs(window)
    assert ("DRAFT" in text, "N20m at" in text, "Accepted by Test Reader" in text, "P35m at" in text) == (0, 1, 1, 0)

    page = go(window, Step.MAPPING)
    page.tabs.setCurrentIndex(0)
    click(settle(window).events.paradigms_button)
    dialog = open_dialog(window)
    dialog.patterns["right_hand"].setText("hands*")
    click(dialog.save_buttons["right_hand"])
    assert load_paradigms()["right_hand"].settings.keys() == {"paradigm", "stimulated", "limb", "event"}


@pytest.fixture
def model(spike_files, hands_file, tmp_path):
    model = EventsModel(Session(new_case(tmp_path / "case", spike_files).folder))
    model.runs += model.read_runs([hands_file])
    return model


def test_an_analog_channel_gives_events_or_times_them_and_the_case_keeps_that(model, tmp_path):
    [run] = model.runs
    run.put_lines(run.lines_in(DIODE))
    right, left, diode = run.lines
    assert diode.kind.onsets_s == pytest.approx(right.kind.onsets_s + DIODE_LAG_S, abs=0.002)
    assert page_of(run, diode, 2, 1)[1][0].name == DIODE
    model.say(diode, USES["right_field"])
    model.say(left, USES["left_ear"])
    left.meaning = type(left.meaning)(left.meaning.use, "tones", 12.5, DIODE)
    model.store()
    stored = {each.name: each.settings for each in Case.open(tmp_path / "case").analyses()}
    chosen = {name: [its[key] for key in ("event", "stim", "delay_ms", "stimulated")] for name, its in stored.items()}
    assert chosen == {"right_field": ["", DIODE, 0, "right"], "tones": ["2", DIODE, 12.5, "left"]}

    again = EventsModel(Session(tmp_path / "case"))
    assert [each.meaning for each in again.runs[0].lines] == [each.meaning for each in run.lines]
    assert not again.is_changed
    again.say(again.runs[0].lines[2], USES["left_field"])  # the label was wrong, and must not stay in the case
    again.store()
    assert {each.name for each in Case.open(tmp_path / "case").analyses()} == {"left_field", "tones"}


def test_a_code_that_means_another_side_in_another_run_is_never_pooled(model, hands_file):
    model.runs.append(type(model.runs[0]).read(hands_file, ()))
    model.say(model.runs[0].lines[0], USES["right_hand"])
    model.say(model.runs[1].lines[1], USES["right_hand"])
    with pytest.raises(InputError, match="would also take the events 2"):
        model.store()


def test_the_next_patients_files_are_set_up_from_a_saved_paradigm(model, spike_files, hands_file, tmp_path):
    line = model.runs[0].lines[1]
    model.say(line, USES["left_hand"])
    line.meaning = type(line.meaning)(line.meaning.use, "left_hand", 4.0, further={"high_hz": 150})
    model.store()
    Case.open(tmp_path / "case").save_paradigm("left_hand", "hands*")
    following = EventsModel(Session(new_case(tmp_path / "next", spike_files).folder))
    following.runs += following.read_runs([hands_file.parent])
    assert [each.meaning for each in following.runs[0].lines] == [None, line.meaning]
    assert following.changed()["left_hand"].settings["high_hz"] == 150


def test_a_new_case_of_task_runs_alone_begins_with_their_events(show, spike_files, hands_file):
    window = show(None)
    page = drop(window, hands_file, spike_files / "T1.nii.gz")
    choose(page.role_choices[0], Role.TASK)
    click(page.analyze_button)
    events = settle(window).events
    assert (window.host.step, [each.line.label for each in events.fields]) == (Step.MAPPING, ["1", "2"])
    assert not window.host.case.analyses()
