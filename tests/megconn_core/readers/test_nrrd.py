"""NRRD as its specification allows it to be written, and as ITK reads it."""

import bz2
import gzip

import numpy as np
import pytest
import SimpleITK as sitk

from megconn_core.errors import InputError
from megconn_core.readers.images.loading import load_image
from support.data import shared

VOXELS = np.arange(1, 25).reshape(2, 3, 4)
TO_RAS = [[0, -2, 0, -10], [1.5, 0, -0.25, 20], [0, 0, 3, 30.5], [0, 0, 0, 1]]
HEADER = """NRRD0005
# a comment: with a colon
type: short
dimension: 3
space: left-posterior-superior
sizes: 2 3 4
space directions: (0,-1.5,0) (2,0,0) (0,0.25,3)
kinds: domain domain domain
endian: little
encoding: raw
space origin: (10,-20,30.5)
"""
RAW = VOXELS.astype("<i2").tobytes("F")
LAYERED = {"dimension: 3": "dimension: 4"}
FORMS = {
    "plain": ({}, RAW),
    "big-endian": ({"little": "big"}, VOXELS.astype(">i2").tobytes("F")),
    "gzip": ({"raw": "gzip"}, gzip.compress(RAW)),
    "bzip2": ({"raw": "bzip2"}, bz2.compress(RAW)),
    "text": ({"raw": "ASCII", "short": "float"}, " ".join(f"{v:.1f}" for v in VOXELS.ravel("F")).encode()),
    "Windows line ends": ({"\n": "\r\n"}, RAW),
    "capitals": ({"type: short": "Type: SHORT", "left-posterior-superior": "LPS", "raw": "RAW"}, RAW),
    "spaces in vectors": ({",": ", ", "(": "( "}, RAW),
    "bytes after the voxels": ({}, RAW + b"\n"),
    "skips": ({"raw\n": "raw\nline skip: 1\nbyte skip: 3\n"}, b"a line\nabc" + RAW),
    "voxels at the end": ({"raw\n": "raw\nbyte skip: -1\n"}, b"abcde" + RAW),
    "pairs named like fields": ({"raw\n": "raw\nspace:=RAS\nsizes:=a\nsizes:=b\n"}, RAW),
    "LAS": ({"posterior": "anterior", "-1.5": "1.5", "0.25": "-0.25", "-20": "20"}, RAW),
    "list first": (LAYERED | {"sizes:": "sizes: 1", "ions:": "ions: none", "kinds:": "kinds: list"}, RAW),
    "list last": (LAYERED | {"3 4": "3 4 1", ",3)": ",3) none", "domain\n": "domain list\n"}, RAW),
}


def header(changes):
    text = HEADER + "\n"
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    return text


def assert_planted(path):
    image, _ = load_image(path, "image")
    np.testing.assert_array_equal(image.volume.data, VOXELS)
    np.testing.assert_allclose(image.volume.affine, TO_RAS)
    assert image.findings == ()


@pytest.mark.parametrize("form", FORMS)
def test_every_way_to_write_an_image_gives_its_voxels_and_place(tmp_path, form):
    changes, content = FORMS[form]
    (tmp_path / "a.nrrd").write_bytes(header(changes).encode() + content)
    assert_planted(tmp_path / "a.nrrd")


def test_names_of_folders_and_data_files_may_be_in_any_script(tmp_path):
    (folder := tmp_path / "Łódź 山田").mkdir()
    (folder / "Głowa (1, 2).raw.gz").write_bytes(gzip.compress(RAW))
    (folder / "Głowa.nhdr").write_bytes(header({"raw\n": "gz\ndata file: Głowa (1, 2).raw.gz\n"}).rstrip().encode())
    assert_planted(folder / "Głowa.nhdr")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_segments_name_keeps_its_accents(tmp_path, encoding):
    text = header({"raw\n": "raw\nSegment0_ID:=a\nSegment0_Name:=Œdème: Hélène\n"})
    (tmp_path / "a.seg.nrrd").write_bytes(text.encode(encoding) + RAW)
    assert [each.name for each in load_image(tmp_path / "a.seg.nrrd", "mask")[1].segments] == ["Œdème: Hélène"]


@pytest.mark.parametrize(
    ("changes", "content", "message"),
    [
        ({}, RAW[:-2], "cut off"),
        ({"raw": "gzip"}, gzip.compress(RAW)[:-20], "cut off"),
        ({"raw": "gzip"}, gzip.compress(RAW, 0).replace(RAW[:4], bytes(4)), "damaged"),
        ({"raw": "hex"}, RAW.hex().encode(), "hexadecimal"),
        ({"kinds: domain": "kinds: RGB-color"}, RAW, "colors"),
        ({"raw\n": 'raw\nspace units: "mm" "mm" "cm"\n'}, RAW, "different units"),
        ({"30.5)\n": "30.5)\ndata file: LIST\na.raw\nb.raw\n"}, b"", "not one file"),
    ],
    ids=range(7),
)
def test_what_cannot_be_read_whole_is_refused(tmp_path, changes, content, message):
    (tmp_path / "a.nrrd").write_bytes(header(changes).encode() + content)
    with pytest.raises(InputError, match=message):
        load_image(tmp_path / "a.nrrd", "image")


def test_real_files_are_read_as_itk_reads_them():
    paths = [*shared("lesions").glob("*.nrrd"), *shared("mask-formats").rglob("*.nrrd")]
    assert len(paths) >= 4
    for path in paths:
        ours, theirs = load_image(path, "image")[0].volume, sitk.ReadImage(path)
        np.testing.assert_array_equal(ours.data, sitk.GetArrayFromImage(theirs).T.reshape(-1, *ours.data.shape).max(0))
        for index in ((0, 0, 0), (5, 0, 0), (0, 5, 0), (0, 0, 5)):
            place = np.multiply(theirs.TransformIndexToPhysicalPoint(index), (-1, -1, 1))
            np.testing.assert_allclose(ours.affine[:3] @ (*index, 1), place, atol=1e-6)
