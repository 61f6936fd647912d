"""The tumor, epilepsy and stroke analyses on tables that are thin, odd or in another order."""

from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest

from megconn_core.cohort.papers import analyze
from support.outcomes import changed, findings, warned

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module", params=["tumor", "epilepsy", "stroke"])
def cohort(request, tmp_path_factory):
    return import_module(f"support.{request.param}_cohort").simulated_cohort(tmp_path_factory.mktemp("odd"), 12, True)


def with_gaps(value, generator, share):
    if isinstance(value, dict):
        return {key: with_gaps(each, generator, share) for key, each in value.items()}
    return None if isinstance(value, float) and generator.random() < share else value


def sound(analysis):
    assert analysis.statements
    keys = [(it.test, it.comparison, it.measure, it.band, it.region) for it in analysis.outcomes]
    assert len(set(keys)) == len(keys)
    for it in analysis.outcomes:
        assert np.isfinite(it.effect) and 0 <= it.p <= it.p_corrected + 1e-15 <= 1 + 1e-15
        assert not it.low > it.effect and not it.high < it.effect
    return analysis


@pytest.mark.parametrize("n", [0, 1, 2, 3])
def test_a_thin_cohort_says_what_it_lacks(cohort, n):
    found = sound(analyze(replace(cohort, subjects=cohort.subjects[:n])))
    assert found.lacking and (n > 1 or not found.outcomes)
    if n == 3:
        assert warned(found, "cannot pass, whatever the data")
        assert cohort.protocol == "stroke" or not findings(found)


@pytest.mark.parametrize("share", [0.3, 1])
def test_null_values_and_words_cost_only_their_tests(cohort, share):
    generator = np.random.default_rng(0)

    def spoiled(at, subject):
        scores = dict.fromkeys(subject.scores, "see notes") if at == 0 else subject.scores
        return {"summary": with_gaps(subject.summary, generator, share), "scores": scores, "case": subject.case / "no"}

    assert bool(sound(analyze(changed(cohort, spoiled))).outcomes) == (share < 1 or cohort.protocol == "stroke")


def test_identical_subjects_give_no_correlation_and_no_difference_of_groups(cohort):
    first = cohort.subjects[0]
    same = changed(cohort, lambda at, _: {"summary": first.summary, "scores": first.scores, "group": "ab"[at % 2]})
    found = sound(analyze(same))
    assert not [it for it in found.outcomes if it.test in ("spearman", "pearson", "paired_t")]
    assert all(it.p == 1 for it in found.outcomes if it.n_other)


def test_groups_are_compared_with_the_reference_that_is_named_or_said(cohort):
    def compared(groups, **more):
        found = sound(
            analyze(replace(changed(cohort, lambda at, _: {"group": groups[at * len(groups) // 12]}), **more))
        )
        return found, {it.comparison for it in found.outcomes if "“a”" in it.comparison}

    found, comparisons = compared("ba")
    assert comparisons == {"“b” against “a”"} and warned(found, "“a” is the reference")
    found, comparisons = compared("abc")
    assert not comparisons and any("control" in it for it in found.lacking.values())
    assert compared("abc", control="a")[1] == {f"{it} against “a”" for it in ("all other groups", "“b”", "“c”")}


def test_groups_that_differ_in_age_are_warned_of(cohort):
    aged = changed(cohort, lambda at, _: {"group": "ab"[at // 6], "scores": {"Age (y)": 30.0 + 4 * at}})
    assert warned(analyze(aged), "differ in age (“b” against “a”: medians of 64 and 40)")


def test_the_order_of_the_rows_changes_nothing(cohort):
    one, other = analyze(cohort), analyze(replace(cohort, subjects=cohort.subjects[::-1]))
    assert (repr(one.outcomes), one.statements, one.warnings) == (
        repr(other.outcomes),
        other.statements,
        other.warnings,
    )
