"""Naming an archive, fetching from it and sending to it in the window, against Orthanc."""

import threading
from dataclasses import replace

import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtTest import QTest

from megconn_app.dialogs.archives import ArchivesDialog
from megconn_app.dialogs.fetch import FetchDialog
from megconn_app.pages.report.send_dialog import ExportToSend, SendDialog, send_dicom
from megconn_core.case import archives
from megconn_core.case.export.dicom import write_dicom
from megconn_core.case.export.sending import Export
from megconn_core.case.record import read_record
from megconn_core.case.reports import current_report
from megconn_core.progress import silent
from support.archives import scripted
from support.dicom import coarse_review, skip_typesetting
from support.review import store_as_case
from support.window import answer, asking, click, settle, text_in

pytestmark = pytest.mark.usefixtures("site")


def shown(window, kind):
    settle(window)
    [dialog] = [each for each in window.findChildren(kind) if each.isVisible()]
    return dialog


def pick(window, listing, index):
    listing.setCurrentItem(listing.topLevelItem(index))
    settle(window)


def fetch(window, patient_id, index):
    """That series of the patient's latest study. Gives what the dialog said before."""
    click(window.page.fetch_button)
    dialog = shown(window, FetchDialog)
    dialog.identifier.setText(patient_id)
    QTest.keyClick(dialog.identifier, Qt.Key.Key_Return)
    settle(window)
    pick(window, dialog.studies, 0)
    pick(window, dialog.series, index)
    said = text_in(dialog)
    click(dialog.fetch_button)
    settle(window)
    return said


@pytest.fixture
def case(tmp_path, monkeypatch):
    skip_typesetting(monkeypatch)
    current_report(folder := store_as_case(tmp_path / "case", replace(coarse_review(), results={})))
    return folder


@pytest.mark.slow
def test_a_new_case_gets_its_t1_and_outline_from_the_archive_and_no_other_patients_scan(show, orthanc, tmp_path):
    window = show(None)
    window.menus.entries["archives"].trigger()
    dialog = shown(window, ArchivesDialog)
    for key, text in (("name", "<b>PACS"), ("title", "WRONG"), ("host", orthanc.archive.host)):
        dialog.texts[key].setText(text)
    dialog.port.setValue(orthanc.archive.port)
    for title, words in (("WRONG", "its AE title is not WRONG"), ("ORTHANC", "answers, without encryption")):
        dialog.texts["title"].setText(title)
        click(dialog.test_button)
        settle(window)
        assert words in text_in(dialog)
    click(dialog.save_button)
    settle(window)
    assert archives.saved() == [replace(orthanc.archive, name="<b>PACS")]

    window.new_case()
    settle(window)
    fetch(window, "007", 0)
    fetch(window, "007", 2)
    page = window.page
    assert ([each.role for each in page.draft.items], page.identifier.text()) == (["mri", "lesion"], "007")
    page._store_confirmed("data")
    settle(window)
    folder = window.host.case.folder
    assert (read_record(folder).patient.id, list(read_record(folder).inputs.masks)) == ("007", ["lesion"])
    assert not list((tmp_path / "cases").rglob("*.dcm"))

    before = read_record(folder)
    assert "seems to be another patient’s" in fetch(window, "0071", 0)
    window.page.draft.set_role(1, None)
    window.page._store_confirmed("data")
    asking(window).reject()
    assert (read_record(folder), len(list(folder.glob(".megconn-work-*")))) == (before, 1)
    click(window.page.check_button)
    assert not list((tmp_path / "cases").rglob("*.dcm"))


@pytest.mark.slow
def test_the_chosen_series_of_a_draft_are_sent_after_a_question(show, case, orthanc, tmp_path):
    archives.save(orthanc.archive)
    window = show(case)
    send_dicom(window.host, window.page)
    first = shown(window, ExportToSend)
    first.target.setText(str(tmp_path / "out"))
    click(first.export_button)
    dialog = shown(window, SendDialog)
    click(dialog.none_button)
    assert not dialog.send_button.isEnabled()
    dialog.series.item(1).setCheckState(Qt.CheckState.Checked)
    assert "The T1 is left out" in text_in(dialog)
    for words in ("Cancel", "Send the draft"):
        assert not any("Send of" in each.action for each in read_record(case).history)
        click(dialog.send_button)
        assert "Send a draft to Orthanc" in answer(window, words)
        settle(window)
    assert "has stored all: 1 " in text_in(dialog)
    studies = archives.find_studies("Orthanc", patient_id=read_record(case).patient.id)
    assert [[each.modality for each in archives.find_series(study)] for study in studies].count(["SEG"]) == 1
    dialog.reject()


def test_the_window_stays_alive_during_a_send_and_cancel_lists_what_is_missing(show, case, qtbot, tmp_path):
    window, stalled, over = show(None), threading.Event(), threading.Event()
    export = replace(Export.of(case, write_dicom(case, silent, tmp_path / "out")), is_draft=False)

    def store(event):
        if event.dataset.InstanceNumber == 3:
            stalled.set()
            over.wait(60)
        return 0

    with scripted(store=store) as archive:
        archives.save(replace(archive, name="Slow"))
        (dialog := SendDialog(window.host, window, export)).open()
        click(dialog.send_button)
        qtbot.waitUntil(lambda: stalled.is_set() and dialog.bar.value() > 0, timeout=30_000)
        assert (dialog.close_button.text(), dialog.send_button.isEnabled()) == ("Cancel", False)
        QTest.keyClick(dialog, Qt.Key.Key_Escape)
        qtbot.waitUntil(lambda: not dialog.doing, timeout=10_000)
        over.set()
    assert "2 of" in text_in(dialog)
    assert "t1, slices 3–" in dialog.details.toPlainText()
    assert dialog.send_button.isEnabled()
    dialog.reject()
