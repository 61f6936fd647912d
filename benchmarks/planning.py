"""How quickly a planned resection's numbers follow the brush, and the start page lists 1,000 cases.

    megconn demo --protocol presurgical --no-window --out megconn-demo
    python benchmarks/planning.py megconn-demo

It needs a display; Xvfb will do. The plan is drawn in a copy of the case, and the listed cases are copies of its
record. Each time runs until the numbers or the list are painted. CPU time, of all threads, is given too, since a busy
machine stretches the clock's.
"""

import itertools
import json
import shutil
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication
from scipy import ndimage
from threadpoolctl import threadpool_limits
from window import until

from megconn_app.main_window import MainWindow
from megconn_app.models.masks import Pen
from megconn_app.pages.masks import MasksPage
from megconn_app.pages.start import StartPage
from megconn_app.preferences import Preferences
from megconn_app.theme import apply_theme
from megconn_app.views import painting
from megconn_core.report.orientation import Plane
from megconn_core.result.masks import MaskRole
from megconn_core.steps import Step

N_CASES = 1000


def timed(name: str, action: Callable[[], object], repeats: int, before: Callable[[], object] = bool) -> float:
    """Prints and returns the median in ms."""
    clock, cpu = [], []
    for _ in range(repeats):
        before()
        start, start_cpu = time.perf_counter(), time.process_time()
        action()
        clock.append(1000 * (time.perf_counter() - start))
        cpu.append(1000 * (time.process_time() - start_cpu))
    median = statistics.median(clock)
    print(f"{name}: {median:.0f} ms (at most {max(clock):.0f}; CPU {statistics.median(cpu):.0f})", flush=True)
    return median


def measure_list(window: MainWindow, case: Path) -> None:
    record, folder = json.loads((case / "case.json").read_bytes()), window.host.preferences.cases_folder
    for number in range(N_CASES):
        record["patient"] |= {"name": f"Simulated patient {number}", "id": f"SIMULATED-{number:04}"}
        for name in record["settings"]:
            (results := folder / f"{number}/results/{name}").mkdir(parents=True)
            (results / "summary.json").touch()
        (folder / f"{number}/case.json").write_text(json.dumps(record, indent=2), "utf-8")

    def open_page() -> None:
        window.host.close_case()
        window.go(None)
        until(lambda: window.host.background.is_idle)

    ours = timed(f"The start page, with {N_CASES} cases", open_page, 5)
    peer = timed(
        "Only parsing their records", lambda: [json.loads(it.read_bytes()) for it in folder.glob("*/*.json")], 5
    )
    print(f"Ratio: {ours / peer:.1f}")
    assert isinstance(window.page, StartPage) and len(window.page.cases.shown) == N_CASES
    search, queries = window.page.cases.search, itertools.cycle(("patient 7", "patient"))

    def type_on() -> None:
        search.setText(next(queries))
        QApplication.processEvents()

    QTest.qWait(6000)  # type: ignore[call-arg, arg-type]  # until the closed pages have been collected
    timed("A key in the search", type_on, 10)


def measure_plan(window: MainWindow, case: Path) -> None:
    window.host.open_case(case, Step.MASKS)
    until(lambda: not window.host.doing and isinstance(window.page, MasksPage))
    page, left = window.page, Qt.MouseButton.LeftButton
    assert isinstance(page, MasksPage)
    model, pane = page.model, page.viewer.slices[Plane.AXIAL]

    def calm() -> None:
        until(lambda: page.plan.is_idle and window.host.saver.is_idle and window.host.background.is_idle)

    def move() -> None:
        old = page.plan.numbers
        QTest.mouseMove(pane, start - QPoint(0, next(lengths)))
        until(lambda: page.plan.numbers is not old)

    def press() -> None:
        calm()
        page.tools.buttons["Undo"].click()
        calm()
        QTest.mousePress(pane, left, pos=start)  # type: ignore[call-overload]

    def stroke() -> None:
        QTest.mouseMove(pane, start - QPoint(0, 90))
        QTest.mouseRelease(pane, left, pos=start)  # type: ignore[call-overload]
        assert page.plan.numbers and abs(page.plan.numbers.volume_ml - model.layer.edited.volume_ml) < 1e-6

    def whole_stroke() -> None:
        stroke()
        QApplication.processEvents()

    center = model.focus
    model.add("Eloquent", MaskRole.ELOQUENT)
    model.sphere(np.add(center, (10, 30, 45)), 20)
    model.add("Plan", MaskRole.PLANNED)
    model.sphere(center, 25)
    model.pen, model.is_solid = Pen.BRUSH, True
    page.refresh()
    calm()
    assert page.plan.numbers
    print(f"A plan of {page.plan.numbers.volume_ml:.0f} mL, with {len(page.plan.numbers.rows())} numbers")
    start = painting.to_point(painting.square_in(pane.rect()), pane.field.to_place(center)).toPoint()
    lengths = itertools.count(50, 4)
    QTest.mousePress(pane, left, pos=start)  # type: ignore[call-overload]
    timed("From a move of the brush to its numbers", move, 12, calm)
    QTest.mouseRelease(pane, left, pos=start)  # type: ignore[call-overload]
    ours = timed("From a stroke's last move and its release to its numbers", stroke, 8, press)
    timed("The same, until the slices and the 3D brain are drawn too", whole_stroke, 4, press)
    outside = ~model.layer.edited.volume.data
    peer = timed("Only SciPy's distance transform of the mask", lambda: ndimage.distance_transform_edt(outside), 1)
    print(f"Ratio: {ours / peer:.2f}")
    calm()


def main() -> None:
    case, application = Path(sys.argv[1]), QApplication(["megconn"])
    threadpool_limits(1, "blas")
    apply_theme(application)
    with tempfile.TemporaryDirectory() as scratch:
        preferences = Preferences(Path(scratch, "window.ini"))
        preferences.set("cases_folder", str(Path(scratch, "cases")))
        window = MainWindow(preferences, opengl=False)
        window.resize(1366, 768)
        window.show()
        measure_list(window, case)
        measure_plan(window, shutil.copytree(case, Path(scratch, "copy"), ignore=shutil.ignore_patterns("cache")))
        window.shut()


if __name__ == "__main__":
    main()
