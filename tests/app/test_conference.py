"""Layers, the concordance, one pane alone, the full screen, and what a bookmark keeps of them."""

import base64
import io
import re
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from pydantic import TypeAdapter
from PyQt6.QtCore import QPoint, QRectF, Qt
from PyQt6.QtGui import QImage, QPainter
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QWidget

from megconn_app.models.review import ReviewModel
from megconn_app.views import painting
from megconn_core.case.review import load_review
from megconn_core.report.bookmarks import bookmarked
from megconn_core.report.markers import Kind, Mark
from megconn_core.report.orientation import Field, Plane, View
from megconn_core.report.scene import Scene
from megconn_core.result import Bookmark, Contact, MappedFinding, Scale
from megconn_core.steps import Step
from support.evidence import ACROSS, BESIDE, bare, case_with, clusters, hubs, language
from support.review import blue, green, lesion_center, simulated_review, where
from support.window import LEFT_BUTTON, choose, click, drag, letter_beside, letter_on, pixels, settle, text_in

LEFT = lesion_center("left")
FRONT = LEFT + np.array([10, 35, 0])


def focus(name, at, **parts):
    """A result whose one map is a bump."""
    usual = simulated_review().results["tumor"].maps["nai_delta"]
    values = np.exp(-np.sum((usual.grid.points() - at) ** 2, axis=1) / (2 * 10**2))
    shown = replace(usual, values=values, peak=tuple(at), **parts)
    found = () if shown.at_chance else (MappedFinding(shown.name, f"A planted {name}", noun=name.capitalize()),)
    return bare("epilepsy", name, analysis=name, maps={shown.name: shown}, mapped_findings=found)


def referral():
    tumor = simulated_review().results["tumor"]
    return case_with(
        tumor, focus("hub", np.array(ACROSS)), focus("front", FRONT), focus("noise", FRONT, at_chance=True)
    )


def amber(picture):
    """Away from the stamp in the corner."""
    red, green, blue = np.moveaxis(picture.astype(int), -1, 0)
    return (red > blue + 90) & (green > blue + 60) & (red > green + 20) & (np.arange(len(picture)) > 30)[:, None]


def magenta(picture):
    red, green, blue = np.moveaxis(picture.astype(int), -1, 0)
    return (red > green + 60) & (blue > green + 60)


def add(page, result):
    click(page.controls.add_button)
    menu = page.controls.add_menu
    next(each for each in menu.actions() if each.text() == result).menu().actions()[0].trigger()
    menu.close()
    QTest.qWait(1)


def layered(page):
    assert page.model.name == "front"  # the first in the report, though another ran last
    page.model.start_on("tumor")
    page.refresh()
    for name in ("Hub", "Front"):
        add(page, name)
    return page


def double_click(widget):
    """As a mouse sends it: a whole click comes first."""
    at = widget.rect().center() + QPoint(20, 20)
    QTest.mouseClick(widget, LEFT_BUTTON, pos=at)
    QTest.mouseDClick(widget, LEFT_BUTTON, pos=at)


def printed(panel):
    jpeg = base64.b64decode(re.search('base64,([^"]+)', panel["svg"])[1])
    return np.array(Image.open(io.BytesIO(jpeg)))


def keep(page, caption):
    page.host.edit(lambda: page.host.case.add_bookmark(page.model.bookmark(caption, page.brain.canvas.field.facing)))


@pytest.mark.slow
@pytest.mark.parametrize("opengl", [False, True])
def test_each_layer_has_its_own_colors_on_its_own_side_and_its_own_switch(show, opengl):
    page = layered(show(referral(), opengl=opengl).page)
    click(page.brain.view_buttons[View.TOP])
    for box in page.controls.kind_boxes.values():
        click(box)
    axial = page.viewer.slices[Plane.AXIAL]
    assert [letter_beside(pixels(axial), color) for color in (blue, amber, magenta)] == ["L", "R", "L"]
    assert letter_beside(pixels(page.brain.canvas.widget), blue) == "L"
    assert [card.standing.text() for card in page.layers.cards[1:]] == ["A planted hub", "A planted front"]

    click(page.layers.cards[1].box)
    assert not amber(pixels(axial)).any() and magenta(pixels(axial)).any()
    click(page.layers.cards[0], QPoint(60, 30))
    before = pixels(page.brain.canvas.widget)
    page.controls.opacity.setValue(0)
    assert page.controls.results.value == "tumor" and magenta(pixels(axial)).any()
    assert blue(pixels(page.brain.canvas.widget)).sum() < 0.1 * blue(before).sum()
    click(page.layers.cards[2].remove_button)
    assert not magenta(pixels(axial)).any() and len(page.layers.cards) == 2


