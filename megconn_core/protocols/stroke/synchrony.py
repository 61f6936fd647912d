"""The 40 Hz response: its ITPC, power and strength (the paper's sections 2.7 and 2.8), with their chance levels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ...anatomy.cortex import SIDES, Vertices
from ...arrays import Array
from ...progress import Progress, silent
from ...sources.wavelets import PhaseLocking, coefficients, morlet, projected
from ...stats import Interval, jackknife
from ...stimulus import MODULATION_HZ
from ...study.epochs import Trials
from .settings import (
    ALPHA,
    BANKS,
    BASELINE_S,
    CYCLES,
    FREQUENCIES_HZ,
    HEMISPHERE,
    HESCHL,
    REGIONS,
    RESPONSE_S,
    REST_S,
    SILENT_S,
    STEADY_S,
)

N_FLIPS = 999
_SOURCES_AT_ONCE = 1024

N_SURROGATES, N_BLOCKS = 199, 10
_STEP_S = 0.025  # under the wavelet's standard deviation of 32 ms
_SAMPLED = 150  # vertices that stand for a hemisphere in the surrogates and the jackknife

COURSE_TIMES_S = np.arange(-1.0, 1.3 + _STEP_S / 2, _STEP_S)
PICTURE_TIMES_S, PICTURE_HZ = COURSE_TIMES_S[::2], np.arange(20.0, 61, 2)

_LEVELS = (np.arange(400) + 0.5) / 400
_STRENGTHS = np.geomspace(1e-3, 100, 1000)
# The mean resultant length of the phase of a constant in circular Gaussian noise.
_ITPC = np.sqrt(np.pi) / 2 * _STRENGTHS * (special.i0e(_STRENGTHS**2 / 2) + special.i1e(_STRENGTHS**2 / 2))


# The steady response, as one 40 Hz coefficient a trial: its direction, whether it is there, and whether it is brain.
# A surrogate negates a random half of the trials. That is to move their onsets by half a cycle, which cancels whatever
# is locked to the tones and keeps everything else.


@dataclass(frozen=True, eq=False)
class SteadyResponse:
    """Whitened coefficients (rank, trials) of one run."""

    silent: Array
    sounding: Array
    first_cycle: Array

    @classmethod
    def of(cls, trials: Trials) -> "SteadyResponse":
        times_s = trials.times_s
        tapers = [
            np.sin(np.pi * np.clip((times_s - start) / (stop - start), 0, 1)).round(6)
            for start, stop in (SILENT_S, STEADY_S)
        ]
        tapers.append(np.clip(np.minimum(times_s, 1 / MODULATION_HZ - times_s) * trials.rate_hz + 0.5, 0, 1))
        kernels = np.transpose([each / each.sum() * np.exp(-2j * np.pi * MODULATION_HZ * times_s) for each in tapers])
        values = np.concatenate([coefficients(batch, kernels) for batch in trials.batches()], axis=1)
        return cls(*np.moveaxis(values, 2, 0))


@dataclass(frozen=True)
class ResponseTest:
    p: float  # that noise gives as strong a maximum anywhere on the cortex
    peak: int  # the vertex


def oriented(filters: Sequence[Array], runs: Sequence[SteadyResponse]) -> list[Array]:
    """Each run's filters (sources, rank) along the direction in which the mean over all trials is largest at 40 Hz.

    Silence and tone count alike, so that the fit favors neither. Runs share it, or their phases would not add.
    """
    sums = [np.stack([run.silent.sum(axis=1), run.sounding.sum(axis=1)], axis=1) for run in runs]
    evoked = sum(each @ total for each, total in zip(filters, sums, strict=True))
    directions = np.linalg.eigh(np.einsum("sak,sbk->sab", evoked, np.conj(evoked)).real)[1][:, :, -1]
    return [np.einsum("sa,sar->sr", directions, each) for each in filters]


def presence(filters: Sequence[Array], runs: Sequence[Array], generator: np.random.Generator) -> ResponseTest:
    """Tests whether coefficients (rank, trials) are phase-locked anywhere, by each run's filters (sources, 3, rank).

    All of a source's directions enter, so no fitted one can flatter the data.
    """
    signs = generator.choice(np.array([-1, 1], np.float32), (1 + N_FLIPS, sum(run.shape[1] for run in runs)))
    signs[0] = 1
    maxima, observed = np.zeros(len(signs)), []
    for start in range(0, len(filters[0]), _SOURCES_AT_ONCE):
        blocks = [each[start : start + _SOURCES_AT_ONCE] for each in filters]
        values = [projected(each.reshape(-1, len(run)), run).T for each, run in zip(blocks, runs, strict=True)]
        parts = (
            np.ascontiguousarray(np.concatenate(values)).view(np.float32).reshape(signs.shape[1], len(blocks[0]), -1)
        )
        sums = projected(signs, parts / np.maximum(np.linalg.norm(parts, axis=2, keepdims=True), 1e-18))
        locking = np.einsum("fsk,fsk->fs", sums, sums)
        maxima = np.maximum(maxima, locking.max(axis=1))
        observed.append(locking[0])
    return ResponseTest(float(np.mean(maxima >= maxima[0])), int(np.concatenate(observed).argmax()))


def early_share(runs: Sequence[SteadyResponse]) -> tuple[float, float]:
    """How much of the steady field is there in the tone's first 25 ms, and the lower end of its 95% interval.

    Pickup from the earphones starts with the sound and has about 1. The cortex takes longer to begin and has about 0.
    """
    early, steady = [], []
    for run in runs:
        # Each trial is compared with the sum of the others, so that its own noise does not count as a match.
        others = np.conj(run.sounding.sum(axis=1, keepdims=True) - run.sounding)
        early.append(np.sum(others * run.first_cycle, axis=0).real)
        steady.append(np.sum(others * run.sounding, axis=0).real)
    top, bottom = np.concatenate(early, dtype=float), np.concatenate(steady, dtype=float)
    if (bottom.sum() - bottom).min() <= 0:
        return 0.0, 0.0
    share = jackknife(top.sum() / bottom.sum(), (top.sum() - top) / (bottom.sum() - bottom))
    return share.value, share.bounds()[0]


def _within(times_s: Array, *windows_s: tuple[float, float]) -> Array:
    return np.any([(times_s > start - 1e-6) & (times_s < stop + 1e-6) for start, stop in windows_s], axis=0)


_REST_TIMES_S = PICTURE_TIMES_S[_within(PICTURE_TIMES_S, REST_S)]  # a mean needs fewer than a standard deviation
_Z_TIMES_S = COURSE_TIMES_S[_within(COURSE_TIMES_S, BASELINE_S, RESPONSE_S)]
_MAP_TIMES_S = np.union1d(_REST_TIMES_S, _Z_TIMES_S)


@dataclass(frozen=True, eq=False)
class Place:
    """One region of one side. Its measures are "itpc" and "itpc_z"."""

    chance: dict[str, float]  # what 95% of the surrogates stay under
    p: float  # of its ITPC, among the surrogates
    replicates: dict[str, Array]  # with one block of trials left out at a time
    courses: dict[str, Array]  # at COURSE_TIMES_S, "power_z" too; none for a hemisphere
    picture: Array | None  # ITPC at PICTURE_HZ and PICTURE_TIMES_S; likewise


@dataclass(frozen=True, eq=False)
class Synchrony:
    n_trials: int
    maps: dict[str, Array]  # "itpc", "itpc_z", "itpc_rest" and "power_z" of each vertex
    noise_peaks: dict[str, float]  # about what noise gives at its highest vertex
    places: dict[str, dict[str, Place]]  # by region and side; a region that lacks vertices on a side is absent
    sounding: ResponseTest
    silent: ResponseTest
    early_share: tuple[float, float]


def members(vertices: Vertices, region: str, side: str) -> Array:
    """The indices of one side's vertices in a region, which may be the whole hemisphere."""
    return vertices.of(side, None if region == HEMISPHERE else region)


