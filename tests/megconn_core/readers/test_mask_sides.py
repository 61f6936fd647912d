import itertools

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from scipy.io import savemat

from megconn_core.errors import InputError
from megconn_core.geometry import Volume, apply_affine, rigid
from megconn_core.readers import read_mri
from megconn_core.readers.masks.mask import MaskOptions, OtherScan, Surroundings, read_mask, survey_mask
from megconn_core.readers.masks.resample import find_midline
from megconn_core.readers.masks.space import rough_head
from support import warps
from support.anatomy import surface_ras_to_ras
from support.data import shared

MIRROR = np.diag([-1.0, 1, 1, 1])


def read(source, t1, side=None, around=None, space=None):
    return read_mask(source, t1, "T1.nii", MaskOptions((), space, side, "--lesion-"), around or Surroundings())


def stored_as(volume, axes):
    image = nib.Nifti1Image(volume.data, volume.affine)
    image = image.as_reoriented(nib.orientations.ornt_transform(nib.io_orientation(volume.affine), _ornt(axes)))
    return Volume(np.asarray(image.dataobj), image.affine)


def _ornt(axes):
    return nib.orientations.axcodes2ornt(axes)


def two_headers(mask, change):
    image = nib.Nifti1Image(mask.data, mask.affine)
    image.set_qform(change @ mask.affine, 1)
    return image


@pytest.fixture
def stripped(save, tmp_path):
    """The ways in which a mask loses its position."""

    def write(mask, how):
        if how == "itk":
            sitk.WriteImage(sitk.GetImageFromArray(mask.data.T), str(tmp_path / "a.nrrd"))
            return tmp_path / "a.nrrd"
        if how == "identity":
            return save(Volume(mask.data, np.eye(4)))
        return save(mask, "a.img", nib.AnalyzeImage) if how == "analyze" else save(mask, sform_code=0)

    return write


@pytest.mark.parametrize("how", ["codes", "analyze", "identity", "itk"])
@pytest.mark.parametrize("axes", ["RAS", "LAS", "PIL"])
def test_mask_without_a_position_is_placed_only_on_the_users_word(stripped, ball, t1, codes, how, axes):
    mask, t1 = stored_as(ball(), axes), stored_as(t1, axes)
    path = stripped(mask, how)
    survey = survey_mask(path, t1, "T1.nii")
    assert (survey.is_ambiguous, survey.space) == (True, "t1")
    assert survey.labels[0].volume_ml == pytest.approx(mask.volume_ml)
    refused = read(path, t1)
    assert codes(refused) == codes(refused, "refusal") == ["no-orientation"]
    assert all(words in refused.findings[0].text for words in ("39 mm left", "39 mm right"))
    assert refused.findings[0].option == "--lesion-side left or --lesion-side right"
    assert not refused.volume.data.any()
    for side, data in (("left", mask.data), ("Right", np.flip(mask.data, 2 if axes == "PIL" else 0))):
        placed = read(path, t1, side)
        assert np.array_equal(placed.volume.data, data)
        assert codes(placed) == codes(placed, "warning") == ["mask-side-given"]


def test_analyze_in_its_own_order_on_a_t1_in_any_other_is_right_or_refused(stripped, ball, t1, codes):
    path = stripped(stored_as(ball(), "LAS"), "analyze")
    for axes in [*map("".join, itertools.product("RL", "AP", "SI")), "PIL", "ASR", "LIA", "SPR"]:
        placed = read(path, stored_as(t1, axes), "left")
        if axes[1:] in ("PS", "AI", "PI"):  # the same size, in two orders that differ in more than the side
            assert codes(placed, "refusal") == ["no-orientation"]
            assert "front and back" in placed.findings[0].text
        else:
            assert np.array_equal(placed.volume.data, stored_as(ball(), axes).data)


@pytest.mark.parametrize("how", ["codes", "identity"])
def test_no_side_places_a_mask_that_matches_no_image(stripped, ball, t1, codes, how):
    for mask in (ball(2), stored_as(ball(), "SAR"), Volume(ball().data, np.diag([2, 2, 2, 1.0])))[
        : 2 + (how == "codes")
    ]:
        path = stripped(mask, how)
        assert not survey_mask(path, t1, "T1.nii").is_ambiguous
        assert codes(read(path, t1, "left"), "refusal") == ["no-orientation"]


def test_dicom_series_lends_no_order_of_voxels(stripped, ball, t1, codes):
    around, sagittal = Surroundings(t1_frame="1.2.3"), stored_as(t1, "PIL")
    for how in ("codes", "analyze"):
        path = stripped(stored_as(ball(), "PSL"), how)
        assert codes(read(path, sagittal, "left", around), "refusal") == ["no-orientation"]
    placed = read(stripped(ball(), "analyze"), sagittal, "left", around)
    assert np.array_equal(placed.volume.data, stored_as(ball(), "PIL").data)


