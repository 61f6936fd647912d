"""The Reading step in the window, by the keys that a reader presses."""

import shutil

import mne
import numpy as np
import pytest
from PyQt6.QtCore import QPoint, QSize
from PyQt6.QtGui import QKeySequence
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QFileDialog, QInputDialog

from megconn_app.models import marks
from megconn_app.pages.reading.keys import keys_of
from megconn_app.views import painting
from megconn_core import Case, InputError
from megconn_core.case.locks import Claim
from megconn_core.report.orientation import Convention, Plane
from megconn_core.steps import Step
from support.review import page_texts, where
from support.spikes import true_places
from support.window import (
    answer,
    changed,
    choose,
    click,
    dialogs,
    drop,
    go,
    letter_beside,
    letter_on,
    pixels,
    settle,
    standings,
    text_in,
)

pytestmark = pytest.mark.slow


def press(window, keys):
    """Xvfb has no window manager to give the keys back after a dialog, or after the other test process's window."""

    def is_activated():
        window.activateWindow()
        return QTest.qWaitForWindowActive(window, 500)

    for key in keys.split():
        assert any(is_activated() for _ in range(40))
        QTest.keySequence(window, QKeySequence(key))
        QApplication.processEvents()


def type_into_dialog(window, text):
    [dialog] = (each for each in window.findChildren(QInputDialog) if each.isVisible())
    QTest.keyClicks(dialog.focusWidget(), text)
    dialog.accept()


def pink(picture):
    red, green, blue = np.moveaxis(picture.astype(int), -1, 0)
    return (red > 235) & (abs(green - 122) < 20) & (abs(blue - 217) < 20)


def strong(picture):
    """The ends of a field map's colors."""
    red, _, blue = np.moveaxis(picture.astype(int), -1, 0)
    return abs(red - blue) > 110


def side_of_field(view):
    return letter_beside(pixels(view)[24:], strong)  # without its title, the head is in the middle


def put_cursor(page, time_s):
    click(page.overview, QPoint(round(page.overview.x_of(time_s)), 15))
    click(page.traces, QPoint(round(page.traces.x_of(time_s)), 100))


@pytest.fixture
def reading(show, unread):
    window = show(unread.folder)
    go(window, Step.READING)
    return window


def test_from_a_recording_to_a_signed_report_with_a_cluster(
    show, spike_files, unread_case, discharges, tmp_path, monkeypatch
):
    window = show(None)
    page = drop(window, *(spike_files / name for name in ("run_raw.fif", "run.pos", "T1.nii.gz", "lesion.nii.gz")))
    assert Step.READING not in standings(window)
    QTest.keyClicks(page.identifier, "SIM-21")
    page.folder.setText(str(folder := tmp_path / "new"))
    shutil.copytree(unread_case / "cache", folder / "cache")  # the worker then finds the slow steps done
    choose(page.protocols, "spikes")
    click(page.analyze_button)
    page = settle(window)
    assert (window.host.step, standings(window)["reading"], dialogs(window)) == (Step.READING, "needs a look", [])
    assert page.model.brain.markers.dipoles == ()

    press(window, "Space")
    QTest.qWait(600)
    press(window, "J")
    assert "not reviewed: no finding" in text_in(page.dipole)
    side = page.model.brain.scene.side_of(page.model.brain.cursor)
    press(window, "A A R N")
    type_into_dialog(window, "a sharp one")
    press(window, "Shift+A")
    accepted = [each for each in Case.open(folder).marks() if each.status == "accepted"]
    assert len(accepted) > 8
    assert all(min(abs(each.time_s - it.time_s) for it in discharges) < 0.02 for each in accepted)
    assert standings(window)["reading"] == standings(window)["report"] == "out of date"

    cursor_s = page.model.cursor_s
    press(window, "F5")
    page = settle(window)
    assert (window.host.step, page.model.cursor_s, standings(window)["report"]) == (Step.READING, cursor_s, "done")
    summary = page.model.result.summary
    [cluster] = (each for each in summary["clusters"] if each["reviewed"])
    assert np.linalg.norm(true_places()[int(side == "left")] - cluster["ras"]) < 8
    assert (summary["n_spikes"], summary["n_rejected"]) == (len(accepted), 1)
    assert 5 <= summary["seconds_seen"] < 25
    assert set(page.model.brain.markers.dipoles) == set(page.model.result.dipoles)

    for command, name in (("export_marks", "out-annot.fif"), ("export_dipoles", "out.dip")):
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_, name=name: (str(tmp_path / name), ""))
        window.menus.entries[command].trigger()
        settle(window)
    assert list(mne.read_annotations(tmp_path / "out-annot.fif").description).count("spike") == len(accepted)
    assert len(mne.read_dipole(tmp_path / "out.dip", verbose="error")) == summary["n_dipoles"]

    press(window, "Ctrl+6")
    review = settle(window)
    assert_review_shows_the_cluster(window, review, side)
    press(window, "Ctrl+7")
    page = settle(window)
    QTest.keyClicks(page.words.fields["interpretation"], "One cluster.")
    page.words.store()
    settle(window)
    click(page.finalize_button)
    type_into_dialog(window, "Test Reader")
    settle(window)
    [final] = window.host.case.record.finalized
    first = " ".join(page_texts(folder / "report.pdf")[0].split())
    assert (final.by, dialogs(window)) == ("Test Reader", [])
    assert all(words in first for words in (f"Cluster 1 is {side}", "A person has looked at", "One cluster."))


