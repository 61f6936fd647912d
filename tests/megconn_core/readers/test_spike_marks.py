import datetime
import shutil

import mne
import numpy as np
import pytest

from megconn_core.errors import InputError
from megconn_core.marks import Mark
from megconn_core.readers import read_meg
from megconn_core.readers.meg.spike_marks import read_marks, write_marks
from support.data import shared

MARKS = [
    Mark(time_s=0.25, description="sharp wave", note="=Zoë’s\tfirst", sensors="left temporal", is_exact=True),
    Mark(time_s=0.5, status="rejected", n_dipoles=2),
    Mark(time_s=0.6, description="odd", status="accepted"),
    Mark(time_s=0.75, description="eyes closed"),
]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Neither begins with its acquisition's first sample, and the second was made an hour later."""
    folder, raw = tmp_path_factory.mktemp("runs"), mne.io.read_raw_fif(shared("sample/sample_raw.fif"), verbose=0)
    raw.copy().crop(2, 8).save(folder / "one_raw.fif", verbose="error")
    later = raw.info["meas_date"] + datetime.timedelta(hours=1)
    raw.crop(9, 13).set_meas_date(later).save(folder / "two_raw.fif", verbose="error")
    return [read_meg(folder / name) for name in ("one_raw.fif", "two_raw.fif")]


def table(tmp_path, text):
    (tmp_path / "marks.csv").write_text(text, "utf-8")
    return tmp_path / "marks.csv"


def gist(found):
    return {run: [(round(each.time_s, 2), each.is_accepted()) for each in marks] for run, marks in found.items()}


@pytest.mark.parametrize(
    "text",
    [
        "onset\tduration\tdescription\n1.5\t0\tspike\n3.25\t0\tyawn\n",
        "Onset;Description\r\n1,5;Spike\r\n3,25;yawn\r\n",
        "time (ms),type\n1500,sharp wave\n3250,yawn\n",
        "run,time_s,status\n1,1.5,accepted\n1,3.25,candidate\n",
    ],
)
def test_a_table_counts_from_the_files_first_sample(text, runs, tmp_path):
    assert gist(read_marks(table(tmp_path, text), runs[:1], 0)) == {0: [(1.5, True), (3.25, False)]}


def test_a_table_gives_back_all_that_was_written(runs, tmp_path):
    write_marks(tmp_path / "marks.tsv", ".tsv", runs, [MARKS[:1], MARKS[1:]], [1, 2])
    found = read_marks(tmp_path / "marks.tsv", runs[::-1], None)
    read = [each.model_copy(update={"is_imported": False}) for each in (*found[1], *found[0])]
    assert read == [MARKS[0].model_copy(update={"note": "=Zoë’s first"}), *MARKS[1:]]


def test_annotations_are_those_that_mne_reads_and_find_their_run_by_its_date(runs, tmp_path):
    write_marks(tmp_path / "marks.fif", ".fif", runs[1:], [MARKS], [2])
    assert gist(read_marks(tmp_path / "marks.fif", runs, None)) == gist({1: MARKS})
    annotations = mne.read_annotations(shutil.copy(tmp_path / "marks.fif", tmp_path / "copy-annot.fif"))
    annotated = runs[1].raw.copy().set_annotations(annotations)
    samples = mne.events_from_annotations(annotated, verbose="error")[0][:, 0] - annotated.first_samp
    assert samples / annotated.info["sfreq"] == pytest.approx([each.time_s for each in MARKS], abs=0.003)


@pytest.mark.parametrize("name", ["marks-annot.fif", "marks.csv", "marks.txt", "annotated_raw.fif"])
def test_marks_that_mne_has_saved_keep_their_samples(name, runs, tmp_path):
    raw = runs[0].raw.copy().set_annotations(mne.Annotations([1.5, 2, 3.25], [0, 1, 0], ["spike", "BAD_jump", "yawn"]))
    (raw if "raw" in name else raw.annotations).save(tmp_path / name, verbose="error")
    assert gist(read_marks(tmp_path / name, runs, None)) == {0: [(1.5, True), (3.25, False)]}


def test_ctf_markers_are_those_that_mne_reads(tmp_path):
    folder = shutil.copytree(shared("vendors/ctf") / (name := "testdata_ctf_short_discontinuous.ds"), tmp_path / name)
    folder.chmod(0o755)
    (folder / "MarkerFile.mrk").unlink(missing_ok=True)
    write_marks(folder / "MarkerFile.mrk", ".mrk", [run := read_meg(folder)], [MARKS], [1])
    theirs = mne.io.read_raw_ctf(folder, "ignore", verbose="error").annotations
    assert theirs.onset == pytest.approx([each.time_s for each in MARKS], abs=0.001)
    found = read_marks(folder / "MarkerFile.mrk", [run], None)
    assert gist(found) == gist({0: MARKS})
    assert found[0][1].status == "rejected"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("onset,description,run\n5,spike,2\n", r"line 2: a mark at 5 s lies outside the 4 s of two_raw.fif"),
        ("onset,description,run\n-1,spike,1\n", "a mark at -1 s lies outside"),
        ("onset,description,run\n1,spike,3\n", "is no run of this analysis"),
        ("onset,description\n1,spike\n", "does not say which run"),
        ("onset,description,recording\n1,spike,other_raw.fif\n", "is not among the runs"),
        ("onset,description,run\n,spike,1\n", "is no time"),
        ("when,description\n1,spike\n", "onset"),
        ("onset,run\n1,1\n", "description"),
    ],
)
def test_a_table_that_cannot_be_placed_is_refused(text, words, runs, tmp_path):
    with pytest.raises(InputError, match=words):
        read_marks(table(tmp_path, text), runs, None)


def test_marks_of_another_recording_are_refused(runs, tmp_path):
    other = runs[1].raw.copy().set_annotations(mne.Annotations([1], [0], ["spike"]))
    other.save(tmp_path / "other_raw.fif", verbose="error")
    other.annotations.save(tmp_path / "other-annot.fif", verbose="error")
    with pytest.raises(InputError, match=r"another recording than one_raw\.fif"):
        read_marks(tmp_path / "other_raw.fif", runs[:1], 0)
    with pytest.raises(InputError, match=r"one_raw\.fif"):
        read_marks(tmp_path / "other-annot.fif", runs[:1], 0)


def test_a_format_for_one_run_takes_no_more(runs, tmp_path):
    with pytest.raises(InputError, match="holds the marks of one run"):
        write_marks(tmp_path / "marks.fif", ".fif", runs, [MARKS, MARKS], [1, 2])
    assert not np.any(list(tmp_path.iterdir()))
