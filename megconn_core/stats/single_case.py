"""One person against a small sample: Crawford and Howell's t and, with a covariate, Crawford and Garthwaite's.

Both are the t of a prediction interval. Each column is a quantity of its own, and NaN is a missing value.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Array

ALPHA = 0.05  # for all quantities together
_FLAT = 1e-6  # of the mean: a smaller standard deviation is rounding


@dataclass(frozen=True, eq=False)
class Sample:
    """What a test needs of the sample, for each quantity. Without a covariate the last three are zero."""

    n: Array
    mean: Array
    sd: Array  # around the line; NaN for a quantity that cannot be tested
    slope: Array
    covariate_mean: Array
    covariate_squares: Array  # the sum of its squared distances from its mean

    @property
    def freedom(self) -> Array:
        """The degrees of freedom (quantities,)."""
        return self.n - 1 - (self.covariate_squares > 0)

    def expected(self, covariate: Array | float) -> Array:
        """The values (quantities,) on the regression line at this covariate."""
        return self.mean + self.slope * (covariate - self.covariate_mean)

    def leverage(self, covariate: Array | float) -> Array:
        """The variance of `expected` over the residual variance: (quantities,)."""
        squares = np.where(self.covariate_squares > 0, self.covariate_squares, np.inf)
        return 1 / np.maximum(self.n, 1) + (covariate - self.covariate_mean) ** 2 / squares

    def error(self, covariate: float) -> Array:
        """The standard error (quantities,) of a new person's value around the expected one."""
        return self.sd * np.sqrt(1 + self.leverage(covariate))

    def t(self, values: Array, covariate: float = 0.0) -> Array:
        """The t (quantities,) of a new person's values."""
        return (values - self.expected(covariate)) / self.error(covariate)

    def interval(self, covariate: float = 0.0) -> tuple[Array, Array]:
        """The lower and upper ends (quantities,) of the interval that holds 95% of new people."""
        reach = special.stdtrit(self.freedom, 0.975) * self.error(covariate)
        return self.expected(covariate) - reach, self.expected(covariate) + reach


def fit_sample(values: Array, covariate: Array | None = None, least_n: int = 4, least_sd: float = 0.0) -> Sample:
    """The mean, slope and spread of `values` (people, quantities), given a covariate (people,).

    A quantity with under `least_n` values cannot be tested. `least_sd` is a floor for values that come in steps, and so
    may agree by chance.
    """
    known = np.isfinite(values)
    n = known.sum(axis=0)
    x = np.zeros(values.shape) if covariate is None else np.broadcast_to(covariate[:, None], values.shape)
    mean, x_mean = (np.where(known, each, 0).sum(axis=0) / np.maximum(n, 1) for each in (values, x))
    dy, dx = np.where(known, values - mean, 0), np.where(known, x - x_mean, 0)
    squares = np.sum(dx**2, axis=0)
    squares[squares < _FLAT] = 0
    slope = np.sum(dx * dy, axis=0) / np.where(squares > 0, squares, np.inf)
    sd = np.sqrt(np.sum((dy - slope * dx) ** 2, axis=0) / np.maximum(n - 1 - (squares > 0), 1)).clip(least_sd)
    return Sample(n, mean, np.where((n >= least_n) & (sd > _FLAT * np.abs(mean)), sd, np.nan), slope, x_mean, squares)


def two_sided_p(t: Array, freedom: Array) -> Array:
    """The two-sided p of Student's t."""
    return 2 * special.stdtr(freedom, -np.abs(t))


def z_of(t: Array, freedom: Array) -> Array:
    """The normal deviate with the same sign and p, so that z means the same with any number of controls."""
    return -np.sign(t) * special.ndtri(np.maximum(two_sided_p(t, freedom) / 2, np.finfo(float).tiny))


def left_out_extremes(values: Array, covariate: Array | None = None, least_n: int = 4, least_sd: float = 0.0) -> Array:
    """Each person's largest |z| over all quantities, tested against the other people: (people,)."""
    extremes = np.zeros(len(values))
    for person, own in enumerate(values):
        others = np.arange(len(values)) != person
        sample = fit_sample(values[others], None if covariate is None else covariate[others], least_n - 1, least_sd)
        t = sample.t(own, 0.0 if covariate is None else covariate[person])
        if np.isfinite(t).any():
            extremes[person] = np.nanmax(np.abs(z_of(t, sample.freedom)))
    return extremes


def sample_limit(extremes: Array) -> float:
    """The |z| that a new person exceeds anywhere with a chance of 5%, or of 1 / (n + 1) if that is more.

    It goes by ranks, so it needs no normal distribution, on which Bonferroni's limit leans far out in the tails.
    """
    return float(np.sort(extremes)[-max(1, int(ALPHA * (len(extremes) + 1)))])


def bonferroni_limit(n_tests: int) -> float:
    """The |z| that gives a two-sided `ALPHA` over `n_tests` tests."""
    return float(-special.ndtri(ALPHA / 2 / max(n_tests, 1)))


def family_limit(n_tests: int, of_sample: float) -> float:
    """The higher of Bonferroni's limit and the sample's own, rounded up to two digits as it is printed."""
    limit = max(bonferroni_limit(n_tests), of_sample)
    return math.ceil(10 * limit) / 10 if limit < 10 else float(math.ceil(limit))


def distance_at(z: float, n: int, freedom: int) -> float:
    """How many of the sample's standard deviations from its mean a value lies that has this z."""
    return float(-special.stdtrit(freedom, special.ndtr(-z)) * math.sqrt(1 + 1 / n))
