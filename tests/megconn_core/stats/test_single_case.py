import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from megconn_core.stats import single_case
from support.norms import null_family

RANDOM = np.random.default_rng(0)
AGES = RANDOM.uniform(50, 85, 14)
VALUES = RANDOM.normal(0.03 * AGES[:, None], 0.4, (14, 3))


def test_one_case_is_tested_as_crawford_and_howell_write_it():
    sample, case = single_case.fit_sample(VALUES), np.array([0.2, 2.0, 9.0])
    t = (case - VALUES.mean(axis=0)) / (VALUES.std(axis=0, ddof=1) * np.sqrt(15 / 14))
    np.testing.assert_allclose(sample.t(case), t)
    np.testing.assert_allclose(single_case.two_sided_p(t, sample.freedom), 2 * stats.t.sf(np.abs(t), 13))
    z = single_case.z_of(t, sample.freedom)
    np.testing.assert_allclose(z, np.sign(t) * stats.norm.isf(stats.t.sf(np.abs(t), 13)))
    assert single_case.distance_at(z[2], 14, 13) == pytest.approx((9 - VALUES[:, 2].mean()) / VALUES[:, 2].std(ddof=1))


def test_with_a_covariate_it_is_statsmodels_prediction_interval_whatever_is_missing():
    values = VALUES.copy()
    values[[2, 5], 1] = np.nan
    sample = single_case.fit_sample(values, AGES)
    p = single_case.two_sided_p(sample.t(np.full(3, 1.1), 91), sample.freedom)
    for at, column in enumerate(values.T):
        predicted = sm.OLS(column, sm.add_constant(AGES), missing="drop").fit().get_prediction([1, 91])
        np.testing.assert_allclose(np.array(sample.interval(91))[:, at], predicted.conf_int(obs=True)[0])
        assert predicted.conf_int(obs=True, alpha=p[at])[0, 0] == pytest.approx(1.1)


def test_a_control_against_the_others_is_its_externally_studentized_residual():
    fits = (sm.OLS(column, sm.add_constant(AGES)).fit() for column in VALUES.T)
    t = np.abs([fit.get_influence().resid_studentized_external for fit in fits]).max(axis=0)
    np.testing.assert_allclose(single_case.left_out_extremes(VALUES, AGES), stats.norm.isf(stats.t.sf(t, 11)))


def test_what_does_not_vary_or_is_too_seldom_known_is_not_tested():
    values = np.c_[np.full(9, 0.1), np.zeros(9), [1, 2, 3, *[np.nan] * 6], np.full(9, np.nan)]
    assert np.isnan(single_case.fit_sample(values).t(np.ones(4))).all()
    assert not single_case.left_out_extremes(values).any()
    assert single_case.fit_sample(values, least_sd=0.5).t(np.ones(4))[0] == pytest.approx(0.9 / 0.5 / np.sqrt(10 / 9))


@pytest.mark.parametrize(("n", "kind"), [(8, "normal"), (15, "skewed with age"), (20, "heavy")])
def test_healthy_people_get_a_finding_one_time_in_twenty_at_most(n, kind):
    random, found = np.random.default_rng(n), []
    for _ in range(60):
        ages, values = null_family(random, n + 19, kind, 150)
        values, covariate = values if kind == "normal" else np.log(values), ages[:n] if "age" in kind else None
        sample = single_case.fit_sample(values[:n], covariate)
        own = single_case.sample_limit(single_case.left_out_extremes(values[:n], covariate))
        z = single_case.z_of(sample.t(values[n:], ages[n:, None]), sample.freedom)
        found += list(np.abs(z).max(axis=1) > single_case.family_limit(150, own))
    assert 0.01 < np.mean(found) < 0.05 + 0.02  # two standard errors
