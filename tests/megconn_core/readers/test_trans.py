import mne
import nibabel as nib
import numpy as np
import pytest

from megconn_core.errors import InputError
from megconn_core.geometry import Frame, Surface, Volume, apply_affine, rigid
from megconn_core.readers import read_mri, read_trans, surface_to_scanner
from support.data import shared

HEAD_TO_SURFACE_M = rigid((-25, 3, 2), (0.002, 0.011, -0.028))


@pytest.fixture
def write(tmp_path):
    def save(matrix, frames=("head", "mri")):
        mne.write_trans(tmp_path / "a-trans.fif", mne.transforms.Transform(*frames, matrix))
        return (tmp_path / "a-trans.fif").replace(tmp_path / "coreg")

    return save


def test_either_direction_gives_head_to_scanner_in_mm(write, t1):
    expected = rigid((-25, 3, 2), np.add((2, 11, -28), apply_affine(t1.affine, (30, 35, 28))))
    for matrix, frames in ((HEAD_TO_SURFACE_M, ("head", "mri")), (np.linalg.inv(HEAD_TO_SURFACE_M), ("mri", "head"))):
        transform = read_trans(write(matrix, frames), t1)
        assert (transform.source, transform.target) == (Frame.HEAD, Frame.RAS)
        np.testing.assert_allclose(transform.matrix, expected, atol=1e-4)


def test_oblique_scan_is_not_turned(head):
    assert np.array_equal(surface_to_scanner(head(6, tilt_deg=(15, 0, 5)))[:3, :3], np.eye(3))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (np.diag([-1.0, 1, 1, 1]), "swapping left and right"),
        (np.diag([1.05, 1.05, 1.05, 1]), "scale"),
        (rigid(shift_mm=(0, 11, -28)), "m from the center"),
    ],
)
def test_impossible_matrix_is_refused(write, t1, change, message):
    with pytest.raises(InputError, match=message):
        read_trans(write(change @ HEAD_TO_SURFACE_M), t1)


def test_transform_between_other_frames_is_refused(write, t1):
    with pytest.raises(InputError, match="not the one between the head and the MRI"):
        read_trans(write(HEAD_TO_SURFACE_M, ("meg", "head")), t1)


@pytest.mark.parametrize("axes", ["LIA", "RAS", "LAS", "PSR"])
def test_sample_agrees_with_freesurfers_own_matrices_at_1_mm(save, axes):
    """The T1 is given at 3 mm, as MGZ or as a NIfTI in any order of axes."""
    truth = nib.load(shared("sample/truth/brain.mgz")).header
    head_to_surface = mne.read_trans(shared("sample/truth/sample-trans.fif"), verbose="error")
    matrix = head_to_surface["trans"] if head_to_surface["to"] == 5 else np.linalg.inv(head_to_surface["trans"])
    matrix[:3, 3] *= 1000
    expected = truth.get_vox2ras() @ np.linalg.inv(truth.get_vox2ras_tkr()) @ matrix

    mgz = read_mri(shared("sample/T1.mgz")).volume
    turn = nib.orientations.ornt_transform(nib.io_orientation(mgz.affine), nib.orientations.axcodes2ornt(axes))
    turned = nib.Nifti1Image(mgz.data, mgz.affine).as_reoriented(turn)
    nifti = read_mri(save(Volume(turned.get_fdata(), turned.affine), "T1.nii")).volume
    for t1 in (mgz, nifti):
        np.testing.assert_allclose(read_trans(shared("sample/truth/sample-trans.fif"), t1).matrix, expected, atol=1e-3)


def test_samples_scalp_lands_on_the_edge_of_its_t1():
    t1 = read_mri(shared("sample/T1.mgz")).volume
    vertices, faces = nib.freesurfer.read_geometry(shared("sample/truth/outer_skin.surf"))
    scalp = Surface(apply_affine(surface_to_scanner(t1), vertices), faces)
    upper = vertices[:, 2] > 20
    inside, outside = (t1.sample(scalp.vertices + depth * scalp.vertex_normals())[upper] for depth in (-5, 5))
    assert np.mean(inside > outside + 20) > 0.95
