"""Regions' means and their relative differences (equations 9 and 10), and the test against the mirror region."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...geometry import Grid
from ...masks.regions import TumorRegions, depth_matched
from ...measures import nai
from ...measures.vector import gmim_by_blocks, unit_power
from ...progress import Progress
from ...sources import Band, oriented_lead_field, vector_beamformer
from ...stats import Interval, jackknife, relative_difference
from ...study import Beamformed, Run, Study
from ...threads import mapped
from ..values import RunSpectra, Values, region_values
from .settings import TumorSettings

_COUNTS = {"affected": 300, "mirror": 300, "rest": 600}

MEASURES = {"nai": "NAI", "relative_nai": "Relative NAI", "gmim": "GMIM", "gmim_debiased": "Debiased GMIM"}
REGIONS = {
    "tumor": "Tumor",
    "peritumor": "Peritumor",
    "affected": "Tumor and peritumor",
    "mirror_tumor": "Mirror of the tumor",
    "mirror_peritumor": "Mirror of the peritumor",
    "mirror": "Mirror of both",
    "rest": "Rest of the brain",
    "depth_matched": "Rest, at the same depth",
    "left": "Left hemisphere",
    "right": "Right hemisphere",
    "brain": "Whole brain",
}

_POWER_LOADING, _COUPLING_LOADING = 0.005, 0.05
_LEAST_SIGNAL = 0.2  # of a source's NAI, where nearly all of it is noise
_SIDES = "affected", "mirror"


# A few hundred sources from each region, for what must be worked out many times. Neighbors are nearly copies.


@dataclass(frozen=True, eq=False)
class SampledRun:
    oriented: Array  # (sources, orientations, rank): the lead field as the maps have it
    best_seen: Array  # the same along two orientations, whatever the settings
    spectra: Array  # as in RunSpectra
    counts: Array
    cores: Array  # as `spectra`, of the bands' cores
    even: Array  # (rank, rank): the covariance of an evenly active brain

    def without(self, block: int, loading: float) -> RunSpectra:
        """The run with its filters fitted again without one block, since their noise moves all bands' NAI together."""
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
    """A few hundred sources of each region. Each run comes with its bands' spectra, and those of their cores."""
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
        [sampled(run, *each) for run, each in zip(study.runs, runs, strict=True)],  # one lead field at a time
    )


@dataclass(frozen=True)
class Contrast:
    label: str
    first: str
    second: str


CONTRASTS = {
    "vs_mirror": Contrast("Against the mirror region", "affected", "mirror"),
    "vs_rest": Contrast("Against the rest of the brain", "affected", "rest"),
    "vs_depth_matched": Contrast("Against the same depth", "affected", "depth_matched"),
    "mirror_vs_rest": Contrast("Mirror against the rest of the brain", "mirror", "rest"),
}


def region_weights(regions: TumorRegions | None, mni_x: Array, depth_mm: Array) -> dict[str, Array]:
    """Each region's weights on the sources. A region without sources is left out."""
    weights = {"left": mni_x < 0, "right": mni_x > 0, "brain": np.ones(len(mni_x), bool)}
    if regions:
        names = ["tumor", "peritumor", "affected", "rest"]
        names += ["mirror_tumor", "mirror_peritumor", "mirror"] if regions.has_mirror else []
        weights |= {name: getattr(regions, name) for name in names}
        weights["depth_matched"] = depth_matched(depth_mm, regions.affected, regions.rest)
    return {name: weights[name].astype(float) for name in REGIONS if name in weights and weights[name].any()}


@dataclass(frozen=True, eq=False)
class RegionMeans:
    names: tuple[str, ...]
    values: Values

    @classmethod
    def of(cls, values: Values, weights: dict[str, Array]) -> "RegionMeans":
        return cls(tuple(weights), values.averaged(np.array(list(weights.values()))))

    def get(self, measure: str, band: int, region: str) -> float:
        return float(getattr(self.values, measure)[band, self.names.index(region)])


@dataclass(frozen=True, eq=False)
class Comparisons:
    """The regions' means from all data, and with each block of time left out in turn."""

    means: RegionMeans
    replicates: tuple[RegionMeans, ...]

    @property
    def contrasts(self) -> list[str]:
        return [name for name, pair in CONTRASTS.items() if {pair.first, pair.second} <= set(self.means.names)]

    def level(self, measure: str, band: int, region: str) -> Interval:
        values = self._all(measure, band, region)
        return jackknife(values[0], values[1:])

    def log_ratios(self, measure: str) -> Array:
        """(1 + blocks, bands): tumor and peritumor over their mirror, from all blocks and without each in turn."""
        bands = range(len(getattr(self.means.values, measure)))
        return np.transpose([np.log(np.divide(*self._pair(measure, band, "vs_mirror"))) for band in bands])

    def relative(self, measure: str, band: int, contrast: str) -> Interval | None:
        """A contrast's relative difference. None without its regions, and for debiased GMIM that is near zero."""
        if contrast not in self.contrasts:
            return None
        pair = CONTRASTS[contrast]
        if measure == "gmim_debiased" and not (
            self.above_chance(band, pair.first) and self.above_chance(band, pair.second)
        ):
            return None
        values = relative_difference(*self._pair(measure, band, contrast))
        return jackknife(values[0], values[1:])

    def above_chance(self, band: int, region: str) -> bool:
        return self.level("gmim_debiased", band, region).bounds()[0] > 0

    def _pair(self, measure: str, band: int, contrast: str) -> tuple[Array, Array]:
        return self._all(measure, band, CONTRASTS[contrast].first), self._all(measure, band, CONTRASTS[contrast].second)

    def _all(self, measure: str, band: int, region: str) -> Array:
        return np.array([means.get(measure, band, region) for means in (self.means, *self.replicates)])


