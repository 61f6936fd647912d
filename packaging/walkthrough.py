"""Take a simulated patient from the recording to every export, with the commands that a user types.

wine.py and lowest.py run it in the Python that they have set up. It works in a folder whose name fits no Western code
page, and stops at the first thing that is wrong.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pydicom
import pypdfium2
from PIL import Image

EXPORTS = "dicom", "nifti", "tables", "pictures", "deidentified"
PATIENCE_S = 300  # for one page of the window


def megconn(*arguments: object) -> str:
    """What the command prints, as a script gets it through a pipe."""
    print("megconn", *arguments, flush=True)
    command = [sys.executable, "-P", "-m", "megconn_app.main", *map(str, arguments)]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
    print(done.stdout, flush=True)
    require(done.returncode == 0, f"the command ended with status {done.returncode}")
    return done.stdout


def require(holds: object, otherwise: str) -> None:
    if not holds:
        sys.exit(f"FAILED: {otherwise}.")


def check_report(case: Path) -> None:
    with pypdfium2.PdfDocument((case / "report.pdf").read_bytes()) as pdf:
        require("simulated" in pdf[0].get_textpage().get_text_bounded().lower(), "the report lacks its stamp")
        print(f"The report has {len(pdf)} pages.")


def check_dicom(folder: Path) -> None:
    objects = [pydicom.dcmread(path) for path in folder.rglob("*") if path.is_file()]
    kinds = {each.Modality for each in objects}
    require(kinds >= {"DOC", "MR", "SEG"}, f"the DICOM export holds only {sorted(kinds)}")
    require(all(np.any(each.pixel_array) for each in objects if each.Modality == "SEG"), "a segmentation is empty")
    print(f"Read back {len(objects)} DICOM objects: {', '.join(sorted(kinds))}.")


def check_screenshot(path: Path) -> None:
    """A 3D view that was not drawn comes out as colored noise."""
    red, green, _ = np.asarray(Image.open(path).convert("RGB"), int).transpose(2, 0, 1)
    require(np.mean(np.abs(np.diff(red - green)) > 64) < 0.02, f"{path.name} shows noise")


def walk_through_window(case: Path, out: Path) -> None:
    """Each page must appear without a message. A fault in a slot ends the process, since no hook is set."""
    from PyQt6.QtWidgets import QApplication

    from megconn_app.graphics import probe_graphics
    from megconn_app.main_window import MainWindow
    from megconn_app.pages.page import Notice
    from megconn_app.preferences import Preferences
    from megconn_app.theme import apply_theme

    opengl, application = probe_graphics(), QApplication(["megconn"])
    apply_theme(application, "dark")
    window, failures = MainWindow(Preferences(out / "window.ini"), opengl=opengl), list[str]()
    host = window.host
    host.failed.connect(lambda *words: failures.extend(words))

    def settle() -> None:
        deadline, calm = time.monotonic() + PATIENCE_S, 0
        while calm < 20 and not failures:
            require(time.monotonic() < deadline, "the window did not come to rest")
            application.processEvents()
            time.sleep(0.05)
            calm = 0 if host.doing or not host.background.is_idle else calm + 1
        require(not failures, " ".join(failures))

    window.show()
    try:
        window.open_case(case)
        settle()
        for step in list(host.session.statuses):
            window.go(step)
            settle()
            require(not isinstance(window.page, Notice), f"the window has no page for {step}")
            window.grab().save(str(out / f"{step}.png"))
            check_screenshot(out / f"{step}.png")
            print(f"The window shows {step}, {'with' if opengl else 'without'} OpenGL.", flush=True)
    finally:
        window.shut()


def walk_through(protocol: str, place: Path, with_window: bool) -> None:
    case, out, temporary = place / "case", place / "out", place / "temporary"
    temporary.mkdir(parents=True)
    os.environ["TMPDIR"] = str(temporary)  # on Windows, its path holds the user's name
    megconn("doctor")
    printed = megconn("demo", "--protocol", protocol, "--out", case, "--no-window")
    require("?" not in printed, "the output lost a sign or a letter")
    check_report(case)
    megconn("export", case, *(word for kind in EXPORTS for word in (f"--{kind}", out / kind)))
    check_dicom(out / "dicom")
    megconn("report", out / "deidentified")
    check_report(out / "deidentified")
    megconn("mask", "export", case, out / "masks.seg.nrrd")
    megconn("mask", "add", case, out / "masks.seg.nrrd", "--labels", "all", "--role", "other", "--name", "Aux")
    if with_window:
        walk_through_window(case, out)
    print("All went well.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("protocol")
    parser.add_argument("--window", action="store_true", help="also show each step of the case in the window")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="for the case, its exports and the screenshots")
    options = parser.parse_args()
    sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
    with tempfile.TemporaryDirectory() as scratch:
        walk_through(options.protocol, Path(options.keep or scratch, "Łódź 東京").absolute(), options.window)


if __name__ == "__main__":
    main()
