import json
import shutil

import mne
import nibabel as nib
import numpy as np
import pytest

from megconn_core import Case, InputError
from megconn_core.case.record import read_record
from megconn_core.geometry import apply_affine
from megconn_core.readers import inspect_file, is_subject, read_meg, read_subject
from megconn_core.readers.recognition import recognize
from support.data import shared

LANDMARKS_RAS = np.array([[-70.0, -5, 0], [3, 80, 10], [72, -8, 2]])


@pytest.fixture
def add(tmp_path, recording, head):
    def write(name, content=None, **options):
        """Into the folders that the name calls for."""
        levels = [part for part in name.split("_") if part.startswith(("sub-", "ses-"))]
        kind = ["anat" if "T1w" in name or "FLAIR" in name else "meg"] * bool(levels and "scans" not in name)
        path = tmp_path.joinpath(*levels, *kind, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        if name.endswith(".nii"):
            volume = head(6, tilt_deg=(8, 0, 5))
            nib.Nifti1Image(volume.data, volume.affine).as_reoriented([[2, -1], [0, -1], [1, 1]]).to_filename(path)
        elif name.endswith(".fif"):
            return (content or recording()).save(path, fmt="double", verbose="error", **options)[0]
        else:
            path.write_text(content if isinstance(content, str) else json.dumps(content), "utf-8")
        return path

    return write


def write_landmarks(t1, points, label=""):
    voxels = apply_affine(np.linalg.inv(nib.load(t1).affine), points).tolist()
    named = {name + label: voxel for name, voxel in zip(("LPA", "NAS", "RPA"), voxels, strict=True)}
    t1.with_suffix(".json").write_text(json.dumps({"AnatomicalLandmarkCoordinates": named}))


@pytest.mark.parametrize("date", [None, 1_700_000_000])
def test_a_run_takes_what_its_dataset_says(add, recording, codes, date):
    raw = recording().set_meas_date(date).rename_channels({"0": "MEG 0111", "1": "MEG 0112", "3": "EEG061"})
    raw.set_channel_types({"EEG061": "eeg"}).set_annotations(mne.Annotations(1, 0.5, "BAD_own"))
    raw.info["bads"] = ["2"]
    run = add("sub-Ab01_task-rest_run-01_meg.fif", raw)
    channels = "\ufeffname\ttype\tstatus\nMEG0111\tMEGMAG\tBad\nMEG0112\tMEGGRAD\tgood\nEEG061\tVEOG\tn/a\n"
    events = "onset\tduration\ttrial_type\n1.0\t0.5\tBAD_own\n2\t1\ttone\n4.125\t2\tbad move\n11\t5\tBAD_end\n"
    used = [add("sub-Ab01_task-rest_channels.tsv", channels), add("sub-Ab01_task-rest_run-1_events.tsv", events)]
    used.append(add("task-rest_meg.json", {"PowerLineFrequency": 50}))
    add("sub-Ab01_task-rest_run-01_meg.json", {"PowerLineFrequency": "n/a"})
    add("sub-Ab01_task-rest_run-02_channels.tsv", channels.replace("good", "bad"))
    read = read_meg(run)
    assert (read.participant, read.raw.info["line_freq"], read.raw.info["bads"]) == ("sub-Ab01", 50, ["2", "MEG 0111"])
    assert (read.files, codes(read), read.raw.get_channel_types()[3]) == ((run, *used), ["bids-sidecars"], "eog")
    assert len(read.raw.annotations) == 3
    is_bad = np.isnan(read.raw.get_data(0, reject_by_annotation="NaN", verbose="error")[0])
    assert np.flatnonzero(is_bad).tolist() == [*range(200, 300), *range(825, 1225), *range(2200, 2400)]


def test_sidecars_of_another_run_are_reported(add, codes):
    run = add("sub-01_task-rest_meg.fif")
    add("sub-01_task-rest_channels.tsv", "name\tstatus\nMLC11\tbad\n")
    add("sub-01_task-rest_events.tsv", "onset\tduration\ttrial_type\n300\t1\tBAD\n")
    assert codes(read_meg(run), "warning") == ["unknown-channels", "spans-outside"]


def test_a_4d_run_is_a_folder_and_its_channels_have_two_names(add, tmp_path):
    add("sub-01_task-rest_channels.tsv", "name\tstatus\nA17\tbad\nMEG 020\tbad\n")
    folder = shutil.copytree(shared("vendors/4d"), tmp_path / "sub-01/meg/sub-01_task-rest_meg")
    assert read_subject(tmp_path).meg == (folder,)
    assert read_meg(folder).raw.info["bads"] == ["MEG 017", "MEG 020"]


def test_a_subject_gives_its_resting_runs_images_landmarks_and_empty_room(add, tmp_path, codes):
    split = add("sub-01_ses-a_task-rest_run-1_meg.fif", split_size=2**20 + 38_000, split_naming="bids")
    add("sub-01_ses-a_task-rest_run-2_meg.fif")
    processed = add("sub-01_ses-a_task-rest_run-2_proc-sss_meg.fif")
    task = add("sub-01_ses-a_task-motor_meg.fif")
    t1, flair = add("sub-01_ses-mri_T1w.nii"), add("sub-01_ses-mri_FLAIR.nii")
    add("sub-01_ses-mri_ce-gad_T1w.nii")
    write_landmarks(t1, LANDMARKS_RAS)
    _, room = (add(f"sub-emptyroom_ses-{day}_task-noise_meg.fif") for day in (20200101, 20200310))
    add("sub-01_ses-a_scans.tsv", f"filename\tacq_time\nmeg/{split.name}\t2020-03-09T10:00:00\n")
    for folder in (tmp_path, tmp_path / "sub-01", split.parents[1], split.parent):
        subject = read_subject(folder)
        assert (subject.meg, subject.mri, subject.flair, subject.empty_room) == ((split, processed), t1, flair, room)
    np.testing.assert_allclose(subject.landmarks_ras, LANDMARKS_RAS, atol=1e-3)
    assert (codes(subject), task.name in subject.findings[0].text) == (["runs-chosen", "image-chosen"], True)
    assert inspect_file(tmp_path)["meg"] == [str(split), str(processed)]
    roles = {item.path: item.role for item in recognize([tmp_path])}
    proposed = {split: "meg", processed: "meg", t1: "mri", flair: "flair", room: "empty_room"}
    assert ({path: role for path, role in roles.items() if role}, roles[task]) == (proposed, None)
    assert not any(map(is_subject, (t1.parent, room.parents[2], split, tmp_path / "gone")))


def test_the_empty_room_that_a_run_names_comes_first(add, tmp_path, codes):
    add("sub-01_task-rest_meg.fif")
    named, _ = (add(f"sub-emptyroom_ses-{label}_task-noise_meg.fif") for label in "ab")
    assert (read_subject(tmp_path).empty_room, codes(read_subject(tmp_path))) == (None, ["empty-room-missing"])
    own = add("sub-01_task-noise_meg.fif")
    assert read_subject(tmp_path).empty_room == own
    add("sub-01_task-rest_meg.json", {"AssociatedEmptyRoom": f"bids::{named.relative_to(tmp_path).as_posix()}"})
    assert (read_subject(tmp_path).empty_room, read_meg(named).patient_id) == (named, "")


def test_parts_that_do_not_name_each_other_are_all_taken(add, recording, tmp_path):
    raw = recording(seconds=24)
    halves = raw.copy().crop(0, 12, include_tmax=False), raw.copy().crop(12)
    parts = tuple(add(f"sub-01_task-rest_split-0{at}_meg.fif", half) for at, half in enumerate(halves, start=1))
    assert read_subject(tmp_path).meg == parts


def test_sessions_and_subjects_are_never_merged(add, tmp_path, codes):
    add("sub-01_ses-post_task-motor_meg.fif")
    assert codes(read_subject(tmp_path), "refusal") == ["no-resting-run"]
    with pytest.raises(InputError, match="No run is named as resting"):
        Case.create(tmp_path / "case", meg=[tmp_path / "sub-01"])
    tones = add("sub-01_ses-post_task-assr_meg.fif")
    assert (read_subject(tmp_path).meg, codes(read_subject(tmp_path), "refusal")) == ((tones,), [])
    run = add("sub-01_ses-pre_task-rest_meg.fif")
    assert (read_subject(tmp_path).meg, codes(read_subject(tmp_path))) == ((run,), ["session-chosen"])
    for name, code in (("sub-01_ses-post", "several-sessions"), ("sub-02", "several-subjects")):
        add(f"{name}_task-rest_meg.fif")
        assert (read_subject(tmp_path).meg, codes(read_subject(tmp_path), "refusal")) == ((), [code])
        assert [item.roles for item in recognize([tmp_path])] == [()]


def test_landmarks_that_would_mirror_the_head_are_not_used(add, tmp_path, codes):
    add("sub-01_task-rest_meg.fif")
    t1 = add("sub-01_T1w.nii")
    write_landmarks(t1, LANDMARKS_RAS, "_deface")
    np.testing.assert_allclose(read_subject(tmp_path).landmarks_ras, LANDMARKS_RAS, atol=1e-3)
    write_landmarks(t1, LANDMARKS_RAS[::-1])
    assert (read_subject(tmp_path).landmarks_ras, codes(read_subject(tmp_path))) == (None, ["landmarks-unused"])


def test_a_subjects_folder_makes_a_case_and_a_given_input_comes_first(add, tmp_path, tmp_path_factory):
    run, t1 = add("sub-01_task-rest_meg.fif"), add("sub-01_T1w.nii")
    add("sub-01_task-motor_meg.fif")
    write_landmarks(t1, LANDMARKS_RAS)
    cases, other = tmp_path_factory.mktemp("cases"), shutil.copy(t1, tmp_path / "other.nii")
    case = Case.create(cases / "whole", meg=tmp_path / "sub-01")
    case.update(patient_name="Any")
    record = read_record(case.folder)
    assert ([each.name for each in record.inputs.meg], record.inputs.mri.name) == ([run.name], t1.name)
    assert [each.code for each in record.inputs.selection] == ["runs-chosen"]
    np.testing.assert_allclose(record.placement.landmarks_ras, LANDMARKS_RAS, atol=1e-3)
    record = read_record(Case.create(cases / "other", meg=tmp_path / "sub-01", mri=other).folder)
    assert (record.inputs.mri.name, record.placement.landmarks_ras) == ("other.nii", None)
    record = read_record(Case.create(cases / "named", meg=tmp_path / "sub-01", mri=t1).folder)
    np.testing.assert_allclose(record.placement.landmarks_ras, LANDMARKS_RAS, atol=1e-3)


def test_quotation_marks_in_sidecars_swallow_no_rows_and_a_blank_one_is_passed_over(add):
    run = add("sub-01_task-rest_meg.fif")
    add("sub-01_task-rest_channels.tsv", 'name\tstatus\tremark\n0\tbad\t"noisy\n"1"\tbad\tn/a\n')
    add("sub-01_task-rest_events.tsv", 'onset\tduration\ttrial_type\n1\t0\t"Eyes\n2\t1\tBAD\n3\t0\tclosed"\n')
    raw = read_meg(run).raw
    assert (raw.info["bads"], list(raw.annotations.onset - raw.first_time)) == (["0", "1"], [2])
    add("sub-01_task-rest_events.tsv", "\ufeff\n")
    assert not read_meg(run).raw.annotations
