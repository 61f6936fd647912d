"""Spike dipoles that another program fitted: the .dip and .bdip of Xfit and MNE, or a table."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...findings import Finding, is_refused, note, refusal, warning
from ...geometry import Volume
from ...phrases import say
from ...result import Dipole
from ...words import listed
from ..cells import read_text
from ..files import COPY_AGAIN, cut_off, open_content, reading
from ..formats import TABLES, Format, identify, wrong_kind
from ..masks.resample import Target
from ..masks.space import Surroundings
from ..table import TextTable, read_table
from .coordinates import FOREIGN, HEAD, SURFACE, Claim, axes_in, claim_of, in_mm, position_axes, read_axes
from .placement import Placer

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

_GOODNESS = ("gof", "goodness", "goodness of fit", "g")
_ALONE = Surroundings()


# The dipole files of MEGIN's Xfit and of MNE: .dip and .bdip.
# MNE's reader fails on a file that joins fits with and without confidence limits, as a day's spikes often do.


class Fits(NamedTuple):
    points_mm: Array  # (n, 3)
    moments: Array  # (n, 3) of any length; NaN where unknown
    goodness: Array  # (n,) from 0 to 1; NaN where unknown
    spaces: list[str]  # all that the file states


def read_bdip(path: Path) -> Fits:
    """The dipoles in a binary .bdip file, in the head frame."""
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
    """The dipoles in a .dip text file. A comment names the columns of the rows below it, and may recur with others."""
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


@dataclass(frozen=True)
class Dipoles:
    name: str
    files: tuple[Path, ...]
    dipoles: tuple[Dipole, ...]  # none after a refusal
    in_head_frame: bool  # they are in the MEG head frame, in mm; otherwise in the T1's scanner RAS
    findings: tuple[Finding, ...]


@dataclass(frozen=True, eq=False)
class DipoleList:
    """What the file says, which needs no T1."""

    names: list[str]  # for messages
    points: Array  # (n, 3) in mm, in the file's own space
    moments: Array  # (n, 3) of any length; NaN where unknown
    goodness: Array  # (n,) from 0 to 1; NaN where unknown
    claims: list[Claim]
    findings: tuple[Finding, ...] = ()


def read_dipoles(
    path: Path | str,
    t1: Volume,
    t1_name: str,
    *,
    space: str | None = None,
    around: Surroundings = _ALONE,
    flag: str = "--",
) -> Dipoles:
    """The dipoles in a file, in the T1's scanner RAS or in the head frame. `flag` is how the options' flags begin."""
    path = Path(path)
    placer = Placer(path.name, "dipoles", Target(t1, t1_name, around), flag, allows_head=True)
    given = placer.parse(space)
    found = list_dipoles(path, given.key if given else None)
    placer.findings.extend(found.findings)
    chosen = None if is_refused(found.findings) else placer.choose(found.points, given, found.claims)
    placed = placer.place(found.points, found.names, chosen) if chosen else None
    if chosen is None or placed is None:
        return Dipoles(path.name, (path,), (), False, tuple(placer.findings))
    points, inside = placed
    # A step of 1 mm along each dipole is carried too, so a warp turns it as it turns the tissue.
    moments = _unit(found.moments)
    steps = np.where(moments.any(axis=1, keepdims=True), placer.carry(found.points + moments, chosen) - points, 0)
    directions = _unit(steps)
    dipoles = tuple(
        Dipole(
            tuple(points[at].tolist()),
            tuple(directions[at].tolist()) if directions[at].any() else None,
            None if np.isnan(found.goodness[at]) else float(found.goodness[at]),
        )
        for at in np.flatnonzero(inside)
    )
    return Dipoles(path.name, (path,), dipoles, chosen.key == HEAD, tuple(placer.findings))


def list_dipoles(path: Path, space: str | None = None) -> DipoleList:
    """The dipoles' positions in mm, moments and goodness of fit, still in the file's own space."""
    found = identify(path)
    if found in TABLES:
        return _from_table(read_table(path), space)
    if found not in (Format.DIP, Format.BDIP):
        raise wrong_kind(path, found, "a list of dipoles", "Give a .dip or .bdip file, or a table with x, y and z.")
    fits = read_dip(path) if found is Format.DIP else read_bdip(path)
    claims = [Claim(space, source="its format") for space in fits.spaces]
    names = [f"number {at + 1}" for at in range(len(fits.points_mm))]
    goodness = np.where((fits.goodness >= 0) & (fits.goodness <= 1.0001), np.minimum(fits.goodness, 1), np.nan)
    return _with_position(path.name, DipoleList(names, fits.points_mm, fits.moments, goodness, claims))


def holds_dipoles(table: TextTable) -> bool:
    """Whether a table of positions has a mark of dipoles: in its name, a moment, or a goodness of fit."""
    is_named = re.search("dipol|spike|(?<![a-z])(dip|ecd)s?(?![a-z])", table.name, re.IGNORECASE)
    return bool(is_named) or table.find(*_GOODNESS) is not None or any(axes.is_direction for axes in axes_in(table))


def _from_table(table: TextTable, space: str | None) -> DipoleList:
    axes = position_axes(table, space, [HEAD])
    values, findings = read_axes(table, axes), list(table.findings)
    has_position = np.nan_to_num(values).any(axis=1)
    if has_position.any():
        values[has_position], about_unit = in_mm(values[has_position], table.name, axes.unit, are_contacts=False)
        findings += about_unit
    offered = axes_in(table)
    # Beside several sets of positions, a direction is used only if it names the same space.
    is_alone = sum(not each.is_direction for each in offered) == 1
    spaces = (axes.claim.space, None) if is_alone else (axes.claim.space,)
    direction = next((each for each in offered if each.is_direction and each.claim.space in spaces), None)
    moments = read_axes(table, direction) if direction else np.full_like(values, np.nan)
    goodness = _goodness(table, findings)
    names = [f"line {line}" for line in table.lines]
    return _with_position(table.name, DipoleList(names, values, moments, goodness, claim_of(table, axes), (*findings,)))


def _goodness(table: TextTable, findings: list[Finding]) -> Array:
    column = table.find(*_GOODNESS)
    if column is None:
        return np.full(len(table.rows), np.nan)
    values = np.array(table.numbers(column, largest=100, unit="%"), float)
    if ((values < 0) | (values > 100)).any():
        problem = say("“{column}” in {table} is not between 0 and 100.", column=table.columns[column], table=table.name)
        findings.append(warning("dipole-goodness", problem, say("The goodness of fit was left out.")))
        return np.full(len(values), np.nan)
    says_percent = any("%" in (text or "") for text in (table.columns[column], *table.cells(column)))
    return values / 100 if says_percent or (values > 1).any() else values


def _with_position(name: str, found: DipoleList) -> DipoleList:
    """A fit that failed is written as zeros."""
    kept, findings = np.isfinite(found.points).all(axis=1) & found.points.any(axis=1), found.findings
    names = np.array(found.names, str)
    if not kept.any():
        findings += (refusal("no-dipoles", f"{name} holds no dipole with a position.", "Export the dipoles again."),)
    elif not kept.all():
        problem = say("{name} has no position for {names}.", name=name, names=listed(names[~kept], most=8))
        findings += (note("dipoles-without-position", problem, say("These were left out.")),)
    return DipoleList(
        names[kept].tolist(), found.points[kept], found.moments[kept], found.goodness[kept], found.claims, findings
    )


def _unit(vectors: Array) -> Array:
    """Zero where there is no direction."""
    vectors = np.where(np.isfinite(vectors).all(axis=1, keepdims=True), vectors, 0.0)
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)
