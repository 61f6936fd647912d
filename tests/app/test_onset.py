"""Contacts, named regions, ranks and edges in the window."""

from dataclasses import replace

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtWidgets import QDialog

from megconn_app.pages.masks.atlas_dialog import AtlasDialog
from megconn_app.views import painting
from megconn_core import Case
from megconn_core.case.edits import editing_record
from megconn_core.case.record import ContactSource, read_record
from megconn_core.findings import warning
from megconn_core.phrases import say
from megconn_core.report.markers import Kind
from megconn_core.report.orientation import Convention, Plane, View
from megconn_core.result import Bar, Contact, Curves, Graph, Ranking
from megconn_core.steps import Step
from support.review import CENTER, contact_table, lesion_center, red, simulated_review, store_as_case, where
from support.window import changed, choose, click, go, letter_beside, pixels, settle, text_in


def onset_in(window):
    window.host.finish_saving()
    return [each.name for each in read_record(window.host.case.folder).inputs.contacts.points if each.onset]


def test_a_doubt_about_contacts_shows_beside_a_result_that_was_made_before_them(show, tmp_path):
    folder = store_as_case(tmp_path / "case", simulated_review())
    with editing_record(folder, "Imported contacts") as record:
        doubt = warning("points-space", say("The file does not say its space."))
        points = (Contact("A1", tuple(CENTER)),)
        record.inputs.contacts = ContactSource(name="a.tsv", path=None, sha256="a", points=points, findings=(doubt,))
    assert "does not say its space" in text_in(show(folder).page.banners)


def test_onset_contacts_show_on_their_side_and_are_toggled_by_click(show, tmp_path):
    window = show(simulated_review("right"))
    go(window, Step.MASKS).files.import_points("contacts", contact_table(tmp_path))
    window.findChild(QDialog).accept()
    page = settle(window)
    page.onset.contacts.setCurrentRow(3)
    assert "Contact LA4" in text_in(page)
    for convention in Convention:
        window.menus.entries[convention].trigger()
        assert {letter_beside(pixels(page.viewer.slices[each]), red) for each in (Plane.AXIAL, Plane.CORONAL)} == {"L"}
    for view, is_seen in ((View.RIGHT, False), (View.LEFT, True), (View.TOP, True)):
        click(page.brain.view_buttons[view])
        assert red(pixels(page.brain.canvas.widget)).any() == is_seen
    assert letter_beside(pixels(page.brain.canvas.widget), red) == "L"

    def press(widget, field, x_mm):
        place = field.to_place(CENTER + np.array([x_mm, -25, 14]))
        click(widget, painting.to_point(painting.square_in(widget.rect()), place).toPoint())

    pane, masks_before = page.viewer.slices[Plane.AXIAL], page.model.layer.edited.volume_ml
    press(pane, pane.field, 32)
    assert onset_in(window) == ["LA1", "LA2"]
    click(page.onset.pen)
    press(pane, pane.field, 32)
    press(page.brain.canvas.widget, page.brain.canvas.field, -22)
    page.onset.contacts.item(2).setCheckState(Qt.CheckState.Checked)
    assert onset_in(window) == ["LA2", "LA3", "RA2"]
    assert page.model.layer.edited.volume_ml == masks_before


def test_regions_are_picked_from_the_list(show):
    window = show(simulated_review("right"))
    click((page := go(window, Step.MASKS)).onset.regions_button)
    dialog = page.findChild(AtlasDialog)
    dialog.tree.topLevelItem(0).setCheckState(0, Qt.CheckState.Checked)
    dialog.accept()
    window.host.finish_saving()
    labels = read_record(window.host.case.folder).inputs.onset_regions
    assert (1 in labels, {label % 2 for label in labels}) == (True, {1})
    assert "Left frontal" in text_in(page)


def test_ranks_lead_to_their_place_whose_edges_show_in_3d(show, tmp_path):
    review, hub = simulated_review("right"), lesion_center("left")
    result = review.results["tumor"]
    points = np.array([hub, hub + np.array([20, -60, 0]), hub + np.array([60, 0, 0])])
    bars = Bar("Left frontal", 2, tuple(hub), 1, "top in 90%", True), Bar("<b>Other</b>", 1, tuple(CENTER), 1)
    extra = {
        "rankings": {"lobes": Ranking("Lobes", "upper_alpha", "edges", "", bars, "Chance", "Onset zone")},
        "graphs": {result.key_maps[0]: Graph("upper_alpha", points, np.array([[0, 1]]), np.array([0.4]), hub=0)},
        "curves": {"roc": Curves("ROC by lobe", "x", "y", "", {"Delta": np.array([[0, 0], [0, 1], [1, 1.0]])})},
    }
    case = store_as_case(tmp_path / "case", replace(review, results={"tumor": replace(result, **extra)}))
    page = show(Case.open(case).folder).page
    page.tabs.setCurrentIndex(1)
    click(page.ranks.bars[0], QPoint(20, 10))
    np.testing.assert_allclose(page.model.cursor, hub)
    click(page.brain.view_buttons[View.TOP])
    with_edges = pixels(page.brain.canvas.widget).copy()
    click(page.controls.kind_boxes[Kind.EDGE])
    without = pixels(page.brain.canvas.widget)
    assert changed(with_edges, without) > 0
    x, y = where(np.abs(with_edges.astype(int) - without).max(axis=2) > 20)
    middle = page.brain.canvas.field.to_place(points[:2].mean(axis=0))
    expected = painting.to_point(painting.square_in(page.brain.canvas.widget.rect()), middle)
    assert (x * without.shape[1], y * without.shape[0]) == pytest.approx((expected.x(), expected.y()), abs=8)

    click(page.sheet_button)
    settle(page.window())
    assert "ROC by lobe" in text_in(page.sheet)
    assert page.sheet.cells.item(2, 1).text() == "−0.331"
    choose(page.controls.measures, "nai")
    assert page.tabs.tabText(1) == "Regions"
