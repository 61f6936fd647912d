"""The patients that many tests share: the real sample, the demo, and a simulated head. Copy a case to change it."""

import os
import shutil

import nibabel as nib
import numpy as np
import pytest
from filelock import FileLock

from megconn_core import Case
from megconn_core.simulate import simulate_head
from support.commands import megconn
from support.data import shared


def ball(path, center_mm, radius_mm=15):
    """A mask on 1 mm voxels in LPS order."""
    affine = np.diag([-1.0, -1.0, 1.0, 1.0])
    affine[:3, 3] = np.add(center_mm, [20, 20, -20])
    points = nib.affines.apply_affine(affine, np.moveaxis(np.indices((41, 41, 41)), 0, -1))
    inside = np.linalg.norm(points - center_mm, axis=-1) < radius_mm
    nib.Nifti1Image(inside.astype(np.uint8), affine).to_filename(path)
    return path


@pytest.fixture(scope="session")
def head():
    return simulate_head(seed=0)


@pytest.fixture(scope="session")
def sample_mask(tmp_path_factory):
    """In the sample's left parietal lobe."""
    return ball(tmp_path_factory.mktemp("mask") / "tumeur à gauche.nii.gz", (-42, -25, 20))


def common_folder(tmp_path_factory, name):
    """The same for all test processes."""
    base = tmp_path_factory.getbasetemp()
    return (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / name


def made_once(tmp_path_factory, name, *command, **environment):
    """By whichever test process needs it first. The command runs with no display."""
    folder = common_folder(tmp_path_factory, name)
    with FileLock(f"{folder}.lock"):
        if not (folder / "report.pdf").exists():
            done = megconn(*command, "--out", folder, **environment)
            assert (done.returncode, done.stderr) == (0, "")
    return folder


@pytest.fixture(scope="session")
def sample_case(tmp_path_factory, sample_mask):
    """The main job at its real size."""
    inputs = "--meg", shared("sample/sample_raw.fif"), "--mri", shared("sample/T1.mgz"), "--lesion", sample_mask
    patient = "--patient-name", "Zoë =1+1", "--patient-id", "007"
    return made_once(tmp_path_factory, "sample", "run", "tumor", *inputs, *patient)


@pytest.fixture(scope="session")
def coarse_case(sample_case, tmp_path_factory):
    case = Case.open(shutil.copytree(sample_case, tmp_path_factory.mktemp("coarse") / "case"))
    case.run("tumor", grid_mm=12)
    return case.folder


@pytest.fixture
def sample_copy(coarse_case, tmp_path):
    return shutil.copytree(coarse_case, tmp_path / "moved to here")


@pytest.fixture(scope="session")
def demo_case(tmp_path_factory):
    """On two threads, as users have it."""
    return made_once(tmp_path_factory, "demo", "demo", "--no-window", OPENBLAS_NUM_THREADS="2")


def with_anatomy_of(case, folder):
    """A place for a new case, whose cache holds the other's head and forward model. That spares half a minute."""
    return shutil.copytree(
        case / "cache", folder / "cache", ignore=shutil.ignore_patterns("run-*", "filters-*", "spectra-*")
    ).parent
