import shutil
import struct

import mne
import numpy as np
import pytest
from mne.io.kit import read_mrk

from megconn_core.errors import InputError
from megconn_core.geometry import apply_affine, rigid
from megconn_core.readers import inspect_file, read_empty_room, read_meg
from megconn_core.readers.meg.sensors import read_digitized_points
from megconn_core.readers.recognition import recognize
from support.data import shared, show_as
from support.helmets import CTF, NEUROMAG

KIT_SIDES = ("test_mrk.sqd", "test_elp.txt", "test_hsp.txt")
KIT_START_S = 1338487633
MEGIN_SIDES = ("sss_cal_mgh.dat", "ct_sparse_mgh.fif")


@pytest.fixture
def copy(tmp_path):
    def make(source, name=None):
        source = shared(source if source.startswith(("vendors", "sample")) else f"vendors/{source}")
        target = tmp_path / (name or source.name)
        target.parent.mkdir(parents=True, exist_ok=True)
        if source.is_dir():
            return shutil.copytree(source, target, copy_function=shutil.copyfile)
        return shutil.copyfile(source, target)

    return make


@pytest.fixture
def markers(copy):
    def make(name, minutes=-5, shift_mm=0, order=range(5), system=34):
        """The real file, with another time, system and places written into it."""
        path = copy("kit/test_mrk.sqd", name)
        content = bytearray(path.read_bytes())
        struct.pack_into("<i", content, 0x200 + 8, system)
        struct.pack_into("<i", content, 0x200 + 528, KIT_START_S + 60 * minutes)
        for index, place in enumerate(read_mrk(path)[list(order)] + np.divide(shift_mm, 1000)):
            struct.pack_into("<3d", content, 57668 + 264 + 64 * index + 40, *place)
        path.write_bytes(content)
        return path

    return make


@pytest.fixture
def kit(copy):
    """Without markers."""
    copy("kit/test_elp.txt"), copy("kit/test_hsp.txt")
    return copy("kit/test.sqd")


def refusals(read):
    return " ".join(each.text for each in read.findings if each.severity == "refusal" and each.code != "too-short")


def assert_placed_as_by_mne(read, marker_files=None, **options):
    mrk, elp, hsp = (shared(f"vendors/kit/{name}") for name in KIT_SIDES)
    theirs = mne.io.read_raw_kit(shared("vendors/kit/test.sqd"), marker_files or mrk, elp, hsp, **options, verbose=50)
    np.testing.assert_allclose(read.raw.info["dev_head_t"]["trans"], theirs.info["dev_head_t"]["trans"], atol=1e-5)
    ours, expected = (read_digitized_points(raw.info) for raw in (read.raw, theirs))
    np.testing.assert_allclose(ours.landmarks, expected.landmarks, atol=0.01)
    np.testing.assert_allclose(ours.head_shape, expected.head_shape, atol=0.01)


def test_kit_finds_its_side_files_and_names_them(codes):
    read = read_meg(shared("vendors/kit/test.sqd"))
    assert_placed_as_by_mne(read)
    assert [path.name for path in read.files] == ["test.sqd", *KIT_SIDES]
    assert (read.side_files, codes(read)) == (read.files[1:], ["side-files", "too-short"])
    assert all(name in read.findings[0].text for name in KIT_SIDES)
    assert read_empty_room(shared("vendors/kit/test.sqd")).side_files == ()


def test_given_files_are_told_by_content_and_those_of_other_systems_ignored(copy):
    path = copy("kit/test.sqd", "run/a.con")
    assert all(word in refusals(read_meg(path)) for word in ("marker file", "landmarks", "side files"))
    given = [copy(f"kit/{name}", other) for name, other in zip(KIT_SIDES, "xyz", strict=True)]
    assert "marker file" not in refusals(read_meg(path, side_files=given[:1]))
    foreign = [shared(f"vendors/{name}") for name in ("4d/config", "4d/hs_file", "neuromag/ct_sparse_mgh.fif")]
    read = read_meg(path, side_files=[*foreign, *given[::-1]])
    assert_placed_as_by_mne(read)
    assert set(read.side_files) == set(given)
    for wrong, words in ((shared("tables/tumour_participants.tsv"), "not a side file"), (path.parent / "b", "exist")):
        with pytest.raises(InputError, match=words):
            read_meg(path, side_files=[wrong])


