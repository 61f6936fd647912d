import gzip
import itertools

import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage

from megconn_core.geometry import Volume, rigid
from megconn_core.readers import read_mask, read_mri
from megconn_core.readers.masks.mask import MaskOptions
from megconn_core.result.masks import MaskRole
from support.data import shared

LEFT = np.array([-35, 10, 20])


@pytest.fixture
def place(t1):
    def read(mask, onto=t1, **options):
        source = nib.Nifti1Image(mask.data, mask.affine) if isinstance(mask, Volume) else mask
        return read_mask(source, onto, "T1.nii", MaskOptions(**options))

    return read


def test_every_order_and_direction_of_axes_gives_the_same_voxels(place, ball, t1):
    mask = ball()
    image = nib.Nifti1Image(mask.data, mask.affine)
    for order, signs in itertools.product(itertools.permutations(range(3)), itertools.product((1, -1), repeat=3)):
        read = place(image.as_reoriented(np.column_stack([order, signs])))
        assert read.findings == ()
        assert np.array_equal(read.volume.data, mask.data)
    assert read.volume.data.dtype == bool
    assert np.array_equal(read.volume.affine, t1.affine)


def test_left_stays_left_in_every_format(place, ball, save, save_nrrd, tmp_path):
    mask = ball()
    (tmp_path / "a.voi").write_bytes(gzip.compress(save(mask, "a.nii").read_bytes()))
    for path in (tmp_path / "a.voi", save(mask, "a.mgz", nib.MGHImage), save_nrrd(mask)):
        read = place(path)
        assert np.array_equal(read.volume.data, mask.data)
        assert read.volume.centroid()[0] < -30
        assert read.files == (path,)


@pytest.mark.parametrize("value", [np.uint8(255), np.float32(1), np.float64(0.99999), np.int16(7)])
def test_any_single_value_marks_the_mask(place, ball, value):
    mask = ball()
    read = place(mask.with_data(mask.data * value))
    assert np.array_equal(read.volume.data, mask.data)
    assert read.findings == ()


def test_nan_is_outside(place, ball):
    mask = ball()
    assert np.array_equal(place(mask.with_data(np.where(mask.data, 1, np.nan))).volume.data, mask.data)


@pytest.mark.parametrize("full", [1, 100, 255])
def test_probabilities_are_cut_at_one_half(place, ball, codes, full):
    mask = ball()
    graded = np.maximum(ndimage.gaussian_filter(mask.data.astype(np.float32), 1), 1e-6) * full
    graded = graded if full == 1 else graded.round()
    read = place(mask.with_data(graded))
    assert np.array_equal(read.volume.data, graded >= full / 2)
    assert codes(read) == ["mask-threshold"]


def test_mask_that_was_resampled_with_cubic_splines_is_not_inflated(place, ball):
    mask = ball()
    ringing = ndimage.shift(mask.data.astype(np.float32), 0.3, order=3)
    assert place(mask.with_data(ringing)).volume.volume_ml == pytest.approx(mask.volume_ml, rel=0.05)


def test_labels_and_overlapping_segments_are_used_together_only_when_asked(place, ball, save_nrrd, codes):
    one, other = ball(), ball(center=(-30, 20, 20))
    layers = one.with_data(np.stack([one.data, other.data]))
    segments = save_nrrd(layers, "a.seg.nrrd", extra=["Segment0_ID:=Segment_1", "Segment1_ID:=Segment_2"])
    for source in (one.with_data(one.data + 2 * other.data), segments):
        assert codes(place(source)) == codes(place(source), "refusal") == ["mask-labels"]
        read = place(source, labels=("All",))
        assert np.array_equal(read.volume.data, one.data | other.data)
        assert codes(read) == codes(read, "note") == ["mask-labels-chosen"]


@pytest.mark.parametrize(
    ("mask_mm", "t1_mm", "tilt_deg", "radius_mm"),
    [
        (1, 3, (0, 0, 0), 14),
        (1, 3, (0, 0, 0), 4),
        (0.5, 3, (20, 10, -30), 8),
        (4, 1.5, (0, 0, 0), 14),
        ((0.8, 0.8, 6.5), 1.5, (15, 0, 0), 14),
    ],
)
def test_other_voxels_keep_place_and_volume(place, head, ball, codes, mask_mm, t1_mm, tilt_deg, radius_mm):
    mask = ball(mask_mm, radius_mm=radius_mm, size_mm=(40, 40, 40), box_center=LEFT + 0.3, tilt_deg=tilt_deg)
    read = place(mask, head(t1_mm), space="t1" if any(tilt_deg) else None)
    assert abs(read.volume.volume_ml - mask.volume_ml) <= read.volume.voxel_ml / 2
    assert np.linalg.norm(read.volume.centroid() - mask.centroid()) < (0.4 if radius_mm > 5 else 1)
    assert np.linalg.norm(read.volume.points() - LEFT, axis=1).max() < radius_mm + np.max(mask_mm) / 2 + t1_mm / 2
    assert "mask-resampled" in codes(read, "note")
    assert codes(read, "warning") == []


