"""One run's connectivity: from its cleaned sensors, less any evoked response, to each pair's Fisher z."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy import sparse
from scipy.sparse.linalg import cg

from ...arrays import Array
from ...geometry import Grid
from ...measures.power import N_SUMS, RATE_HZ, SETTLING_S, analytic_bands, power_parts, power_sums
from ...progress import Progress
from ...readers.meg.events import Events
from ...sources import Band, Epochs, Reader, minimum_norm
from ...sources.beamformer import leakage_gains
from ...stats.intervals import Estimates
from ...study import Run, Whitened
from ...study.epochs import are_clean
from ...threads import mapped
from .settings import PASSBAND_HZ, STEP_MS, WINDOW_MS, NetworkSettings

MIN_TRIALS = 5
N_PATTERNS = 3  # of each response, whose size may change from trial to trial
_BEFORE_S, _FADE_S = 0.5, 0.2  # the zero-phase high-pass spreads a response to before its event
_RIDGE = 1e-3  # of one trial; events at a fixed distance cannot be told apart

BLOCK_S = 10.0  # longer than most swings of power, so that blocks are nearly independent
_FEWEST_BLOCKS, _MOST_BLOCKS = 4, 40
_PIECE_S, _MARGIN_S = 20.0, 1.0
_WINDOW, _STEP = (round(ms * RATE_HZ / 1000) for ms in (WINDOW_MS, STEP_MS))


# The evoked response of a task run, fitted to its events and taken out of the seeds' signals.


@dataclass(frozen=True, eq=False)
class Evoked:
    starts: Array  # the first sample of each event's window, ascending
    kinds: Array  # of each event, as an index
    responses: Array  # (kinds, samples, signals)
    patterns: Array  # (kinds, N_PATTERNS, samples, signals), orthonormal
    sizes: Array  # (events, N_PATTERNS): how much more of each a trial has than the mean
    lost: Array  # (events, samples): the share of the ongoing variance that goes with the mean

    def removed(self, signals: Array, start: int) -> Array:
        """The signals (samples, signals), which begin at sample `start`, without the evoked responses.

        A mean holds a share of each trial's ongoing activity. That is made up for, or every source's power would dip
        after each event, which is coupling too.
        """
        signals, lost, length = signals.copy(), np.zeros(len(signals), signals.dtype), self.responses.shape[1]
        for event in range(*np.searchsorted(self.starts, [start - length + 1, start + len(signals)])):
            kind, offset = self.kinds[event], self.starts[event] - start
            here, part = slice(max(offset, 0), offset + length), slice(max(-offset, 0), len(signals) - offset)
            signals[here] -= self.responses[kind, part] + np.tensordot(
                self.sizes[event], self.patterns[kind][:, part], 1
            )
            lost[here] += self.lost[event, part]
        return signals / np.sqrt(1 - np.minimum(lost, 0.5))[:, None]


def fit_evoked(
    read: Reader, clean: Array, rate_hz: float, events: Events, seconds: float
) -> tuple[Evoked | None, dict[str, int]]:
    """Each kind of event's response, fitted by least squares so that they may overlap, and its clean trials.

    Kinds with under `MIN_TRIALS` are left in; None if all are.
    """
    length = round((_BEFORE_S + seconds + _FADE_S) * rate_hz)
    starts = np.round((events.onsets_s - _BEFORE_S) * rate_hz).astype(int)
    is_whole = are_clean(clean, np.c_[starts, starts + length])
    names, kinds = np.unique(events.codes, return_inverse=True)
    counts = np.bincount(kinds[is_whole], minlength=len(names))
    trials, enough = dict(zip(map(str, names), counts.tolist(), strict=True)), counts >= MIN_TRIALS
    if not enough.any():
        return None, trials
    used = enough[kinds]
    starts, is_whole, kinds, counts = starts[used], is_whole[used], np.cumsum(enough)[kinds[used]] - 1, counts[enough]

    # A step at a window's edge would be a click in every band and source at once.
    fade = scipy.signal.windows.tukey(length, 2 * _FADE_S * rate_hz / length).astype(np.float32)
    responses = _least_squares(read, starts[is_whole], kinds[is_whole], length) * fade[:, None]
    courses, _, places = np.linalg.svd(responses, full_matrices=False)
    patterns = np.einsum("ktp,kps->kpts", courses[..., :N_PATTERNS], places[:, :N_PATTERNS])
    lost = np.where(is_whole[:, None], 2 * fade - fade**2, -(fade**2)) / counts[kinds, None].astype(np.float32)
    sizes = np.zeros((len(starts), N_PATTERNS), np.float32)
    mean = Evoked(starts, kinds, responses, patterns, sizes.copy(), np.zeros_like(lost))
    for event in np.flatnonzero(is_whole):
        at = starts[event]
        sizes[event] = np.tensordot(patterns[kinds[event]], mean.removed(read(at, at + length), at))
    return replace(mean, sizes=sizes, lost=lost), trials


def _least_squares(read: Reader, starts: Array, kinds: Array, length: int) -> Array:
    """(kinds, samples, signals)."""
    samples, lags = (starts[:, None] + np.arange(length)).ravel(), (length * kinds[:, None] + np.arange(length)).ravel()
    design = sparse.csr_array((np.ones(len(samples)), (samples, lags)))
    normal = (design.T @ design + _RIDGE * sparse.eye_array(design.shape[1])).tocsr()
    sums = np.array([sum(read(at, at + length) for at in starts[kinds == kind]) for kind in np.unique(kinds)], float)
    solved = [cg(normal, column, rtol=1e-4)[0] for column in sums.reshape(-1, sums.shape[2]).T]
    return np.transpose(solved).reshape(sums.shape).astype(np.float32)


@dataclass(frozen=True, eq=False)
class RunCoupling:
    z: Estimates  # (3, bands, pairs): as measured, from the shared signal alone, and from its lagged part
    n_windows: int
    trials: dict[str, int]  # the clean ones, by kind of event


def couple_run(
    run: Run,
    data: Whitened,
    grid: Grid,
    sources: Array,
    pairs: Array,
    bands: list[Band],
    events: Events | None,
    settings: NetworkSettings,
    progress: Progress,
) -> RunCoupling:
    """One run's Fisher z for each band and pair. `sources` index the grid by seed, and `pairs` (n, 2) the seeds."""
    lead_field, cleaned = run.lead_field(grid, settings), run.cleaned(PASSBAND_HZ, settings)
    fields = lead_field.reshape(-1, lead_field.shape[2]) @ data.whitener.T.astype(np.float32)
    fields = fields.reshape(len(lead_field), 3, -1)
    filters = minimum_norm(fields, snr=settings.snr)[sources]
    gains = leakage_gains(filters, fields[sources])
    weights = filters.reshape(3 * len(sources), -1) @ data.whitener
    # In A m, a power's square would be lost in single precision.
    weights = (weights / np.sqrt(np.mean((filters @ data.covariance) * filters) * filters.shape[2])).T.astype(
        np.float32
    )

    def read(start: int, stop: int) -> Array:
        return cleaned.filtered.sensors(start, stop) @ weights

    evoked, trials = None, dict[str, int]()
    if events:
        evoked, trials = fit_evoked(read, cleaned.clean, data.epochs.rate_hz, events, settings.evoked_s)

    def ongoing(start: int, stop: int) -> Array:
        return evoked.removed(read(start, stop), start) if evoked else read(start, stop)

    sums = block_sums(ongoing, data.epochs, gains, pairs, bands, progress)
    return RunCoupling(jackknifed_z(sums), round(sums[:, 0, 0, 0, -1].sum()), trials)