def test_markers_just_before_and_after_the_run_are_averaged(kit, markers, codes):
    markers("earlier.mrk", -40, 30), markers("later.mrk", 50, 30), markers("elsewhere.mrk", -1, 30, system=35)
    pair = [markers("b.mrk", -5), markers("a.mrk", 5, (0, 0, 8))]
    read = read_meg(kit)
    assert_placed_as_by_mne(read, pair)
    assert codes(read, "warning") == ["markers-moved"]
    markers("a.mrk", 5, (0, 0, 25))
    assert "moved 25.0 mm" in refusals(read_meg(kit))
    assert_placed_as_by_mne(read_meg(kit, side_files=pair[:1]))


def test_markers_of_another_day_are_refused_even_if_given(kit, markers, codes, tmp_path):
    old = markers("old.mrk", -24 * 60)
    assert "within 2 hours" in refusals(read_meg(kit))
    assert "markers-other-time" in codes(read_meg(kit, side_files=[old]), "refusal")
    np.savetxt(tmp_path / "markers.txt", read_mrk(old))
    read = read_meg(kit, side_files=[tmp_path / "markers.txt"])
    assert not refusals(read)
    assert_placed_as_by_mne(read)


def test_a_loose_coil_is_left_out_and_coils_in_another_order_are_refused(kit, markers, codes):
    markers("a.mrk", shift_mm=np.outer(np.arange(5) == 2, (0, 0, 40)))
    read = read_meg(kit)
    assert_placed_as_by_mne(read, bad_coils=[2])
    assert "marker-dropped" in codes(read, "warning")
    markers("a.mrk", order=[1, 0, 2, 3, 4])
    assert "markers-misfit" in codes(read_meg(kit), "refusal")


def test_the_landmarks_of_two_patients_are_not_guessed_between(copy, markers):
    path, _ = copy("kit/test.sqd", "rest.con"), markers("a.mrk")
    first, second = copy("kit/test_elp.txt", "p1_points.txt"), copy("kit/test_elp.txt", "p2_points.txt")
    second.write_text(second.read_text().replace("1.3930", "2.3930"))
    assert "p1_points.txt and p2_points.txt" in refusals(read_meg(path))
    assert first in read_meg(path, side_files=[first]).side_files
    assert second in read_meg(path.rename(path.with_name("p2_rest.con"))).side_files
    second.unlink(), copy("kit/test.sqd", "p1_rest.con")
    assert "is missing" in refusals(read_meg(path.with_name("p2_rest.con")))


def test_isotrak_files_in_meters_and_frames_of_their_own(copy, markers, tmp_path):
    elp, hsp = (np.loadtxt(shared(f"vendors/kit/{name}"), comments="%") / 1000 for name in KIT_SIDES[1:])
    turn, title = rigid((20, -30, 90), (0.1, 0, 0.2)), "//Position of fiducials X+, Y+, Y- on the subject\n"

    def rows(points, start=""):
        return "".join(start + "\t".join(f"{value:.8f}" for value in point) + "\n" for point in points)

    (tmp_path / "a.elp").write_text(f"3\t2\n0\t5\n{title}{rows(elp[:3], '%F' + chr(9))}" + rows(elp[3:], "%S\t1C00\n"))
    own = rows(apply_affine(turn, elp[:3]), "%F\t")
    (tmp_path / "a.hsp").write_text(f"3\t200\n{title}{own}//Points\n{len(hsp)}\t3\n{rows(apply_affine(turn, hsp))}")
    markers("a.mrk")
    assert_placed_as_by_mne(read_meg(copy("kit/test.sqd")))


def test_kit_markers_and_a_cut_off_copy_are_no_recording(tmp_path):
    (tmp_path / "cut.sqd").write_bytes(shared("vendors/kit/test.sqd").read_bytes()[:600_000])
    for path, words in ((shared("vendors/kit/test_mrk.sqd"), "holds marker"), (tmp_path / "cut.sqd", "is cut off")):
        with pytest.raises(InputError, match=f"{path.name} {words}"):
            read_meg(path)


def test_4d_asks_for_its_side_files_and_is_told_by_content(copy, codes):
    path = copy("4d/c,rfDC", "run/0")
    with pytest.raises(InputError, match=r"(?s)config .* is missing.*--side-file"):
        read_meg(path)
    given = [copy("4d/config", "a"), copy("4d/hs_file", "b")]
    assert all(word in refusals(read_meg(path, side_files=given[:1])) for word in ("hs_file", "side file"))
    assert codes(read_empty_room(path, given[:1]), "refusal") == ["too-short"]
    read, folder = read_meg(path, side_files=given), shared("vendors/4d")
    theirs = mne.io.read_raw_bti(folder / "c,rfDC", folder / "config", folder / "hs_file", verbose="error")
    assert (read.raw.ch_names, read.raw.info["dev_head_t"]) == (theirs.ch_names, theirs.info["dev_head_t"])
    assert (read.files, refusals(read)) == ((path, *given), "")
    own = copy("4d/config", "run/CONFIG")
    assert read_meg(path.parent, side_files=given).side_files == (own, given[1])