def jackknife_regions(means: RegionMeans, sample: Sample, loading: float, progress: Progress) -> Comparisons:
    """The regions' means, with the whole measurement repeated on the sample without each block of time."""

    def replicate(block: int) -> RegionMeans:
        runs = [run.without(block, loading) for run in sample.runs]
        weights = np.array(list(sample.weights.values()))
        return RegionMeans(tuple(sample.weights), region_values(runs, sample.weights["rest"] > 0, weights, block))

    n_blocks, replicates = len(sample.runs[0].counts), []
    for each in mapped(replicate, range(n_blocks)):
        replicates.append(each)
        progress("Intervals", len(replicates) / n_blocks)
    return Comparisons(means, tuple(replicates))


# Power and coupling around the tumor over their mirror region's, measured as the rule for a finding needs them.
# The maps' filters adapt to the data, so they cancel sources that are coupled, and a loss in one band shifts all
# others. The filters here lean on an evenly active brain instead. Each band is taken without the edges that the tapers
# smear into its neighbor, and without the sensors' noise, whose share grows with the distance from the helmet.


@dataclass(frozen=True, eq=False)
class MirrorTest:
    power: Array  # (1 + blocks, bands): log ratios, from all blocks and without each in turn; of the lowest bands
    coupling: tuple[Interval, ...]  # each band's relative difference of GMIM
    debiased: tuple[Interval, ...]  # each band's difference of debiased GMIM


def noise_band(high_hz: float) -> Band:
    """Where the sensors' noise is measured, in data that reach so high. What the brain adds there is on both sides."""
    return 0.65 * high_hz, 0.92 * high_hz


def against_mirror(sample: Sample, cores: Mapping[str, Band], noise: Sequence[Array], noise_hz: Band) -> MirrorTest:
    """Power and coupling over the mirror region's. `noise` is each run's whitened covariance in `noise_hz`.

    The power of a band that reaches into `noise_hz` is left out.
    """
    widths = np.array([high - low for low, high in cores.values() if high <= noise_hz[0]]) / np.ptp(noise_hz)
    runs, weights = sample.runs, [run.counts.sum() for run in sample.runs]
    power = mapped(lambda pair: _log_ratios(sample, *pair, widths), zip(runs, noise, strict=True))
    pooled = np.average(list(power), axis=0, weights=weights)
    products = np.average(list(mapped(lambda run: _block_products(sample, run), runs)), axis=0, weights=weights)

    kept = _kept(products.shape[-1])
    pairs = kept[:, :, None] * kept[:, None]
    apart = pairs * (1 - np.eye(kept.shape[1]))
    plain, debiased = (np.einsum("bsij,nij->sbn", products, each) / each.sum(axis=(1, 2)) for each in (pairs, apart))
    return MirrorTest(
        pooled,
        tuple(jackknife(each[0], each[1:]) for each in relative_difference(*plain)),
        tuple(jackknife(each[0], each[1:]) for each in debiased[0] - debiased[1]),
    )


def _kept(n_blocks: int) -> Array:
    """(1 + blocks, blocks): all blocks, and all but each in turn."""
    return 1 - np.eye(1 + n_blocks, n_blocks, -1)


def _log_ratios(sample: Sample, run: SampledRun, noise: Array, widths: Array) -> Array:
    """Every source counts alike, where a ratio of means would follow the loud ones."""
    used = sum(sample.weights[side] for side in _SIDES) > 0
    covariance, kept = run.spectra[-1].sum(axis=0).real.astype(float), _kept(len(run.counts))
    filters = vector_beamformer(run.best_seen[used], covariance / np.trace(covariance) + run.even, _POWER_LOADING)
    power = np.array([[nai(filters, block) for block in run.cores[band]] for band in range(len(widths))])
    power = kept @ power.reshape(len(widths), len(run.counts), len(filters)) / (kept @ run.counts)[:, None]
    signal = np.maximum(power - widths[:, None, None] * nai(filters, noise), _LEAST_SIGNAL * power)
    levels = np.log(signal / nai(filters, run.even))
    affected, mirror = (np.average(levels, axis=-1, weights=sample.weights[side][used]) for side in _SIDES)
    return (affected - mirror).T


def _block_products(sample: Sample, run: SampledRun) -> Array:
    """(bands, sides, blocks, blocks), toward the rest of the brain."""
    filters = vector_beamformer(run.best_seen, run.even, _COUPLING_LOADING)
    sides, rest = [sample.weights[side] > 0 for side in _SIDES], sample.weights["rest"] > 0
    return np.array(
        [
            gmim_by_blocks(
                unit_power(filters, blocks.real.sum(axis=0) / run.counts.sum()),
                blocks.imag / run.counts[:, None, None],
                sides,
                rest,
            )
            for blocks in run.cores
        ]
    )
