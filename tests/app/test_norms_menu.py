"""Comparing with norms, in the window."""

import pytest
from PyQt6.QtWidgets import QApplication, QFileDialog, QLineEdit, QPushButton

from megconn_core import Case
from megconn_core.norms.building import build_norms
from megconn_core.report.orientation import Plane
from support.norms import simulated_numbers, store_controls, store_patient
from support.review import blue
from support.window import answer, click, dialogs, letter_beside, pixels, settle, text_in


@pytest.mark.slow
def test_the_age_is_asked_for_and_the_comparison_is_shown_renewed_and_removed(show, tmp_path, monkeypatch):
    path, controls = tmp_path / "norms.npz", [simulated_numbers("stroke", seed) for seed in range(12)]
    build_norms(store_controls(tmp_path / "cohort", controls, list(range(50, 86, 3))), path)
    case = store_patient(tmp_path / "case", simulated_numbers("stroke", 50, ("itpc_gamma", 130, 0.1)))
    window = show(case)
    monkeypatch.setattr(window.host, "write_report", lambda: None)
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
    assert not window.menus.entries["remove_norms"].isEnabled()

    window.menus.entries["norms"].trigger()
    settle(window)
    dialog = QApplication.activeModalWidget()
    [compare] = (each for each in dialog.findChildren(QPushButton) if each.text() == "Compare")
    for text in ("", "1953", "70"):
        dialog.findChild(QLineEdit).setText(text)
        assert compare.isEnabled() == (text == "70")
    click(compare)
    page = settle(window)
    assert "right superior temporal cortex" in text_in(page.notes)
    assert letter_beside(pixels(page.viewer.slices[Plane.AXIAL]), deep_blue) == "R"
    assert window.host.case.record.history[-1].action == "Compared stroke with norms"

    window.host.edit(lambda: Case.open(case).set_report(age="9"))
    click(page.banners.update_button)
    page = settle(window)
    [refusal] = dialogs(window)
    assert "9 years old, and the controls were 50 to 83" in text_in(refusal)
    refusal.close()

    window.host.edit(lambda: Case.open(case).set_report(age="60"))
    assert "The patient's age changed" in text_in(page.banners)
    click(page.banners.update_button)
    assert "adjusted to 60 years" in text_in(settle(window).notes)

    window.menus.entries["remove_norms"].trigger()
    answer(window, "Remove")
    assert list(settle(window).model.review.results) == ["stroke"]


def deep_blue(picture):
    return blue(picture) & (picture[..., 0] < 90)