def mapped_referral():
    speech = replace(language(tuple(FRONT), ACROSS), maps_function=True)
    return case_with(speech, simulated_review().results["tumor"], focus("hub", np.array(ACROSS)))


def test_function_lies_above_disease_until_the_user_raises_that():
    model = ReviewModel(mapped_referral())
    for name in ("tumor", "hub"):
        model.add_layer(name, "nai_delta")
    assert ([each.name for each in model.layers], model.name) == (["tumor", "hub", "language"], "hub")
    model.choose_layer(0)
    model.choose_result("language")
    assert [each.name for each in model.layers] == ["hub", "language", "language"]
    model.raise_layer(0)
    model.choose_layer(0)
    assert [each.name for each in model.layers] == ["language", "language", "hub"]


def test_a_referral_opens_on_the_reports_first_finding_and_marks_language_without_its_map():
    model = ReviewModel(mapped_referral())
    model.start_on_first(("hub",))
    assert model.name == "hub"
    assert [(kind, each.point, each.tag) for kind, each in model.slice_markers.responses] == [
        (Kind.UNREVIEWED, point, "Language peak") for point in (tuple(FRONT), ACROSS)
    ]


def test_a_map_at_chance_stays_gray_and_marked_whatever_its_colors():
    model = ReviewModel(referral())
    model.add_layer("noise", "nai_delta")
    model.set_colormap("red")
    model.set_limits((0.1, 0.2))
    assert np.ptp(model.overlay.scale.colors(model.map.values), axis=1).max() < 30
    assert model.layer_standing(model.layers[1]) == "No finding, not above chance"
    figure = bookmarked(model.scene, model.result, model.bookmark("", View.TOP.facing))
    key = figure["layers"][1]
    assert (key["standing"], key["bar"]["stamp"]) == ("No finding, not above chance", "not above chance")
    assert "range was set by hand" in key["note"]
    model.add_layer("tumor", "nai_theta")
    assert model.map_stamps == ["GRAY: NOT ABOVE CHANCE", "AMBER: NO FINDING"]


def test_a_difference_stays_centered_and_blue_below_zero_and_an_empty_range_is_not_taken():
    model = ReviewModel(simulated_review())
    usual = model.overlay.scale
    for colormap in ("deep", "dark", "amber", ""):
        model.set_colormap(colormap)
        model.set_limits((0.1, 0.2))
        below, above = model.overlay.scale.colors(np.array([-0.15, 0.15])).astype(int)
        assert below[2] > below[0] + 60 and above[0] > above[2] + 60
    for high in (0, -1, np.nan):
        model.set_limits((0, high))
    assert (model.overlay.scale.low, model.overlay.scale.high) == (-0.2, 0.2)
    model.set_limits(None)
    assert model.overlay.scale == usual


def test_a_new_layer_hides_neither_a_weak_finding_nor_any_of_a_map_that_is_already_cut_down():
    review = referral()
    tumor, hub = review.results["tumor"], review.results["hub"]
    name, bump = "nai_vs_mirror_upper_alpha", hub.maps["nai_delta"]
    far = np.linalg.norm(bump.grid.points() - LEFT, axis=1) > 60
    weak = replace(tumor.maps[name], values=np.where(far, 2.0, tumor.maps[name].values))
    cut = replace(bump, values=np.where(bump.values > 0.05, bump.values, np.nan))
    model = ReviewModel(case_with(replace(tumor, maps={name: weak}), replace(hub, maps={cut.name: cut})))
    model.add_layer("hub", cut.name)
    inside = tumor.outlines["peritumor"].mask.sample(weak.grid.points(), order=0) > 0
    assert model.overlays[0].shows(weak.values[inside]).mean() >= 0.5 and model.overlays[1].threshold == 0


