"""The tables of a network study: its seeds, and matrices of BOLD connectivity among them."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..findings import Finding, note, raise_if_refused, warning
from ..phrases import own_words, say
from ..words import listed
from .cells import is_number, sheet_titles
from .formats import Format, identify
from .masks.space import MNI
from .points.coordinates import FSAVERAGE, claim_of, in_mm, position_axes, read_axes
from .table import TextTable, read_table, spelled_alike

MOST_SEEDS = 64
NETWORK_COLUMNS = ("network", "rsn", "network name", "net", "system")
_NAME_COLUMNS = ("name", "seed", "roi", "label", "region", "node", "seed name", "roi name", "area")
_SIDES = {"l": "L", "lh": "L", "left": "L", "r": "R", "rh": "R", "right": "R"}
_MIDLINE_MM = 2.0

_CONDITIONS = {"rest": r"(?<![a-z])(rest|fixation|rs(fmri|fc)?(?![a-z]))", "task": r"(?<![a-z])task"}
_CONDITION_COLUMNS = ("condition", "state", "cond")
_PEARSON = ("r", "pearson", "pearson_r", "pearson r", "corr", "correlation")
_LARGEST = 10.0
_MOST_NAMES = 1400  # as many as a square table can hold
_UNEVEN = 0.011  # more than rounding to two decimals
_FORM = "Give a square table with the seeds' names above its columns and before its rows."


# A table of seeds: each one's name, network and place in MNI space.


@dataclass(frozen=True, eq=False)
class Seeds:
    names: tuple[str, ...]
    networks: tuple[str, ...]  # of each seed
    mni: Array  # (seeds, 3) mm
    source: str = ""  # the file's name; empty for megconn's own
    findings: tuple[Finding, ...] = ()


def name_keys(names: Sequence[str]) -> list[tuple[str, str]]:
    """Each name's side ("L", "R" or "") and the rest, so that Left SPL, spl_l and lSPL are one seed.

    A letter that is joined to the name is a side only if the other side is there too: rACC may be rostral.
    """
    keys = []
    for name in names:
        words = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).casefold())
        at = next((at for at, word in enumerate(words) if word in _SIDES), None) if words[1:] else None
        keys.append(("" if at is None else _SIDES[words.pop(at)], "".join(words) or name))
    plain = {rest for side, rest in keys if not side}

    def unglued(rest: str) -> tuple[str, str]:
        for side, other in ("left", "right"), ("right", "left"), ("l", "r"), ("r", "l"):
            if rest.startswith(side) and other + rest.removeprefix(side) in plain:
                return _SIDES[side], rest.removeprefix(side)
        return "", rest

    return [(side, rest) if side else unglued(rest) for side, rest in keys]


def read_seeds(path: Path | str) -> Seeds:
    """The seeds in a table of names, networks and MNI positions. Raises InputError if a side contradicts a position."""
    table = read_table(path)
    axes = position_axes(table, MNI)
    for claim in claim_of(table, axes):
        if claim.is_lps or (claim.space not in (None, MNI, FSAVERAGE) and not claim.is_hint):
            space = "LPS" if claim.is_lps else claim.space
            raise InputError(
                f"By {claim.source}, {table.name} has {space} coordinates. Give the seeds in MNI space, in mm, with x "
                "positive on the right."
            )
    words = [at for at in range(len(table.columns)) if at not in axes.columns]
    if not table.has_header and len(words) == 2:
        # A network's name repeats, and a seed's does not.
        named, grouped = sorted(words, key=lambda at: -len(set(table.cells(at))))
    else:
        named, grouped = table.require(*_NAME_COLUMNS), table.require(*NETWORK_COLUMNS)
    if not 2 <= len(table.rows) <= MOST_SEEDS:
        raise InputError(f"{table.name} has {len(table.rows)} rows of seeds. Give from 2 to {MOST_SEEDS}.")
    values = read_axes(table, axes)
    for row, cells in enumerate(table.rows):
        if (column := next((at for at in (named, grouped, *axes.columns) if cells[at] is None), None)) is not None:
            raise table.error(row, column, "is empty", "Give every seed a name, a network, and x, y and z.")
    mni, findings = in_mm(values, table.name, axes.unit, are_contacts=False)
    raise_if_refused(findings)
    names = _sided_names(table, named)
    _check(table, names, mni)

    networks = tuple(spelled_alike(map(str, table.cells(grouped))))
    if len(set(networks)) < len(set(table.cells(grouped))):
        problem = say("{table} spells a network in several ways.", table=table.name)
        findings.append(note("network-names", problem, say("They count as one.")))
    return Seeds(names, networks, mni, table.name, (*table.findings, *findings))


def _sided_names(table: TextTable, column: int) -> tuple[str, ...]:
    """With the side from a column of its own, where the name has none."""
    names, at = [" ".join(str(name).split()) for name in table.cells(column)], table.find("hemisphere", "hemi", "side")
    sides = [_SIDES.get((cell or "").casefold(), "") for cell in table.cells(at)] if at is not None else []
    for row, (side, (own, _)) in enumerate(zip(sides, name_keys(names), strict=False)):
        if at is not None and side and own and side != own:
            raise table.error(row, at, f"is not the side of {names[row]}", "Correct one of them.")
        names[row] = names[row] if own or not side else f"{side} {names[row]}"
    return tuple(names)


def _check(table: TextTable, names: Sequence[str], mni: Array) -> None:
    keys = name_keys(names)
    for row, (name, key, point) in enumerate(zip(names, keys, mni, strict=True)):
        place = f"{table.name}, line {table.lines[row]}"
        if (first := keys.index(key)) < row:
            raise InputError(f"{place}: {name} is on line {table.lines[first]} too. Give each seed a name of its own.")
        if (first := int(np.linalg.norm(mni - point, axis=1).argmin())) < row:
            raise InputError(f"{place}: {name} has the coordinates of {names[first]}. Correct them, or keep one seed.")
        if point[0] * {"L": 1, "R": -1, "": 0}[key[0]] > _MIDLINE_MM:
            said, lies = ("left", "right") if key[0] == "L" else ("right", "left")
            raise InputError(
                f"{place}: {name} is named as {said}, but x = {point[0]:g} mm lies on the {lies}. In MNI space x is "
                "negative on the left: correct the name or the sign."
            )


# Matrices of BOLD connectivity among named seeds, at rest and in a task.


@dataclass(frozen=True, eq=False)
class BoldMatrix:
    condition: str  # "rest" or "task"; empty while nothing has told
    names: tuple[str, ...]
    z: Array  # (names, names), symmetric; NaN on the diagonal and where a pair has no value
    source: str
    findings: tuple[Finding, ...] = ()

    def among(self, names: Sequence[str]) -> Array:
        """The matrix of these seeds, in this order. It may hold others too."""
        own, wanted = name_keys(self.names), name_keys(names)
        if missing := [name for name, key in zip(names, wanted, strict=True) if key not in own]:
            raise InputError(
                f"{self.source} has no values for {listed(missing, most=8)}; it names {listed(self.names, most=8)}. "
                "Name its rows and columns like the seeds, or give the table of its own seeds.",
                option="--seeds",
            )
        order = [own.index(key) for key in wanted]
        return self.z[np.ix_(order, order)]


def read_bold(paths: Sequence[Path]) -> dict[str, BoldMatrix]:
    """The BOLD matrices in the files, under "rest" and "task". A single one that does not say counts as rest."""
    found = [matrix for path in paths for matrix in matrices_in(path)]
    told = [each.condition for each in found if each.condition]
    if len(found) > 2 or len(set(told)) < len(told) or len(told) < len(found) - 1:
        sources = listed(dict.fromkeys(each.source for each in found), most=8)
        raise InputError(
            f"Of the {len(found)} BOLD matrices in {sources}, it is not clear which is rest and which is task. Give "
            "at most one of each, and write “rest” or “task” in each one's file name, sheet name or top left cell."
        )
    left = "task" if told == ["rest"] else "rest"
    for at, each in enumerate(found):
        if not each.condition:
            problem = say(
                "{source} does not say whether its BOLD matrix is of rest or of the task.", source=each.source
            )
            action = say("It was taken as {condition}. Put the word in the file's name.", condition=own_words(left))
            finding = warning("bold-condition", problem, action)
            found[at] = replace(each, condition=left, findings=(*each.findings, finding))
    return {each.condition: each for each in found}


def matrices_in(path: Path) -> list[BoldMatrix]:
    """All BOLD matrices in a file. A condition comes from the table, else the sheet's name, else the file's."""
    sheets: Sequence[str | None] = sheet_titles(path) if identify(path) is Format.WORKBOOK else ()
    found: list[BoldMatrix] = []
    for sheet in sheets or [None]:
        table = read_table(path, sheet=sheet)
        table = replace(table, name=f"{path.name} ({sheet})") if sheets[1:] else table
        said = next(filter(None, map(_condition, (*reversed(table.title), sheet or "", path.stem))), "")
        if not (sheets[1:] and all(table.find(axis) is not None for axis in "xyz")):  # the seeds' own sheet
            found += [_matrix(table, its or said, cells) for its, cells in _as_pairs(table) or _as_squares(table)]
    return found


def _condition(text: str) -> str:
    """BIDS calls a resting scan task-rest. A text with both words says nothing."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text).casefold()
    text = re.sub(r"(?<![a-z])task-(?=rest)", "", text) if re.search(r"(^|_)sub-", text) else text
    said = [condition for condition, pattern in _CONDITIONS.items() if re.search(pattern, text)]
    return said[0] if len(said) == 1 else ""


