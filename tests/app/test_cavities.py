"""A proposed cavity on the Masks page."""

import pytest

from megconn_core import Case
from megconn_core.steps import Standing, Step
from support.surgery import case_with_cavity
from support.window import click, go, settle, text_in


@pytest.mark.slow
def test_a_cavity_is_shown_rejected_and_accepted_after_all(show, tmp_path):
    window = show(folder := case_with_cavity(tmp_path / "case"))
    page, session, (proposed,) = go(window, Step.MASKS), window.host.case, Case.open(folder).cavities()

    def state():
        outlined = "Possible cavity" in [each.label for each in page.model.regions]
        return Case.open(folder).cavities()[0].answer, outlined, session.standing(Step.ANALYSIS)

    assert "Left frontal lobe, 7 mL" in text_in(page)
    assert page.model.cursor == pytest.approx(proposed.center_ras)
    assert state() == ("not answered", True, Standing.DONE)
    click(page.cavities.buttons[0]["Reject"])
    settle(window)
    assert state() == ("not a resection", False, Standing.STALE)
    click(page.cavities.buttons[0]["Accept"])
    settle(window)
    assert state() == ("accepted as a resection", False, Standing.STALE)
    assert (page.model.layer.style.role, round(page.model.layer.edited.volume_ml)) == ("resection", 7)
    page.masks._act(page.model.remove)
    settle(window)
    assert state() == ("not answered", True, Standing.DONE)
