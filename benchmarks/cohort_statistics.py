"""Each paper's statistics for 120 subjects of simulated numbers: alone, and with the tables and the PDF.

python benchmarks/cohort_statistics.py [FOLDER [PROTOCOL...]]     the folder keeps what is written
"""

import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

import checkout  # noqa: F401

from megconn_core.cohort.report import write_outputs
from megconn_core.protocols import PROTOCOLS

SUBJECTS = 120


def measure(protocol: str, folder: Path) -> None:
    cohort = import_module(f"support.{protocol}_cohort").simulated_cohort(folder / "cases", SUBJECTS, planted=True)
    ended: dict[str, float] = {}
    start = time.perf_counter()
    analysis = write_outputs(cohort, folder, lambda stage, _: ended.update({stage: time.perf_counter() - start}))
    print(
        f"{protocol}: {len(cohort)} subjects, {len(analysis.outcomes)} tests in {ended['Statistics']:.1f} s; "
        f"with tables and report {max(ended.values()):.1f} s"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[2:] or PROTOCOLS:
            measure(name, Path(sys.argv[1] if sys.argv[1:] else scratch) / name)