def test_4d_sensors_with_two_loops_are_gradiometers(copy):
    path, config = copy("4d/c,rfDC"), copy("4d/config")
    content = bytearray(config.read_bytes())
    start = content.index(b"A1" + 14 * b"\0" + struct.pack(">2h", 224, 1))
    content[start + 275] = 2
    content[start + 416 : start + 416] = content[start + 312 : start + 416]
    config.write_bytes(content)
    assert [channel["coil_type"] for channel in read_meg(path).raw.info["chs"][:2]] == [4002, 4001]


def write_pos(path, frame=None, coil_scale=1.0, names=("HPI-L", "HPI-N", "HPI-R")):
    """In cm, with x to the nose and y to the left. The coils are those of the real .hc file."""
    coils = coil_scale * np.array([[0.356369, 7.95147, 0], [11.7793, 0, 0], [-0.356369, -7.95147, 0]])
    rows = [(str(number), [3, 7, 2 + number / 10]) for number in range(1, 21)]  # on the left
    rows += zip(names, coils, strict=True)
    rows += [("LPA", [0, 7.5, -1]), ("Nasion", [11, 0, -2]), ("RPA", [0, -7.5, -1])] * (names[0] == "HPI-L")
    points = apply_affine(np.eye(4) if frame is None else frame, np.array([point for _, point in rows], float))
    lines = (f"{name}\t{x:.5f}\t{y:.5f}\t{z:.5f}\n" for (name, _), (x, y, z) in zip(rows, points, strict=True))
    path.write_text("20\n" + "".join(lines))
    return path


@pytest.mark.parametrize(
    ("name", "frame", "names"),
    [
        ("a.ds/a.pos", None, ("HPI-L", "HPI-N", "HPI-R")),
        ("shape.pos", rigid((80, 10, 170), (20, 3, -9)), ("HPI-L", "HPI-N", "HPI-R")),
        ("shape.pos", rigid((80, 10, 170), (20, 3, -9)), ("left", "nasion", "right")),
    ],
)
def test_ctf_head_shape_keeps_its_side_and_gives_the_landmarks(copy, tmp_path, name, frame, names):
    folder = copy(CTF, "a.ds")
    path = write_pos(tmp_path / name, frame, names=names)
    read, theirs = read_meg(folder), mne.io.read_raw_ctf(shared(CTF), verbose="error").info
    points = read_digitized_points(read.raw.info)
    assert (read.side_files, path in read.files, len(points.head_shape)) == ((path,), True, 20)
    expected = 1000 * apply_affine(theirs["ctf_head_t"]["trans"], np.array([0.03, 0.07, 0.021]))
    np.testing.assert_allclose(points.head_shape[0], expected, atol=0.01)
    assert points.head_shape[0, 0] < -50
    assert points.landmarks[1, 2] == pytest.approx(-20 if names[0] == "HPI-L" else 0, abs=0.01)
    # The head is still tracked by the coils.
    coils = apply_affine(np.linalg.inv(theirs["dev_head_t"]["trans"]), read_digitized_points(theirs).landmarks / 1000)
    located = {"times": np.zeros(1), "rrs": coils[None], "gofs": np.ones((1, 3)), "moments": np.zeros((1, 3, 3))}
    [row] = mne.chpi.compute_head_pos(read.raw.info, located, verbose="error")
    np.testing.assert_allclose(row[4:7], theirs["dev_head_t"]["trans"][:3, 3], atol=1e-4)


def test_ctf_head_shape_of_another_head_or_one_of_two_is_not_used(copy, tmp_path, codes):
    folder = copy(CTF, "a.ds")
    write_pos(tmp_path / "b.pos", coil_scale=0.8)
    assert "side-file-unused" in codes(read_meg(folder))
    right = write_pos(tmp_path / "c.pos")
    read = read_meg(folder)
    assert ("side-file-ambiguous" in codes(read), read.side_files) == (True, ())
    assert read_meg(folder, side_files=[right]).side_files == (right,)


