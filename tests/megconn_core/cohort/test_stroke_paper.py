import numpy as np
import pytest
from scipy import stats

from megconn_core.cohort.papers import analyze
from megconn_core.cohort.papers.shared.notes import Notes
from megconn_core.cohort.papers.stroke import clinical_scores
from support.cohorts import cohort_of
from support.outcomes import changed, findings, row, rows
from support.stroke_cohort import CORRELATION, LOSS, SCORES, simulated_cohort, stroke_summary

# The paper's Table 1: the affected sides, and the scores in the order of SCORES.
SIDES = [{"L": "left", "R": "right"}[it] for it in "RRLRLLLRRRL"]
TABLE_1 = np.array(
    [
        [60, 15, 10, 10, 20, 10, 25, 5, 5, 45, 30],
        [100, 70, 85, 60, 65, 90, 80, 75, 50, 95, 80],
        [51, 23, 17, 16, 28, 18, 25, 17, 17, 45, 32],
        [85, 77, 68, 57, 54, 69, 75, 60, 30, 84, 63],
        [86, 42, 39, 29, 57, 33, 51, 39, 41, 76, 63],
        [120, 107, 95, 82, 82, 94, 103, 91, 77, 117, 94],
    ],
    float,
)
# Each is r and p; a p of 0 stands for "< 0.001".
SECTION_3_2 = [(0.924, 0), (0.711, 0.028), (0.910, 0), (0.699, 0.034), (0.888, 0), (0.836, 0.002)]
TABLE_2 = {  # the row of r, and the row of p
    "hemisphere, affected": ([0.663, 0.559, 0.715, 0.559, 0.668, 0.657], [0.026, 0.074, 0.013, 0.074, 0.025, 0.028]),
    "hemisphere, unaffected": ([0.531, 0.450, 0.591, 0.462, 0.541, 0.563], [0.093, 0.165, 0.056, 0.153, 0.085, 0.072]),
    "global": ([0.582, 0.492, 0.639, 0.500, 0.590, 0.600], [0.060, 0.124, 0.034, 0.118, 0.056, 0.051]),
}
NOISE = np.random.default_rng(0).normal(size=(2, 11))
MAIN = {"test": "paired_t", "measure": "itpc_z", "region": "bankssts"}


def correlated(x, r):
    """Values whose correlation with x is exactly r."""
    x = stats.zscore(x)
    return r * x + np.sqrt(1 - r**2) * stats.zscore(NOISE[0] - x * np.mean(x * NOISE[0]))


def analyzed(affected, unaffected, scores):
    def summary(at):
        pair = affected[at], unaffected[at]
        return stroke_summary(SIDES[at], {"bankssts": {"itpc_z": pair}, "hemisphere": {"power_z": pair}})

    table = [("", {name: each[at] for name, each in scores.items()}, summary(at)) for at in range(11)]
    return analyze(cohort_of("stroke", table))


def test_the_correlations_of_section_3_2_give_its_p_with_a_factor_of_two():
    for score, (r, p) in zip(TABLE_1, SECTION_3_2, strict=True):
        found = analyzed(correlated(score, r), NOISE[1], {"score": score})
        found = row(found, test="pearson", region="bankssts, affected")
        assert (found.effect, found.p_corrected) == pytest.approx((r, 2 * found.p))
        assert found.p_corrected == pytest.approx(p, abs=0.001)


@pytest.mark.parametrize("region", TABLE_2)
def test_the_correlations_of_table_2_give_its_p_uncorrected(region):
    for score, r, p in zip(TABLE_1, *TABLE_2[region], strict=True):
        x = correlated(score, r)
        sides = {"hemisphere, affected": (x, NOISE[1]), "global": (x + NOISE[1], x - NOISE[1])}.get(region)
        found = row(analyzed(*sides or (NOISE[1], x), {"score": score}), measure="power_z", region=region)
        assert found.p == found.p_corrected == pytest.approx(p, abs=0.001)


def test_the_t_of_section_3_1_gives_its_p():
    differences = stats.zscore(NOISE[0], ddof=1) - 3.280 / np.sqrt(11)
    found = analyzed(NOISE[1] + differences, NOISE[1], {}).outcomes[0]
    assert (found.statistic, found.p_corrected) == pytest.approx((-3.280, 0.016), abs=0.001)
    left_less_right = stats.zscore(NOISE[0], ddof=1) + 1.121 / np.sqrt(11)
    found = analyzed(np.where(np.array(SIDES) == "left", 1, -1) * left_less_right, np.zeros(11), {}).outcomes[1]
    assert (found.statistic, found.p) == pytest.approx((1.121, 0.288), abs=0.001)


@pytest.mark.parametrize(("left_share", "left_less_right"), [(0, -LOSS), (0.5, 0), (1, LOSS)])
def test_planted_effects_come_back_on_the_affected_side(tmp_path, left_share, left_less_right):
    found = analyze(simulated_cohort(tmp_path, 60, True, left_share=left_share))
    assert [it.effect for it in rows(found, **MAIN)] == pytest.approx([LOSS, left_less_right], abs=0.5)
    for test in ("pearson", "partial_correlation"):
        for side, r, within in (("affected", CORRELATION, 0.1), ("unaffected", 0, 0.35)):
            tested = rows(found, test=test, measure="itpc_z", region=f"bankssts, {side}")
            assert [it.effect for it in tested[:6]] == pytest.approx([r] * 6, abs=within)
    assert "lower on the affected side" in found.statements[0]
    assert ("normal difference" in found.statements[0]) == (left_share != 0.5)
    assert not any("unaffected side goes" in it or "Age" in it for it in found.statements)


def test_normal_dominance_is_not_taken_for_the_lesions_effect(tmp_path):
    found = analyze(simulated_cohort(tmp_path, 60, False, dominance=2, left_share=0.85))
    assert "may be a normal difference between left and right" in found.statements[0]
    balanced = row(found, comparison="affected against unaffected, sides balanced", measure="itpc_z", region="bankssts")
    assert balanced.low < 0 < balanced.high


def test_what_lesion_volume_explains_is_said_to(tmp_path):
    def by_volume(at, subject):
        volume, noise = np.random.default_rng(at).normal(20, 5), np.random.default_rng(at + 99).normal(size=3)
        summary = stroke_summary("left", {"bankssts": {"itpc_z": (noise[0] - volume, noise[1])}})
        return {"scores": {"NIHSS": volume + noise[2], "Lesion volume (cc)": volume}, "summary": summary}

    found = analyze(changed(simulated_cohort(tmp_path, 30, False), by_volume))
    assert any("lower “NIHSS”" in it and "Lesion volume could account" in it for it in found.statements)
    assert not rows(found, comparison="synchrony with “Lesion volume (cc)”")


def test_null_cohorts_keep_the_rate(tmp_path):
    found = [analyze(simulated_cohort(tmp_path, 11, False, seed)) for seed in range(15)]
    assert 0.02 < np.mean([it.p < 0.05 for each in found for it in each.outcomes]) < 0.08
    assert sum(bool(findings(each)) for each in found) <= 6
    assert {it.comparison for it in rows(found[0], test="partial_correlation")} == {
        f"synchrony with “{each}”" for each in SCORES
    }


@pytest.mark.parametrize("header", ["Age", "Age in years", "age_yrs", "Age at onset", "Age (years)"])
def test_age_is_no_clinical_score(header):
    patients = cohort_of("stroke", [("", {header: 60.0 + it, "FIM": 10.0 * it}, {}) for it in range(4)])
    assert list(clinical_scores(patients, Notes())) == ["FIM"]
