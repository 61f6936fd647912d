"""A simulated FreeSurfer subject of the phantom, written by nibabel and MNE in surface RAS."""

import shutil
from dataclasses import replace

import mne
import nibabel as nib
import numpy as np
import pytest
from mne.io.constants import FIFF

from megconn_core import store
from megconn_core.anatomy import check_same_head, subject_cortex, subject_head, template
from megconn_core.errors import InputError
from megconn_core.geometry import Surface, Volume, apply_affine, rigid
from megconn_core.geometry.surface import icosphere
from megconn_core.readers.freesurfer import DESIKAN_KILLIANY, Subject, is_freesurfer, read_freesurfer
from megconn_core.study.anatomy import PatientAnatomy
from megconn_core.study.workspace import Workspace
from support.anatomy import Phantom, centers, gaps
from support.data import shared

SPHERE = icosphere(3)
LANDMARKS = Phantom.from_colin(template().landmarks + np.array([0, -6, 0]))
TUMOR = Phantom.from_colin(np.array([50.0, -20, 25]))


def hemisphere(sign, size=1.0):
    return Phantom.from_colin(SPHERE.vertices * (22, 55, 28) * size + (30 * sign, -18, 18))


def grown(surface, mm):
    return Surface(surface.vertices + mm * surface.vertex_normals(), surface.faces)


def codes(result):
    return [finding.code for finding in result.findings]


@pytest.fixture(scope="module")
def skull():
    colin = grown(template().inner_skull, 1.5)
    return Surface(Phantom.from_colin(colin.vertices), colin.faces)


@pytest.fixture(scope="module")
def folder(phantom, skull, tmp_path_factory):
    folder = tmp_path_factory.mktemp("subjects") / "Zoë [1]"
    for name in ("mri", "surf", "label", "bem"):
        (folder / name).mkdir(parents=True)
    t1, points = nib.MGHImage(phantom.t1.data, phantom.t1.affine), centers(phantom.t1)
    t1.to_filename(folder / "mri/T1.mgz")
    labeled = template().brain.sample(phantom.to_colin(points), order=0) & (gaps(points, TUMOR) > 22)
    nib.MGHImage(labeled * np.int32(2), t1.affine).to_filename(folder / "mri/aseg.mgz")
    to_surface = t1.header.get_vox2ras_tkr() @ np.linalg.inv(t1.affine)

    def write(name, vertices, faces=SPHERE.faces):
        nib.freesurfer.write_geometry(folder / name, apply_affine(to_surface, vertices), faces)

    write("bem/inner_skull.surf", skull.vertices, skull.faces)
    for prefix, sign in (("lh", -1), ("rh", 1)):
        write(f"surf/{prefix}.white", hemisphere(sign, 0.9))
        write(f"surf/{prefix}.pial", hemisphere(sign, 1.1))
        colors, in_front = np.array([[1, 2, 3, 0], [4, 5, 6, 0], [7, 8, 9, 0]]), SPHERE.vertices[:, 1] > 0
        names = ["unknown", "lingual", "frontalpole"]
        nib.freesurfer.write_annot(folder / f"label/{prefix}.aparc.annot", 1 + in_front, colors, names)
    fiducials = [
        {"kind": FIFF.FIFFV_POINT_CARDINAL, "ident": index + 1, "r": point / 1000}
        for index, point in enumerate(apply_affine(to_surface, LANDMARKS))
    ]
    mne.io.write_fiducials(folder / "bem/x-fiducials.fif", fiducials[::-1], "mri", verbose="error")
    mne.write_trans(folder / "bem/x-trans.fif", mne.Transform("head", "mri"))
    return folder


@pytest.fixture(scope="module")
def read(folder):
    return read_freesurfer(folder)


def test_every_part_arrives_in_scanner_ras_and_can_be_stored(read, folder, tmp_path):
    store.save(tmp_path / "subject.npz", read.subject)
    subject = store.load(tmp_path / "subject.npz", Subject)
    left = subject.hemispheres["left"]
    assert gaps(left.white.vertices, hemisphere(-1, 0.9)).max() < 0.01
    assert gaps(subject.landmarks, LANDMARKS).max() < 0.01
    assert DESIKAN_KILLIANY[left.labels[SPHERE.vertices[:, 1].argmax()]] == "frontalpole"
    assert read.trans == folder / "bem/x-trans.fif"
    assert [str(finding.problem) for finding in read.findings] == ["The FreeSurfer subject Zoë [1] has no scalp."]


