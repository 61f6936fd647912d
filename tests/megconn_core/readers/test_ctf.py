import shutil
import struct

import mne
import numpy as np
import pytest

from megconn_core.case.identity.repeats import StoredRun, sharing_samples
from megconn_core.case.inputs.origins import recording_source
from megconn_core.case.record import RunSource, StoredInput, StoredInputs
from megconn_core.case.relocate import _checksum
from megconn_core.cleaning.bad_data import marked_segments
from megconn_core.errors import InputError
from megconn_core.geometry import apply_affine, rigid
from megconn_core.readers import read_meg
from megconn_core.readers.meg.averages import averages_of
from megconn_core.readers.meg.digitizer import in_head_frame
from megconn_core.readers.meg.overlap import checksum_of
from megconn_core.readers.meg.sensors import read_digitized_points, read_sensors
from megconn_core.store import Cache, file_digest
from support.data import shared
from support.helmets import CTF

N_TRIALS, TRIAL, RATE_HZ, CLOCK = 6, 1201, 1200, 3
TRIAL_S = TRIAL / RATE_HZ
COILS_CM = np.array([[0.356369, 7.95147, 0], [11.7793, 0, 0], [-0.356369, -7.95147, 0]])  # left, front, right
CLASS = "CLASSGROUPID:\n3\nNAME:\n{}\nCOMMENT:\nbougé\nNUMBER OF TRIALS:\n{}\nLIST OF TRIALS:\nTRIAL NUMBER\n{}\n\n"
MARKER = (
    "CLASSGROUPID:\n0\nNAME:\n{}\nCOMMENT:\n{}\nNUMBER OF SAMPLES:\n{}\nLIST OF SAMPLES:\n"
    "TRIAL NUMBER\t\tTIME FROM SYNC POINT (in seconds)\n{}\n\n"
)


@pytest.fixture
def folder(tmp_path):
    """The real header and first trial, six times and with a clock that runs on."""
    source, made = shared(CTF), tmp_path / "a.ds"
    made.mkdir()
    for file in source.iterdir():
        shutil.copyfile(file, made / file.name.replace(source.stem, "a"))
    patch(made / "a.res4", 1312, struct.pack(">h", N_TRIALS))
    first = np.fromfile(made / "a.meg4", ">i4", 356 * TRIAL, offset=8).reshape(356, TRIAL)
    trials = np.tile(first, (N_TRIALS, 1, 1))
    trials[:, CLOCK] = 1000 + (first[CLOCK, 1] - first[CLOCK, 0]) * np.arange(N_TRIALS * TRIAL).reshape(N_TRIALS, -1)
    trials[:, 40:300] += np.random.default_rng(0).integers(-999, 999, trials[:, 40:300].shape, "i4")
    (made / "a.meg4").write_bytes(b"MEG41CP\0" + trials.astype(">i4").tobytes())
    return made


def patch(path, at, data):
    with path.open("r+b") as file:
        file.seek(at)
        file.write(data)


def stop_clock(folder, trial, start=0, stop=TRIAL):
    patch(folder / "a.meg4", 8 + 4 * ((trial * 356 + CLOCK) * TRIAL + start), bytes(4 * (stop - start)))


def bad_spans(read):
    return [(each.start_s, each.stop_s) for each in marked_segments(read.raw, ())]


def told(read):
    return [each.code for each in read.findings if each.code not in ("too-short", "side-files")]


def test_samples_sensors_and_markers_are_those_that_mne_reads(folder):
    content, cut = (folder / "a.meg4").read_bytes(), 8 + 4 * 4 * 356 * TRIAL
    (folder / "a.meg4").write_bytes(content[:cut])
    (folder / "a.1_meg4").write_bytes(content[:8] + content[cut:])
    markers = MARKER.format("cue", "", 2, "  +1\t\t  +2.25\n  +4\t\t  +2.5\n")
    (folder / "MarkerFile.mrk").write_text(f"NUMBER OF MARKERS:\n1\n\n{markers}")
    read, theirs = read_meg(folder), mne.io.read_raw_ctf(folder, verbose="error")
    assert (told(read), read.raw.info["meas_date"]) == ([], theirs.info["meas_date"])
    assert mne.utils.object_diff(read.raw.info["chs"], theirs.info["chs"]) == ""
    np.testing.assert_allclose(read.raw.annotations.onset, theirs.annotations.onset, atol=1e-5)
    for order in (0, 3):
        ours, expected = (
            raw.copy().apply_gradient_compensation(order, verbose="error").get_data([200, 50], 4000, 6100, verbose=50)
            for raw in (read.raw, theirs)
        )
        np.testing.assert_allclose(ours, expected, rtol=1e-12)
    (folder / "a.1_meg4").rename(folder / "a.2_meg4")
    with pytest.raises(InputError, match="not one whole"):
        read_meg(folder)


