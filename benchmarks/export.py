"""Time, size and placement of a DICOM export: `python benchmarks/export.py CASE...`. Needs dcm2niix and dciodvfy.

The cases are copied first. Their reports are brought up to date before the clock starts.
"""

import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

import checkout  # noqa: F401
import numpy as np

from megconn_core.case.reports import current_report
from megconn_core.case.review import load_review
from megconn_core.geometry import Volume, apply_affine
from support.commands import megconn
from support.dicom import converted, errors_in, series_in


def off_lattice_mm(t1: Volume, read: Volume) -> float:
    """How far the T1's corner voxels lie from the nearest centers of voxels as dcm2niix places them."""
    corners = np.array(list(np.ndindex(2, 2, 2))) * (np.array(t1.data.shape) - 1)
    index = apply_affine(np.linalg.inv(read.affine) @ t1.affine, corners)
    return float(np.linalg.norm((index - np.rint(index)) * read.voxel_mm, axis=1).max())


def measure(case: Path, scratch: Path) -> list[object]:
    current_report(case)
    start, before = time.perf_counter(), os.times()
    done = megconn("export", case, "--dicom", scratch / "out")
    seconds, cpu_s = time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])
    if done.returncode:
        sys.exit(done.stderr)
    review, series = load_review(case), series_in(scratch / "out")
    files, read = [path for paths in series.values() for path in paths], converted(scratch / "out", scratch / "nifti")
    off_mm = max(off_lattice_mm(review.t1, each) for name, each in read.items() if not name.startswith("map_"))
    masks = [(mask, read[f"mask_{name}"]) for name, mask in review.masks.items() if mask.data.any()]
    moved_mm = [f"{np.linalg.norm(ours.centroid() - theirs.centroid()):.4f}" for ours, theirs in masks]
    size_mb = sum(path.stat().st_size for path in files) / 1e6
    cells = len(series), f"{size_mb:.0f}", f"{seconds:.0f}", f"{cpu_s:.0f}", f"{off_mm:.4f}", ", ".join(moved_mm)
    return [*cells, f"{len(errors_in(files))} in {len(files)} files"]


def main() -> None:
    print("| Case | Series | MB | Seconds | CPU seconds | Voxels off, mm | Masks' centers off, mm | Errors |")
    for given in map(Path, sys.argv[1:]):
        with tempfile.TemporaryDirectory() as folder:
            case = shutil.copytree(given, Path(folder) / "case", ignore=shutil.ignore_patterns("cache", "simulated"))
            print("|", " | ".join(map(str, [given.name, *measure(case, Path(folder))])), "|", flush=True)


if __name__ == "__main__":
    main()
