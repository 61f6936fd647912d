import numpy as np
import pytest
from scipy import stats

from megconn_core.stats.effects import correlation_interval, mean_difference, rank_biserial

A, B = np.random.default_rng(0).normal(1, 2, 14), np.random.default_rng(1).normal(0, 1, 9)


def test_mean_differences_have_scipys_intervals():
    assert mean_difference(np.r_[A, np.nan]) == pytest.approx(
        (A.mean(), *stats.ttest_1samp(A, 0).confidence_interval())
    )
    welch = stats.ttest_ind(A, B, equal_var=False).confidence_interval()
    assert mean_difference(A, B) == pytest.approx((A.mean() - B.mean(), *welch))


def test_rank_biserial_counts_pairs_and_keeps_a_width_without_overlap():
    assert rank_biserial(A.round(), B.round()).effect == pytest.approx(np.sign(A.round()[:, None] - B.round()).mean())
    effect, low, high = rank_biserial([4, 5, 6], [1, 2, 3])
    assert effect == high == 1 and -0.5 < low < 0.5
    assert rank_biserial([1, 2, 3], [4, 5, 6]) == pytest.approx((-1, -1, -low))


def test_rank_biserial_interval_covers_the_truth():
    generator, truth = np.random.default_rng(2), 2 * stats.norm.cdf(1 / np.sqrt(2)) - 1
    found = [rank_biserial(generator.normal(1, 1, 15), generator.normal(0, 1, 10)) for _ in range(400)]
    assert 0.92 < np.mean([low < truth < high for _, low, high in found]) < 0.99


def test_correlation_interval_is_scipys_and_widens_with_covariates_and_ranks():
    found = stats.pearsonr(A[:9], B)
    plain = correlation_interval(found.statistic, 9)
    assert plain[1:] == pytest.approx(tuple(found.confidence_interval()))
    assert correlation_interval(found.statistic, 11, covariates=2) == plain
    assert correlation_interval(found.statistic, 9, spearman=True).low < plain.low


def test_too_few_or_constant_values_give_no_interval():
    for each in (mean_difference([2]), mean_difference([0.3, 0.1 + 0.2]), correlation_interval(1, 9)):
        assert np.isfinite(each.effect) and np.isnan(each[1:]).all()
    assert np.isnan([mean_difference([], B), rank_biserial(A, [np.nan])]).all()