def test_coarse_voxels_fill_exactly_the_fine_ones_within_them(place, head, ball):
    coarse = ball(3)
    assert np.array_equal(place(coarse, head(1.5)).volume.data, np.kron(coarse.data, np.ones((2, 2, 2))))


def test_half_a_voxel_of_offset_shifts_nothing(place, t1):
    affine = t1.affine.copy()
    affine[:3, 3] = t1.affine[:3] @ (15.5, 30, 25, 1)
    mask = Volume(np.pad(np.ones((6, 6, 6), np.uint8), 1), affine)
    placed = place(mask).volume
    assert placed.volume_ml == pytest.approx(mask.volume_ml)
    np.testing.assert_allclose(placed.centroid(), mask.centroid(), atol=0.3)


def test_sheet_thinner_than_a_voxel_keeps_its_volume(place, ball):
    mask = ball(1, size_mm=(40, 40, 40), box_center=LEFT)
    mask.data[:, :, np.arange(40) != 20] = 0
    assert place(mask).volume.volume_ml == pytest.approx(mask.volume_ml, rel=0.03)


def test_mask_smaller_than_a_voxel_keeps_the_voxel_that_holds_it(place, ball, codes):
    read = place(ball(0.5, radius_mm=0.5, size_mm=(5, 5, 5), box_center=LEFT))
    assert read.volume.data.sum() == 1
    assert np.abs(read.volume.centroid() - LEFT).max() <= 1.5
    assert codes(read) == ["mask-tiny"]


def test_speck_that_gets_no_voxel_is_reported(place, ball, codes):
    mask = ball(1, size_mm=(60, 40, 40), box_center=LEFT)
    mask.data[58, 20, 20] = 1
    assert codes(place(mask), "warning") == ["mask-specks-lost"]


def test_mask_from_another_scan_needs_the_users_word(place, ball, codes):
    for options in (
        {"voxel_mm": (2, 2, 6), "size_mm": (240, 240, 150)},
        {"tilt_deg": (9, 0, 0)},
        {"box_center": (9, 0, 4)},
    ):
        assert codes(place(ball(**options)), "refusal") == ["mask-other-scan"]
        assert not place(ball(**options), space="t1").is_refused
    assert codes(place(ball(2))) == ["mask-resampled"]


def test_mask_on_freesurfers_copy_of_an_oblique_t1_needs_no_word(place, head, ball, codes):
    t1, on_cube = head(tilt_deg=(12, 0, 4)), ball(2, size_mm=(256, 256, 256))
    on_cube.affine[:3, 3] = t1.affine[:3] @ (*np.divide(t1.data.shape, 2), 1) - 128
    assert codes(place(on_cube, t1)) == ["mask-resampled"]


def test_mask_that_sticks_out_of_the_head_needs_evidence_of_its_scan(place, ball, codes):
    at = {"center": (-67, -9, 12), "radius_mm": 16}
    assert codes(place(ball(**at)), "warning") == ["mask-partly-outside"]
    assert codes(place(ball(2, **at)), "refusal") == ["mask-partly-outside"]
    assert codes(place(ball(2, **at), space="t1"), "warning") == ["mask-partly-outside"]


@pytest.mark.parametrize("axis", range(3))
def test_outline_on_every_other_slice_is_not_analyzed(place, ball, codes, axis):
    mask = ball()
    np.moveaxis(mask.data, axis, 0)[::2] = 0
    assert codes(place(mask), "refusal") == codes(place(mask, role=MaskRole.OTHER), "warning") == ["mask-gaps"]
    specks = sum(ball(center=np.add(LEFT, 12 * n * np.eye(3)[axis]), radius_mm=4).data for n in range(3))
    assert place(mask.with_data(specks)).findings == ()


def test_brain_mask_is_no_lesion_but_a_hemisphere_may_be(place, t1, codes):
    whole = t1.with_data((t1.data > 50).astype(np.uint8))
    assert codes(place(whole), "refusal") == codes(place(whole, role=MaskRole.OTHER), "warning") == ["mask-large"]
    whole.data[30:] = 0
    assert codes(place(whole)) == codes(place(whole), "warning") == ["mask-large"]


@pytest.mark.parametrize("moved", ["sform", "qform"])
@pytest.mark.parametrize("scale", [1, 1.1])
def test_of_two_positions_the_one_on_the_t1s_voxels_is_taken(place, ball, codes, moved, scale):
    mask, move = ball(), rigid((5, 0, 3), (11, -7, 4))
    image = nib.Nifti1Image(mask.data, mask.affine)
    image.set_qform(mask.affine, 1)
    getattr(image, f"set_{moved}")(move @ np.diag([scale] * 3 + [1]) @ mask.affine, 1)
    assert np.array_equal(place(image).volume.data, mask.data)
    assert codes(place(image)) == codes(place(image), "note") == ["two-orientations"]
    elsewhere = Volume(mask.data + np.float32(9), rigid((0, 4, 0)) @ mask.affine)
    assert codes(place(image, elsewhere), "refusal") == ["two-orientations"]


