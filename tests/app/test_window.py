import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread
from pypdf import PdfReader
from PyQt6.QtCore import QSize, Qt
from PyQt6.QtGui import QGuiApplication
from PyQt6.QtWidgets import QFileDialog, QInputDialog, QLabel, QScrollBar, QSplitter

from megconn_app.graphics import probe_graphics
from megconn_app.theme import THEMES, apply_theme
from megconn_app.widgets import Choice
from megconn_app.window import open_window
from megconn_core.errors import InputError
from megconn_core.findings import warning
from megconn_core.notice import NOTICE
from megconn_core.phrases import own_words
from megconn_core.report.orientation import Convention, Plane, Side
from megconn_core.steps import USUAL_STEPS, Step
from support.review import green, simulated_review, store_as_case
from support.window import answer, choose, click, dialogs, drop, go, pixels, settle, standings, text_in

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux can be without a display")


def test_a_finished_case_opens_on_review_with_its_words_and_no_dialog(show):
    review = simulated_review()
    window = show(review)
    for words in (
        *("Simulated left tumor", "SIM-LEFT", "SIMULATED", "too short to interpret"),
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


def test_long_texts_and_markup_stay_plain_and_fit_a_small_screen_at_every_step(show):
    name = "<b>Simulated</b> " + "x" * 300
    findings = tuple(warning("long", own_words(f"<h1>Warning {index}</h1> " + "word " * 50)) for index in range(10))
    window = show(replace(simulated_review(), patient_name=name, findings=findings, simulated=False))
    assert min(pane.height() for pane in window.page.viewer.slices.values()) > 200
    assert "11 warnings" in text_in(window.page.banners)
    assert any(bar.isVisible() for bar in window.page.banners.findChildren(QScrollBar))
    for step in set(USUAL_STEPS) - {Step.REPORT}:
        go(window, step)
        assert window.size() == QSize(1366, 700)
        assert name in text_in(window.header)
        assert window.header.identifier.width() >= window.header.identifier.sizeHint().width()
        assert "SIMULATED" not in text_in(window)
        shown = [label for label in window.findChildren(QLabel) if label.text()]
        assert {label.textFormat() for label in shown} == {Qt.TextFormat.PlainText}


def test_choosing_a_stale_result_says_so(show):
    review = simulated_review()
    old = replace(review.results["tumor"], statements=("An earlier statement.",), outlines={})
    window = show(replace(review, results={**review.results, "old": old}, stale={"old": ""}))
    assert "out of date" not in text_in(window)
    choose(window.page.controls.results, "old")
    settle(window)
    assert "An earlier statement." in text_in(window)
    assert "This result is out of date. The settings changed" in text_in(window.page.banners)
    assert "33%" not in text_in(window)
    assert not window.page.bookmark_button.isEnabled()


@pytest.mark.slow
def test_another_case_replaces_the_patient_completely(show, monkeypatch, tmp_path, has_opengl):
    first = store_as_case(tmp_path / "first", simulated_review("left"))
    second = store_as_case(tmp_path / "second", replace(simulated_review("right"), results={}))
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(first))
    window = show(None, opengl=has_opengl)
    click(window.page.open_button)
    settle(window)
    go(window, Step.MASKS)
    assert "SIM-LEFT" in text_in(window)
    drop(window, second)
    for step in set(USUAL_STEPS) - {Step.REPORT}:
        go(window, step)
        for words in ("SIM-LEFT", "33%", "too short", "Left precentral"):
            assert words not in text_in(window) + window.windowTitle()
        assert "SIM-RIGHT" in text_in(window.header)


def test_a_folder_that_is_no_case_is_a_dialog_and_the_patient_stays(show, tmp_path):
    window = show(simulated_review())
    window.open_case(tmp_path / "holiday")
    settle(window)
    assert "holiday is not a megconn case" in answer(window, "OK")
    assert "SIM-LEFT" in text_in(window)


def test_a_damaged_result_is_explained_and_the_case_still_opens(show, tmp_path):
    folder = store_as_case(tmp_path / "case", simulated_review())
    (folder / "results/tumor/result.npz").write_bytes(b"PK")
    assert "is damaged" in text_in(show(folder))


def test_theme_convention_widths_size_and_recent_cases_are_remembered(show):
    window = show(simulated_review())
    dark = pixels(window.page.controls).mean()
    for name in ("light", "neurological"):
        window.menus.entries[name].trigger()
    assert pixels(window.page.controls).mean() > 200 > 70 > dark
    assert green(pixels(window.page.viewer.slices[Plane.AXIAL])).any()
    window.page.findChild(QSplitter).moveSplitter(330, 1)
    window.resize(1500, 800)
    window.close()

    window = show(None, resize=False)
    assert window.size() == QSize(1500, 800)
    assert window.menus.entries["light"].isChecked()
    click(window.page.cases.open_button)
    page = settle(window)
    assert page.model.convention is Convention.NEUROLOGICAL
    assert page.findChild(QSplitter).sizes()[0] == pytest.approx(330, abs=3)


