"""Whatever happens to a file, its reader gives a value or an `InputError`."""

import json
import random
from contextlib import nullcontext, suppress
from functools import cache

import mne
import numpy as np
import pytest

from megconn_core.anatomy.atlas import labels_named
from megconn_core.errors import InputError
from megconn_core.geometry import Volume, rigid
from megconn_core.readers import inspect_file, read_contacts, read_dipoles, read_mask, read_table
from megconn_core.readers.masks import resample
from megconn_core.readers.masks.resample import Midline
from megconn_core.readers.meg.digitizer import read_head_shape, read_landmarks_and_coils, read_pos
from megconn_core.readers.meg.events import read_events
from megconn_core.readers.meg.side_files import SideFileKind, check_side_file
from megconn_core.readers.meg.sidecars import apply_sidecars
from megconn_core.readers.networks import read_bold, read_seeds
from megconn_core.readers.recognition import recognize
from support.mutation import mutated

BALL = np.linalg.norm(np.moveaxis(np.indices((21, 21, 21)), 0, -1) - 10, axis=-1) < 9
T1 = Volume(100 * BALL.astype(np.float32), rigid(shift_mm=(-80, -80, -80)) @ np.diag([8, 8, 8, 1]))


@cache
def run():
    info = mne.create_info(["MEG 0111", "MISC 1"], 10.0, ["mag", "misc"])
    return mne.io.RawArray(np.zeros((2, 600)), info, verbose="error")


def as_table(path):
    table = read_table(path)
    return table.numbers(table.require("score"))


def as_contacts(path):
    return read_contacts(path.with_name("sub-1_electrodes.tsv"), T1, "T1", space="t1").contacts


def as_dipoles(path):
    return read_dipoles(path, T1, "T1", space="t1").dipoles


def as_events(path):
    return read_events(path, run(), "run")


def as_bold(path):
    return read_bold([path])


def as_mask(path):
    return read_mask(path, T1, "T1").volume.data.any()


def as_sidecar(path):
    return apply_sidecars(run().copy(), path.with_name("sub-2_task-a_meg.fif"))[0]


def as_side_file(path):
    readers = {
        SideFileKind.LANDMARKS: read_landmarks_and_coils,
        SideFileKind.HEAD_SHAPE: read_head_shape,
        SideFileKind.CTF_HEAD_SHAPE: read_pos,
    }
    return readers.get(check_side_file(path), bool)(path)


def as_regions(path):
    return labels_named(path.read_text("utf-8", "replace"))


def rows_of_points(count, form):
    points = 90 * np.sin(np.arange(3 * count).reshape(-1, 3) ** 2)
    return "".join(form.format(*point, number=number) for number, point in enumerate(points, start=1))


NRRD = (
    "NRRD0004\ntype: uchar\ndimension: 3\nspace: left-posterior-superior\nsizes: 3 2 2\nencoding: {}\n"
    'space directions: (8,0,0) (0,8,0) (0,0,8)\nspace origin: (16,8,0)\nspace units: "mm" "mm" "mm"\n{}\n{}'
)
SEGMENT = "Segment0_ID:=a\nSegment0_Name:=Tumor\nSegment0_Layer:=0\nSegment0_LabelValue:=1\n"
SAMPLES = {
    "scores.csv": (as_table, 'Scores, 2024\nid,name,score\n,-,(points)\n007,"Zoë, A",1.5\n12,B,-2\n3,C,\nTotal,,1\n'),
    "german.csv": (as_table, "sep=;\nid;score\na;1,5\nb;1.234,5\n"),
    "spaces.txt": (as_table, "# made today\nid  score\na   1.5\nb   2\n"),
    "sub-1_electrodes.tsv": (
        as_contacts,
        "name\tx\ty\tz\tsoz\nLA1\t-20\t5\t0\tyes\nLA2\t-25\t5\t0\tno\nRB1\t20\t9\t4\tno\nRB2\t25\t9\t4\tno\n",
    ),
    "sub-1_channels.tsv": (as_contacts, "name\tstatus\tstatus_description\nLA1-LA2\tgood\tsoz\nRB1\tbad\tn/a\n"),
    "sub-1_coordsystem.json": (as_contacts, json.dumps({"iEEGCoordinateSystem": "T1w", "iEEGCoordinateUnits": "mm"})),
    "dipoles.csv": (as_dipoles, "x (mm),y (mm),z (mm),qx,qy,qz,gof\n-30,5,20,1,0,0,91\n-32,8,22,0,2,1,85\n"),
    "spikes.dip": (
        as_dipoles,
        '# CoordinateSystem "Head"\n#   begin   end   X (mm) Y (mm) Z (mm) Q(nAm) Qx(nAm) Qy(nAm) Qz(nAm) g/%\n'
        "1.0 1.0 -30.0 5.0 20.0 10.0 10.0 0.0 0.0 91.0\n2.0 2.0 -32.0 8.0 22.0 5.0 0.0 3.0 4.0 85.0\n",
    ),
    "events.tsv": (as_events, "onset\tduration\ttrial_type\tvalue\n1.5\t0\tcue\t1\n4\t0\tcue\t2\n9\t2\tbad_x\tn/a\n"),
    "run.eve": (as_events, "0 0.0 0 0\n15 1.5 0 1\n40 4.0 0 2\n"),
    "seeds.csv": (read_seeds, "name,network,side,x,y,z\nFEF,DAN,L,-26,-8,54\nFEF,DAN,R,26,-8,54\nPCC,DMN,,0,-52,26\n"),
    "bold.csv": (
        as_bold,
        "rest,A,B,C\nA,1,0.2,0.3\nB,0.2,1,0.1\nC,0.3,0.1,1\ntask,A,B,C\nA,1,,\nB,0.4,1,\nC,0,0.1,1\n",
    ),
    "bold_pairs.csv": (as_bold, "one,other,condition,r\nA,B,rest,0.2\nA,C,rest,0.3\nA,B,task,0.1\n"),
    "mask.nrrd": (as_mask, NRRD.format("ascii", "", "0 1 1 0 1 1 0 0 1 0 0 0\n")),
    "mask.seg.nrrd": (as_mask, NRRD.format("raw", SEGMENT, "\0\1\1" * 4)),
    "sub-2_task-a_events.tsv": (as_sidecar, "onset\tduration\ttrial_type\n1.5\t2\tBAD_move\n9\t0\tcue\n"),
    "sub-2_task-a_channels.tsv": (as_sidecar, "name\ttype\tstatus\nMEG0111\tMEGMAG\tbad\nMISC 1\tECG\tgood\n"),
    "sub-2_task-a_meg.json": (as_sidecar, json.dumps({"PowerLineFrequency": 50})),
    "points.elp": (as_side_file, rows_of_points(8, "{:.1f} {:.1f} {:.1f}\n")),
    "shape.hsp": (as_side_file, rows_of_points(18, "{:.1f}\t{:.1f}\t{:.1f}\n")),
    "shape.pos": (as_side_file, rows_of_points(6, "{number} {:.1f} {:.1f} {:.1f}\n") + "nasion 90 0 0\nleft 0 70 0\n"),
    "regions.txt": (
        as_regions,
        "left and right temporal; R superior frontal gyrus, orbital part, left insula + vermis",
    ),
}


