import gzip
import struct

import nibabel as nib
import numpy as np
import pytest

from megconn_core.errors import InputError
from megconn_core.geometry import Volume, rigid
from megconn_core.readers import read_mri
from megconn_core.result.nifti import to_nifti

MIRROR = np.diag([-1.0, 1, 1, 1])


@pytest.fixture(scope="module")
def oblique(head):
    """Tilted, with thick slices, and stored in a left-handed order of axes."""
    volume = head((3, 3, 6), tilt_deg=(12, -7, 20))
    return Volume(volume.data.transpose(1, 0, 2), volume.affine[:, [1, 0, 2, 3]])


def assert_same(image, volume):
    assert image.volume.data.dtype == np.float32
    np.testing.assert_allclose(image.volume.data, volume.data, atol=0.01)
    np.testing.assert_allclose(image.volume.affine, volume.affine, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "kind", "n_files"),
    [
        ("tête 1.nii", nib.Nifti1Image, 1),
        ("a.nii.gz", nib.Nifti1Image, 1),
        ("a.nii", nib.Nifti2Image, 1),
        ("a.img", nib.Nifti1Pair, 2),
        ("a.hdr", nib.Nifti1Pair, 2),
        ("a.img.gz", nib.Nifti1Pair, 2),
        ("a.mgz", nib.MGHImage, 1),
        ("a.mgh", nib.MGHImage, 1),
        ("a.img", nib.Spm2AnalyzeImage, 3),
    ],
)
def test_each_format_gives_the_same_voxels_and_place(save, oblique, name, kind, n_files):
    image = read_mri(save(oblique, name, kind))
    assert_same(image, oblique)
    assert (image.name, len(image.files), image.findings, image.simulated) == (name, n_files, (), False)


@pytest.mark.parametrize("space", ["left-posterior-superior", "right-anterior-superior", "left-anterior-superior"])
def test_nrrd_is_turned_into_ras(save_nrrd, oblique, space):
    image = read_mri(save_nrrd(oblique, "tête.nrrd", space=space))
    assert_same(image, oblique)
    assert image.findings == ()


@pytest.mark.parametrize("name", ["T1", "T1.NII", "T1.nii", "T1.mgz.nii.gz", "T1.dcm"])
def test_format_is_told_by_content(save, save_nrrd, t1, tmp_path, name):
    for path in (save(t1), save(t1, "a.mgz", nib.MGHImage), save_nrrd(t1)):
        assert_same(read_mri(path.replace(tmp_path / name)), t1)


def test_image_in_memory_has_no_files_and_is_not_changed(t1, codes):
    data = t1.data.copy()
    data[0, 0, :2] = np.nan, np.inf
    image = read_mri(nib.Nifti1Image(data, t1.affine))
    assert (image.files, codes(image)) == ((), ["not-a-number"])
    assert np.isfinite(image.volume.data).all()
    assert np.isnan(data[0, 0, 0])


def test_script_may_correct_the_matrix_of_a_loaded_image(save, t1):
    loaded = nib.load(save(t1, sform_code=0))
    loaded.set_sform(t1.affine, "scanner")
    image = read_mri(loaded)
    assert_same(image, t1)
    assert image.findings == ()


def test_simulated_mark_is_read(t1, tmp_path):
    to_nifti(t1, simulated=True).to_filename(tmp_path / "a.nii")
    assert read_mri(tmp_path / "a.nii").simulated


def test_scaled_integers_in_a_series_of_one(t1, tmp_path):
    image = nib.Nifti1Image(t1.data[..., None] / 7, t1.affine, dtype=np.int16)
    image.to_filename(tmp_path / "a.nii")
    assert nib.load(tmp_path / "a.nii").dataobj.slope != 1
    assert_same(read_mri(tmp_path / "a.nii"), t1.with_data(t1.data / 7))


@pytest.mark.parametrize(("code", "unit", "per_mm"), [(1, "m", 1e-3), (3, "um", 1e3)])
def test_other_units_become_millimeters(save, save_nrrd, t1, codes, code, unit, per_mm):
    nifti = save(Volume(t1.data, np.diag([per_mm] * 3 + [1]) @ t1.affine), xyzt_units=code)
    nrrd = save_nrrd(t1, scale=per_mm, extra=[f'space units: "{unit}" "{unit}" "{unit}"'])
    for image in map(read_mri, (nifti, nrrd)):
        assert_same(image, t1)
        assert codes(image, "note") == ["units"]


def test_millimeters_declared_as_meters_are_kept_with_a_warning(save, t1, codes):
    image = read_mri(save(t1, xyzt_units=1))
    assert_same(image, t1)
    assert codes(image, "warning") == ["units"]


def test_meters_without_a_unit_are_not_guessed(save, t1, codes):
    assert codes(read_mri(save(Volume(t1.data, np.diag([1e-3] * 3 + [1]) @ t1.affine))), "refusal") == ["units"]


def with_forms(t1, sform, qform):
    image = nib.Nifti1Image(t1.data, None)
    image.set_qform(qform, "scanner")
    image.set_sform(sform, "scanner" if sform is not None else "unknown")
    return image


