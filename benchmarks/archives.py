"""Fetching and sending against Orthanc on loopback: `python benchmarks/archives.py DICOM_FOLDER CASE`.

The folder holds one real series, and the case is copied first. Needs what the tests need. Times are the median of
three, in turns with dcmtk's tools.
"""

import shutil
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import checkout  # noqa: F401
import numpy as np
import pydicom
from export import off_lattice_mm

from megconn_core.case import archives
from megconn_core.case.export.dicom import write_dicom
from megconn_core.case.export.sending import Export, send
from megconn_core.case.review import load_review
from megconn_core.progress import silent
from support.archives import Peer, Starter, running_orthanc, starter
from support.dicom import converted


def ratios(peer: Callable[[int], object], *ours: Callable[[int], object]) -> str:
    seconds: list[list[float]] = [[] for _ in (peer, *ours)]
    for turn in range(3):
        for times, task in zip(seconds, (peer, *ours), strict=True):
            began = time.perf_counter()
            task(turn)
            times.append(time.perf_counter() - began)
    theirs, *own = map(statistics.median, seconds)
    return f"dcmtk {theirs:.1f} s; " + "; ".join(f"{each:.1f} s, ratio {each / theirs:.1f}" for each in own)


def pixels_in(folder: Path) -> dict[str, bytes]:
    return {each.SOPInstanceUID: each.pixel_array.tobytes() for each in map(pydicom.dcmread, folder.iterdir())}


def fetching(orthanc: Peer, source: Path, scratch: Path) -> None:
    orthanc.put(source)
    patient_id = pydicom.dcmread(next(source.iterdir())).PatientID
    ways = orthanc.archive, replace(orthanc.archive, move_port=orthanc.move_port)
    get, move = (archives.find_series(archives.find_studies(way, patient_id=patient_id)[0])[0] for way in ways)
    for series in (get, move):
        fetched = archives.Fetched(series, scratch)
        print(f"{series.text}: the same pixels: {pixels_in(fetched.path) == pixels_in(source)}")
    said = ratios(
        lambda turn: orthanc.get(scratch / f"get-{turn}", get.study.uid),
        lambda _: archives.Fetched(get, scratch),
        lambda _: archives.Fetched(move, scratch),
    )
    print(f"C-GET and C-MOVE: {said}")


def sending(orthanc: Peer, start: Starter, case: Path, scratch: Path) -> None:
    written = write_dicom(case, silent, scratch / "out")
    export = Export.of(case, written)
    print(send(export, orthanc.archive, allow_draft=True)[0])
    said = ratios(lambda _: orthanc.put(export.folder), lambda _: send(export, orthanc.archive, allow_draft=True))
    print(f"Sending {sum(path.stat().st_size for path in export.folder.iterdir()) / 1e6:.0f} MB again: {said}")
    print(f"Objects after seven sends: {len(orthanc.objects(scratch / 'listed', written.study_uid))}")
    names = {each.uid: each.path.name for series in export.series for each in series.instances}
    for path in orthanc.get(scratch / "back", written.study_uid, start):
        path.rename(path.with_name(names[pydicom.dcmread(path).SOPInstanceUID]))
    review, read = load_review(case), converted(scratch / "back", scratch / "nifti")
    off_mm = max(off_lattice_mm(review.t1, each) for name, each in read.items() if not name.startswith("map_"))
    print(f"Back from the archive: {len(list((scratch / 'back').iterdir()))} objects, voxels off by {off_mm:.4f} mm")
    for name, mask in review.masks.items():
        print(f"Center of {name} off by {np.linalg.norm(mask.centroid() - read[f'mask_{name}'].centroid()):.4f} mm")


def main() -> None:
    source, given = map(Path, sys.argv[1:])
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        case = shutil.copytree(given, scratch / "case", ignore=shutil.ignore_patterns("cache", "simulated"))
        with running_orthanc(start := starter(scratch), scratch / "orthanc") as orthanc:
            fetching(orthanc, source, scratch)
            sending(orthanc, start, case, scratch)


if __name__ == "__main__":
    main()
