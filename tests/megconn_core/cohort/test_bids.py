from pathlib import Path

import pytest

from megconn_core import InputError
from megconn_core.cohort.bids import with_subject_files
from megconn_core.cohort.table import read_cohort
from megconn_core.protocols import PROTOCOLS

FILES = """
sub-01/meg/sub-01_task-rest_run-1_meg.fif sub-01/meg/sub-01_task-rest_run-2_meg.fif sub-01/meg/sub-01_task-assr_meg.fif
sub-01/meg/sub-01_task-noise_meg.fif sub-01/anat/sub-01_T1w.nii.gz
derivatives/masks/sub-01/anat/sub-01_space-T1w_label-lesion_roi.nii.gz
derivatives/masks/sub-01/anat/sub-01_space-MNI152NLin6Sym_label-lesion_roi.nii.gz
sub-tumor2/ses-10/meg/sub-tumor2_ses-10_task-rest_meg.fif sub-tumor2/ses-2/meg/sub-tumor2_ses-2_task-rest_meg.fif
sub-tumor2/ses-2/anat/sub-tumor2_ses-2_T1w.nii.gz sub-tumor2/ses-10/anat/sub-tumor2_ses-10_label-lesion_mask.nii.gz
sub-04/meg/sub-04_task-rest_meg.fif sub-04/meg/sub-04_task-nback_meg.fif sub-04/meg/sub-04_task-motor_meg.fif
sub-emptyroom/meg/sub-emptyroom_task-noise_meg.json
"""


@pytest.fixture
def rows(tmp_path):
    for name in FILES.split():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    listing = "participant_id\tgroup\tage\nsub-01\tstroke\t60\ntumor2\tcontrol\tn/a\nsub-03\tcontrol\t5\n"
    (tmp_path / "participants.tsv").write_text(listing + "sub-emptyroom\tn/a\tn/a\n")
    table = read_cohort(tmp_path)
    assert table.rows == read_cohort(tmp_path / "participants.tsv").rows
    return {row.id: row for row in table.rows}


def names(row, protocol):
    inputs = with_subject_files(row, PROTOCOLS[protocol])[0].inputs
    return {
        key: [Path(it).name.split(".")[0].removeprefix(f"{row.id}_") for it in cell] for key, cell in inputs.items()
    }


def test_each_participant_is_a_row(rows):
    assert [(it.id, it.group, it.scores, bool(it.problem)) for it in rows.values()] == [
        ("sub-01", "stroke", {"age": 60}, False),
        ("sub-tumor2", "control", {}, False),
        ("sub-03", "control", {"age": 5}, True),
        ("sub-04", "", {}, False),
    ]


def test_each_protocol_gets_its_runs(rows):
    rest = {
        "meg": ["task-rest_run-1_meg", "task-rest_run-2_meg"],
        "mri": ["T1w"],
        "empty_room": ["task-noise_meg"],
        "lesion": ["space-T1w_label-lesion_roi"],
    }
    assert names(rows["sub-01"], "tumor") == rest
    assert names(rows["sub-01"], "stroke") == rest | {"meg": ["task-assr_meg"]}
    assert names(rows["sub-01"], "networks") == rest | {"task": ["task-assr_meg"]}
    with pytest.raises(InputError, match="several tasks: motor and nback"):
        with_subject_files(rows["sub-04"], PROTOCOLS["networks"])


def test_the_first_session_is_used_without_the_mask_of_another(rows):
    assert names(rows["sub-tumor2"], "tumor") == {"meg": ["ses-2_task-rest_meg"], "mri": ["ses-2_T1w"]}
    assert [each.code for each in with_subject_files(rows["sub-tumor2"], PROTOCOLS["tumor"])[1]] == [
        "session-chosen",
        "lesion-unused",
    ]


def test_another_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="no BIDS dataset"):
        read_cohort(tmp_path)