def assert_review_shows_the_cluster(window, page, side):
    model, axial = page.model, page.viewer.slices[Plane.AXIAL]
    assert [each.text().split(", ")[1].split()[0] for each in page.controls.place_buttons] == [side]
    at_peak, value = pixels(axial), model.value
    page.controls.time.setValue(0)
    assert (model.time_text, page.bookmark_button.isEnabled()) == ("−40 ms", False)
    assert model.value < 0.3 * value
    assert changed(at_peak, pixels(axial)) > 0.005

    click(page.traces_button)
    view = page.waveforms.view
    assert view.time_s == pytest.approx(-0.04)
    assert strong(pixels(view.maps[0])).sum() < 20
    click(view.traces, QPoint(round(view.traces.x_of(0)), 100))
    assert (model.value, page.bookmark_button.isEnabled()) == (value, True)
    assert side_of_field(view.maps[0]) == side[0].upper()
    click(page.traces_button)

    marks, square = model.markers.on_slice(axial.field), painting.square_in(axial.rect())
    click(axial, painting.to_point(square, marks[0].place).toPoint())
    reading = settle(window)
    assert window.host.step is Step.READING
    assert "Marked: spike" in text_in(reading.dipole).splitlines()
    fitted = reading.model.fit.dipoles[0].position
    assert np.linalg.norm(axial.field.to_place(fitted) - marks[0].place) * square.width() < 2


def test_the_dipole_and_its_field_lie_on_the_side_that_the_letters_say(reading, discharges):
    page = reading.page
    for focus, letter in enumerate("RL"):
        put_cursor(page, next(each.time_s for each in discharges if each.focus == focus))
        press(reading, "P")
        settle(reading)
        assert np.linalg.norm(page.model.brain.cursor - true_places()[focus]) < 10
        assert side_of_field(page.dipole.maps[0]) == letter
        for convention in Convention:
            reading.menus.entries[convention].trigger()
            for plane in (Plane.AXIAL, Plane.CORONAL):
                picture = pixels(page.dipole.slices[plane])
                is_left = (where(pink(picture))[0] < 0.5) == (convention is Convention.NEUROLOGICAL)
                assert is_left == (letter == "L")
                assert letter_on(picture, "left") == ("L" if convention is Convention.NEUROLOGICAL else "R")
        assert pink(pixels(page.brain.canvas.widget)).any()  # the brain has turned to that side


def test_every_key_is_bound_once_and_works_on_a_small_screen(reading):
    page = reading.page
    names = [name for keys in keys_of(page).values() for key in keys for name in key.actions]
    of_menus = [each.toString() for entry in reading.menus.entries.values() for each in entry.shortcuts()]
    of_menus = list(filter(None, of_menus))
    bound = [QKeySequence(name).toString() for name in names]
    assert all(bound)
    assert len({*bound, *of_menus}) == len(bound) + len(of_menus)
    press(reading, " ".join(name for name in names if name not in ("N", "M")))  # most of them without a cursor
    for name in (name for name in names if name not in ("N", "M")):
        page.model.move_cursor(page.model.start_s + 1)
        press(reading, name)
    press(reading, "F1")
    assert "Find more like this" in text_in(page.lists)
    assert (dialogs(reading), reading.size()) == ([], QSize(1366, 700))