def block_sums(
    read: Reader, epochs: Epochs, gains: Array, pairs: Array, bands: list[Band], progress: Progress
) -> Array:
    """(blocks, bands, 2, pairs, N_SUMS), for both directions of each pair. No filter or window crosses a gap."""
    directed, gains, rate_hz = np.concatenate([pairs, pairs[:, ::-1]]), gains.astype(np.float32), epochs.rate_hz
    n_blocks = int(np.clip(epochs.seconds // BLOCK_S, _FEWEST_BLOCKS, _MOST_BLOCKS))
    sums, pieces = np.zeros((n_blocks, len(bands), 2 * len(pairs), N_SUMS)), list(_pieces(epochs, n_blocks))

    def summed(signals: Array, start: int, stop: int) -> Array:
        analytic, its_hz = analytic_bands(signals.T.reshape(-1, 3, len(signals)), rate_hz, bands)
        windows = slice(round(start * its_hz / rate_hz), round(stop * its_hz / rate_hz) + _WINDOW - 1)
        return np.array(
            [power_sums(np.ascontiguousarray(each[..., windows]), gains, directed, _WINDOW, _STEP) for each in analytic]
        )

    for first in range(0, len(pieces), 8):  # a few at a time, so that memory stays the same for any duration
        some = pieces[first : first + 8]
        jobs = [(read(early, late), start - early, stop - early) for _, early, start, stop, late in some]
        for (block, *_), its_sums in zip(some, mapped(lambda job: summed(*job), jobs), strict=True):
            sums[block] += its_sums
        progress("Band-limited power", min((first + 8) / len(pieces), 1))
    return sums.reshape(n_blocks, len(bands), 2, len(pairs), N_SUMS)


def jackknifed_z(sums: Array) -> Estimates:
    """Fisher z (3, bands, pairs) with errors, from `block_sums`. A pair has the mean of its two directions."""
    total = sums.sum(axis=0)
    replicates = np.array([power_parts(total - block).mean(axis=-2) for block in sums])
    return Estimates.jackknifed(power_parts(total).mean(axis=-2), replicates)


def _pieces(epochs: Epochs, n_blocks: int) -> Iterator[tuple[int, int, int, int, int]]:
    """A block, and samples: where reading starts, where windows start from and until, and where reading stops."""
    settling, margin = round(SETTLING_S * epochs.rate_hz), round(_MARGIN_S * epochs.rate_hz)
    blocks = np.arange(len(epochs.starts)) * n_blocks // len(epochs.starts)
    for stretch in np.split(np.arange(len(blocks)), np.flatnonzero(np.diff(epochs.starts) != epochs.length) + 1):
        first, last = epochs.starts[stretch[0]], epochs.starts[stretch[-1]] + epochs.length
        last_start = last - settling - round(WINDOW_MS / 1000 * epochs.rate_hz)
        for block, members in itertools.groupby(stretch, blocks.__getitem__):
            starts = epochs.starts[list(members)]
            for part in np.array_split(starts, np.ceil(len(starts) * epochs.length / epochs.rate_hz / _PIECE_S)):
                start, stop = max(part[0], first + settling), min(part[-1] + epochs.length, last_start)
                yield int(block), max(start - margin, first), start, stop, min(stop + margin, last)
