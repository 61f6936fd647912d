import numpy as np
from scipy import stats

from megconn_core.stats import jackknife, relative_difference


def test_the_jackknife_of_a_mean_is_the_t_interval():
    values = np.random.default_rng(0).normal(size=10)
    interval = jackknife(values.mean(), np.array([np.delete(values, k).mean() for k in range(10)]))
    np.testing.assert_allclose(interval.bounds(0.99), stats.ttest_1samp(values, 0).confidence_interval(0.99))


def test_relative_difference():
    np.testing.assert_allclose(relative_difference([1, 3, 0], [3, 1, 0]), [-0.5, 0.5, np.nan])