def test_a_mark_that_cannot_be_written_outlasts_its_page_and_is_saved_later(reading, unread, monkeypatch, tmp_path):
    def full(*_):
        raise InputError("The disk is full.")

    with monkeypatch.context() as patch:
        patch.setattr(marks, "change_marks", full)
        press(reading, "J A A")
        assert unread.marks() == ()
        assert "could not be saved: 2. The disk is full." in text_in(reading.page)
        press(reading, "F5")
        assert "would lack what could not be saved" in answer(reading, "OK")
        reading.host.open_case(unread.folder, Step.REVIEW)  # as at the end of an analysis
        settle(reading)
        reading.menus.entries["close"].trigger()
        assert "could not be saved: 2" in answer(reading, "Cancel")
        click(go(reading, Step.REPORT).finalize_button)
        assert "could not be saved: 2" in answer(reading, "OK")
        page = go(reading, Step.READING)
        patch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "rescued.tsv"), ""))
        click(page.copy_button)
    go(reading, Step.REVIEW)
    saved = unread.marks()
    assert len(saved) == 2
    assert "could not be saved" not in text_in(go(reading, Step.READING))

    press(reading, "Ctrl+Z Ctrl+Z")
    assert unread.marks() == ()
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(tmp_path / "rescued.tsv"), ""))
    press(reading, "Ctrl+I")
    assert "New marks from rescued.tsv: 2" in text_in(settle(reading))
    assert [(each.time_s, each.status) for each in unread.marks()] == [(each.time_s, each.status) for each in saved]


def test_marks_made_during_an_analysis_stay_and_the_report_is_not_written_without_them(reading, unread):
    written = (unread.folder / "report.pdf").read_bytes()
    stages = []
    reading.host.worker.progressed.connect(lambda stage, _: stages.append(stage))
    press(reading, "J A F5")
    while "Fitting dipoles" not in stages:
        assert reading.host.doing
        QTest.qWait(5)
    reading.page.act(lambda: reading.page.model.decide("accepted"))
    page = settle(reading)
    assert (len(unread.marks()), page.model.result.summary["n_spikes"]) == (2, 1)
    assert (standings(reading)["reading"], page.update_button.isEnabled()) == ("out of date", True)
    assert (unread.folder / "report.pdf").read_bytes() == written
    press(reading, "Ctrl+Z")
    assert (len(unread.marks()), standings(reading)["analysis"]) == (1, "done")


def test_a_read_only_case_can_be_read_but_takes_no_mark_and_no_seen_time(show, unread, monkeypatch):
    monkeypatch.setattr(Claim, "_take", lambda *_: "It is open in another window.")
    window = show(unread.folder)
    page = go(window, Step.READING)
    press(window, "Space J")
    assert "Within the limits" in text_in(page.dipole)
    press(window, "A")
    assert "open in another window" in answer(window, "OK")
    assert (page.model.mark, page.model.seen_s, page.model.book.unsaved) == (None, 0, "")


def test_without_marks_review_offers_the_search_map_and_without_a_cache_reading_says_so(show, unread):
    shutil.rmtree(unread.folder / "cache")
    window = show(unread.folder)
    page = window.page
    assert (window.host.step, page.model.map, page.model.pins) == (Step.REVIEW, None, ())
    assert not page.traces_button.isVisible()
    bare = pixels(page.viewer.slices[Plane.AXIAL])
    choose(page.controls.measures, "kurtosis")
    settle(window)
    assert np.linalg.norm(true_places() - page.model.cursor, axis=1).min() < 15
    assert "SEARCH MAP: NO FINDING" in page.model.stamps
    assert not page.bookmark_button.isEnabled()
    assert changed(bare[:220], pixels(page.viewer.slices[Plane.AXIAL])[:220]) > 0.1
    assert "no mark or result is lost" in text_in(go(window, Step.READING))
