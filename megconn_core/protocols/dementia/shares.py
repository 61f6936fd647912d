"""Which bands lie behind a difference in relative power, between visits or groups.

The shares add up to one, so a change in one band moves all the others the opposite way. That echo is no finding.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from ...arrays import Array
from ...stats.attribution import attribute

_OFFSET_SD = 3.0  # shares have no absolute level
_SHAPES = {-1: "slower", 0: "different in shape", 1: "faster"}


@dataclass(frozen=True)
class Shift:
    directions: dict[str, int]  # only of the bands that can be named: -1 if it fell, and +1 if it rose
    tilt: int  # -1 if the spectrum is slower, +1 if it is faster, and 0 if it is not clearly either

    @property
    def shape(self) -> str:
        """To follow "the spectrum is"."""
        return _SHAPES[self.tilt]


def find_shift(bands: Sequence[str], log_ratios: Array, covariance: Array) -> Shift:
    """From the logarithms of the shares' ratios (bands,), the slowest band first. Test first that any differs."""
    found = attribute(log_ratios, covariance, _OFFSET_SD)
    return Shift({band: each for band, each in zip(bands, found.directions, strict=True) if each}, found.tilt)
