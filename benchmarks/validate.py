"""Measure megconn's accuracy on simulated patients and public scans, and write docs/evidence/validation.md.

    python benchmarks/validate.py DATA [--patients 100] [--first 225] [--resume]

DATA is the folder of public reference files that the tests use. A patient takes about a minute of one core. Each one's
numbers are kept in validation/patients.jsonl; `--resume` measures only those that are not there, and so, after a whole
run, only writes the page again.
"""

import argparse
import json
import multiprocessing
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from validation.design import FIRST_FOR_SETTING
from validation.page import write_page
from validation.references import against_references
from validation.trial import measure

DOCS = Path(__file__).parents[1] / "docs"
MEASURED = Path(__file__).parent / "validation" / "patients.jsonl"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--patients", type=int, default=100)
    parser.add_argument(
        "--first", type=int, default=225, help=f"the rule was set on 100 to 224, and from {FIRST_FOR_SETTING} on"
    )
    parser.add_argument("--resume", action="store_true")
    arguments = parser.parse_args()

    lines = MEASURED.read_text("utf-8").splitlines() if arguments.resume and MEASURED.exists() else []
    records = {record["number"]: record for record in map(json.loads, lines)}
    numbers = range(arguments.first, arguments.first + arguments.patients)
    spawning = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as shared, ProcessPoolExecutor(os.cpu_count(), spawning) as pool:
        job = partial(measure, data=arguments.data, shared=Path(shared))
        for record in pool.map(job, [number for number in numbers if number not in records]):
            text = json.dumps(record, default=float)
            records[record["number"]] = json.loads(text, parse_float=lambda digits: round(float(digits), 4))
            lines = [json.dumps(records[number], separators=(",", ":")) + "\n" for number in sorted(records)]
            MEASURED.write_text("".join(lines), "utf-8")
            print(f"Patient {record['number']}: done", flush=True)
    write_page([records[number] for number in numbers], against_references(arguments.data), DOCS)


if __name__ == "__main__":
    main()