def test_only_the_pauses_of_the_clock_are_lost(folder):
    for pause in ((1, 600), (2, 0, 300), (4, 100, 200), (5, 1000)):
        stop_clock(folder, *pause)
    read = read_meg(folder)
    assert (told(read), read.raw.n_times) == (["clock-paused", "ended-early"], 5 * TRIAL + 1000)
    expected = np.array([[TRIAL + 600, 2 * TRIAL + 300], [4 * TRIAL + 100, 4 * TRIAL + 200]]) / RATE_HZ
    np.testing.assert_allclose(bad_spans(read), expected)
    for trial in range(N_TRIALS):
        stop_clock(folder, trial)
    read = read_meg(folder)
    assert (told(read), read.raw.n_times) == ([], N_TRIALS * TRIAL)


def test_trials_of_bad_classes_are_bad_spans(folder):
    classes = [("BAD", 1, "  +0"), ("Average", 2, "  +1\n  +2"), ("bad_blink", 2, "  +3\n  +9"), ("BadMotion", 0, "")]
    text = "NUMBER OF CLASSES:\n4\n\n" + "".join(CLASS.format(*each) for each in classes)
    (folder / "ClassFile.cls").write_bytes(text.replace("\n", "\r\n").encode("latin-1"))
    read = read_meg(folder)
    assert told(read) == ["bad-trials", "spans-outside"]
    np.testing.assert_allclose(bad_spans(read), np.array([[0, 1], [3, 4]]) * TRIAL_S)
    (folder / "ClassFile.cls").write_text(CLASS.format("BAD", 3, "  +0"), "utf-8")
    with pytest.raises(InputError, match=r"ClassFile\.cls in a\.ds is cut off"):
        read_meg(folder)


@pytest.mark.parametrize("markers", ["NUMBER OF MARKERS:\n0\n\n\n", "", MARKER.format("Réponse", "début", 0, "")])
def test_optional_texts_as_sites_write_them(folder, markers):
    (folder / "MarkerFile.mrk").write_bytes(markers.encode("latin-1"))
    (folder / "bad.segments").write_text("2\t2.1\t2.3\n\n3\t0.1\t0.3\n\n")  # its trials begin at 2 s
    (folder / "a.hc").write_bytes("# mesuré\n\n".encode("latin-1") + (folder / "a.hc").read_bytes())
    patch(folder / "a.res4", 1392, "Repos, yeux fermés\0".encode("latin-1"))
    patch(folder / "a.res4", 1712, "Muñoz-7\0".encode("latin-1"))
    rows = ["Cz\t0.5\t0.1\t13", "Nasion\t11\t0\t-2", "Left\t0\t7.5\t-1", "Right\t0\t-7.5\t-1", "Pz\t0\t0\t0"]
    (folder / "a.eeg").write_text("".join(f"{number}\t{row}\n" for number, row in enumerate(rows, start=1)) + "\n")
    (folder / "a.infods").unlink()
    read = read_meg(folder)
    assert (told(read), read.patient_id) == ([], "Muñoz-7")
    np.testing.assert_allclose(bad_spans(read), np.array([[1], [2]]) * TRIAL_S + [0.1, 0.3])
    points = read_digitized_points(read.raw.info)
    np.testing.assert_allclose([*points.landmarks[:, 2], *points.head_shape[:, 2]], [-10, -20, -10, 130], atol=0.01)
    assert points.landmarks[0, 0] < 0


def test_the_birthday_gives_the_age(folder):
    patient = folder / "a.infods"
    patient.write_bytes(patient.read_bytes().replace(b"19000101000000", b"20070101000000", 1))
    read = read_meg(folder)
    assert (read.birth_date, told(read), read.findings[-1].problem.numbers) == ("2007-01-01", ["child"], {"years": 6})


def write_pos(path, rows, frame=None):
    """`rows` are in the coils' frame. With `frame`, three of them define the file's own."""
    names, points = (
        [*rows, *range(1, 21)],
        np.array([*rows.values(), *([8 * np.cos(n), 7 * np.sin(n), 2 + n / 10] for n in range(20))], float),
    )
    if frame:
        points = apply_affine(rigid((0, 0, -90)), in_head_frame(points, np.array([rows[it] for it in frame], float)))
    path.write_text(
        "".join(f"{name}\t{x:.4f}\t{y:.4f}\t{z:.4f}\n" for name, (x, y, z) in zip(names, points, strict=True))
    )
    return path


@pytest.mark.parametrize(
    "marks", [[[0, 7.5, -1], [11, 0, -2], [0, -7.5, -1]], COILS_CM - np.outer([0, 1, 0], [0.6, 0, 2])]
)
def test_a_head_shape_without_coils_is_used_only_in_their_frame(folder, marks):
    rows = dict(zip(("left", "nasion", "right"), marks, strict=True))
    path = write_pos(folder.parent / "a.pos", rows)
    read = read_meg(folder)
    points = read_digitized_points(read.raw.info)
    assert (told(read), points.landmarks[1, 2], points.head_shape[0, 2]) == ([], pytest.approx(-20), pytest.approx(20))
    for rows_of_file, frame in ((rows, tuple(rows)), ({}, None)):
        write_pos(path, rows_of_file, frame)
        read = read_meg(folder)
        assert (told(read), len(read_digitized_points(read.raw.info).head_shape)) == (["head-shape-frame"], 0)
    stored = file_digest(*sorted(folder.iterdir(), key=lambda it: it.name), path)
    assert checksum_of(read, [stored]) == stored