@pytest.mark.slow
def test_a_bookmark_keeps_the_whole_view_for_the_window_and_the_report(show):
    window = show(referral())
    page, controls = layered(window.page), window.page.controls
    click(page.layers.cards[2].box)
    click(page.layers.cards[1], QPoint(60, 30))
    choose(controls.colormaps, "magenta")
    controls.high.setValue(0.8)
    choose(controls.alignments, list(page.model.alignments)[1])
    for box in (controls.region_boxes[0], controls.atlas_box, next(iter(controls.mark_boxes.values()))):
        box.click()
    axial = page.viewer.slices[Plane.AXIAL]
    click(page.viewer.tool_buttons["ruler"])
    start, stop = axial.rect().center(), axial.rect().center() + QPoint(60, 0)
    drag(axial, start, stop)
    length_mm = 60 * axial.field.width_mm / painting.square_in(axial.rect()).width()
    assert f"Ruler {length_mm:.1f} mm" in text_in(page.viewer)
    keep(page, "Both sides")
    settle(window)
    seen = pixels(page.viewer.pictures)

    window.open_case(window.host.case.folder)
    page = settle(window)
    page.bookmarks.buttons[0]["Show"].click()
    settle(window)
    assert (pixels(page.viewer.pictures) == seen).mean() > 0.999

    review = load_review(window.host.case.folder)
    [bookmark] = review.bookmarks
    figure = bookmarked(Scene(review), review.results["hub"], bookmark)
    brain, panel = figure["panels"][:2]
    assert panel["marks"]["left"] == "R" and "AC–PC (est.)" in panel["note"] and "estimate" in brain["note"]
    assert where(magenta(printed(panel)))[0] < 0.4 and where(blue(printed(panel)))[0] > 0.6
    assert f"{length_mm:.1f} mm" in panel["svg"] and ">Hub<" in panel["svg"] and ">Front<" not in panel["svg"]
    assert [each["bar"]["labels"][-1] for each in figure["layers"]][1:] == ["≥ 0.8"]
    assert not figure["legend"] and "Switched off: “Lesion”" in figure["caption"]
    assert review.is_current(bookmark)
    assert not replace(review, stale={"tumor": ""}).is_current(bookmark)
    assert not replace(review, result_ids=review.result_ids | {"tumor": "another"}).is_current(bookmark)


def test_a_plain_bookmark_is_stored_with_the_released_fields_alone():
    stored = TypeAdapter(Bookmark).dump_python(ReviewModel(simulated_review()).bookmark("", View.TOP.facing))
    assert " ".join(stored) == "caption viewpoint protocol made_on map opacity threshold seed in_report"
    assert " ".join(stored["viewpoint"]) == "cursor_ras center_ras zoom gray toward_viewer up hemisphere cut"


def test_a_layer_that_is_out_of_date_stamps_the_pictures_and_bars_a_bookmark():
    model = ReviewModel(replace(referral(), stale={"hub": "The settings changed."}))
    model.choose_result("hub")
    model.add_layer("front", "nai_delta")
    assert "OUT OF DATE" in model.stamps and model.why_no_bookmark
    model.show_layer(0, False)
    assert "OUT OF DATE" not in model.stamps and not model.why_no_bookmark
    assert [each.result for each in model.bookmark("", View.TOP.facing).layers] == ["front"]


def test_a_row_of_the_concordance_leads_to_its_place(show):
    page = show(case_with(clusters(BESIDE), hubs(ACROSS))).page
    page.tabs.setCurrentWidget(page.evidence)
    rows = page.evidence.rows
    assert "The sides differ" in text_in(page.evidence)
    assert rows.item(1).text().startswith("2  Hub 1\nRight frontal · opposite to 1, 3")
    for index, place in enumerate((BESIDE, ACROSS)):
        click(rows.viewport(), rows.visualItemRect(rows.item(index)).center())
        assert page.model.cursor == pytest.approx(place)
    assert page.brain.canvas.field.facing.description == "From the right"


@pytest.mark.slow
def test_the_full_screen_steps_through_the_bookmarks_and_says_whose_brain_and_side_it_is(show, qtbot):
    window = show(simulated_review())
    page, axial = window.page, window.page.viewer.slices[Plane.AXIAL]
    cursor = page.model.cursor
    for pane, caption in ((axial, "Axial <b>alone</b>"), (page.brain.canvas.widget, "The brain")):
        double_click(pane)
        assert len(pixels(pane)) > 350 and pane.width() > 1300 and (page.model.cursor == cursor).all()
        assert page.layers.cards[0].bar.isVisible()
        keep(page, caption)
        double_click(pane)
    assert page.controls.isVisible() and page.viewer.slices[Plane.CORONAL].isVisible()

    window.activateWindow()
    qtbot.waitUntil(window.isActiveWindow)
    QTest.keyClick(window, Qt.Key.Key_F11)
    assert window.isFullScreen() and not window.header.isVisible()
    for key, caption in (("Right", "Axial <b>alone</b>"), ("Space", "The brain"), ("PageUp", "Axial <b>alone</b>")):
        QTest.keyClick(window, getattr(Qt.Key, f"Key_{key}"))
        assert {caption, "Simulated left tumor", "ID SIM-LEFT", "SIMULATED"} <= set(text_in(page.stage).splitlines())
    assert letter_beside(pixels(axial), green) == "L" and not page.brain.isVisible()
    QTest.keyClick(window, Qt.Key.Key_Escape)
    assert window.header.isVisible() and not window.isFullScreen()
    click(page.present_button)
    window.go(Step.DATA)
    assert window.header.isVisible() and window.menus.isVisible() and not window.isFullScreen()


