from dataclasses import replace

import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtTest import QTest

from megconn_app.models.dicom import Burn
from megconn_app.pages.report.dicom_dialog import DicomDialog, export_dicom
from megconn_core.case.edits import editing_record
from megconn_core.case.record import ContactSource, Header, read_record
from megconn_core.case.reports import current_report
from megconn_core.result import Contact
from support.dicom import coarse_review, firsts, skip_typesetting
from support.review import LOSS, lesion_center, store_as_case
from support.window import answer, choose, click, pixels, settle, text_in, where


def opened(window):
    export_dicom(window.host, window.page)
    settle(window)
    return window.findChild(DicomDialog)


def white(dialog):
    return pixels(dialog.preview).min(axis=2) > 198


@pytest.mark.slow
def test_what_the_preview_shows_is_exported_once_the_identity_is_acknowledged(show, tmp_path, monkeypatch):
    case = store_as_case(tmp_path / "case", coarse_review())
    with editing_record(case, "Changed") as record:
        record.inputs.mri.header = Header(patient_name="<b>Somebody Else")
    window = show(case)
    dialog = opened(window)
    assert "<b>Somebody Else" in text_in(dialog)
    assert not dialog.export_button.isEnabled()
    assert not dialog.acknowledge_button.isEnabled()
    assert where(white(dialog))[0] > 0.6  # the patient's left, as radiologists see it
    QTest.keyClicks(dialog.name, "A. Reader")
    click(dialog.acknowledge_button)
    assert [each.by for each in read_record(case).acknowledged.values()] == ["A. Reader"]
    assert "marked DRAFT" in text_in(dialog)

    assert LOSS in dialog.map.currentText()
    assert dialog.map.itemText(1) == "KEY MAPS" and not dialog.map.model().item(1).isEnabled()
    assert not dialog.threshold.isVisible()
    choose(dialog.map, Burn("tumor:nai_vs_mirror_delta"))
    assert not white(dialog).any()
    dialog.threshold.setValue(0.15)
    QTest.keyClick(dialog.threshold, Qt.Key.Key_Return)
    assert where(white(dialog))[0] > 0.6
    skip_typesetting(monkeypatch)
    current_report(case)
    dialog.target.setText(str(tmp_path / "out"))
    click(dialog.export_button)
    settle(window)
    assert "above +0.15" in answer(window, "OK")
    assert firsts(tmp_path / "out")["burned"].ProtocolName == "Activity vs mirror delta >+0.15"


def test_without_a_finding_nothing_is_burned_in_until_a_map_is_chosen(show):
    review = coarse_review()
    dialog = opened(show(replace(review, results={"tumor": replace(review.results["tumor"], mapped_findings=())})))
    assert (dialog.model.options, dialog.preview.isVisible(), dialog.export_button.isEnabled()) == ({}, False, True)
    choose(dialog.map, Burn("tumor:nai_vs_mirror_upper_alpha"))
    assert white(dialog).any()
    assert "No finding." in text_in(dialog)
    dialog.reject()


def test_the_symbols_are_previewed_with_a_map_and_without_one(show, tmp_path):
    case = store_as_case(tmp_path / "case", coarse_review())
    with editing_record(case, "Added contacts") as record:
        on_the_right = (Contact("A1", tuple(lesion_center("right"))),)
        record.inputs.contacts = ContactSource(name="contacts.tsv", path=None, sha256="c", points=on_the_right)
    dialog = opened(show(case))
    choose(dialog.map, None)
    assert dialog.model.options == {"burn": "none"}
    assert white(dialog).nonzero()[1].max() < white(dialog).shape[1] / 2
    dialog.reject()


def test_a_stale_result_is_neither_previewed_nor_exported(show):
    dialog = opened(show(replace(coarse_review(), stale={"tumor": "old"})))
    assert "result is stale" in text_in(dialog)
    assert not any(each.isVisible() for each in (dialog.preview, dialog.name))
    assert not dialog.export_button.isEnabled()
    dialog.reject()
