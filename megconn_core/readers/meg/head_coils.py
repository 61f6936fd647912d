"""Whether the coils on the head were found where they were digitized, and the head's place from the sound ones."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from ...arrays import Array
from ...findings import Finding, refusal, warning
from ...geometry import apply_affine, match_points
from ...phrases import own_words, say
from ...words import listed

MISFIT = "coils-misfit"
MISFIT_MM = 5.0, 10.0  # doubtful, which is also MEGIN's own limit, and clearly wrong
_GOODNESS = 0.98, 0.9  # likewise, of the dipole that is fitted to a coil's field
_SAME_PLACE_MM = 2.0
_NARROWEST_MM = 10.0  # coils nearer than this to one line leave the turn about it open
_BRAIN_M = np.array([0, 0.01, 0.04]) + 0.06 * np.vstack([np.eye(3), -np.eye(3)])  # in the head frame
_OTHER_RUN = "Use a run with a sound measurement of the head's position, or fit it anew from the coils' signals."


@dataclass(frozen=True, eq=False)
class HeadCoils:
    measured: Array  # (n, 3) m, in the device's frame; zeros for a coil that was not found
    digitized: Array  # the same coils in the head frame
    used: Array  # which of them the system placed the head by
    goodness: Array
    result: Array | None = None  # the device-to-head matrix that the system made of them, if it keeps that

    def fit(self, kept: Array) -> Array:
        """The 4x4 device-to-head matrix, in meters, that best fits the `kept` (n,) coils."""
        return match_points(self.measured[kept], self.digitized[kept])

    def gaps_mm(self, kept: Array) -> Array:
        """The distances of the `kept` coils from their digitized places, after their own best fit."""
        return 1000 * np.linalg.norm(apply_affine(self.fit(kept), self.measured) - self.digitized, axis=1)[kept]


def settle_stored_fit(raw: Any, name: str) -> list[Finding]:
    """As `settle_fit`, for the coils in `info["hpi_results"]`. Returns the findings."""
    from mne.io.constants import FIFF

    info = raw.info
    points = [it for it in info["dig"] or () if it["kind"] == FIFF.FIFFV_POINT_HPI]
    points = sorted((it for it in points if it["coord_frame"] == FIFF.FIFFV_COORD_HEAD), key=lambda it: it["ident"])
    result = info["hpi_results"][-1] if info["hpi_results"] else {}
    measured = np.nan_to_num(np.array([point["r"] for point in result.get("dig_points", ())], float))
    numbers = np.arange(1, len(measured) + 1)
    # A file that was made from KIT's states no order, and has both lists in one. One from CTF's has three in any.
    order = np.atleast_1d(result.get("order", numbers if len(points) == len(measured) > 3 else []))
    if info["dev_head_t"] is None or len(order) != len(measured) or len(order) < 3:
        return []
    digitized = np.array([points[at - 1]["r"] if 0 < at <= len(points) else np.full(3, np.nan) for at in order], float)
    is_paired = np.isfinite(digitized).all(axis=1)
    if is_paired.sum() < 3:
        return []
    goodness = np.atleast_1d(result.get("goodness", ()))
    coils = HeadCoils(
        measured * is_paired[:, None],
        np.nan_to_num(digitized),
        np.isin(numbers, result.get("used", numbers)) & is_paired,
        np.nan_to_num(goodness) if len(goodness) == len(measured) else np.ones(len(measured)),
        result["coord_trans"]["trans"] if "coord_trans" in result else None,
    )
    findings, kept = settle_fit(raw, coils, name)
    if kept is not None:  # movement is tracked from these
        result.update(used=numbers[kept], coord_trans=info["dev_head_t"].copy())
    return findings


def settle_fit(raw: Any, coils: HeadCoils, name: str) -> tuple[list[Finding], Array | None]:
    """Judge the head coils, and place the head in `raw` anew if one has failed and enough others are sound.

    Returns the findings and, if the head was placed anew, which coils (n,) were used.
    """
    used, stated = coils.used, raw.info["dev_head_t"]["trans"]
    works = coils.measured.any(axis=1) & (coils.goodness >= _GOODNESS[1])
    is_whole = used.sum() >= 3 and works[used].all()
    worst_mm = coils.gaps_mm(used).max() if used.sum() >= 3 else np.inf
    if is_whole and worst_mm <= MISFIT_MM[0] and (coils.goodness[used] >= _GOODNESS[0]).all():
        return [], None
    kept = _sound_coils(coils, works)
    if kept is not None and ((is_whole and kept[used].all()) or _apart_mm(coils.fit(kept), stated) <= _SAME_PLACE_MM):
        return [], None
    if kept is not None and (used & ~kept).any() and _is_own_fit(raw, coils):
        problem = say(
            "In {name}, head coil {numbers} failed or came off. Without it, the head moves by {off_mm:.0f} mm.",
            name=name,
            numbers=own_words(listed(str(at + 1) for at in np.flatnonzero(~kept & used))),
            off_mm=_apart_mm(coils.fit(kept), stated),
        )
        raw.info["dev_head_t"]["trans"][:] = coils.fit(kept)
        action = say(
            "The head was placed by {kept} sound coils, which fit within {gap_mm:.1f} mm.",
            kept=kept.sum(),
            gap_mm=coils.gaps_mm(kept).max(),
        )
        return [warning("coil-dropped", problem, action)], kept
    if is_whole and worst_mm <= MISFIT_MM[0]:
        return [], None
    if not is_whole:
        problem = say("The head in {name} was placed by a coil that had failed, or by fewer than three.", name=name)
    else:
        problem = say(
            "The head coils of {name} were found up to {gap_mm:.0f} mm from where they were digitized.",
            name=name,
            gap_mm=worst_mm,
        )
    if kept is None or used.sum() < 3:
        return [refusal(MISFIT, problem + say(" No sound set of three or more can be told."), _OTHER_RUN)], None
    problem += say(" The data have been moved since, so the head cannot be placed anew.")
    return [refusal(MISFIT, problem, "Give the recording as it was before MaxFilter or any other change.")], None


def _sound_coils(coils: HeadCoils, works: Array) -> Array | None:
    """The most coils that agree with their digitized places. None if there are none, or rivals that disagree."""
    for trusted in (works & (coils.goodness >= _GOODNESS[0]), works):
        for count in range(trusted.sum(), 2, -1):
            sets = [np.isin(np.arange(len(works)), each) for each in combinations(np.flatnonzero(trusted), count)]
            sets = [each for each in sets if _agree(coils, each)]
            if sets:
                best = min(sets, key=lambda each: coils.gaps_mm(each).mean())
                is_clear = all(_apart_mm(coils.fit(best), coils.fit(each)) <= MISFIT_MM[0] for each in sets)
                return best if is_clear else None
    return None


def _agree(coils: HeadCoils, kept: Array) -> bool:
    points = coils.digitized[kept]
    width_mm = 1000 * np.linalg.svd(points - points.mean(axis=0), compute_uv=False)[1]
    return bool(width_mm > _NARROWEST_MM and coils.gaps_mm(kept).max() <= MISFIT_MM[0])


def _is_own_fit(raw: Any, coils: HeadCoils) -> bool:
    """Whether the head's place is still that which these coils gave, and the samples are those of that place."""
    from mne.io.constants import FIFF

    jobs = {step.get("max_info", {}).get("sss_info", {}).get("job") for step in raw.info["proc_history"]} - {None}
    is_tracked = any(channel["kind"] == FIFF.FIFFV_QUAT_1 for channel in raw.info["chs"])
    if jobs & {FIFF.FIFFV_SSS_JOB_MOVEC_FIT, FIFF.FIFFV_SSS_JOB_MOVEC_QUA} or (jobs and is_tracked):
        return False
    return (
        _apart_mm(coils.fit(coils.used) if coils.result is None else coils.result, raw.info["dev_head_t"]["trans"])
        <= _SAME_PLACE_MM
    )


def _apart_mm(one: Array, other: Array) -> float:
    """How far two device-to-head transforms put the brain apart, at most."""
    return float(1000 * np.linalg.norm(apply_affine(other @ np.linalg.inv(one), _BRAIN_M) - _BRAIN_M, axis=1).max())
