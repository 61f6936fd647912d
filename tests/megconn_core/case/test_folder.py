"""What the main job leaves in the case folder, read as another program would."""

import csv
import hashlib
import json
import sys

import mne
import nibabel as nib
import numpy as np
import pytest
from pypdf import PdfReader

from megconn_core import Case
from megconn_core.case import load_review
from megconn_core.case.edits import editing_record
from megconn_core.case.folder import LOCKS
from megconn_core.case.record import read_record
from megconn_core.result.masks import MaskRole, MaskStyle
from megconn_core.store import write_bytes
from support.commands import summary_of
from support.data import shared
from support.dicom import coarse_review
from support.identity import named_run
from support.review import store_as_case

BANDS = ["delta", "theta", "lower_alpha", "upper_alpha", "beta"]


def centroid(image):
    return nib.affines.apply_affine(image.affine, np.argwhere(image.get_fdata() > 0).mean(axis=0))


def test_the_record_names_the_patient_the_inputs_and_every_setting(sample_case):
    record = json.loads((sample_case / "case.json").read_text(encoding="utf-8"))
    assert (record["format_version"], record["patient"]) == (2, {"name": "Zoë =1+1", "id": "007"})
    digest = hashlib.sha256(shared("sample/sample_raw.fif").read_bytes()).hexdigest()
    assert record["inputs"]["meg"][0]["sha256"] == digest
    assert record["settings"]["tumor"].items() >= {"grid_mm": 4, "margin_mm": 20, "orientations": 2}.items()
    assert record["history"][-1]["action"] == "Ran tumor"


def test_the_summary_has_the_contracts_keys(sample_case):
    summary = summary_of(sample_case)
    assert list(summary["bands"]) == BANDS
    assert summary["lesion_ml"] == pytest.approx(4 / 3 * np.pi * 1.5**3, rel=0.02)
    assert 18_000 < summary["n_sources"] < 31_000  # the paper's range
    assert 20 <= summary["seconds_used"] <= 24
    assert set(summary["timings"]) == {"anatomy", "cleaning", "forward", "sources", "measures", "report"}
    assert min(summary["timings"].values()) > 0
    quality = summary["quality"]
    assert (quality["bad_channels"], quality["line_hz"]) == (["MEG 2443"], 60)
    assert quality["rank"] == 306 - 1 - 3  # 3 projectors; heart and eyes are subtracted, and cost no rank
    for measure in ("nai", "relative_nai", "gmim"):
        for band in BANDS:
            assert all(-1 < summary["contrasts"][measure][band][name] < 1 for name in ("vs_mirror", "vs_rest"))


def test_24_seconds_give_numbers_but_no_finding(sample_case):
    summary = summary_of(sample_case)
    assert summary["stated_findings"] == []
    assert "too short to interpret" in summary["quality"]["warnings"][0]
    assert "too short to interpret" in PdfReader(sample_case / "report.pdf").pages[0].extract_text()


def test_images_overlay_the_input_t1(sample_case):
    t1 = nib.load(shared("sample/T1.mgz"))
    stored, brain = (nib.load(sample_case / f"anatomy/{name}.nii.gz") for name in ("t1", "brain"))
    np.testing.assert_array_equal(stored.get_fdata(), t1.get_fdata())
    np.testing.assert_allclose([stored.get_sform(), stored.get_qform()], [t1.affine] * 2, atol=1e-4)
    assert np.linalg.norm(centroid(brain) - centroid(nib.load(shared("sample/truth/aseg.mgz")))) < 5
    np.testing.assert_allclose(centroid(nib.load(sample_case / "masks/lesion.nii.gz")), (-42, -25, 20), atol=0.5)
    for band in BANDS:
        for measure in ("nai", "gmim"):
            image = nib.load(sample_case / f"results/tumor/{measure}_{band}.nii.gz")
            assert np.linalg.norm(centroid(image) - centroid(brain)) < 1
            assert np.count_nonzero(image.get_fdata()) == summary_of(sample_case)["n_sources"]


