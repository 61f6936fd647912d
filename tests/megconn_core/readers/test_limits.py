"""Each file is small, and claims to be large."""

import gzip
import shutil
import struct
import tracemalloc
import zipfile

import nibabel as nib
import numpy as np
import openpyxl
import pytest

from megconn_core.errors import InputError
from megconn_core.readers import inspect_file, read_meg, read_table
from megconn_core.readers.images.stored import check_size
from megconn_core.readers.meg.headers import check_extent
from support.data import shared
from support.helmets import CTF


def assert_refused_unread(path, words):
    with pytest.raises(InputError, match=words):  # the first time, libraries are imported too
        inspect_file(path)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=path.name):
            inspect_file(path)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def patched(path, at, layout, *values):
    content = bytearray(path.read_bytes())
    struct.pack_into(layout, content, at, *values)
    path.write_bytes(content)
    return path


def test_what_users_bring_is_within_the_limits():
    check_extent("run", 600, 5000, 2 * 3600 * 5000)
    check_size("scan", (512, 512, 512))
    for extent in ((2049, 5000, 1), (600, 30_001, 1), (600, 1000, 12 * 3600 * 1000 + 1), (600, np.nan, 1)):
        with pytest.raises(InputError, match="run"):
            check_extent("run", *extent)


def test_fif(recording, tmp_path):
    [path] = recording().save(tmp_path / "a_raw.fif", verbose="error")
    content = path.read_bytes()
    for kind, layout, value, words in (
        (200, ">i", 10**9, "channels"),
        (201, ">f", 1e9, "Hz"),
        (201, ">f", 1e-3, "hours"),
    ):
        path.write_bytes(content)
        tag = struct.pack(">3i", kind, 3 if layout == ">i" else 4, 4)
        assert_refused_unread(patched(path, content.index(tag) + 16, layout, value), f"claims .*{words}")
    buffer = content.index(struct.pack(">2i", 300, 4))
    path.write_bytes(content[:buffer] + struct.pack(">5i", 301, 3, 4, 0, 10**9) + content[buffer:])
    assert_refused_unread(path, "hours")
    path.write_bytes(gzip.compress(content[:buffer] + struct.pack(">4i", 108, 0, 2 * 10**9, 0) + bytes(10**6)))
    assert_refused_unread(path, "claims to unpack")


def test_ctf_kit_and_4d(tmp_path):
    folder = shutil.copytree(shared(CTF), tmp_path / "a.ds", copy_function=shutil.copyfile)
    patched(next(folder.glob("*.res4")), 1288, ">i", 2**30)
    assert_refused_unread(folder, "hours")
    kit = shutil.copyfile(shared("vendors/kit/test.sqd"), tmp_path / "a.sqd")
    assert_refused_unread(patched(kit, 0x56E0 + 16, "<i", 2**30), "hours")
    assert_refused_unread(patched(kit, 0x56E0 + 16, "<i", 2001), "cut off")
    bti = shutil.copyfile(shared("vendors/4d/c,rfDC"), tmp_path / "c,rfDC")
    assert_refused_unread(patched(bti, 255568 + 96, ">i", 2**30), "hours")
    assert_refused_unread(patched(bti, 255568 + 96, ">i", 459), "cut off")


@pytest.mark.parametrize(("size", "words"), [(30_000, "claims"), (600, "cut off")])
def test_images(tmp_path, size, words):
    nib.Nifti1Image(np.zeros((4, 4, 4)), np.eye(4)).to_filename(tmp_path / "a.nii")
    assert_refused_unread(patched(tmp_path / "a.nii", 42, "<3h", size, size, size), words)
    (tmp_path / "a.nii.gz").write_bytes(gzip.compress((tmp_path / "a.nii").read_bytes()))
    assert_refused_unread(tmp_path / "a.nii.gz", words)
    header = f"NRRD0004\ntype: double\ndimension: 3\nsizes: {size} {size} {size}\nendian: little\nencoding: gzip\n\n"
    (tmp_path / "a.nrrd").write_bytes(header.encode() + gzip.compress(bytes(1000)))
    assert_refused_unread(tmp_path / "a.nrrd", words)


def claim_in_directory(path, n_bytes):
    return patched(path, path.read_bytes().index(b"PK\1\2") + 24, "<I", n_bytes)


def test_a_zip_of_dicom_and_nothing_is_unpacked(tmp_path):
    (tmp_path / "in").mkdir()
    path = tmp_path / "in" / "study.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(shared("glioma-dicom/3DAXT2SPACE_MRI/1-066.dcm"), "../1.dcm")
    assert len(inspect_file(path)["series"]) == 1
    assert sorted(tmp_path.rglob("*")) == [path.parent, path]
    assert_refused_unread(claim_in_directory(path, 4 * 10**9), "claims to unpack")


def test_a_workbook_with_a_formatted_far_corner_is_read_and_an_absurd_one_is_not(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["id", "age"]), book.active.append(["007", 41])
    book.active["XFD20000"].number_format = "0.0"
    book.save(tmp_path / "a.xlsx")
    assert read_table(tmp_path / "a.xlsx").rows == (("007", "41"),)
    assert_refused_unread(claim_in_directory(tmp_path / "a.xlsx", 4 * 10**9), "claims to unpack")


def test_a_gzipped_recording_needs_its_room_before_it_is_unpacked(recording, tmp_path, monkeypatch):
    [path] = recording().apply_function(lambda data: 0 * data, "all").save(tmp_path / "a_raw.fif.gz", verbose="error")
    usage = shutil.disk_usage(tmp_path)._replace(free=20_000)
    assert 4 * path.stat().st_size < usage.free
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(InputError, match="no room"):
        read_meg(path)
