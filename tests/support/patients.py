"""The patients that many tests share: the real sample, the demo, and a simulated head. Copy a case to change it."""

import shutil

import nibabel as nib
import numpy as np
import pytest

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


@pytest.fixture(scope="session")
def sample_case(tmp_path_factory, sample_mask):
    """The main job at its real size, with no display."""
    folder = tmp_path_factory.mktemp("sample") / "case"
    inputs = "--meg", shared("sample/sample_raw.fif"), "--mri", shared("sample/T1.mgz"), "--lesion", sample_mask
    done = megconn("run", "tumor", *inputs, "--out", folder, "--patient-name", "Zoë =1+1", "--patient-id", "007")
    assert done.returncode == 0, done.stderr
    assert done.stderr == ""
    return folder


@pytest.fixture
def sample_copy(sample_case, tmp_path):
    return shutil.copytree(sample_case, tmp_path / "a copy")


@pytest.fixture(scope="session")
def demo_case(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "case"
    done = megconn("demo", "--no-window", "--out", folder)
    assert done.returncode == 0, done.stderr
    assert "Simulated data" in done.stdout
    return folder
