"""Which differences between a tumor and its mirror region may be stated."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import groupby

import numpy as np
from scipy import special

from ...arrays import Array
from ...sources import Band
from ...stats import Interval, jackknife
from ...stats.attribution import attribute
from ..spectrum import SPECTRUM, slowing_weights
from .contrasts import Comparisons, MirrorTest
from .settings import rhythm_of

# How healthy hemispheres differ in `MirrorTest.power`, as standard deviations of log ratios: in all bands alike, with
# 2 to 6 mm of coregistration error; in the spectrum's slope; in the strength of the rhythms; and in a single band.
OFFSET_SD, SLOPE_SD, RHYTHMS_SD, BAND_SD = 0.28, 0.045, 0.08, 0.02
_RHYTHMIC = {"alpha": 1.0, "beta": 0.35}  # how much of a difference in the rhythms reaches these bands
_TYPICAL_CHANGE = 0.4
SHAPE_P, SLOWING_SDS, OFFSET_SDS = 0.02, 2.3, 3.0
_SLOWING_P = 0.1  # the shape as a whole must support a slowing at least so far
CERTAINTY = 0.85  # that a band is among those that changed, given that some did

# Relative differences: of the NAI of all bands together, and of `MirrorTest.coupling`.
BROADBAND_ALLOWANCE, GMIM_ALLOWANCE = 0.30, 0.19
GMIM_SHARE = 1 / 3  # of the geometric contrast, the most that reaches the maps' GMIM
_WEAKER_SHARE = 0.5  # of the log ratio by which a rhythm is weaker, the most that its coupling follows
# A beamformer cancels coupled sources. Where coupling is this much lower, power may seem that much higher, as a log.
_LESS_COUPLED, _UNCANCELED = -0.1, 0.35
STANDARD_ERRORS = 2.0


# Which differences may be stated: those beyond recording noise, head position and what healthy hemispheres differ by.
# Only the mirror region can support a finding. It shares the tumor's depth and its place in the brain's normal rhythms;
# the rest of the brain shares neither. docs/reference/tumor.md gives the reasons for the numbers.


class Verdict(StrEnum):
    LOWER = "lower"
    HIGHER = "higher"
    SLOWER = "slower"
    FASTER = "faster"
    NONE = "no finding"
    CHANCE = "not above chance"
    UNTESTED = "not tested"
    TOO_SHORT = "too short to interpret"
    WITHHELD = "not stated"


_BY_SIGN = {-1: Verdict.LOWER, 0: Verdict.NONE, 1: Verdict.HIGHER}


@dataclass(frozen=True)
class Change:
    """A stated finding."""

    measure: str  # "nai", "gmim", or "relative_nai" for the spectrum's shape
    bands: tuple[str, ...]  # of one rhythm or, for a change of the whole spectrum, all; or SPECTRUM alone
    direction: Verdict
    size: Interval  # the log ratio to the mirror region; for the shape, that of slow over fast activity


@dataclass(frozen=True)
class Judgment:
    activity: dict[str, Verdict]  # by band
    connectivity: dict[str, Verdict]
    sizes: dict[str, Interval]  # each band's log ratio of NAI to the mirror's, less the mean of the steady bands'
    prominences: dict[str, Interval]  # the same of `MirrorTest.power`, as relative differences
    steady: tuple[str, ...]  # the bands whose activity was measured, and in which no change is stated
    offset: float  # their mean log ratio of NAI to the mirror's; 0 if there are none
    changes: tuple[Change, ...]  # activity first; within a measure, the largest first


def judge(
    comparisons: Comparisons,
    test: MirrorTest,
    bands: Mapping[str, Band],
    geometry: float,
    interpretable: bool,
    is_long_enough: bool = False,
) -> Judgment:
    """Each band's verdict, and the findings. `geometry` is the NAI against the mirror of an evenly active brain."""
    names, nai = list(bands), comparisons.log_ratios("nai")
    judged = names[: test.power.shape[1]]
    judged = judged if len(set(map(rhythm_of, judged))) >= 3 else []
    signs, shape = np.zeros(len(judged), int), 0
    connectivity = activity = dict.fromkeys(names, Verdict.WITHHELD if is_long_enough else Verdict.TOO_SHORT)
    if interpretable:
        if judged:
            signs, shape = _activity(comparisons, test, {band: bands[band] for band in judged}, geometry)
        connectivity = _connectivity(comparisons, test, names)
        activity = dict.fromkeys(names, Verdict.UNTESTED) | dict(
            zip(judged, map(_BY_SIGN.__getitem__, signs), strict=True)
        )

    steady = np.flatnonzero(signs == 0)
    sizes, changes = _less_steady(nai, steady), []
    if judged and abs(signs.sum()) == len(judged):
        changes.append(Change("nai", tuple(judged), _BY_SIGN[signs[0]], _interval(nai[:, : len(judged)].mean(axis=1))))
    else:
        changes += _by_rhythm("nai", activity, sizes)
    if shape:
        slowing = _interval(nai[:, : len(judged)] @ slowing_weights(judged))
        changes.append(Change("relative_nai", (SPECTRUM,), Verdict.SLOWER if shape > 0 else Verdict.FASTER, slowing))
    changes += _by_rhythm("gmim", connectivity, comparisons.log_ratios("gmim"))
    prominences = np.tanh(_less_steady(test.power, steady) / 2)
    return Judgment(
        activity,
        connectivity,
        dict(zip(names, map(_interval, sizes.T), strict=True)),
        dict(zip(judged, map(_interval, prominences.T), strict=False)),
        tuple(names[band] for band in steady),
        float(nai[0, 0] - sizes[0, 0]),
        tuple(changes),
    )


