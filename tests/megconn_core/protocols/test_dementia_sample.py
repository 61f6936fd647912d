"""The whole protocol on the real sample, with its own T1."""

import json

import mne
import nibabel as nib
import numpy as np
import pandas as pd
import pytest

from megconn_core import Case
from megconn_core.case import load_review
from megconn_core.case.record import read_record, write_record
from support.data import shared
from support.identity import files_named_in_a_copy
from support.printed import unprinted_statements


@pytest.mark.slow
def test_the_real_recording_gives_its_one_epoch_and_each_region_its_own_value(sample_copy):
    result, folder = Case.open(sample_copy).run("dementia"), sample_copy / "results/dementia"
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    assert (summary["n_sources"], summary["n_epochs"]) == (90, 1)
    assert summary["seconds_used"] == pytest.approx(13.1072, abs=0.01)
    assert sum(summary["global"]["relative_power"].values()) == pytest.approx(1)
    assert {"too-short", "few-epochs"} <= {each.code for each in result.findings}
    assert (summary["peak_hz_interval"], summary["global_interval"]["aec_c"]["beta"]) == (None, None)
    assert files_named_in_a_copy(Case.open(sample_copy), result) == []
    assert "too short" in result.statements[0]
    assert unprinted_statements(Case.open(sample_copy), result) == []

    # The person's eyes were open, for a visual task.
    [epoch] = load_review(sample_copy).results["dementia"].epochs.epochs
    assert epoch.reasons[0].startswith("Open eyes")

    matrix = pd.read_csv(folder / "pli_theta.tsv", sep="\t", index_col=0)
    regions = pd.read_csv(folder / "regions.tsv", sep="\t", index_col=0)
    pd.testing.assert_series_equal(matrix.mean(), regions["pli_theta"], check_names=False)
    assert regions["pli_theta"].mean() == pytest.approx(summary["global"]["pli"]["theta"])

    points, image = result.maps["pli_theta"].grid.points(), nib.load(folder / "pli_theta.nii.gz")
    atlas = nib.load(sample_copy / "anatomy/aal.nii.gz")
    labels, shown = (
        each.get_fdata()[tuple(np.rint(nib.affines.apply_affine(np.linalg.inv(each.affine), points)).astype(int).T)]
        for each in (atlas, image)
    )
    assert labels.tolist() == list(range(1, 91))
    np.testing.assert_allclose(shown, regions["pli_theta"], rtol=1e-5)
    assert (points[regions.index.str.endswith("_L"), 0] < points[regions.index.str.endswith("_R"), 0]).all()


def test_chosen_epochs_do_not_pass_to_another_recording(sample_copy):
    record, raw = read_record(sample_copy), mne.io.read_raw(shared("sample/sample_raw.fif"), verbose="error")
    record.settings["dementia"] = {"epoch_changes": "-1@0.0"}
    write_record(sample_copy, record)
    for changes, left in (({"patient_id": "8"}, "-1@0.0"), ({"meg": raw.crop(1)}, "")):
        Case.open(sample_copy).update(**changes)
        assert read_record(sample_copy).settings["dementia"] == {"epoch_changes": left}
