"""Any table, as text: CSV in its dialects, columns lined up with spaces, or a workbook."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ..errors import InputError
from ..findings import Finding, note, warning
from ..phrases import say
from ..words import listed
from .cells import (
    MOST_CELLS,
    SPACES,
    Cells,
    Row,
    is_number,
    number_readings,
    sheet_cells,
    split,
    text_cells,
    usual_width,
)
from .formats import TABLES, Format, identify, wrong_kind

_MISSING = frozenset({"", "n/a", "na", "n.a.", "#n/a", "nan", "null", "-", "--", "–", "—"})
_SUMMARY = re.compile(r"((grand )?total|sum|mean|average|median|sd|std)[:.]?", re.IGNORECASE)
_UNIT = re.compile(r"[(\[]([^\d()]{1,10})[)\]]|(mm|cm|ms|ml|hz|nam|kg|%|sec|years?)", re.IGNORECASE)
_MOST_TITLE_ROWS = 30


@dataclass(frozen=True)
class TextTable:
    name: str
    files: tuple[Path, ...]
    columns: tuple[str, ...]  # as written, without the spaces around them; "column 1" where there is no name
    rows: tuple[tuple[str | None, ...], ...]  # each as long as `columns`; None for an empty cell or n/a
    lines: tuple[int, ...]  # of each row in the file, from 1
    has_header: bool = True
    title: tuple[str, ...] = ()  # the lines above the header
    delimiter: str = ","
    findings: tuple[Finding, ...] = ()

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that occurs. Case, spacing and a unit in brackets do not matter."""
        for name in names:
            for key in (_key, _key_without_unit):
                found = [at for at, column in enumerate(self.columns) if key(column) == _key(name)]
                if len(found) > 1:
                    raise InputError(f"{self.name} has {len(found)} columns called “{name}”. Keep one of them.")
                if found:
                    return found[0]
        return None

    def require(self, *names: str) -> int:
        """As `find`, but raises InputError if there is no such column."""
        found = self.find(*names)
        if found is None:
            has = f"Its columns are {listed(self.columns, most=8)}." if self.has_header else "It has no header row."
            raise InputError(f"{self.name} has no column “{names[0]}”. {has} Add one, or name it so.")
        return found

    def cells(self, column: int) -> list[str | None]:
        return [row[column] for row in self.rows]

    def number(self, row: int, column: int, *, largest: float = math.inf, unit: str = "") -> float | None:
        """A cell's number; None if it is empty. `unit` may follow the number. Raises InputError for anything else.

        Whether 1,234 is above a thousand is told by `largest`, the most that it can be, or by the other cells.
        """
        text = self.rows[row][column]
        if text is None:
            return None
        values = number_readings(text.removesuffix(unit).rstrip())
        if not values:
            raise self.error(row, column, "is not a number", "Correct it, or write n/a.")
        small, large = min(values.values(), key=abs), max(values.values(), key=abs)
        if small == large or abs(large) > largest:
            return small
        mark = self._decimal_mark(column, "," if "," in text else ".")
        if mark is None:
            remedy = "Write it without a thousands separator, or with one more decimal."
            raise self.error(row, column, f"may mean {small:g} or {large:g}", remedy)
        return values[mark]

    def numbers(self, column: int, *, largest: float = math.inf, unit: str = "") -> list[float | None]:
        return [self.number(row, column, largest=largest, unit=unit) for row in range(len(self.rows))]

    def error(self, row: int, column: int, fault: str, remedy: str) -> InputError:
        """The error for one cell. `fault` completes a sentence about its value."""
        cell = f"“{self.rows[row][column] or ''}” under “{self.columns[column]}”"
        return InputError(f"{self.name}, line {self.lines[row]}: {cell} {fault}. {remedy}")

    def _decimal_mark(self, column: int, written: str) -> str | None:
        own, others = self._marks[column], set().union(*self._marks)
        if own:
            return next(iter(own)) if len(own) == 1 else None
        if others == {written} or (
            written == "." and (self.delimiter == "," or (not others and self.delimiter != ";"))
        ):
            return written
        return None

    @cached_property
    def _marks(self) -> list[set[str]]:
        """The decimal marks of each column, from the cells that allow only one."""
        found = ([number_readings(cell) for cell in self.cells(at) if cell] for at in range(len(self.columns)))
        return [{mark for values in column if len(values) == 1 for mark in values} for column in found]


