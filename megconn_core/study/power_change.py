"""The change of a band's power after events against their baseline, at each source, for any protocol.

One beamformer serves baseline and response, so that it favors neither. The trials' average is taken out first: an
evoked field is no change of a rhythm. Trials are summed into a fixed number of blocks, which are the units of the
bootstrap and of the test against chance, so memory does not grow with their number.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..geometry import Grid
from ..sources import Band, oriented_lead_field, scalar_beamformer
from ..store import key_of
from .epochs import Trials, Window, cut_trials
from .run import Run, Whitened
from .settings import AnalysisSettings
from .study import Study

FRAME_S = 0.1
OUTLIER = 3.0  # a trial with this many times the median trial's power is left out
N_FLIPS = 2000

_SAMPLES_IN_FRAME = 3  # complex ones, which hold all of a band that is up to 30 Hz wide
_KERNEL_S = 0.4
_MOST_BLOCKS = 48
_FEWEST_IN_RUN = 5  # trials; fewer give neither an average nor a covariance
_EPOCHS_FOR_RANK = 60
_AT_ONCE = 2048  # sources


@dataclass(frozen=True)
class PowerWindows:
    """What is compared. Times are in seconds from the event."""

    band_hz: Band
    baseline_s: Window
    active_s: Window
    after_s: float = 0.3  # the time course goes on so long after the later of the two

    @property
    def frame_times_s(self) -> Array:
        """(frames,): the middle of each."""
        first, last = min(*self.baseline_s, *self.active_s), max(*self.baseline_s, *self.active_s) + self.after_s
        return (np.arange(np.floor(first / FRAME_S + 1e-6), np.ceil(last / FRAME_S - 1e-6)) + 0.5) * FRAME_S

    @property
    def times_s(self) -> Array:
        """(frames x 3,): where the band's signal is sampled."""
        offsets_s = (np.arange(_SAMPLES_IN_FRAME) - (_SAMPLES_IN_FRAME - 1) / 2) * FRAME_S / _SAMPLES_IN_FRAME
        return (self.frame_times_s[:, None] + offsets_s).ravel()

    @property
    def trial_s(self) -> Window:
        """The time around an event that must be clean."""
        return float(self.times_s[0] - _KERNEL_S / 2), float(self.times_s[-1] + _KERNEL_S / 2)

    def means(self) -> Array:
        """(2 + frames, samples): the weights that give the mean of the baseline, the active window and each frame."""
        times_s = self.times_s
        windows = [(times_s > start) & (times_s < stop) for start, stop in (self.baseline_s, self.active_s)]
        members = np.vstack([windows, np.repeat(np.eye(len(self.frame_times_s)), _SAMPLES_IN_FRAME, axis=1)])
        return (members / members.sum(axis=1, keepdims=True)).astype(np.float32)

    def kernels(self, times_s: Array) -> Array:
        """(len(times_s), 2 x samples): from a trial to the real and then the imaginary parts of the band's signal."""
        (low_hz, high_hz), lags_s = self.band_hz, times_s[:, None] - self.times_s
        taper = np.cos(np.pi * lags_s / _KERNEL_S) ** 2 * (np.abs(lags_s) < _KERNEL_S / 2)
        low_pass = taper * np.sinc((high_hz - low_hz) * lags_s)
        kernels = np.sqrt(2) * low_pass / low_pass.sum(axis=0) * np.exp(-1j * np.pi * (low_hz + high_hz) * lags_s)
        return np.hstack([kernels.real, kernels.imag]).astype(np.float32)


@dataclass(frozen=True, eq=False)
class BandTrials:
    """One run's usable trials."""

    run: Run
    data: Whitened  # its epochs are the trials' time
    trials: Trials

    def __len__(self) -> int:
        return len(self.trials.onsets_s)


