"""A cohort's cases per hour, and its coordinator's memory: `python benchmarks/cohort.py`. Linux; about five minutes.

Every row is the dementia demo's simulated recording, analyzed from nothing. Each worker gets two of them.
The search for repeats, which would leave out all but one, is therefore off; repeats.py measures it.
For the memory, each row goes through Dask to a program that does nothing, and finds a copy of one finished case in its
folder. So the coordinator does all its own work, the statistics, maps and report too, in a fraction of the time.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import checkout  # noqa: F401

from megconn_core import run_cohort
from megconn_core.cohort import api, cluster
from megconn_core.progress import silent
from megconn_core.simulate.dementia import write_demo

api.leave_out_repeats = lambda *_: None
api.without_repeats = lambda cohort, *_: cohort


def table_of(recording: Path, n_rows: int) -> Path:
    rows = (f"p{at}\t{('control', 'AD')[at % 2]}\t{recording}\t{55 + at % 23}\n" for at in range(n_rows))
    path = recording.with_name(f"{n_rows}.tsv")
    path.write_text("id\tgroup\tmeg\tage\n" + "".join(rows), encoding="utf-8")
    return path


def cases_per_hour(recording: Path, out: Path, workers: int) -> float:
    """From before the cluster starts until the last case's report is written."""
    times: list[float] = []

    def clock(stage: str, fraction: float) -> None:
        times.extend([time.perf_counter()] if stage.startswith("Analyzing") else [])

    run = run_cohort(table_of(recording, 2 * workers), "dementia", out, workers=workers, progress=clock)
    assert set(run.statuses.values()) == {"ok"}, run.statuses
    return 3600 * len(run.statuses) / (times[-1] - times[0])


def coordinator_mb(recording: Path, case: Path, out: Path, n_rows: int) -> float:
    for at in range(n_rows):
        shutil.copytree(
            case, out / "cases" / f"p{at}", copy_function=os.link, ignore=shutil.ignore_patterns("cohort-*")
        )
    command = [sys.executable, __file__, str(table_of(recording, n_rows)), str(out)]
    return float(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def coordinate(table: str, out: str) -> None:
    cluster._PROGRAM = "support.unruly_case"
    assert set(run_cohort(table, "dementia", out, workers=2).statuses.values()) == {"ok"}
    [peak_kb] = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    print(int(peak_kb) * 1024 / 1e6)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        [recording] = map(Path, write_demo(folder / "inputs", silent).meg or ())
        # Two come first, so that compiling and cold files cannot flatter the ratio.
        two, one = (cases_per_hour(recording, folder / f"workers-{count}", count) for count in (2, 1))
        print(f"Cases per hour: {one:.0f} with one worker, {two:.0f} with two ({two / one:.2f} times)", flush=True)
        for n_rows in (10, 100):
            peak = coordinator_mb(recording, folder / "workers-1/cases/p0", folder / f"rows-{n_rows}", n_rows)
            print(f"The coordinator's peak memory with {n_rows} cases: {peak:.0f} MB", flush=True)


if __name__ == "__main__":
    coordinate(*sys.argv[1:]) if sys.argv[1:] else main()