@pytest.mark.parametrize(("off_cm", "expected"), [(0.3, []), (0.9, ["warning"]), (2, ["refusal"])])
def test_coils_are_compared_with_their_digitized_places(folder, off_cm, expected):
    coils = COILS_CM + np.outer([0, 1, 0], [off_cm, 0, 0])
    write_pos(folder.parent / "a.pos", dict(zip(("HPI-L", "HPI-N", "HPI-R"), coils, strict=True)))
    assert [each.severity for each in read_meg(folder).findings if each.code == "coils-misfit"] == expected


@pytest.mark.parametrize(("coil", "off_cm", "is_tracked"), [(1, (0, 4, 0), False), (0, (0, 2, 0), True)])
def test_a_coil_that_was_found_astray_is_refused(folder, coil, off_cm, is_tracked):
    head = COILS_CM + np.outer(np.arange(3) == coil, off_cm)
    head = apply_affine(rigid((0, 0, -90)), in_head_frame(head, head))
    frames = {"dewar": apply_affine(rigid((0, 0, 45), (0, 0, -26)), head), "head": head}
    (folder / "a.hc").write_text(
        "".join(
            f"measured {name} coil position relative to {frame} (cm):\n\tx = {x}\n\ty = {y}\n\tz = {z}\n"
            for frame, points in frames.items()
            for name, (x, y, z) in zip(("left ear", "nasion", "right ear"), points, strict=True)
        )
    )
    if not is_tracked:
        (folder / "a.res4").write_bytes((folder / "a.res4").read_bytes().replace(b"HLC00", b"XYZ00"))
    assert [each.severity for each in read_meg(folder).findings if each.code == "coils-misfit"] == ["refusal"]
    assert told(read_meg(folder, empty_room=True)) == []


def test_the_checksum_is_of_the_data_alone(folder):
    before = checksum_of(read_meg(folder))
    for name in (".DS_Store", "Thumbs.db", "a.hist", "copy.log", "params.dsc"):
        (folder / name).write_text("anything")
    (folder / "ClassFile.cls").rename(folder / "classfile.cls")
    (folder / "a.hc").rename(folder / "A.HC")
    assert checksum_of(read_meg(folder)) == before
    (folder / "BadChannels").write_text("MLC12\n")
    assert checksum_of(read_meg(folder)) != before


@pytest.mark.parametrize("spelled", [str, str.lower], ids=["posix", "windows"])
def test_a_stored_case_knows_its_run_by_the_whole_folder(folder, spelled, tmp_path):
    stored = file_digest(*sorted(folder.iterdir(), key=lambda file: spelled(file.name)))
    source = RunSource(name="a.ds", path=str(folder), sha256=stored)
    kept = StoredInputs(mri=StoredInput(name="T1", path=None, sha256="0"), meg=(source,))
    (folder / "Thumbs.db").write_text("came later"), (folder / "notes.txt").write_text("so did this")
    assert recording_source(tmp_path, "a.ds", read_meg(folder), folder, kept).sha256 == stored
    assert _checksum(folder, source, ()) == stored
    cases = [[StoredRun(folder, (), checksum)] for checksum in (checksum_of(read_meg(folder)), stored)]
    assert sharing_samples(cases, Cache(tmp_path / "cache")) == [(0, 1)]
    (folder / "bad.segments").write_text("1\t2.1\t2.3\n")
    assert recording_source(tmp_path, "a.ds", read_meg(folder), folder, kept).sha256 != stored


def test_third_order_sensors_without_their_references_are_plain_coils():
    raw = read_meg(shared("vendors/ctf/test_ctf_comp_raw.fif")).raw
    whole, bare = read_sensors(raw, ""), read_sensors(raw.copy().pick("mag", verbose="error"), "")
    assert (whole.coils.mixing is None, bare.coils.mixing is None) == (False, True)
    np.testing.assert_array_equal(bare.centers, whole.centers)


def test_an_average_is_its_first_trial_alone_and_may_be_short(folder, codes):
    whole = read_meg(folder).raw.get_data("meg", stop=TRIAL)
    patch(folder / "a.res4", 776, struct.pack(">h", 120))
    patch(folder / "a.res4", 1312, struct.pack(">h2xi", 2, 300))
    with (folder / "a.meg4").open("r+b") as file:
        file.truncate(8 + 4 * 356 * TRIAL * 2)
    read = read_meg(folder)
    [average] = averages_of(read.raw)
    assert (average.n_trials, average.first_s, codes(read, "refusal")) == (120, -0.25, [])
    np.testing.assert_array_equal(read.raw.get_data("meg"), whole)
    with pytest.raises(InputError, match="averaged MEG responses, not a continuous recording"):
        read_meg(folder, empty_room=True)
