import json
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from megconn_core.cohort.papers import analyze
from megconn_core.cohort.subjects import Cohort, Subject
from support.outcomes import changed, findings, row, rows, warned
from support.tumor_cohort import BANDS, GMIM_LOSS, LOWER_ALPHA_GAIN, NAI_LOSS, simulated_cohort

MIRROR = "affected vs mirror"


def test_the_main_test_is_scipys_exact_one_with_the_papers_tail_and_correction(tmp_path):
    cohort = simulated_cohort(tmp_path, 20, True)
    found = analyze(cohort).outcomes[:5]
    expected = [
        stats.permutation_test(
            (cohort.patients.values("contrasts", "nai", band, "vs_mirror"),),
            np.mean,
            permutation_type="samples",
            alternative="two-sided" if band in ("delta", "theta") else "less",
        ).pvalue
        for band in BANDS
    ]
    assert [(it.measure, it.band, it.region) for it in found] == [("nai", band, MIRROR) for band in BANDS]
    assert [it.p for it in found] == pytest.approx(expected)
    assert [it.p_corrected for it in found] == pytest.approx(stats.false_discovery_control(expected, method="by"))


def test_planted_effects_come_back_in_size_sign_and_band(tmp_path):
    found = analyze(simulated_cohort(tmp_path, 80, True))
    for measure, planted in (("nai", NAI_LOSS), ("gmim", GMIM_LOSS)):
        tested = rows(found, measure=measure, region=MIRROR)
        assert [it.effect for it in tested] == pytest.approx([0, 0, planted, planted, 0], abs=0.04)
        assert [it.band for it in tested if it.p_corrected < 0.05] == ["lower_alpha", "upper_alpha"]
    assert row(found, measure="iaf_hz", test="mann_whitney").high < 0
    assert (
        row(found, comparison="patients against 10 Hz").high < 0 < row(found, comparison="controls against 10 Hz").low
    )
    assert row(found, measure="relative_nai", band="lower_alpha", region="global").low > 0
    assert row(found, measure="laterality_index", band="theta", test="spearman").high < 0
    lost = 1 - (1 + NAI_LOSS) / (1 - NAI_LOSS)
    sizes = re.findall(r"(\d+)% lower \(95% interval", found.statements[0])
    assert [int(it) / 100 for it in sizes] == pytest.approx([lost, lost], abs=0.05)
    assert found.topics[0].plots[0].marked == ("Lower alpha", "Upper alpha")
    assert not found.lacking


def test_null_cohorts_keep_the_rate_though_depth_makes_contrasts(tmp_path):
    found = [analyze(simulated_cohort(tmp_path, 14, False, seed)) for seed in range(25)]
    fair = [
        it for each in found for it in each.outcomes if it.region in (MIRROR, "global") and "10 Hz" not in it.comparison
    ]
    assert 0.02 < np.mean([it.p < 0.05 for it in fair]) < 0.075
    assert sum(bool(findings(each)) for each in found) <= 5
    assert np.mean([row(each, measure="nai", band="delta", region="affected vs rest").p < 0.05 for each in found]) > 0.5


def test_depth_head_position_and_the_chance_floor_pass_their_tests_but_are_not_stated(tmp_path):
    found = analyze(simulated_cohort(tmp_path, 60, False, lean=-0.15, control_s=900))
    assert row(found, measure="nai", band="beta", region=MIRROR).p_corrected < 0.05
    assert row(found, measure="gmim", band="theta", region="global").p_corrected < 0.05
    assert not [it for it in findings(found) if "% lower" in it or "GMIM" in it]
    for reason in ("position in the helmet", "chance floor", "mirror shows it too", "differ in clean time"):
        assert warned(found, reason)
    planted = analyze(simulated_cohort(tmp_path, 60, True, lean=-0.15))
    assert "lower alpha" in planted.statements[0] and "beta" not in planted.statements[0]


def test_a_shares_echo_does_not_make_a_finding_of_head_position(tmp_path):
    """The tumors lie nearer to the sensors, so delta is higher there, and its share too, since alpha is lost."""
    found = analyze(simulated_cohort(tmp_path, 120, True, lean=0.15))
    for measure in ("nai", "relative_nai"):
        assert row(found, measure=measure, band="delta", region=MIRROR).p_corrected < 0.05
    assert not [it for it in findings(found) if "delta" in it]
    sizes = re.findall(r"(\d+)% lower \(.*?\) in (\w+ alpha)", found.statements[0])
    lost = pytest.approx(100 * (1 - (1 + NAI_LOSS) / (1 - NAI_LOSS)), abs=5)
    assert [(int(size), band) for size, band in sizes] == [(lost, "lower alpha"), (lost, "upper alpha")]
    assert not warned(found, "contrary to the paper")


def test_the_whole_brains_change_is_told_once(tmp_path):
    found = analyze(simulated_cohort(tmp_path, 200, True))
    assert row(found, measure="relative_nai", band="beta", region="global").p_corrected < 0.05
    [said] = [it for it in found.statements if it.startswith("Whole-brain activity")]
    [(percent, band)] = re.findall(r"(\d+)% \w+ \(.*?\) in ([a-z ]+)", said)
    assert (1 + int(percent) / 100, band) == (pytest.approx(LOWER_ALPHA_GAIN, abs=0.06), "lower alpha")


def test_an_effect_against_the_papers_direction_is_not_passed_over(tmp_path):
    found = analyze(replace(simulated_cohort(tmp_path, 40, True), control="glioma"))
    assert row(found, measure="iaf_hz", test="mann_whitney").p > 0.99
    assert warned(found, "looks higher, contrary to the paper")


def test_the_group_without_masks_is_the_reference_whatever_its_name(tmp_path):
    cohort = simulated_cohort(tmp_path, 20, True)
    found = analyze(changed(cohort, lambda _, it: {"group": {"glioma": "A", "control": "B"}[it.group]}))
    assert warned(found, "“B” is the reference")
    assert [it.p for it in found.outcomes] == [it.p for it in analyze(cohort).outcomes]


def test_a_real_summary_has_all_that_is_read_and_another_meg_system_is_noticed(demo_case, tmp_path):
    summary, record = (json.loads((demo_case / it).read_text()) for it in ("results/tumor/summary.json", "case.json"))
    cases = {group: tmp_path / group for group in ("glioma", "control")}
    for case, system in zip(cases.values(), ("One make", "Another make"), strict=True):
        for run in record["inputs"]["meg"]:
            run["acquisition"] = {"system": system}
        case.mkdir()
        (case / "case.json").write_text(json.dumps(record))
    subjects = tuple(Subject(f"{it}{at}", it, {}, summary, case) for it, case in cases.items() for at in range(2))
    found = analyze(Cohort("tumor", subjects))
    assert list(found.lacking) == ["The hemispheres' imbalance in connectivity against tumor volume"]
    assert found.outcomes[2].effect == summary["contrasts"]["nai"]["lower_alpha"]["vs_mirror"] < 0
    assert warned(found, "One make against Another make")
