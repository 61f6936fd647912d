import shutil
import struct

import mne
import numpy as np
import pytest
from mne.io.constants import FIFF
from scipy.spatial.transform import Rotation

from megconn_core.geometry import apply_affine
from megconn_core.readers import read_meg
from support.data import shared

BRAIN_M = np.array([[-0.05, 0, 0.04], [0.05, 0, 0.04], [0, 0.06, 0.04], [0, -0.06, 0.04], [0, 0, 0.09]])


def fitted(measured, digitized):
    turn, matrix = Rotation.align_vectors(digitized - digitized.mean(0), measured - measured.mean(0))[0], np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = turn.as_matrix(), digitized.mean(0) - turn.apply(measured.mean(0))
    return matrix


def off_mm(matrix, true):
    return 1000 * np.linalg.norm(apply_affine(matrix @ np.linalg.inv(true), BRAIN_M) - BRAIN_M, axis=1).max()


def about_coils(read):
    return [(each.code, each.severity) for each in read.findings if each.code.startswith("coil")]


@pytest.fixture(scope="module")
def sample():
    raw = mne.io.read_raw_fif(shared("sample/sample_raw.fif"), verbose="error")
    return raw.crop(0, 0.1).pick(range(12)).load_data(verbose="error")


@pytest.fixture
def failed(sample, tmp_path):
    def make(shifts_mm, goodness=0.99, change=lambda info: None):
        """The real fit, with some coils found elsewhere and all four used."""
        raw = sample.copy()
        fit = raw.info["hpi_results"][0]
        digitized = np.array([it["r"] for it in raw.info["dig"] if it["kind"] == FIFF.FIFFV_POINT_HPI], float)
        for coil, shift in shifts_mm.items():
            fit["dig_points"][coil]["r"] = fit["dig_points"][coil]["r"] + np.divide(shift, 1000)
            fit["goodness"][coil] = goodness
        fit["used"] = np.arange(1, 5)
        matrix = fitted(np.array([it["r"] for it in fit["dig_points"]], float), digitized[fit["order"] - 1])
        raw.info["dev_head_t"]["trans"][:] = fit["coord_trans"]["trans"][:] = matrix
        change(raw.info)
        raw.save(tmp_path / "a_raw.fif", overwrite=True, verbose="error")
        return read_meg(tmp_path / "a_raw.fif"), matrix

    return make


def test_sound_fits_are_left_as_they_are(sample, failed):
    untouched = read_meg(shared("sample/sample_raw.fif"))
    assert (about_coils(untouched), untouched.raw.info["dev_head_t"]) == ([], sample.info["dev_head_t"])
    read, stated = failed({})
    assert about_coils(read) == []
    np.testing.assert_allclose(read.raw.info["dev_head_t"]["trans"], stated, atol=1e-6)


@pytest.mark.parametrize("coil", range(4))
@pytest.mark.parametrize(("shift_mm", "goodness"), [((0, 20, -45), 0.41), ((0, 0, 15), 0.8), ((30, -30, 0), 0.99)])
def test_the_head_is_placed_by_the_sound_coils(sample, failed, coil, shift_mm, goodness):
    (read, stated), true = failed({coil: shift_mm}, goodness), sample.info["dev_head_t"]["trans"]
    assert about_coils(read) == [("coil-dropped", "warning")]
    assert off_mm(read.raw.info["dev_head_t"]["trans"], true) < min(7, off_mm(stated, true))
    assert coil + 1 not in read.raw.info["hpi_results"][0]["used"]


def test_what_cannot_be_refitted_is_refused(failed):
    def moved(info):
        info["dev_head_t"]["trans"][:3, 3] += [0, 0.01, 0]

    def compensated(info):
        sss = {"sss_info": {"job": FIFF.FIFFV_SSS_JOB_MOVEC_FIT}, "max_st": {}, "sss_ctc": {}, "sss_cal": {}}
        info["proc_history"].append({"creator": "a filter", "max_info": sss})

    one, two = {0: (0, 20, -45)}, {0: (0, 20, -45), 2: (-30, -30, 0)}
    for arguments in ((two, 0.4), (two, 0.99), (one, 0.4, moved), (one, 0.4, compensated)):
        assert about_coils(failed(*arguments)[0]) == [("coils-misfit", "refusal")]


def config_with_coils(folder, shifts_mm, used):
    """The real config with the two blocks that a patient's has, and the transform that the coils `used` give."""
    content = bytearray(shared("vendors/4d/config").read_bytes())
    true = np.vstack([np.frombuffer(content, ">f8", 12, 112).reshape(3, 4), [0, 0, 0, 1]])
    digitized = np.array([[0, 81, 0], [0, -81, 0], [81, 0, 10], [0, 10, 80], [-80, 0, 15]]) / 1000
    measured = apply_affine(np.linalg.inv(true), digitized)
    for coil, shift in shifts_mm.items():
        measured[coil] += np.divide(shift, 1000)
    content[112:208] = fitted(measured[used], digitized[used])[:3].astype(">f8").tobytes()
    rows = np.zeros((16, 7))
    rows[:5, :3] = measured
    labeled = (struct.pack(">16s3d", b"Coil%d" % (at + 1), *point) for at, point in enumerate(digitized))
    blocks = {
        b"B_COH_Points": struct.pack(">2i", 5, 0) + rows.astype(">f8").tobytes(),
        b"b_eeg_elec_locs": struct.pack(">16s3d", b"N", 0.081, 0, 0) + b"".join(labeled) + bytes(40),
    }
    content[240:240] = b"".join(struct.pack(">I20s40xI36x", 100, name, len(it)) + it for name, it in blocks.items())
    struct.pack_into(">h", content, 70, struct.unpack_from(">h", content, 70)[0] + len(blocks))
    (folder / "config").write_bytes(content)
    for name in ("c,rfDC", "hs_file"):
        shutil.copyfile(shared(f"vendors/4d/{name}"), folder / name)
    return folder / "c,rfDC"


@pytest.mark.parametrize(
    ("shifts_mm", "used", "expected"),
    [
        ({}, [0, 1, 2, 3, 4], []),
        ({2: (10, 40, 0)}, [0, 1, 3, 4], []),
        ({2: (10, 40, 0)}, [0, 1, 2, 3, 4], [("coil-dropped", "warning")]),
        ({0: (0, 40, 0), 2: (40, 0, 30), 3: (0, 0, 50)}, [0, 1, 2, 3, 4], [("coils-misfit", "refusal")]),
    ],
)
def test_4d_coils(tmp_path, shifts_mm, used, expected):
    true = read_meg(shared("vendors/4d/c,rfDC")).raw
    read = read_meg(config_with_coils(tmp_path, shifts_mm, used))
    assert about_coils(read) == expected
    if len(shifts_mm) < 2:
        np.testing.assert_allclose(read.raw.info["dev_head_t"]["trans"], true.info["dev_head_t"]["trans"], atol=1e-4)
