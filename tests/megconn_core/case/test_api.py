import json
import re
import shutil
from pathlib import Path

import mne
import nibabel as nib
import numpy as np
import pytest
from filelock import FileLock
from pypdf import PdfReader

import megconn_core as mc
from megconn_core.anatomy.surfaces import coarsened
from megconn_core.case import load_review
from megconn_core.cohort.subjects import Cohort
from megconn_core.norms.building import norms_of
from megconn_core.protocols import PROTOCOLS
from megconn_core.simulate.demo import run_demo
from megconn_core.sources import solve_conductor
from megconn_core.study import anatomy
from support.anatomy import surface_ras_to_ras
from support.commands import contents, summary_of
from support.data import shared, show_as
from support.patients import ball, with_anatomy_of


@pytest.fixture
def case(sample_copy):
    return mc.Case.open(sample_copy)


def run(case, **settings):
    """The result, and the kinds of cached step and of decisions that it wrote, as "filters"."""

    def stored():
        return {(path, path.stat().st_mtime_ns) for path in case.folder.glob("c[al]*/**/*.*")}

    before = stored()
    result = case.run("tumor", **settings)
    return result, {kind_of(path) for path, _ in stored() - before}


def kind_of(path):
    return "decisions" if "-ica-" in path.name else path.name.rpartition("-")[0]


def costly_steps(case):
    """Each must be there, or a step that was renamed would pass for one that was not repeated."""
    steps = {"head", "run", "decisions", "lead-field", "filters"}
    assert steps <= {kind_of(path) for path in case.folder.glob("c[al]*/**/*.*")}
    return steps


def numbers(summary):
    return [value["vs_mirror"] for measure in ("nai", "gmim") for value in summary["contrasts"][measure].values()]


@pytest.mark.slow
def test_objects_in_memory_and_no_mask_give_whole_brain_maps(coarse_case, tmp_path):
    raw = mne.io.read_raw_fif(shared("sample/sample_raw.fif"), verbose="error")
    case = mc.Case.create(tmp_path / "case", meg=[raw], mri=nib.load(shared("sample/T1.mgz")))
    shutil.copytree(coarse_case / "cache", case.folder / "cache", dirs_exist_ok=True)
    result = case.run("tumor", grid_mm=12)
    assert (result.summary["lesion_ml"], result.summary["contrasts"]) == (None, {})
    from_files = nib.load(coarse_case / "results/tumor/nai_delta.nii.gz").get_fdata()
    np.testing.assert_allclose(result.maps["nai_delta"].to_nifti().get_fdata(), from_files, rtol=0.02)
    assert "No tumor mask was given" in PdfReader(case.report()).pages[0].extract_text()


def test_a_second_run_repeats_no_step_and_keeps_the_settings(case, coarse_case):
    result, written = run(case)
    assert not written & costly_steps(case)
    assert numbers(result.summary) == numbers(summary_of(coarse_case))


@pytest.mark.slow
def test_a_lost_or_damaged_cache_is_rebuilt_to_the_same_numbers(case, coarse_case):
    for path in case.folder.glob("cache/*/*"):
        if not path.name.startswith(("head", "warp", "cortex", "conductor")):
            path.write_bytes(path.read_bytes()[:100])
    result, written = run(case)
    assert costly_steps(case) - written == {"head", "decisions"}  # decisions are no cache
    assert numbers(result.summary) == pytest.approx(numbers(summary_of(coarse_case)), abs=1e-5)


@pytest.mark.slow
def test_a_new_mask_stales_the_result_and_repeats_neither_cleaning_nor_beamformer(case, tmp_path):
    case.update(lesion=ball(tmp_path / "right.nii", (36, -25, 20)))
    assert "The mask changed" in load_review(case.folder).stale["tumor"]
    text = " ".join(page.extract_text() for page in PdfReader(case.report()).pages)
    assert "out of date" in text
    assert "GMIM" not in text
    result, written = run(case)
    assert not written & costly_steps(case)
    assert result.summary["lesion_side"] == "right"
    assert load_review(case.folder).stale == {}


def test_a_given_coregistration_overrides_the_automatic_one(case):
    case.update(trans=shared("sample/truth/sample-trans.fif"))
    result, _ = run(case)
    manual = mne.read_trans(shared("sample/truth/sample-trans.fif"))["trans"]
    manual[:3, 3] *= 1000
    found = json.loads((case.folder / "anatomy/anatomy.json").read_text())["head_to_ras"]
    np.testing.assert_allclose(found, surface_ras_to_ras("sample/T1.mgz") @ manual, atol=1e-3)
    assert result.quality["Coregistration"] == "given by the user"


@pytest.mark.slow
def test_the_papers_own_choices_and_an_empty_room_run_and_are_reported(case, coarse_case):
    case.update(empty_room=shared("sample/empty_room-cov.fif"))
    result, _ = run(case, orientations=3, bands="fixed", ica_restarts=2)
    assert result.summary["quality"]["noise_model"] == "empty room"
    assert result.summary["bands"]["upper_alpha"] == [10, 13]
    assert "best of 2 fits" in result.methods.steps["Cleaning"]
    assert not any("orientations instead of three" in text for text in result.methods.departures)
    assert np.isfinite(numbers(result.summary)).all()
    assert numbers(result.summary) != numbers(summary_of(coarse_case))


