"""A case that is interrupted, open elsewhere, moved, or from someone else."""

import contextlib
import itertools
import json
import os
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock

from megconn_core import Case, InputError, store
from megconn_core.case import load_review
from megconn_core.case.folder import mask_path
from megconn_core.case.images import read_volume
from megconn_core.case.locks import Claim, begin, tidy
from megconn_core.case.masks import save_mask
from megconn_core.case.record import read_record
from megconn_core.case.relocate import missing, relocate
from megconn_core.result import Result
from megconn_core.store.cache import stored_shape, writing_rows
from support.commands import contents, megconn, summary_of
from support.data import shared
from support.review import simulated_review, store_as_case
from support.rivals import other_window


@pytest.fixture(scope="module")
def review():
    return simulated_review()


@pytest.fixture
def folder(review, tmp_path):
    return store_as_case(tmp_path / "case", review)


def edit_record(folder, change):
    content = json.loads((folder / "case.json").read_text())
    change(content)
    (folder / "case.json").write_text(json.dumps(content))


def test_a_stroke_is_stored_with_its_record_or_not_at_all(folder, review, tmp_path, monkeypatch):
    old, moments, move = review.masks["lesion"], [], os.replace
    new = old.with_data(np.roll(old.data, 2, 0))

    def after_a_copy(start, end):  # the copy is what a kill at this moment would leave
        moments.append(shutil.copytree(folder, tmp_path / f"killed-{len(moments)}"))
        move(start, end)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", after_a_copy)
        save_mask(folder, "lesion", new, review.style("lesion"))
    drawn = []
    for each in (*moments, folder):
        drawn.append(read_record(each).inputs.masks["lesion"].drawn)
        assert np.array_equal(read_volume(mask_path(each, "lesion"), bool).data, (new if drawn[-1] else old).data)
        tidy(each)
        assert contents(each).keys() == contents(folder).keys()
    assert [key for key, _ in itertools.groupby(drawn)] == [False, True]
    assert sum(drawn) > 2, "no moment lay between the two files"


def test_a_result_that_was_about_to_be_replaced_comes_back(folder):
    (folder / "results/tumor").rename(folder / "results/.0123abcd-tumor.old")
    tidy(folder)
    assert list(load_review(folder).results) == ["tumor"]


def test_a_case_in_another_window_is_read_only_until_that_ends_even_by_a_crash(folder):
    with other_window(folder) as window:
        before, second = contents(folder), Claim(folder)
        assert "open in another megconn window" in second.read_only
        second.release()
        with pytest.raises(InputError, match="read-only here"):
            Case.open(folder).set_report(question="Mine")
        assert contents(folder) == before
        Case.open(folder).export_files(tables=folder.parent / "tables")
        window.kill()
        window.wait()
        Case.open(folder).set_report(question="Mine")
        with contextlib.ExitStack() as stack:
            stack.callback((third := Claim(folder)).release)
            assert third.read_only == ""
            Case.open(folder).set_report(question="The window's own")
            assert megconn("report", folder).returncode == 2


def test_a_window_that_came_second_stays_read_only_until_it_opens_the_case_again(folder):
    with FileLock(folder / ".work-lock"):
        second = Claim(folder)
    with pytest.raises(InputError, match="Another megconn is working"):
        Case.open(folder).set_report(question="Mine")
    second.release()
    Case.open(folder).set_report(question="Mine")


def test_a_recording_that_cannot_even_be_looked_for_is_missing(folder):
    run = {"name": "rest_raw.fif", "path": f"/{'x' * 300}/rest_raw.fif", "sha256": "1"}
    edit_record(folder, lambda record: record["inputs"].update(meg=[run]))
    assert [each.name for each in missing(folder, read_record(folder).inputs)] == ["rest_raw.fif"]


@pytest.mark.skipif(sys.platform == "win32", reason="a folder there takes its parent's permissions")
@pytest.mark.parametrize(("holds", "mode"), [(None, 0o700), ((), 0o700), (("notes.txt",), 0o755)])
def test_a_new_case_is_private_unless_it_shares_its_folder(tmp_path, holds, mode):
    if holds is not None:
        (tmp_path / "case").mkdir()
        (tmp_path / "case").chmod(0o755)
    for name in holds or ():
        (tmp_path / "case" / name).touch()
    begin(tmp_path / "case")
    assert (tmp_path / "case").stat().st_mode & 0o777 == mode