def test_position_is_borrowed_from_another_scan(stripped, ball, t1, codes):
    mask, move = ball((2, 2, 5), tilt_deg=(12, 0, 3)), rigid((4, -3, 6), (5, -7, 3))
    around = Surroundings({"flair": OtherScan("FLAIR.nii", mask.data.shape, mask.affine, move)})
    placed = read(stripped(mask.with_data(mask.data[::-1]), "analyze"), t1, "left", around)
    np.testing.assert_allclose(placed.volume.centroid(), apply_affine(move, mask.centroid()), atol=0.3)

    twin = Surroundings({"flair": OtherScan("FLAIR.nii", t1.data.shape, t1.affine, move)})
    path = stripped(ball(), "codes")
    assert codes(read(path, t1, "left", twin), "refusal") == ["mask-which-space"]
    assert np.array_equal(read(path, t1, "left", twin, "t1").volume.data, ball().data)


def test_position_is_borrowed_from_an_mni_lattice(stripped, ball, t1):
    mask = ball(2, size_mm=(182, 218, 182), box_center=(0, -18, 18))
    path, around = stripped(mask, "analyze"), Surroundings(warp=warps.warp)
    assert survey_mask(path, t1, "T1.nii", around).space == "mni"
    for side, sign in (("left", 1), ("right", -1)):
        truth = warps.to_ras(mask.points() * (sign, 1, 1)).mean(axis=0)
        np.testing.assert_allclose(read(path, t1, side, around).volume.centroid(), truth, atol=0.6)


def test_old_spm_matrix_leaves_only_the_side_open(save, ball, t1, codes):
    mask = ball(2, tilt_deg=(10, 0, 0))
    path = save(mask, "a.img", nib.AnalyzeImage)
    savemat(path.with_suffix(".mat"), {"M": mask.affine @ rigid(shift_mm=(-1, -1, -1))})
    assert codes(read(path, t1), "refusal") == ["no-orientation"]
    placed = read_mask(path, t1, "T1.nii", MaskOptions(space="t1", side="left")).volume
    np.testing.assert_allclose(placed.centroid(), mask.centroid(), atol=0.3)


@pytest.mark.parametrize("change", [MIRROR, rigid((0, 0, 180))])
def test_side_chooses_between_qform_and_sform(ball, t1, codes, change):
    mask = ball()
    image = two_headers(mask, change)
    assert survey_mask(image, t1, "T1.nii").is_ambiguous
    assert codes(read(image, t1), "refusal") == ["mirrored-orientation"]
    assert np.array_equal(read(image, t1, "left").volume.data, mask.data)
    right = read(image, t1, "right").volume
    np.testing.assert_allclose(right.centroid(), apply_affine(change, mask.centroid()), atol=0.5)


@pytest.mark.parametrize(
    ("center", "change"), [((-35, 10, 20), np.diag([1.0, 1, -1, 1])), ((1, 30, 20), rigid((0, 0, 180)))]
)
def test_side_does_not_settle_up_and_down_or_front_and_back(ball, t1, codes, center, change):
    for side in ("left", "right"):
        assert codes(read(two_headers(ball(center=center), change), t1, side), "refusal") == ["mirrored-orientation"]


def test_reading_outside_the_head_is_never_chosen(ball, t1, codes):
    image = two_headers(ball(), rigid(shift_mm=(-170, 0, 0)) @ MIRROR)
    assert "the other, outside the head" in read(image, t1).findings[0].text
    assert np.array_equal(read(image, t1, "left").volume.data, ball().data)
    assert codes(read(image, t1, "right"), "refusal") == ["mask-wrong-side"]


def test_neither_reading_on_the_named_side_is_refused(ball, t1, codes):
    refused = read(two_headers(ball(), rigid(shift_mm=(-50, 0, 0)) @ MIRROR), t1, "right")
    assert codes(refused) == ["mask-wrong-side"]
    assert "Neither reading lies on the right" in refused.findings[0].text


@pytest.mark.parametrize("shift_mm", [-120, 0, 120])
def test_sound_mask_is_never_flipped_and_its_side_is_the_heads(ball, t1, codes, shift_mm):
    affine = rigid((0, 0, 15), (shift_mm, 0, 0)) @ t1.affine
    t1, image = Volume(t1.data, affine), nib.Nifti1Image(ball().data, affine)
    assert not survey_mask(image, t1, "T1.nii").is_ambiguous
    assert read(image, t1, "left").findings == ()
    refused = read(image, t1, "right")
    assert codes(refused) == codes(refused, "refusal") == ["mask-wrong-side"]
    assert not refused.volume.data.any()


def test_mask_across_the_midline_may_be_called_either(ball, t1):
    image = nib.Nifti1Image(ball(center=(2, 10, 20)).data, t1.affine)
    assert read(image, t1, "left").findings == read(image, t1, "right").findings == ()
    with pytest.raises(InputError, match=r"(?s)side is left or right.*--lesion-side"):
        read(image, t1, "both")


def test_midline_of_a_real_turned_head_parts_freesurfers_hemispheres():
    name, pose = "freesurfer-subject/mri/T1.mgz", rigid((12, -14, 22), (60, -30, 10))
    t1 = read_mri(shared(name)).volume
    t1 = Volume(t1.data, pose @ t1.affine)
    midline = find_midline(t1, rough_head(t1))
    for hemisphere, sign in (("lh", -1), ("rh", 1)):
        white = nib.freesurfer.read_geometry(shared(f"freesurfer-subject/surf/{hemisphere}.white"))[0][::20]
        offsets = [sign * midline.right_mm(point) for point in apply_affine(pose @ surface_ras_to_ras(name), white)]
        assert min(offsets) > -5
