"""A recording whose sensors are worked out from another's as they are read, so that it takes no memory."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..arrays import Array
from ..progress import Progress
from ..readers.meg.sensors import meg_names
from ..store.cache import stored_shape, writing_rows
from .system import unbroken_stretches

# From all channels' samples, and their start and stop, to new values; or to None, if it has changed them in place.
Rework = Callable[[Array, int, int], Array | None]
Blocks = Callable[[int, int], Iterator[Array]]  # from an unbroken stretch to its (sensors, samples), in order


class DerivedRaw(mne.io.BaseRaw):
    """`source`, with the channels `names` replaced by what `rework` gives."""

    def __init__(self, source: Any, info: Any, names: list[str], rework: Rework) -> None:
        rows, first = [source.ch_names.index(name) for name in names], source.first_samp

        def read(start: int, stop: int, wanted: Any) -> Array:
            if not np.isin(picks := np.arange(info["nchan"])[wanted], rows).any():  # as a whole run's triggers
                return source.get_data(picks, start - first, stop - first, verbose="error")
            data = source.get_data(None, start - first, stop - first, verbose="error")
            if (values := rework(data, start - first, stop - first)) is not None:
                data[rows] = values
            return data[wanted]

        extras = {"read": read, "cals": np.array([each["cal"] * each["range"] for each in info["chs"]])}
        super().__init__(info, first_samps=[first], last_samps=[source.last_samp], raw_extras=[extras], verbose="error")
        marks = source.annotations
        self.annotations.append(marks.onset, marks.duration, marks.description, ch_names=marks.ch_names)

    def _read_segment_file(
        self, data: Array, idx: Any, fi: int, start: int, stop: int, cals: Array, mult: Array | None
    ) -> None:
        extras = self._raw_extras[fi]
        values = extras["read"](start, stop, idx)
        data[:] = values if mult is None else mult @ (values / extras["cals"][idx, None])


def stored_raw(
    source: Any, info: Any, replaced: Array, path: Path, blocks: Blocks, stage: str, progress: Progress
) -> DerivedRaw:
    """A recording whose `replaced` (sensors,) sensors are read from `path`. The first read writes it from `blocks`."""

    def write() -> None:
        with writing_rows(path, (int(source.n_times), len(replaced))) as file:
            done = 0
            for first, last in unbroken_stretches(source):
                for block in blocks(first, last):
                    file.write(np.ascontiguousarray(block.T, "<f4").data)
                    progress(stage, (done := done + block.shape[1]) / source.n_times)

    def read(_: Array, start: int, stop: int) -> Array:
        if not stored_shape(path):
            write()
        return np.load(path, mmap_mode="r")[start:stop, replaced].T

    return DerivedRaw(source, info, list(np.array(meg_names(source.info))[replaced]), read)
