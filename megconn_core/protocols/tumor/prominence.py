"""How far each band's contrast with the mirror region stands out from the other bands'.

Head position and coregistration move the NAI of all bands alike, and by more than most disease does. What they hardly
move is the shape of each source's spectrum. Three things make that shape a sharper test than the maps' relative NAI:
filters with little loading, which let in less from outside the region; taking off the sensors' noise, whose share
grows with the distance from the helmet; and counting every source alike, where a ratio of means follows the loud ones.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ...arrays import Array
from ...measures import nai
from ...sources import Band, vector_beamformer
from ...stats import Interval, jackknife, relative_difference
from ...threads import mapped
from .sample import Sample, SampledRun

LOADING = 0.002
_LEAST_SIGNAL = 0.2  # of a source's NAI, where nearly all of it is noise


def noise_band(high_hz: float) -> Band:
    """Where the sensors' noise is measured, in data that reach so high. What the brain adds there is on both sides."""
    return 0.65 * high_hz, 0.92 * high_hz


def prominences(
    sample: Sample, bands: Mapping[str, Band], noise: Sequence[Array], noise_hz: Band
) -> dict[str, Interval]:
    """`noise` is each run's whitened covariance in `noise_hz`. A band that reaches up there is not judged.

    Lower and upper alpha are one rhythm, so neither is judged against the other. It takes three rhythms.
    """
    judged = {name: index for index, (name, edges) in enumerate(bands.items()) if edges[1] <= noise_hz[0]}
    rhythms = np.array([name.rpartition("_")[2] for name in judged])
    if len(set(rhythms)) < 3:
        return {}
    widths = np.array([np.ptp(bands[name]) for name in judged]) / np.ptp(noise_hz)
    used = sample.weights["affected"] + sample.weights["mirror"] > 0

    def shares(run: SampledRun, its_noise: Array) -> Array:
        """(bands, 1 + blocks, sources): from all blocks, and without each in turn."""
        filters = vector_beamformer(run.best_seen[used], run.spectra[-1].sum(axis=0).real.astype(float), LOADING)
        power = np.array([[nai(filters, block) for block in run.spectra[index]] for index in judged.values()])
        kept = 1 - np.eye(1 + len(run.counts), len(run.counts), -1)
        power = kept @ power / (kept @ run.counts)[:, None]
        signal = np.maximum(power - widths[:, None, None] * nai(filters, its_noise), _LEAST_SIGNAL * power)
        return signal / signal.sum(axis=0)

    by_run = list(mapped(lambda pair: shares(*pair), zip(sample.runs, noise, strict=True)))
    pooled = np.average(by_run, axis=0, weights=[run.counts.sum() for run in sample.runs])
    contrasts = relative_difference(
        *(np.average(pooled, axis=-1, weights=sample.weights[name][used]) for name in ("affected", "mirror"))
    )
    found = {}
    for band, own, rhythm in zip(judged, contrasts, rhythms, strict=True):
        others = np.array([contrasts[rhythms == each].mean(axis=0) for each in sorted(set(rhythms) - {rhythm})])
        # The median is chosen once, since a jackknife cannot follow a median.
        middle = np.argsort(others[:, 0])[[(len(others) - 1) // 2, len(others) // 2]]
        excess = own - others[middle].mean(axis=0)
        found[band] = jackknife(excess[0], excess[1:])
    return found
