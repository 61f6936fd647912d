import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.stats import f, ncf
from statsmodels.formula.api import ols
from statsmodels.stats.anova import AnovaRM, anova_lm

from megconn_core.stats.components import Components, bic, elbow
from megconn_core.stats.linear import mixed_anova
from megconn_core.stats.permutation import mantel


def stacked(data):
    """The paper's matrix: a column for each subject and band."""
    return np.column_stack([layer / np.abs(subject).max() for subject in data for layer in subject])


def test_components_are_the_uncentered_svd_of_subjects_scaled_over_all_bands():
    data = (np.random.default_rng(0).standard_normal((7, 3, 15)) + 2) * [[1], [5], [0.2]]
    matrix, found = stacked(data), Components.of(data)
    left, singular, _ = np.linalg.svd(matrix)
    assert np.abs(found.patterns @ left) == pytest.approx(np.eye(15), abs=1e-9)
    assert found.explained == pytest.approx(singular**2 / np.sum(matrix**2))
    assert found.explained == pytest.approx(np.linalg.eigvalsh(matrix @ matrix.T)[::-1] / np.sum(matrix**2))
    for each in (found, found.flipped([False, True])):
        assert (each.weights @ each.patterns).reshape(21, 15) == pytest.approx(matrix.T)


@pytest.mark.parametrize("layers", [1, 4])
def test_leaving_a_subject_out_is_the_svd_of_the_others(layers):
    data = np.random.default_rng(1).standard_normal((6, layers, 15)) + 1
    found = Components.of(data)
    for at in range(6):
        left, singular, _ = np.linalg.svd(stacked(np.delete(data, at, axis=0)), full_matrices=False)
        cosines = found.kept @ left
        nearest = left[:, np.abs(cosines).argmax(axis=1)]
        nearest *= np.sign(np.sum(nearest * found.kept.T, axis=0))
        assert found.left_out.cosines[at] == pytest.approx(np.abs(cosines).max(axis=1))
        assert found.left_out.weights[at] == pytest.approx(stacked(data[[at]]).T @ nearest)
        assert found.left_out.n_kept[at] == elbow(singular**2)


def test_the_elbow_is_kept_unless_it_is_rounding():
    assert elbow(np.array([42, 15, 7, *np.linspace(5, 0.5, 15)])) == 3  # the paper's BOLD, which keeps three
    assert Components.of(np.tile(np.arange(9.0), (5, 1, 1))).n_kept == 1


def test_mantel_is_the_share_of_all_orders_and_shuffles_come_near_it():
    generator = np.random.default_rng(2)
    a, b = (each + each.T for each in generator.standard_normal((2, 6, 6)))
    b += 0.4 * a
    a[0, 1] = a[1, 0] = np.nan
    pairs = np.array([pair for pair in itertools.combinations(range(6), 2) if pair != (2, 4)])

    def r(order):
        cells = np.array([(a[order[i], order[j]], b[i, j]) for i, j in pairs])
        return np.corrcoef(cells[np.isfinite(cells[:, 0])].T)[0, 1]

    every = np.array([r(order) for order in itertools.permutations(range(6))])
    expected, values = np.mean(np.abs(every) >= abs(every[0]) - 1e-12), b[tuple(pairs.T)]
    found, p = mantel(a[None], np.array([values, -values, np.ones(14)]), pairs, 15_000)
    assert found[0] == pytest.approx([every[0], -every[0], 0])
    assert p[0] == pytest.approx([expected, expected, 1])
    assert mantel(a[None], values[None], pairs, 700)[1].item() == pytest.approx(expected, abs=0.05)


def test_bic_is_that_of_statsmodels():
    target, *predictors = np.random.default_rng(3).standard_normal((4, 57))
    predictors = np.array(predictors)
    assert bic(target, predictors) == pytest.approx(sm.OLS(target, sm.add_constant(predictors.T)).fit().bic)
    assert bic(target, predictors[:0]) == pytest.approx(sm.OLS(target, np.ones(57)).fit().bic)
    assert np.isnan(bic(target[:4], predictors[:, :4]))


def test_the_mixed_anova_is_that_of_statsmodels_with_the_correction_written_out():
    groups = np.arange(13) < 5
    values = np.random.default_rng(4).standard_normal((13, 4)) * [1, 1, 2, 3] + np.outer(1 + groups, [3, 0, 0, 0])
    table = pd.DataFrame(
        [(y, subject, band, 1 if groups[subject] else -1) for (subject, band), y in np.ndenumerate(values)],
        columns=["y", "subject", "band", "half"],
    )
    crossed = (np.eye(4)[table.band, :3] - (table.band == 3).to_numpy()[:, None]) * table[["half"]].to_numpy()
    terms = anova_lm(ols("y ~ C(subject) + C(band, Sum) + crossed", table).fit(), typ=3).F
    main, crossed = mixed_anova(values, groups)
    assert (main.f, crossed.f) == pytest.approx((terms["C(band, Sum)"], terms["crossed"]))

    pooled = (4 * np.cov(values[groups].T) + 7 * np.cov(values[~groups].T)) / 11
    roots = np.linalg.eigvalsh((np.eye(4) - 0.25) @ pooled @ (np.eye(4) - 0.25))
    epsilon = roots.sum() ** 2 / (3 * np.sum(roots**2))
    assert crossed.p == pytest.approx(f.sf(crossed.f, 3 * epsilon, 33 * epsilon))
    eta, *bounds = main.eta_squared
    assert eta == pytest.approx(3 * main.f / (3 * main.f + 33))
    shifts = [each / (1 - each) * (36 * epsilon + 1) for each in bounds]
    assert ncf.cdf(main.f, 3 * epsilon, 33 * epsilon, shifts) == pytest.approx([0.975, 0.025])

    alone, nothing = mixed_anova(values, np.zeros(13))
    assert alone.f == pytest.approx(AnovaRM(table, "y", "subject", ["band"]).fit().anova_table["F Value"].item())
    assert nothing is None
    assert mixed_anova(np.ones((6, 3)), groups[2:8]) == (None, None)
