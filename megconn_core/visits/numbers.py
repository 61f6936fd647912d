"""A number of both visits, and whether its change is beyond noise."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from ..result import Map
from ..stats import Interval
from ..words import shown

ALPHA = 0.05  # for all of a comparison's tests together
_FREEDOM = 9  # of a stored interval, which comes from ten blocks of time


class Verdict(StrEnum):
    LOWER = "lower"
    HIGHER = "higher"
    SLOWER = "slower"  # these three are of the spectrum, where no band can be named
    FASTER = "faster"
    RESHAPED = "of another shape"
    NONE = "no clear change"
    UNTESTED = "not tested"


@dataclass(frozen=True)
class Number:
    key: str  # in summary.json
    label: str
    earlier: float | None
    later: float | None
    form: str = ".2f"
    band: str = ""
    interval: Interval | None = None  # of the change
    verdict: Verdict = Verdict.UNTESTED
    sentence: str = ""  # what to say, if the change is stated
    map: str = ""  # the map that shows it: the visits' name for it, or that of one in `Headlines.maps`
    in_brief: str = ""  # the change in a few words, where label and verdict do not say it well
    outline: str = ""  # the name of the outline that it is about
    side: str = ""  # for left against right: the side that it is told of

    @property
    def change(self) -> float | None:
        return None if self.earlier is None or self.later is None else self.later - self.earlier

    @property
    def sign(self) -> int:
        """Of its map where the change is. Left falls against right where the right side rises."""
        is_low = self.verdict in (Verdict.LOWER, Verdict.FASTER)
        return -1 if is_low != (self.side == "right") else 1

    @property
    def is_stated(self) -> bool:
        return self.verdict not in (Verdict.NONE, Verdict.UNTESTED)


@dataclass(frozen=True)
class Headlines:
    numbers: tuple[Number, ...]
    tested: str = ""  # what was tested, to follow "in"
    untested_because: str = ""  # if nothing was
    maps: dict[str, Map] = field(default_factory=dict)  # made to show stated changes, by name


def standard_error(bounds: Sequence[float]) -> float:
    """From a stored 95% interval."""
    return (bounds[1] - bounds[0]) / 2 / Interval(0, 1, _FREEDOM).bounds()[1]


def estimate(value: float, error: float) -> Interval:
    return Interval(float(value), float(error), _FREEDOM)


def minus(one: Interval, other: Interval) -> Interval:
    """Of independent estimates, with Satterthwaite's degrees of freedom."""
    variances = np.array([one.standard_error, other.standard_error]) ** 2 + 1e-30
    freedom = variances.sum() ** 2 / np.sum(variances**2 / [one.degrees_of_freedom, other.degrees_of_freedom])
    return Interval(one.value - other.value, float(np.sqrt(variances.sum())), round(freedom))


def beyond(change: Interval, n_tests: float, allowance: float = 0.0) -> Verdict:
    """Whether its whole interval, widened for so many tests (Bonferroni), lies beyond the allowance."""
    low, high = change.bounds(1 - ALPHA / n_tests)
    return Verdict.HIGHER if low > allowance else Verdict.LOWER if high < -allowance else Verdict.NONE


def agreed(*verdicts: Verdict) -> Verdict:
    return verdicts[0] if len(set(verdicts)) == 1 else Verdict.NONE


def course(earlier: float, later: float, change: Interval, form: str = "+.2f") -> str:
    """As "from −0.21 to +0.01 (change +0.22, 95% interval +0.18 to +0.26)"."""
    texts = (shown(each, form) for each in (earlier, later, change.value, *change.bounds()))
    return "from {} to {} (change {}, 95% interval {} to {})".format(*texts)