def test_ctf_bad_channels_and_segments_as_people_write_them(copy, codes):
    folder = copy(CTF)
    (folder / "BadChannels").write_text("MLC12\r\n\r\nmlc13 \r\nMXX99\r\n")
    (folder / "bad.segments").write_text("2\t2.25\t2.5\n1\t2.5\t2.6\n")  # its trials begin at 2 s
    read = read_meg(folder)
    assert [name[:5] for name in read.raw.info["bads"]] == ["MLC12", "MLC13"]
    assert "unknown-channels" in codes(read, "warning")
    marks = [mark["onset"] for mark in read.raw.annotations if mark["description"].startswith("bad_")]
    np.testing.assert_allclose(marks, [0.5, 1201 / 1200 + 0.25], atol=1e-3)


def test_ctf_whose_coils_were_never_measured_has_no_head_position(copy, codes):
    [path] = copy(CTF).glob("*.hc")
    nominal = path.read_text().partition("measured")[0]
    head = zip(("nasion", "left ear", "right ear"), (8, 0, 0), (0, 8, -8), strict=True)
    lines = (
        f"measured {name} coil position relative to head (cm):\n\tx = {x}\n\ty = {y}\n\tz = 0\n" for name, x, y in head
    )
    path.write_text(nominal + nominal.replace("standard", "measured") + "".join(lines))
    assert codes(read_meg(path), "refusal") == ["no-head-position", "too-short"]
    assert codes(read_empty_room(path), "refusal") == []
    path.unlink()
    with pytest.raises(InputError, match=r"no \.hc file"):
        read_meg(path.parent)


@pytest.fixture
def neuromag(tmp_path):
    show_as(tmp_path / "rest_raw.fif", shared("sample/sample_raw.fif"))
    return tmp_path / "rest_raw.fif"


def test_megin_calibration_is_found_and_a_given_one_comes_first(neuromag, copy, codes):
    calibration, cross_talk = (copy(f"neuromag/{name}") for name in MEGIN_SIDES)
    read = read_empty_room(neuromag)
    assert (read.calibration, read.cross_talk, read.files) == (calibration, cross_talk, (neuromag, *read.side_files))
    other = copy("neuromag/sss_cal_mgh.dat", "site/fine")
    assert read_empty_room(neuromag, [other]).calibration == other
    other.write_text("".join(other.read_text().splitlines(keepends=True)[:200]))
    read = read_empty_room(neuromag, [other])
    assert (read.calibration, codes(read, "warning")) == (None, ["side-file-unused"])
    assert read_meg(shared(NEUROMAG)).side_files == ()  # SSS was applied before


def test_head_positions_go_to_their_own_run(neuromag, tmp_path, codes):
    raw = read_meg(neuromag).raw
    rows = np.zeros((24, 10))
    rows[:, 0], rows[:, 4:7] = raw.first_time + np.arange(24), raw.info["dev_head_t"]["trans"][:3, 3]
    unnamed, other, named = (tmp_path / name for name in ("moves.txt", "rest2_raw.pos", "rest_raw_tsss_headpos.pos"))
    mne.chpi.write_head_pos(unnamed, rows)
    mne.chpi.write_head_pos(other, rows + np.eye(10)[5] * 0.02)
    assert read_meg(neuromag).head_positions is None
    assert read_meg(neuromag, side_files=[other, unnamed]).head_positions == unnamed
    mne.chpi.write_head_pos(named, rows)
    assert read_meg(neuromag, side_files=[unnamed]).head_positions == named
    named.unlink()
    mne.chpi.write_head_pos(named, rows + np.eye(10)[0] * 100)
    assert codes(read_meg(neuromag)) == ["side-file-unused"]


def test_dropped_side_files_are_listed_unless_a_recording_finds_them(copy):
    path = copy("kit/test.sqd", "run/a.con")
    given = [copy(f"kit/{name}") for name in KIT_SIDES]
    [alone] = recognize([path])
    assert alone.wants_side_file
    run, *others = recognize([path, *given])
    assert [item.role for item in others] == ["side_file"] * 3
    assert not (run.wants_side_file or recognize([path], given)[0].wants_side_file)
    assert [item.path.name for item in recognize([copy("kit/test.sqd"), *given])] == ["test.sqd"]
    assert [item.path.name for item in recognize(sorted(shared("vendors/4d").iterdir()))] == ["c,rfDC"]
    assert {inspect_file(file)["kind"] for file in given} == {"side_file"}
