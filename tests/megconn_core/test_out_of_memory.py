"""A lack of memory is blamed neither on a disk nor on a file."""

import errno
import mmap
import sys

import nibabel as nib
import numpy as np
import pytest

from megconn_core import readers, store
from megconn_core.case.images import read_volume
from megconn_core.errors import InputError, is_out_of_memory, writing_to
from megconn_core.readers.dicom import files
from megconn_core.readers.files import reading
from megconn_core.store.cache import stored_shape
from support import scanner
from support.commands import status_of


def array():
    np.empty(2**60, np.uint8)


def mapping():
    mmap.mmap(-1, 2**60)


def wrapped():
    try:
        array()
    except Exception as error:
        raise ValueError("a library's own words") from error


def library():
    raise OSError("libllvmlite.so: failed to map segment from shared object")


@pytest.fixture(params=[array, mapping, wrapped, library])
def exhaust(request):
    if request.param is mapping and sys.platform == "win32":
        pytest.skip("Windows refuses that size as invalid")
    return lambda *_, **__: request.param()


def test_it_is_no_full_disk_and_no_damaged_input(exhaust):
    with pytest.raises((MemoryError, ValueError)) as raised, writing_to("case"):
        exhaust()
    assert is_out_of_memory(raised.value)
    with pytest.raises(InputError, match=r"a\.nii does not fit into memory"), reading("a.nii"):
        exhaust()


def test_a_full_disk_and_a_damaged_file_are_still_called_so():
    with pytest.raises(InputError, match="disk is not full"), writing_to("case"):
        raise OSError(errno.ENOSPC, "No space left on device")
    with pytest.raises(InputError, match="damaged"), reading("a.nii"):
        raise OSError("Not a gzipped file")


def test_a_cases_sound_files_are_not_called_damaged(exhaust, monkeypatch, tmp_path):
    store.save(tmp_path / "a.npz", np.zeros(3))
    monkeypatch.setattr(np, "load", exhaust)
    monkeypatch.setattr(nib.Nifti1Image, "from_stream", exhaust)
    for read in (lambda path: store.load(path, np.ndarray), lambda path: read_volume(path, bool)):
        with pytest.raises(MemoryError):
            read(tmp_path / "a.npz")
    monkeypatch.setattr("megconn_core.store.cache._checked_shape", exhaust)
    with pytest.raises((MemoryError, ValueError)):
        stored_shape(tmp_path / "a.npz")


def test_no_slice_is_passed_over_as_damaged(exhaust, monkeypatch, tmp_path):
    scanner.export(tmp_path, scanner.series(geometry={"levels": (0, 5)}))
    monkeypatch.setattr(files.Member, "read", exhaust)
    with pytest.raises(InputError, match="does not fit into memory"):
        readers.read_mri(tmp_path)


def test_a_command_says_so_without_a_traceback(exhaust, monkeypatch, capsys):
    monkeypatch.setattr(readers, "inspect_file", exhaust)
    assert status_of("inspect", "a.nii") == 2
    assert "ran out of memory" in capsys.readouterr().err
