import datetime
import gc
import gzip
import shutil
import struct

import mne
import numpy as np
import pytest

from megconn_core.errors import InputError
from megconn_core.readers import read_empty_room, read_meg
from megconn_core.result.nifti import SIMULATED_MARK
from support.data import shared

CTF = "vendors/ctf/testdata_ctf_short_discontinuous.ds"


@pytest.fixture
def write(tmp_path):
    def save(raw, name="rest_raw.fif", **options):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        return raw.save(tmp_path / name, fmt="double", verbose="error", **options)

    return save


@pytest.fixture
def split(recording, write):
    """A recording in three files. MNE keeps 1 MiB of each free, and counts that toward the size."""

    def make(name="rest_raw.fif", seed=0, date=None, **options):
        raw = recording(seed=seed).set_meas_date(date)
        raw.set_annotations(mne.Annotations([1, 10], 0.5, "BAD_blink"))
        parts = write(raw, name, split_size=2**20 + 38_000, **options)
        assert len(parts) == 3
        return raw, parts

    return make


def assert_whole(read, raw):
    assert not read.raw.preload
    assert np.array_equal(read.raw.get_data(verbose="error"), raw.get_data())
    assert list(read.raw.annotations.description) == list(raw.annotations.description)
    np.testing.assert_allclose(read.raw.annotations.onset, raw.annotations.onset, atol=1e-4)


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("name", ["rest_raw.fif", "REST.FIF", "Müller 安静", "a.fif.gz", "A.FIF.GZ", "a.nii"])
def test_fif_is_read_under_any_name(recording, write, tmp_path, name, packed):
    raw = recording()
    content = write(raw, "first/a_raw.fif")[0].read_bytes()
    (tmp_path / name).write_bytes(gzip.compress(content) if packed else content)
    read = read_meg(tmp_path / name)
    assert_whole(read, raw)
    assert (read.name, read.files, read.findings) == (name, (tmp_path / name,), ())
    assert (read.simulated, read.patient_name, read.patient_id) == (False, "", "")


def test_working_copy_lasts_as_long_as_any_copy_of_the_recording(recording, write):
    raw = recording()
    copy = read_meg(write(raw, "a_raw.fif.gz")[0]).raw.copy()
    gc.collect()
    assert np.array_equal(copy.get_data(verbose="error"), raw.get_data())
    unpacked = copy.filenames[0]
    del copy
    gc.collect()
    assert not unpacked.exists()


def test_identity_and_simulated_mark(recording, write):
    raw = recording()
    raw.info["description"] = f"{SIMULATED_MARK}, seed 1"
    raw.info["subject_info"] = {"first_name": "Test", "last_name": "Pätient", "his_id": "007"}
    read = read_meg(write(raw)[0])
    assert (read.simulated, read.patient_name, read.patient_id) == (True, "Test Pätient", "007")
    anonymous = read_meg(write(raw.anonymize(verbose="error"), "b_raw.fif")[0])
    assert (anonymous.patient_name, anonymous.patient_id) == ("", "")


@pytest.mark.parametrize("opened", [0, 1, 2])
@pytest.mark.parametrize(
    ("name", "naming"), [("a_raw.fif", "neuromag"), ("a_raw.fif.gz", "neuromag"), ("a_meg.fif", "bids")]
)
def test_split_recording_is_whole_from_any_part(split, codes, name, naming, opened):
    raw, parts = split(name, split_naming=naming)
    read = read_meg(parts[opened])
    assert_whole(read, raw)
    assert (read.files, codes(read)) == (tuple(parts), ["split-joined"])


@pytest.mark.parametrize("renamed", [(1,), (2,), (0, 1, 2)])
@pytest.mark.parametrize(("opened", "date"), [(0, None), (2, 1_700_000_000)])
def test_renamed_parts_are_found_by_content(split, codes, renamed, opened, date):
    raw, parts = split(date=date)
    split("other_raw.fif", seed=1)
    for index in renamed:
        parts[index] = parts[index].rename(parts[index].with_name(f"{'zyx'[index]}.fif"))
    read = read_meg(parts[opened])
    assert_whole(read, raw)
    assert (read.files, "split-renamed" in codes(read, "note")) == (tuple(parts), True)


