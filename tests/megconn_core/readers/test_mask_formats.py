import gzip

import highdicom as hd
import nibabel as nib
import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from pydicom import Dataset, uid
from pydicom.sr.codedict import codes as terms

from megconn_core.geometry import Volume, apply_affine, rigid
from megconn_core.readers import read_mri
from megconn_core.readers.masks.mask import MaskOptions, OtherScan, Surroundings, read_mask, survey_mask
from support.data import shared

FRAME = "1.2.3.4"


def write_seg(mask, path):
    """Through highdicom, which needs the slices that the mask was drawn on."""
    to_lps, (n_columns, n_rows, n_slices) = np.diag([-1, -1, 1, 1]) @ mask.affine, mask.data.shape
    slices = [Dataset() for _ in range(n_slices)]
    for k, each in enumerate(slices):
        each.set_pixel_data(np.zeros((n_rows, n_columns), np.uint8), "MONOCHROME2", 8)
        each.update(
            dict.fromkeys(
                ("PatientBirthDate", "PatientSex", "StudyID", "StudyDate", "StudyTime", "AccessionNumber"), ""
            )
            | {"SOPClassUID": uid.MRImageStorage, "StudyInstanceUID": "1.2", "SeriesInstanceUID": "1.2.1"}
            | {"PatientID": "007", "PatientName": "Simulated^Head", "Modality": "MR", "FrameOfReferenceUID": FRAME}
        )
        each.ImagePositionPatient = [f"{mm:.6f}" for mm in apply_affine(to_lps, (0, 0, k))]
        each.ImageOrientationPatient = [f"{x:.8f}" for x in (to_lps[:3, :3] / mask.voxel_mm).T[:2].ravel()]
        each.PixelSpacing = [f"{mm:.6f}" for mm in mask.voxel_mm[1::-1]]
        each.SliceThickness = f"{mask.voxel_mm[2]:.6f}"
    segment = hd.seg.SegmentDescription(1, "Tumor", terms.SCT.Tissue, terms.SCT.Neoplasm, "MANUAL")
    maker = dict.fromkeys(("manufacturer", "manufacturer_model_name", "software_versions", "device_serial_number"), "-")
    hd.seg.Segmentation(slices, mask.data.T, "BINARY", [segment], hd.UID(), 2, hd.UID(), 1, **maker).save_as(path)
    return path


def triples(low, high):
    return st.tuples(*[st.floats(low, high)] * 3)


@pytest.fixture(scope="module")
def fine_t1(head):
    return head(2)


# Each example writes over the files of the last, so one folder serves all.
@pytest.mark.slow
@settings(
    max_examples=20,
    derandomize=True,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    order=st.permutations(range(3)),
    signs=st.tuples(*[st.sampled_from((1, -1))] * 3),
    tilt_deg=triples(-30, 30),
    voxel_mm=triples(1, 4),
    center=triples(-22, 22),
)
def test_every_format_and_order_of_axes_keeps_the_place(
    ball, fine_t1, save, save_nrrd, tmp_path, order, signs, tilt_deg, voxel_mm, center
):
    box = {"size_mm": (44, 48, 40), "box_center": np.add(center, (3, -2, 1)), "tilt_deg": tilt_deg}
    truth = ball(voxel_mm, center, 10, **box)
    truth.data[...] |= ball(voxel_mm, np.add(center, (8, 5, -4)), 6, **box).data
    image = nib.Nifti1Image(truth.data, truth.affine).as_reoriented(np.column_stack([order, signs]))
    mask = Volume(np.asarray(image.dataobj), image.affine)
    (tmp_path / "a.voi").write_bytes(gzip.compress(save(mask, "a.nii").read_bytes()))
    layered = mask.with_data(np.stack([0 * mask.data, mask.data]))
    for path in (
        tmp_path / "a.nii",
        tmp_path / "a.voi",
        save(mask, "two.nii.gz", nib.Nifti2Image),
        save(mask, "pair.img", nib.Nifti1Pair),
        save(mask, "spm.img", nib.Spm2AnalyzeImage),
        save(mask, "a.mgz", nib.MGHImage),
        save_nrrd(mask, space="right-anterior-superior"),
        save_nrrd(layered, "a.seg.nrrd", extra=["Segment0_ID:=A", "Segment0_Layer:=1", "Segment0_LabelValue:=1"]),
        write_seg(mask, tmp_path / "a.dcm"),
    ):
        placed = read_mask(path, fine_t1, "T1.nii", MaskOptions(space="t1")).volume
        # A third of the T1's voxel. Where the lattices align, a half-covered layer goes one way or the other.
        assert np.linalg.norm(placed.centroid() - truth.centroid()) < 2 / 3, path.name
        assert placed.volume_ml == pytest.approx(truth.volume_ml, abs=0.51 * placed.voxel_ml), path.name


def test_segmentation_in_another_frame_of_reference_needs_its_scan_or_the_users_word(ball, t1, tmp_path, codes):
    mask, move = ball(), rigid((4, -3, 6), (5, -7, 3))
    path = write_seg(mask, tmp_path / "a.dcm")

    def read(around, space=None):
        return read_mask(path, t1, "T1", MaskOptions(("tumor",), space, flag="--lesion-"), around)

    assert read(Surroundings(t1_frame=FRAME)).findings == read(Surroundings()).findings == ()
    refused = read(Surroundings(t1_frame="9"))
    assert codes(refused) == codes(refused, "refusal") == ["mask-other-frame"]
    assert all(words in refused.findings[0].option for words in ("--flair", "megconn image add", "--lesion-space t1"))
    trusted = read(Surroundings(t1_frame="9"), "t1")
    assert np.array_equal(trusted.volume.data, mask.data)
    assert codes(trusted) == ["mask-space-given"]
    for frame in (FRAME, ""):  # a scan that came as NIfTI is known by its voxels
        carried = read(Surroundings({"t2": OtherScan("T2", t1.data.shape, t1.affine, move, frame)}, "9")).volume
        np.testing.assert_allclose(carried.centroid(), apply_affine(move, mask.centroid()), atol=0.3)


def test_real_segmentation_lies_on_the_enhancing_tumor_of_its_own_series(codes):
    path, t1 = shared("glioma-dicom/Tumor_segmentation.dcm"), read_mri(shared("glioma-dicom/3DAXT1postcontrast_MRI"))
    around = Surroundings(t1_frame=t1.identity.frame)
    assert survey_mask(path, t1.volume, "T1", around).space == "t1"
    read = read_mask(path, t1.volume, "T1", MaskOptions(("glioma",), side="right"), around)
    assert read.findings == ()
    assert read.volume.volume_ml == pytest.approx(799 * 0.9765625**2 / 1000, abs=1e-4)  # by its own header
    beside = np.mean([t1.volume.sample(read.volume.points() + step) for step in 8 * np.r_[np.eye(3), -np.eye(3)]])
    assert t1.volume.data[read.volume.data].mean() > 1.1 * beside
