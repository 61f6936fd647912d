"""The example is a simulated case. To keep it small, its meshes and probe were thinned and most NIfTI maps left out."""

import json

import nibabel as nib
import numpy as np
import pytest

from megconn_core import Case, store
from megconn_core.case.basis import Snapshot
from megconn_core.case.checks import RunCheck
from megconn_core.case.head_check import load_head_check
from megconn_core.case.record import FORMAT_VERSION
from megconn_core.case.reports import current_final
from megconn_core.case.review import load_probe, load_review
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
    assert holds(now.record.model_dump(mode="json"), stored)
    assert (review.patient_id, list(review.current), review.bookmarks[0].caption) == (
        "EXAMPLE-1",
        ["tumor"],
        "At the tumor",
    )
    assert {review.style(name).label for name in review.masks} == {"Tumor / lesion", "Motor cortex"}
    assert (dict(now.choices[0].channels), len(now.choices[0].spans)) == ({"MEG 0121": "bad"}, 1)

    result, written = review.results["tumor"], nib.load(folder / "results/tumor/nai_theta.nii.gz")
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
    # It was stored without its findings' maps: none may lead, and none may be said to show no finding.
    assert (result.is_format_1, result.summary["key_map"]) == (True, None)
    assert all(words in first for words in ("Anatomy and masks", "did not record which map shows a finding"))
    assert "Hz: no finding" not in " ".join(others)