def z_scored(values: Array, times_s: Array) -> Array:
    """The values (..., times) in standard deviations from their baseline's mean."""
    baseline = values[..., _within(times_s, BASELINE_S)]
    return (values - baseline.mean(axis=-1, keepdims=True)) / np.maximum(baseline.std(axis=-1, keepdims=True), 1e-12)


def measure_synchrony(
    runs: Sequence[Trials], filters: Sequence[Array], vertices: Vertices, seed: int, progress: Progress = silent
) -> Synchrony:
    """ITPC, power and their chance levels over all runs' trials. A run's filters are (sources, 1 or 3, rank)."""
    generator, n_trials = np.random.default_rng(seed), sum(len(run.onsets_s) for run in runs)
    progress("Gamma synchrony", 0)
    steady = [SteadyResponse.of(run) for run in runs]
    sounding = presence(filters, [each.sounding for each in steady], generator)
    in_silence = presence(filters, [each.silent for each in steady], generator)

    regions = [region for region in REGIONS if all(len(members(vertices, region, side)) for side in SIDES)]
    chosen = {(region, side): members(vertices, region, side) for region in regions for side in SIDES}
    chosen |= {(HEMISPHERE, side): chosen[HEMISPHERE, side][:_SAMPLED] for side in SIDES}
    tracked = np.unique(np.concatenate(list(chosen.values())))
    auditory = np.sort(np.concatenate([vertices.of(side, region) for side in SIDES for region in (BANKS, HESCHL)]))

    band_hz = np.array(FREQUENCIES_HZ)
    jobs = [
        (np.arange(len(vertices.points)), band_hz, _MAP_TIMES_S),
        (auditory, band_hz, COURSE_TIMES_S),
        (auditory, PICTURE_HZ, PICTURE_TIMES_S),
    ]
    whole, courses, pictures = sums = [PhaseLocking(len(rows), (len(hz), len(times))) for rows, hz, times in jobs]
    weights = _trial_weights(n_trials, generator)
    weighted = np.zeros((len(weights), len(tracked), len(band_hz), len(_Z_TIMES_S)), np.complex64)
    for run, rows in zip(runs, oriented(filters, steady), strict=True):
        kernels = [(rows[some], morlet(run.times_s, hz, times, CYCLES)) for some, hz, times in jobs]
        z_kernels = morlet(run.times_s, band_hz, _Z_TIMES_S, CYCLES)
        for batch in run.batches():
            values = projected(rows[tracked], coefficients(batch, z_kernels)).swapaxes(0, 1)
            these = weights[:, whole.n_trials : whole.n_trials + batch.shape[1]]
            weighted += projected(these, values / np.maximum(np.abs(values), 1e-18))
            for each, (its_filters, its_kernels) in zip(sums, kernels, strict=True):
                each.add(its_filters, batch, its_kernels)
            progress("Gamma synchrony", whole.n_trials / n_trials)

    resampled = _in_response(np.abs(weighted).mean(axis=2), _Z_TIMES_S)
    itpc, course = whole.itpc.mean(axis=1), courses.itpc.mean(axis=1)
    maps = _in_response(itpc, _MAP_TIMES_S) | {
        "itpc_rest": itpc[:, np.isin(_MAP_TIMES_S, _REST_TIMES_S)].mean(axis=1),
        "power_z": _in_response(whole.magnitude.mean(axis=1), _MAP_TIMES_S)["itpc_z"],
    }
    lines = {
        "itpc": course,
        "itpc_z": z_scored(course, COURSE_TIMES_S),
        "power_z": z_scored(courses.magnitude.mean(axis=1), COURSE_TIMES_S),
    }

    def place(region: str, side: str) -> Place:
        own = chosen[region, side]
        means = {name: each[:, np.isin(tracked, own)].mean(axis=1) for name, each in resampled.items()}
        return Place(
            {name: float(np.quantile(each[1:-N_BLOCKS], 1 - ALPHA)) for name, each in means.items()},
            float(np.mean(means["itpc"][:-N_BLOCKS] >= means["itpc"][0])),
            {name: each[-N_BLOCKS:] for name, each in means.items()},
            {name: each[np.isin(auditory, own)].mean(axis=0) for name, each in lines.items() if region != HEMISPHERE},
            pictures.itpc[np.isin(auditory, own)].mean(axis=0) if region != HEMISPHERE else None,
        )

    return Synchrony(
        n_trials,
        maps,
        {name: float(np.median(each[1:-N_BLOCKS].max(axis=1))) for name, each in resampled.items()},
        {region: {side: place(region, side) for side in SIDES} for region in regions},
        sounding,
        in_silence,
        early_share(steady),
    )


