"""Reviewing the choice of epochs."""

from dataclasses import replace

import numpy as np
from PyQt6.QtCore import QPoint

from megconn_app.views.settings_form import SettingsForm
from megconn_core.protocols.dementia import DementiaSettings
from megconn_core.result import Epoch, EpochChoice
from megconn_core.steps import Step
from support.review import review_of_pairs
from support.window import click, go, pixels, settle, text_in


def with_epochs(review):
    """Only the second has a wave, in the lower trace, and a high spectrum."""
    wave = np.outer([0, 0.4], np.sin(np.arange(400) / 3))
    epochs = tuple(
        Epoch(
            f"1@{13.1 * at:.1f}",
            "<b>run",
            13.1 * at,
            1 + 3 * is_bad,
            ("Drowsiness",) * is_bad,
            *[not is_bad] * 2,
            wave * is_bad,
            np.full(20, 1.0 + 8 * is_bad),
        )
        for at, is_bad in enumerate((False, True, False))
    )
    choice = EpochChoice("epoch_changes", "Scores.", 2, 13.1, ("Front", "Back"), "power", np.arange(1.0, 21), epochs)
    return replace(review, results={name: replace(each, epochs=choice) for name, each in review.results.items()})


def click_row(view, index, x):
    click(view.list.viewport(), QPoint(x, view.list.visualItemRect(view.list.topLevelItem(index)).center().y()))


def test_an_epoch_is_looked_at_and_taken_in_and_the_analysis_gets_the_choice(show, monkeypatch):
    window, asked = show(with_epochs(review_of_pairs())), []
    monkeypatch.setattr(window.host, "analyze", lambda *arguments, name: asked.append(arguments))
    click(window.page.epochs_button)
    view = settle(window).epochs
    assert not view.update_button.isEnabled()
    calm = pixels(view.traces).copy()

    click_row(view, 1, 250)
    assert "<b>run, 13.1–26.2 s. Score 4. Drowsiness." in text_in(view)
    rows = np.flatnonzero((pixels(view.traces) != calm)[:-20].any(axis=2).mean(axis=1) > 0.05)
    assert len(calm) * 0.4 < rows.min() < rows.max() - 20
    assert [line[0] for line in view.model.spectrum().lines.values()] == [9, 1]

    for index in (0, 2):
        click_row(view, index, 10)
    assert "Take at least one in" in view.state.text()
    assert not view.update_button.isEnabled()
    for index in (1, 2):
        click_row(view, index, 10)
    go(window, Step.ANALYSIS)
    view = go(window, Step.REVIEW).epochs
    assert "still shows the earlier choice" in view.state.text()
    click(view.update_button)
    assert asked == [("tumor", {"epoch_changes": "-1@0.0 +1@13.1"})]
    click(view.restore_button)
    assert (view.model.chosen, view.update_button.isEnabled()) == ({"1@0.0", "1@26.2"}, False)


def test_the_form_keeps_the_choice_as_text(qtbot):
    qtbot.addWidget(form := SettingsForm(DementiaSettings.model_json_schema(), {"epoch_changes": "-1@0.0"}))
    assert DementiaSettings(**form.values) == DementiaSettings(epoch_changes="-1@0.0")
