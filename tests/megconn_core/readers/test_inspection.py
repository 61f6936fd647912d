import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from megconn_core.errors import InputError
from megconn_core.readers import inspect_file, read_empty_room, read_mask, read_meg, read_mri, read_trans
from support.data import shared


@pytest.fixture(params=["inspect", "meg", "empty room", "mri", "mask", "trans"])
def reader(request, t1):
    return {
        "inspect": inspect_file,
        "meg": read_meg,
        "empty room": read_empty_room,
        "mri": read_mri,
        "mask": lambda path: read_mask(path, t1, "T1.nii"),
        "trans": lambda path: read_trans(path, t1),
    }[request.param]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "does not exist"),
        ("folder", "is a folder"),
        (b"", "is empty"),
        (b"Left temporal glioma\n", "text"),
        (b"%PDF-1.7\n\x00", "is a PDF document"),
        (b"PK\x03\x04\x00", "is a zip archive"),
        (bytes(128) + b"DICM", "(is a DICOM file|is cut off)"),
        (bytes(range(256)) * 9, "is not .* in a format that megconn reads"),
        (b"\x1f\x8bnot gzip at all", "is damaged"),
    ],
)
def test_every_reader_names_the_file_and_the_cause(reader, tmp_path, content, message):
    path = tmp_path / "input.fif"
    if content == "folder":
        path.mkdir()
    elif content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match=rf"input\.fif .*{message}.*\. [A-Z].*\.$"):
        reader(path)


def test_file_without_permission(reader, tmp_path, monkeypatch):
    def deny(*_, **__):
        raise PermissionError(13, "Permission denied")

    (tmp_path / "a.fif").write_text("x")
    with monkeypatch.context() as patch, pytest.raises(InputError, match="permission is denied"):
        patch.setattr(Path, "open", deny)  # file modes do not bind root
        reader(tmp_path / "a.fif")


def test_swapped_inputs_are_named(recording, save, t1, tmp_path):
    [meg] = recording().save(tmp_path / "x.fif", verbose="error")
    with pytest.raises(InputError, match=r"x\.fif is a MEG recording, not an MRI"):
        read_mri(meg)
    with pytest.raises(InputError, match=r"x\.fif is a MEG recording, not a coregistration"):
        read_trans(meg, t1)
    with pytest.raises(InputError, match=r"image\.nii\.gz is a NIfTI image, not a MEG recording"):
        read_meg(save(t1))


def described(path):
    answer = inspect_file(path)
    assert json.loads(json.dumps(answer, allow_nan=False)) == answer
    return answer


@pytest.mark.parametrize(
    ("name", "volume_ml"),
    [
        ("lesions/brain1_label.nrrd", 16.4),
        ("lesions/lesionT2.nii", 37.9),
        ("lesions/tcga_labels.nii.gz", 30.2),
        ("lesions/stroke_mni_mask.nii.gz", 39.9),
        ("mask-formats/1.voi", 42.0),
    ],
)
def test_real_masks_have_their_known_volumes(name, volume_ml):
    answer = described(shared(name))
    assert (answer["kind"], round(answer["volume_ml"], 1)) == ("mask", volume_ml)


@pytest.mark.parametrize(
    "name", ["sample/T1.mgz", "heads/long_neck_T1.nii.gz", "lesions/tcga_flair.nii.gz", "lesions/brain1_image.nrrd"]
)
def test_real_scans_are_scans_without_findings(name):
    answer = described(shared(name))
    assert (answer["kind"], answer["findings"]) == ("mri", [])


def test_real_label_map_is_no_scan():
    assert described(shared("sample/truth/aseg.mgz"))["kind"] == "mask"


@pytest.mark.parametrize(
    ("name", "n_channels", "sfreq", "seconds"),
    [
        ("sample/sample_raw.fif", 306, 600.6, 24.0),
        ("vendors/ctf/testdata_ctf_short_discontinuous.ds", 273, 1200, 2.0),
        ("vendors/ctf/test_ctf_comp_raw.fif", 274, 480, 0.5),
        ("vendors/4d/c,rfDC", 248, 1017.8, 0.45),
        ("vendors/kit/test.sqd", 157, 1000, 2.0),
        ("vendors/kit/Example_RICOH160-1_10021-export_anonymyze.con", 160, 2000, 1.0),
    ],
)
def test_real_recordings(name, n_channels, sfreq, seconds):
    answer = described(shared(name))
    assert (answer["kind"], answer["n_channels"]) == ("meg", n_channels)
    assert (answer["sfreq"], answer["seconds"]) == pytest.approx((sfreq, seconds), abs=0.03)
    assert any(finding["code"] == "too-short" for finding in answer["findings"]) == (seconds < 10)


def test_scan_and_mask(save, save_nrrd, t1, ball):
    scan = described(save(t1))
    assert (scan["kind"], scan["shape"], scan["voxel_mm"]) == ("mri", [60, 70, 56], [3, 3, 3])
    assert described(save_nrrd(ball()))["centroid_ras"] == pytest.approx([-35, 10, 20], abs=0.3)


def test_mask_without_a_place_has_no_centroid(save, ball):
    for path in (save(ball(radius_mm=0), "empty.nii"), save(ball(), sform_code=0)):
        answer = described(path)
        assert (answer["kind"], answer["centroid_ras"]) == ("mask", None)
        assert [finding["severity"] for finding in answer["findings"]] == ["refusal"]


def test_nifti_is_inspected_without_the_slow_imports(save, t1):
    script = (
        "import sys; from megconn_core.readers import inspect_file; inspect_file(sys.argv[1]);"
        "print([name for name in ('mne', 'nrrd', 'scipy.ndimage') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script, save(t1)], text=True).strip() == "[]"


@pytest.mark.parametrize("packing", ["zip", "tar", "gztar"])
def test_an_archive_is_not_called_damaged(reader, tmp_path, packing):
    (tmp_path / "export").mkdir()
    (tmp_path / "export/rest_raw.fif").write_bytes(bytes(600))
    with pytest.raises(InputError, match=r"archive, not .* Unpack it first"):
        reader(Path(shutil.make_archive(tmp_path / "export", packing, tmp_path / "export")))
