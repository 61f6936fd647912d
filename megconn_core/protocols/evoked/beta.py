"""Where the beta rhythm decreases around a movement. It needs no exact onset, so it may show where no field does."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...geometry import Grid
from ...result.markers import Point, as_point
from ...study import Study
from ...study.power_change import PowerChange, PowerWindows, band_trials, measure_power_change
from .settings import EvokedSettings

WINDOWS = PowerWindows((13.0, 30.0), baseline_s=(-1.3, -0.8), active_s=(-0.2, 0.5), after_s=0.5)
FEWEST_TRIALS = 15
CHANCE = 0.01

_LEAST_T_OF_HALF = 2.0
_NEAR_MM = 20.0  # a peak is the largest decrease within this distance, in either hemisphere
_LEAST_SHARE = 0.3  # of the other hemisphere's decrease; less may have leaked from there
_RESAMPLES = 400


@dataclass(frozen=True)
class Peak:
    source: int
    point: Point
    side: str
    reach_mm: float  # it moves no farther in 95% of the bootstrap's samples
    latency_s: float  # of the deepest decrease


@dataclass(frozen=True, eq=False)
class BetaDecrease:
    grid: Grid
    change: PowerChange
    peaks: tuple[Peak, ...]  # at most one in each hemisphere, the stronger first


def beta_decrease(study: Study, onsets: list[Array], grid: Grid, settings: EvokedSettings) -> BetaDecrease | None:
    """None if too few trials are clean, or if the filter leaves too little of the band."""
    if settings.passband_hz[0] > WINDOWS.band_hz[0] or settings.passband_hz[1] < WINDOWS.band_hz[1]:
        return None
    runs = band_trials(study, onsets, WINDOWS, settings)
    if sum(map(len, runs)) < FEWEST_TRIALS:
        return None
    change, points = measure_power_change(runs, grid, WINDOWS, settings), grid.points()
    decrease, is_right = change.decrease, study.anatomy.warp.to_mni(points)[:, 0] > 0
    is_sure = change.t > np.quantile(change.chance_t(settings.seed), 1 - CHANCE)
    is_sure &= np.minimum(*(change.of_blocks(slice(half, None, 2)).t for half in (0, 1))) > _LEAST_T_OF_HALF
    peaks = []
    for side, is_its in (("left", ~is_right), ("right", is_right)):
        source = int(np.where(is_its & is_sure, decrease, -np.inf).argmax())
        apart_mm = np.linalg.norm(points - points[source], axis=1)
        is_peak = decrease[source] >= decrease[is_sure & (apart_mm < _NEAR_MM)].max(initial=0)
        if (is_its & is_sure).any() and is_peak and decrease[source] >= _LEAST_SHARE * decrease[is_sure].max():
            reach_mm = np.hypot(_moved_mm(change, is_its | (apart_mm < _NEAR_MM), apart_mm, settings), settings.grid_mm)
            peaks.append(Peak(source, as_point(points[source]), side, float(reach_mm), _latency_s(change, source)))
    return BetaDecrease(grid, change, tuple(sorted(peaks, key=lambda each: -decrease[each.source])))


def _moved_mm(change: PowerChange, among: Array, apart_mm: Array, settings: EvokedSettings) -> float:
    drawn = change.resamples(_RESAMPLES, settings.seed)
    left = (drawn @ change.active[:, among]) / (drawn @ change.baseline[:, among])
    return float(np.quantile(apart_mm[among][left.argmin(axis=1)], 0.95))


def _latency_s(change: PowerChange, source: int) -> float:
    is_active = (change.times_s > WINDOWS.active_s[0]) & (change.times_s < WINDOWS.active_s[1])
    return float(change.times_s[is_active][change.decrease_in_time[is_active, source].argmax()])
