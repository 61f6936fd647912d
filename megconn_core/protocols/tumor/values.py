"""NAI and GMIM of each source, pooled over runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...measures import nai
from ...measures.vector import gmim_plain_and_debiased
from ...progress import Progress, silent
from ...study import Beamformed


@dataclass(frozen=True, eq=False)
class RunSpectra:
    filters: Array  # (sources, orientations, rank)
    spectra: Array  # (bands + 1, blocks, rank, rank), sums over each block's epochs; the last band is the broadband
    counts: Array  # epochs in each block

    def of_sources(self, chosen: Array) -> "RunSpectra":
        return replace(self, filters=self.filters[chosen])

    def mean(self, band: int, blocks: Array) -> Array:
        return self.spectra[band, blocks].sum(axis=0) / self.counts[blocks].sum()


@dataclass(frozen=True, eq=False)
class Values:
    """Each is (bands, places); the places are sources or regions."""

    nai: Array
    broadband_nai: Array  # one row
    gmim: Array
    gmim_debiased: Array

    @property
    def relative_nai(self) -> Array:
        """Equation 11: for a region, the ratio of its means."""
        return self.nai / self.broadband_nai

    def averaged(self, weights: Array) -> "Values":
        """Means over regions, from their weights on the sources: (regions, sources)."""
        shares = (weights / weights.sum(axis=1, keepdims=True)).T
        return Values(self.nai @ shares, self.broadband_nai @ shares, self.gmim @ shares, self.gmim_debiased @ shares)


def source_values(
    runs: Sequence[RunSpectra], targets: Array, without_block: int | None = None, progress: Progress = silent
) -> Values:
    """GMIM is toward `targets`. Each run is measured by itself, and the maps are averaged by clean time."""
    n_bands, n_blocks = len(runs[0].spectra) - 1, len(runs[0].counts)
    blocks = np.array([block for block in range(n_blocks) if block != without_block])
    shares = np.array([run.counts.sum() for run in runs]) / sum(run.counts.sum() for run in runs)
    power, connectivity = np.zeros((n_bands + 1, len(targets))), np.zeros((2, n_bands, len(targets)))
    for band in range(n_bands + 1):
        for run, share in zip(runs, shares, strict=True):
            csd = run.mean(band, blocks)
            power[band] += share * nai(run.filters, csd)
            if band < n_bands:
                halves = np.array([run.mean(band, blocks[blocks % 2 == parity]) for parity in (0, 1)])
                connectivity[:, band] += share * np.array(gmim_plain_and_debiased(run.filters, csd, halves, targets))
        progress("NAI and GMIM", (band + 1) / (n_bands + 1))
    return Values(power[:-1], power[-1:], *connectivity)


def region_spectrum(runs: Sequence[Beamformed], region: Array) -> tuple[Array, Array]:
    """Frequencies, and the region's mean NAI per hertz at each."""
    count = min(len(run.frequencies_hz) for run in runs)
    spectra = []
    for run in runs:
        rows = run.filters[region].reshape(-1, run.filters.shape[-1])
        spectra.append(np.einsum("fab,ab->f", run.fine_spectra[:count], rows.T @ rows) / region.sum())
    return runs[0].frequencies_hz[:count], np.average(spectra, axis=0, weights=[run.epochs.seconds for run in runs])