def test_a_copied_or_saved_picture_has_the_panes_and_says_whose_it_is(show, monkeypatch, tmp_path):
    window = show(simulated_review())
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "view.png"), ""))
    for name in ("copy_picture", "save_picture"):
        window.menus.entries[name].trigger()
    saved, panes = 255 * imread(tmp_path / "view.png")[..., :3], pixels(window.page.viewer.pictures)
    above_key = len(panes) + 40
    assert green(saved[:above_key]).sum() == pytest.approx(green(panes).sum(), rel=0.02)
    assert green(saved[above_key:]).any()
    assert saved[:28].max() > 200  # the patient's name
    assert QGuiApplication.clipboard().pixmap().height() == len(saved) > len(panes) + 80


@pytest.mark.slow
def test_a_bookmark_returns_to_its_view_and_reaches_the_report_as_text(show, monkeypatch, tmp_path):
    window, caption = show(simulated_review()), "Deep #page[] <b>loss</b>"
    page = window.page
    click(page.controls.band_buttons["delta"])
    choose(page.controls.hemispheres, Side.LEFT)
    choose(page.controls.cuts, Plane.CORONAL)
    page.controls.threshold.setValue(30)
    page.viewer.commands["zoom_in"]()
    settle(window)
    marked = pixels(page.viewer.pictures)
    click(page.bookmark_button)
    page.findChild(QInputDialog).setTextValue(caption)
    page.findChild(QInputDialog).accept()

    window.open_case(window.host.case.folder)
    page = settle(window)
    page.tabs.setCurrentIndex(3)
    click(page.bookmarks.buttons[0]["Show"])
    settle(window)
    assert (pixels(page.viewer.pictures) == marked).mean() > 0.999

    page = go(window, Step.REPORT)
    assert standings(window)["report"] == "done"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "copy.pdf"), ""))
    click(page.handover.save_button)
    sheets = [" ".join(sheet.extract_text().split()) for sheet in PdfReader(tmp_path / "copy.pdf").pages]
    assert len(page.preview.sheets) == len(sheets)
    for words in (
        caption,
        "Activity against mirror · Delta",
        "Left hemisphere",
        "Cut: coronal",
        "Only values beyond ±",
    ):
        assert words in sheets[1]
    go(window, Step.REVIEW)
    click(window.page.bookmarks.buttons[0]["Remove"])
    assert standings(window)["report"] == "out of date"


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
from PyQt6.QtCore import QSettings, QTimer
from PyQt6.QtWidgets import QApplication, QMessageBox
from megconn_app.theme import THEMES, apply_theme
from megconn_app.widgets import Choice
from megconn_app.window import open_window

def look():
    window = next(each for each in application.topLevelWidgets() if hasattr(each, "host"))
    if not getattr(window.page, "spectrum", None):
        return QTimer.singleShot(50, look)
    pane = window.page.viewer.slices["axial"]
    print(window.page.model.map.name, window.findChild(QMessageBox).text(), pane.grab().width() // pane.width())
    application.exit(0)

QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, ".")
application = QApplication([])
QTimer.singleShot(0, lambda: 1 / 0)
QTimer.singleShot(0, look)
raise SystemExit(open_window(Path("case")))
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "platform", [{"QT_SCALE_FACTOR": "2"}, {"QT_QPA_PLATFORM": "offscreen"}], ids=["2x", "no OpenGL"]
)
def test_the_process_survives_an_error_and_ends_cleanly(tmp_path, platform):
    store_as_case(tmp_path / "case", simulated_review())
    command = [sys.executable, "-c", WHOLE_RUN]
    run = subprocess.run(command, cwd=tmp_path, env=os.environ | platform, capture_output=True, text=True, timeout=300)
    assert run.returncode == 0, run.stderr
    assert "nai_vs_mirror_upper_alpha megconn met an unexpected error: division by zero" in run.stdout
    assert run.stdout.split()[-1] == platform.get("QT_SCALE_FACTOR", "1")


@pytest.mark.parametrize("name", THEMES)
def test_the_chosen_entry_of_an_open_list_can_be_read(qtbot, qapp, name):
    apply_theme(qapp, name)
    qtbot.addWidget(choice := Choice("Side", {1: "Left", 2: "Right"}, print))
    choice.show()
    choice.showPopup()
    view = choice.view()
    entry = view.visualRect(view.currentIndex())
    gray = pixels(view.viewport())[entry.top() + 3 : entry.bottom() - 3, 3:-3].mean(axis=2)
    choice.hidePopup()
    assert np.ptp(gray) > 100
