"""The finalized PDFs. None is ever overwritten, even if the record was restored from an earlier backup."""

import re
from pathlib import Path

from ..errors import writing_to
from ..result.paperwork import Finalized
from ..store import write_bytes
from .basis import REPORT_FACTS, read_facts
from .derivation import file_key
from .folder import REPORT
from .record import Record


def final_path(folder: Path, number: int) -> Path:
    return folder / "reports" / f"final-{number}.pdf"


def copy_of(folder: Path, final: Finalized) -> Path | None:
    """One that is as it was signed."""
    return next((it for it in (final_path(folder, final.number), folder / REPORT) if sha256(it) == final.sha256), None)


def last_number(folder: Path, record: Record) -> int:
    """Of all that were finalized, whether the record knows them or not. 0 if there are none."""
    found = (re.match(r"final-(\d{1,6})\b", path.name) for path in folder.glob("reports/final-*.pdf"))
    return max([*(each.number for each in record.finalized), *(int(each[1]) for each in found if each)], default=0)


def rescue(folder: Path, record: Record) -> None:
    """Call it before report.pdf is replaced, which may be the last copy of a signed report."""
    if not (digest := sha256(folder / REPORT)):
        return
    facts, number = read_facts(folder / REPORT_FACTS), {it.sha256: it.number for it in record.finalized}.get(digest)
    if number is None:
        is_signed = facts.get("is_final") and facts.get("sha256") == digest
        if not is_signed or digest in map(sha256, folder.glob("reports/*.pdf")):
            return
        number = last_number(folder, record) + 1
    if sha256(path := final_path(folder, number)) != digest:
        with writing_to(path):
            if path.exists():  # it is damaged, or someone has stamped or annotated it
                path.rename(path.with_stem(f"{path.stem}-changed-{sha256(path)[:8]}"))
            write_bytes(path, (folder / REPORT).read_bytes())


def sha256(path: Path) -> str:
    """Empty if it cannot be read."""
    try:
        return file_key(path)
    except OSError:
        return ""
