"""A cluster's spikes, aligned at their peaks and averaged: the average's dipoles, and its map through time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from ...arrays import Array
from ...sources.dipoles import Fit, Observation, fit_dipoles
from ...sources.minimum_norm import standardized_power
from ...study.reading import RunReader, Stretch
from .events import Cluster

TIMES_S = np.arange(-100, 201, 2) / 1000  # from the peak
MAPPED_S = np.arange(-40, 41, 4) / 1000

_MOST_AVERAGED = 200  # in a run


@dataclass(frozen=True, eq=False)
class Average:
    n: int
    by_run: dict[int, tuple[int, Stretch]]  # each run's count and mean, the run with the most first
    flank_s: float
    peak: Fit
    flank: Fit


def average_cluster(cluster: Cluster, readers: Sequence[RunReader]) -> Average:
    """Runs differ in the head's position, so each is averaged by itself, and one dipole is fitted to all averages."""
    alike, by_run, observed = cluster.alike, {}, {}
    for run in sorted({each.run for each in alike}, key=lambda run: -sum(each.run == run for each in alike)):
        peaks_s = [each.peak.time_s for each in alike if each.run == run]
        peaks_s = peaks_s[:: -(-len(peaks_s) // _MOST_AVERAGED)]
        aligned = [_aligned(readers[run], peak_s) for peak_s in peaks_s]
        meg, leads = (np.mean([each[part] for each in aligned], axis=0) for part in (0, 1))
        by_run[run] = len(peaks_s), Stretch(TIMES_S, meg, leads)
        observed[run] = readers[run].forward_at(peaks_s[len(peaks_s) // 2])
    flank_s = float(np.median([each.flank.time_s - each.peak.time_s for each in alike if each.flank]))
    count = min(len(each.peak.dipoles) for each in alike)

    def fit(time_s: float) -> Fit:
        observations = [
            Observation(readers[run].model, mean.at(time_s)[0], n, forward=observed[run])
            for run, (n, mean) in by_run.items()
        ]
        found = fit_dipoles(observations, count)
        nearest_first = sorted(found.dipoles, key=lambda each: float(np.linalg.norm(each.position - cluster.center)))
        return replace(found, dipoles=tuple(nearest_first))

    return Average(sum(n for n, _ in by_run.values()), by_run, flank_s, fit(0.0), fit(flank_s))


def distributed_maps(
    averages: Sequence[Average], readers: Sequence[RunReader], lead_field: Callable[[int], Array]
) -> list[Array]:
    """For each average, sLORETA's power (times, sources) at `MAPPED_S`, in percent of its largest.

    `lead_field` gives a run's (sources, 3, sensors). Each run is mapped by itself, and counts by its spikes.
    """
    sums: list[Array] = [np.zeros((1, 1)) for _ in averages]
    for run in sorted({run for each in averages for run in each.by_run}):
        whitening, its = readers[run].model.whitening(), [at for at, each in enumerate(averages) if run in each.by_run]
        means = [averages[at].by_run[run] for at in its]
        white = np.hstack(
            [np.sqrt(n) * whitening.from_good @ CubicSpline(TIMES_S, mean.meg, axis=1)(MAPPED_S) for n, mean in means]
        )
        powers = standardized_power(lead_field(run), whitening.from_all, white)
        for at, power in zip(its, np.split(powers, len(its), axis=1), strict=True):
            sums[at] = sums[at] + power.T
    return [(100 * each / each.max()).astype(np.float32) for each in sums]


def _aligned(reader: RunReader, peak_s: float) -> tuple[Array, Array]:
    """The sensors and the leads at `TIMES_S`. Beyond the run's ends they are 0."""
    stretch = reader.read(peak_s + TIMES_S[0] - 0.02, peak_s + TIMES_S[-1] + 0.02)
    weights = np.nan_to_num(
        CubicSpline(stretch.times_s, np.eye(len(stretch.times_s)), extrapolate=False)(peak_s + TIMES_S)
    ).T
    return stretch.meg @ weights, stretch.leads @ weights