def test_the_subjects_parts_replace_ours_and_an_unlabeled_tumor_stays_brain(
    read, phantom_head, skull, tmp_path, monkeypatch
):
    monkeypatch.setattr("megconn_core.study.anatomy.fit_head", lambda *_: phantom_head)
    own, anatomy = (PatientAnatomy(read.t1, None, Workspace(tmp_path), subject=each) for each in (None, read.subject))
    assert gaps(own.head.landmarks, LANDMARKS).min() > 2
    assert gaps(anatomy.head.landmarks, LANDMARKS).max() < 0.01
    assert anatomy.key != own.key
    assert anatomy.findings == ()
    assert np.median(np.abs(skull.signed_distance(anatomy.head.inner_skull.vertices))) < 0.3
    assert anatomy.head.brain.sample(TUMOR + 8 * SPHERE.vertices, order=0).all()
    assert gaps(anatomy.cortex["right"].vertices, hemisphere(1)).max() < 0.1


def test_parts_that_do_not_fit_the_t1_are_left_out(read, phantom, phantom_head, skull):
    left, right = read.subject.hemispheres.values()
    labels, shift = read.subject.segmentation, rigid(shift_mm=(0, 35, 0))
    subject = Subject(
        segmentation=Volume(labels.data, shift @ labels.affine),
        hemispheres={"left": right, "right": left},
        inner_skull=grown(skull, -9),
        scalp=phantom_head.scalp.transformed(shift),
        landmarks=LANDMARKS[::-1],
    )
    head = subject_head(phantom.t1, phantom_head, subject)
    assert codes(head) == ["freesurfer-unused"] * 5
    assert "inner skull cuts through the brain" in head.findings[2].text
    assert np.abs(phantom_head.inner_skull.signed_distance(head.inner_skull.vertices)).mean() < 1
    assert (head.brain, head.scalp) == (phantom_head.brain, phantom_head.scalp)
    assert subject_cortex(head, subject) is None


def test_a_damaged_part_a_second_coregistration_and_a_scaled_template_are_named(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "patient")
    (copy / "surf/lh.pial").write_bytes((folder / "surf/lh.pial").read_bytes()[:999])
    shutil.copy(copy / "bem/x-trans.fif", copy / "run2-trans.fif")
    (copy / "MRI scaling parameters.cfg").touch()
    read = read_freesurfer(copy / "mri")
    assert codes(read) == ["template-mri", "freesurfer-damaged", "freesurfer-missing", "freesurfer-several-trans"]
    assert read.trans is None
    assert read.subject.hemispheres["left"].pial is None


def test_what_is_no_subject_is_refused(folder, tmp_path):
    assert [is_freesurfer(path) for path in (folder, folder.parent, tmp_path)] == [True, False, False]
    with pytest.raises(InputError, match=r"folder of FreeSurfer subjects \(Zoë"):
        read_freesurfer(folder.parent)
    with pytest.raises(InputError, match="has no mri/T1"):
        read_freesurfer(tmp_path)


def test_a_flat_real_folder_is_read():
    read = read_freesurfer(shared("sample/truth"))
    assert read.trans.name == "sample-trans.fif"
    assert np.mean(read.subject.inner_skull.signed_distance(read.subject.segmentation.points()) < 2) > 0.97


def test_only_the_same_scan_in_the_same_place_goes_with_a_subject(phantom):
    t1, pose = phantom.t1, Phantom.POSE
    reordered = Volume(3 * t1.data.transpose(1, 0, 2), t1.affine[:, [1, 0, 2, 3]])
    assert check_same_head(t1, reordered) == []
    for move in (
        rigid(shift_mm=(0, 3, 0)),
        pose @ np.diag([-1, 1, 1, 1]) @ np.linalg.inv(pose),
        rigid(shift_mm=(500, 0, 0)),
    ):
        (finding,) = check_same_head(t1, replace(t1, affine=move @ t1.affine))
        assert finding.severity == "refusal"