@pytest.mark.parametrize("name", ["cache", "masks", "masks/lesion.nii.gz", "results/tumor", ".lock", ".pending"])
def test_no_link_leads_out_of_a_case(folder, tmp_path, name):
    outside, case = tmp_path / "outside", Case.open(folder)
    if (folder / name).exists():
        (folder / name).rename(outside)
    else:
        (outside / "precious").mkdir(parents=True)
        (outside / "precious/file").write_text("mine")
    try:
        (folder / name).symlink_to(outside)
    except OSError:
        pytest.skip("Windows allows links only in developer mode")
    before = contents(tmp_path)
    for use in (lambda: Case.open(folder), lambda: load_review(folder), lambda: case.set_report(question="?")):
        with pytest.raises(InputError, match="is a link"):
            use()
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "change",
    [
        lambda record: record["settings"].update({"../../tumor": {}}),
        lambda record: record["inputs"]["masks"].update({"../x": record["inputs"]["masks"]["lesion"]}),
        lambda record: record["inputs"]["mri"].update(path="../other/T1.nii"),
        lambda record: record["inputs"]["mri"].update(path="masks\\..\\..\\T1.nii"),
    ],
)
def test_no_name_in_the_record_leads_out_of_a_case(folder, change):
    edit_record(folder, change)
    with pytest.raises(InputError, match="is damaged"):
        Case.open(folder)


def test_no_name_in_a_result_leads_out_of_an_export(folder, review):
    result = replace(review.results["tumor"])
    object.__setattr__(result, "tables", {"../../elsewhere": next(iter(result.tables.values()))})
    store.save(folder / "results/tumor/result.npz", result)
    with pytest.raises(InputError, match="cannot be part of a file's name"):
        Case.open(folder).export_files(tables=folder.parent / "tables")


def test_a_pickle_in_a_case_is_never_loaded(folder, tmp_path):
    class Touches:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    np.savez(folder / "results/tumor/result.npz", tree=np.array([Touches()]))
    with pytest.raises(InputError, match="is damaged"):
        load_review(folder)
    assert not (tmp_path / "ran").exists()


def test_a_changed_bit_in_a_stored_file_never_passes_for_data(folder, tmp_path):
    rows, generator = tmp_path / "rows.npy", np.random.default_rng(0)
    with writing_rows(rows, (50, 3)) as file:
        file.write(np.ones((50, 3), "<f4").tobytes())
    assert stored_shape(rows) == (50, 3)
    assert np.load(rows, mmap_mode="r").sum() == 150
    path = folder / "results/tumor/result.npz"
    expected = store.key_of(store.load(path, Result))
    for number, (whole, ends) in enumerate([(rows.read_bytes(), 700), (path.read_bytes(), 3000)] * 40):
        content = bytearray(whole)
        content[generator.integers(-ends, ends)] ^= 1 << generator.integers(8)  # at the ends lie the headers
        (damaged := tmp_path / f"damaged-{number}").write_bytes(content)
        assert stored_shape(damaged) == ()
        with contextlib.suppress(store.UnreadableError):
            assert store.key_of(store.load(damaged, Result)) == expected


@pytest.fixture
def with_own_recording(coarse_case, tmp_path):
    """A patient's folder, with the case beside the recording."""
    folder, recording = shutil.copytree(coarse_case, tmp_path / "patient/case"), tmp_path / "patient/meg/sample_raw.fif"
    recording.parent.mkdir()
    shutil.copyfile(shared("sample/sample_raw.fif"), recording)
    edit_record(folder, lambda record: record["inputs"]["meg"][0].update(path=str(recording)))
    return folder, recording


def test_a_case_that_moved_with_its_recording_runs(with_own_recording, coarse_case, tmp_path):
    moved = (tmp_path / "patient").rename(tmp_path / "archive")
    result = Case.open(moved / "case").run("tumor", margin_mm=20.0)
    assert result.summary["contrasts"] == summary_of(coarse_case)["contrasts"]
    assert read_record(moved / "case").inputs.meg[0].path == str(moved / "meg/sample_raw.fif")


def test_only_the_same_recording_is_taken_for_one_that_is_gone(with_own_recording, tmp_path):
    folder, recording = with_own_recording
    (tmp_path / "far/away/2024").mkdir(parents=True)
    true = recording.rename(tmp_path / "far/away/2024" / recording.name)
    content = bytearray(true.read_bytes())
    content[len(content) // 2] ^= 1
    (folder.parent / recording.name).write_bytes(content)
    assert list(load_review(folder).current) == ["tumor"]
    with pytest.raises(InputError, match="no longer at"):
        Case.open(folder).run("tumor")
    relocate(folder, folder.parent)
    assert missing(folder, read_record(folder).inputs)
    relocate(folder, tmp_path / "far/away")
    assert read_record(folder).inputs.meg[0].path == str(true)

    true.write_bytes(content)
    with pytest.raises(InputError, match="has changed since it was added"):
        Case.open(folder).run("tumor")
    Case.open(folder).update(meg=true)
    assert "recordings changed" in load_review(folder).stale["tumor"]
