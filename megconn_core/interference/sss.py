"""Signal space separation by MNE. The spatial kind is one matrix; what varies in time goes to a file in blocks."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..progress import Progress, silent
from ..readers import Recording
from ..readers.meg.sensors import meg_names
from .derived import DerivedRaw, stored_raw
from .movement import Movement, displacement_mm
from .system import head_center_m

INNER_ORDER, OUTER_ORDER = 8, 3
WINDOW_S, CORRELATION = 10.0, 0.98
_TRIED_S, _MAG_WEIGHT, _WORSE = 10.0, 100.0, 1.01  # for judging a calibration; the weight is MaxFilter's
_SHORTEST_WINDOW_S = 2.0  # a shorter piece between two seams gets plain SSS
_STEP_MM = 1.0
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
        """The expansion about the head of `run`, which is the recording itself unless that is an empty room."""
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
        """As `operator`, without calibration and cross-talk: for fields that were computed for ideal sensors."""
        return replace(self, calibration=False, cross_talk=False).operator()

    def has_foreign_calibration(self, raw: Any) -> bool:
        """Whether the fine calibration seems to be another system's.

        The file does not name its system. With the right one, the expansion explains more of the data than with none,
        and with a wrong one less.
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

    def filtered(self, data: Array, window: int | None = None, positions: Array | None = None) -> Array:
        """`data` (sensors, samples) after SSS.

        With a `window`, in samples, it is tSSS. With `positions`, in MNE's table, it compensates for movement.
        """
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
                head_pos=positions,
                mc_interp="hann",
                verbose="error",
            ).get_data(self.info["ch_names"])

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except (RuntimeError, ValueError, LookupError, AssertionError) as error:
            files = " and ".join(path.name for path in (self.calibration, self.cross_talk) if isinstance(path, Path))
            remedy = "Check its head position and its bad sensors" + (
                f", and that its site made {files}" if files else ""
            )
            raise InputError(f"SSS of {self.name} failed ({str(error).strip('. ')[:200]}). {remedy}.") from error


def spatial_sss(raw: Any, expansion: Expansion, replaced: Array, operator: Array) -> Any:
    """The recording after spatial SSS by `operator` (sensors, sensors). Only the `replaced` sensors change."""
    names = np.array(expansion.info["ch_names"])
    rows = [raw.ch_names.index(name) for name in names[expansion.good]]
    matrix = operator[np.ix_(replaced, expansion.good)]
    return DerivedRaw(raw, _header(raw, expansion), list(names[replaced]), lambda data, *_: matrix @ data[rows])


def time_varying_sss(
    raw: Any,
    expansion: Expansion,
    replaced: Array,
    path: Path,
    progress: Progress = silent,
    *,
    is_temporal: bool = True,
    movement: Movement | None = None,
) -> Any:
    """The recording after tSSS, compensation of movement, or both. The first read computes it into `path`."""
    stage = "tSSS" if is_temporal else "Compensating for movement"
    blocks = partial(_blocks, raw, expansion, is_temporal, movement)
    return stored_raw(raw, _header(raw, expansion), replaced, path, blocks, stage, progress)


def _header(raw: Any, expansion: Expansion) -> Any:
    """The file's projections go, as in MaxFilter: their patterns are those of the data before SSS."""
    info, sensors = raw.info.copy(), set(meg_names(raw.info))
    info["bads"] = [name for name in info["bads"] if name not in sensors] + list(expansion.info["bads"])
    info["projs"][:] = [each for each in info["projs"] if not sensors.intersection(each["data"]["col_names"])]
    return info


def _blocks(
    raw: Any, expansion: Expansion, is_temporal: bool, movement: Movement | None, first: int, last: int
) -> Iterator[Array]:
    """Windows overlap by half. Blocks begin on a hop and have one to spare on each side, so no seam is made."""
    good, rate_hz, offsets = expansion.good, raw.info["sfreq"], None
    hop = max(1, min(round(WINDOW_S * rate_hz / 2), (last - first) // 2))
    starts = list(range(first, max(first, last - 2 * hop) + 1, _HOPS_AT_ONCE * hop))
    for start, stop in zip(starts, [*starts[1:], last], strict=True):
        begin, end = max(first, start - hop), min(stop + hop, last)
        data = raw.get_data(expansion.info["ch_names"], begin, end, verbose="error")
        missing = ~np.isfinite(data[good]).all(axis=0)
        data[~good], data[:, missing] = 0, 0
        if movement and not missing.all():  # the sensors' offsets would otherwise move with the head
            offsets = data[:, ~missing].mean(axis=1, keepdims=True) if offsets is None else offsets
            data[:, ~missing] -= offsets
        if data.any():
            positions = _positions(movement, begin / rate_hz, (end - 1) / rate_hz) if movement else None
            has_window = is_temporal and 2 * hop >= _SHORTEST_WINDOW_S * rate_hz
            data = expansion.filtered(data, 2 * hop if has_window else None, positions)
        data[:, missing] = np.nan
        yield data[:, start - begin : stop - begin]


def _positions(movement: Movement, start_s: float, stop_s: float) -> Array:
    """MNE's table for this time. Each new place costs an expansion, so only those that differ enough are in it."""
    places, times_s = movement.device_to_head, movement.times_s - start_s
    assert places is not None
    held = first = max(0, int(np.searchsorted(times_s, 0, "right")) - 1)
    rows = [(0.0, held)]
    for index in range(first + 1, np.searchsorted(times_s, stop_s - start_s)):
        if displacement_mm(places[index][None], places[held])[0] > _STEP_MM:
            if times_s[index - 1] > rows[-1][0]:
                rows.append((times_s[index - 1], held))
            rows.append((times_s[index], index))
            held = index
    chosen = places[[index for _, index in rows]]
    quaternions = mne.transforms.rot_to_quat(chosen[:, :3, :3])
    return np.c_[[at_s for at_s, _ in rows], quaternions, chosen[:, :3, 3], np.tile([1.0, 0, 0], (len(rows), 1))]
