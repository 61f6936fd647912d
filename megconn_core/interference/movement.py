"""Head positions over time, and how far they lie from the one that the forward model uses."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np
import scipy
from mne.io.constants import FIFF

from ..arrays import Array, stretches
from ..findings import Finding, warning
from ..geometry import match_points
from ..phrases import say
from ..readers import Recording
from ..readers.meg.sensors import meg_names
from .system import USUAL_ORIGIN_M, earlier_sss, head_center_m

_STEP_S = 0.25
_STEPS_AT_ONCE = 80
_FIT_STEP_S, _MOST_FITS = 1.0, 120  # locating the coils from their signals is slow
_COIL_PROMINENCE = 30.0  # power at a coil's frequency over the power around it
_FEWEST_COILS = 3
_FARTHEST_M = 0.5
_COIL_MISFIT_M = 0.005
_MNE_ERRORS = (ValueError, RuntimeError, LookupError, AssertionError, OSError, np.linalg.LinAlgError)

REACH_MM = 25.0  # of compensation: from farther off, it mostly magnifies noise
_BRAIN_RADIUS_M = 0.07
_COMPENSATING_JOBS = (FIFF.FIFFV_SSS_JOB_MOVEC_FIT, FIFF.FIFFV_SSS_JOB_MOVEC_QUA)
_LONGEST_GAP_S = 30.0


# Head positions over time, from wherever a recording keeps them. A reader gives None if its source is absent.


class PositionsError(Exception):
    """The source is there, but gives no positions."""


@dataclass(frozen=True, eq=False)
class Positions:
    times_s: Array  # from the file's first sample
    device_to_head: Array  # (times, 4, 4), in m
    source: str


def from_quaternions(raw: Any) -> Positions | None:
    """The positions in the six quaternion channels that MaxFilter and MNE add."""
    by_kind = {channel["kind"]: channel["ch_name"] for channel in raw.info["chs"]}
    names = [by_kind[kind] for kind in range(FIFF.FIFFV_QUAT_1, FIFF.FIFFV_QUAT_6 + 1) if kind in by_kind]
    if len(names) < 6:
        return None
    times_s, values = _sampled(raw, names)
    return _positions(times_s, values.T, "the file's position channels")


def from_file(raw: Any, path: Path) -> Positions:
    """The positions in a MaxFilter .pos file, within the time of the recording."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of an empty table
            rows = mne.chpi.read_head_pos(path)
    except _MNE_ERRORS as error:
        raise PositionsError(f"{path.name} is not a table of head positions as MaxFilter writes it") from error
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    times_s = rows[:, 0] - raw.first_time  # the table counts from the start of the acquisition
    # The last position before a cropped run begins is the one that it begins with.
    first = max(0, np.searchsorted(times_s, 0, "right") - 1)
    within = slice(first, np.searchsorted(times_s, raw.duration))
    positions = _positions(np.maximum(times_s[within], 0), rows[within, 1:7], path.name)
    if positions is None or times_s[-1] < -_FIT_STEP_S:
        raise PositionsError(f"{path.name} has none within the time of this recording")
    return positions


def from_ctf_channels(raw: Any) -> Positions | None:
    """The positions from CTF's nine head-localization (HLC) channels."""
    names = sorted(name for name in raw.ch_names if re.match(r"HLC00[1-3][1-3]", name))
    if len(names) != 9:
        return None
    times_s, values = _sampled(raw, names)
    measured = np.isfinite(values).all(axis=0) & values.reshape(3, 3, -1).any(axis=1).all(axis=0)
    if not measured.any():  # the channels are there even if continuous localization was off
        return None
    times_s, values = times_s[measured], values[:, measured]
    # One sample a second, so that MNE's times are indices. It skips samples that repeat the one before.
    channels = mne.io.RawArray(values, mne.create_info([f"{name[:7]}-" for name in names], 1.0), verbose="error")
    found = mne.chpi.extract_chpi_locs_ctf(channels, verbose="error")
    coils = found["rrs"][np.searchsorted(found["times"], np.arange(len(times_s)), "right") - 1]
    on_head = _ctf_coils(raw.info)
    matrices = match_points(coils, on_head)
    misfits = coils @ matrices[:, :3, :3].transpose(0, 2, 1) + matrices[:, None, :3, 3] - on_head
    if not (fits := np.linalg.norm(misfits, axis=2).max(axis=1) < _COIL_MISFIT_M).any():
        raise PositionsError("its head-localization channels do not fit its head coils")
    return Positions(times_s[fits], matrices[fits], "the head-localization channels")


