"""A comparison in its case: what is stored, when it is stale, and what is refused."""

import json
import shutil

import nibabel as nib
import numpy as np
import pandas as pd
import pytest

from megconn_core import Case, store
from megconn_core.case.comparisons import remove_comparison
from megconn_core.case.edits import editing_record
from megconn_core.case.export.script import as_script
from megconn_core.case.freshness import Snapshot, stored_bases
from megconn_core.case.identity.clearance import refusals
from megconn_core.case.review import load_review
from megconn_core.case.status import step_statuses
from megconn_core.case.visits import compare
from megconn_core.cli.commands import build_commands
from megconn_core.cli.console import execute
from megconn_core.errors import InputError
from megconn_core.geometry import apply_affine
from megconn_core.steps import Standing, Step
from support.commands import contents, status_of
from support.visits import MOTION, two_visits

NAME = "change_tumor"


@pytest.fixture(scope="module")
def compared(demo_case, tmp_path_factory):
    folder = tmp_path_factory.mktemp("visits")
    earlier, later = two_visits(demo_case, folder, MOTION)
    before = contents(folder)
    entries = []
    assert compare(earlier, later, recorder=entries.append).name == NAME and len(entries) == 1
    assert before.items() <= contents(folder).items(), "the worker only adds its result"
    return folder


@pytest.fixture
def visits(compared, tmp_path):
    """Moved together, with nothing left where they were compared."""
    folder = shutil.copytree(compared, tmp_path / "moved")
    path = folder / f"later/results/{NAME}/basis.json"
    path.write_text(path.read_text().replace(compared.name, "gone"))
    return folder / "earlier", folder / "later"


def why_stale(folder):
    now = Snapshot.of(folder)
    return now.why_stale(NAME, stored_bases(folder, now.record)[NAME])


def report_id(folder):
    now = Snapshot.of(folder)
    return now.report_id(stored_bases(folder, now.record))


def change_settings(folder):
    with editing_record(folder, "Test") as record:
        record.settings["tumor"]["margin_mm"] = 10.0


def test_a_planted_change_lies_at_its_place_in_the_later_frame(compared):
    review, results = load_review(compared / "later"), compared / "later/results" / NAME
    summary = json.loads((results / "summary.json").read_text("utf-8"))
    assert (list(review.results), review.stale) == (["tumor", NAME], {})
    brain = load_review(compared / "earlier").brain.points()[::50]
    assert np.linalg.norm(apply_affine(summary["alignment"]["earlier_to_later"] - MOTION, brain), axis=1).max() < 0.5

    center, image = review.masks["lesion"].centroid(), nib.load(results / "nai_change_upper_alpha.nii.gz")
    values = image.get_fdata()
    away_mm = np.linalg.norm(apply_affine(image.affine, np.moveaxis(np.indices(values.shape), 0, -1)) - center, axis=-1)
    assert np.median(values[away_mm < 18]) == pytest.approx((2 - 1) / (2 + 1), abs=0.02)
    assert np.percentile(np.abs(values[(away_mm > 55) & (values != 0)]), 95) < 0.04
    mni = nib.load(results / "mni/nai_change_upper_alpha.nii.gz")
    assert apply_affine(mni.affine, np.argwhere(mni.get_fdata() > 0.2))[:, 0].max() < 0

    result = review.results[NAME]
    assert summary["stated_changes"] == [{"number": "nai_vs_mirror", "band": "upper_alpha", "direction": "higher"}]
    assert (
        "the earlier lesion (left), activity (neural activity index, NAI) rose in upper alpha" in result.statements[0]
    )
    assert result.key_map == result.key_maps[0] == "activity_vs_mirror_change_upper_alpha"
    assert np.linalg.norm(result.outlines["earlier_lesion"].mask.centroid() - center) < 1
    table = pd.read_csv(results / "regions.tsv", sep="\t").set_index(["measure", "band", "region"]).sort_index()
    ratios = (table["later"] / table["earlier"])["nai", "upper_alpha"]
    assert ratios[["Earlier lesion", "Mirror of that", "Right frontal"]].tolist() == pytest.approx([2, 1, 1], abs=0.06)