@dataclass(frozen=True, eq=False)
class PowerChange:
    """Power is summed over each block's trials, in units of that source's mean power in the block's run."""

    counts: Array  # (blocks,): trials
    baseline: Array  # (blocks, sources) float32
    active: Array  # (blocks, sources) float32
    frames: Array  # (blocks, frames, sources) float32
    times_s: Array  # (frames,)

    @property
    def n_trials(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def decrease(self) -> Array:
        """(sources,): the share of the baseline's power that is gone in the active window; negative for a rise."""
        return 1 - self.active.sum(axis=0) / self.baseline.sum(axis=0)

    @cached_property
    def decrease_in_time(self) -> Array:
        """(frames, sources), as `decrease`."""
        return 1 - self.frames.sum(axis=0) / self.baseline.sum(axis=0)

    @cached_property
    def t(self) -> Array:
        """(sources,): Student's t of the decrease over the blocks."""
        return self._t_of(self._unit_differences.sum(axis=0))

    def chance_t(self, seed: int, among: Array | None = None) -> Array:
        """(N_FLIPS,): the largest t `among` some sources (bool), with baseline and window swapped in random blocks.

        A source whose own t is beyond 99% of these decreases at p < 0.01, allowing for the number of sources.
        """
        signs = np.random.default_rng([seed, 1]).choice(np.array([-1, 1], np.float32), (N_FLIPS, len(self.counts)))
        units = self._unit_differences if among is None else self._unit_differences[:, among]
        parts = [(signs @ units[:, at : at + _AT_ONCE]).max(axis=1) for at in range(0, units.shape[1], _AT_ONCE)]
        return self._t_of(np.max(parts, axis=0))

    def resamples(self, count: int, seed: int) -> Array:
        """(count, blocks) float32: how often each block is drawn in each sample of a bootstrap."""
        n_blocks = len(self.counts)
        drawn = np.random.default_rng([seed, 2]).multinomial(n_blocks, np.full(n_blocks, 1 / n_blocks), count)
        return drawn.astype(np.float32)

    def of_blocks(self, chosen: Array | slice) -> "PowerChange":
        """The same for some of the blocks, such as `slice(0, None, 2)` for the odd ones."""
        parts = {name: getattr(self, name)[chosen] for name in ("counts", "baseline", "active", "frames")}
        return replace(self, **parts)

    def of_sources(self, chosen: Array) -> "PowerChange":
        """The same for some of the sources."""
        return replace(self, **{name: getattr(self, name)[..., chosen] for name in ("baseline", "active", "frames")})

    def during(self, window_s: Window) -> "PowerChange":
        """With the frames of another time in place of the active window."""
        is_within = (self.times_s > window_s[0]) & (self.times_s < window_s[1])
        return replace(self, active=self.frames[:, is_within].mean(axis=1))

    @cached_property
    def _unit_differences(self) -> Array:
        differences = (self.baseline - self.active) / np.sqrt(self.counts, dtype=np.float32)[:, None]
        return differences / np.maximum(np.linalg.norm(differences, axis=0), 1e-12)

    def _t_of(self, sums: Array) -> Array:
        """From the sums of differences whose squares add up to 1."""
        n_blocks = len(self.counts)
        return sums * np.sqrt((n_blocks - 1) / np.maximum(n_blocks - sums**2, 1e-6))


def band_trials(
    study: Study, onsets_s: Sequence[Array], windows: PowerWindows, settings: AnalysisSettings
) -> list[BandTrials]:
    """The clean trials at each run's onsets, in the settings' passband. A run with under five of them is left out."""
    usable = []
    for run, its_onsets_s in zip(study.runs, onsets_s, strict=True):
        if len(its_onsets_s) < _FEWEST_IN_RUN:
            continue
        cleaned = run.cleaned(settings.passband_hz, settings)
        _require_band(run, windows.band_hz, cleaned.filtered.high_hz)
        trials = cut_trials(cleaned, its_onsets_s, windows.trial_s)
        if len(trials.onsets_s) < _FEWEST_IN_RUN:
            continue
        with study.workspace.timing("sources"):
            data = run.whitened(settings.passband_hz, windows.band_hz, settings, _EPOCHS_FOR_RANK)
            trials = replace(trials, operator=data.whitener)
            power = np.concatenate([np.square(each).mean(axis=(0, 2)) for each in _band_signals(trials, windows)])
        trials = replace(trials, onsets_s=trials.onsets_s[power <= OUTLIER * np.median(power)])
        if len(trials.onsets_s) >= _FEWEST_IN_RUN:
            usable.append(BandTrials(run, replace(data, epochs=trials.covered()), trials))
    return usable


def measure_power_change(
    runs: Sequence[BandTrials], grid: Grid, windows: PowerWindows, settings: AnalysisSettings, loading: float = 0.05
) -> PowerChange:
    """Over at least one run of `band_trials`. Each has its own filters, and counts by its number of trials.

    `loading` is added to the covariance's diagonal, as a share of its mean.
    """
    n_trials, parts = sum(map(len, runs)), []
    for each in runs:
        n_blocks = min(len(each), max(1, _MOST_BLOCKS * len(each) // n_trials))
        data = each.run.source_key(grid, settings.passband_hz, settings), each.trials.onsets_s
        key = key_of(data, windows, n_blocks, loading)

        def compute(each: BandTrials = each, n_blocks: int = n_blocks) -> PowerChange:
            return _in_run(each, each.run.lead_field(grid, settings), windows, n_blocks, loading)

        parts.append(each.run.workspace.step("sources", "power-change", key, PowerChange, compute))
    counts, baseline, active, frames = (
        np.concatenate([getattr(it, name) for it in parts]) for name in ("counts", "baseline", "active", "frames")
    )
    return PowerChange(counts, baseline, active, frames, windows.frame_times_s)


def _require_band(run: Run, band_hz: Band, high_hz: float) -> None:
    low_hz = run.recording.raw.info["highpass"] or 0
    if min(band_hz[1], high_hz) - max(band_hz[0], low_hz) < (band_hz[1] - band_hz[0]) / 2:
        raise InputError(
            f"{run.recording.name} holds only {low_hz:g}–{high_hz:g} Hz, which is too little of the band "
            f"{band_hz[0]:g}–{band_hz[1]:g} Hz. Give the run unfiltered, or choose another band."
        )


def _band_signals(trials: Trials, windows: PowerWindows) -> Iterator[Array]:
    """A few trials at a time, as (rank, trials, 2 x samples)."""
    kernels = windows.kernels(trials.times_s)
    for batch in trials.batches():
        yield (batch.reshape(-1, len(kernels)) @ kernels).reshape(*batch.shape[:2], -1)


def _average_and_covariance(trials: Trials, windows: PowerWindows) -> tuple[Array, Array]:
    """The band's evoked field (rank, 2 x samples), and the covariance (rank, rank) of what it leaves."""
    rank, n_trials = len(trials.operator), len(trials.onsets_s)
    total, products = np.zeros((rank, 2 * len(windows.times_s))), np.zeros((rank, rank))
    for signals in _band_signals(trials, windows):
        rows = signals.reshape(rank, -1).astype(float)
        total += signals.sum(axis=1, dtype=float)
        products += rows @ rows.T
    covariance = (products - total @ total.T / n_trials) / (n_trials * len(windows.times_s))
    return (total / n_trials).astype(np.float32), covariance


def _filters(lead_field: Array, whitener: Array, covariance: Array, loading: float) -> Array:
    """Scalar filters (sources, rank) whose mean output power is 1."""
    loaded = covariance + loading * np.trace(covariance) / len(covariance) * np.eye(len(covariance))
    filters = np.empty((len(lead_field), len(whitener)), np.float32)
    for start in range(0, len(lead_field), _AT_ONCE):
        some = slice(start, start + _AT_ONCE)
        rows = scalar_beamformer(oriented_lead_field(lead_field[some], whitener, None), loaded, 0)
        filters[some] = rows / np.sqrt(np.vecdot(rows @ covariance, rows))[:, None]
    return filters


def _in_run(run: BandTrials, lead_field: Array, windows: PowerWindows, n_blocks: int, loading: float) -> PowerChange:
    average, covariance = _average_and_covariance(run.trials, windows)
    filters = _filters(lead_field, run.data.whitener, covariance, loading)
    means = np.tile(windows.means(), 2)
    blocks, done = np.arange(len(run)) * n_blocks // len(run), 0
    power = np.zeros((n_blocks, len(means), len(filters)), np.float32)
    for signals in _band_signals(run.trials, windows):
        for trial in signals.swapaxes(0, 1):
            power[blocks[done]] += means @ np.square((trial - average).T @ filters.T)
            done += 1
        run.run.workspace.progress("Power in each trial", done / len(run))
    return PowerChange(np.bincount(blocks), power[:, 0], power[:, 1], power[:, 2:], windows.frame_times_s)
