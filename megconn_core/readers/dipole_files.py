"""The dipole files of MEGIN's Xfit and of MNE: .dip and .bdip.

MNE's reader fails on a file that joins fits with and without confidence limits, as a day's spikes often do.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .cells import read_text
from .coordinates import FOREIGN, HEAD, SURFACE
from .files import COPY_AGAIN, cut_off, open_content, reading

_RECORD = np.dtype(
    [
        ("number", ">i4"),
        ("span_s", ">f4", 2),
        ("origin_m", ">f4", 3),
        ("position_m", ">f4", 3),
        ("moment", ">f4", 3),
        ("goodness", ">f4"),
        ("has_limits", ">i4"),
        ("limits", ">f4", 35),  # their room is kept in every record
    ]
)
_POSITION, _FURTHER = ("x/mm", "y/mm", "z/mm"), ("qx/nam", "qy/nam", "qz/nam", "g/%")
_FRAME = re.compile(r'coordinatesystem\s+"?\w+|model, \w+ origin')  # as MNE and as Xfit state it
_FRAMES = {"coordinatesystem head": HEAD, "coordinatesystem mri": SURFACE, "model, head origin": HEAD}


class Fits(NamedTuple):
    points_mm: Array  # (n, 3)
    moments: Array  # (n, 3) of any length; NaN where unknown
    goodness: Array  # (n,) from 0 to 1; NaN where unknown
    spaces: list[str]  # all that the file states


def read_bdip(path: Path) -> Fits:
    with reading(path.name), open_content(path) as file:
        content = file.read()
    if len(content) % _RECORD.itemsize:
        raise cut_off(path.name)
    records = np.frombuffer(content, _RECORD)
    with np.errstate(invalid="ignore"):
        points_m, moments, goodness = (records[key].astype(float) for key in ("position_m", "moment", "goodness"))
    # The format has no signature, so only its values show that the file is of that kind.
    if not np.isin(records["has_limits"], (0, 1)).all() or (np.abs(points_m) > 1).any():
        raise InputError(f"{path.name} is damaged, or is no binary file of dipoles as Xfit writes them. {COPY_AGAIN}")
    return Fits(1000 * points_m, moments, goodness, [HEAD])


def read_dip(path: Path) -> Fits:
    """A comment names the columns of the rows below it. Xfit lets its user choose them, and repeats the comment."""
    columns: list[str] = []
    rows, spaces = [], []
    for number, line in enumerate(read_text(path)[0].lower().split("\n"), start=1):
        if (line := line.strip()).startswith(("#", "%")):
            if stated := _FRAME.search(line):
                spaces.append(_FRAMES.get(" ".join(stated[0].replace('"', " ").split()), FOREIGN))
            words = re.sub(r"\s*\((\S+?)\)", r"/\1", line.lstrip("#%")).split()  # MNE writes X (mm) for x/mm
            if set(_POSITION) <= set(words) or words[:1] == ["begin/ms"]:
                columns = words
        elif line:
            rows.append(_row(line, columns, f"{path.name}, line {number}"))
    if not rows:
        raise InputError(f"{path.name} holds no dipole. Save the fitted dipoles again.")
    values = np.array(rows)
    return Fits(values[:, :3], values[:, 3:6], values[:, 6] / 100, list(dict.fromkeys(spaces)) or [HEAD])


def _row(line: str, columns: list[str], where: str) -> list[float]:
    if not set(_POSITION) <= set(columns):
        raise InputError(f"{where} has no columns x/mm, y/mm and z/mm. Save the dipoles with Cartesian coordinates.")
    words = line.replace(",", ".").split()
    if len(words) != len(columns):
        problem = f"{where} has {len(words)} values, but the header names {len(columns)}"
        raise InputError(f"{problem}. The file may be cut off. {COPY_AGAIN}")
    cells = dict(zip(columns, words, strict=True))
    try:
        values = [float(cells.get(column, "nan")) for column in (*_POSITION, *_FURTHER)]
    except ValueError:
        raise InputError(f"{where} holds a value that is not a number. {COPY_AGAIN}") from None
    if any(abs(value) > 1e9 for value in values):
        raise InputError(f"{where} holds a value that no dipole has. {COPY_AGAIN}")
    return values