def test_dark_cavity_at_the_surface_is_inside_the_head(place, ball, t1):
    cavity = ball(center=(-50, -9, 12), radius_mm=18)
    read = place(ball(center=(-46, -9, 12), radius_mm=12), t1.with_data(t1.data * (1 - cavity.data)))
    assert read.findings == ()


def test_mask_partly_beyond_the_scan_is_cut_only_if_that_changes_no_finding(place, ball, t1, codes):
    mask = ball(center=(-35, 10, 19))
    assert codes(place(mask, t1.with_data(t1.data[:, :, :32])), "refusal") == ["mask-cut-off"]
    for top, role in ((32, MaskRole.ELOQUENT), (34, MaskRole.TUMOR)):
        read = place(mask, t1.with_data(t1.data[:, :, :top]), role=role)
        assert np.array_equal(read.volume.data, mask.data[:, :, :top])
        assert codes(read) == codes(read, "warning") == ["mask-cut-off"]


def test_refusals_say_which(place, ball, t1, save, codes):
    mask = ball()
    sources = [
        ("mask-empty", mask.with_data(mask.data * 0)),
        ("mask-empty", mask.with_data(ndimage.gaussian_filter(mask.data * 0.3, 1))),
        ("mri-as-mask", t1),
        ("mri-as-mask", t1.with_data(t1.data / t1.data.max())),
        ("mask-graded", t1.with_data(t1.data * mask.data * 7)),
        ("mask-outside-head", ball(center=(-70, 80, 80), radius_mm=10)),
        ("mask-outside-head", mask.with_data(1 - mask.data)),
        ("mask-outside-image", ball(center=(0, 0, -300), box_center=(0, 0, -300))),
        ("no-orientation", save(mask, "codes.nii", sform_code=0)),
        ("no-orientation", save(mask, "analyze.img", nib.AnalyzeImage)),
        ("no-orientation", Volume(mask.data, np.eye(4))),
        ("mirrored-orientation", save(mask, "both.nii", qform_code=1, quatern_c=1, pixdim=[-1, 3, 3, 3, 1, 1, 1, 1])),
        ("several-volumes", mask.with_data(np.stack([mask.data] * 2, axis=-1))),
    ]
    for code, source in sources:
        read = place(source)
        assert codes(read, "refusal") == [code]
        assert read.volume.data.shape == t1.data.shape
        assert not read.volume.data.any()


def test_mni_mask_needs_a_t1_in_mni_space(place, ball, head, save, codes):
    on_mni_lattice = ball(2, size_mm=(182, 218, 182), box_center=(0, -18, 18))
    declared = save(ball(size_mm=(60, 60, 60), box_center=(-35, 9, 21)), sform_code=4)
    mni_t1 = head(3, size_mm=(183, 219, 183), center=np.array([0, -18, 18]))
    for source in (on_mni_lattice, declared):
        assert codes(place(source), "refusal") == ["mask-in-mni"]
        assert place(source, mni_t1).volume.volume_ml == pytest.approx(11.5, rel=0.1)


def test_mask_on_the_very_voxels_of_the_t1_is_taken_whatever_it_calls_their_space(place, ball, save):
    assert place(save(ball(), sform_code=4)).findings == ()


@pytest.mark.parametrize(
    ("mask", "scan", "volume_ml"),
    [
        ("brain1_label.nrrd", "brain1_image.nrrd", 16.4),
        ("lesionT2.nii", "T2.nii", 37.9),
        ("tcga_labels.nii.gz", "tcga_t1c.nii.gz", 30.2),
    ],
)
def test_real_masks_on_their_own_scans(place, codes, mask, scan, volume_ml):
    read = place(shared(f"lesions/{mask}"), read_mri(shared(f"lesions/{scan}")).volume, labels=("all",))
    assert read.volume.volume_ml == pytest.approx(volume_ml, abs=0.05)
    assert set(codes(read)) <= {"mask-labels-chosen"}


def test_real_masks_on_the_sample_t1(place, codes):
    t1 = read_mri(shared("sample/T1.mgz")).volume
    stroke = nib.load(shared("lesions/lesionT2.nii"))
    assert codes(place(stroke, t1), "refusal") == ["mask-other-scan"]  # it is another patient's
    placed = place(stroke, t1, space="t1").volume
    assert placed.volume_ml == pytest.approx(37.9, abs=0.1)
    np.testing.assert_allclose(placed.centroid(), Volume(stroke.get_fdata(), stroke.affine).centroid(), atol=0.3)
    for name, code in {
        "lesions/stroke_mni_mask.nii.gz": "mask-in-mni",
        "mask-formats/1.voi": "mask-in-mni",
        "mask-formats/SegmentationOverlapping.seg.nrrd": "mask-outside-head",
        "lesions/tcga_labels.nii.gz": "mask-outside-image",
        "lesions/T2.nii": "mri-as-mask",
    }.items():
        assert codes(place(shared(name), t1, labels=("all",)), "refusal") == [code]
