import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from megconn_core.cohort.papers.shared.outcomes import Question

X, Y, Z = np.random.default_rng(3).normal(0.3, 1, (3, 40))


@pytest.mark.parametrize("tail", ["less", "two-sided"])
@pytest.mark.parametrize("n", [6, 10, 40])
def test_tests_of_ranks_are_scipys(tail, n):
    ask, x, y = Question("", "", tail=tail), X[:n], Y[:n]
    assert ask.wilcoxon(np.r_[x, np.nan]).p == pytest.approx(stats.wilcoxon(x, alternative=tail).pvalue)
    assert ask.mann_whitney(x, y).p == pytest.approx(stats.mannwhitneyu(x, y, alternative=tail).pvalue)
    assert ask.mann_whitney(x, y).statistic == pytest.approx(stats.mannwhitneyu(x, y).statistic)
    rho = stats.spearmanr(x, y, alternative=tail)
    assert ask.spearman(x, y).effect == pytest.approx(rho.statistic)
    assert ask.spearman(x, y).p == pytest.approx(rho.pvalue, abs=0.06 if n == 6 else 1e-12)


def test_ties_and_zeros_in_small_groups_are_exact():
    ask, x, y, exact = Question("", ""), X[:7].round(), Y[:4].round(), stats.PermutationMethod(np.inf)
    assert ask.wilcoxon(x).p == pytest.approx(stats.wilcoxon(x, method=exact).pvalue)
    assert ask.mann_whitney(x, y).p == pytest.approx(stats.mannwhitneyu(x, y, method=exact).pvalue)
    assert ask.wilcoxon(np.zeros(20)).p == ask.mann_whitney(np.ones(20), np.ones(20)).p == 1
    assert ask.spearman(np.arange(3), np.arange(3)).p == pytest.approx(1 / 3)


def test_a_partial_correlation_has_the_t_of_a_regression():
    fit = sm.OLS(Y + Z, sm.add_constant(np.c_[X + Z, Z])).fit()
    found = Question("", "").partial(X + Z, Y + Z, Z)
    assert (found.statistic, found.p) == pytest.approx((fit.tvalues[1], fit.pvalues[1]))
    assert np.isnan(Question("", "").partial(X, 2 * Z + 1, Z).p)


def test_the_normality_check_tells_skewed_values_from_normal_ones():
    normal, skewed = (Question("", "").normality(each) for each in (X, np.exp(2 * X)))
    assert normal.effect == pytest.approx(stats.kstest(stats.zscore(X, ddof=1), "norm").statistic)
    assert skewed.p < 0.01 < 0.05 < normal.p
