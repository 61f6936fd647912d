import os
import subprocess
import sys
from dataclasses import replace

import pytest
from PyQt6.QtCore import QSize, Qt
from PyQt6.QtGui import QAction, QDesktopServices
from PyQt6.QtWidgets import QFileDialog, QLabel, QMessageBox, QScrollBar

from megconn_app import main_window
from megconn_app.graphics import probe_graphics
from megconn_app.window import open_window
from megconn_core.errors import InputError
from megconn_core.findings import warning
from megconn_core.notice import NOTICE
from megconn_core.report.orientation import Convention
from megconn_core.store import save
from support.review import simulated_review

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux can be without a display")


def text_in(widget):
    return "\n".join(label.text() for label in widget.findChildren(QLabel) if label.isVisible())


def trigger(window, text):
    next(action for action in window.findChildren(QAction) if text in action.text().replace("&", "")).trigger()


def dialogs(window):
    return [dialog for dialog in window.findChildren(QMessageBox) if dialog.isVisible()]


def test_a_finished_case_opens_with_its_words_and_no_dialog(show):
    review = simulated_review()
    window = show(review)
    for words in ("Simulated left tumor", "SIM-LEFT", "SIMULATED", "too short to interpret"):
        assert words in text_in(window.page.header)
    for words in (
        *review.results["tumor"].statements,
        "The line frequency is 60 Hz.",
        "Activity against mirror · Upper alpha 10–12 Hz",
        "Blue is less than",
        "Radiological convention",
        NOTICE,
    ):
        assert words in text_in(window)
    assert window.page.controls.band_buttons["upper_alpha"].isChecked()
    assert not dialogs(window)


def test_long_texts_and_markup_stay_plain_and_fit_a_small_screen(show):
    name = "<b>Simulated</b> " + "x" * 300
    findings = tuple(warning("long", f"<h1>Warning {index}</h1> " + "word " * 50) for index in range(10))
    window = show(replace(simulated_review(), patient_name=name, findings=findings, simulated=False))
    assert window.size() == QSize(1366, 700)
    assert min(pane.height() for pane in window.page.slices.values()) > 200
    assert name in text_in(window.page.header)
    assert "11 warnings" in text_in(window.page.header)
    assert any(bar.isVisible() for bar in window.page.header.findChildren(QScrollBar))
    assert "SIMULATED" not in text_in(window)
    assert {label.textFormat() for label in window.findChildren(QLabel)} == {Qt.TextFormat.PlainText}


def test_choosing_a_stale_result_says_so(show, qtbot):
    review = simulated_review()
    old = replace(review.results["tumor"], statements=("An earlier statement.",), outlines={})
    window = show(replace(review, results={**review.results, "old": old}, stale={"old": "The mask has changed."}))
    assert "out of date" not in text_in(window)
    qtbot.keyClick(window.page.controls.results, Qt.Key.Key_Down)
    qtbot.waitUntil(lambda: "An earlier statement." in text_in(window))
    assert "This result is out of date. The mask has changed." in text_in(window.page.header)
    assert "33%" not in text_in(window)


def test_open_case_replaces_the_patient_completely(show, qtbot, monkeypatch, tmp_path, has_opengl):
    cases = {"first": simulated_review("left"), "second": replace(simulated_review("right"), results={})}
    folders = iter(cases)
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path / next(folders)))
    monkeypatch.setattr(main_window, "load_review", lambda folder: cases[folder.name])
    window = show(None, opengl=has_opengl)
    qtbot.mouseClick(window.centralWidget().open_button, Qt.MouseButton.LeftButton)
    qtbot.waitUntil(lambda: "SIM-LEFT" in text_in(window))
    trigger(window, "Neurological")
    assert "Neurological convention" in text_in(window)

    trigger(window, "Open case")
    qtbot.waitUntil(lambda: "SIM-RIGHT" in text_in(window))
    for words in ("SIM-LEFT", "33%", "too short", "Left precentral"):
        assert words not in text_in(window) + window.windowTitle()
    assert window.page.model.convention is Convention.NEUROLOGICAL


def test_a_folder_that_is_no_case_is_a_dialog_and_the_patient_stays(show, tmp_path):
    window = show(simulated_review())
    window.open_case(tmp_path / "holiday")
    [dialog] = dialogs(window)
    assert "holiday" in dialog.text()
    assert "SIM-LEFT" in text_in(window.page)


def test_the_report_button_is_there_only_with_a_report_and_opens_it(show, monkeypatch, tmp_path):
    assert not show(simulated_review()).page.header.report_button.isVisible()
    (tmp_path / "report.pdf").touch()
    opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: opened.append(url.toLocalFile()))
    window = show(simulated_review())
    assert window.page.header.report_button.isVisible()
    window.page.header.report_button.click()
    assert opened == [(tmp_path / "report.pdf").as_posix()]
    assert "No PDF viewer" in dialogs(window)[0].text()


def test_open_window_refuses_a_folder_that_is_no_case(tmp_path):
    with pytest.raises(InputError, match=tmp_path.name):
        open_window(tmp_path)


@linux_only
def test_open_window_without_a_display_gives_the_remedy(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(InputError, match=r"no display.*megconn report"):
        open_window(None)


def test_a_platform_on_which_qt_aborts_is_a_message(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "absent")
    with pytest.raises(InputError, match=r"cannot open.*absent"):
        probe_graphics()


WHOLE_RUN = """
from pathlib import Path
from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QApplication, QMessageBox
import megconn_core.case
from megconn_app.window import open_window
from megconn_core.result import Review
from megconn_core.store import load

def look():
    window = next(each for each in application.topLevelWidgets() if hasattr(each, "page"))
    print(window.page.model.map.name, window.findChild(QMessageBox).text())
    application.exit(0)

megconn_core.case.load_review = lambda folder: load(folder / "review.npz", Review)
application = QApplication([])
QTimer.singleShot(0, lambda: 1 / 0)
QTimer.singleShot(0, look)
raise SystemExit(open_window(Path()))
"""


@pytest.mark.parametrize("platform", [{}, {"QT_QPA_PLATFORM": "offscreen"}], ids=["screen", "offscreen"])
def test_the_process_survives_an_error_and_ends_cleanly(tmp_path, platform):
    save(tmp_path / "review.npz", simulated_review())
    command = [sys.executable, "-c", WHOLE_RUN]
    run = subprocess.run(command, cwd=tmp_path, env=os.environ | platform, capture_output=True, text=True, timeout=300)
    assert run.returncode == 0, run.stderr
    assert "nai_vs_mirror_upper_alpha megconn met an unexpected error: division by zero" in run.stdout
