"""Signal space separation through MNE. The spatial kind is one matrix; the temporal kind goes to a file in blocks."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..progress import Progress, silent
from ..readers import Recording
from ..readers.sensors import meg_names
from ..store.rows import stored_shape, writing_rows
from .derived import DerivedRaw
from .system import head_center_m

INNER_ORDER, OUTER_ORDER = 8, 3
WINDOW_S, CORRELATION = 10.0, 0.98
_TRIED_S, _MAG_WEIGHT, _WORSE = 10.0, 100.0, 1.01  # for judging a calibration; the weight is MaxFilter's
_HOPS_AT_ONCE = 6  # a hop is half a window


@dataclass(frozen=True, eq=False)
class Expansion:
    """All that fixes the SSS of one recording."""

    name: str
    info: Any  # of the sensors alone, with the bad ones marked
    origin_m: Array  # in the head frame
    calibration: Path | bool | None  # None for the header's own, if it has one; False for none
    cross_talk: Path | bool | None

    @classmethod
    def of(cls, recording: Recording, bad: list[str], run: Recording) -> "Expansion":
        """About the head of `run`, which is the recording itself unless that is an empty room."""
        whole = recording.raw.info
        info = mne.pick_info(whole, mne.pick_types(whole, meg=True, ref_meg=False, exclude=()), verbose="error")
        info["bads"] = [name for name in info["ch_names"] if name in bad]
        info["dev_head_t"] = run.raw.info["dev_head_t"]
        info["projs"].clear()
        info["proc_history"].clear()
        site = recording.calibration or run.calibration, recording.cross_talk or run.cross_talk
        return cls(recording.name, info, head_center_m(run.raw.info), *site)

    @property
    def good(self) -> Array:
        return ~np.isin(self.info["ch_names"], self.info["bads"])

    def operator(self) -> Array:
        """(sensors, sensors), read off by sending an identity matrix through MNE. Bad sensors' columns are zero."""
        return self.filtered(np.eye(len(self.good)))

    def model_operator(self) -> Array:
        """For fields that are computed for ideal sensors, which have no errors to correct."""
        return replace(self, calibration=False, cross_talk=False).operator()

    def has_foreign_calibration(self, raw: Any) -> bool:
        """Nothing in that file names its system, and its sensors' places are those of any. But with the system's own,
        the expansion explains more of the data than without, and with another's less.
        """
        good, count = self.good, round(_TRIED_S * raw.info["sfreq"])
        start = max(0, (raw.n_times - count) // 2)
        data = raw.get_data(self.info["ch_names"], start, start + count, verbose="error")[good]
        if (data := data[:, np.isfinite(data).all(axis=0)]).shape[1] < 2:
            return False
        weights = np.where(np.array(self.info.get_channel_types()) == "mag", _MAG_WEIGHT, 1)[good, None]
        data = weights * (data - data.mean(axis=1, keepdims=True))

        def unexplained(calibration: Path | bool | None) -> float:
            with self._failures():
                basis = mne.preprocessing.compute_maxwell_basis(
                    self.info,
                    origin=self.origin_m,
                    int_order=INNER_ORDER,
                    ext_order=OUTER_ORDER,
                    calibration=calibration,
                    regularize=None,
                    bad_condition="ignore",
                    verbose="error",
                )[0]
            axes = np.linalg.qr(weights * basis[good])[0]
            return float(np.linalg.norm(data - axes @ (axes.T @ data)))

        return unexplained(self.calibration) > _WORSE * unexplained(False)

    def filtered(self, data: Array, window: int | None = None) -> Array:
        """With a window, in samples, it is tSSS."""
        with self._failures():
            return mne.preprocessing.maxwell_filter(
                mne.io.RawArray(data, self.info, verbose="error"),
                origin=self.origin_m,
                int_order=INNER_ORDER,
                ext_order=OUTER_ORDER,
                calibration=self.calibration,
                cross_talk=self.cross_talk,
                st_duration=window and window / self.info["sfreq"],
                st_correlation=CORRELATION,
                verbose="error",
            ).get_data()

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except (RuntimeError, ValueError, LookupError, AssertionError) as error:
            files = " and ".join(path.name for path in (self.calibration, self.cross_talk) if isinstance(path, Path))
            remedy = "Check its head position and its bad sensors" + (f", and that its site made {files}" * bool(files))
            raise InputError(f"SSS of {self.name} failed ({str(error).strip('. ')[:200]}). {remedy}.") from error


def spatial(raw: Any, expansion: Expansion, replaced: Array, operator: Array) -> Any:
    """`replaced` selects the sensors that take their new values."""
    names = np.array(expansion.info["ch_names"])
    rows = [raw.ch_names.index(name) for name in names[expansion.good]]
    matrix = operator[np.ix_(replaced, expansion.good)]
    return DerivedRaw(raw, _header(raw, expansion), list(names[replaced]), lambda data, *_: matrix @ data[rows])


def temporal(raw: Any, expansion: Expansion, replaced: Array, path: Path, progress: Progress = silent) -> Any:
    """The file at `path` is written when it is first read from."""

    def read(_: Array, start: int, stop: int) -> Array:
        if not stored_shape(path):
            _write_temporal(raw, expansion, path, progress)
        return np.load(path, mmap_mode="r")[start:stop, replaced].T

    return DerivedRaw(raw, _header(raw, expansion), list(np.array(expansion.info["ch_names"])[replaced]), read)


def _header(raw: Any, expansion: Expansion) -> Any:
    """The file's projections go, as in MaxFilter: their patterns are those of the data before SSS."""
    info, sensors = raw.info.copy(), set(meg_names(raw.info))
    info["bads"] = [name for name in info["bads"] if name not in sensors] + list(expansion.info["bads"])
    info["projs"][:] = [each for each in info["projs"] if not sensors.intersection(each["data"]["col_names"])]
    return info


def _write_temporal(raw: Any, expansion: Expansion, path: Path, progress: Progress) -> None:
    """Windows overlap by half. Blocks begin on a hop and have one to spare on each side, so no seam is made."""
    total, good = int(raw.n_times), expansion.good
    hop = min(round(WINDOW_S * raw.info["sfreq"] / 2), total // 2)
    starts = list(range(0, total - 2 * hop + 1, _HOPS_AT_ONCE * hop))
    with writing_rows(path, (total, len(good))) as file:
        for start, stop in zip(starts, [*starts[1:], total], strict=True):
            progress("tSSS", start / total)
            first = max(0, start - hop)
            data = raw.get_data(expansion.info["ch_names"], first, min(stop + hop, total), verbose="error")
            missing = ~np.isfinite(data[good]).all(axis=0)
            data[~good], data[:, missing] = 0, 0
            data = expansion.filtered(data, 2 * hop)
            data[:, missing] = np.nan
            file.write(np.ascontiguousarray(data[:, start - first : stop - first].T, "<f4").data)
    progress("tSSS", 1)