def _activity(
    comparisons: Comparisons, test: MirrorTest, bands: Mapping[str, Band], geometry: float
) -> tuple[Array, int]:
    """Each band's direction; and where none can be named, +1 for a slower spectrum and -1 for a faster one.

    The shares decide that something changed, since head position hardly moves them. The bands' own levels say what.
    """
    names, power, nai = list(bands), test.power[0], comparisons.log_ratios("nai")[:, : len(bands)]
    if level := _level(comparisons, power, geometry):
        return np.full(len(names), level), 0
    rhythms, weights = [rhythm_of(band) for band in names], slowing_weights(names)
    scatter = _healthy_scatter(list(bands.values()), rhythms)
    scatter += np.diag([_interval(each).standard_error ** 2 for each in (test.power.T - test.power.mean(axis=1))])
    steps = np.diff(np.eye(len(names)), axis=0)
    p = special.chdtrc(len(steps), steps @ power @ np.linalg.solve(steps @ scatter @ steps.T, steps @ power))
    slowing = weights @ power / np.sqrt(weights @ scatter @ weights) if weights.any() and p < _SLOWING_P else 0
    if p >= SHAPE_P and abs(slowing) <= SLOWING_SDS:
        return np.zeros(len(names), int), 0

    found = attribute(power, scatter, OFFSET_SD, _TYPICAL_CHANGE, rhythms)
    uncanceled = np.isin(rhythms, [rhythm for band, rhythm in enumerate(rhythms) if _is_less_coupled(test, band)])
    uncanceled &= (power > found.offset) & (power < found.offset + _UNCANCELED)
    signs = np.where(uncanceled, 0, (found.probabilities >= CERTAINTY * (1 - found.unchanged)) @ [-1, 1])
    # One end of the spectrum that rose looks like the other that fell, so its own level must not say the opposite.
    if np.count_nonzero(np.diff(signs)) == 1 and signs @ power < 0:
        signs[:] = 0
    for _ in names:  # the maps must show it too, and a band that is dropped moves the sizes of the others
        signs[signs != [_sign(_interval(each)) for each in _less_steady(nai, np.flatnonzero(signs == 0)).T]] = 0
    shape = 0 if signs.any() else _sign(_interval(nai @ weights))
    return signs, shape if shape * slowing > SLOWING_SDS and not (shape < 0 and uncanceled.any()) else 0


