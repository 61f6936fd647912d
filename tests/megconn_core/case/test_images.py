"""Further images in a case, masks that were drawn on them or in MNI space, and exported masks."""

import shutil

import nibabel as nib
import numpy as np
import pytest

from megconn_core import Case, InputError
from megconn_core.case.export.script import as_script
from megconn_core.case.images import read_volume
from megconn_core.case.record import read_record
from megconn_core.cli import build_commands, execute
from megconn_core.geometry import Volume, apply_affine, rigid
from megconn_core.geometry.warp import MNI_AFFINE, MNI_SHAPE
from megconn_core.result.nifti import to_nifti
from support.commands import contents, megconn
from support.data import shared
from support.review import voxel_centers

pytestmark = pytest.mark.slow

# From the T1's coordinates to those of a FLAIR from another day.
MOTION = rigid((11, -7, 14), (120, -45, 70))
IN_MNI = np.array([-38.0, -22.0, 50.0])  # the left hand area


def dice(one, other):
    return 2 * np.count_nonzero(one & other) / (np.count_nonzero(one) + np.count_nonzero(other))


def saved(path, volume, space="scanner"):
    to_nifti(volume, space=space).to_filename(path)
    return path


def mask_in(folder, name):
    return read_volume(folder / f"masks/{name}.nii.gz", bool)


@pytest.fixture(scope="module")
def patient(head, tmp_path_factory):
    """A simulated T1 and FLAIR with unrelated coordinates, a mask on the FLAIR, and the case made from them."""
    files = tmp_path_factory.mktemp("files")
    t1, tumor = head.images("left", voxel_mm=2)
    on_t1 = t1.affine @ np.diag([0.9, 0.9, 1.8, 1])
    shape = tuple((np.array(t1.data.shape) / [0.9, 0.9, 1.8]).astype(int))
    values, inside = (each.with_data(each.data.astype(np.float32)).resample(shape, on_t1).data for each in (t1, tumor))
    top = np.percentile(values, 99)
    flair = np.interp(values / top, [0, 0.2, 0.45, 0.7, 1], [0, 20, 300, 200, 260]) + 300 * inside
    saved(files / "T1.nii", t1)
    saved(files / "flair.nii", Volume(flair.astype(np.float32), MOTION @ on_t1))
    saved(files / "on flair.nii", Volume(inside > 0.5, MOTION @ on_t1))
    inputs = "--mri", files / "T1.nii", "--flair", files / "flair.nii", "--lesion", files / "on flair.nii"
    done = megconn("anatomy", "--out", files / "case", *inputs)
    assert (done.returncode, done.stderr) == (0, "")
    return files, tumor


@pytest.fixture
def case(patient, tmp_path):
    return Case.open(shutil.copytree(patient[0] / "case", tmp_path / "case"))


def test_a_flair_and_the_mask_drawn_on_it_land_on_the_t1(patient):
    files, tumor = patient
    to_t1, around = np.array(read_record(files / "case").inputs.scans["flair"].to_t1), tumor.centroid() + 50 * np.eye(3)
    assert np.abs(apply_affine(to_t1 @ MOTION, around) - around).max() < 1
    mask, flair = mask_in(files / "case", "lesion"), read_volume(files / "case/images/flair.nii.gz", np.float32)
    assert dice(mask.data, tumor.data) > 0.9
    assert np.linalg.norm(mask.centroid() - tumor.centroid()) < 1
    assert np.median(flair.sample(tumor.points())) > 450  # nothing else is above 300


def test_a_mask_and_a_map_in_mni_space_reach_the_true_place(case, head, tmp_path):
    distance = np.linalg.norm(voxel_centers(MNI_SHAPE, MNI_AFFINE) - IN_MNI, axis=-1)
    case.add_mask(saved(tmp_path / "hand.nii", Volume(distance < 10, MNI_AFFINE), "mni"), "Hand", role="eloquent")
    bump = Volume((8 * np.exp(-(distance**2) / 128)).astype(np.float32), MNI_AFFINE)
    case.add_image(saved(tmp_path / "spmT.nii", bump, "mni"), "fmri")
    fmri, true = read_volume(case.folder / "images/fmri.nii.gz", np.float32), head.to_ras(IN_MNI[None])[0]
    # The simulated head is Colin27, whose own hand area is some mm from the average brain's.
    assert np.linalg.norm(mask_in(case.folder, "hand").centroid() - true) < 6
    assert np.linalg.norm(fmri.with_data(fmri.data > 4).centroid() - mask_in(case.folder, "hand").centroid()) < 1.5
    assert fmri.data.max() == pytest.approx(8, rel=0.05)


def test_a_map_on_the_flairs_voxels_follows_the_flair(case, patient, tmp_path):
    files, tumor = patient
    drawn = Volume((stored := nib.load(files / "on flair.nii")).get_fdata(dtype=np.float32), stored.affine)
    noise = np.random.default_rng(0).standard_normal(drawn.data.shape, np.float32)
    case.add_image(saved(tmp_path / "z.nii", drawn.with_data(9 * drawn.data + noise)), "spect", name="Ictal − rest")
    placed = read_volume(case.folder / "images/spect.nii.gz", np.float32)
    assert np.linalg.norm(placed.with_data(placed.data > 6).centroid() - tumor.centroid()) < 1
    assert "Placed like the image flair" in megconn("image", "list", case.folder).stdout