def _ctf_coils(info: Any) -> Array:
    """Left, nasion and right, in the head frame. Converters number them differently, so they go by their places."""
    for kind in (FIFF.FIFFV_POINT_HPI, FIFF.FIFFV_POINT_CARDINAL):
        points = [
            each["r"]
            for each in info["dig"] or ()
            if each["kind"] == kind and each["coord_frame"] == FIFF.FIFFV_COORD_HEAD
        ]
        if len(points) == _FEWEST_COILS:
            return np.array(sorted(points, key=lambda point: point[0]), float)
    raise PositionsError("it does not say where on the head its three coils are")


def from_coil_signals(raw: Any) -> Positions | None:
    """The positions fitted to the signals of the head coils (cHPI), if those were on."""
    if not _coils_are_on(raw):
        return None
    step_s = max(_FIT_STEP_S, raw.duration / _MOST_FITS)
    try:
        amplitudes = mne.chpi.compute_chpi_amplitudes(raw, t_step_min=step_s, verbose="error")
        coils = mne.chpi.compute_chpi_locs(raw.info, amplitudes, t_step_max=0, too_close="info", verbose="error")
        rows = mne.chpi.compute_head_pos(raw.info, coils, verbose="error")
    except _MNE_ERRORS as error:
        raise PositionsError("the head coils were on, but could not be located") from error
    if not len(rows):
        raise PositionsError("the head coils were on, but could not be located")
    return _positions(rows[:, 0] - raw.first_time, rows[:, 1:7], "the head coils' signals")


def _coils_are_on(raw: Any) -> bool:
    """Every Neuromag header names the coils' frequencies, whether or not they ran during the recording."""
    coils = raw.info["hpi_meas"][0].get("hpi_coils", ()) if raw.info["hpi_meas"] else ()
    rate_hz = raw.info["sfreq"]
    coils_hz = [hz for coil in coils if 0 < (hz := float(np.squeeze(coil.get("coil_freq", 0)))) < rate_hz / 2]
    if len(coils_hz) < _FEWEST_COILS:
        return False
    length = min(round(rate_hz), raw.n_times)
    for start in np.linspace(0, raw.n_times - length, 5).astype(int):
        data = np.nan_to_num(raw.get_data(meg_names(raw.info), start, start + length, verbose="error"))
        frequencies_hz, power = scipy.signal.periodogram(data, rate_hz, "hann")
        power = power.mean(axis=0)
        distances_hz = [np.abs(frequencies_hz - hz) for hz in coils_hz]
        running = [
            power[each.argmin()] > _COIL_PROMINENCE * np.quantile(power[each < 15], 0.25) for each in distances_hz
        ]
        if sum(running) >= _FEWEST_COILS:
            return True
    return False


def _sampled(raw: Any, names: list[str]) -> tuple[Array, Array]:
    """Times, and the channels' values at them."""
    step = max(1, round(_STEP_S * raw.info["sfreq"]))
    length = step * _STEPS_AT_ONCE
    blocks = [
        raw.get_data(names, start, min(start + length, raw.n_times), verbose="error")[:, ::step].copy()
        for start in range(0, raw.n_times, length)
    ]
    return np.arange(0, raw.n_times, step) / raw.info["sfreq"], np.concatenate(blocks, axis=1)


def _positions(times_s: Array, rows: Array, source: str) -> Positions | None:
    """`rows` are three quaternion parts and a shift. MaxFilter writes zeros where it has no fit."""
    sizes = np.linalg.norm(rows.reshape(-1, 2, 3), axis=2)
    valid = rows.any(axis=1) & (sizes[:, 0] <= 1) & (sizes[:, 1] < _FARTHEST_M)
    if not valid.any():
        return None
    matrices = np.tile(np.eye(4), (valid.sum(), 1, 1))
    matrices[:, :3, :3], matrices[:, :3, 3] = mne.transforms.quat_to_rot(rows[valid, :3]), rows[valid, 3:]
    return Positions(times_s[valid], matrices, source)


# How far the head was, over time, from the position that the forward model uses.


