"""Tables as TSV files, in which a spreadsheet finds no formula."""

import re
import unicodedata
from pathlib import Path

from .parts import Table

# megconn's own readers drop this mark, where an apostrophe would become part of a name.
INVISIBLE = "\u200b"

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_FORMULA = re.compile(r"\s*[=+\-@]")
# Some spreadsheets also split at commas and semicolons, except between quotation marks.
_NEEDS_QUOTES = re.compile(r'"|[,;]\s*[=+\-@]')


def write_table(path: Path, table: Table, mark: str = "'") -> None:
    """One line for each row. Text that begins as a formula does is put behind `mark`."""
    rows = [[column.name for column in table.columns], *table.rows]
    lines = ("\t".join(_cell(value, mark) for value in row) + "\n" for row in rows)
    path.write_text("".join(lines), encoding="utf-8", newline="")


def _cell(value: object, mark: str) -> str:
    if not isinstance(value, str):
        return "n/a" if value is None else str(value)
    text = " ".join(value.replace("\t", " ").splitlines())
    if _FORMULA.match(unicodedata.normalize("NFKC", text)) and not _NUMBER.fullmatch(text):
        text = mark + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
