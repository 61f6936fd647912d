import json
import shutil
import subprocess
import sys

import nibabel as nib
import numpy as np
import pytest
from pypdf import PdfReader

from megconn_core.cli import build_commands, execute
from support.commands import contents, megconn
from support.data import shared, show_as
from support.patients import ball


@pytest.fixture
def command(capsys):
    """In this process, which is quicker. Gives the exit status and what was printed."""

    def run(*arguments):
        status = execute(build_commands(lambda folder: 0), list(map(str, arguments)))
        return status, capsys.readouterr()

    return run


@pytest.fixture
def bad_files(tmp_path):
    (tmp_path / "empty.fif").touch()
    (tmp_path / "notes.txt").write_text("Left temporal glioma")
    (tmp_path / "cut_raw.fif").write_bytes(shared("sample/sample_raw.fif").read_bytes()[:5_000_000])
    nib.Nifti1Image(np.zeros((9, 9, 9), np.uint8), np.diag([2, 2, 2, 1])).to_filename(tmp_path / "blank.nii")
    ball(tmp_path / "neck.nii", (0, -20, -115), 8)
    for name in ("T1.mgz", "sample_raw.fif"):
        show_as(tmp_path / name, shared("sample") / name)
    return tmp_path


FAULTS = [
    *(
        (flag, name)
        for flag in ("--meg", "--mri", "--lesion", "--trans")
        for name in ("gone", "empty.fif", "notes.txt")
    ),
    ("--meg", "T1.mgz"),
    ("--meg", "cut_raw.fif"),
    ("--mri", "sample_raw.fif"),
    ("--mri", "neck.nii"),
    ("--lesion", "T1.mgz"),
    ("--lesion", "blank.nii"),
    ("--lesion", "neck.nii"),
    ("--empty-room", "T1.mgz"),
]


def test_each_bad_file_gets_status_2_and_one_message_and_leaves_the_case_as_it_was(command, sample_copy, bad_files):
    before = contents(sample_copy)
    for flag, name in FAULTS:
        status, printed = command("run", "tumor", "--out", sample_copy, flag, bad_files / name)
        assert (status, printed.err.count("\n")) == (2, 1), (flag, name)
        assert name in printed.err
    assert contents(sample_copy) == before


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("tumor",), "has no MRI"),
        (("tumor", "--mri", "T1.mgz"), "has no MEG recording"),
        (("tumor", "--mri", "T1.mgz", "--meg", "sample_raw.fif", "--meg", "sample_raw.fif"), "the same recording"),
        (("tumor", "--set", "grid_mm"), "KEY=VALUE"),
        (("tumour",), "It runs: tumor"),
        (("tumor", "--colour"), "--colour"),
    ],
)
def test_a_refused_new_case_leaves_no_folder(command, bad_files, monkeypatch, arguments, cause):
    monkeypatch.chdir(bad_files)
    status, printed = command("run", *arguments, "--out", "case")
    assert status == 2
    assert cause in printed.err
    assert not (bad_files / "case").exists()


@pytest.mark.slow
def test_the_process_itself_refuses_without_a_traceback(tmp_path):
    done = megconn("run", "tumor", "--meg", tmp_path / "gone.fif", "--out", tmp_path / "case")
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)


@pytest.mark.slow
def test_anatomy_alone_gives_the_files_and_a_report(command, sample_case, tmp_path):
    inputs = "--mri", shared("sample/T1.mgz"), "--meg", shared("sample/sample_raw.fif")
    assert command("anatomy", *inputs, "--out", tmp_path)[0] == 0
    ours, theirs = (json.loads((each / "anatomy/anatomy.json").read_text()) for each in (tmp_path, sample_case))
    np.testing.assert_allclose(ours["head_to_ras"], theirs["head_to_ras"], atol=0.01)  # the mask has no part in it
    assert ours["headshape_mm"] < 3
    assert nib.load(tmp_path / "anatomy/aal.nii.gz").get_fdata().max() == 116
    assert command("report", tmp_path)[0] == 0
    assert "Anatomy only" in PdfReader(tmp_path / "report.pdf").pages[0].extract_text()


@pytest.mark.slow
def test_the_report_needs_neither_cache_nor_display(sample_copy):
    shutil.rmtree(sample_copy / "cache")
    (sample_copy / "report.pdf").unlink()
    assert megconn("report", sample_copy).returncode == 0
    assert "Zoë =1+1" in PdfReader(sample_copy / "report.pdf").pages[0].extract_text()


def test_inspect_prints_json_alone(command):
    status, printed = command("inspect", shared("sample/sample_raw.fif"), "--json")
    assert status == 0
    assert json.loads(printed.out).items() >= {"kind": "meg", "n_channels": 306}.items()


def test_the_demo_never_overwrites_a_patient(command, sample_case):
    status, printed = command("demo", "--no-window", "--out", sample_case)
    assert status == 2
    assert "a patient's case" in printed.err


@pytest.mark.slow
def test_scripts_and_commands_load_no_qt_and_none_of_scipys_slow_modules():
    code = "import sys, megconn_app.main, megconn_core.case.run.commands, megconn_core.report.pdf; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not [name for name in loaded if name.startswith(("PyQt", "vtk", "scipy.signal", "scipy.stats"))]