def _healthy_scatter(edges: Sequence[Band], rhythms: Sequence[str]) -> Array:
    """(bands, bands): the covariance of the log ratios, apart from the offset that they share."""
    slope = np.log(edges).mean(axis=1) - np.log(edges).mean()
    rhythmic = np.array([_RHYTHMIC.get(each, 0) for each in rhythms])
    shared = SLOPE_SD**2 * np.outer(slope, slope) + RHYTHMS_SD**2 * np.outer(rhythmic, rhythmic)
    return shared + BAND_SD**2 * np.eye(len(edges))


def _level(comparisons: Comparisons, power: Array, geometry: float) -> int:
    """The direction in which all bands differ by more than head position and coregistration can make, or 0."""
    sign, whole = int(np.sign(power.mean())), comparisons.relative("broadband_nai", 0, "vs_mirror")
    is_beyond = whole and _beyond(whole, BROADBAND_ALLOWANCE, geometry) == sign
    return sign if is_beyond and (sign * power > OFFSET_SDS * OFFSET_SD).all() else 0


def _connectivity(comparisons: Comparisons, test: MirrorTest, names: Sequence[str]) -> dict[str, Verdict]:
    """Lower and upper alpha are judged together, since each alone is too noisy."""
    verdicts, power = {}, test.power[0]
    for _, group in groupby(range(len(names)), lambda band: rhythm_of(names[band])):
        bands = list(group)
        coupled = [any(comparisons.above_chance(band, side) for side in ("affected", "mirror")) for band in bands]
        weaker = min(0, power[bands].mean() - np.median(power)) if bands[-1] < len(power) else 0
        signs = {
            _beyond(_mean([test.coupling[band] for band in bands]), GMIM_ALLOWANCE, _WEAKER_SHARE * weaker),
            # Plain GMIM's chance floor moves with the shape of the spectrum, so the debiased values must differ too.
            _sign(_mean([test.debiased[band] for band in bands])),
            _sign(_interval(comparisons.log_ratios("gmim")[:, bands].mean(axis=1))),
        }
        sign = signs.pop() if len(signs) == 1 and any(coupled) else 0
        for band, is_coupled in zip(bands, coupled, strict=True):
            verdicts[names[band]] = _BY_SIGN[sign] if sign or is_coupled else Verdict.CHANCE
    return verdicts


def _mean(intervals: Sequence[Interval]) -> Interval:
    """As if their errors went together, which is the most that they can."""
    value, error = np.mean([(each.value, each.standard_error) for each in intervals], axis=0)
    return Interval(value, error, intervals[0].degrees_of_freedom)


def _is_less_coupled(test: MirrorTest, band: int) -> bool:
    return test.coupling[band].value < _LESS_COUPLED and _sign(test.debiased[band]) < 0


def _by_rhythm(measure: str, verdicts: Mapping[str, Verdict], log_ratios: Array) -> list[Change]:
    """Lower and upper alpha make one finding where they went the same way."""
    changes = []
    for (_, verdict), group in groupby(enumerate(verdicts), lambda each: (rhythm_of(each[1]), verdicts[each[1]])):
        indices, names = zip(*group, strict=True)
        if verdict in (Verdict.LOWER, Verdict.HIGHER):
            changes.append(Change(measure, names, verdict, _interval(log_ratios[:, indices].mean(axis=1))))
    return sorted(changes, key=lambda each: -abs(each.size.value))


def _less_steady(log_ratios: Array, steady: Array) -> Array:
    """(values, bands), less the mean of the bands with these indices."""
    return log_ratios - log_ratios[:, steady].mean(axis=1, keepdims=True) if len(steady) else log_ratios


def _interval(values: Array) -> Interval:
    """From the value of all blocks, followed by those without each block."""
    return jackknife(values[0], values[1:])


def _beyond(interval: Interval, allowance: float, shift: float = 0) -> int:
    """Recording noise is independent of what the allowance is for, so their squares add. `shift` widens one side."""
    limit = math.hypot(allowance, STANDARD_ERRORS * interval.standard_error)
    return int(interval.value > max(shift, 0) + limit) - int(interval.value < min(shift, 0) - limit)


def _sign(interval: Interval) -> int:
    low, high = interval.bounds()
    return int(low > 0) - int(high < 0)
