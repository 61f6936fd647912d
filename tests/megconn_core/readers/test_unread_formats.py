"""A known format that is not read is named, with a way to convert it."""

import bz2
import gzip
import io
import zipfile
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from scipy.io import savemat

from megconn_core.errors import InputError
from megconn_core.readers import inspect_file, is_points_file, read_mask, read_mri, read_table
from megconn_core.readers.recognition import recognize

NIBABELS = Path(nib.__file__).parent / "tests/data"


def assert_named(path, t1, words):
    for read in (inspect_file, read_mri, read_table, lambda path: read_mask(path, t1, "T1")):
        with pytest.raises(InputError, match=words) as raised:
            read(path)
        assert "damaged" not in str(raised.value)
    [item] = recognize([path])
    assert (item.roles, words in item.description, is_points_file(path)) == ((), True, False)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("minc1_1_scale.mnc", "mnc2nii"),
        ("minc2_1_scale.mnc", "mnc2nii"),
        ("phantom_EPI_asc_CLEAR_2_1.PAR", "dcm2niix"),
        ("phantom_EPI_asc_CLEAR_2_1.REC", "dcm2niix"),
        ("example4d+orig.HEAD", "3dAFNItoNIFTI"),
        ("example4d+orig.BRIK.gz", "3dAFNItoNIFTI"),
        ("tinypet.v", "ECAT"),
    ],
)
def test_nibabels_samples_are_named(t1, name, words):
    assert_named(NIBABELS / name, t1, words)


@pytest.mark.parametrize(
    ("name", "words"), [("a.mha", "MetaImage"), ("a.mhd", "MetaImage"), ("a.vtk", "VTK"), ("a.gipl", "GIPL")]
)
def test_itks_formats_are_named(tmp_path, t1, name, words):
    sitk.WriteImage(sitk.GetImageFromArray(t1.data), tmp_path / name)
    assert_named(tmp_path / name, t1, words)


def zipped(name):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(name, "a")
    return content.getvalue()


def test_other_formats_are_named_by_content_or_ending(tmp_path, t1):
    savemat(matlab := io.BytesIO(), {"scores": np.eye(2)})
    for name, content, words in (
        ("T1", gzip.compress((NIBABELS / "minc1_1_scale.mnc").read_bytes()), "MINC"),
        ("scores.mat", matlab.getvalue(), "MATLAB"),
        ("scores.ods", zipped("content.xml"), "OpenDocument"),
        ("scores.xlsb", zipped("xl/workbook.bin"), "binary Excel"),
        ("scores.sav", b"$FL2@(#) IBM SPSS STATISTICS" + bytes(40), "SPSS"),
        ("F.mrk.json", b'{"markups": []}', ".fcsv"),
        ("T1.nii.bz2", bz2.compress(bytes(400)), "Unpack"),
    ):
        (tmp_path / name).write_bytes(content)
        assert_named(tmp_path / name, t1, words)


def test_a_format_that_is_read_is_read_under_such_a_name_too(save, t1, tmp_path):
    np.testing.assert_array_equal(read_mri(save(t1).rename(tmp_path / "T1.mnc")).volume.data, t1.data)


def test_utf_16_without_its_mark_gets_a_remedy(tmp_path):
    (tmp_path / "a.csv").write_bytes("id,score\n1,2\n".encode("utf-16-le"))
    with pytest.raises(InputError, match="save it as UTF-8"):
        read_table(tmp_path / "a.csv")
