"""NAI and GMIM of each source, pooled over runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from ..arrays import Array
from ..geometry import Grid
from ..measures.vector import gmim_by_blocks, gmim_of_pairs, normalizers, region_gmim, source_power
from ..progress import Progress, silent
from ..result import ProbedRun, SeedModel
from ..study import Beamformed
from ..threads import mapped

NAI_DENSITY = "NAI per Hz"  # the unit of a probe's spectra
_CHANCE_P, _CHANCE_SOURCES = 0.01, 500
UNITS_AND_CAPTIONS = {
    "activity": (
        "times the brain's median",
        "Power at each point, against what an evenly active brain would give there. Healthy brains have peaks too, as "
        "alpha has at the back of the head.",
    ),
    "nai": (
        "source power / noise power",
        "Neural activity index, as published. It is highest deep in the brain, even where nothing is active: read the "
        "activity map for where a rhythm is.",
    ),
    "relative_nai": (
        "share of broadband NAI",
        "This band's share of each point's activity. It depends far less on depth and head position than NAI does.",
    ),
    "gmim": (
        "mean MIM",
        "Global multivariate interaction measure: each point's lagged coupling with {others}. Noise alone gives a "
        "floor that is higher in a short recording.",
    ),
    "gmim_debiased": (
        "mean MIM above chance",
        "GMIM without its chance floor. Where there is no coupling it scatters around zero.",
    ),
}


@dataclass(frozen=True, eq=False)
class RunSpectra:
    filters: Array  # (sources, orientations, rank)
    spectra: Array  # (bands + 1, blocks, rank, rank), sums over each block's epochs; the last band is the broadband
    counts: Array  # epochs in each block
    _powers: dict[int, tuple[Array, Array]] = field(default_factory=dict)

    def mean(self, band: int) -> Array:
        """(rank, rank): a band's cross-spectrum, as the mean over all epochs."""
        return self.spectra[band].sum(axis=0) / int(self.counts.sum())

    def whole_and_halves(self, band: int, without_block: int | None = None) -> Array:
        """(3, rank, rank): a band's mean over all blocks but one, over the even among those, and over the odd."""
        blocks, spectra = np.arange(len(self.counts)), self.spectra[band]
        used = np.array([blocks >= 0, blocks % 2 == 0, blocks % 2 == 1]) & (blocks != without_block)
        parts = spectra.reshape(len(blocks), -1).view(spectra.real.dtype)
        weights = (used / np.maximum(used @ self.counts, 1)[:, None]).astype(parts.dtype)
        return (weights @ parts).view(spectra.dtype).reshape(3, *spectra.shape[1:])

    def power(self, band: int) -> tuple[Array, Array]:
        """NAI (sources,) and the `normalizers` that GMIM starts from."""
        if band not in self._powers:
            self._powers[band] = _nai_and_normalizers(self.filters, self.mean(band))
        return self._powers[band]


def _nai_and_normalizers(filters: Array, csd: Array) -> tuple[Array, Array]:
    power = source_power(filters, csd.real)
    return np.trace(power, axis1=1, axis2=2, dtype=float), normalizers(power)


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


def source_values(runs: Sequence[RunSpectra], targets: Array, progress: Progress = silent) -> Values:
    """NAI, and GMIM toward the sources in the mask `targets`. Each run is measured, then weighted by its time."""

    def measure(band: int, run: RunSpectra) -> Array:
        values = np.zeros((3, len(targets)))
        values[0], scales = run.power(band)
        if band < len(run.spectra) - 1:
            values[1:] = gmim_of_pairs(run.filters, scales, _lagged_pairs(run.whole_and_halves(band)), targets)
        return values

    return _pooled(measure, runs, progress)


def region_values(runs: Sequence[RunSpectra], targets: Array, weights: Array, without_block: int) -> Values:
    """`source_values` without one block of time, `averaged` by the `weights` (regions, sources), in fewer products."""

    def measure(band: int, run: RunSpectra) -> Array:
        values, spectra = np.zeros((3, len(weights))), run.whole_and_halves(band, without_block)
        nai, scales = _nai_and_normalizers(run.filters, spectra[0])
        values[0] = weights @ nai / weights.sum(axis=1)
        if band < len(run.spectra) - 1:
            values[1:] = region_gmim(scales @ run.filters, _lagged_pairs(spectra), weights, targets)
        return values

    return _pooled(measure, runs, silent)


