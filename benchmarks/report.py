"""Time and size of the report, and its page-one numbers against summary.json, on copies of finished cases.

python benchmarks/report.py CASE...
"""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import checkout  # noqa: F401

from megconn_core.case.record import read_record
from support.printed import stated_numbers
from support.review import page_texts


def measure(case: Path) -> None:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        subprocess.run([sys.executable, "-m", "megconn_app.main", "report", case], check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    protocol, pdf = next(reversed(read_record(case).settings)), case / "report.pdf"
    numbers = stated_numbers(case, protocol)
    print(
        f"{protocol}: {statistics.median(times):.1f} s for the whole command, {pdf.stat().st_size / 1e6:.1f} MB, "
        f"{len(page_texts(pdf))} pages; of {len(numbers)} stated numbers, not in summary.json: "
        f"{[number for number, is_there in numbers.items() if not is_there] or 'none'}"
    )


if __name__ == "__main__":
    for given in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as scratch:
            measure(shutil.copytree(given, Path(scratch) / "case", ignore=shutil.ignore_patterns("cache", "simulated")))
