"""The head in a CTF recording: its three coils, which define its frame, and the digitized points that go with them."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...findings import Finding, refusal, warning
from ...geometry import apply_affine
from ...phrases import say
from .digitizer import Digitized, in_head_frame, read_eeg, read_pos
from .head_coils import MISFIT, MISFIT_MM
from .side_files import SideFileKind, SideFiles

_NOMINAL_COILS_M = np.array([[-0.08, 0, 0], [0, 0.08, 0], [0.08, 0, 0]])  # stored when the head was not localized
_LOPSIDED_MM = 35.0  # between the front coil's distances from the two ears
_SAME_FRAME_MM = 30.0  # from landmarks to the coils beside them
_OWN_FRAME_MM = 5.0  # from the plane z = 0, for landmarks that define it
_ON_THE_COILS_MM = 1.0  # a coil 2 cm above the nasion may lie only a little farther from the ears
_FIRST_POINT = 1000
_WORST_FIT_ERROR = 0.1  # of a coil's field, in the head-localization channels
_OTHER_RUN = "Three coils leave none to spare. Use a run in which all were measured well."


def place_head(raw: Any, folder: Path, sides: SideFiles, electrodes: Path | None) -> list[Finding]:
    """Judge the head coils, and add the digitized points to `raw`. `electrodes` is the folder's .eeg file."""
    coils = np.array([point["r"] for point in _cardinal(raw)], float)
    if len(coils) != 3 or np.allclose(coils, _NOMINAL_COILS_M, atol=2e-5):
        problem = f"{folder.name} does not say where the head was in the helmet: its coils were not measured."
        remedy = "Copy the whole .ds folder, with its .hc file, or use a run with a measured head position."
        return [refusal("no-head-position", problem, remedy)]
    findings = _judge_coils(raw, coils, folder.name)
    if electrodes:
        _add_electrodes(raw, electrodes, coils, sides)
    if path := sides.optional(SideFileKind.CTF_HEAD_SHAPE):
        findings += _add_head_shape(raw, path, coils, sides)
    return findings


def _judge_coils(raw: Any, coils: Array, name: str) -> list[Finding]:
    """`coils` are left, front and right. Any three points fit, so only their triangle can show a failure."""
    to_left_mm, to_right_mm, _ = _sides_mm(coils)
    if abs(to_left_mm - to_right_mm) > _LOPSIDED_MM:
        problem = say(
            "A head coil of {name} has failed or come off: the front one was found {left:.0f} mm from the left one "
            "and {right:.0f} mm from the right.",
            name=name,
            left=to_left_mm,
            right=to_right_mm,
        )
        return [refusal(MISFIT, problem, _OTHER_RUN)]
    tracked = _tracked_coils(raw)
    if tracked is not None and (gap_mm := _unlike_mm(tracked, coils).max()) > MISFIT_MM[1]:
        problem = say(
            "A head coil of {name} has failed or come off: their distances before the run and at its start differ by "
            "up to {gap_mm:.0f} mm.",
            name=name,
            gap_mm=gap_mm,
        )
        return [refusal(MISFIT, problem, _OTHER_RUN)]
    return []


def _tracked_coils(raw: Any) -> Array | None:
    """Left, front and right in the first seconds, if continuous localization was on and found them well."""
    channels = {name[:7]: name for name in raw.ch_names if re.match(r"HLC00[1-3][1238]", name)}
    if len(channels) != 12:
        return None
    names = [channels[f"HLC00{coil}{part}"] for coil in "213" for part in "1238"]
    stop = min(raw.n_times, round(2 * raw.info["sfreq"]))
    values = raw.get_data(names, 0, stop, verbose="error").reshape(3, 4, -1)
    found = values[:, :3].any(axis=1).all(axis=0) & (np.abs(values[:, 3]) < _WORST_FIT_ERROR).all(axis=0)
    return np.median(values[:, :3, found], axis=2) if found.any() else None