def _lagged_pairs(whole_and_halves: Array) -> list[tuple[Array, Array]]:
    """The two factors of Im(S) for plain GMIM, and for the debiased one."""
    whole, even, odd = whole_and_halves.imag
    return [(whole, whole), (even, odd)]


def _pooled(measure: Callable[[int, RunSpectra], Array], runs: Sequence[RunSpectra], progress: Progress) -> Values:
    """`measure` gives a run's NAI, GMIM and debiased GMIM in a band: (3, places)."""
    jobs, measured = list(product(range(len(runs[0].spectra)), runs)), []
    for values in mapped(lambda job: measure(*job), jobs):
        measured.append(values)
        progress("NAI and GMIM", len(measured) / len(jobs))
    by_band = np.reshape(measured, (len(runs[0].spectra), len(runs), 3, -1))
    nai, plain, debiased = np.einsum("r,brms->mbs", _shares(runs), by_band)
    return Values(nai[:-1], nai[-1:], plain[:-1], debiased[:-1])


def activity(beamformed: Sequence[Beamformed], runs: Sequence[RunSpectra]) -> Array:
    """(bands, sources): NAI against that of an evenly active brain, averaged over the runs by clean time."""
    by_run = [
        [each.even_brain.activity(run.power(band)[0], run.mean(band)) for band in range(len(run.spectra) - 1)]
        for each, run in zip(beamformed, runs, strict=True)
    ]
    return np.average(by_run, axis=0, weights=_shares(runs))


def is_coupled(runs: Sequence[RunSpectra], band: int) -> bool:
    """Whether the brain's mean GMIM is above chance: whether the lags of one block of time repeat in the others.

    Without coupling, each block's lags could as well have the other sign, and all such signs are tried. Where a
    short run leaves few blocks, the true signs must beat all others.
    """

    def products(run: RunSpectra) -> Array:
        some = slice(None, None, -(-len(run.filters) // _CHANCE_SOURCES))
        unit = run.power(band)[1][some] @ run.filters[some]
        everywhere = np.ones(len(unit), bool)
        return gmim_by_blocks(unit, run.spectra[band].imag / run.counts[:, None, None], [everywhere], everywhere)[0]

    pooled = np.average([products(run) for run in runs], axis=0, weights=_shares(runs))
    signs = np.array(list(product((1, -1), repeat=len(pooled))))
    totals = np.sum(signs @ pooled * signs, axis=1)
    return bool(np.mean(totals >= totals[0]) <= max(_CHANCE_P, 2 / len(signs)))


def seed_model(
    grid: Grid, beamformed: Sequence[Beamformed], runs: Sequence[RunSpectra], bands: Sequence[str]
) -> SeedModel:
    """What gives any place's spectrum and coupling later on. With no runs and bands, it gives spectra only."""
    count = min(len(each.frequencies_hz) for each in beamformed)
    probed = []
    for index, (each, share) in enumerate(zip(beamformed, _shares(beamformed), strict=True)):
        scales = np.array([runs[index].power(band)[1] for band in range(len(bands))])
        means = np.array([runs[index].mean(band) for band in range(len(bands))])
        lagged, real = (part.astype(each.filters.dtype) for part in (means.imag, means.real))
        fine = each.fine_spectra[:count]
        probed.append(ProbedRun(float(share), each.filters, scales, lagged, fine, real, each.recipe))
    return SeedModel(grid, tuple(bands), beamformed[0].frequencies_hz[:count], tuple(probed))


def _shares(runs: Sequence[RunSpectra] | Sequence[Beamformed]) -> Array:
    epochs = np.array([run.counts.sum() if isinstance(run, RunSpectra) else len(run.epochs.starts) for run in runs])
    return epochs / epochs.sum()
