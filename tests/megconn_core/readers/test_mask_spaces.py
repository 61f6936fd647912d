from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest

from megconn_core.errors import InputError
from megconn_core.geometry import Volume, Warp, apply_affine, rigid
from megconn_core.readers import read_mri
from megconn_core.readers.masks.mask import MaskOptions, OtherScan, Surroundings, read_mask, space_of, survey_mask
from support import warps
from support.data import shared

LEFT = np.array([-35, 10, 20])
MOVE = rigid((4, -3, 6), (5, -7, 3))
ON_MNI = {"size_mm": (182, 218, 182), "box_center": (0, -18, 18)}


def never():
    raise AssertionError("the warp is slow, and not needed here")


def with_flair(lattice, to_t1=MOVE):
    return Surroundings({"flair": OtherScan("FLAIR.nii", lattice.data.shape, lattice.affine, to_t1)}, warp=never)


def image_of(mask):
    return nib.Nifti1Image(mask.data, mask.affine)


def read(mask, t1, around, space=None):
    return read_mask(image_of(mask), t1, "T1.nii", MaskOptions(space=space, flag="--soz-"), around)


@pytest.fixture(scope="module")
def on_flair(ball):
    return ball((2, 2, 5), tilt_deg=(12, 0, 3))


def test_mask_on_another_scan_follows_its_registration(on_flair, t1, codes):
    around = with_flair(on_flair)
    crop = image_of(on_flair).slicer[10:50, 30:90, 5:].as_reoriented([[2, -1], [0, 1], [1, -1]])
    for source in (image_of(on_flair), crop):
        assert survey_mask(source, t1, "T1.nii", around).space == "flair"
        placed = read_mask(source, t1, "T1.nii", around=around)
        np.testing.assert_allclose(placed.volume.centroid(), apply_affine(MOVE, on_flair.centroid()), atol=0.3)
        assert placed.volume.volume_ml == pytest.approx(on_flair.volume_ml, abs=t1.voxel_ml / 2)
        assert codes(placed) == codes(placed, "note") == ["mask-carried"]


def test_mask_on_the_t1_stays_where_it_is_beside_another_scan(on_flair, ball, t1):
    placed = read(ball(), t1, with_flair(on_flair))
    assert np.array_equal(placed.volume.data, ball().data)
    assert placed.findings == ()


def test_voxels_that_two_scans_share_need_the_users_word_only_if_the_head_moved(ball, t1, codes):
    mask, moved = ball(), with_flair(t1)
    assert read(mask, t1, with_flair(t1, rigid((0, 0, 1), (1, 0, 0)))).findings == ()
    assert survey_mask(image_of(mask), t1, "T1.nii", moved).space is None
    refused = read(mask, t1, moved)
    assert codes(refused) == codes(refused, "refusal") == ["mask-which-space"]
    assert "--soz-space t1 or --soz-space flair" in refused.findings[0].option
    assert np.array_equal(read(mask, t1, moved, "T1").volume.data, mask.data)
    carried = read(mask, t1, moved, "flair").volume
    np.testing.assert_allclose(carried.centroid(), apply_affine(MOVE, mask.centroid()), atol=0.3)


def test_mask_that_matches_no_scan_is_refused_if_it_matters(on_flair, ball, t1, codes):
    assert codes(read(ball(2), t1, with_flair(on_flair)), "refusal") == ["mask-other-scan"]
    assert codes(read(ball(2), t1, with_flair(on_flair, np.eye(4)))) == ["mask-resampled"]
    assert codes(read(ball(2), t1, with_flair(on_flair), "t1")) == ["mask-resampled"]


def test_users_word_against_the_evidence_is_followed_with_a_warning(on_flair, t1, codes):
    placed = read(on_flair, t1, with_flair(on_flair), "t1")
    np.testing.assert_allclose(placed.volume.centroid(), on_flair.centroid(), atol=0.3)
    assert codes(placed, "warning") == ["mask-space-given"]


def test_unknown_space_lists_the_known_ones(on_flair, t1):
    with pytest.raises(InputError, match=r"(?s)space is one of t1, flair, mni, not “t2”.*--soz-space"):
        read(on_flair, t1, with_flair(on_flair), "t2")


