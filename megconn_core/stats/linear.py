"""Linear models of a difference between two groups, with the standardized beta as the effect."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import stats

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
    """None if the model cannot be fitted. If it leaves no residual to judge it by, the beta has no p."""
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
    """By Shapiro-Wilk on what is left after each group's mean: a difference between the groups is no departure."""
    residuals = values - np.where(in_group, values[in_group].mean(), values[~in_group].mean())
    if not (varies(values[in_group]) or varies(values[~in_group])):
        return True
    return bool(stats.shapiro(residuals / residuals.std()).pvalue >= NORMALITY_P)


def needed_transform(values: Array, in_group: Array) -> Transform:
    if len(values) < FEWEST_TO_TRANSFORM or in_group.all() or not in_group.any() or looks_normal(values, in_group):
        return "none"
    return "log" if values.min() > 0 and looks_normal(np.log(values), in_group) else "ranks"


def transformed(values: Array, transform: Transform) -> Array:
    return values if transform == "none" else np.log(values) if transform == "log" else stats.rankdata(values)
