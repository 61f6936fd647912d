from dataclasses import replace

import pytest
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QInputDialog

from megconn_app.pages.report.site_dialog import SiteDialog
from megconn_core import Case
from megconn_core.case.record import read_record
from megconn_core.result.report_context import Section
from megconn_core.steps import Step
from support.review import page_texts, simulated_review, store_as_case
from support.window import click, dialogs, go, settle, text_in


def brief_case(folder, name="Simulated left tumor"):
    case = Case.open(store_as_case(folder, replace(simulated_review(), patient_name=name)))
    case.set_report(without=["maps", "bands", "charts"])
    return case


@pytest.mark.slow
def test_from_typed_words_to_a_finalized_report_and_a_new_draft(show, tmp_path, monkeypatch):
    monkeypatch.setenv("MEGCONN_SITE", str(tmp_path / "site"))
    case = brief_case(tmp_path / "case")
    window, report = show(case.folder), case.folder / "report.pdf"
    page = go(window, Step.REPORT)
    QTest.keyClicks(page.words.fields["interpretation"], "A <b>loss</b> of alpha")
    assert not any(each.isEnabled() for each in (page.finalize_button, page.handover.save_button))
    assert not page.preview.sheets[0].isEnabled()
    page.tabs.setCurrentIndex(1)
    click(page.contents.sections[Section.METHODS])
    click(page.contents.site_button)
    dialog = page.findChild(SiteDialog)
    dialog.name.setPlainText("Test site")
    click(dialog.save_button)
    settle(window)
    pages = page_texts(report)
    assert all(words in pages[0] for words in ("A <b>loss</b> of alpha", "Test site", "DRAFT"))
    assert "A vector beamformer" not in " ".join(pages)
    assert [sheet.isEnabled() for sheet in page.preview.sheets] == [True] * len(pages)

    click(page.finalize_button)
    page.findChild(QInputDialog).setTextValue("Test Signer")
    page.findChild(QInputDialog).accept()
    settle(window)
    assert not [each.text() for each in dialogs(window)]
    assert "Finalized by Test Signer" in text_in(page)
    assert not page.finalize_button.isEnabled()
    signed = (case.folder / "reports/final-1.pdf").read_bytes()
    assert report.read_bytes() == signed

    click(page.contents.sections[Section.METHODS])
    assert window.host.doing
    assert [sheet.isEnabled() for sheet in page.preview.sheets][:2] == [False, False], "the old pages stay, in gray"
    settle(window)
    assert "A draft" in text_in(page)
    assert "It will replace report 1" in page_texts(report)[0]
    assert (case.folder / "reports/final-1.pdf").read_bytes() == signed


@pytest.mark.slow
def test_the_first_look_at_an_outdated_report_shows_its_pages_in_gray(show, qtbot, tmp_path):
    case = brief_case(tmp_path / "case")
    case.report()
    case.set_report(question="A new question")
    window = show(case.folder)
    window.go(Step.REPORT)
    qtbot.waitUntil(lambda: hasattr(window.page, "preview") and bool(window.page.preview.sheets), timeout=60_000)
    assert not window.page.preview.sheets[0].isEnabled()
    assert settle(window).preview.sheets[0].isEnabled()


@pytest.mark.slow
def test_words_typed_just_before_another_case_opens_stay_with_their_patient(show, tmp_path):
    first, second = brief_case(tmp_path / "first"), brief_case(tmp_path / "second", "Another simulated patient")
    window = show(first.folder)
    QTest.keyClicks(go(window, Step.REPORT).words.fields["question"], "For the first")
    window.open_case(second.folder)
    settle(window)
    assert [read_record(each.folder).clinical.question for each in (first, second)] == ["For the first", ""]