@pytest.mark.parametrize("measure", ["nai", "gmim"])
def test_the_contrasts_are_equations_9_and_10_on_the_stored_maps(sample_case, measure):
    outlines = load_review(sample_case).results["tumor"].outlines
    affected, mirror = outlines["peritumor"].mask.data, outlines["mirror"].mask.data
    data = nib.load(sample_case / f"results/tumor/{measure}_upper_alpha.nii.gz").get_fdata()
    contrast, x = summary_of(sample_case)["contrasts"][measure]["upper_alpha"], data[affected].mean()
    for name, y in (("vs_mirror", data[mirror].mean()), ("vs_rest", data[(data > 0) & ~affected & ~mirror].mean())):
        assert contrast[name] == pytest.approx((x - y) / (x + y), abs=1e-5)
        low, high = contrast[f"{name}_interval"]
        assert low < contrast[name] < high


def test_the_table_of_contrasts_holds_the_summarys_numbers(sample_case):
    with (sample_case / "results/tumor/contrasts.tsv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["measure"] == "nai"]
    contrasts = summary_of(sample_case)["contrasts"]["nai"]
    assert len(rows) == 20
    assert all(float(row["value"]) == contrasts[row["band"]][row["contrast"]] for row in rows)


def test_the_demo_is_labeled_simulated_everywhere(demo_case):
    assert summary_of(demo_case)["simulated"]
    assert all("SIMULATED" in page.extract_text() for page in PdfReader(demo_case / "report.pdf").pages)
    images = list(demo_case.rglob("*.nii.gz"))
    assert len(images) > 50
    assert all(b"Simulated" in nib.load(path).header["descrip"].item() for path in images)


def test_the_demos_cleaning_and_coregistration_match_what_was_simulated(demo_case, head):
    quality = summary_of(demo_case)["quality"]
    assert (quality["bad_channels"], quality["line_hz"], quality["warnings"]) == ([], 50, [])
    assert all(2 <= count <= 4 for count in quality["components_removed_by_run"])
    found = np.array(json.loads((demo_case / "anatomy/anatomy.json").read_text())["head_to_ras"])
    points = load_review(demo_case).brain.points()[::100]
    placed = nib.affines.apply_affine(found, head.head_to_ras.inverse()(points))
    assert np.linalg.norm(placed - points, axis=1).max() < 3


def test_a_mask_with_the_role_lesion_is_not_called_a_tumor_and_that_outdates_a_tumor_result(tmp_path):
    case = store_as_case(tmp_path / "case", coarse_review())
    assert read_record(case).inputs.lesion_noun == "lesion"
    for role, stale in (
        (MaskRole.TUMOR, {"tumor": "The mask's role changed after it was computed."}),
        (MaskRole.LESION, {}),
    ):
        with editing_record(case, "Changed") as record:
            record.inputs.masks["lesion"].style = MaskStyle.usual("lesion", role)
        review = load_review(case)
        assert (read_record(case).inputs.lesion_noun, review.stale) == (role, stale)
        assert (review.style("lesion").label, review.style("lesion").stated_role) == (role.capitalize(), role)


@pytest.mark.skipif(sys.platform == "win32", reason="a file there takes its folder's permissions")
def test_a_case_among_other_files_is_its_owners_alone(tmp_path):
    (folder := tmp_path / "desk").mkdir(0o755)
    (folder / "notes.txt").write_text("Others may read this.")
    case = Case.create(folder, meg=mne.io.read_raw(named_run(tmp_path), verbose="error"), mri=shared("sample/T1.mgz"))
    case.set_cleaning(0, channels={"MEG 0121": "bad"})
    write_bytes(folder / "report.pdf", b"%PDF")
    write_bytes(folder / "reports/final-1.pdf", b"%PDF")
    readable = {path.name for path in folder.iterdir() if path.stat().st_mode & 0o077}
    assert readable - {*LOCKS} == {"notes.txt"} and folder.stat().st_mode & 0o777 == 0o755
    assert {"case.json", "anatomy", "recordings", "cleaning"} <= {path.name for path in folder.iterdir()}