@pytest.mark.parametrize(("lost", "opened"), [(1, 0), (2, 0), (0, 1), (1, 2)])
def test_missing_part_is_named_and_no_processed_copy_stands_in(split, lost, opened):
    _, parts = split()
    split("rest_cleaned_raw.fif")
    parts[lost].unlink()
    with pytest.raises(InputError, match=f"{parts[lost].name}, is missing"):
        read_meg(parts[opened])


def test_part_of_another_recording_under_the_right_name_is_refused(split):
    _, parts = split()
    split("elsewhere/rest_raw.fif", seed=1)[1][1].replace(parts[1])
    with pytest.raises(InputError, match="belongs to another recording"):
        read_meg(parts[0])


def test_renamed_parts_without_annotations_get_no_break_at_the_seams(recording, write):
    raw = recording()
    parts = write(raw, split_size=2**20 + 38_000)
    parts[1].rename(parts[1].with_name("b.fif"))
    assert_whole(read_meg(parts[0]), raw)


def test_two_candidates_for_a_part_are_not_guessed_between(split):
    _, parts = split()
    shutil.copy(parts[1].rename(parts[1].with_name("a.fif")), parts[1].with_name("b.fif"))
    with pytest.raises(InputError, match=r"a\.fif and b\.fif"):
        read_meg(parts[0])


