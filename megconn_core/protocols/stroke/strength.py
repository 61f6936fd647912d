"""The response's strength on a scale that does not saturate, and the ratio of two strengths.

ITPC cannot pass 1, so a strong response that loses two thirds of its size loses far less of its ITPC. The strength is
the amplitude, over that of the noise in one trial, at which a steady response has the measured ITPC. It is in
proportion to the source's size, and the side with the higher ITPC always has the higher strength.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ...anatomy.vertices import SIDES, Vertices
from ...arrays import Array
from ...stats import Interval
from .settings import BANKS, HESCHL

_LEVELS = (np.arange(400) + 0.5) / 400
_STRENGTHS = np.geomspace(1e-3, 100, 1000)
# The mean resultant length of the phase of a constant in circular Gaussian noise.
_ITPC = np.sqrt(np.pi) / 2 * _STRENGTHS * (special.i0e(_STRENGTHS**2 / 2) + special.i1e(_STRENGTHS**2 / 2))


def strength(itpc: ArrayLike, n_trials: int) -> Array:
    """After the ITPC that so many trials have by chance is taken off. Never quite zero, so that it can divide."""
    floor = np.pi / 4 / n_trials
    locked = np.sqrt(np.maximum(np.maximum(itpc, 0) ** 2 - floor, 0) / (1 - floor))
    return np.interp(locked, _ITPC, _STRENGTHS)


@dataclass(frozen=True, eq=False)
class Uncertain:
    """A positive estimate whose error may be skewed, as that of a strength near chance is."""

    value: float
    quantiles: Array  # of its error distribution, at evenly spaced levels

    @classmethod
    def strength(cls, itpc: Interval, n_trials: int) -> "Uncertain":
        spread = itpc.value + itpc.standard_error * special.stdtrit(itpc.degrees_of_freedom, _LEVELS)
        return cls(float(strength(itpc.value, n_trials)), strength(spread, n_trials))

    def over(self, other: "Uncertain") -> "Uncertain":
        """The ratio, with the two errors taken as independent."""
        return Uncertain(self.value / other.value, np.quantile(self.quantiles[:, None] / other.quantiles, _LEVELS))

    def bounds(self, confidence: float = 0.95) -> tuple[float, float]:
        low, high = np.interp([(1 - confidence) / 2, (1 + confidence) / 2], _LEVELS, self.quantiles)
        return float(low), float(high)


@dataclass(frozen=True)
class Margins:
    """The factors by which a ratio of strengths must lie beyond what head position can make."""

    of_value: float
    of_interval: float

    def limits(self, by_position: float) -> tuple[float, float]:
        """The range of ratios that are never stated.

        `by_position` is the ratio of equal sources if all noise is the sensors'. If all is the brain's, that is 1.
        """
        return min(by_position, 1) / self.of_value, max(by_position, 1) * self.of_value

    def direction(self, ratio: Uncertain, by_position: float, confidence: float = 0.95) -> int:
        """-1 if the ratio is clearly under 1, +1 if it is clearly over 1, and else 0."""
        (low, high), (least, most) = ratio.bounds(confidence), self.limits(by_position)
        slack = self.of_value / self.of_interval
        return int(ratio.value > most and low > most / slack) - int(ratio.value < least and high < least * slack)


# Equal sources differ by their depth and direction, which no model of the patient knows.
BETWEEN_SIDES = Margins(1.5, 1.3)
# Those are the same in both visits, but the cleaning and the coregistration are not.
BETWEEN_VISITS = Margins(1.3, 1.1)


def left_over_right_field(lead_field: Array, whitener: Array, vertices: Vertices) -> float:
    """How much larger the field of a source in the left auditory cortex is than that of an equal one in the right.

    `lead_field` is (vertices, 3, sensors), and `whitener` (rank, sensors) that of the sensors' own noise.
    """
    auditory = [np.concatenate([vertices.of(side, region) for region in (BANKS, HESCHL)]) for side in SIDES]
    if not all(map(len, auditory)):
        auditory = [vertices.of(side, None) for side in SIDES]
    left, right = (np.mean(np.square(lead_field[each] @ whitener.T, dtype=float)) for each in auditory)
    return float(np.sqrt(left / right))
