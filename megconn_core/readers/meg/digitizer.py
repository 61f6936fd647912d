"""The text files that Polhemus digitizers write: FastSCAN, Isotrak (.elp, .hsp), and CTF's and Brainstorm's .pos."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...geometry.transform import head_axes
from ..cells import EXPONENT, read_text

_NUMBER = rf"[-+]?(?:\d{{1,30}}(?:\.\d*)?|\.\d+)(?:{EXPONENT})?"
_POINT = r"[ \t,]+".join([f"({_NUMBER})"] * 3) + r"[ \t]*$"
_PLAIN_ROW = re.compile(r"^[ \t]*" + _POINT, re.MULTILINE)
_FIDUCIAL_ROW = re.compile(r"^%F[ \t]+" + _POINT, re.MULTILINE)
_NAMED_ROW = re.compile(r"^[ \t]*(\d+[ \t]+[A-Za-z]\S*|\d+|[A-Za-z]\S*)[ \t]+" + _POINT, re.MULTILINE)
_EEG_ROW = re.compile(r"^[ \t]*\d+[ \t]+(\S+)[ \t]+" + _POINT, re.MULTILINE)
_LANDMARK_NAMES = ("lpa|left|le", "nasion|nas|na|nz", "rpa|right|re")
_COIL_NAMES = ("hpi-l", "hpi-n", "hpi-r")
_MOST_POINTS, _SPACING_M = 10_000, 0.005


@dataclass(frozen=True, eq=False)
class Digitized:
    """In meters, in the file's own frame."""

    points: Array  # (n, 3)
    landmarks: Array | None = None  # left ear, nasion, right ear
    coils: Array | None = None  # CTF's three, in that order
    electrodes: Array | None = None


def plain_rows(text: str) -> Array:
    """(n, 3): the lines that hold three numbers and nothing else."""
    return np.array(_PLAIN_ROW.findall(text), float).reshape(-1, 3)


def count_named_rows(text: str) -> int:
    """The number of lines that hold a label or an index and then three numbers."""
    return len(_NAMED_ROW.findall(text))


def read_landmarks_and_coils(path: Path) -> Digitized:
    """A file of nasion, left ear, right ear and marker coils. The coils become the `points`."""
    text = read_text(path)[0]
    rows = np.vstack([_fiducials(text), plain_rows(text)])
    rows *= unit_of_head_m(rows, path)
    return Digitized(rows[3:], rows[[1, 0, 2]])


def read_head_shape(path: Path) -> Digitized:
    """The points of a head shape, thinned to at most 10,000, with its landmarks if it has them."""
    text = read_text(path)[0]
    points, fiducials = plain_rows(text), _fiducials(text)
    unit_m = unit_of_head_m(points, path)
    return Digitized(_thinned(points * unit_m), fiducials[[1, 0, 2]] * unit_m if len(fiducials) == 3 else None)


def read_pos(path: Path) -> Digitized:
    """The points of a CTF or Brainstorm .pos file. A landmark or coil that was digitized several times is averaged."""
    rows = _NAMED_ROW.findall(read_text(path)[0])
    positions = np.array([row[1:] for row in rows], float).reshape(-1, 3)
    positions *= unit_of_head_m(positions, path)
    groups: dict[str, list[Array]] = defaultdict(list)
    for (label, *_), position in zip(rows, positions, strict=True):
        name = label.split()[-1].lower()
        known = (each for each in (*_LANDMARK_NAMES, *_COIL_NAMES) if name in each.split("|"))
        groups[next(known, "shape" if name.isdecimal() or name == "extra" else "electrodes")].append(position)
    landmarks, coils = (
        np.array([np.mean(groups[name], axis=0) for name in names]) if all(groups[name] for name in names) else None
        for names in (_LANDMARK_NAMES, _COIL_NAMES)
    )
    shape, electrodes = (np.array(groups[name]).reshape(-1, 3) for name in ("shape", "electrodes"))
    return Digitized(_thinned(shape), landmarks, coils, electrodes)


def read_eeg(path: Path, channels: Collection[str]) -> Digitized:
    """CTF's .eeg file: a number, a label and a place in cm. What is neither a landmark nor a channel is skin."""
    rows = _EEG_ROW.findall(read_text(path)[0])
    places = [(label.lower(), np.array(place, float) / 100) for label, *place in rows]
    places = [(label, place) for label, place in places if np.linalg.norm(place) > 0.01]  # zeros: not digitized
    known = {name.lower() for name in channels}
    others = [(label, place) for label, place in places if not re.fullmatch("|".join(_LANDMARK_NAMES), label)]
    shape, electrodes = (
        np.array([place for label, place in others if (label in known) is is_channel]).reshape(-1, 3)
        for is_channel in (False, True)
    )
    return Digitized(shape, landmarks_named(dict(places)), None, electrodes)


def landmarks_named(points: Mapping[str, Any]) -> Array | None:
    """Left ear, nasion and right ear (3, 3) from points by name; None unless all three are there."""
    found = [[it for name, it in points.items() if name.lower() in names.split("|")] for names in _LANDMARK_NAMES]
    return np.array([each[0] for each in found], float).reshape(3, 3) if all(found) else None


def in_head_frame(points: Array, landmarks: Array) -> Array:
    """Points (n, 3) in the head frame of `landmarks` (3, 3): x from the left ear to the right, y through the nasion."""
    origin, axes = head_axes(landmarks)
    return (points - origin) @ axes.T


def _fiducials(text: str) -> Array:
    return np.array(_FIDUCIAL_ROW.findall(text), float).reshape(-1, 3)


def unit_of_head_m(points: Array, path: Path) -> float:
    """The unit in meters (1, 0.01 or 0.001) that gives the points (n, 3) the size of a head. Files do not state it."""
    if len(points):
        radius = np.percentile(np.linalg.norm(points - points.mean(axis=0), axis=1), 90)
        for unit_m in (1.0, 0.01, 0.001):
            if 0.03 < radius * unit_m < 0.3:
                return unit_m
    raise InputError(f"The points in {path.name} do not have the size of a head in m, cm or mm. Export them again.")


def _thinned(points: Array) -> Array:
    """A laser scan has far more points than a fit needs."""
    if len(points) <= _MOST_POINTS:
        return points
    cells = np.floor((points - points.min(axis=0)) / _SPACING_M).astype(np.int64) @ [1, 2**20, 2**40]
    kept = np.sort(np.unique(cells, return_index=True)[1])
    return points[kept[:: -(-len(kept) // _MOST_POINTS)]]
