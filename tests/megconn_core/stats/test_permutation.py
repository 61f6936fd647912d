from itertools import combinations, product

import numpy as np
import pytest
from scipy import stats

from megconn_core.stats.effects import hodges_lehmann
from megconn_core.stats.permutation import correlation_p, independent_p, paired_p

TAILS = pytest.mark.parametrize("tail", ["less", "greater", "two-sided"])
VALUES = np.random.default_rng(0).normal(0.4, 1, 30)


def counted(observed, null, tail):
    less, greater = sum(it <= observed for it in null) / len(null), sum(it >= observed for it in null) / len(null)
    return {"less": less, "greater": greater, "two-sided": min(1, 2 * min(less, greater))}[tail]


def difference(a, b, axis):
    return a.mean(axis) - b.mean(axis)


@TAILS
def test_exact_tests_are_scipys(tail):
    exact = {"alternative": tail, "n_resamples": np.inf}
    a, b = VALUES[:10], VALUES[10:15] - 1
    paired = stats.permutation_test((a,), np.mean, permutation_type="samples", **exact)
    assert paired_p(a, tail) == pytest.approx(paired.pvalue)
    assert independent_p(a, b, tail) == pytest.approx(stats.permutation_test((a, b), difference, **exact).pvalue)
    pearson = stats.pearsonr(a[:5], b, alternative=tail, method=stats.PermutationMethod(np.inf))
    assert correlation_p(a[:5], b, tail) == pytest.approx(pearson.pvalue)


@TAILS
@pytest.mark.parametrize("unit", [0.1, 1e-30])
def test_ties_count_as_in_an_enumeration_of_whole_numbers(tail, unit):
    values = [1, 2, 3, -3, 0, 2, -1, 4]
    flipped = [sum(s * v for s, v in zip(signs, values, strict=True)) for signs in product((1, -1), repeat=8)]
    assert paired_p(np.array(values) * unit, tail) == counted(sum(values), flipped, tail)
    chosen = [sum(each) for each in combinations(values, 3)]
    assert independent_p(*np.split(np.array(values) * unit, [3]), tail) == counted(6, chosen, tail)


def test_random_arrangements_come_near_the_exact_p_in_any_order_and_never_give_zero():
    values = VALUES[:16]
    exact = np.mean(np.array(list(product((1, -1), repeat=16))) @ values >= values.sum() - 1e-12)
    assert paired_p(values, "greater") == paired_p(values[::-1], "greater") == pytest.approx(exact, abs=0.012)
    a, b = VALUES[:8], VALUES[8:17]
    exact = stats.permutation_test((a, b), difference, alternative="less", n_resamples=np.inf).pvalue
    assert independent_p(a, b, "less") == independent_p(a[::-1], b, "less") == pytest.approx(exact, abs=0.015)
    assert paired_p(VALUES + 10, "greater") == independent_p(VALUES + 10, VALUES, "greater") == 1 / 10_001


def test_the_shifts_interval_holds_just_what_wilcoxons_test_accepts():
    values = VALUES[:12]
    effect, low, high = hodges_lehmann(values)
    assert effect == np.median([(a + b) / 2 for at, a in enumerate(values) for b in values[at:]])
    for edge, outward in ((low, -1e-9), (high, 1e-9)):
        assert stats.wilcoxon(values - edge - outward).pvalue <= 0.05 < stats.wilcoxon(values - edge + outward).pvalue
    assert np.isnan(hodges_lehmann(values[:5]).low)
