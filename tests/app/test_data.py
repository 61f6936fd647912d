"""What the Data page asks, and what it hands to the case."""

import mne
import numpy as np
import pytest

from megconn_app.models.draft import Draft
from megconn_app.models.session import Session
from megconn_app.pages import data
from megconn_core import Case
from megconn_core.case.edits import editing_record
from megconn_core.case.record import RunSource
from megconn_core.readers.recognition import Recognized, Role, recognize
from megconn_core.steps import Step
from support.commands import contents
from support.data import shared
from support.repeats import noise_run
from support.review import simulated_review, store_as_case
from support.window import answer, click, dialogs, drop, go, settle


@pytest.fixture
def case(tmp_path):
    return store_as_case(tmp_path / "case", simulated_review())


def draft_with_run(case, path):
    with editing_record(case, "Added a run") as record:
        record.inputs.meg = (RunSource(name=path.name, path=str(path), sha256="0" * 64),)
    return Draft(Session(case))


def test_a_recording_is_given_anew_only_if_the_user_adds_it_again(case, tmp_path):
    (run := tmp_path / "rest_raw.fif").touch()
    draft = draft_with_run(case, run)
    draft.patient_name = "Renamed"
    assert (draft.given().left_outside, draft.given().side_files) == ([], None)
    draft.add([Recognized(run, (Role.MEG,), Role.MEG, "", ())])
    assert draft.given().meg == [run]


def test_a_yes_to_another_mri_is_no_yes_to_losing_a_mask(show, case, tmp_path, monkeypatch):
    window, stored = show(case), []
    monkeypatch.setattr(data, "store_asking", lambda *arguments: stored.append(arguments))
    page = go(window, Step.DATA)
    page.draft.set_role([item.role for item in page.draft.items].index(Role.LESION), None)
    page.draft.add([Recognized(tmp_path / "other.nii", (Role.MRI,), Role.MRI, "", ())])
    page.refresh()
    click(page.analyze_button)
    answer(window, "Replace")
    settle(window)
    assert not stored
    assert "“Lesion” out of this case" in answer(window, "Take out")
    assert len(stored) == 1


def test_a_cropped_copy_of_a_run_is_refused(show, tmp_path):
    [run], [copy] = noise_run(0).save(tmp_path / "a_raw.fif"), noise_run(0).crop(6).save(tmp_path / "b_raw.fif")
    case = Case.create(tmp_path / "case", meg=[run], mri=shared("sample/T1.mgz")).folder
    window = show(case)
    go(window, Step.DATA)
    before = contents(case)
    click(drop(window, copy).analyze_button)
    settle(window)
    [dialog] = dialogs(window)
    assert "a_raw.fif and b_raw.fif are the same recording" in dialog.text() + dialog.informativeText()
    assert contents(case) == before


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_a_run_with_stimuli_is_not_pooled_with_a_resting_one(tmp_path, order):
    pulses = np.tile([0] * 190 + [1] * 10, 20)[None]
    trigger = mne.io.RawArray(pulses, mne.create_info(["STI101"], 200, "stim"), verbose="error")
    task = noise_run(1).add_channels([trigger], force_update_info=True)
    paths = [*noise_run(0).save(tmp_path / "a_raw.fif"), *task.save(tmp_path / "b_raw.fif")]
    draft = Draft(None)
    draft.add(recognize([paths[order[0]]]))
    assert draft.paths(Role.MEG) == [paths[order[0]]], "alone, it is the case's recording"
    draft.add(recognize([paths[order[1]]]))
    assert (draft.given().meg, draft.given().task) == ([paths[0]], [paths[1]])

    draft.set_role(order.index(1), Role.MEG)
    draft.add(recognize(task.save(tmp_path / "rest_raw.fif")))
    assert not draft.paths(Role.TASK), "the user's choice and a file's name count for more"


@pytest.mark.parametrize(
    ("name", "text", "role"),
    [
        ("marks.tsv", "onset\tdescription\n1.5\tspike\n2.5\teyes open\n", Role.MARKS),
        ("spikes.csv", "onset,description\n1.5,Sharp wave\n", Role.MARKS),
        ("log.tsv", "onset\tdescription\n1.5\tword\n", Role.EVENTS),
    ],
)
def test_a_readers_marks_are_told_from_a_tasks_events(tmp_path, name, text, role):
    (path := tmp_path / name).write_text(text, "utf-8")
    draft = Draft(None)
    draft.add(recognize([path]))
    assert (draft.paths(role), draft.given().marks) == ([path], path if role is Role.MARKS else None)
