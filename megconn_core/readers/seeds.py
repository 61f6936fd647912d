"""A table of seeds: each one's name, network and place in MNI space."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..findings import Finding, note, raise_if_refused
from ..phrases import say
from .coordinates import FSAVERAGE, claim_of, in_mm, position_axes, read_axes
from .evidence import MNI
from .table import TextTable, read_table, spelled_alike

MOST_SEEDS = 64
NETWORK_COLUMNS = ("network", "rsn", "network name", "net", "system")
_NAME_COLUMNS = ("name", "seed", "roi", "label", "region", "node", "seed name", "roi name", "area")
_SIDES = {"l": "L", "lh": "L", "left": "L", "r": "R", "rh": "R", "right": "R"}
_MIDLINE_MM = 2.0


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
