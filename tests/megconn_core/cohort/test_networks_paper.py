from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import linregress, ttest_1samp, ttest_ind, ttest_rel

from megconn_core.cohort.papers.networks import analyze, analyze_group, bold, components
from megconn_core.cohort.papers.networks.group import read_group
from megconn_core.cohort.pooling import usable
from megconn_core.cohort.report import plot
from support.networks_cohort import (
    LAYOUT,
    NEARNESS,
    PATTERN,
    WITHIN,
    claims,
    in_memory,
    people,
    simulated_cohort,
    with_seeds,
    written,
)

PAIRS = tuple(LAYOUT.pairs.T)


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    cohort = simulated_cohort(tmp_path_factory.mktemp("networks"), 18, planted=True)
    return cohort, analyze(cohort)


@pytest.fixture
def few_shuffles(monkeypatch):
    for module in (bold, components):
        monkeypatch.setattr(module, "N_SHUFFLES", 999)


def rows(analysis, test, **fields):
    return [it for it in analysis.outcomes if it.test == test and all(getattr(it, k) == v for k, v in fields.items())]


def test_the_papers_tests_are_scipys(planted):
    analysis, persons, inside = planted[1], people(18, True), WITHIN[PAIRS]
    z = np.array([it.z["rest"][0][PAIRS] for it in persons])
    first, expected = analysis.outcomes[0], ttest_rel(z[:, inside].mean(axis=1), z[:, ~inside].mean(axis=1))
    assert (first.measure, first.band, first.region) == ("within_minus_between", "delta", "global")
    assert (first.statistic, first.p_corrected / expected.pvalue) == pytest.approx((expected.statistic, 6))
    assert (first.low, first.high) == pytest.approx(tuple(expected.confidence_interval()))

    (change,) = rows(analysis, "paired_t", band="theta", region="between networks")
    expected = ttest_1samp([it.z["task_minus_rest"][1][PAIRS][~inside].mean() for it in persons], 0)
    assert (change.statistic, change.p) == pytest.approx(tuple(expected))

    (fit,) = rows(analysis, "slope_t", measure="bold_task", band="beta")
    slopes = [linregress(it.bold["task"][PAIRS], it.z["task"][3][PAIRS]).slope for it in persons]
    assert (fit.effect, fit.statistic) == pytest.approx((np.mean(slopes), ttest_1samp(slopes, 0).statistic))


def test_planted_effects_are_recovered_in_band_size_and_direction(planted):
    analysis = planted[1]
    for (row,), size in (
        (rows(analysis, "paired_t_rest_beyond_leakage", band="beta"), 0.05),
        (rows(analysis, "paired_t_beyond_leakage", band="low_gamma", region="between networks"), 0.03),
        (rows(analysis, "slope_t_and_mantel_beyond_leakage", measure="bold_rest", band="alpha"), 0.1),
    ):
        assert row.effect == pytest.approx(size, rel=0.15)
        assert row.p_corrected < 0.05
    assert all(claims(analysis))
    assert "stronger within networks than between them at rest (alpha and beta)" in analysis.statements[0]
    assert "rose in low gamma (most between networks)." in analysis.statements[1]
    assert "component 1 (more alpha in high performers)" in analysis.statements[4]
    assert (analysis.lacking, analysis.warnings) == ({}, ())


def test_the_planted_component_is_found_with_its_polarity_and_its_bands(planted):
    group = read_group(planted[0])
    found = components.decompose(group, "task_minus_rest")
    of_bold, of_power = found.bold.kept, found.multi["excess"].kept
    assert abs(np.corrcoef(of_power[0], PATTERN[PAIRS])[0, 1]) > 0.95
    assert np.corrcoef(of_power[0], of_bold[0])[0, 1] > 0.9
    assert (np.corrcoef(group.bold["task_minus_rest"].mean(axis=0), of_bold)[0, 1:] > 0).all()
    assert found.multi["excess"].components.left_out.cosines[:, 0].min() > 0.99
    scores = found.bics["excess", 0]
    assert max(scores["multi_band"], scores["alpha"], scores["theta"]) < min(scores["constant"], scores["beta"]) - 30