@dataclass(frozen=True, eq=False)
class Movement:
    times_s: Array  # from the file's first sample; each value holds until the next
    displacement_mm: Array  # root mean square over the brain, so that turning counts as well as shifting
    compensated: bool  # the data were already corrected for it
    source: str
    device_to_head: Array | None = None  # (times, 4, 4), in m
    compensated_here: bool = False  # by megconn's own SSS

    @property
    def max_mm(self) -> float:
        return float(self.displacement_mm.max())

    def beyond(self, limit_mm: float, duration_s: float) -> list[tuple[float, float]]:
        """The starts and stops in seconds of the stretches in which the head was over `limit_mm` off.

        Each begins one measurement early, since the head moved at some time between the two.

        Compensation cannot follow a move of more than the limit between two of them, nor reach a head that is far off.
        """
        if (self.compensated and not self.compensated_here) or not limit_mm:
            return []
        step_s = float(np.median(np.diff(self.times_s))) if len(self.times_s) > 1 else 0.0
        times_s, jumps = np.append(self.times_s, duration_s), []
        if self.compensated_here and (places := self.device_to_head) is not None:
            for after in 1 + np.flatnonzero(displacement_mm(places[1:], places[:-1]) > limit_mm):
                jumps.append((float(max(times_s[after - 1], times_s[after] - step_s)), float(times_s[after])))
            limit_mm = max(limit_mm, REACH_MM)
        return jumps + [
            (float(max(times_s[first - 1], times_s[first] - step_s)) if first else 0.0, float(times_s[after]))
            for first, after in stretches(self.displacement_mm > limit_mm)
        ]


@dataclass(frozen=True, eq=False)
class Tracking:
    movement: Movement | None  # None if the recording does not follow the head
    findings: tuple[Finding, ...]


def track_head(recording: Recording) -> Tracking:
    """The head's movement, from the first source of positions that the recording has and that can be used."""
    raw, findings = recording.raw, []
    given = recording.head_positions
    for read in (from_quaternions, lambda raw: given and from_file(raw, given), from_ctf_channels, from_coil_signals):
        try:
            positions = read(raw)
        except PositionsError as error:
            problem = say(
                "The head positions of {recording} cannot be used: {error}.", recording=recording.name, error=str(error)
            )
            findings.append(warning("head-tracking", problem, say("No time was left out on their account.")))
            continue
        if positions:
            moved_mm = displacement_mm(positions.device_to_head, modeled_position(raw.info), head_center_m(raw.info))
            compensated = _is_compensated(raw.info, has_channels=read is from_quaternions)
            movement = Movement(positions.times_s, moved_mm, compensated, positions.source, positions.device_to_head)
            return Tracking(movement, (*findings, *_gaps(positions, recording)))
    return Tracking(None, tuple(findings))


def modeled_position(info: Any) -> Array:
    """The device-to-head matrix to measure movement from. After SSS it is the measured one, not SSS's destination."""
    measured = [each["coord_trans"] for each in info["hpi_results"] if each.get("coord_trans")]
    return (measured[-1] if measured and earlier_sss(info) else info["dev_head_t"])["trans"]


def displacement_mm(device_to_head: Array, modeled: Array, center_m: Array = USUAL_ORIGIN_M) -> Array:
    """The RMS displacement (n,) of the brain between positions (n, 4, 4) and `modeled`, both in meters.

    The brain is a ball of radius r at c. Its points move by A x + t, whose mean square is |A c + t|² + r² |A|² / 5.
    """
    change = modeled @ np.linalg.inv(device_to_head) - np.eye(4)
    turn, shift = change[:, :3, :3], change[:, :3, 3]
    at_center = np.sum((turn @ center_m + shift) ** 2, axis=1)
    return 1000 * np.sqrt(at_center + _BRAIN_RADIUS_M**2 / 5 * np.sum(turn**2, axis=(1, 2)))


def _is_compensated(info: Any, has_channels: bool) -> bool:
    """MaxFilter names the job. MNE does not, but adds the position channels only when it compensates."""
    return any(
        entry["max_info"]["sss_info"].get("job") in _COMPENSATING_JOBS
        or (has_channels and str(entry.get("creator", "")).lower().startswith("mne"))
        for entry in earlier_sss(info)
    )


def _gaps(positions: Positions, recording: Recording) -> list[Finding]:
    gaps_s = np.diff(positions.times_s, prepend=0, append=recording.raw.duration)
    if not (unknown_s := gaps_s[gaps_s > _LONGEST_GAP_S].sum()):
        return []
    problem = say(
        "The head's position is unknown for {unknown_s:.0f} s of {recording}.",
        unknown_s=unknown_s,
        recording=recording.name,
    )
    return [warning("head-tracking", problem, say("The head was taken to stay where it was last measured."))]
