import numpy as np
import pytest
from scipy.spatial import KDTree

from megconn_core.errors import InputError
from megconn_core.geometry import apply_affine
from megconn_core.readers import read_mask, read_mri
from megconn_core.readers.images.loading import load_image
from megconn_core.readers.masks.mask import MaskOptions
from support.data import shared
from support.scanner import ALONG_ROW_MM, DOWN_COLUMN_MM, MARKER_RAS, ball, export, segmentation

VOXEL_ML = ALONG_ROW_MM * DOWN_COLUMN_MM * 5 / 1000
APART = {"Tumor": ball(), "Métastase": ball((30, -30, -45), 9)}


def assert_parts(folder, dataset, points):
    image, stored = load_image(export(folder, [dataset])[0], "mask")
    assert [segment.name for segment in stored.segments] == list(points)
    for segment in stored.segments:
        found = apply_affine(image.volume.affine, np.transpose(np.unravel_index(segment.voxels, stored.data.shape)))
        assert len(found) == len(points[segment.name])
        assert KDTree(found).query(points[segment.name])[0].max() < 0.01
    n_voxels = len(np.unique(np.concatenate(list(points.values())), axis=0))
    assert image.volume.volume_ml == pytest.approx(n_voxels * VOXEL_ML, rel=1e-4)
    return image


@pytest.mark.parametrize("kind", ["BINARY", "FRACTIONAL", "LABELMAP"])
@pytest.mark.parametrize("geometry", [{}, {"plane": "sagittal", "turn_deg": (9, 20, -14)}, {"tilt_deg": 20}])
def test_segments_with_empty_slices_between_them(tmp_path, kind, geometry):
    assert assert_parts(tmp_path, *segmentation(APART, kind, geometry)).findings == ()


@pytest.mark.parametrize("frames_begin_at_bytes", [False, True])
def test_frames_whose_bits_do_not_fill_their_last_byte(tmp_path, frames_begin_at_bytes):
    dataset, points = segmentation(APART)
    pixels = dataset.pixel_array[:, :-1, :-1]
    dataset.Rows, dataset.Columns = pixels.shape[1:]
    runs = pixels.reshape(len(pixels) if frames_begin_at_bytes else 1, -1)
    dataset.PixelData = np.packbits(runs, axis=1, bitorder="little").tobytes()
    assert_parts(tmp_path, dataset, points)


def test_overlapping_segments(tmp_path):
    assert_parts(tmp_path, *segmentation({"Core": ball(radius_mm=8), "Edema": ball(radius_mm=20)}))


@pytest.mark.parametrize("measures", [{"SliceThickness": 5}, {"SliceThickness": 4}, {"SliceThickness": 6}, {}])
def test_the_distance_between_slices_need_not_be_stated(tmp_path, measures):
    assert_parts(tmp_path, *segmentation(APART, measures=measures))


def test_single_frames(tmp_path):
    specks = {"A": ball(radius_mm=4.5), "B": ball((30, -30, -45), 4.5)}
    assert_parts(tmp_path / "a", *segmentation(specks, measures={"SliceThickness": 5}))
    assert_parts(tmp_path / "b", *segmentation({"A": specks["A"]}))
    with pytest.raises(InputError, match="how thick"):
        assert_parts(tmp_path / "c", *segmentation({"A": specks["A"]}, measures={}))


def test_fractions_are_cut_at_one_half(tmp_path, codes):
    parts = {"Tumor": lambda ras: 0.3 * ball(radius_mm=22)(ras) + 0.3 * ball()(ras)}
    assert codes(assert_parts(tmp_path, *segmentation(parts, "FRACTIONAL"))) == ["mask-threshold"]


def test_uneven_frames_keep_place_and_volume(tmp_path):
    levels = np.r_[np.arange(-10, 20, 2.0), np.arange(20.5, 50, 3)]
    dataset, _ = segmentation({"A": ball(radius_mm=20)}, geometry={"levels": levels}, measures={"SliceThickness": 2})
    volume = load_image(export(tmp_path, [dataset])[0], "mask")[0].volume
    assert volume.volume_ml == pytest.approx(4 / 3 * np.pi * 8, rel=0.04)
    assert volume.centroid() == pytest.approx(MARKER_RAS, abs=0.5)


def test_an_outline_on_every_other_slice_is_refused(tmp_path, t1, codes):
    dataset, _ = segmentation({"A": ball(radius_mm=25)}, geometry={"levels": np.arange(-70, 70, 10)})
    read = read_mask(export(tmp_path, [dataset])[0], t1, "T1", MaskOptions(space="t1"))
    assert codes(read, "refusal") == ["mask-gaps"]


def test_an_empty_segmentation_is_refused(tmp_path, t1, codes):
    dataset, _ = segmentation(APART)
    dataset.PixelData = bytes(len(dataset.PixelData))
    assert codes(read_mask(export(tmp_path, [dataset])[0], t1, "T1"), "refusal") == ["mask-empty"]


def test_of_two_segmentations_none_is_guessed(tmp_path):
    export(tmp_path, [segmentation({name: part}, SeriesNumber=n)[0] for n, (name, part) in enumerate(APART.items(), 8)])
    with pytest.raises(InputError, match=r"More than one series.*8 “outline”.*9 “outline”"):
        load_image(tmp_path, "mask")
    assert load_image(tmp_path, "mask", "9")[1].segments[0].name == "Métastase"


def test_a_real_outline_lies_on_the_enhancing_tumor():
    t1 = read_mri(shared("glioma-dicom"))
    mask = read_mask(shared("glioma-dicom/Tumor_segmentation.dcm"), t1.volume, t1.name)
    assert (mask.identity, mask.findings) == (t1.identity, ())
    assert mask.volume.volume_ml == pytest.approx(0.75, abs=0.02)
    outlined = t1.volume.data[mask.volume.data].mean()
    for axis in range(3):
        for shift in (-3, 3):
            assert t1.volume.data[np.roll(mask.volume.data, shift, axis)].mean() < outlined