@pytest.fixture(autouse=True)
def known_midline(monkeypatch):
    """The search for it would take most of the time."""
    monkeypatch.setattr(resample, "find_midline", lambda *_: Midline(np.zeros(3), np.eye(3)[0]))


def write_sample(folder, name):
    """With the table of contacts, which some of the others only accompany."""
    for each in ("sub-1_electrodes.tsv", name):
        (folder / each).write_bytes(SAMPLES[each][1].encode())
    return folder / name


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_is_read_or_refused(tmp_path, name):
    path, rng, read = write_sample(tmp_path, name), random.Random(name), SAMPLES[name][0]
    assert read(path)
    whole = path.read_bytes()
    for _ in range(20):
        path.write_bytes(mutated(whole, rng))
        with suppress(InputError):
            read(path)
        with suppress(InputError):
            json.dumps(inspect_file(path), allow_nan=False)
        recognize([path])


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("sub-1_electrodes.tsv", "-25", "9" * 400, "line 3: .* is not a number"),
        ("sub-1_electrodes.tsv", "-25", "1e99", "line 3: “1e99” under “x” is no position"),
        ("sub-1_coordsystem.json", "{", "[" * 100_000, "not valid JSON"),
        ("run.eve", "0 2", "0 1e30", "not an MNE event file"),
        ("german.csv", "id;score", "id;score" + ";a" * 2000 + "\nb" * 2000, "2,000,000 cells"),
        ("bold_pairs.csv", "A,C,rest,0.3\n", "".join(f"A{n},B{n},rest,0.3\n" for n in range(700)), "1,402 seeds"),
        ("shape.pos", "nasion 90 0 0", "nasion" + f" {'9' * 2000}" * 3 + "!", None),
        ("sub-1_channels.tsv", "LA1-LA2", "LA1-LA" + "9" * 5000, None),
        ("mask.nrrd", "superior", "superior" * 900, None),
        ("mask.nrrd", "0 0 0\n", "0 0 " + "1" * 9000, None),
    ],
    ids=lambda each: str(each)[:24],
)
def test_absurd_lengths_neither_crash_nor_hang(tmp_path, name, old, new, message):
    path = write_sample(tmp_path, name)
    path.write_bytes(path.read_bytes().replace(old.encode(), new.encode()))
    with pytest.raises(InputError, match=message) if message else nullcontext():
        SAMPLES[name][0](path)


def test_a_channel_of_no_known_kind_is_damage(tmp_path):
    raw = run().copy()
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    content, kind = (tmp_path / "a_raw.fif").read_bytes(), raw.info["chs"][1]["kind"].to_bytes(4)
    (tmp_path / "a_raw.fif").write_bytes(content.replace(kind, (310).to_bytes(4)))
    with pytest.raises(InputError, match="damaged"):
        inspect_file(tmp_path / "a_raw.fif")


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_an_nrrd_header_reaches_no_file_outside_its_folder(tmp_path, line_end):
    path = tmp_path / "given" / "mask.nhdr"
    (path.parent / "below").mkdir(parents=True)
    for folder in (tmp_path, path.parent / "below"):
        (folder / "voxels.raw").write_bytes(b"\1" * 12)

    def read(name):
        path.write_bytes(NRRD.format("raw", f"content: a{line_end}data file: {name}\n", "").encode())
        return as_mask(path)

    assert read("below/voxels.raw")
    for name in ("../voxels.raw", "below/../../voxels.raw", tmp_path / "voxels.raw"):
        with pytest.raises(InputError, match="outside its own folder"):
            read(name)