def _in_response(values: Array, times_s: Array) -> dict[str, Array]:
    window = _within(times_s, RESPONSE_S)
    return {"itpc": values[..., window].mean(axis=-1), "itpc_z": z_scored(values, times_s)[..., window].mean(axis=-1)}


def _trial_weights(n_trials: int, generator: np.random.Generator) -> Array:
    """(1 + surrogates + blocks, trials): the plain mean, means with random signs, and means without one block."""
    blocks = np.arange(n_trials) * N_BLOCKS // n_trials
    weights = np.concatenate(
        [
            np.ones((1, n_trials)),
            generator.choice([-1, 1], (N_SURROGATES, n_trials)),
            blocks != np.arange(N_BLOCKS)[:, None],
        ]
    )
    return (weights / np.abs(weights).sum(axis=1, keepdims=True)).astype(np.float32)


# The response's strength on a scale that does not saturate, and the ratio of two strengths.
# ITPC cannot pass 1, so a strong response that loses two thirds of its size loses far less of its ITPC. The strength is
# the amplitude, over that of the noise in one trial, at which a steady response has the measured ITPC. It is in
# proportion to the source's size, and the side with the higher ITPC always has the higher strength.


def strength(itpc: ArrayLike, n_trials: int) -> Array:
    """The amplitude over one trial's noise that gives this ITPC, after its chance level is taken off. Never zero."""
    floor = np.pi / 4 / n_trials
    locked = np.sqrt(np.maximum(np.maximum(itpc, 0) ** 2 - floor, 0) / (1 - floor))
    return np.interp(locked, _ITPC, _STRENGTHS)


