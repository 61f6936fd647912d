"""Relative differences and their uncertainty."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from ..arrays import Array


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
        half = self.standard_error * float(stdtrit(self.degrees_of_freedom, (1 + confidence) / 2))
        return self.value - half, self.value + half


def jackknife(value: float, replicates: Array) -> Interval:
    """The interval of an estimate, from its values with one block left out at a time."""
    count = len(replicates)
    return Interval(float(value), float(np.sqrt((count - 1) * np.var(replicates))), count - 1)
