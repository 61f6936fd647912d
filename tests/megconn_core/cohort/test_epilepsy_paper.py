import numpy as np
import pandas as pd
import pytest
from scipy import stats

from megconn_core.cohort.papers import analyze, epilepsy
from support.cohorts import cohort_of
from support.epilepsy_cohort import PLANTED, simulated_cohort
from support.outcomes import changed, findings, row, rows, warned

OUTCOME = "seizure-free patients against the others"


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    return simulated_cohort(tmp_path_factory.mktemp("planted"), 50, True)


def test_planted_effects_come_back_in_their_bands(planted):
    found = analyze(planted)
    for level in ("lobar", "sublobar"):
        tested = rows(found, test="paired_permutation", region=level)
        assert tuple(it.band for it in tested if it.p_corrected < 0.05 and it.low > 0) == PLANTED
    assert row(found, measure="auc", band="delta_minus_alpha", region="sublobar").low > 0
    assert row(found, comparison=OUTCOME, measure="auc_above_chance", band="theta").low > 0
    assert row(found, comparison=OUTCOME, measure="auc", band="theta").n == 33
    assert any("theta localizes better than alpha, beta and gamma" in it for it in found.statements)
    assert not any("spikes" in it for it in findings(found)) and not found.lacking


def test_the_papers_tests_are_scipys(planted):
    found, differences = analyze(planted), []
    for subject in planted.subjects:
        means = pd.read_csv(subject.results / "regions.tsv", sep="\t").groupby(["band", "soz"]).degree.mean()
        differences.append(means["beta", "yes"] - means["beta", "no"])
    inside = rows(found, measure="node_degree", region="sublobar")
    assert inside[3].p == pytest.approx(stats.wilcoxon(differences).pvalue)
    assert [it.p_corrected for it in inside] == pytest.approx(stats.false_discovery_control([it.p for it in inside]))
    rho = stats.spearmanr(planted.values("peaks", "beta", "degree"), planted.values("soz", "beta", "ratio_sublobar"))
    assert row(found, measure="ratio", band="beta").p == pytest.approx(rho.pvalue)


def test_noise_passes_the_papers_test_but_not_the_one_against_chance(tmp_path):
    found = [analyze(simulated_cohort(tmp_path, 24, False, seed)) for seed in range(10)]
    papers = [it for each in found for it in rows(each, comparison="AUC against 0.5, as in the paper")]
    assert np.mean([it.p < 0.05 for it in papers]) > 0.5
    assert np.mean([it.p < 0.05 for each in found for it in rows(each, test="paired_permutation")]) <= 0.1
    assert sum("above chance in" in each.statements[0] for each in found) <= 2
    assert warned(found[0], "size of the zones")


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("Epilepsy Surgery Outcome (Engel)", ["1A", "Ib", "Engel I", 1.0, "2D", "IIIa", "IV", "?"], "yyyynnn-"),
        ("Outcome (ILAE)", [1.0, "1a", 2.0, 3.0, "V"], "yyynn"),
        ("outcome", ["good", "Seizure-free", "not seizure free", "ILAE 2", "F"], "yyny-"),
        ("outcome", [0.0, 1.0], "--"),
        ("Seizure free", ["Yes", "n", 1.0, 0.0], "ynyn"),
        ("IEDs", ["present", "-", 12.0, 0.0, "maybe"], "ynyn-"),
    ],
)
def test_columns_are_read_as_clinicians_write_them(header, cells, expected):
    cohort = cohort_of("epilepsy", [("", {header: cell}, {}) for cell in cells])
    split = epilepsy.outcome(cohort) or epilepsy.spikes(cohort)
    assert "".join({True: "y", False: "n", None: "-"}[it] for it in split.answers) == expected


def test_a_short_follow_up_and_an_unreadable_outcome_are_left_out_by_name(planted):
    def scores(at, subject):
        engel = "pending" if at == 2 else subject.scores["Engel"]
        return {"scores": {"Engel": engel, "Follow-up (years)": 0.5 if at == 1 else 1.0}}

    found = analyze(changed(planted, scores))
    assert row(found, comparison=OUTCOME, measure="auc", band="theta").n == 31
    assert warned(found, "“Follow-up (years)”: s002.") and warned(found, "not understood: s003.")
    assert "“spikes”" in found.lacking["AUC by spikes"]
