"""The command that analyzes a cohort. Its docstring is the help that users read."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from .console import print_statements, progress_bars, read_settings


def cohort(
    table: Path,
    /,
    *,
    protocol: str,
    out: Path,
    scheduler: str | None = None,
    workers: int | None = None,
    control: str | None = None,
    settings: Annotated[list[str] | None, Parameter(name="--set")] = None,
) -> None:
    """Analyze a table of patients, and write the paper's group statistics. A second run does only what has changed.

    Args:
        table: CSV, TSV or .xlsx with the columns id, group, meg, mri, any other input and scores; or a BIDS folder.
        protocol: The method: tumor, epilepsy, stroke, dementia or networks.
        out: The cohort's folder, new or existing.
        scheduler: The address of a Dask scheduler, as tcp://host:8786. Without it, this computer does the work.
        workers: The most cases at a time. Without it, as many as cores and memory allow.
        control: The group of the controls, if its name does not tell.
        settings: KEY=VALUE for all cases, such as grid_mm=6. Repeat it for more settings.
    """
    from ..cohort.api import run_table
    from ..cohort.pooling import OK, SUBJECTS_NAME

    told: list[str] = []

    def tell(line: str) -> None:
        told.append(line)
        print(line, flush=True)

    chosen = read_settings(settings)
    with progress_bars() as progress:
        run = run_table(table, protocol, out, chosen, scheduler, workers, control, progress, tell)
    print_statements(run.statements, "Result", simulated=run.simulated)
    for line in (f"Warning: {text}" for text in run.warnings):
        if line not in told:
            print(line)
    n_used = sum(status == OK for status in run.statuses.values())
    print(f"Rows used: {n_used} of {len(run.statuses)}; see {out / SUBJECTS_NAME}")
    print(f"Report: {out / 'report.pdf'}")
