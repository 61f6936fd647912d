import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk

from megconn_core.errors import InputError
from megconn_core.geometry import Volume, apply_affine, rigid
from megconn_core.masks.export import write_masks
from megconn_core.readers.masks.mask import MaskOptions, Surroundings, read_mask, survey_mask
from megconn_core.result.masks import MaskRole, MaskStyle
from support import warps
from support.anatomy import centers, dice

ENDINGS = ["nii", "NII.GZ", "seg.nrrd"]


def patient(shape, affine):
    """A T1, and three masks of which the last overlaps the first."""
    points = centers(Volume(np.empty(shape, bool), affine))
    noise = np.random.default_rng(0).uniform(0, 20, shape)
    t1 = Volume((noise + 100 * (np.linalg.norm(points, axis=-1) < 70)).astype(np.float32), affine)
    balls = {"Tumor": ((-35, 10, 20), 14), "SOZ": ((30, -20, 0), 9), "Edema": ((-30, 20, 20), 12)}
    return t1, [
        (Volume(np.linalg.norm(points - center, axis=-1) < radius, affine), MaskStyle(name, MaskRole.OTHER, "#ff8000"))
        for name, (center, radius) in balls.items()
    ]


@pytest.fixture(scope="module")
def oblique():
    affine = rigid((10, -5, 8)) @ np.array([[0, 0, -2.5, 0], [-2, 0, 0, 0], [0, 2, 0, 0], [0, 0, 0, 1]])
    affine[:3, 3] = -affine[:3, :3] @ (40, 38, 30)
    return patient((80, 76, 60), affine)


def through_itk(path):
    """Voxels (i, j, k, layer), their matrix to RAS, and the header's pairs."""
    image = sitk.ReadImage(str(path))
    to_lps = np.eye(4)
    to_lps[:3, :3], to_lps[:3, 3] = np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing(), image.GetOrigin()
    data = sitk.GetArrayFromImage(image).swapaxes(0, 2).reshape(*image.GetSize(), -1)
    return data, np.diag([-1, -1, 1, 1]) @ to_lps, {key: image.GetMetaData(key) for key in image.GetMetaDataKeys()}


@pytest.mark.parametrize("ending", ENDINGS)
def test_round_trip_in_the_patients_space_is_exact(oblique, tmp_path, ending):
    t1, masks = oblique
    path, together = tmp_path / f"a.{ending}", np.any([mask.data for mask, _ in masks], axis=0)
    write_masks(path, masks)
    read = read_mask(path, t1, "T1.nii", MaskOptions(("all",)))
    assert np.array_equal(read.volume.data, together)
    assert not read.simulated
    data, affine, _ = through_itk(path.rename(tmp_path / path.name.lower()))
    assert np.array_equal(data.any(axis=-1) if "nrrd" in ending else data[..., 0], together)
    np.testing.assert_allclose(affine, t1.affine, atol=1e-4)
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize("ending", ["nii.gz", "seg.nrrd"])
def test_round_trip_through_mni_space(oblique, tmp_path, ending):
    t1, masks = oblique
    mask, path = masks[0][0], tmp_path / f"a.{ending}"
    write_masks(path, masks[:1], warp=warps.warp(), simulated=True)
    data, affine, _ = through_itk(path)
    assert data.shape == (182, 218, 182, 1)
    np.testing.assert_array_equal(affine[:3], [[-1, 0, 0, 90], [0, 1, 0, -126], [0, 0, 1, -72]])
    points = apply_affine(affine, np.argwhere(data[..., 0]))
    stretch = warps.stretch(points)
    assert stretch.sum() / 1000 == pytest.approx(mask.volume_ml, rel=0.01)
    assert np.linalg.norm(np.average(warps.to_ras(points), 0, stretch) - mask.centroid()) < 0.2
    if "nii" in ending:
        assert nib.load(path).header["sform_code"] == nib.load(path).header["qform_code"] == 4

    read = read_mask(path, t1, "T1.nii", around=Surroundings(warp=warps.warp))
    assert dice(read.volume.data, mask.data) > 0.98
    assert read.simulated


def test_export_in_mni_space_is_known_again_on_a_t1_with_the_same_voxels(oblique, tmp_path):
    write_masks(tmp_path / "a.nii", oblique[1][1:2], warp=warps.warp())
    image = nib.load(tmp_path / "a.nii")
    t1, around = Volume(np.asarray(image.dataobj), image.affine), Surroundings(warp=warps.warp)
    write_masks(tmp_path / "b.nii", [(t1, oblique[1][1][1])])
    assert [survey_mask(tmp_path / name, t1, "T1.nii", around).space for name in ("a.nii", "b.nii")] == ["mni", "t1"]


def test_segments_keep_their_voxels_and_colors_and_overlap_in_layers(oblique, tmp_path):
    t1, masks = oblique
    masks = [*masks, (t1.with_data(np.zeros(t1.data.shape, bool)), MaskStyle.usual("Not yet drawn"))]
    write_masks(tmp_path / "a.seg.nrrd", masks)
    data, _, pairs = through_itk(tmp_path / "a.seg.nrrd")
    assert data.shape[-1] == 2
    assert [pairs[f"Segment{n}_Layer"] for n in range(4)] == ["0", "0", "1", "0"]
    assert pairs["Segment3_Extent"] == "0 -1 0 -1 0 -1"
    for n, (mask, style) in enumerate(masks[:3]):
        assert np.array_equal(
            data[..., int(pairs[f"Segment{n}_Layer"])] == int(pairs[f"Segment{n}_LabelValue"]), mask.data
        )
        extent = [end for along in np.nonzero(mask.data) for end in (along.min(), along.max())]
        assert list(map(int, pairs[f"Segment{n}_Extent"].split())) == extent
        assert pairs[f"Segment{n}_Color"] == "1 0.501961 0"
        read = read_mask(tmp_path / "a.seg.nrrd", t1, "T1.nii", MaskOptions((style.label,)))
        assert np.array_equal(read.volume.data, mask.data)


@pytest.mark.parametrize(
    "name", ["腫瘍 ورم Ödem", "a\n\nspace origin: (0,0,0)", "Segment0_Layer:=1", "=1+1", "C:\\new\\", "# a: b"]
)
def test_names_stay_text(oblique, tmp_path, name):
    t1, masks = oblique
    path = tmp_path / "a.seg.nrrd"
    write_masks(path, [(masks[0][0], MaskStyle.usual(name)), masks[1]])
    assert through_itk(path)[2]["Segment0_Name"] == name
    assert [label.name for label in survey_mask(path, t1, "T1.nii").labels] == [name, "SOZ"]
    assert np.array_equal(read_mask(path, t1, "T1.nii", MaskOptions((name,))).volume.data, masks[0][0].data)


def test_what_cannot_be_written_leaves_the_old_file(oblique, tmp_path):
    mask, style = oblique[1][0]
    path = tmp_path / "a.nii"
    path.write_text("old")
    neck = Volume(mask.data, rigid(shift_mm=(0, 0, -80)) @ mask.affine)
    for target, masks, words in [
        (tmp_path / "a.nrrd", [(mask, style)], "End the name with"),
        (path, [], "no mask"),
        (path, [(neck, style)], "beyond the MNI template"),
        (path / "b.nii", [(mask, style)], "could not be written"),
    ]:
        with pytest.raises(InputError, match=words):
            write_masks(target, masks, warp=warps.warp())
    assert [(each, each.read_text()) for each in tmp_path.iterdir()] == [(path, "old")]