@pytest.mark.parametrize("change", [MIRROR, np.diag([1.0, 1, -1, 1]), rigid((0, 0, 180))])
def test_forms_that_mirror_each_other_are_refused(t1, tmp_path, codes, change):
    image = with_forms(t1, t1.affine, change @ t1.affine)
    assert codes(read_mri(image), "refusal") == ["mirrored-orientation"]
    image.to_filename(tmp_path / "a.nii")
    assert codes(read_mri(tmp_path / "a.nii"), "refusal") == ["mirrored-orientation"]


def test_forms_that_merely_differ_give_the_sform_and_a_warning(t1, codes):
    image = read_mri(with_forms(t1, t1.affine, rigid((9, 0, 0), (0, 20, 0)) @ t1.affine))
    assert_same(image, t1)
    assert codes(image) == codes(image, "warning") == ["two-orientations"]


def test_forms_that_differ_in_size_are_refused(t1, codes):
    image = read_mri(with_forms(t1, np.diag([1.08, 1.1, 1.2, 1]) @ t1.affine, t1.affine))
    assert codes(image) == codes(image, "refusal") == ["two-orientations"]


def test_qform_alone_is_enough(oblique, tmp_path):
    with_forms(oblique, None, oblique.affine).to_filename(tmp_path / "a.nii")
    assert_same(read_mri(tmp_path / "a.nii"), oblique)


def patched(path, offset, value):
    content = bytearray(path.read_bytes())
    content[offset : offset + len(value)] = value
    path.write_bytes(content)
    return path


def test_missing_orientation_is_never_guessed(save, save_nrrd, t1, codes):
    sources = [
        save(t1, "codes.nii", sform_code=0, qform_code=0),
        patched(save(t1, "negative.nii", sform_code=0, qform_code=1), 80, struct.pack("<f", -3)),
        patched(save(t1, "flat.nii"), 280, bytes(48)),
        save(t1, "analyze.img", nib.AnalyzeImage),
        patched(save(t1, "unset.mgh", nib.MGHImage), 28, b"\0\0"),
        save_nrrd(t1, "nowhere.nrrd", space=None),
        save_nrrd(t1, "scanner.nrrd", space="scanner-xyz"),
        nib.Nifti1Image(t1.data, None),
        nib.AnalyzeImage(t1.data, t1.affine),
    ]
    sources += [nib.load(sources[index]) for index in (0, 3, 4)]
    assert [codes(read_mri(source), "refusal") for source in sources] == [["no-orientation"]] * len(sources)


def test_what_is_no_scan_of_a_head_is_refused(save, t1, ball, codes):
    def refusals(data):
        return codes(read_mri(save(t1.with_data(data))), "refusal")

    assert refusals(ball().data) == ["mask-as-mri"]
    assert refusals(t1.data[:, :, 28]) == ["single-slice"]
    assert refusals(t1.data[:, :, 25:31]) == ["partial-mri"]
    assert refusals(t1.data * 0) == ["blank-mri"]
    assert refusals(np.stack([t1.data] * 3, axis=-1)) == ["several-volumes"]


def test_colors_are_refused(save, t1):
    colors = np.zeros(t1.data.shape, [("R", "u1"), ("G", "u1"), ("B", "u1")])
    with pytest.raises(InputError, match="colors"):
        read_mri(save(t1.with_data(colors)))


def test_absurd_size_is_refused_from_the_header(save, save_nrrd, t1):
    nifti = patched(save(t1, "a.nii"), 42, struct.pack("<3h", 30000, 30000, 30000))
    nrrd = save_nrrd(t1)
    nrrd.write_bytes(nrrd.read_bytes().replace(b"sizes: 60 70 56", b"sizes: 30000 30000 30000"))
    for path in (nifti, nrrd):
        with pytest.raises(InputError, match="30000 × 30000 × 30000 voxels"):
            read_mri(path)


@pytest.mark.parametrize("share", [0.0005, 0.5, 0.98])
def test_cut_off_copy_is_refused(save, save_nrrd, t1, share):
    for path in (save(t1, "a.nii"), save(t1), save(t1, "a.mgz", nib.MGHImage), save_nrrd(t1)):
        path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
        with pytest.raises(InputError, match=f"{path.name} is .*cut off"):
            read_mri(path)


def test_damage_inside_a_gzipped_file_is_noticed(save, t1, tmp_path):
    path = tmp_path / "a.nii.gz"
    path.write_bytes(gzip.compress(save(t1, "a.nii").read_bytes(), compresslevel=0))
    with pytest.raises(InputError, match="damaged"):
        read_mri(patched(path, 5000, b"\x55\x55"))


@pytest.mark.parametrize(("kept", "lost"), [("a.hdr", "a.img"), ("a.img", "a.hdr")])
def test_half_of_a_pair_is_explained(save, t1, tmp_path, kept, lost):
    save(t1, "a.img", nib.Nifti1Pair)
    (tmp_path / lost).unlink()
    with pytest.raises(InputError, match="Copy both"):
        read_mri(tmp_path / kept)