def read_table(
    path: Path | str, *, header: bool | None = None, sheet: str | None = None, any_sheet: bool = False
) -> TextTable:
    """The table in a text file or workbook, as text. Title rows, a row of units and totals are set apart.

    `header` says whether it has one; by default that is detected.

    With `any_sheet`, the first of several like sheets will do, as it does to describe a file.
    """
    path = Path(path)
    found = identify(path)
    if found not in TABLES:
        raise wrong_kind(path, found, "a table", "Give it as CSV, as text with tabs, or as .xlsx.")
    cells = sheet_cells(path, sheet) if found is Format.WORKBOOK else text_cells(path)
    if not cells.rows:
        raise InputError(f"{path.name} holds no table: it has no rows. Check that it is the right file.")
    above, names, body = _parts(cells, header)
    if not any_sheet and (alike := _sheets_alike(cells, header)):
        raise InputError(
            f"{path.name} has the same columns on more than one sheet (also {listed(alike, most=8)}), and only one is "
            "read. Join them on one sheet, or hide or delete those that are not meant."
        )
    body = [row for row in body if row.cells != names]  # tables that were joined repeat their header
    names, body, about_rows = _without_margins(path.name, names, body)
    width = len(names) if names and not cells.is_sheet else max(map(len, (names, *(row.cells for row in body))))
    if names and cells.delimiter == SPACES and (short := [row for row in body if 1 < len(row.cells) < width]):
        problem = say(
            "{path}, line {line} has {n_cells} cells, but the header has {width}.",
            path=path.name,
            line=short[0].line,
            n_cells=len(short[0].cells),
            width=width,
        )
        raise InputError(f"{problem} Write n/a in empty cells, or separate the columns with commas or tabs.")
    if long := [row for row in body if len(row.cells) > width]:
        problem = say(
            "{path}, line {line} has {n_cells} cells, but the header has {width}.",
            path=path.name,
            line=long[0].line,
            n_cells=len(long[0].cells),
            width=width,
        )
        raise InputError(f"{problem} Name every column, and quote any cell that holds the separator.")

    if width * len(body) > MOST_CELLS:
        size = f"{len(body):,} rows of up to {width:,} cells"
        raise InputError(
            f"{path.name} has {size}, and up to {MOST_CELLS:,} cells are read. Check that it is the table."
        )
    padded = [cells + [""] * (width - len(cells)) for cells in (names, *(row.cells for row in body))]
    # A sheet's table need not begin in its first column.
    first = next(at for at in range(width) if any(row[at] for row in padded))
    findings = (*cells.findings, *about_rows)
    if above:
        problem = say(
            "{path} begins with a title, “{title}”.", path=path.name, title=" ".join(filter(None, above[0].cells))[:60]
        )
        action = say("The table was read from line {line}.", line=cells.rows[len(above)].line)
        findings += (note("title-rows", problem, action),)
    return TextTable(
        path.name,
        (path,),
        tuple(" ".join(name.split()) or f"column {at}" for at, name in enumerate(padded[0][first:], start=1)),
        _values([row[first:] for row in padded[1:]]),
        tuple(row.line for row in body),
        bool(names),
        (*cells.comments, *(" ".join(row.cells) for row in above)),
        cells.delimiter,
        findings,
    )


def spelled_alike(labels: Iterable[str]) -> list[str]:
    """The labels, each in the first spelling that differs from it only by letter case, width or a final period."""
    firsts: dict[str, str] = {}
    return [firsts.setdefault(unicodedata.normalize("NFKC", each).casefold().rstrip("."), each) for each in labels]


