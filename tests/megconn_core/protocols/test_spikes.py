"""One simulated patient from the proposals to the exports. `benchmarks/spikes.py` measures many."""

import csv
import gzip
import json
import re
import shutil
import zipfile

import mne
import numpy as np
import pydicom
import pytest

from megconn_core import Case, InputError, store
from megconn_core.geometry import apply_affine
from megconn_core.marks import Mark
from megconn_core.protocols.spikes.events import cluster_numbers
from megconn_core.protocols.spikes.proposals import find_alike
from megconn_core.study.reading import RunReader, band_gain
from support.commands import contents, status_of
from support.review import page_texts
from support.spikes import SECONDS, STILL_S, true_places

pytestmark = pytest.mark.slow


def rows_of(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def page_one(case):
    return " ".join(page_texts(case.folder / "report.pdf")[0].split())


def place(row):
    return np.array([float(row[axis]) for axis in "xyz"])


@pytest.fixture(scope="module")
def read_case(unread_case, spike_files, tmp_path_factory):
    """A reader's table has every spike."""
    case = Case.open(shutil.copytree(unread_case, tmp_path_factory.mktemp("read") / "case"))
    assert status_of("run", "spikes", "--out", case.folder, "--marks", spike_files / "marks.tsv") == 0
    return case


@pytest.fixture
def read(read_case, tmp_path):
    return Case.open(shutil.copytree(read_case.folder, tmp_path / "case"))


@pytest.fixture(scope="module")
def reader(read_case):
    return RunReader.open(read_case.folder / "cache" / store.code_version() / read_case.result("spikes").cached[0])


def test_spikes_are_proposed_and_no_proposal_is_a_finding(unread_case, discharges):
    case, events = Case.open(unread_case), rows_of(unread_case / "results/spikes/events.tsv")
    result, times_s = case.result("spikes"), np.array([float(row["time_s"]) for row in events])
    apart_s = np.abs(times_s[:, None] - [each.time_s for each in discharges])
    assert np.mean(apart_s.min(axis=0) < 0.1) >= 0.8
    assert np.sum(apart_s.min(axis=1) > 0.1) <= 2 * SECONDS / 60
    assert {row["status"] for row in events} == {"candidate"}
    summary = result.summary
    assert (summary["n_candidates"], summary["n_spikes"], summary["key_map"]) == (len(events), 0, None)
    assert [each["reviewed"] for each in summary["clusters"]] == [False, False]
    assert (result.dipoles, result.landmarks, result.waveforms) == ((), (), {})
    text = page_one(case)
    assert "No spikes were marked" in text
    assert "Nobody has paged through the recording" in text
    assert not re.search("temporal|frontal", text)


def test_two_foci_are_two_clusters_on_their_sides(read_case, discharges):
    result = read_case.result("spikes")
    summary, text = result.summary, page_one(read_case)
    assert summary["n_spikes"] == len(discharges)
    clusters = [each for each in summary["clusters"] if each["reviewed"]]
    assert [each["lobe"] for each in clusters] == ["right temporal", "left frontal"]
    assert np.linalg.norm([each["ras"] for each in clusters] - true_places(), axis=1).max() < 8
    for focus, (cluster, shown) in enumerate(zip(clusters, ("cluster_1_spikes", "cluster_2_spikes"), strict=True)):
        planted = sum(each.focus == focus for each in discharges)
        assert 0.8 * planted <= cluster["n"] <= planted
        assert cluster["per_minute"] == pytest.approx(60 * cluster["n"] / SECONDS, rel=0.01)
        its = result.maps[shown]
        assert np.linalg.norm(its.grid.points()[its.values.argmax()] - true_places()[focus]) < 15
    assert list(clusters[0]["distances_mm"].values()) == pytest.approx([np.linalg.norm([8, 24, 6]) - 8], abs=6)
    assert "Cluster 1 is right temporal" in text
    assert "2 clusters, on both sides" in text
    assert [each.time_s for each in read_case.marks() if each.description == "yawn"] == [30]


def test_a_click_snaps_to_the_peak_and_the_flank_comes_before(read_case, discharges):
    fits = rows_of(read_case.folder / "results/spikes/dipoles.tsv")
    peaks_s, flanks_s = (np.array([float(it["time_s"]) for it in fits if it["at"] == at]) for at in ("peak", "flank"))
    assert peaks_s == pytest.approx([each.time_s for each in discharges], abs=0.005)
    assert peaks_s - flanks_s == pytest.approx(0.012, abs=0.008)


def test_a_dipole_is_fitted_with_the_head_where_it_then_was(reader, discharges):
    late = [each for each in discharges if each.time_s > STILL_S + 1]
    assert reader.forward_at(STILL_S / 2) is None

    def to_the_right_mm(discharges):
        return np.mean([reader.fit(it.time_s).dipoles[0].position[0] - true_places()[it.focus, 0] for it in discharges])

    assert to_the_right_mm(late) == pytest.approx(to_the_right_mm(set(discharges) - set(late)), abs=2.5)


def test_cleaning_leaves_the_spikes_whole(reader, spike_files, discharges):
    raw = mne.io.read_raw_fif(spike_files / "run_raw.fif", verbose="error")
    gain = band_gain(raw.n_times, raw.info["sfreq"], reader.stored.band_hz)
    recorded = np.fft.irfft(np.fft.rfft(raw.get_data(reader.names.tolist())) * gain)
    for focus in (0, 1):
        samples = raw.time_as_index([each.time_s for each in discharges if each.focus == focus])
        before = recorded[:, samples].mean(axis=1) * reader.model.weights
        after = np.mean([reader.observation(each).values for each in raw.times[samples]], axis=0) * reader.model.weights
        assert after @ before / (before @ before) == pytest.approx(1, abs=0.1)


def test_a_virtual_channel_gives_the_moment_and_its_likes_are_those_of_its_focus(reader, discharges):
    own = [each for each in discharges if each.focus == 1 and each.time_s < STILL_S]
    weights = reader.virtual_channel(true_places()[1])
    moments = np.linalg.norm([1e9 * weights @ reader.observation(each.time_s).values for each in own], axis=1)
    assert np.median(moments / [each.moment_nam for each in own]) == pytest.approx(0.85, abs=0.2)
    alike_s = np.array([time_s for time_s, _ in find_alike(reader, reader, own[0].time_s)])
    apart_s = np.abs(alike_s[:, None] - [each.time_s for each in discharges if each.focus == 1])
    assert apart_s.min(axis=1).max() < 0.03
    assert np.mean(apart_s.min(axis=0) < 0.03) >= 0.8


def test_marks_on_nothing_get_no_place_and_are_questioned(unread, discharges):
    times_s = np.random.default_rng(0).uniform(1, SECONDS - 1, 120)
    times_s = times_s[np.abs(times_s[:, None] - [each.time_s + 0.1 for each in discharges]).min(axis=1) > 0.4]
    unread.change_marks(0, added=[Mark(time_s=each) for each in times_s])
    result = unread.run("spikes")
    assert result.summary["n_spikes"] > 60
    assert not any(each["reviewed"] for each in result.summary["clusters"])
    assert (result.dipoles, result.landmarks, result.key_map) == ((), (), None)
    assert "marks-faint" in {each.code for each in result.findings}


def test_a_few_decisions_count_once_each_and_make_no_cluster(unread, discharges):
    before, (first, second, third) = unread.result("spikes").summary, (each.time_s for each in discharges[:3])
    unread.add_mark(0, first)
    unread.add_mark(0, first + 0.02, "sharp wave")
    unread.add_mark(0, second, status="rejected")
    unread.add_mark(0, third, "spike?")
    with pytest.raises(InputError, match="marks changed"):
        unread.result("spikes")
    result = unread.run("spikes")
    counts = [result.summary[key] for key in ("n_spikes", "n_rejected", "n_candidates")]
    assert counts == [1, 1, before["n_candidates"] - 2]
    assert "Too few have a dipole to tell whether they cluster" in result.statements[0]
    assert (len(result.dipoles), result.landmarks) == (1, ())


def test_dipoles_that_lie_apart_are_called_scattered(read):
    result = read.run("spikes", cluster_mm=2, cluster_size=25)
    assert "scattered, and form no cluster" in result.statements[0]
    assert (result.summary["n_scattered"], result.key_map) == (len(result.dipoles), None)


def test_a_refused_mark_changes_nothing_and_replaced_ones_are_kept(read, tmp_path, capsys):
    before, marks = contents(read.folder), read.marks()
    (tmp_path / "late.csv").write_text("onset,description\n5,spike\n4000,spike\n")
    assert status_of("run", "spikes", "--out", read.folder, "--marks", tmp_path / "late.csv") == 2
    assert "late.csv, line 3: a mark at 4000 s lies outside the 90 s of run_raw.fif" in capsys.readouterr().err
    with pytest.raises(InputError, match="lies outside"):
        read.add_mark(0, 91)
    with pytest.raises(InputError, match="no group of sensors"):
        read.add_mark(0, 9, sensors="front")
    assert contents(read.folder) == before
    own = read.add_mark(0, 7, "mine")
    (tmp_path / "new.csv").write_text("onset,description\n5,spike\n")
    read.run("spikes", marks=tmp_path / "new.csv")
    assert [each.time_s for each in read.marks()] == [5, own.time_s]
    [earlier] = (read.folder / "marks/earlier").iterdir()
    assert len(json.loads(earlier.read_text())["marks"]) == len(marks) + 1


def test_exported_dipoles_are_read_by_mne_and_by_megconn(read, tmp_path):
    dipoles = read.result("spikes").dipoles
    positions, directions = (np.array([getattr(it, part) for it in dipoles]) for part in ("position", "direction"))
    for ending in ("dip", "tsv"):
        assert status_of("marks", "dipoles", read.folder, tmp_path / f"spikes.{ending}") == 0
    theirs = mne.read_dipole(tmp_path / "spikes.dip", verbose="error")
    to_ras = np.array(json.loads((read.folder / "anatomy/anatomy.json").read_text())["head_to_ras"])
    assert apply_affine(to_ras, 1000 * theirs.pos) == pytest.approx(positions, abs=0.02)
    assert theirs.ori @ to_ras[:3, :3].T == pytest.approx(directions, abs=0.001)
    read.add_dipoles(tmp_path / "spikes.tsv")
    assert [place(row) for row in rows_of(read.folder / "masks/dipoles.tsv")] == pytest.approx(positions, abs=0.06)
    assert status_of("marks", "export", read.folder, tmp_path / "marks.tsv") == 0
    assert read.import_marks(tmp_path / "marks.tsv") == 0


def test_marks_outdate_no_resting_map_and_accepted_dipoles_serve_epilepsy(unread, spike_files):
    def current():
        return {each.name for each in unread.analyses() if each.is_current}

    assert "dipoles" not in unread.run("epilepsy", grid_mm=15).tables
    spikes = unread.run("spikes", marks=spike_files / "marks.tsv")
    assert current() == {"epilepsy", "spikes"}
    assert len(unread.run("epilepsy").tables["dipoles"].rows) == len(spikes.dipoles)
    unread.change_marks(0, removed=unread.marks()[:1])
    assert current() == set()


def test_the_signed_report_and_its_dicom_show_the_first_cluster(read, tmp_path):
    read.set_report(interpretation="Two foci.")
    texts = " ".join(" ".join(page_texts(read.finalize("Dr. Test"))).split())
    for words in (
        "A spike of cluster 1",
        "Clusters of accepted spikes",
        "longitudinal bipolar",
        "simulated spikes only",
    ):
        assert words in texts
    read.export_dicom(tmp_path / "dicom")
    named = {pydicom.dcmread(path, stop_before_pixels=True).SeriesDescription for path in tmp_path.glob("dicom/*.dcm")}
    assert any("luster 1" in each for each in named)
    [structures] = map(pydicom.dcmread, tmp_path.glob("dicom/*_structures_*.dcm"))
    contours = (each for roi in structures.ROIContourSequence for each in roi.ContourSequence)
    points = [np.multiply(it.ContourData, (-1, -1, 1)) for it in contours if it.ContourGeometricType == "POINT"]
    reviewed = [each["ras"] for each in read.result("spikes").summary["clusters"] if each["reviewed"]]
    assert np.array(points) == pytest.approx(np.array(reviewed), abs=0.1)
    assert len(list(tmp_path.glob("dicom/*_dipoles_spikes_*.dcm"))) == 1
    assert not any("urtosis" in each or "DRAFT" in each for each in named)


def test_a_deidentified_copy_has_the_clusters_and_none_of_the_readers_words(read, tmp_path, discharges):
    read.add_mark(0, discharges[0].time_s - 0.01, "spike of Okonkwo", note="Hollyhock ward")
    read.add_mark(0, 20, "Okonkwo coughs")
    summary = read.run("spikes").summary
    copy = read.copy_deidentified(tmp_path / "copy")
    assert copy.result("spikes").summary["clusters"] == summary["clusters"]
    assert "Cluster 1 is right temporal" in " ".join(page_texts(copy.report())[0].split())
    for path in (each for each in copy.folder.rglob("*") if each.is_file()):
        parts = [gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()]
        if path.suffix == ".npz":
            with zipfile.ZipFile(path) as archive:
                parts = list(map(archive.read, archive.namelist()))
        assert not re.search(b"Okonkwo|Hollyhock|Quartz", b"".join(parts).replace(b"\0", b"")), path


def test_a_thin_chain_does_not_join_two_clusters():
    generator = np.random.default_rng(0)
    large, small = generator.normal(0, 2, (60, 3)), generator.normal([50, 0, 0], 2, (40, 3))
    chain, far = [[x, 0, 0] for x in (13, 21, 29, 37)], [[0, 60, 0]] * 4
    numbers = cluster_numbers(np.vstack([small, large, chain, far]), 10, 5)
    assert (set(numbers[:40]), set(numbers[40:100]), set(numbers[-4:])) == ({2}, {1}, {0})