def test_each_kind_of_plot_can_be_drawn(planted):
    kinds = {type(each): each for topic in planted[1].topics for each in topic.plots}
    assert {kind.__name__ for kind in kinds} == {"Violins", "Scatter", "Matrix"}
    assert all("<svg" in str(plot(each)) for each in kinds.values())


def test_null_cohorts_pass_the_papers_tests_by_leakage_but_state_little(few_shuffles):
    analyses = [analyze_group(in_memory(people(10, False, seed))) for seed in range(10)]
    for test in ("paired_t_rest", "paired_t", "slope_t"):
        assert all(min(it.p_corrected for it in rows(each, test)) < 0.05 for each in analyses)
    assert np.sum([claims(each) for each in analyses]) <= 5  # of 50, where 2.5 are allowed on average
    for test in ("mantel_beyond_leakage", "anova_band_by_performance_beyond_leakage", "paired_t_beyond_leakage"):
        assert np.mean([it.p < 0.05 for each in analyses for it in rows(each, test)]) < 0.11


def test_a_small_error_of_the_leakage_is_not_stated_of_a_large_group(few_shuffles):
    persons = people(40, False)
    for person in persons:
        person.excess["rest"] = 0.01 * person.excess["rest"] + 0.003 * NEARNESS
    analysis = analyze_group(in_memory(persons))
    assert rows(analysis, "paired_t_rest_beyond_leakage")[0].p_corrected < 0.05
    assert not any(claims(analysis)[:3])


def test_the_order_of_rows_and_of_seeds_changes_nothing(planted, tmp_path):
    cohort, analysis = planted
    assert repr(analyze(replace(cohort, subjects=cohort.subjects[::-1])).outcomes) == repr(analysis.outcomes)
    persons = people(3, True)
    expected, persons[1] = in_memory(persons), with_seeds(persons[1], np.roll(np.arange(12), 5))
    for person, names in zip(persons, (("=L SPL", "R SPL"), ("left spl", "SPL_R"), ("L SPL", "R SPL")), strict=True):
        renamed = dict(zip(("L SPL", "R SPL"), names, strict=True))
        person.seeds = replace(person.seeds, names=tuple(renamed.get(it, it) for it in person.seeds.names))
    group = read_group(written(tmp_path, persons))
    assert group.warnings == ()
    assert all(np.array_equal(group.power[key], values) for key, values in expected.power.items())
    assert all(np.array_equal(group.bold[key], values) for key, values in expected.bold.items())


def test_other_seeds_are_left_out_and_a_pair_too_near_in_one_is_left_out_for_all(tmp_path):
    persons = people(7, False)
    persons[0] = with_seeds(persons[0], np.arange(11))
    persons[1].seeds = replace(persons[1].seeds, mni=persons[1].seeds.mni * [-1, 1, 1])
    moved = persons[2].seeds.mni.copy()
    moved[0, 0] += 8  # L SPL, to 33 mm from R SPL
    persons[2].seeds = replace(persons[2].seeds, mni=moved)
    cohort = written(tmp_path, persons)
    (cohort.subjects[6].results / "pairs.tsv").write_text("condition\tband\n")
    group = read_group(cohort)
    assert [it.id for it in group.cohort.subjects] == ["s003", "s004", "s005", "s006"]
    assert [0, 1] not in group.layout.pairs.tolist()
    assert np.isfinite(group.power["excess", "task"]).all()
    for words in ("read: s007", "seeds are others: s001 and s002", "up to 8 mm apart", "too near in some subjects"):
        assert words in " ".join(group.warnings)