def test_an_image_that_fits_nowhere_is_refused_and_changes_nothing(case, tmp_path):
    before, noise = contents(case.folder), np.random.default_rng(0).gamma(2, 50, (60, 60, 60)).astype(np.float32)
    path = saved(tmp_path / "noise.nii", Volume(noise, rigid(shift_mm=(900, 0, 0)) @ np.diag([3, 3, 3, 1])))
    for arguments, words in (
        ({"kind": "t2"}, "noise.nii could not be aligned"),
        ({"kind": "fmri"}, "noise.nii shows no anatomy to register"),
        ({"kind": "fmri", "space": "t1"}, "noise.nii has nothing within the head"),
        ({"kind": "dwi"}, "Choose from t1c, flair"),
        ({"kind": "pet", "space": "ct"}, "no image named “ct”. Choose from t1, mni, flair"),
    ):
        with pytest.raises(InputError, match=words):
            case.add_image(path, **arguments)
    assert contents(case.folder) == before


def test_another_t1_does_not_inherit_the_flairs_place(case, patient):
    assert megconn("mask", "remove", case.folder, "lesion").returncode == 0
    with pytest.raises(InputError, match=r"“FLAIR” .* belongs to T1.nii"):
        case.update(mri=patient[0] / "flair.nii")
    assert megconn("image", "remove", case.folder, "FLAIR").returncode == 0
    assert not list((case.folder / "images").iterdir())


def test_the_command_line_names_the_flag_for_an_unknown_side(case, patient, tmp_path, capsys):
    tumor = patient[1]
    image = nib.Nifti1Image(tumor.data.astype(np.uint8), None)
    image.header.set_zooms(tumor.voxel_mm)
    image.to_filename(path := tmp_path / "bare.nii")
    before = contents(case.folder)
    for command, flag in (
        (("run", "tumor", "--out", case.folder, "--lesion", path), "--lesion-side"),
        (("run", "tumor", "--out", case.folder, "--soz", path), "--soz-side"),
        (("mask", "add", case.folder, path, "--role", "other"), "--side"),
    ):
        assert (execute(build_commands(None), map(str, command)), flag in capsys.readouterr().err) == (2, True)
    assert contents(case.folder) == before
    assert megconn("mask", "add", case.folder, path, "--side", "left", "--role", "other").returncode == 0
    case.add_mask(path, "Other reading", role="other", side="right")
    assert np.array_equal(mask_in(case.folder, "bare").data, tumor.data)
    assert np.array_equal(mask_in(case.folder, "other_reading").data, tumor.data[::-1])


def test_labels_are_chosen_and_masks_exported_apart_or_together(case, patient, tmp_path):
    tumor = patient[1]
    parts = tumor.with_data((tumor.data + 2 * np.roll(tumor.data, 20, 1) + 3 * np.roll(tumor.data, 40, 1)).astype("u1"))
    path = saved(tmp_path / "parts.nii", parts)
    done = megconn("mask", "add", case.folder, path, "--labels", "2,3", "--name", "Front", "--role", "resection")
    assert f"front: “Front”, role resection, {2 * tumor.volume_ml:.2f} mL" in done.stdout
    with pytest.raises(InputError, match="several masks"):
        case.export_masks(tmp_path / "all.nii")
    with pytest.raises(InputError, match="own files"):
        case.export_masks(case.folder / "anatomy/t1.nii.gz", "front")
    case.export_masks(tmp_path / "front.nii.gz", "Front")
    assert np.array_equal(nib.load(tmp_path / "front.nii.gz").get_fdata() > 0, parts.data > 1)
    assert megconn("mask", "export", case.folder, tmp_path / "all.seg.nrrd").returncode == 0
    case.add_mask(tmp_path / "all.seg.nrrd", "Again", role="other", labels="front")
    assert np.array_equal(mask_in(case.folder, "again").data, parts.data > 1)


def test_a_mask_exported_to_mni_space_lies_where_it_was_planted(case, tmp_path):
    case.export_masks(tmp_path / "mni.nii.gz", space="mni")
    assert np.linalg.norm(read_volume(tmp_path / "mni.nii.gz", bool).centroid() - (-45, -47, 24)) < 5
    case.add_mask(tmp_path / "mni.nii.gz", "Back", role="other")
    assert dice(mask_in(case.folder, "back").data, mask_in(case.folder, "lesion").data) > 0.85


def test_the_copied_script_places_the_images_as_the_case_has_them(case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(as_script(case.folder), {})
    ours, theirs = (
        read_volume(tmp_path / name / "images/flair.nii.gz", np.float32) for name in ("case", "case-script")
    )
    np.testing.assert_allclose(ours.affine, theirs.affine, atol=1e-4)
    assert np.array_equal(ours.data, theirs.data)


def test_a_dicom_study_gives_t1_t2_and_segmentation_and_another_name_is_refused(tmp_path):
    study = shared("glioma-dicom")
    case = Case.create(tmp_path / "case", mri=study, lesion=study / "Tumor_segmentation.dcm")
    case.add_image(study, "t2")
    record, mask = read_record(case.folder), mask_in(case.folder, "lesion")
    assert (record.patient.id, mask.volume_ml) == ("ReMIND-022", pytest.approx(799 * 0.9765625**2 / 1000, rel=1e-3))
    assert not [each for each in record.inputs.scans["t2"].findings if each.severity != "note"]
    t2, points = record.inputs.scans["t2"], mask.points()
    assert (t2.placed_by, t2.header.frame != record.inputs.mri.header.frame) == ("registration", True)
    assert np.abs(apply_affine(np.array(t2.to_t1), points) - points).max() < 1  # the data set has aligned the two
    case.update(patient_name="remind 022")
    with pytest.raises(InputError, match="identity is in doubt"):
        case.update(patient_name="Someone Else")
