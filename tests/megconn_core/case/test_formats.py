"""The example is a simulated case. To keep it small, its meshes and probe were thinned and most NIfTI maps left out."""

import json
import re

import nibabel as nib
import numpy as np
import pytest

from megconn_core import Case, store
from megconn_core.case.cleaning_check import RunCheck
from megconn_core.case.export.dicom_study import study_for
from megconn_core.case.freshness import Snapshot
from megconn_core.case.head_check import load_head_check
from megconn_core.case.identity.clearance import open_mismatches
from megconn_core.case.probe import load_probe
from megconn_core.case.record import FOR_DIGEST, FORMAT_VERSION, read_record
from megconn_core.case.reports import current_final
from megconn_core.case.review import load_review
from megconn_core.cleaning import Decisions
from support.examples import unpacked_case
from support.review import page_texts


def holds(whole, part):
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_case_of_each_format_opens_whole(version, tmp_path):
    folder = unpacked_case(version, tmp_path)
    stored = json.loads((folder / "case.json").read_text("utf-8"))
    assert stored.pop("format_version") == version
    case, now, review = Case.open(folder), Snapshot.of(folder), load_review(folder)
    assert holds(now.record.model_dump(mode="json", context=FOR_DIGEST if version == 1 else None), stored)
    assert (review.patient_id, list(review.current), review.bookmarks[0].caption) == (
        "EXAMPLE-1",
        ["tumor"],
        "At the tumor",
    )
    assert {review.style(name).label for name in review.masks} == {"Tumor / lesion", "Motor cortex"}
    assert (dict(now.choices[0].channels), len(now.choices[0].spans)) == ({"MEG 0121": "bad"}, 1)

    result, written = review.results["tumor"], nib.load(folder / "results/tumor/nai_theta.nii.gz")
    assert result.outlines["peritumor"].label.endswith("analysis region")
    assert result.summary["contrasts"]["nai"]["theta"]["vs_mirror"] == pytest.approx(-0.046646, abs=1e-6)
    assert np.array_equal(result.maps["nai_theta"].to_nifti().get_fdata(), written.get_fdata())
    assert len(load_probe(folder, "tumor").points) == result.summary["n_sources"]
    assert load_head_check(folder).head.brain.volume_ml == pytest.approx(review.brain.volume_ml)
    check, decisions = sorted(folder.glob("cleaning/*.npz"))
    assert "MEG 0121" in store.load(decisions, Decisions).bad_channels
    assert store.load(check, RunCheck).duration_s == pytest.approx(24)

    assert current_final(folder).by == "Example signer"
    case.set_report(question="And now?")
    first, *others = page_texts(case.report())
    assert "A simulated example." in first
    assert (result.is_format_1, result.summary["key_map"]) == (version == 1, None)
    assert review.is_current(review.bookmarks[0]) and "have changed since" not in first
    if version == 1:  # it was stored without its findings' maps: none may lead, and none may be said to show no finding
        assert all(words in first for words in ("Anatomy and masks", "did not record which map shows a finding"))
        assert "Hz: no finding" not in " ".join(others)
    else:
        assert "24 s of clean data are too short" in first and "Example reader acknowledged" in first


def test_a_case_of_format_1_keeps_its_dicom_study_and_its_acknowledgment(tmp_path):
    """The expected IDs are those that the release of that format gives."""
    folder = unpacked_case(1, tmp_path)
    stored = json.loads((folder / "case.json").read_text("utf-8"))
    problem = "rest_raw.fif has the patient name “Ada White”, and the case has “Simulated patient”."
    stored["inputs"]["meg"][0]["findings"] = [{"severity": "warning", "code": "identity", "problem": problem}]
    store.write_json(folder / "case.json", stored)
    assert [str(each.problem) for each in open_mismatches(Snapshot.of(folder))] == [problem]

    stored["acknowledged"] = {"d7c1299cf002e73763f6": {"by": "Example reader", "time": "2026-12-29T05:00:00+00:00"}}
    store.write_json(folder / "case.json", stored)
    Case.open(folder).set_report(question="Is it stored as format 2?")
    assert json.loads((folder / "case.json").read_text("utf-8"))["format_version"] == 2
    assert not open_mismatches(Snapshot.of(folder))
    assert "Example reader acknowledged" in load_review(folder).findings[0].text
    study = study_for(read_record(folder), 1, True).attributes
    assert study["StudyInstanceUID"] == "2.25.321349462622866953512740139523785273083"
    assert study["FrameOfReferenceUID"] == "2.25.127494823741027396569967046314772387992"

    copy = Case.open(folder).copy_deidentified(tmp_path / "copy")
    texts = " ".join([*page_texts(copy.report()), *(it.read_text("utf-8") for it in copy.folder.rglob("*.json"))])
    assert "a warning with the code “too-short”" in texts and not re.search("White|rest_raw|Example", texts)