def test_each_test_takes_those_who_have_its_data(tmp_path, few_shuffles):
    persons = people(10, True)
    persons[0].z = {"rest": persons[0].z["rest"]}
    persons[1].bold = {}
    persons[2].findings = ("no-evoked",)
    persons[3].bands = persons[3].bands[:5]
    persons[4].bold["rest"][0, 1] = persons[4].bold["rest"][1, 0] = np.nan
    persons[5].scores = {"Accuracy (%)": "not done"}
    cohort = usable(written(tmp_path, persons))
    analysis = analyze(cohort)
    assert [it.n for it in rows(analysis, "paired_t_rest")] == [10] * 5 + [9]
    assert [it.n for it in rows(analysis, "slope_t", band="alpha", region="global")] == [9, 7, 7]
    assert {it.n for it in rows(analysis, "mantel", measure="blp_task")} == {8}
    for words in ("No task run: s001", "No BOLD at rest: s002", "High gamma is missing: s004"):
        assert words in " ".join(analysis.warnings)
    assert sum("evoked" in each for each in (*analysis.warnings, *(it.text for it in cohort.findings))) == 1


def test_groups_are_compared_with_a_named_reference(few_shuffles):
    persons = people(12, False)
    for at, person in enumerate(persons):
        person.group, person.scores = (
            "BA"[at % 2],
            {"performance": ("High", "low")[at < 6], "age": 20.0 + at + 40 * (at % 2)},
        )
        person.excess["rest"][3] -= 0.1 * (person.group == "B")
    analysis = analyze_group(in_memory(persons))
    (row,) = rows(analysis, "welch_t_beyond_leakage", measure="excess_rest", band="beta", region="global")
    means = np.array([it.excess["rest"][3][PAIRS].mean() for it in persons])
    assert (row.statistic, row.p) == pytest.approx(tuple(ttest_ind(means[::2], means[1::2], equal_var=False)))
    assert "with A, the reference, passed. The clearest: B lay lower in beta" in analysis.statements[-2]
    assert "The groups differ in age" in " ".join(analysis.warnings)
    assert (rows(analysis, "welch_t")[0].n, rows(analysis, "welch_t")[0].n_other) == (6, 6)


ODD = {
    "none": (lambda persons: [], "Every test"),
    "one": (lambda persons: persons[:1], "Task minus rest"),
    "three": (lambda persons: persons[:3], "Components of power"),
    "copies": (lambda persons: persons[:1] * 6, "Band by performance"),
    "rest only": (lambda persons: [replace(it, z={"rest": it.z["rest"]}) for it in persons], "Task minus rest"),
    "no BOLD": (lambda persons: [replace(it, bold={}) for it in persons], "Components of BOLD"),
    "flat BOLD": (lambda persons: [replace(it, bold={"rest": np.ones((12, 12))}) for it in persons], "Regression"),
    "no scores": (lambda persons: [replace(it, scores={}) for it in persons], "Band by performance"),
    "one band": (lambda persons: [replace(it, bands=("delta",)) for it in persons], "Band by performance"),
    "one network": (lambda persons: [with_seeds(it, np.arange(6)) for it in persons], "Within against between"),
    "two seeds": (lambda persons: [with_seeds(it, [0, 11]) for it in persons], "Components of power"),
    "all alone": (lambda persons: [replace(it, group=str(at)) for at, it in enumerate(persons)], "Groups against"),
    "no change": (
        lambda persons: [
            replace(
                it, **{key: getattr(it, key) | {"task_minus_rest": np.zeros((6, 12, 12))} for key in ("z", "excess")}
            )
            for it in persons
        ],
        "Components of power",
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ODD)
def test_a_thin_or_odd_cohort_says_what_it_lacks(name, tmp_path, few_shuffles):
    change, lacking = ODD[name]
    analysis = analyze(written(tmp_path, change(people(6, False))))
    assert any(each.startswith(lacking) for each in analysis.lacking)
    assert analysis.statements
    assert ("listed twice" in " ".join(analysis.warnings)) == (name == "copies")
    assert all(np.isfinite(each.effect) for each in analysis.outcomes)