def test_a_series_shows_the_lesion_in_the_slices_that_cut_it_and_holds_still_under_a_click(show):
    page = show(simulated_review()).page
    page.controls.steps.show_value(10.0)
    choose(page.controls.layouts, Plane.AXIAL)
    panes = page.viewer.series.panes
    pictures, heights = [pixels(each) for each in panes], [each.field.center[2] for each in panes]
    assert np.diff(heights) == pytest.approx(10)
    assert [green(each).any() for each in pictures] == [abs(z - LEFT[2]) < 14 for z in heights]
    assert letter_on(pictures[5], "right") == "L" and where(green(pictures[5]))[0] > 0.5
    click(panes[8], panes[8].rect().center())
    assert [each.field.center[2] for each in panes] == pytest.approx(heights)
    assert page.model.cursor[2] == pytest.approx(heights[8])


def test_two_slices_along_a_shaft_show_all_its_contacts_and_a_bookmark_knows_when_it_has_moved():
    points = LEFT + np.outer(np.arange(8), [-3, 2, 2.5]) + (25, -20, -20)
    contacts = tuple(Contact(f"A{number}", tuple(each)) for number, each in enumerate(points, 1))
    model = ReviewModel(replace(simulated_review(), contacts=contacts))
    model.align(next(axes for axes, words in model.alignments.items() if words == "Shaft A"))
    counts = [sum(it.kind is Kind.CONTACT for it in model.markers.on_slice(model.field(plane))) for plane in Plane]
    assert counts == [8, 8, 1]
    bookmark = model.bookmark("", View.TOP.facing)
    for scene, note in ((model.scene, "Along shaft A"), (Scene(simulated_review()), "Along shaft A as it lay before")):
        assert bookmarked(scene, model.result, bookmark)["panels"][1]["note"] == note


def test_a_long_list_of_maps_has_groups_and_a_long_title_is_not_cut(show):
    review = simulated_review()
    tumor, label = review.results["tumor"], "A measure with a very long name " * 4
    more = [replace(tumor.maps["nai_delta"], measure=f"m{n}", label=label, scale=list(Scale)[n % 2]) for n in range(6)]
    page = show(replace(review, results={"tumor": replace(tumor, maps=tumor.maps | {it.name: it for it in more})})).page
    choice, title = page.controls.measures, page.viewer.title
    headings = [choice.itemText(at) for at in range(choice.count()) if not choice.model().item(at).isEnabled()]
    assert headings == ["WITH A FINDING", "OTHER MAPS", "OTHER DIFFERENCES"]
    QTest.keyClick(choice, Qt.Key.Key_Down)
    assert page.model.map.measure == "nai"
    choose(choice, "m0")
    pixels(title)
    assert title.height() >= title.heightForWidth(title.width()) > 1.5 * title.fontMetrics().height()


def test_what_has_covered_the_window_does_not_stay_on_the_screen(show, qtbot):
    window = show(simulated_review(), opengl=True)

    def on_screen():
        name = window.header.name
        at = name.mapToGlobal(QPoint())
        return window.screen().grabWindow(0, at.x(), at.y(), name.width(), name.height()).toImage()

    before, cover = on_screen(), QWidget(None, Qt.WindowType.ToolTip)
    cover.setGeometry(window.x(), window.y(), 300, 200)
    with qtbot.waitExposed(cover):
        cover.show()
    qtbot.waitUntil(lambda: on_screen() != before)
    cover.close()
    qtbot.waitUntil(lambda: on_screen() == before)


def test_in_a_small_pane_each_name_stays_by_its_mark(qapp):
    """The hand areas high up, a cluster and a hub low down, and shafts between them."""
    places = {Kind.RESPONSE: [(0.5, 0.2), (0.53, 0.2)], Kind.EVIDENCE: [(0.55, 0.55), (0.5, 0.63)]}
    places[Kind.SHAFT] = [(x, y) for x in (0.45, 0.5, 0.55, 0.6) for y in (0.35, 0.5)]
    marks = [Mark(kind, np.array(it), text="Some name") for kind, its in reversed(places.items()) for it in its]
    image, field = QImage(390, 185, QImage.Format.Format_RGB888), Field(np.zeros(3), View.LEFT.facing, 200)
    square = painting.square_in(image.rect())
    with QPainter(image) as painter:
        named = painting.name_boxes(painter, square, field, marks, [])
    assert sum(mark.kind is not Kind.SHAFT for mark, _ in named) == 4
    for mark, box in named:
        assert abs(box.center().y() - painting.to_point(square, mark.place).y()) < 0.22 * square.height()
        assert QRectF(image.rect()).contains(box)
        assert not any(box.intersects(other) for _, other in named if other is not box)
