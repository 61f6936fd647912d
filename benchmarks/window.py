"""How quickly the window starts and answers, on a finished case. It needs a display; Xvfb will do.

    megconn demo --protocol presurgical --no-window --out megconn-demo
    python benchmarks/window.py megconn-demo

Masks are drawn in a copy of the case. Each time runs until the pictures are painted. The starts are those of new
processes, as the `megconn` command makes.
"""

import itertools
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtGui import QKeyEvent
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication
from threadpoolctl import threadpool_limits

from megconn_app.graphics import probe_graphics
from megconn_app.main_window import MainWindow
from megconn_app.models.masks import Pen
from megconn_app.pages.masks import MasksPage
from megconn_app.pages.review import ReviewPage
from megconn_app.preferences import Preferences
from megconn_app.theme import apply_theme
from megconn_app.views import painting
from megconn_app.views.canvas import Canvas
from megconn_core.report.colors import colormaps_for, leading_maps
from megconn_core.report.orientation import Plane
from megconn_core.steps import Step

# The command itself, which says when a widget of the given class has been painted, and then ends.
START = """
import os, sys
from PyQt6 import QtCore, QtWidgets
from megconn_app.main import main

wanted, show = sys.argv.pop(1), QtWidgets.QMainWindow.show

class Watch(QtCore.QObject):
    def eventFilter(self, watched, event):
        if event.type() == QtCore.QEvent.Type.Paint and type(watched).__name__ == wanted:
            QtCore.QTimer.singleShot(0, lambda: os._exit(0))
        return False

def watching(window):
    QtWidgets.QApplication.instance().installEventFilter(Watch(window))
    show(window)

QtWidgets.QMainWindow.show = watching
QtCore.QSettings.setPath(QtCore.QSettings.Format.IniFormat, QtCore.QSettings.Scope.UserScope, sys.argv.pop(1))
main()
"""


def report(name: str, action: Callable[[], object], repeats: int, before: Callable[[], object] = lambda: None) -> None:
    times = []
    for _ in range(repeats + 1):
        before()
        start = time.perf_counter()
        action()
        times.append(1000 * (time.perf_counter() - start))
    print(f"{name}: {statistics.median(times[1:]):.0f} ms (from {min(times[1:]):.0f} to {max(times[1:]):.0f})")


def until(condition: Callable[[], object]) -> None:
    while not condition():
        QApplication.processEvents()
        time.sleep(0.001)
    QApplication.processEvents()


def measure(window: MainWindow, case: Path) -> None:
    def page() -> ReviewPage:
        assert isinstance(window.page, ReviewPage)
        return window.page

    def open_case() -> None:
        window.open_case(case)
        until(lambda: not window.host.doing and isinstance(window.page, ReviewPage))
        until(lambda: type(page().brain.canvas) is not Canvas)

    def next_slice() -> None:
        press = QKeyEvent(QKeyEvent.Type.KeyPress, next(keys), Qt.KeyboardModifier.NoModifier)
        QApplication.sendEvent(page().viewer.slices[Plane.AXIAL], press)
        QApplication.processEvents()

    def choose(change: Callable[[str], None], name: str) -> None:
        change(name)
        page().refresh()
        QApplication.processEvents()

    def next_point() -> None:
        old = model.seed
        model.step_cursor(Plane.CORONAL, next(steps))
        page().refresh()
        until(lambda: model.seed != old)

    report("A finished case, with its 3D brain, in the open window", open_case, 5)
    until(lambda: page().spectrum)
    model, keys = page().model, itertools.cycle([Qt.Key.Key_Up] * 15 + [Qt.Key.Key_Down] * 15)
    bands, measures, steps = itertools.cycle(model.bands), itertools.cycle(model.measures), itertools.cycle((8, -8))
    report("The next slice", next_slice, 60)
    report("Another band", lambda: choose(model.choose_band, next(bands)), 20)
    report("Another map", lambda: choose(model.choose_measure, next(measures)), 20)
    if model.probe:
        page().controls.point_button.click()
        until(lambda: model.seed)
        report("A point's connectivity", next_point, 10)
        page().controls.point_button.click()
    measure_layers(page())


