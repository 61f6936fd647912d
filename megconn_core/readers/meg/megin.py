"""A FIF recording with its side files: the site's calibration for SSS, and the run's head positions."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ...findings import Finding
from ..cells import read_text
from ..files import files_in, reading
from .channels import plain_name
from .head_coils import settle_stored_fit
from .side_files import Side, SideFiles
from .split import open_fif

_NEUROMAG_COILS = range(3011, 3026)
_PROCESSING = re.compile(r"[_\-.](raw|meg|t?sss|mc|trans|quat|head_?pos|hp|pos|fif|gz|txt|(split|proc)-[a-z0-9]+)\b")
_SAME_PLACE_M = 0.005
_SAME_TIME_S = 2.0


def open_megin(path: Path, sides: SideFiles, *, empty_room: bool) -> tuple[Any, tuple[Path, ...], list[Finding]]:
    """The raw recording in any FIF file, its parts and findings. Only one with Neuromag sensors has side files."""
    raw, files, findings = open_fif(path)
    sides.place = files[0]
    _take_side_files(raw, sides, empty_room=empty_room)
    return raw, files, findings + ([] if empty_room else settle_stored_fit(raw, path.name))


def _take_side_files(raw: Any, sides: SideFiles, *, empty_room: bool) -> None:
    sensors = {plain_name(each["ch_name"]) for each in raw.info["chs"] if each["coil_type"] in _NEUROMAG_COILS}
    if not sensors:
        return
    if not any(step.get("max_info", {}).get("sss_info", {}).get("in_order") for step in raw.info["proc_history"]):
        calibration = sides.optional(Side.CALIBRATION)
        if calibration and (lacking := sensors - _calibrated(calibration)):
            sides.warn_unused(calibration, f"lacks {len(lacking)} of the sensors of {sides.place.name}")
        else:
            sides.use(Side.CALIBRATION, calibration)
        sides.use(Side.CROSS_TALK, sides.optional(Side.CROSS_TALK))
    if not empty_room and raw.info["dev_head_t"] is not None:
        _take_head_positions(raw, sides)


def _calibrated(path: Path) -> set[str]:
    """A row begins with a sensor's name or, as MaxFilter writes it, its number."""
    names = (line.split()[0] for line in read_text(path)[0].splitlines() if line.strip())
    return {f"MEG{int(name):04}" if name.isdecimal() else plain_name(name) for name in names}


def _take_head_positions(raw: Any, sides: SideFiles) -> None:
    """Nothing in such a file names its run. Its own name tells or, if it was given, its times and first place."""
    start_s, end_s = raw.first_time, raw.first_time + raw.duration

    def is_named(path: Path) -> bool:
        return _run_name(path) == _run_name(sides.place)

    def fits(path: Path) -> bool:
        others = (file for file in files_in(sides.place.parent) if ".fif" in file.name.lower())
        if path not in sides.given or _run_name(path) in map(_run_name, others):
            return False
        rows = _positions(path)
        gap_m = np.linalg.norm(rows[0, 4:7] - raw.info["dev_head_t"]["trans"][:3, 3])
        return bool(gap_m < _SAME_PLACE_M) and np.allclose(rows[[0, -1], 0], [start_s, end_s], 0, _SAME_TIME_S)

    path = sides.optional(Side.HEAD_POSITIONS, is_named) or sides.optional(Side.HEAD_POSITIONS, fits)
    if path is None:
        return
    first_s, last_s = _positions(path)[[0, -1], 0]
    if min(last_s, end_s) - max(first_s, start_s) < raw.duration / 2:
        covered = f"covers {first_s:.0f} to {last_s:.0f} s, and {sides.place.name} {start_s:.0f} to {end_s:.0f} s"
        sides.warn_unused(path, covered)
    else:
        sides.use(Side.HEAD_POSITIONS, path)


def _positions(path: Path) -> Any:
    """Rows of time, rotation, shift and three measures of the fit."""
    with reading(path.name):
        rows = np.loadtxt(read_text(path)[0].splitlines(), skiprows=1, ndmin=2)
        if rows.shape[1] != 10 or not np.isfinite(rows).all():
            raise ValueError(path)
    return rows


def _run_name(path: Path) -> str:
    return _PROCESSING.sub("", path.name.lower().replace("_", ".").replace("head.pos", "pos"))
