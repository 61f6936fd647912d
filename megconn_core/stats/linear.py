"""Linear models of a difference between two groups, and the mixed ANOVA."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import stats
from scipy.optimize import brentq
from scipy.special import fdtrc, ncfdtr

from ..arrays import Array
from .effects import varies

Transform = Literal["none", "log", "ranks"]

NORMALITY_P = 0.01
# Fewer values tell little about their distribution, and t is a poor guide to so few ranks.
FEWEST_TO_TRANSFORM = 16


@dataclass(frozen=True)
class Beta:
    """The group's coefficient once all variables have unit variance, with its 95% interval and two-sided p."""

    value: float
    low: float = np.nan
    high: float = np.nan
    t: float = np.nan
    p: float = np.nan


def standardized_beta(values: Array, in_group: Array, *covariates: Array) -> Beta | None:
    """The effect of `in_group` (n,) bool on `values` (n,), by least squares with the covariates.

    None if the model cannot be fitted. If it leaves no residual, the beta has no interval and no p.
    """
    from statsmodels.regression.linear_model import OLS

    variables = [values, in_group.astype(float), *covariates]
    if len(values) <= len(variables) or not all(map(varies, variables)):
        return None
    outcome, *predictors = ((each - each.mean()) / each.std() for each in variables)
    design = np.column_stack([*predictors, np.ones(len(values))])
    if np.linalg.matrix_rank(design, tol=1e-8) < design.shape[1]:
        return None
    fit = OLS(outcome, design, hasconst=True).fit()
    if fit.ssr < 1e-16:
        return Beta(float(fit.params[0]))
    return Beta(*map(float, (fit.params[0], *fit.conf_int()[0], fit.tvalues[0], fit.pvalues[0])))


def looks_normal(values: Array, in_group: Array) -> bool:
    """Whether the residuals from the two groups' means pass Shapiro-Wilk's test."""
    residuals = values - np.where(in_group, values[in_group].mean(), values[~in_group].mean())
    if not (varies(values[in_group]) or varies(values[~in_group])):
        return True
    return bool(stats.shapiro(residuals / residuals.std()).pvalue >= NORMALITY_P)


def needed_transform(values: Array, in_group: Array) -> Transform:
    """ "none" if the values look normal or are too few to tell; else "log" if their logs do; else "ranks"."""
    if len(values) < FEWEST_TO_TRANSFORM or in_group.all() or not in_group.any() or looks_normal(values, in_group):
        return "none"
    return "log" if values.min() > 0 and looks_normal(np.log(values), in_group) else "ranks"


def transformed(values: Array, transform: Transform) -> Array:
    """The values themselves, their natural logarithms or their ranks."""
    return values if transform == "none" else np.log(values) if transform == "log" else stats.rankdata(values)


# The ANOVA of one factor within subjects and one across them, which statsmodels does not have.


@dataclass(frozen=True)
class Effect:
    f: float
    freedom: tuple[float, float]  # after Greenhouse and Geisser's correction

    @property
    def p(self) -> float:
        return float(fdtrc(*self.freedom, self.f))

    @property
    def eta_squared(self) -> tuple[float, float, float]:
        """Partial eta squared, and the ends of its 95% interval from the noncentral F distribution."""
        above, below = self.freedom

        def bound(level: float) -> float:
            def gap(shift: float) -> float:
                return float(np.nan_to_num(ncfdtr(above, below, shift, self.f))) - level

            farthest = 20 * (self.f * above + 10)
            shift = brentq(gap, 0, farthest) if gap(0) > 0 > gap(farthest) else 0.0
            return shift / (shift + above + below + 1)

        return self.f * above / (self.f * above + below), bound(0.975), bound(0.025)


def mixed_anova(values: Array, groups: Array) -> tuple[Effect | None, Effect | None]:
    """The main effect of the levels in `values` (subjects, levels), and their interaction with `groups` (subjects,).

    The main effect is of type III, so each group counts alike. An effect that the data cannot give is None.
    """
    _, member, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    levels, spare = values.shape[1] - 1, len(values) - len(sizes)
    centered = values - values.mean(axis=1, keepdims=True)
    means = np.array([centered[member == at].mean(axis=0) for at in range(len(sizes))])
    residuals = centered - means[member]
    error = np.sum(residuals**2)
    if not levels or not spare or error <= 1e-20 * np.sum(values**2):
        return None, None
    sphericity = error**2 / (levels * np.sum((residuals.T @ residuals) ** 2))

    def effect(squares: float, freedom: int) -> Effect:
        f = squares / freedom / (error / (levels * spare))
        return Effect(float(f), (float(sphericity * freedom), float(sphericity * levels * spare)))

    main = effect(np.sum(means.sum(axis=0) ** 2) / np.sum(1 / sizes), levels)
    crossed = np.sum(sizes[:, None] * (means - centered.mean(axis=0)) ** 2)
    return main, effect(crossed, levels * (len(sizes) - 1)) if len(sizes) > 1 else None
