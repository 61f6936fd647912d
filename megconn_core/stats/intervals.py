"""Relative differences, and estimates that keep their jackknife errors through sums and ratios."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

from ..arrays import Array

# Relative differences and their uncertainty.


def relative_difference(x: ArrayLike, y: ArrayLike) -> Array:
    """(x - y) / (x + y), from -1 to 1 for positive values; NaN where the sum is zero."""
    x, y = np.asarray(x, float), np.asarray(y, float)
    return (x - y) / np.where(x + y == 0, np.nan, x + y)


def percent(log_ratio: ArrayLike) -> Array:
    """By how many percent a value is higher than its reference; negative if it is lower."""
    return 100 * np.expm1(log_ratio)


@dataclass(frozen=True)
class Interval:
    value: float
    standard_error: float
    degrees_of_freedom: int

    def bounds(self, confidence: float = 0.95) -> tuple[float, float]:
        """The lower and upper end of Student's interval."""
        half = self.standard_error * float(stdtrit(self.degrees_of_freedom, (1 + confidence) / 2))
        return self.value - half, self.value + half


def jackknife(value: float, replicates: Array) -> Interval:
    """The interval of an estimate, from its values with one block left out at a time."""
    count = len(replicates)
    return Interval(float(value), float(np.sqrt((count - 1) * np.var(replicates))), count - 1)


# Estimates of many values at once, which keep their jackknife errors through sums and differences.


@dataclass(frozen=True, eq=False)
class Estimates:
    values: Array
    deviations: Array  # (blocks, ...): their squares add up to each value's variance
    degrees_of_freedom: int

    @classmethod
    def jackknifed(cls, values: Array, replicates: Array) -> "Estimates":
        """The values with their errors, from `replicates` (blocks, ...) that each leave one block out."""
        count = len(replicates)
        return cls(values, (replicates - replicates.mean(axis=0)) * np.sqrt((count - 1) / count), count - 1)

    @classmethod
    def combined(cls, parts: Sequence["Estimates"], weights: Sequence[float]) -> "Estimates":
        """The weighted sum of independent estimates; Satterthwaite's degrees of freedom, for errors of usual size."""
        scaled = [part.mapped(np.multiply, weight) for part, weight in zip(parts, weights, strict=True)]
        variances = np.array([np.nanmean(part.errors**2) for part in scaled])
        freedom = variances.sum() ** 2 / np.sum(variances**2 / [part.degrees_of_freedom for part in parts])
        deviations = np.concatenate([part.deviations for part in scaled])
        return cls(np.sum([part.values for part in scaled], axis=0), deviations, round(freedom))

    def mapped(self, linear: Callable[..., Array], *arguments: object) -> "Estimates":
        """The estimates after a linear function, which must act on the last axes only."""
        return Estimates(linear(self.values, *arguments), linear(self.deviations, *arguments), self.degrees_of_freedom)

    def at(self, index: int) -> "Estimates":
        return Estimates(self.values[index], self.deviations[:, index], self.degrees_of_freedom)

    @property
    def errors(self) -> Array:
        """The standard errors, in the shape of `values`."""
        return np.sqrt(np.sum(self.deviations**2, axis=0))

    @property
    def bounds(self) -> Array:
        """(2, ...): the 95% interval."""
        half = self.errors * stdtrit(self.degrees_of_freedom, 0.975)
        return np.array([self.values - half, self.values + half])

    @property
    def floored_p(self) -> Array:
        """Two-sided p against zero, with no error taken as less than the median along the last axis.

        Among hundreds of errors from a few blocks each, some are far too small by chance, and that is what makes the
        tails of t so long. Here none counts as less than the median, which earns twice the degrees of freedom. That
        factor is not derived: benchmarks/networks.py counts the false findings.
        """
        errors = np.maximum(self.errors, np.median(self.errors, axis=-1, keepdims=True))
        return 2 * stdtr(2 * self.degrees_of_freedom, -np.abs(self.values / errors))

    @property
    def p(self) -> Array:
        """Two-sided p against zero, in the shape of `values`."""
        return 2 * stdtr(self.degrees_of_freedom, -np.abs(self.values / self.errors))
