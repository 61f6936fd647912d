"""With no MRI. The phantom is a deformed Colin27, so the template's true place in it is known."""

from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest

from megconn_core.anatomy import Digitization, atlas, coregister, template, template_mri
from megconn_core.anatomy.templates import mni_atlas
from megconn_core.errors import InputError
from megconn_core.geometry import apply_affine, rigid
from megconn_core.readers import read_mri
from megconn_core.study.anatomy import PatientAnatomy
from megconn_core.study.workspace import Workspace
from support.anatomy import Phantom, gaps

NONE = np.zeros((0, 3))
DIGITIZED, TRUTH = Phantom(None).digitize()


@pytest.fixture(scope="module")
def voxels():
    return np.argwhere(template().brain.data)[::500]


@pytest.fixture(scope="module")
def errors_mm(voxels):
    """From where each part of the brain really is, for a digitization that was first put through a matrix."""
    true = apply_affine(np.linalg.inv(TRUTH), Phantom.from_colin(apply_affine(template().head.affine, voxels)))

    def errors(fit, matrix=None):
        placed = fit.head_to_ras(true if matrix is None else apply_affine(matrix, true))
        return gaps(placed, apply_affine(fit.volume.affine, voxels))

    return errors


def through(matrix):
    return Digitization(
        *(apply_affine(matrix, x) for x in (DIGITIZED.landmarks, DIGITIZED.head_shape, DIGITIZED.sensors)), NONE
    )


def codes(fit):
    return {finding.code for finding in fit.findings if finding.severity == "warning"}


def test_the_template_takes_the_heads_size_despite_strays(errors_mm):
    points = DIGITIZED.head_shape.copy()
    points[:25] *= 1.3
    points[25] = np.nan
    fit = template_mri(replace(DIGITIZED, head_shape=points))
    np.testing.assert_allclose(fit.volume.affine[:3, :3], np.diag([0.9, 0.94, 0.88]), atol=0.03)
    assert errors_mm(fit).mean() < 4  # the phantom's bend, which no scaling follows, is 3 mm along each axis
    assert codes(fit) == {"template-mri"}
    assert "not the patient's" in fit.findings[0].text


def test_swapped_ears_do_not_mirror_the_template(errors_mm):
    turn = rigid((0, 180, 0))
    fit = template_mri(replace(through(turn), landmarks=through(turn).landmarks[::-1]))
    assert errors_mm(fit, turn).mean() < 4
    assert codes(fit) == {"template-mri", "ears-swapped"}


@pytest.mark.parametrize("has_landmarks", [True, False])
def test_a_childs_head_is_fitted_and_named(errors_mm, has_landmarks):
    small = np.diag([0.75, 0.75, 0.75, 1])
    fit = template_mri(through(small) if has_landmarks else replace(through(small), landmarks=None))
    assert errors_mm(fit, small).mean() < 4
    assert "template-adult" in codes(fit)


@pytest.mark.parametrize(("front_mm", "basis"), [(65, "do not cover the top"), (np.inf, "three landmarks alone")])
def test_face_or_landmarks_alone_give_a_stronger_warning(errors_mm, front_mm, basis):
    x, y, z = DIGITIZED.head_shape.T
    fit = template_mri(replace(DIGITIZED, head_shape=np.c_[x, y, z][(y > front_mm) & (z < 50)]))
    assert errors_mm(fit).mean() < 10
    assert basis in fit.findings[0].text


def test_coils_that_stand_off_the_skin_do_not_push_the_template_into_the_helmet():
    fit = template_mri(replace(DIGITIZED, landmarks=1.2 * DIGITIZED.landmarks, head_shape=NONE))
    assert fit.volume.voxel_ml < template().head.voxel_ml
    assert codes(fit) == {"template-mri", "no-head-shape"}


@pytest.mark.parametrize(
    ("digitization", "cause"),
    [
        (replace(DIGITIZED, landmarks=None, head_shape=NONE), "neither digitized landmarks nor"),
        (replace(DIGITIZED, head_shape=DIGITIZED.head_shape[:40] * 1.6), "of a head|head-shape points lie on"),
        (replace(DIGITIZED, head_shape=np.random.default_rng(0).uniform(-110, 110, (40, 3))), "points"),
    ],
    ids=["nothing", "too big", "scatter"],
)
def test_what_is_no_head_is_refused(digitization, cause):
    with pytest.raises(InputError, match=cause):
        template_mri(digitization)


def test_the_stored_template_gives_its_anatomy_without_a_search(tmp_path, monkeypatch, voxels):
    monkeypatch.delattr("megconn_core.anatomy.without_mri.fit_head")
    fit = template_mri(DIGITIZED)
    nib.Nifti1Image(fit.volume.data, fit.volume.affine).to_filename(tmp_path / "t1.nii")
    anatomy = PatientAnatomy(read_mri(tmp_path / "t1.nii"), None, Workspace(tmp_path), is_template=True)
    assert [finding.code for finding in anatomy.findings] == ["template-mri"]
    np.testing.assert_allclose(
        coregister(anatomy.head, DIGITIZED).head_to_ras.matrix, fit.head_to_ras.matrix, atol=0.05
    )

    def labels_at(points):
        return mni_atlas().sample(anatomy.warp.to_mni(points), order=0)

    found, expected = labels_at(apply_affine(fit.volume.affine, voxels)), template().atlas.data[*voxels.T]
    assert np.mean((found == expected)[expected > 0]) > 0.9
    assert atlas.side_of(labels_at(fit.head_to_ras([[-50, 10, 60]]))[0]) == "left"