def _add_head_shape(raw: Any, path: Path, coils: Array, sides: SideFiles) -> list[Finding]:
    digitized, findings = read_pos(path), []
    frame, marks = digitized.coils, digitized.landmarks
    if frame is not None:
        gaps_mm = _unlike_mm(frame, coils)
        problem = say(
            "The distances between the head coils of {name} differ by up to {gap_mm:.0f} mm from those digitized in "
            "{path}.",
            name=sides.place.name,
            gap_mm=gaps_mm.max(),
            path=path.name,
        )
        if gaps_mm.max() > MISFIT_MM[1]:
            # With one coil astray, the other two still agree. Otherwise the file may be another visit's.
            if gaps_mm.min() < MISFIT_MM[0] or path.parent == sides.place:
                remedy = f"If that file is of another visit, move it away. If not, a coil has failed. {_OTHER_RUN}"
                return [refusal(MISFIT, problem, remedy)]
            sides.warn_unused(path, f"has head coils up to {gaps_mm.max():.0f} mm from those of {sides.place.name}")
            return []
        if gaps_mm.max() > MISFIT_MM[0]:
            findings.append(warning(MISFIT, problem, say("Sources may be off by as much.")))
    elif marks is None or not _is_in_coil_frame(raw, marks, coils):
        if marks is None or _unlike_mm(marks, coils).max() > _ON_THE_COILS_MM:
            sides.doubted.append(path)
            return [_untied(path, sides)]
        frame = marks
        problem = say(
            "{path} has no rows for the head coils. Its nasion and ears lie as far apart as the coils do.",
            path=path.name,
        )
        action = say("They were taken to be the coils. If the coils sat elsewhere, sources are off by as much.")
        findings.append(warning("head-shape-frame", problem, action))
    _add_points(raw, digitized, frame)
    sides.use(SideFileKind.CTF_HEAD_SHAPE, path)
    return findings


def _add_electrodes(raw: Any, path: Path, coils: Array, sides: SideFiles) -> None:
    """The format has them in the coils' frame. Landmarks among them show whether that is so."""
    digitized = read_eeg(path, raw.ch_names)
    marks = digitized.landmarks
    if marks is None or _is_in_coil_frame(raw, marks, coils):
        _add_points(raw, digitized, None)
    elif _unlike_mm(marks, coils).max() <= _ON_THE_COILS_MM:
        _add_points(raw, digitized, marks)
    else:
        sides.warn_unused(path, "is in the frame of its own nasion and ears, which are not where the head coils were")


def _untied(path: Path, sides: SideFiles) -> Finding:
    problem = say(
        "{path} has no rows for the head coils, so nothing ties its points to {name}. In the frame of the nasion and "
        "ears, they would put the head up to 2 cm off.",
        path=path.name,
        name=sides.place.name,
    )
    action = say(
        "It was not used, and the coils stand in for the landmarks. To use it, export it with the coils as rows named "
        "HPI-N, HPI-L and HPI-R. If its nasion and ears were digitized on the coils, give them those names."
    )
    return warning("head-shape-frame", problem, action)


def _is_in_coil_frame(raw: Any, marks: Array, coils: Array) -> bool:
    """Landmarks that lie near the coils, and yet off the file's plane z = 0: then the coils define that."""
    gap_mm = 1000 * np.linalg.norm(apply_affine(raw.info["ctf_head_t"]["trans"], marks) - coils, axis=1).max()
    return bool(gap_mm < _SAME_FRAME_MM and 1000 * np.abs(marks[:, 2]).max() > _OWN_FRAME_MM)


def _add_points(raw: Any, digitized: Digitized, frame: Array | None) -> None:
    """`frame` are the coils among the points, or None if the points are in CTF's head frame."""
    from mne.io.constants import FIFF

    dig, cardinal = raw.info["dig"], _cardinal(raw)

    def placed(points: Array) -> Array:
        return apply_affine(raw.info["ctf_head_t"]["trans"], points) if frame is None else in_head_frame(points, frame)

    if digitized.landmarks is not None:  # until now the coils stood in for them, though one sits on the forehead
        if sum(point["kind"] == FIFF.FIFFV_POINT_HPI for point in dig) < len(cardinal):
            dig.extend(type(point)(point, kind=FIFF.FIFFV_POINT_HPI) for point in cardinal)
        for point, position in zip(cardinal, placed(digitized.landmarks), strict=True):
            point["r"] = position
    has_electrodes = any(point["kind"] == FIFF.FIFFV_POINT_EEG for point in dig)
    electrodes = None if has_electrodes else digitized.electrodes
    for kind, points in ((FIFF.FIFFV_POINT_EEG, electrodes), (FIFF.FIFFV_POINT_EXTRA, digitized.points)):
        for number, position in enumerate(() if points is None else placed(points), start=_FIRST_POINT + len(dig)):
            dig.append(type(cardinal[0])(cardinal[0], kind=kind, ident=number, r=position))


def _cardinal(raw: Any) -> list[Any]:
    """Left, front and right."""
    from mne.io.constants import FIFF

    points = (point for point in raw.info["dig"] or () if point["kind"] == FIFF.FIFFV_POINT_CARDINAL)
    return sorted(points, key=lambda point: point["ident"])


def _sides_mm(triangle: Array) -> Array:
    return 1000 * np.linalg.norm(triangle - np.roll(triangle, -1, axis=0), axis=1)


def _unlike_mm(these: Array, those: Array) -> Array:
    return np.abs(_sides_mm(these) - _sides_mm(those))
