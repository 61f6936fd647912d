"""The two patients that many tests share: the real sample, and a simulated head."""

import nibabel as nib
import numpy as np
import pytest

from megconn_core.simulate import simulate_head
from support.commands import megconn
from support.data import shared


@pytest.fixture(scope="session")
def head():
    return simulate_head(seed=0)


@pytest.fixture(scope="session")
def sample_mask(tmp_path_factory):
    """A ball of 15 mm radius in the sample's left parietal lobe, on 1 mm voxels in LPS order."""
    affine = np.diag([-1.0, -1.0, 1.0, 1.0])
    affine[:3, 3] = [-22, -5, 0]
    points = nib.affines.apply_affine(affine, np.moveaxis(np.indices((41, 41, 41)), 0, -1))
    path = tmp_path_factory.mktemp("mask") / "tumeur à gauche.nii.gz"
    nib.Nifti1Image((np.linalg.norm(points - [-42, -25, 20], axis=-1) < 15).astype(np.uint8), affine).to_filename(path)
    return path


@pytest.fixture(scope="session")
def sample_case(tmp_path_factory, sample_mask):
    """The main job at its real size, with no display. Tests that change the case copy it first."""
    folder = tmp_path_factory.mktemp("sample") / "case"
    inputs = "--meg", shared("sample/sample_raw.fif"), "--mri", shared("sample/T1.mgz"), "--lesion", sample_mask
    done = megconn("run", "tumor", *inputs, "--out", folder, "--patient-name", "Zoë =1+1", "--patient-id", "007")
    assert done.returncode == 0, done.stderr
    assert done.stderr == ""
    return folder