@dataclass(frozen=True, eq=False)
class SkewedEstimate:
    """A positive estimate whose error may be skewed, as that of a strength near chance is."""

    value: float
    quantiles: Array  # of its error distribution, at evenly spaced levels

    @classmethod
    def strength(cls, itpc: Interval, n_trials: int) -> "SkewedEstimate":
        spread = itpc.value + itpc.standard_error * special.stdtrit(itpc.degrees_of_freedom, _LEVELS)
        return cls(float(strength(itpc.value, n_trials)), strength(spread, n_trials))

    def over(self, other: "SkewedEstimate") -> "SkewedEstimate":
        """The ratio, with the two errors taken as independent."""
        return SkewedEstimate(self.value / other.value, np.quantile(self.quantiles[:, None] / other.quantiles, _LEVELS))

    def bounds(self, confidence: float = 0.95) -> tuple[float, float]:
        low, high = np.interp([(1 - confidence) / 2, (1 + confidence) / 2], _LEVELS, self.quantiles)
        return float(low), float(high)


@dataclass(frozen=True)
class Margins:
    """The factors by which a ratio of strengths must lie beyond what head position can make."""

    of_value: float
    of_interval: float

    def limits(self, by_position: float) -> tuple[float, float]:
        """The range of ratios that are never stated.

        `by_position` is the ratio of equal sources if all noise is the sensors'. If all is the brain's, that is 1.
        """
        return min(by_position, 1) / self.of_value, max(by_position, 1) * self.of_value

    def direction(self, ratio: SkewedEstimate, by_position: float, confidence: float = 0.95) -> int:
        """-1 if the ratio is clearly under 1, +1 if it is clearly over 1, and else 0."""
        (low, high), (least, most) = ratio.bounds(confidence), self.limits(by_position)
        slack = self.of_value / self.of_interval
        return int(ratio.value > most and low > most / slack) - int(ratio.value < least and high < least * slack)


# Equal sources differ by their depth and direction, which no model of the patient knows.
BETWEEN_SIDES = Margins(1.5, 1.3)
# Those are the same in both visits, but the cleaning and the coregistration are not.
BETWEEN_VISITS = Margins(1.3, 1.1)


def left_over_right_field(lead_field: Array, whitener: Array, vertices: Vertices) -> float:
    """How much larger the field of a source in the left auditory cortex is than that of an equal one in the right.

    `lead_field` is (vertices, 3, sensors), and `whitener` (rank, sensors) that of the sensors' own noise.
    """
    auditory = [np.concatenate([vertices.of(side, region) for region in (BANKS, HESCHL)]) for side in SIDES]
    if not all(map(len, auditory)):
        auditory = [vertices.of(side, None) for side in SIDES]
    left, right = (np.mean(np.square(lead_field[each] @ whitener.T, dtype=float)) for each in auditory)
    return float(np.sqrt(left / right))
