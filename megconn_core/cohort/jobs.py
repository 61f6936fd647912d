"""A cohort as a job of the window's worker."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..progress import Progress
from .api import run_table


def cohort_job(
    folder: Path,
    progress: Progress,
    table: str,
    protocol: str,
    settings: dict[str, Any],
    control: str | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
) -> dict[str, Any]:
    """Gives the fields of a CohortRun, as JSON values."""
    run = run_table(Path(table), protocol, folder, settings, scheduler or None, workers or None, control, progress)
    return asdict(run) | {"folder": str(run.folder)}