@pytest.mark.slow
def test_three_shells_give_nearly_the_map_of_one(case, monkeypatch):
    # With the inner skull as coarse as the outer two, solving takes seconds instead of most of a minute.
    monkeypatch.setattr(anatomy, "solve_conductor", lambda shells: solve_conductor([coarsened(shells[0]), *shells[1:]]))
    for stored in (
        *case.folder.glob("cache/*/conductor-*"),
        *case.folder.glob("cache/*/lead-field-*"),
        *case.folder.glob("cache/*/filters-*"),
    ):
        stored.unlink()
    one, three = (run(case, head_model=name)[0].maps["nai_theta"].values for name in ("single_shell", "three_shell"))
    assert 1e-4 < np.median(np.abs(three / one - 1)) < 0.05


@pytest.mark.slow
def test_two_unlike_runs_are_each_modeled_and_pooled_by_clean_time(case, tmp_path):
    raw = mne.io.read_raw_fif(shared("sample/sample_raw.fif"), preload=True, verbose="error")
    other = raw.copy().crop(0, 17).resample(400, verbose="error").apply_function(lambda x: 2 * x, "meg")
    other.info["bads"] = ["MEG 0113"]
    runs = [tmp_path / "first_raw.fif", tmp_path / "second_raw.fif"]
    for recording, path in zip((raw, other), runs, strict=True):
        recording.save(path, verbose="error")

    def delta(meg):
        case.update(meg=meg)
        result, _ = run(case, ica_components=0)
        return result.maps["nai_delta"].values, result.summary

    (first, one), (second, two), (pooled, both) = delta(runs[0]), delta(runs[1]), delta(runs)
    seconds = [one["seconds_used"], two["seconds_used"]]
    np.testing.assert_allclose(pooled, np.average([first, second], axis=0, weights=seconds), rtol=1e-3)
    assert (both["seconds_used"], both["quality"]["bad_channels"]) == (sum(seconds), ["MEG 0113", "MEG 2443"])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"grid": 4}, "Try grid_mm"), ({"grid_mm": 0.1}, "grid_mm cannot be 0.1"), ({"alpha_max_hz": 7}, "clash")],
)
def test_a_wrong_setting_is_named_and_changes_nothing(case, settings, cause):
    before = contents(case.folder)
    with pytest.raises(mc.InputError, match=cause):
        case.run("tumor", **settings)
    assert contents(case.folder) == before


def test_a_case_is_never_made_over_another_or_over_a_users_files(case, tmp_path):
    with pytest.raises(mc.InputError, match="is a case already"):
        mc.Case.create(case.folder, mri=shared("sample/T1.mgz"))
    (tmp_path / "results").mkdir()
    with pytest.raises(mc.InputError, match="already holds results"):
        mc.Case.create(tmp_path, mri=shared("sample/T1.mgz"))
    assert (tmp_path / "results").is_dir()


def test_a_mask_is_not_carried_over_to_another_scan(case):
    with pytest.raises(mc.InputError, match="is another scan"):
        case.update(mri=shared("heads/long_neck_T1.nii.gz"))


def test_a_case_has_one_writer_at_a_time(case):
    with FileLock(case.folder / ".lock"), pytest.raises(mc.InputError, match="Another megconn"):
        case.run("tumor")


@pytest.mark.parametrize(("text", "cause"), [('{"format_version": 99}', "newer megconn"), ("{", "is damaged")])
def test_a_record_that_cannot_be_read_is_refused(tmp_path, text, cause):
    (tmp_path / "case.json").write_text(text)
    with pytest.raises(mc.InputError, match=cause):
        mc.Case.open(tmp_path)


@pytest.mark.slow
def test_the_manuals_examples_run(coarse_case, sample_mask, tmp_path, monkeypatch, capsys):
    files = {"rest_raw.fif": shared("sample/sample_raw.fif"), "T1.nii.gz": coarse_case / "anatomy/t1.nii.gz"}
    for name, path in (files | {"tumor.nii.gz": sample_mask}).items():
        show_as(tmp_path / name, path)
    manual = (Path(__file__).parents[3] / "docs/reference/scripting.md").read_text(encoding="utf-8")
    monkeypatch.chdir(with_anatomy_of(coarse_case, tmp_path / "case").parent)
    exec("\n".join(re.findall(r"```python\n(.*?)```", manual, re.DOTALL)), {})
    # Of the 23.97 s, 17.97 are left, which hold eight whole epochs of 2 s.
    assert float(capsys.readouterr().out.split()[-1]) == pytest.approx(16, abs=0.1)
    assert nib.load("gmim.nii.gz").get_fdata().max() > 0


def test_the_manuals_sixth_protocol_runs_and_is_reported(case, monkeypatch, tmp_path):
    manual = (Path(__file__).parents[3] / "docs/architecture.md").read_text(encoding="utf-8")
    monkeypatch.setitem(PROTOCOLS, "slowing", None)  # so that it is taken out again
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], {})
    assert case.run("slowing", grid_mm=12, high_hz=5).summary["bands"] == {"slow": [1, 5]}
    assert nib.load(case.folder / "results/slowing/slowing_slow.nii.gz").get_fdata().max() > 0
    assert "where slow activity stands out" in PdfReader(case.report()).pages[0].extract_text()
    for lacking, attempt in {
        "comparison of two visits": lambda: case.compare(shutil.copytree(case.folder, tmp_path / "earlier"), "slowing"),
        "group analysis": lambda: mc.run_cohort(tmp_path / "subjects.csv", "slowing", tmp_path / "study"),
        "norms": lambda: norms_of(Cohort("slowing", ())),
        "demo": lambda: run_demo(tmp_path / "demo", "slowing"),
    }.items():
        with pytest.raises(mc.InputError, match=f"The slowing protocol has no {lacking}"):
            attempt()