def test_cut_off_copy_is_refused_wherever_it_ends(recording, write):
    [path] = write(recording())
    content = path.read_bytes()
    between_buffers = content.rindex(struct.pack(">2i", 300, 5))
    cuts = [content[:end] for end in (20, 36, 56, 500, len(content) // 2, between_buffers, len(content) - 50)]
    for cut in (*cuts, content[:between_buffers].ljust(len(content), b"\0"), gzip.compress(content)[:-900]):
        path.write_bytes(cut)
        with pytest.raises(InputError, match=r"rest_raw\.fif is cut off"):
            read_meg(path)


def test_cut_off_last_part_is_named(split):
    _, parts = split()
    parts[2].write_bytes(parts[2].read_bytes()[:-3000])
    with pytest.raises(InputError, match=f"{parts[2].name} is cut off"):
        read_meg(parts[0])


@pytest.mark.parametrize(
    ("matrix", "code"),
    [(None, "no-head-position"), (np.eye(4), "no-head-position"), (np.diag([-1.0, 1, 1, 1]), "bad-head-position")],
)
def test_patient_needs_a_head_position_and_the_empty_room_does_not(recording, write, codes, matrix, code):
    raw = recording()
    raw.info["dev_head_t"] = None if matrix is None else mne.transforms.Transform("meg", "head", matrix)
    [path] = write(raw)
    assert codes(read_meg(path), "refusal") == [code]
    assert read_empty_room(path).findings == ()


@pytest.mark.parametrize(("seconds", "run", "room"), [(10, 0, 0), (9.9, 1, 0), (2, 1, 0), (1.9, 1, 1)])
def test_shortest_recordings(recording, write, codes, seconds, run, room):
    [path] = write(recording(seconds))
    assert codes(read_meg(path), "refusal") == ["too-short"] * run
    assert codes(read_meg(path, empty_room=True), "refusal") == ["too-short"] * room


def test_eeg_alone_is_refused(recording, write, codes):
    assert codes(read_meg(write(recording(kinds=["eeg", "ref_meg"]))[0]), "refusal") == ["no-meg-channels"]


def test_derived_fif_files_are_named_for_what_they_are(recording, tmp_path):
    epochs = mne.make_fixed_length_epochs(recording(), preload=True, verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    mne.make_ad_hoc_cov(epochs.info, verbose="error").save(tmp_path / "a-cov.fif", verbose="error")
    mne.write_trans(tmp_path / "a-trans.fif", mne.transforms.Transform("head", "mri"))
    for ending, kind in {"epo": "epochs", "cov": "covariance", "trans": "coregistration"}.items():
        with pytest.raises(InputError, match=f"x.fif is .*{kind}.*, not a"):
            read_meg((tmp_path / f"a-{ending}.fif").replace(tmp_path / "x.fif"))


def test_real_covariance_under_any_name(tmp_path):
    covariance = read_empty_room(shutil.copy(shared("sample/empty_room-cov.fif"), tmp_path / "noise"))
    assert isinstance(covariance, mne.Covariance)
    assert "MEG 2443" in covariance.ch_names


def test_maxshield_is_noted_and_sss_is_not(codes):
    assert "maxshield" in codes(read_empty_room(shared("vendors/neuromag/test_move_anon_erm_raw.fif")), "note")
    assert codes(read_meg(shared("vendors/neuromag/sample_audvis_trunc_raw_sss.fif"))) == ["too-short"]


def test_ctf_from_its_folder_any_file_in_it_or_a_renamed_folder(tmp_path, codes):
    folder = shared(CTF)
    expected = mne.io.read_raw_ctf(folder, verbose="error").get_data(stop=50, verbose="error")
    for path in (folder, folder / "BadChannels", shutil.copytree(folder, tmp_path / "Run 1.DS")):
        read = read_meg(path)
        assert np.array_equal(read.raw.get_data(stop=50, verbose="error"), expected)
        assert read.name.lower().endswith(".ds")
        assert codes(read) == ["discontinuous", "too-short"]
    np.testing.assert_allclose(read.raw.annotations.onset, 1201 / 1200, atol=1e-5)


def test_ctf_that_lacks_a_whole_trial_is_refused(tmp_path):
    folder = shutil.copytree(shared(CTF), tmp_path / "a.ds", copy_function=shutil.copyfile)
    [data] = folder.glob("*.meg4")
    data.write_bytes(data.read_bytes()[: 8 + 1201 * 356 * 4])
    with pytest.raises(InputError, match=r"a\.ds is cut off"):
        read_meg(folder)


@pytest.mark.parametrize(("born", "is_child"), [((2012, 5, 1), True), ((1980, 5, 1), False), ((2020, 6, 1), False)])
def test_a_child_is_told_that_the_methods_are_adults(recording, write, born, is_child):
    raw = recording().set_meas_date(datetime.datetime(2020, 6, 1, 9, tzinfo=datetime.UTC))
    raw.info["subject_info"] = {"birthday": datetime.date(*born)}
    texts = [each.text for each in read_meg(write(raw)[0]).findings if each.code == "child"]
    assert ["8 years old" in text for text in texts] == [True] * is_child


def test_a_part_after_sss_is_not_joined_to_one_before_it(recording, write):
    raw = recording()
    recorded = write(raw, split_size=2**20 + 38_000)
    with raw.info._unlock():
        sss = {"sss_info": {"in_order": 8}, "max_st": {}, "sss_ctc": {}, "sss_cal": {}}
        raw.info["proc_history"] = [{"creator": "a filter", "max_info": sss}]
    filtered = write(raw, "elsewhere/rest_raw.fif", split_size=2**20 + 39_000)
    assert len(filtered) == len(recorded) == 3
    moved = [part.rename(recorded[0].with_name(part.name.replace("raw", "sss"))) for part in filtered]
    assert read_meg(moved[0]).files == tuple(moved)
    moved[1].unlink()
    with pytest.raises(InputError, match="another recording or version of it"):
        read_meg(moved[0])


def test_parts_that_no_longer_name_each_other_are_reported_unless_all_are_given(recording, write, codes):
    raw = recording(seconds=24)
    [first] = write(raw.copy().crop(0, 12, include_tmax=False), "rest_tsss.fif")
    [second] = write(raw.copy().crop(12), "rest-1_tsss.fif")
    [unrelated] = write(raw, "rest-2_tsss.fif")
    for part, other in ((first, second), (second, first)):
        [finding] = read_meg(part, runs=[part]).findings
        assert (finding.code, str(finding.problem).endswith(f"goes on in {other.name}.")) == ("split-unlinked", True)
    assert codes(read_meg(first, runs=[first, second])) == codes(read_meg(unrelated, runs=[unrelated])) == []
    cut = [part.rename(part.with_name(f"visit-{at}_raw.fif")) for at, part in enumerate((first, second), start=1)]
    assert codes(read_meg(cut[0], runs=cut[:1])) == []
