"""The cells of a text file or a workbook, and numbers as people write them there."""

import csv
import datetime
import io
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import ZipFile

from ..errors import InputError
from ..findings import Finding, note, warning
from ..phrases import say
from .files import decoded, open_content, reading

# Digits and exponent are bounded, so that a number's square is finite. Older Windows programs write 1e+005.
EXPONENT = r"[eE](?:-\d{1,3}|\+?0?\d{1,2})"
_PLAIN = re.compile(rf"[+-]?(\d{{1,30}}([.,]\d*)?|[.,]\d+)({EXPONENT})?", re.ASCII)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<group>[.,' ])\d{3}((?P=group)\d{3}){0,8}((?!(?P=group))[.,]\d+)?", re.ASCII
)
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_SIGNS |= {0xFEE0 + code: chr(code) for code in b"+,-.0123456789"}  # the wide forms that East Asian keyboards type

SPACES = " "
_LARGEST_BYTES, _BLOCK_BYTES = 100_000_000, 1_000_000
MOST_CELLS = 2_000_000
_SAMPLED_LINES = 200
_COMMENT = re.compile(r"\s*[#%]+(\s|$)")
_BLANKS = str.maketrans({"\u200b": None, "\u00a0": " ", "\u202f": " "})
_RULE = re.compile(r"```\w*\s*|(?=.*[-=_]{3})[-=_|+:\s]+")
_WORD = re.compile(r'"([^"]*)"|(\S+)')


# Numbers as people write them in tables.


def number_readings(text: str) -> dict[str, float]:
    """A number's value by each decimal mark that it allows: {".": 1234, ",": 1.234} for "1,234"; {} for a word."""
    text = text.translate(_SIGNS)
    found = {}
    if _PLAIN.fullmatch(text):
        found = {mark: float(text.replace(",", ".")) for mark, other in (".,", ",.") if other not in text}
    if match := _GROUPED.fullmatch(text):
        bare = text.replace(match["group"], "")
        marks = [mark for mark, other in (".,", ",.") if mark != match["group"] and other not in bare]
        found |= dict.fromkeys(marks, float(bare.replace(",", ".")))
    return found


def is_number(text: str | None) -> bool:
    """Whether the text is a number with either decimal mark."""
    return bool(text and number_readings(text))


# The cells of a text file or a workbook, before anything is known about a header.


class Row(NamedTuple):
    line: int
    cells: list[str]  # stripped, and without empty ones at the end


@dataclass(frozen=True)
class Cells:
    rows: list[Row]  # none of them empty
    comments: tuple[str, ...] = ()  # the lines above them that begin with # or %
    delimiter: str = ","
    findings: tuple[Finding, ...] = ()
    is_sheet: bool = False  # so no cell can have been split in two
    other_sheets: dict[str, list[Row]] = field(default_factory=dict)  # where none was named


