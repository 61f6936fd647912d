"""Each side's response, the laterality index with its interval, and the verdict.

A side is measured by the height of its decrease, and not by its extent. A beamformer blurs more where the sensors are
farther away, so a count or a sum of sources favors the side that is farther from the helmet: with the head 10 mm off
center, by an index of 0.5 for equal sides. The height hardly changes, being a ratio of two powers from one filter.
"""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from ...arrays import Array
from ...result import Estimate
from ...study.power_change import PowerChange
from .regions import AREAS, BOTH, SIDES, Regions

CHANCE = 0.01  # that any source of the language regions passes, if nothing follows the events
SHARES = 0.005, 0.01, 0.02, 0.05, 0.1, 0.2  # the thresholds: how much of each region counts, the strongest first
N_DECIDING = 3  # the index is the mean over so many of the first
LEAST_INDEX = 0.3  # for a side: its response is then about twice the other's
LEAST_BOUND = 0.1  # and the interval must end beyond this
N_RESAMPLES = 1000

_UNKNOWN = Estimate(0.0, -1.0, 1.0)  # the index where neither side responds


class Verdict(StrEnum):
    LEFT = "left"
    RIGHT = "right"
    BILATERAL = "bilateral"
    UNDETERMINED = "undetermined"


@dataclass(frozen=True)
class Response:
    """That of one side's frontal or temporal region, at one source."""

    source: int  # the one with the largest decrease of those beyond chance or, without any, with the largest t
    decrease: float  # as a share of the baseline's power
    t: float
    p: float  # allowing for all sources of both sides' language regions

    @property
    def is_real(self) -> bool:
        return self.p < CHANCE


@dataclass(frozen=True)
class Laterality:
    """Of the frontal regions, the temporal ones, or both."""

    index: Estimate  # (left - right) / (left + right), with its 95% interval
    by_share: tuple[Estimate, ...]  # for each of `SHARES`
    responding: tuple[str, ...]  # the sides with a real response

    @property
    def verdict(self) -> Verdict:
        value, low, high = self.index.value, self.index.low, self.index.high
        if abs(value) < LEAST_INDEX:
            return Verdict.BILATERAL if len(self.responding) == len(SIDES) else Verdict.UNDETERMINED
        side, bound = (Verdict.LEFT, low) if value > 0 else (Verdict.RIGHT, -high)
        return side if side in self.responding and bound > LEAST_BOUND else Verdict.UNDETERMINED


@dataclass(frozen=True)
class Comparison:
    """The two sides in one window of time."""

    responses: dict[tuple[str, str], Response]  # by area and side; a region without a source of its own has none
    lateralities: dict[str, Laterality]  # by area, and for `BOTH`
    least_t: float  # from which a source of the language regions is beyond chance

    @property
    def is_crossed(self) -> bool:
        """Whether the frontal response is on one side, and the temporal one on the other."""
        return {self.lateralities[area].verdict for area in AREAS} == {Verdict.LEFT, Verdict.RIGHT}

    @property
    def verdict(self) -> Verdict:
        return Verdict.BILATERAL if self.is_crossed else self.lateralities[BOTH].verdict


def compare_sides(change: PowerChange, regions: Regions, is_own: Array, seed: int) -> Comparison:
    """`is_own` (sources,) is False where a decrease is only the flank of one in the hand area or the occipital lobe.

    Those sources make no response, and do not enter the index. Its interval covers the index with them too.
    """
    numbers = np.flatnonzero(regions.of(BOTH))
    change, regions, is_own = change.of_sources(numbers), regions.only(numbers), is_own[numbers]
    chance_t, drawn = change.chance_t(seed), change.resamples(N_RESAMPLES, seed)
    resampled = 1 - (drawn @ change.active) / (drawn @ change.baseline)
    responses, heights = {}, {}
    for area in AREAS:
        for side in SIDES:
            its = regions.of(area, side)
            heights[area, side] = _heights(change.decrease[its], resampled[:, its], is_own[its])
            if (its & is_own).any():
                responses[area, side] = _response(change, its & is_own, chance_t, numbers)

    def laterality(areas: tuple[str, ...]) -> Laterality:
        left, right = (np.sum([heights[area, side] for area in areas], axis=0) for side in SIDES)
        real = {side for (area, side), each in responses.items() if area in areas and each.is_real}
        if not real:  # a ratio of two noises would often be near 1 or -1
            return Laterality(_UNKNOWN, (_UNKNOWN,) * len(SHARES), ())
        indices = (left - right) / np.maximum(left + right, 1e-12)
        by_share = tuple(_estimate(indices[..., at]) for at in range(len(SHARES)))
        return Laterality(_estimate(indices[..., :N_DECIDING].mean(axis=-1)), by_share, tuple(sorted(real)))

    lateralities = {area: laterality((area,)) for area in AREAS} | {BOTH: laterality(AREAS)}
    return Comparison(responses, lateralities, float(np.quantile(chance_t, 1 - CHANCE)))


def time_course(change: PowerChange, among: Array) -> Array:
    """(frames,): the decrease at the strongest of some sources (bool), as a share of the baseline's power.

    Half of the trials choose the sources, and the other half is measured there. So noise makes no dip.
    """
    odd, even = (change.of_sources(among).of_blocks(slice(first, None, 2)) for first in (0, 1))
    count = _count(SHARES[N_DECIDING - 1], int(among.sum()))
    pairs = (odd, even), (even, odd)
    courses = [one.decrease_in_time[:, np.argsort(-other.decrease)[:count]].mean(axis=1) for one, other in pairs]
    return np.mean(courses, axis=0)


def _response(change: PowerChange, among: Array, chance_t: Array, numbers: Array) -> Response:
    t = change.t[among]
    p = (1 + len(chance_t) - np.searchsorted(np.sort(chance_t), t)) / (1 + len(chance_t))
    best = np.where(p < CHANCE, change.decrease[among], -np.inf).argmax() if p.min() < CHANCE else t.argmax()
    return Response(int(numbers[among][best]), float(change.decrease[among][best]), float(t[best]), float(p[best]))


def _heights(decrease: Array, resampled: Array, is_own: Array) -> Array:
    """(2, 1 + resamples, shares): a region's strongest decrease, less what noise alone makes of it.

    First of its own sources and then of all; first as measured and then in each sample of the bootstrap.
    """
    if not len(decrease):
        return np.zeros((2, 1 + len(resampled), len(SHARES)))
    every, by_noise = np.vstack([decrease, resampled]), _strongest(resampled - decrease).mean(axis=0)
    return np.maximum(np.array([_strongest(every * is_own), _strongest(every)]) - by_noise, 0)


def _strongest(values: Array) -> Array:
    """(rows, shares): the mean of each row's largest values."""
    counts = np.array([_count(share, values.shape[1]) for share in SHARES])
    return np.cumsum(np.sort(values, axis=1)[:, ::-1][:, : counts[-1]], axis=1)[:, counts - 1] / counts


def _count(share: float, n_sources: int) -> int:
    return max(1, round(share * n_sources))


def _estimate(indices: Array) -> Estimate:
    """From indices (2, 1 + resamples), in the order of `_heights`."""
    ends = np.concatenate([np.quantile(indices[:, 1:], (0.025, 0.975), axis=1).ravel(), indices[:, 0]])
    return Estimate(float(indices[0, 0]), float(ends.min()), float(ends.max()))
