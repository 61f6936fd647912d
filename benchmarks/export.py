"""Time, size and placement of a DICOM export: `python benchmarks/export.py CASE...`.

It needs dcm2niix, dciodvfy and plastimatch. The cases, each with a mask, are copied first.
Their reports are brought up to date before the clock starts.
"""

import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

import checkout  # noqa: F401
import nibabel as nib
import numpy as np
from scipy.spatial import KDTree

from megconn_core.case.reports import current_report
from megconn_core.case.review import load_review
from megconn_core.geometry import Volume, apply_affine
from megconn_core.report.dicom.points import Symbol, point_sets
from megconn_core.result import Review
from support.commands import contents, megconn
from support.dicom import converted, errors_in, run, series_in


def off_lattice_mm(t1: Volume, read: Volume) -> float:
    """How far the T1's corner voxels lie from the nearest centers of voxels as dcm2niix places them."""
    corners = np.array(list(np.ndindex(2, 2, 2))) * (np.array(t1.data.shape) - 1)
    index = apply_affine(np.linalg.inv(read.affine) @ t1.affine, corners)
    return float(np.linalg.norm((index - np.rint(index)) * read.voxel_mm, axis=1).max())


def points_off(review: Review, burned: Volume) -> float:
    """In voxels of the burned-in series: from each point to the nearest pixel of its symbol, along the worst axis.

    Contacts are left out, since their symbols have no pixel at the center. So are points under another's symbol.
    """
    worst, to_voxels = 0.0, np.linalg.inv(burned.affine)
    for each in (it for it in point_sets(review) if it.symbol not in (Symbol.CONTACT, Symbol.ONSET)):
        drawn = KDTree(np.argwhere(burned.data == each.symbol.gray))
        for voxel in apply_affine(to_voxels, each.points):
            if burned.data[tuple(np.rint(voxel).astype(int))] not in {it.gray for it in Symbol} - {each.symbol.gray}:
                worst = max(worst, drawn.query(voxel, p=np.inf)[0])
    return worst


def voxels_changed(review: Review, structures: Path, like: Path) -> list[str]:
    """Of each mask, when plastimatch fills the structure set's contours on the voxels of the image `like`."""
    folder, changed = like.parent / "filled", []
    options = "--input", structures, "--fixed", like, "--output-prefix", folder, "--prefix-format", "nii"
    run("plastimatch", "convert", *options)
    for name, mask in (pair for pair in review.masks.items() if pair[1].data.any()):
        image = nib.Nifti1Image.from_filename(folder / f"{review.style(name).title}.nii")
        filled = Volume(np.asarray(image.dataobj) > 0, image.affine).resample(mask.data.shape, mask.affine, order=0)
        changed.append(f"{np.count_nonzero(filled.data != mask.data)} of {np.count_nonzero(mask.data)}")
    return changed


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
    burned = f"{points_off(review, read['burned']):.2f}" if point_sets(review) else ""
    number = next(paths[0].name.split("_")[2] for name, paths in series.items() if name.startswith("mask_"))
    changed = voxels_changed(review, series["structures"][0], scratch / "nifti" / f"{number}.nii")
    megconn("export", case, "--dicom", scratch / "again")
    is_same = contents(scratch / "out") == contents(scratch / "again")
    return [*cells, burned, ", ".join(changed), is_same, f"{len(errors_in(files))} in {len(files)} files"]


def main() -> None:
    print("| Case | Series | MB | Seconds | CPU seconds | Voxels off, mm | Masks' centers off, mm ", end="")
    print("| Points off, voxels | Voxels that RTSTRUCT changes | The same again | Errors |")
    for given in map(Path, sys.argv[1:]):
        with tempfile.TemporaryDirectory() as folder:
            case = shutil.copytree(given, Path(folder) / "case", ignore=shutil.ignore_patterns("cache", "simulated"))
            print("|", " | ".join(map(str, [given.name, *measure(case, Path(folder))])), "|", flush=True)


if __name__ == "__main__":
    main()