def measure_layers(page: ReviewPage) -> None:
    """With three layers: the leading maps of as many analyses as the case has."""
    model, controls = page.model, page.controls
    ranked = [
        (at, name, shown.name) for name, it in model.review.current.items() for at, shown in enumerate(leading_maps(it))
    ]
    model.remove_layer(0)
    for _, name, shown in sorted(ranked)[:3]:
        model.add_layer(name, shown)
    page.refresh()

    def painted(change: Callable[[], object]) -> None:
        change()
        QApplication.processEvents()

    def next_colors() -> None:
        model.set_colormap(next(colormaps))
        page.refresh()

    def next_layer() -> None:
        model.choose_layer(next(indices))
        page.refresh()

    assert model.overlay
    percents, indices = itertools.cycle(range(20, 60, 7)), itertools.cycle(range(len(model.layers)))
    colormaps = itertools.cycle(colormaps_for(model.overlay.scale.kind))
    changes: dict[str, Callable[[], object]] = {
        "switched on or off": page.layers.cards[0].box.click,
        "with another threshold": lambda: controls.threshold.setValue(next(percents)),
        "with another opacity": lambda: controls.opacity.setValue(next(percents)),
        "with other colors": next_colors,
        "chosen": next_layer,
    }
    for words, change in changes.items():
        report(f"One of {len(model.layers)} layers, {words}", partial(painted, change), 19)


def measure_drawing(window: MainWindow, case: Path) -> None:
    window.host.open_case(case, Step.MASKS)
    until(lambda: not window.host.doing and isinstance(window.page, MasksPage))
    page, left = window.page, Qt.MouseButton.LeftButton
    assert isinstance(page, MasksPage)
    model, pane = page.model, page.viewer.slices[Plane.AXIAL]

    def is_calm() -> bool:
        return page.live.is_idle and window.host.saver.is_idle and type(page.brain.canvas) is not Canvas

    def begin(length: int) -> None:
        """From the middle of the mask, as it was before the last stroke."""
        page.tools.buttons["Undo"].click()
        until(is_calm)
        QTest.qWait(300)  # type: ignore[call-arg, arg-type]
        QTest.mousePress(pane, left, pos=start)  # type: ignore[call-overload]
        move(length)

    def move(length: int) -> None:
        QTest.mouseMove(pane, start - QPoint(0, length))
        QApplication.processEvents()

    def lift() -> None:
        old = model.preview
        QTest.mouseRelease(pane, left, pos=start)  # type: ignore[call-overload]
        until(lambda: model.preview is not old)

    until(is_calm)
    if model.preview is None:
        sys.exit("Drawing is measured on a case with a tumor mask and a result.")
    print(
        "A T1 of {} × {} × {} voxels".format(*model.review.t1.data.shape),
        f"and a mask of {model.layer.edited.volume_ml:.0f} mL",
    )
    page.tools.pens[Pen.BRUSH].click()
    start = painting.to_point(painting.square_in(pane.rect()), pane.field.to_place(model.cursor)).toPoint()
    for name, is_solid in (("3D", True), ("flat", False)):
        model.is_solid = is_solid
        begin(0)
        report(f"A move of the {name} brush", partial(next, map(move, itertools.count(2, 2))), 40)
        lift()
    report("From lifting the brush to the new contrasts", lift, 8, before=partial(begin, 50))


def main() -> None:
    case, opengl = Path(sys.argv[1]), probe_graphics()
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1, "blas"):
        starts: list[tuple[str, str, list[Path]]] = [
            ("the start page", "QPushButton", []),
            ("the slices", "SlicePane", [case]),
        ]
        for name, widget, cases in (*starts, ("the 3D brain", "QtInteractor" if opengl else "StillBrain", [case])):
            command = [sys.executable, "-c", START, widget, scratch, *map(str, cases)]
            report(f"From the command to {name}", partial(subprocess.run, command, check=True, timeout=30), 5)
        application = QApplication([])
        apply_theme(application)
        window = MainWindow(Preferences(Path(scratch) / "window.ini"), opengl=opengl)
        window.show()
        print(f"{window.width()} × {window.height()} pixels, {'with' if opengl else 'without'} OpenGL")
        measure(window, case)
        copy = shutil.copytree(case, Path(scratch) / "case", ignore=shutil.ignore_patterns("cache"))
        measure_drawing(window, copy)
        window.shut()


if __name__ == "__main__":
    main()
