"""How far the head was, over time, from the position that the forward model uses."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from mne.io.constants import FIFF

from ..arrays import Array, stretches
from ..findings import Finding, warning
from ..phrases import say
from ..readers import Recording
from .positions import Positions, PositionsError, from_coil_signals, from_ctf_channels, from_file, from_quaternions
from .system import USUAL_ORIGIN_M, earlier_sss, head_center_m

REACH_MM = 25.0  # of compensation: from farther off, it mostly magnifies noise
_BRAIN_RADIUS_M = 0.07
_COMPENSATING_JOBS = (FIFF.FIFFV_SSS_JOB_MOVEC_FIT, FIFF.FIFFV_SSS_JOB_MOVEC_QUA)
_LONGEST_GAP_S = 30.0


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
        """The stretches to leave out. Each begins a step early, since the head moved between two measurements.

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
            moved_mm = displacement_mm(positions.device_to_head, _modeled(raw.info), head_center_m(raw.info))
            compensated = _is_compensated(raw.info, has_channels=read is from_quaternions)
            movement = Movement(positions.times_s, moved_mm, compensated, positions.source, positions.device_to_head)
            return Tracking(movement, (*findings, *_gaps(positions, recording)))
    return Tracking(None, tuple(findings))


def _modeled(info: Any) -> Array:
    """SSS can carry the data from the measured position to another, which then stands for the measured one."""
    measured = [each["coord_trans"] for each in info["hpi_results"] if each.get("coord_trans")]
    return (measured[-1] if measured and earlier_sss(info) else info["dev_head_t"])["trans"]


def displacement_mm(device_to_head: Array, modeled: Array, center_m: Array = USUAL_ORIGIN_M) -> Array:
    """A ball's points move by A x + t, whose mean square is |A c + t|² + r² |A|² / 5."""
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
