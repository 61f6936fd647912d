"""A few hundred sources from each region, for what must be worked out many times. Neighbors are nearly copies."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...arrays import Array
from ...geometry import Grid
from ...sources import oriented_lead_field, vector_beamformer
from ...study import Beamformed, Run, Study
from ..values import RunSpectra
from .settings import TumorSettings

_COUNTS = {"affected": 300, "mirror": 300, "rest": 600}


@dataclass(frozen=True, eq=False)
class SampledRun:
    oriented: Array  # (sources, orientations, rank): the lead field as the maps have it
    best_seen: Array  # the same along two orientations, whatever the settings
    spectra: Array  # as in RunSpectra
    counts: Array
    cores: Array  # as `spectra`, of the bands' cores
    even: Array  # (rank, rank): the covariance of an evenly active brain

    def without(self, block: int, loading: float) -> RunSpectra:
        """The filters are fitted again, since their own noise moves the NAI of all bands together."""
        covariance = (self.spectra[-1].sum(axis=0) - self.spectra[-1, block]).real.astype(float)
        return RunSpectra(vector_beamformer(self.oriented, covariance, loading), self.spectra, self.counts)


@dataclass(frozen=True, eq=False)
class Sample:
    weights: dict[str, Array]  # each region's, on the sampled sources
    runs: list[SampledRun]


def take_sample(
    study: Study,
    grid: Grid,
    runs: Sequence[tuple[Beamformed, RunSpectra, Array]],
    weights: dict[str, Array],
    settings: TumorSettings,
) -> Sample:
    """Each run comes with its bands' spectra, and those of their cores."""
    chosen = np.zeros(len(grid), bool)
    for name in _COUNTS.keys() & weights.keys():
        members = np.flatnonzero(weights[name])
        chosen[members[np.linspace(0, len(members) - 1, _COUNTS[name]).astype(int)]] = True
    if "depth_matched" in weights:
        chosen[weights["depth_matched"].argmax()] = True

    def sampled(run: Run, data: Beamformed, spectra: RunSpectra, cores: Array) -> SampledRun:
        lead_field, axes = run.lead_field(grid, settings)[chosen], run.source_axes(settings)
        best_seen = oriented_lead_field(lead_field, data.whitener, None)
        oriented = best_seen if axes is None else oriented_lead_field(lead_field, data.whitener, axes)
        return SampledRun(oriented, best_seen, spectra.spectra, spectra.counts, cores, data.even_brain.covariance)

    return Sample(
        {name: weights[name][chosen] for name in (*_COUNTS, "depth_matched") if name in weights},
        study.on_grid(grid, [partial(sampled, run, *each) for run, each in zip(study.runs, runs, strict=True)]),
    )
