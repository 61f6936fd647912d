"""Comparing with an earlier visit, from the Case menu."""

import pytest
from PyQt6.QtWidgets import QFileDialog

from megconn_core.case.edits import editing_record
from megconn_core.report.orientation import Plane
from support.review import blue
from support.visits import two_visits
from support.window import answer, letter_beside, pixels, settle, standings, text_in

pytestmark = pytest.mark.slow


def red(picture):
    return blue(picture[..., ::-1]) & (picture[..., 1] < 150)


def test_a_comparison_is_made_shown_outdated_and_removed(show, demo_case, tmp_path, monkeypatch):
    earlier, later = two_visits(demo_case, tmp_path)
    window = show(later)
    entries, reports = window.menus.entries, []
    monkeypatch.setattr(window.host, "write_report", lambda: reports.append(True))
    assert not entries["remove_comparison"].isEnabled()

    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    entries["compare"].trigger()
    answer(window, "OK")

    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(earlier))
    entries["compare"].trigger()
    page = settle(window)
    assert page.model.title.startswith("Change in activity, against the mirror · Upper alpha")
    assert letter_beside(pixels(page.viewer.slices[Plane.AXIAL]), red) == "L"
    assert "lesion (left), activity (neural activity index, NAI) rose in upper alpha" in text_in(page.notes)
    assert (reports, window.host.case.record.history[-1].action) == ([True], "Compared tumor with an earlier visit")

    with editing_record(earlier, "Test") as record:
        record.patient.id = "Another"
    window.host.refresh_case()
    assert "out of date. The earlier visit changed" in text_in(page.banners)
    assert (page.banners.update_button.text(), standings(window)["analysis"]) == ("Compare again", "done")

    entries["remove_comparison"].trigger()
    answer(window, "Remove")
    assert list(settle(window).model.review.results) == ["tumor"]