def read_text(path: Path) -> tuple[str, tuple[Finding, ...]]:
    """A file's text with line feeds as line ends, and a note if its encoding had to be guessed."""
    with reading(path.name), open_content(path) as file:
        # In blocks, since one read takes all the memory that it may need.
        data = b"".join(islice(iter(lambda: file.read(_BLOCK_BYTES), b""), _LARGEST_BYTES // _BLOCK_BYTES + 1))
    if len(data) > _LARGEST_BYTES:
        raise InputError(f"{path.name} holds over {_LARGEST_BYTES // 10**6} MB of text. Check that it is the table.")
    text = decoded(data, path.name)
    findings: tuple[Finding, ...] = ()
    if not data.isascii() and len(text) == len(data):  # Unicode takes more than one byte for an accented letter
        action = say("It was read as Western European. If letters look wrong, save it as UTF-8.")
        problem = say("{path} does not say how its accented letters are encoded.", path=path.name)
        findings = (note("encoding", problem, action),)
    return re.sub(r"\r+\n?", "\n", text.replace("\ufeff", "").rstrip("\x1a")), findings


def text_cells(path: Path) -> Cells:
    """The cells of a text table, whose delimiter is detected."""
    text, findings = read_text(path)
    if re.match(r'\s*(\{\s*["\\]|\[\s*[\[{]|<[?!a-zA-Z])', text):
        raise InputError(f"{path.name} is JSON, XML or formatted text, not a table. Save the table as CSV or .xlsx.")
    lines = ["" if _RULE.fullmatch(line) else line for line in text.split("\n")]
    comments, delimiter = [], None
    for index, line in enumerate(lines):
        if stated := re.fullmatch(r'"?sep=([^"])"?[\s,;]*', line):
            delimiter = stated[1]
        elif _COMMENT.match(line):
            comments.append(line.strip().lstrip("#%").strip())
        elif line.strip():
            break
        lines[index] = ""
    delimiter = delimiter or _delimiter([line for line in lines if line.strip()][:_SAMPLED_LINES])
    try:
        rows = _lined_up(lines) if _has_stray_quotes(lines, delimiter) else split(lines, delimiter)
    except csv.Error as error:
        raise InputError(f"{path.name} cannot be split into cells. Look for an unclosed quotation mark.") from error
    for row in rows:
        # Such a quotation mark swallows all later rows.
        if "\n" in row.cells[-1] and row is rows[-1] and "\n".join(lines[row.line - 1 :]).count('"') % 2:
            raise InputError(f"{path.name}, line {row.line}: a quotation mark is not closed. Close it or remove it.")
    rows = [row for row in rows if not (_COMMENT.match(row.cells[0]) and _is_remark(row, delimiter))]
    return Cells(rows, tuple(comments), delimiter, findings)


def split(lines: list[str], delimiter: str) -> list[Row]:
    """The rows of the lines that are not empty, each with its line number."""
    if delimiter == SPACES:
        rows = [(at, [a or b for a, b in _WORD.findall(line)]) for at, line in enumerate(lines, start=1)]
    else:
        reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
        rows, start = [], 1
        for cells in reader:
            rows.append((start, cells))
            start = reader.line_num + 1
    return [row for line, cells in rows if (row := _row(line, cells)).cells]


def _has_stray_quotes(lines: list[str], delimiter: str) -> bool:
    """Programs that write tabs seldom quote. Where each line is a whole row, no quotation mark joins two."""
    n_tabs = {line.count("\t") for line in lines if line.strip()}
    return delimiter == "\t" and len(n_tabs) == 1 and 0 not in n_tabs and any(line.count('"') % 2 for line in lines)


def _lined_up(lines: list[str]) -> list[Row]:
    cells = ([re.sub(r'^"(.*)"$', r"\1", cell) for cell in line.split("\t")] for line in lines)
    return [row for line, each in enumerate(cells, start=1) if (row := _row(line, each)).cells]


def usual_width(rows: list[Row]) -> tuple[int, int]:
    """The commonest number of cells above one, and how many rows have it."""
    counts = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    return max(counts.items(), key=lambda each: each[::-1], default=(1, 0))


def sheet_titles(path: Path) -> list[str]:
    """The titles of the sheets that hold a table. A sheet with a single column is taken for a cover."""
    return [title for title, rows in _sheets(path).items() if usual_width(rows)[1]]


def sheet_cells(path: Path, title: str | None = None) -> Cells:
    """The cells of the sheet with that title, or else of the first that holds a table."""
    sheets = _sheets(path)
    if title is not None:
        return Cells(sheets[title], is_sheet=True)
    title = next((title for title, rows in sheets.items() if usual_width(rows)[1]), next(iter(sheets), ""))
    problem = say(
        "{path} has {n_sheets} sheets, and only “{title}” was read.", path=path.name, n_sheets=len(sheets), title=title
    )
    findings = (warning("sheets", problem, say("To use another, move it to the front.")),) if len(sheets) > 1 else ()
    return Cells(sheets.pop(title, []), findings=findings, is_sheet=True, other_sheets=sheets)


def _sheets(path: Path) -> dict[str, list[Row]]:
    """Those that are shown and hold anything. A formula gives its stored value, or else its own text."""
    import openpyxl

    with reading(path.name):
        with ZipFile(path) as archive:
            n_bytes = sum(entry.file_size for entry in archive.infolist())
        if n_bytes > _LARGEST_BYTES:
            claim = f"{path.name} claims to unpack to {n_bytes // 10**6:,} MB"
            raise InputError(f"{claim}, and up to {_LARGEST_BYTES // 10**6} MB are read. Save the table alone as CSV.")
        content = path.read_bytes()
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=only) for only in (True, False)
        )
        shown = (sheet for sheet in values.worksheets if sheet.sheet_state == "visible")
        return {sheet.title: rows for sheet in shown if (rows := _sheet_rows(sheet, formulas[sheet.title], path.name))}


