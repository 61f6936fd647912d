"""Several named analyses in one case: running one leaves the others as they were."""

import json
import shutil
from dataclasses import replace

import mne
import numpy as np
import pytest

from megconn_core import Case, InputError
from megconn_core.case.cleaning_check import load_run_check
from megconn_core.case.comparisons import counterparts
from megconn_core.case.freshness import Snapshot
from megconn_core.case.locks import computing
from megconn_core.case.record import read_record
from megconn_core.case.result_files import publish_derived
from megconn_core.case.review import load_review
from megconn_core.case.status import cleaning_status, step_statuses
from megconn_core.progress import silent
from megconn_core.steps import Standing, Step
from support.commands import contents, status_of
from support.data import shared
from support.review import page_texts

COARSE = {"grid_mm": 15, "cleaning": "off"}


@pytest.fixture(scope="module")
def halves(tmp_path_factory):
    raw, folder = mne.io.read_raw(shared("sample/sample_raw.fif"), verbose="error"), tmp_path_factory.mktemp("halves")
    paths = folder / "first_raw.fif", folder / "second_raw.fif"
    for path, span in zip(paths, ((0, 11.9), (12, None)), strict=True):
        raw.copy().crop(*span).save(path, verbose="error")
    return paths


@pytest.fixture(scope="module")
def several(coarse_case, halves, tmp_path_factory):
    """The tumor analysis of the whole run, accepted; and two more, of which one has the second half as its own."""
    case = Case.open(shutil.copytree(coarse_case, tmp_path_factory.mktemp("several") / "case"))
    case.accept("cleaning")
    before = contents(case.folder / "results/tumor")
    case.run("tumor", name="plain", **COARSE)
    case.run("tumor", name="Smith_hand", task=halves[1], **COARSE)
    assert contents(case.folder / "results/tumor") == before
    return case.folder


@pytest.fixture
def case(several, tmp_path):
    return Case.open(shutil.copytree(several, tmp_path / "case"))


def current(case):
    return {each.name for each in case.analyses() if each.is_current}


def test_each_has_its_own_settings_runs_and_result(several):
    case = Case.open(several)
    listed = {each.name: (each.protocol, each.settings["grid_mm"], each.runs) for each in case.analyses()}
    assert listed == {
        "Smith_hand": ("tumor", 15, ("second_raw.fif",)),
        "plain": ("tumor", 15, ("sample_raw.fif",)),
        "tumor": ("tumor", 12, ("sample_raw.fif",)),
    }
    assert current(case) == set(listed)
    seconds = [json.loads((several / f"results/{name}/summary.json").read_text())["seconds_used"] for name in listed]
    assert seconds[0] <= 12 < min(seconds[1:])
    assert case.result("plain").heading == f"Plain · {case.result('tumor').heading}"
    assert not any("sample_raw" in each.text for each in case.result("Smith_hand").findings)


def test_another_analysis_keeps_the_first_ones_cleaning_and_its_accept(several):
    now = Snapshot.of(several)
    assert cleaning_status(now, "tumor").reason == "Checked and accepted."
    assert cleaning_status(now, "plain").reason != "Checked and accepted."
    sha256 = now.record.inputs.meg[0].sha256
    with_ica, without = (load_run_check(several, sha256, now.cleaning_kind(name)) for name in ("tumor", "plain"))
    assert with_ica.found.decomposition is not None and without.found.decomposition is None


def test_a_bad_sensor_holds_for_all_analyses_of_its_run_and_a_component_for_one(case):
    now = Snapshot.of(case.folder)
    check = load_run_check(case.folder, now.record.inputs.meg[0].sha256, now.cleaning_kind("tumor"))
    case.set_cleaning(0, name="tumor", components={30: "remove"}, decomposition=check.found.decomposition.id)
    assert current(case) == {"plain", "Smith_hand"}
    assert "component 30 (other)" in case.run("tumor").runs[0].removed["Artifacts"]
    assert "component 30" not in case.run("tumor", name="again", grid_mm=12).runs[0].removed["Artifacts"]
    case.set_cleaning(0, channels={"MEG 0113": "bad"})
    assert current(case) == {"Smith_hand"}


def test_a_run_of_one_analysis_is_placed_and_replaced_without_outdating_the_others(case, halves):
    fit = json.loads((case.folder / "anatomy/anatomy.json").read_text())["runs"][1]["head_to_ras"]
    case.set_coregistration(1, fit)
    assert current(case) == {"tumor", "plain"}
    case.run("tumor", name="Smith_hand", task=halves[0])
    assert [run.name for run in read_record(case.folder).inputs.meg] == ["sample_raw.fif", "first_raw.fif"]
    assert len(current(case)) == 3


