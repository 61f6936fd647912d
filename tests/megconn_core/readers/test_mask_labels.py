import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage

from megconn_core.readers.images.loading import load_image
from megconn_core.readers.masks.mask import MaskOptions, read_mask, survey_mask
from support.data import shared


@pytest.fixture
def parts(ball):
    """The last overlaps the first."""
    return ball(), ball(center=(35, 10, 20), radius_mm=10), ball(center=(-30, 20, 20))


@pytest.fixture
def segmentation(parts, save_nrrd):
    layers = parts[0].with_data(np.stack([parts[0].data + 2 * parts[1].data, parts[2].data]))
    segments = [("Tumor core", 0, 1), ("Ödem", 0, 2), ("=1+1", 1, 1), ("Unused", 1, 2)]
    pairs = [
        f"Segment{index}_{key}:={value}"
        for index, segment in enumerate(segments)
        for key, value in zip(("ID", "Name", "Layer", "LabelValue"), (f"S{index}", *segment), strict=True)
    ]
    return save_nrrd(layers, "a.seg.nrrd", extra=pairs)


def choose(source, t1, *labels):
    return read_mask(source, t1, "T1.nii", MaskOptions(labels, flag="--lesion-"))


def test_labels_are_chosen_by_number(parts, t1, save, codes):
    path = save(t1.with_data((parts[0].data + 40 * parts[1].data).astype(np.float32) * 1.00001))
    assert [(each.key, each.volume_ml) for each in survey_mask(path, t1, "T1.nii").labels] == [
        ("1", pytest.approx(parts[0].volume_ml)),
        ("40", pytest.approx(parts[1].volume_ml)),
    ]
    read = choose(path, t1, "40")
    assert np.array_equal(read.volume.data, parts[1].data)
    assert codes(read) == codes(read, "note") == ["mask-labels-chosen"]
    assert choose(path, t1).findings[0].option.endswith("--lesion-labels all")


@pytest.mark.parametrize(
    ("words", "used"),
    [(["tumor CORE"], [0]), (["o\u0308dem"], [1]), (["=1+1"], [2]), (["3"], [2]), (["1", "Ödem", "2"], [0, 1])],
)
def test_segments_are_chosen_by_name_or_number_from_any_layer(parts, segmentation, t1, words, used):
    assert np.array_equal(choose(segmentation, t1, *words).volume.data, np.any([parts[n].data for n in used], axis=0))


@pytest.mark.parametrize(("word", "why"), [("edema", "not there"), ("0", "not there"), ("unused", "empty")])
def test_one_label_that_marks_nothing_refuses_and_lists_the_others(segmentation, t1, codes, word, why):
    read = choose(segmentation, t1, "1", word)
    assert codes(read) == codes(read, "refusal") == ["mask-no-label"]
    assert all(text in read.findings[0].text for text in (why, "2 “Ödem”", "a.seg.nrrd"))
    assert read.findings[0].option == "--lesion-labels"
    assert not read.volume.data.any()


def test_older_slicer_files_have_a_layer_for_each_segment(parts, save_nrrd, t1):
    layers = t1.with_data(np.stack([part.data for part in parts]))
    path = save_nrrd(layers, "a.seg.nrrd", extra=[f"Segment{n}_ID:=Segment_{n + 1}" for n in range(3)])
    assert np.array_equal(choose(path, t1, "segment_3").volume.data, parts[2].data)


def test_probabilities_have_no_labels(ball, t1, codes):
    image = nib.Nifti1Image(ndimage.gaussian_filter(ball().data.astype(np.float32), 1), t1.affine)
    assert survey_mask(image, t1, "T1.nii").labels == ()
    assert codes(choose(image, t1, "1"), "refusal") == ["mask-no-label"]


def test_real_slicer_files_give_their_segments_and_miss_a_head(t1, codes):
    plain, layered = (shared(f"mask-formats/Segmentation{kind}.seg.nrrd") for kind in ("", "Overlapping"))
    *chest, sphere = survey_mask(layered, t1, "T1.nii").labels
    assert tuple(chest) == survey_mask(plain, t1, "T1.nii").labels
    assert [chest[0].name, chest[5].name, sphere.name, sphere.key] == ["ribs", "left lung", "overlapping sphere", "8"]
    image, stored = load_image(layered, "mask")
    x = {each.name: np.unravel_index(each.voxels, stored.data.shape)[0].mean() for each in stored.segments}
    assert (x["right lung"] - x["left lung"]) * image.volume.affine[0, 0] > 100
    assert np.intersect1d(stored.segments[7].voxels, stored.segments[4].voxels).size
    for path in (plain, layered):
        assert codes(choose(path, t1, "all"), "refusal") in (["mask-outside-head"], ["mask-outside-image"])
