"""How quickly the Reading step answers. It needs a display of 1920 x 1080; Xvfb will do.

    python benchmarks/spikes_speed.py --folder long
    python benchmarks/reading.py long/case

That case has 40 minutes of 306 sensors with an EEG, simulated at 1 kHz. Marks are made in a copy of it. Each time runs
from a key to the painted window, and nothing is read ahead. The peer is MNE's browser, as Matplotlib draws it.
"""

import os
import shutil
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import checkout  # noqa: F401
import mne
import numpy as np
from PyQt6.QtGui import QKeySequence
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication
from threadpoolctl import threadpool_limits
from window import until

from megconn_app.graphics import probe_graphics
from megconn_app.main_window import MainWindow
from megconn_app.pages.reading import ReadingPage
from megconn_app.preferences import Preferences
from megconn_app.theme import apply_theme
from megconn_app.views.canvas import Canvas
from megconn_core.steps import Step


def timed(name: str, action: Callable[[], object], repeats: int, between: Callable[[], object] = bool) -> float:
    """Gives the median of the processor's time, which other programs disturb less than they do the clock's."""
    clock_ms, own_ms = [], []
    for _ in range(repeats + 1):
        between()
        clock, own = time.perf_counter(), time.thread_time()
        action()
        clock_ms.append(1000 * (time.perf_counter() - clock))
        own_ms.append(1000 * (time.thread_time() - own))
    median_ms, slow_ms = statistics.median(own_ms[1:]), np.percentile(own_ms[1:], 95)
    print(
        f"{name}: {median_ms:.0f} ms, 95% within {slow_ms:.0f}; {statistics.median(clock_ms[1:]):.0f} ms by the clock"
    )
    return median_ms


def measure(window: MainWindow, case: Path) -> None:
    def press(key: str) -> Callable[[], None]:
        def pressed() -> None:
            QTest.keySequence(window, QKeySequence(key))  # type: ignore[call-overload]
            QApplication.processEvents()

        return pressed

    def rest() -> None:
        until(lambda: window.host.background.is_idle)
        QTest.qWait(250)  # type: ignore[call-arg, arg-type]

    window.host.open_case(case, Step.READING)
    until(lambda: isinstance(window.page, ReadingPage) and type(window.page.brain.canvas) is not Canvas)
    page = window.page
    assert isinstance(page, ReadingPage)
    model = page.model
    print(f"{model.recorded_s / 60:.0f} min, {len(model.reader.names)} sensors, {len(model.listing.entries)} proposals")
    print(f"Pages of {model.seconds:g} s on {page.traces.width()} x {page.traces.height()} pixels")
    pages_ms = {}
    for key, view in (("9", "all as a butterfly"), ("3", "one lobe"), ("0", "all by lobe")):
        press(key)()
        pages_ms[view] = timed(f"The next page, {view}, with the EEG", press("PgDown"), 60)
    press("J")()
    timed("The cursor's step, with its fit, field maps and slices", press("Right"), 40)
    timed("The next proposal: a page and a fit", press("J"), 20, rest)
    timed("Accepting one, saved, and the next", press("A"), 10, rest)
    press("Shift+A")()
    rest()
    timed(f"The cursor's step beside {len(model.brain.markers.dipoles)} accepted dipoles", press("Right"), 40)
    peer_ms = peer(case, model.seconds)
    print(f"MNE takes {peer_ms / pages_ms['all by lobe']:.0f} times as long for a page")


def peer(case: Path, seconds: float) -> float:
    """The same channels and band, as a butterfly, from the recording."""
    import matplotlib

    from megconn_core.case.record import read_record

    matplotlib.use("Agg")
    mne.set_log_level("error")
    mne.viz.set_browser_backend("matplotlib")
    raw = mne.io.read_raw(read_record(case).inputs.meg[0].location(case)).pick(["grad", "eeg", "ecg", "eog"])
    figure = raw.plot(duration=seconds, butterfly=True, highpass=3, lowpass=70, show=False)
    figure.set_size_inches(12, 9)
    return timed("MNE's browser, the next page", lambda: figure._fake_keypress("shift+right"), 5)


def main() -> None:
    case = Path(sys.argv[1]).absolute()
    application = QApplication(["megconn"])
    apply_theme(application)
    threadpool_limits(1, "blas")
    with tempfile.TemporaryDirectory(dir=case.parent) as scratch:
        # Beside the case, so that it finds the recording. The cache is large and is only read, so it is linked.
        copy = Path(scratch)
        shutil.copytree(case, copy, ignore=shutil.ignore_patterns("cache"), dirs_exist_ok=True)
        shutil.copytree(case / "cache", copy / "cache", copy_function=os.link)
        window = MainWindow(Preferences(copy / "window.ini"), opengl=probe_graphics())
        window.resize(1920, 1010)
        window.show()
        window.activateWindow()
        measure(window, copy)
        window.shut()


if __name__ == "__main__":
    main()
