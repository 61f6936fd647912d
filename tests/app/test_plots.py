"""Matrices, time courses, time-frequency pictures and whole graphs, read from the pixels."""

import numpy as np
import pypdf
from PyQt6.QtCore import QPoint

from megconn_app.pages.review.plots import MatrixView
from megconn_app.views.heat import HeatView
from megconn_core.report.orientation import View
from support.review import review_of_pairs, write_report
from support.window import click, letter_beside, pixels, settle


def at(view, across, down):
    area = view.area
    return QPoint(round(area.left() + across * area.width()), round(area.top() + down * area.height()))


def color(view, across, down):
    point = at(view, across, down)
    return pixels(view)[point.y(), point.x()].astype(int)


def test_a_matrix_is_sorted_by_group_with_its_names_and_leads_to_its_places(show):
    window = show(review := review_of_pairs())
    page = window.page
    assert page.inset.isVisible()
    assert not page.controls.point_button.isVisible()
    click(page.plots_button)
    [view] = settle(window).plots.findChildren(MatrixView)
    assert [name for _, name in view.heat.y_ticks] == ["Left front", "Left back", "Right front", "Right back =1+1"]
    coupled, opposed, left_out = color(view, 3 / 8, 1 / 8), color(view, 5 / 8, 1 / 8), color(view, 5 / 8, 3 / 8)
    assert coupled[0] > coupled[2] + 100
    assert opposed[2] > opposed[0] + 80
    assert left_out.max() < 90
    click(view, at(view, 1 / 8, 3 / 8))
    matrix = review.results["tumor"].matrices["z_delta"]
    np.testing.assert_allclose(page.model.cursor, matrix.points[2])
    assert page.model.value == np.nanmean(matrix.values[2])


def test_a_late_high_burst_is_drawn_at_the_upper_right_by_its_ticks(show):
    window = show(review_of_pairs())
    click(window.page.plots_button)
    [view] = [each for each in settle(window).plots.findChildren(HeatView) if type(each) is HeatView]
    window.page.viewer.pictures.currentWidget().ensureWidgetVisible(view, 0, 0)
    across, down = ({text: share for share, text in ticks} for ticks in (view.heat.x_ticks, view.heat.y_ticks))
    assert min(across["0.5"], down["35"]) > 0.5
    assert color(view, across["0.5"], down["45"])[1] > 200
    assert max(color(view, across["−0.5"], down["45"])[1], color(view, across["0.5"], down["35"])[1]) < 30


def test_the_edge_between_two_places_on_the_left_is_drawn_beside_the_l(show):
    page = show(review_of_pairs()).page
    for view in (View.TOP, View.BOTTOM):
        click(page.brain.view_buttons[view])
        picture = pixels(page.brain.canvas.widget)
        assert letter_beside(picture, lambda rgb: (rgb[..., 0] > 245) & (rgb[..., 1] < 70)) == "L"


def test_the_report_has_them_with_their_names_as_text(tmp_path):
    write_report(review_of_pairs(), tmp_path / "report.pdf")
    text = " ".join(page.extract_text() for page in pypdf.PdfReader(tmp_path / "report.pdf").pages)
    assert all(words in text for words in ("Right back =1+1", "Its frequencies", "baseline", "Negative coupling"))
