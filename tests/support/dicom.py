"""Reading a DICOM export with programs that are not megconn."""

import shutil
import subprocess
from dataclasses import replace

import nibabel as nib
import numpy as np
import pydicom
import pytest

from megconn_core.case import reports
from megconn_core.geometry import Volume
from support.review import simulated_review


def run(program, *arguments):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    done = subprocess.run([program, *map(str, arguments)], capture_output=True, check=False)
    return (done.stdout + done.stderr).decode(errors="replace")


def series_in(folder):
    """The files of each series, by the part of their names that tells what it is."""
    found = {}
    for path in sorted(folder.glob("*.dcm")):
        found.setdefault("_".join(path.stem.split("_")[3:-1]), []).append(path)
    return found


def firsts(folder):
    return {name: pydicom.dcmread(paths[0]) for name, paths in series_in(folder).items()}


def errors_in(paths):
    """What dciodvfy calls an error."""
    said = [run("dciodvfy", path).splitlines() for path in paths]
    kinds = {"MRImage", "Segmentation", "ParametricMap", "EncapsulatedPDF", "RTStructureSet"}
    assert all(kinds.intersection(lines) for lines in said), said
    return [line for lines in said for line in lines if "Error" in line]


def converted(folder, scratch):
    """Each series with pixels, as dcm2niix places it."""
    scratch.mkdir(exist_ok=True)
    run("dcm2niix", "-z", "n", "-b", "n", "-f", "%s", "-o", scratch, folder)
    files = {name: scratch / f"{paths[0].name.split('_')[2]}.nii" for name, paths in series_in(folder).items()}
    images = {name: nib.load(path) for name, path in files.items() if name not in ("report", "structures")}
    return {name: Volume(np.asarray(image.dataobj), image.affine) for name, image in images.items()}


def skip_typesetting(monkeypatch):
    """It takes longer than the export. A final report is then 4 bytes long, and a draft 5."""
    monkeypatch.setattr(reports, "_typeset", lambda folder, review, now, by, *_: b"%PDF" + bytes(by is None))


def coarse_review():
    """With a quarter of the axial slices, and so of the files."""
    review = simulated_review()

    def thinned(volume):
        return Volume(volume.data[:, ::4], volume.affine * (1, 4, 1, 1))

    images = {name: thinned(getattr(review, name)) for name in ("t1", "brain", "atlas")}
    return replace(review, masks={"lesion": thinned(review.masks["lesion"])}, **images)