def _sheet_rows(values: Any, formulas: Any, name: str) -> list[Row]:
    """Row by row, since one formatted cell in a far corner makes a sheet claim billions."""
    values.reset_dimensions()
    formulas.reset_dimensions()
    rows, n_cells = [], 0
    for line, pair in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), start=1):
        n_cells += len(pair[0]) or 1
        if n_cells > MOST_CELLS:
            raise InputError(f"{name} has a sheet of over {MOST_CELLS:,} cells. Save the table alone as CSV.")
        if pair[0] and (row := _row(line, list(map(_shown, *pair)))).cells:
            rows.append(row)
    return rows


def _shown(cell: Any, formula: Any) -> str:
    value = cell.value
    if value is None:
        # A formula whose stored value is empty text has the type "str".
        return formula.value if isinstance(formula.value, str) and cell.data_type != "str" else ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is int and re.fullmatch("0+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _row(line: int, cells: list[str]) -> Row:
    # ="007" is how programs keep a spreadsheet from dropping the zeros.
    cells = [cell[2:-1] if cell[:2] == '="' and cell[2:].find('"') == len(cell) - 3 else cell for cell in cells]
    cells = [unicodedata.normalize("NFC", cell.translate(_BLANKS)).strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return Row(line, cells)


def _is_remark(row: Row, delimiter: str) -> bool:
    return delimiter == SPACES or len(row.cells) == 1


def _delimiter(lines: list[str]) -> str:
    """The one that gives most rows the same width, unless it is a comma that stands within numbers."""
    splits, scores = {}, {}
    for each in ("\t", ";", ",", "|", SPACES):
        try:
            rows = split(lines, each)
        except csv.Error:
            continue
        width, count = usual_width(rows)
        body = rows[next((at for at, row in enumerate(rows) if len(row.cells) > 1), 0) :]
        cells = [cell for row in rows if len(row.cells) == width for cell in row.cells]
        is_used = count and 2 * sum(len(row.cells) > 1 for row in body) > len(body)
        if is_used and (each != SPACES or (any(map(is_number, cells)) and count >= min(2, len(rows)))):
            splits[each], scores[each] = cells, count
    for each in scores.keys() - {","}:
        numeric = [is_number(cell) for cell in splits[each] if "," in cell]
        if each == SPACES:
            is_decimal = numeric and all(numeric) and scores[each] >= scores.get(",", 0)
        else:
            is_decimal = numeric and 2 * sum(numeric) >= len(numeric)
        if is_decimal:
            scores.pop(",", None)
    marked = {each: score for each, score in scores.items() if each != SPACES}
    best = max(marked, key=marked.__getitem__, default="\t")
    # Columns may be lined up with tabs and spaces together, and a title above them may hold a comma.
    return SPACES if scores.get(SPACES, 0) > 2 * marked.get(best, 0) else best
