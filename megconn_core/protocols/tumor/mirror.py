"""Power and coupling around the tumor over their mirror region's, measured as the rule for a finding needs them.

The maps' filters adapt to the data, so they cancel sources that are coupled, and a loss in one band shifts all others.
The filters here lean on an evenly active brain instead. Each band is taken without the edges that the tapers smear into
its neighbor, and without the sensors' noise, whose share grows with the distance from the helmet.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...measures import nai
from ...measures.vector import gmim_by_blocks, unit_power
from ...sources import Band, vector_beamformer
from ...stats import Interval, jackknife, relative_difference
from ...threads import mapped
from .contrasts import Sample, SampledRun

_POWER_LOADING, _COUPLING_LOADING = 0.005, 0.05
_LEAST_SIGNAL = 0.2  # of a source's NAI, where nearly all of it is noise
_SIDES = "affected", "mirror"


@dataclass(frozen=True, eq=False)
class MirrorTest:
    power: Array  # (1 + blocks, bands): log ratios, from all blocks and without each in turn; of the lowest bands
    coupling: tuple[Interval, ...]  # each band's relative difference of GMIM
    debiased: tuple[Interval, ...]  # each band's difference of debiased GMIM


def noise_band(high_hz: float) -> Band:
    """Where the sensors' noise is measured, in data that reach so high. What the brain adds there is on both sides."""
    return 0.65 * high_hz, 0.92 * high_hz


def against_mirror(sample: Sample, cores: Mapping[str, Band], noise: Sequence[Array], noise_hz: Band) -> MirrorTest:
    """`noise` is each run's whitened covariance in `noise_hz`. The power of a band that reaches there is left out."""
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
