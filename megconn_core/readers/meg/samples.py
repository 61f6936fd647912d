"""A recording whose samples lie in a plain array on disk. Only what is asked for is read."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ...arrays import Array

Read = Callable[[Array, int, int], Array]  # from channels' numbers, start and stop, to their values as stored


class StoredRaw(mne.io.BaseRaw):
    """A recording that gets its samples from `read`. Each channel's `cal` in `info` turns them into SI units."""

    def __init__(self, info: Any, n_samples: int, path: Path, read: Read) -> None:
        extras = {"read": read, "rows": np.arange(info["nchan"])}
        super().__init__(info, last_samps=[n_samples - 1], filenames=[path], raw_extras=[extras], verbose="error")

    def _read_segment_file(
        self, data: Array, idx: Any, fi: int, start: int, stop: int, cals: Array, mult: Array | None
    ) -> None:
        extras = self._raw_extras[fi]
        values = extras["read"](extras["rows"][idx], start, stop)
        data[:] = values * cals if mult is None else mult @ values


def by_trials(files: Sequence[tuple[Path, int]], offset: int, n_channels: int, trial_samples: int) -> Read:
    """A reader of files of (trials, channels, samples) in big-endian integers, each given with its number of trials."""
    firsts = np.cumsum([0, *(n_trials for _, n_trials in files)])

    def read(rows: Array, start: int, stop: int) -> Array:
        values = np.empty((len(rows), stop - start), np.int32)
        for trial in range(start // trial_samples, -(-stop // trial_samples)):
            part, begin = int(np.searchsorted(firsts, trial, "right")) - 1, trial * trial_samples
            low, high = max(start, begin), min(stop, begin + trial_samples)
            with files[part][0].open("rb", buffering=0) as file:
                for into, row in zip(values[:, low - start : high - start], rows.tolist(), strict=True):
                    before = ((trial - int(firsts[part])) * n_channels + row) * trial_samples + low - begin
                    file.seek(offset + 4 * int(before))
                    into[:] = np.frombuffer(file.read(4 * (high - low)), ">i4", high - low)
        return values

    return read


def by_samples(path: Path, n_channels: int, dtype: str) -> Read:
    """A reader of a file of (samples, channels)."""
    frame = np.dtype((dtype, n_channels))
    step = max(1, 2**24 // frame.itemsize)

    def read(rows: Array, start: int, stop: int) -> Array:
        values = np.empty((len(rows), stop - start))
        for low in range(start, stop, step):
            count = min(step, stop - low)
            block = np.fromfile(path, frame, count, offset=int(low) * frame.itemsize).reshape(count, n_channels)
            values[:, low - start : low - start + count] = block[:, rows].T
        return values

    return read