_Cells = list[tuple[str, str, int, int]]  # two seeds, and the row and column of their value


def _as_pairs(table: TextTable) -> list[tuple[str, _Cells]]:
    """A row for each pair: two columns of names, and one of values or one for each condition."""
    state = table.find(*_CONDITION_COLUMNS)
    columns = [at for at in range(len(table.columns)) if at != state]
    counted = [[str(first + row) for row in range(len(table.rows))] for first in (0, 1)]
    columns = [at for at in columns if at or list(table.cells(0)) not in counted]  # pandas and R number the rows
    words = [at for at in columns if all(cell and not is_number(cell) for cell in table.cells(at))]
    if len(words) != 2 or not 1 <= len(columns) - 2 <= 2:
        return []
    found: dict[str, _Cells] = {}
    for column in (at for at in columns if at not in words):
        for row, cells in enumerate(table.rows):
            said = table.columns[column] if state is None else cells[state] or ""
            found.setdefault(said, []).append((str(cells[words[0]]), str(cells[words[1]]), row, column))
    return [(_condition(said), cells) for said, cells in found.items()]


def _as_squares(table: TextTable) -> list[tuple[str, _Cells]]:
    """One matrix, or one below the other: each under a title, or with a column that names the condition."""
    if not table.has_header or not table.rows:
        raise InputError(f"{table.name} holds no matrix with the seeds' names. {_FORM}")
    state = table.find(*_CONDITION_COLUMNS)
    columns = [at for at in range(len(table.columns)) if at != state]
    words = [at for at in columns if any(table.cells(at)) and not any(map(is_number, table.cells(at)))]
    heads = set(name_keys(table.columns))
    shared = {at: len(heads & set(name_keys([cell for cell in table.cells(at) if cell]))) for at in words}
    corner = max(words, key=shared.__getitem__, default=None)
    named = set(name_keys([cell for cell in table.cells(corner) if cell])) if corner is not None else heads
    # Any other column without numbers, and without a seed's name above it, holds remarks or networks.
    is_seed = [key in named or any(map(is_number, table.cells(at))) for at, key in enumerate(name_keys(table.columns))]
    columns = [at for at in columns if at != corner and is_seed[at]]
    found = []
    for said, names, rows in _blocks(table, corner, columns, state):
        labels = names if corner is None else [table.rows[row][corner] or "" for row in rows]
        keys, own = name_keys(names), name_keys(labels)
        if len(rows) != len(names) or sorted(keys) != sorted(own) or len(set(keys)) < len(keys):
            odd = [name for name, key in zip(names, keys, strict=True) if own.count(key) != 1 or keys.count(key) > 1]
            odd += [name or "an empty name" for name, key in zip(labels, own, strict=True) if key not in keys]
            see = f" (see {listed(dict.fromkeys(odd), most=8)})" if odd else ""
            raise InputError(
                f"{table.name} has {len(rows)} rows for {len(names)} columns, and each seed must have one of each"
                f"{see}. {_FORM} Above a second matrix, write “task”."
            )
        spelled = dict(zip(keys, names, strict=True))
        cells = [
            (spelled[key], name, row, column)
            for row, key in zip(rows, own, strict=True)
            for name, column in zip(names, columns, strict=True)
        ]
        found.append((_condition(said), cells))
    return found


