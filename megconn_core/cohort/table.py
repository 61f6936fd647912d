"""A cohort's table as people save it, or a BIDS folder. No recording is read."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import permutations
from pathlib import Path

from ..case.folder import RECORD_NAME
from ..errors import InputError
from ..findings import Finding, note, warning
from ..phrases import say
from ..readers.cells import is_number
from ..readers.table import TextTable, read_table, spelled_alike
from ..words import listed
from .bids import PARTICIPANTS, bids_rows
from .identity import ACKNOWLEDGED
from .rows import (
    FILES,
    OPTIONS,
    SETTINGS,
    SEVERAL_FILES,
    SIDES,
    CohortTable,
    Row,
    columns_of,
    is_file_name,
    resolve_path,
)
from .subjects import MOST_LISTED, Score

__all__ = ["CohortTable", "Row", "group_named", "read_cohort"]

_SHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_SIDES = {"l": "left", "left": "left", "lh": "left", "r": "right", "right": "right", "rh": "right"}


def read_cohort(path: Path | str) -> CohortTable:
    """The rows of a table or BIDS folder. A bad row carries its `problem`; an unusable table raises InputError."""
    path = Path(os.path.abspath(path))  # noqa: PTH100 - a link keeps its neighbors
    if path.is_dir():
        listing = path / PARTICIPANTS
        rows, findings = bids_rows(path, *(_read(read_table(listing), path, False) if listing.is_file() else ([], [])))
    else:
        table = read_table(path)
        is_bids = path.name == PARTICIPANTS and table.find("meg", "case") is None
        rows, findings = _read(table, path.parent, not is_bids)
        rows, findings = bids_rows(path.parent, rows, findings) if is_bids else (rows, findings)
    if not rows:
        raise InputError(f"{path.name} has a header but no rows. Add one row for each patient.")
    rows, about_groups = _with_groups_joined(list(_with_repeats_refused(rows)))
    return CohortTable(path, tuple(rows), (*findings, *about_groups))


def group_named(name: str, table: CohortTable) -> str:
    """The table's own spelling of a group's name. Raises InputError if it has no such group."""
    *keys, wanted = _group_keys([*table.groups, name])
    if wanted not in keys:
        has = f"Its groups are {listed(table.groups, most=MOST_LISTED)}." if keys else "It has no column “group”."
        raise InputError(f"{table.path.name} has no group “{name}” to take as controls. {has}")
    return table.groups[keys.index(wanted)]


def _read(table: TextTable, base: Path, with_files: bool) -> tuple[list[Row], list[Finding]]:
    columns = columns_of(table, base, with_files)
    findings = [*table.findings, *columns.findings]
    scores = {header: _scores(table, at, findings) for header, at in columns.scores.items()}
    rows = []
    for index, (cells, line) in enumerate(zip(table.rows, table.lines, strict=True)):
        written = {name: cell for name, at in columns.inputs.items() if (cell := cells[at])}
        inputs, problems = _inputs(written, base)
        if columns.id is None:
            identifier = Path(inputs["case"][0]).name if "case" in inputs else ""
        else:
            identifier = " ".join((cells[columns.id] or "").split())
        if not identifier:
            problems.insert(0, f"Line {line} of {table.name} has no ID. Give it one.")
        if with_files and not inputs.keys() & {"meg", "task", "case"}:
            problems.append("The row names no recording. Give one under “meg”, or a finished case under “case”.")
        if "case" in inputs and (unused := [name for name in written if name in FILES and name != "case"]):
            problem = say(
                "{identifier} is a finished case, and its row gives {unused} too.",
                identifier=identifier,
                unused=listed(unused),
            )
            findings.append(warning("inputs-unused", problem, say("The case was used with its own files.")))
        group = " ".join((cells[columns.group] or "").split()) if columns.group is not None else ""
        own = {header: value for header, values in scores.items() if (value := values[index]) is not None}
        rows.append(Row(identifier or f"line {line}", group, inputs, own, next(iter(problems), None), line))
    return rows, findings


def _inputs(written: dict[str, str], base: Path) -> tuple[dict[str, tuple[str, ...]], list[str]]:
    if "case" in written:
        written = {name: cell for name, cell in written.items() if name in ("case", ACKNOWLEDGED, *SETTINGS)}
    inputs, problems = {}, []
    for name, cell in written.items():
        is_several = name in SEVERAL_FILES or name.endswith("_labels")
        parts = [part.strip() for part in cell.split("|") if part.strip()] if is_several else [cell]
        if name in SIDES:
            parts = [_SIDES.get(cell.casefold(), cell)]
        for at, part in enumerate(parts if name in FILES else ()):
            path, is_there = resolve_path(part, base)
            if name == "soz" and not (is_there or is_file_name(part)):
                continue  # the names of regions
            parts[at] = str(path)
            if not is_there:
                problems.append(
                    f"“{part}”, under “{name}”, was not found at {path}. Correct it, or empty the cell: it names a "
                    "file or folder, as seen from the table's own folder."
                )
            elif name == "case" and not resolve_path(part, base, RECORD_NAME)[1]:
                problems.append(f"{path} has no {RECORD_NAME} that you may read. Give a case that megconn has made.")
        if parts:
            inputs[name] = tuple(parts)
    if not inputs.keys() & {"lesion", "side"} and inputs.get("lesion_side") in (("left",), ("right",)):
        inputs["side"] = inputs["lesion_side"]  # a stroke's side, where no mask tells it
    # A column may be filled in for all, though only some have the file. And a side may be "both", which settles none.
    idle = {option for name, options in OPTIONS.items() if name not in inputs for option in options}
    idle |= {name for name in SIDES if name != "side" and inputs.get(name) not in (("left",), ("right",))}
    return {name: parts for name, parts in inputs.items() if name not in idle}, problems


def _scores(table: TextTable, at: int, findings: list[Finding]) -> list[Score | None]:
    values: list[Score | None] = []
    faults = []
    for index, cell in enumerate(table.cells(at)):
        try:
            values.append(table.number(index, at, unit="%"))
        except InputError as error:
            values.append(None if _SHEET_ERROR.fullmatch(cell or "") else " ".join((cell or "").split()))
            faults.append((str(error), is_number(cell)))
    n_numbers = sum(isinstance(each, float) for each in values)
    if unread := [text for text, is_ambiguous in faults if is_ambiguous or n_numbers >= len(faults)]:
        more = f", as do {len(unread) - 1} more cells of that column" if len(unread) > 1 else ""
        action = say("Where numbers are needed, it counts as missing{more}.", more=more)
        findings.append(warning("score-unread", say("{fault}", fault=unread[0]), action))
    words = iter(spelled_alike(each for each in values if isinstance(each, str)))
    return [next(words) if isinstance(each, str) else each for each in values]


def _with_repeats_refused(rows: Iterable[Row]) -> Iterator[Row]:
    firsts: dict[str, Row] = {}
    for row in rows:
        if (first := firsts.setdefault(row.id, row)) is row:
            yield row
        else:
            problem = f"The ID {row.id} is on line {first.line} already. Give each patient one row and an own ID."
            yield replace(row, id=f"{row.id} (line {row.line})", problem=problem)


def _with_groups_joined(rows: list[Row]) -> tuple[list[Row], list[Finding]]:
    """Each group takes its commonest spelling."""
    counts = Counter(row.group for row in rows if row.group)
    labels = [label for label, _ in counts.most_common()]
    spellings: dict[str, list[str]] = {}
    for label, key in zip(labels, _group_keys(labels), strict=True):
        spellings.setdefault(key, []).append(label)
    findings = [
        note(
            "group-spellings",
            say("{same} were read as one group, “{group}”.", same=listed(f"“{it}”" for it in same), group=same[0]),
        )
        for same in spellings.values()
        if len(same) > 1
    ]
    sizes = {key: sum(counts[label] for label in same) for key, same in spellings.items()}
    for rare, usual in permutations(sizes, 2):
        if sizes[rare] == 1 < sizes[usual] and SequenceMatcher(None, rare, usual).ratio() > 0.85:
            problem = say(
                "One row has the group “{rare}”, and {n_usual} have “{usual}”.",
                rare=spellings[rare][0],
                n_usual=sizes[usual],
                usual=spellings[usual][0],
            )
            findings.append(warning("group-typo", problem, say("They were kept apart. If it is a slip, correct it.")))
    if counts and (without := [row.id for row in rows if not row.group and not row.problem]):
        problem = say("These rows have no group: {without}.", without=listed(without, most=MOST_LISTED))
        findings.append(warning("group-missing", problem, say("Give each one.")))
    joined = {label: same[0] for same in spellings.values() for label in same}
    return [replace(row, group=joined.get(row.group, "")) for row in rows], findings


def _group_keys(labels: Sequence[str]) -> list[str]:
    """Alike for those that differ by letter case, spacing or a plural. A sign counts, as in "Aβ+" and "Aβ-"."""
    gap = r"(?<=[^\W\d_])[ _-]+(?=\w)"
    keys = [re.sub(gap, "", each.casefold()) for each in spelled_alike(labels)]
    return [key[:-1] if len(key) > 4 and key.endswith("s") and key[:-1] in keys else key for key in keys]