def test_two_analyses_share_a_run_that_is_given_to_both_and_it_goes_with_the_last(case, halves):
    case.add_analysis("tumor", "other_hand", task=halves[1])
    assert len(read_record(case.folder).inputs.meg) == 2
    case.add_bookmark("Smith_hand:nai_delta", "Here")
    case.remove_analysis("Smith_hand")
    assert len(read_record(case.folder).inputs.meg) == 2
    assert not (case.folder / "results/Smith_hand").exists() and not case.bookmarks()
    assert status_of("analysis", "remove", case.folder, "other_hand") == 0
    assert len(read_record(case.folder).inputs.meg) == 1 and current(case) == {"tumor", "plain"}
    assert step_statuses(case.folder, Snapshot.of(case.folder))[Step.ANATOMY].standing is not Standing.STALE


def test_resting_runs_that_come_with_a_name_do_not_replace_those_of_another_analysis(case, halves):
    arguments = "--name", "early", "--meg", halves[0], "--set", "grid_mm=15", "--set", "cleaning=off"
    assert status_of("run", "tumor", "--out", case.folder, *arguments) == 0
    assert len(current(case)) == 4 and case.analyses()[0].runs == ("first_raw.fif",)
    text = " ".join(page_texts(case.folder / "report.pdf"))
    assert all(heading in text for heading in ("Early · Tumor", "Plain · Tumor", "Smith hand · Tumor"))
    case.run("tumor", name="early", runs=[])
    assert case.analyses()[0].runs == ("sample_raw.fif",)
    with pytest.raises(InputError, match="same recording"):
        case.run("tumor", name="early", runs=[0, 2])


@pytest.mark.parametrize(
    ("protocol", "name", "words"),
    [
        ("tumor", "left hand", "Try left_hand"),
        ("tumor", "../x", "plain letters"),
        ("tumor", "", "plain letters"),
        ("tumor", "NUL", "system uses"),
        ("tumor", "change_tumor", "system uses"),
        ("tumor", "stroke", "name of a protocol"),
        ("tumor", "Plain", "cannot tell the two apart"),
        ("epilepsy", "plain", "with the tumor protocol"),
    ],
)
def test_a_name_that_cannot_serve_is_refused(several, protocol, name, words):
    before = read_record(several)
    with pytest.raises(InputError, match=words):
        Case.open(several).run(protocol, name=name)
    assert read_record(several) == before


def test_a_derived_result_follows_each_of_its_parents(case):
    review = load_review(case.folder)
    both = replace(review.results["tumor"], protocol="both", analysis="", maps={}, key_maps=())
    with computing(case.folder):
        publish_derived(case.folder, both, Snapshot.of(case.folder).derivation(["tumor", "plain"]), review.warp, silent)
    assert case.result("both").name == "both"
    case.run("tumor", name="Smith_hand", regularization=0.1)
    assert "both" in load_review(case.folder).current
    case.run("tumor", name="plain", regularization=0.1)
    assert load_review(case.folder).stale == {"both": "The plain result or its inputs changed after it was computed."}
    case.remove_analysis("plain")
    assert not (case.folder / "results/both").exists()


def test_visits_pair_their_analyses_by_name_or_else_by_protocol(case, coarse_case):
    assert counterparts(coarse_case, case.folder) == {"tumor": "tumor"}
    case.remove_analysis("tumor")
    assert counterparts(coarse_case, case.folder) == {"Smith_hand": "tumor", "plain": "tumor"}
    assert counterparts(case.folder, coarse_case) == {}


def test_bookmarks_by_script_reach_the_report(case):
    case.add_bookmark("plain:nai_theta", "Theta, without cleaning", at=(-42, -25, 20), threshold=0.3)
    case.add_bookmark("tumor:nai_delta", "Hidden view")
    case.change_bookmark(1, in_report=False)
    assert [(each.result, each.map) for each in case.bookmarks()] == [("plain", "nai_theta"), ("tumor", "nai_delta")]
    text = " ".join(page_texts(case.report()))
    assert "Theta, without cleaning" in text and "−42, −25, 20" in text and "Hidden view" not in text
    for wrong in (lambda: case.remove_bookmark(2), lambda: case.add_bookmark("nai_delta", at=(0, 0, 900))):
        with pytest.raises(InputError):
            wrong()


@pytest.mark.slow
def test_the_copied_script_makes_the_same_analyses(case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(case.folder / "cache", tmp_path / "case-script/cache")
    exec(case.script(), {})
    again = Case.open(tmp_path / "case-script")
    assert again.analyses() == case.analyses()
    maps = (each.result("Smith_hand").maps["nai_delta"].values for each in (case, again))
    assert np.allclose(*maps, rtol=1e-3)


@pytest.mark.slow
def test_a_deidentified_copy_numbers_its_analyses(case, tmp_path):
    copy = case.copy_deidentified(tmp_path / "copy")
    assert current(copy) == {"tumor", "tumor_2", "tumor_3"}
    assert cleaning_status(Snapshot.of(copy.folder), "tumor").reason == "Checked and accepted."
    assert not any(b"Smith" in path.read_bytes() for path in copy.folder.rglob("*.*") if path.is_file())
    assert "Smith" not in " ".join([*page_texts(copy.report()), *map(str, copy.folder.rglob("*"))])