def test_it_outlasts_the_earlier_case_but_not_a_change_of_it(visits):
    earlier, later = visits
    current = report_id(later)
    assert why_stale(later) is None
    assert repr(str(earlier)) in as_script(later).partition("case.compare(")[2]

    change_settings(earlier)
    assert why_stale(later) == "The earlier visit changed after it was computed."
    statuses = step_statuses(later, Snapshot.of(later))
    assert (statuses[Step.ANALYSIS].standing, statuses[Step.REVIEW].standing) == (Standing.DONE, Standing.STALE)
    assert report_id(later) != current

    shutil.rmtree(earlier)
    assert (why_stale(later), report_id(later)) == (None, current)
    assert "case.compare" not in as_script(later)


def test_it_is_stale_once_the_later_result_or_patient_changes(visits):
    later = visits[1]
    with editing_record(later, "Test") as record:
        record.patient.id = "Another"
    assert why_stale(later) == "The patient's name or ID changed after it was computed."
    change_settings(later)
    assert why_stale(later).startswith("The tumor result")
    store.write_json(later / "results/tumor/basis.json", Snapshot.of(later).basis("tumor"))  # as if run again
    assert list(load_review(later).stale) == [NAME]


def test_a_result_may_be_derived_from_a_file(visits, tmp_path):
    now, path = Snapshot.of(visits[1]), tmp_path / "norms.npz"
    path.write_text("one")
    basis = now.derivation(["tumor"], now.outside(path, "the norms")).model_dump(mode="json")
    assert now.why_stale("z", basis) is None
    path.write_text("other")
    assert now.why_stale("z", basis) == "The norms changed after it was computed."
    path.unlink()
    assert now.why_stale("z", basis) is None


def test_refusals_leave_both_cases_as_they_were(visits):
    earlier, later = visits
    twin = shutil.copytree(later, later.with_name("twin"))
    before = contents(later.parent / "later")
    for arguments, words in (
        ((later, later), "given as both visits"),
        ((twin, later), "same recording"),
        ((earlier, later, "stroke"), "need a result of the stroke protocol"),
        ((earlier.parent, later), "not a megconn case"),
    ):
        with pytest.raises(InputError, match=words):
            compare(*arguments)
    change_settings(earlier)
    for pair, word in (((earlier, later), "earlier"), ((later, earlier), "later")):
        with pytest.raises(InputError, match=f"of the {word} visit .* is out of date. The settings changed"):
            compare(*pair)
    assert contents(later) == before


def test_a_damaged_comparison_can_be_removed(visits, capsys):
    later = visits[1]
    (later / "results" / NAME / "result.npz").write_text("")
    with pytest.raises(InputError, match="remove that comparison"):
        load_review(later)
    assert remove_comparison(later) == ["tumor"]
    assert list(load_review(later).results) == [each.name for each in (later / "results").iterdir()] == ["tumor"]
    for arguments, words in ((["--remove", later], "holds no comparison"), ([later], "Give two case folders")):
        assert execute(build_commands(int), ["compare", *map(str, arguments)]) == 2
        assert words in capsys.readouterr().err


def test_two_patients_are_compared_only_on_a_named_persons_word(visits):
    earlier, later = visits
    with editing_record(earlier, "Renamed") as record:
        record.patient.name = "Somebody Else"
    before = [contents(each) for each in visits]
    with pytest.raises(InputError, match="earlier visit has the patient name “Somebody Else”"):
        compare(earlier, later, recorder=print)
    assert status_of("compare", earlier, later) == 2 and [contents(each) for each in visits] == before
    result = Case.open(later).compare(earlier, acknowledge_identity="Test Signer")
    assert "Somebody Else" in result.findings[0].text and "Test Signer acknowledged" in result.findings[0].text
    assert refusals(later) == [] and contents(earlier) == before[0]
