"""One run's connectivity: from its cleaned sensors to each pair's Fisher z, block by block."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...geometry import Grid
from ...measures.power import N_SUMS, RATE_HZ, SETTLING_S, analytic_bands, power_parts, power_sums
from ...progress import Progress
from ...readers.events import Events
from ...sources import Band, Epochs, Reader, minimum_norm
from ...sources.leakage import leakage_gains
from ...stats.pooled import Estimates
from ...study import Run, Whitened
from ...threads import mapped
from .evoked import fit_evoked
from .settings import PASSBAND_HZ, STEP_MS, WINDOW_MS, NetworkSettings

BLOCK_S = 10.0  # longer than most swings of power, so that blocks are nearly independent
_FEWEST_BLOCKS, _MOST_BLOCKS = 4, 40
_PIECE_S, _MARGIN_S = 20.0, 1.0
_WINDOW, _STEP = (round(ms * RATE_HZ / 1000) for ms in (WINDOW_MS, STEP_MS))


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
    """`sources` are the seeds' places in the grid, and `pairs` (pairs, 2) are indices of seeds."""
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
    """The correction is not symmetric, so a pair has the mean of its two directions."""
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