def _blocks(
    table: TextTable, corner: int | None, columns: list[int], state: int | None
) -> Iterator[tuple[str, list[str], list[int]]]:
    """What is said of each matrix, its columns' names and its rows."""
    said, names = "" if corner is None else table.columns[corner], [table.columns[at] for at in columns]
    if state is not None:
        for each in dict.fromkeys(table.cells(state)):
            yield each or "", names, [row for row, cell in enumerate(table.cells(state)) if cell == each]
        return
    rows: list[int] = []
    for row, cells in enumerate(table.rows):
        first, values = cells[corner or 0] or "", [cells[at] for at in columns]
        is_header = sorted(map(str, values)) == sorted(names)
        if is_header or (_condition(first) and not any(map(is_number, values))):
            if rows:
                yield said, names, rows
                said, rows = "", []
            said, names = first if _condition(first) else said, list(map(str, values)) if is_header else names
        else:
            rows.append(row)
    yield said, names, rows


def _matrix(table: TextTable, condition: str, cells: _Cells) -> BoldMatrix:
    names = list(dict.fromkeys(name for cell in cells for name in cell[:2]))
    if len(names) > _MOST_NAMES:
        raise InputError(f"{table.name} names {len(names):,} seeds, and up to {_MOST_NAMES:,} are read. {_FORM}")
    index = {name: at for at, name in enumerate(names)}
    values, diagonal = np.full((len(names), len(names)), np.nan), []
    for first, second, row, column in cells:
        if first == second:  # a Fisher z is infinite there
            is_value = is_number(table.rows[row][column])
            diagonal.append(table.number(row, column, largest=_LARGEST) if is_value else None)
        elif (value := table.number(row, column, largest=_LARGEST)) is not None:
            at = index[first], index[second]
            if abs(value) > _LARGEST:
                raise table.error(row, column, "is no correlation", "Give Pearson's r or Fisher's z.")
            if not np.isnan(values[at]):
                raise table.error(row, column, f"is a second value for {first} and {second}", "Keep one of them.")
            values[at] = value
    upper, lower = (np.triu_indices(len(names), 1), np.tril_indices(len(names), -1))
    for half, other in (upper, lower), (lower, upper):  # programs fill the unused triangle with zeros
        if not values[half].any() and np.nan_to_num(values[other]).any():
            values[half] = np.nan
    if np.isnan(values).all():
        raise InputError(f"{table.name} holds no value for any pair of seeds. {_FORM}")
    if (uneven := np.nan_to_num(np.abs(values - values.T))).max() > _UNEVEN:
        i, j = np.unravel_index(uneven.argmax(), uneven.shape)
        raise InputError(
            f"{table.name} gives {names[i]} and {names[j]} both {values[i, j]:g} and {values[j, i]:g}. A matrix of "
            "correlations is symmetric: check the order of its rows, and give rest and task as two matrices."
        )
    values = np.where(np.isnan(values), values.T, np.where(np.isnan(values.T), values, (values + values.T) / 2))
    if diagonal and all(abs((value or 0) - 1) < 1e-6 for value in diagonal) and np.nanmax(np.abs(values)) < 1:
        problem = say("{table} has 1 on its diagonal.", table=table.name)
        about = note("bold-scale", problem, say("Its values were turned from r to Fisher z."))
        values = np.arctanh(values)
    elif table.columns[cells[0][3]].casefold() in _PEARSON and np.nanmax(np.abs(values)) < 1:
        problem = say("{table} calls its values r.", table=table.name)
        about = note("bold-scale", problem, say("They were turned to Fisher z."))
        values = np.arctanh(values)
    else:
        problem = say("{table} has no diagonal of ones.", table=table.name)
        about = note("bold-scale", problem, say("Its values were taken as Fisher z."))
    return BoldMatrix(condition, tuple(names), values, table.name, (*table.findings, about))