@pytest.mark.parametrize(("mask_mm", "t1_mm"), [(2, 3), (2, 1.5), (1, 3)])
def test_mni_mask_lands_where_the_warp_says(ball, head, codes, mask_mm, t1_mm):
    mask = ball(mask_mm, **(ON_MNI if mask_mm == 2 else {"size_mm": (40, 40, 40), "box_center": LEFT}))
    placed = read(mask, head(t1_mm), Surroundings(warp=warps.warp), None if mask_mm == 2 else "mni")
    stretch = warps.stretch(mask.points())
    assert placed.volume.volume_ml == pytest.approx(mask.voxel_ml * stretch.sum(), rel=0.01)
    assert np.linalg.norm(placed.volume.centroid() - np.average(warps.to_ras(mask.points()), 0, stretch)) < 0.4
    assert codes(placed) == ["mask-from-mni"]
    assert f"{mask.volume_ml:.2f} mL before, {placed.volume.volume_ml:.2f} mL after" in placed.findings[0].text


def test_one_voxel_in_mni_space_is_kept(ball, t1):
    mask = ball(1, radius_mm=0.1, size_mm=(5, 5, 5), box_center=LEFT)
    placed = read(mask, t1, Surroundings(warp=warps.warp), "mni").volume
    assert np.abs(placed.points() - warps.to_ras(LEFT)).max() < 2
    assert placed.data.sum() == 1


def test_template_code_on_a_crop_of_an_oblique_t1_is_no_evidence_of_mni(head, ball, t1):
    tilted = {"tilt_deg": (9, 0, 2)}
    crop = image_of(ball(**tilted)).slicer[5:30, 20:60, 15:50]
    crop.set_sform(crop.affine, "mni")
    assert survey_mask(crop, head(**tilted), "T1.nii", Surroundings(warp=never)).space == "t1"
    assert survey_mask(crop, t1, "T1.nii", Surroundings(warp=never)).space == "mni"


def test_maps_are_judged_by_the_same_evidence(head, t1):
    other = head((2, 2, 5), tilt_deg=(12, 0, 3))
    around = with_flair(other)
    maps = {"t1": t1, "flair": other, "mni": head(3, size_mm=(183, 219, 183), center=(0, -18, 18)), None: head(4)}
    assert [space_of(read_mri(image_of(each)), False, t1, around) for each in maps.values()] == list(maps)
    assert space_of(read_mri(image_of(head(4))), True, t1, around) == "mni"


@pytest.mark.parametrize(
    ("frame", "t1_frame", "flair_frame", "space"),
    [
        ("1", "1", "2", "t1"),
        ("2", "1", "2", "flair"),
        ("2", "", "2", "flair"),
        ("3", "1", "2", None),
        ("1",) * 3 + (None,),
    ],
)
def test_frame_of_reference_tells_the_scan_whatever_the_voxels(head, t1, frame, t1_frame, flair_frame, space):
    around = Surroundings({"flair": OtherScan("FLAIR", t1.data.shape, t1.affine, MOVE, flair_frame)}, t1_frame)
    for volume in (t1, head(4)):
        image = read_mri(image_of(volume))
        assert space_of(replace(image, identity=replace(image.identity, frame=frame)), False, t1, around) == space


@pytest.mark.parametrize(
    ("name", "volume_ml", "sign"), [("lesions/stroke_mni_mask.nii.gz", 39.9, -1), ("mask-formats/1.voi", 42.0, 1)]
)
def test_real_mni_masks_keep_side_and_volume_through_a_rigid_warp(head, name, volume_ml, sign):
    still = np.zeros((2, 2, 2, 3), np.float32)
    t1 = head(3)
    t1 = Volume(t1.data, np.diag([1.3, 1.3, 1.3, 1]) @ t1.affine)
    survey = survey_mask(shared(name), t1, "T1.nii", Surroundings(warp=never))
    assert (survey.space, survey.is_ambiguous) == ("mni", False)
    assert sum(label.volume_ml for label in survey.labels) == pytest.approx(volume_ml, abs=0.05)
    around = Surroundings(warp=lambda: Warp(MOVE, np.eye(4), still, still))
    placed = read_mask(shared(name), t1, "T1.nii", MaskOptions(("all",)), around).volume
    assert placed.volume_ml == pytest.approx(volume_ml, abs=0.1)
    assert sign * placed.centroid()[0] > 30
