"""One window and several cases; one case and several windows."""

import gc
import shutil
import weakref
from dataclasses import replace

import pytest
from PyQt6.QtCore import QCoreApplication, QEvent
from PyQt6.QtWidgets import QApplication, QFileDialog

from megconn_core.case.record import read_record, write_record
from megconn_core.report.orientation import Plane
from megconn_core.steps import Step
from support.commands import contents, megconn
from support.data import shared
from support.review import green, simulated_review, store_as_case
from support.rivals import other_window
from support.window import answer, click, dialogs, go, letter_beside, pixels, settle, text_in

pytestmark = pytest.mark.slow


def test_a_case_that_is_open_elsewhere_can_be_looked_at_and_not_changed(show, tmp_path):
    folder = store_as_case(tmp_path / "case", simulated_review())
    with other_window(folder):
        before, window = contents(folder), show(folder)
        assert "READ-ONLY" in text_in(window.header)
        assert not go(window, Step.MASKS).tools.isEnabled()
        assert "open in another megconn window" in text_in(go(window, Step.ANALYSIS))
        assert not go(window, Step.REPORT).words.isEnabled()
        assert not dialogs(window)
        assert contents(folder) == before
    window.open_case(folder)
    settle(window)
    assert go(window, Step.MASKS).tools.isEnabled()
    assert "READ-ONLY" not in text_in(window.header)
    assert "read-only here" in megconn("mask", "remove", folder, "lesion").stderr
    window.menus.entries["close"].trigger()
    assert megconn("mask", "remove", folder, "lesion").returncode == 0


def test_a_recording_that_is_gone_is_asked_for_only_to_compute(show, sample_copy, tmp_path, monkeypatch):
    record = read_record(sample_copy)
    record.inputs.meg[0].path = str(tmp_path / "unplugged/sample_raw.fif")
    write_record(sample_copy, record)
    window = show(sample_copy)
    assert (window.host.step, dialogs(window)) == (Step.REVIEW, [])
    jobs, places = [], [tmp_path, shared("sample")]
    monkeypatch.setattr(window.host.worker, "start", lambda job, *_, **__: jobs.append(job))
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(places.pop(0)))
    click(go(window, Step.ANALYSIS).run_button)
    settle(window)
    assert "Where is sample_raw.fif?" in answer(window, "Choose")
    settle(window)
    assert "does not hold the same" in answer(window, "Choose")
    while not jobs:
        QApplication.processEvents()
    assert (jobs, window.host.case.missing) == (["run"], [])


def test_twenty_cases_leave_nothing_behind(show, tmp_path):
    patients = {"left": "First Patient", "right": "Second Patient"}
    made = {
        side: store_as_case(tmp_path / side, replace(simulated_review(side), patient_name=name))
        for side, name in patients.items()
    }
    window, earlier, counts = show(None, opengl=True), [], []

    def look_at(side, other, folder):
        window.open_case(shutil.copytree(made[side], folder))
        page = settle(window)
        assert patients[side] in window.windowTitle()
        assert patients[other] not in text_in(window)
        assert letter_beside(pixels(page.viewer.slices[Plane.AXIAL]), green) == side[0].upper()
        earlier.extend(map(weakref.ref, (window.host.case, window.host.case.review.t1.data, page.model)))

    for number in range(20):
        look_at(*("left", "right")[:: 1 if number % 2 else -1], tmp_path / str(number))
        if number % 5 == 0:
            go(window, Step.MASKS)
        if number in (0, 9, 19):
            window.menus.entries["close"].trigger()
            assert (list(window.pages), window.windowTitle()) == ([None], "megconn")
            for _ in range(3):  # a widget's connections go in the round after it
                QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
                gc.collect()
            counts.append(len(QApplication.allWidgets()))
    # The page that was closed last is freed only with the next.
    assert [at for at, each in enumerate(earlier[:-3]) if each() is not None] == []
    assert counts[-1] <= counts[1]
