"""A case's report: a draft, until a named person finalizes it."""

from pathlib import Path

from ..progress import Progress, silent
from ..result.paperwork import Finalized
from .basis import REPORT_FACTS, Snapshot, read_facts, stored_bases
from .folder import REPORT


def current_final(folder: Path) -> Finalized | None:
    """The finalized report, if the case has not changed since."""
    now = Snapshot.of(folder)
    latest = now.record.finalized[-1] if now.record.finalized else None
    return latest if latest and latest.made_from == now.report_id(stored_bases(folder, now.record)) else None


def current_report(folder: Path, progress: Progress = silent) -> Path:
    """The PDF of the case as it is now, which is written if need be."""
    from ..study import Workspace
    from .workflow import write_case_report

    now = Snapshot.of(folder)
    made_from = read_facts(folder / REPORT_FACTS).get("made_from")
    if (folder / REPORT).is_file() and made_from == now.report_id(stored_bases(folder, now.record)):
        return folder / REPORT
    return write_case_report(folder, Workspace(folder, progress), timed=False)