def _parts(cells: Cells, header: bool | None) -> tuple[list[Row], list[str], list[Row]]:
    """The title rows, the columns' names if there are any, and the rows below."""
    rows = cells.rows
    width, _ = usual_width(rows)
    least = min(2, max(_filled(row) for row in rows))
    leading = [at for at, row in enumerate(rows[:_MOST_TITLE_ROWS]) if _filled(row) >= least] or [0]
    full = next((at for at in leading if len(rows[at].cells) >= width), leading[0])
    if header or (header is None and _is_header(rows[full], rows[full + 1 :])):
        return rows[:full], rows[full].cells, rows[full + 1 :]
    if header is None:
        # A header that is shorter than its rows is an error, which must not pass for a title.
        if short := [at for at in leading if at < full and not any(map(_is_value, rows[at].cells))]:
            at = short[-1]
            if cells.delimiter != SPACES or any(len(cell) == 1 for cell in rows[at].cells):
                return rows[:at], rows[at].cells, rows[at + 1 :]
            return rows[: at + 1], [], rows[at + 1 :]
        for comment in cells.comments[-1:]:
            for row in split([re.sub(r"^columns\s*=", "", comment)], cells.delimiter):
                is_stated = comment.startswith("columns") or len(row.cells) == width
                if is_stated and not any(map(_is_value, row.cells)):
                    unnamed = max(len(each.cells) for each in rows) - len(row.cells)
                    return [], row.cells + [""] * unnamed, rows
    return rows[: leading[0]], [], rows[leading[0] :]


def _sheets_alike(cells: Cells, header: bool | None) -> list[str]:
    """The other sheets that may go on with the table, or be a later version of it. Notes and legends do not."""

    def columns(rows: list[Row]) -> set[str]:
        _, names, body = _parts(Cells(rows, is_sheet=True), header)
        return {_key(name) for name in names if name} if names else set(map(str, range(_filled(body[0]))))

    others = {title: columns(rows) for title, rows in cells.other_sheets.items() if usual_width(rows)[1]}
    own = columns(cells.rows) if others else set()
    return [f"“{title}”" for title, theirs in others.items() if len(own & theirs) > len(own | theirs) / 2]


def _without_margins(name: str, names: list[str], body: list[Row]) -> tuple[list[str], list[Row], list[Finding]]:
    """A row of units goes into the header, and rows of totals at the end are left out."""
    findings = []
    if names and len(body) > 1 and len(body[0].cells) <= len(names):
        units = {at: _UNIT.fullmatch(cell) for at, cell in enumerate(body[0].cells) if cell not in ("", "-")}
        if all(units.values()) and any(map(is_number, body[1].cells)):
            added = {at: f"({unit[1] or unit[2]})" for at, unit in units.items() if unit}
            names = [each if added.get(at, "") in each else f"{each} {added[at]}" for at, each in enumerate(names)]
            problem = say("{name}, line {line} holds units.", name=name, line=body[0].line)
            findings.append(note("units-row", problem, say("It joined the header.")))
            body = body[1:]
    while len(body) > 2:
        label, *rest = filter(None, body[-1].cells)
        # SD may be a patient's initials, and Mean one of several kinds of row.
        is_alone = sum(label in row.cells for row in body) == 1
        if not (_SUMMARY.fullmatch(label) and is_alone and any(map(is_number, rest)) and all(map(_is_value, rest))):
            break
        problem = say(
            "{name}, line {line}, “{label}”, seems to sum up the rows above it.",
            name=name,
            line=body[-1].line,
            label=label,
        )
        findings.append(warning("summary-row", problem, say("It was left out. To keep it, rename it.")))
        body = body[:-1]
    return names, body, findings


def _is_header(row: Row, below: list[Row]) -> bool:
    """It holds only words, or it has words above two columns of numbers."""
    if not any(map(_is_value, row.cells)):
        return True
    words = [at for at, cell in enumerate(row.cells) if cell and not _is_value(cell)]
    columns = [[each.cells[at] for each in below[:_MOST_TITLE_ROWS] if at < len(each.cells)] for at in words]
    return sum(any(map(is_number, column)) and all(map(_is_value, filter(None, column))) for column in columns) >= 2


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _values(rows: Sequence[Sequence[str]]) -> tuple[tuple[str | None, ...], ...]:
    """A dash is an empty cell, except in a column that also has a plus."""
    signed = {at for row in rows for at, cell in enumerate(row) if cell == "+"}

    def value(at: int, cell: str) -> str | None:
        if at in signed and cell in ("-", "–", "—", "−"):
            return "-"
        return None if cell.lower() in _MISSING else cell

    return tuple(tuple(value(at, cell) for at, cell in enumerate(row)) for row in rows)


def _is_value(cell: str) -> bool:
    return bool(cell) and (cell.lower() in _MISSING or is_number(cell))


def _key(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def _key_without_unit(name: str) -> str:
    return _key(re.sub(r"[(\[].{0,200}?[)\]]", "", name))
