"""What is really on the screen: pixels are checked, and the side letters are read from pixels too."""

from dataclasses import replace

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, Qt
from scipy import ndimage

from megconn_core.report.orientation import Convention, Plane, Side, View
from megconn_core.steps import Step
from support.review import CENTER, blue, green, lesion_center, simulated_review, voxel_centers, where
from support.window import (
    LEFT_BUTTON,
    assert_lesion_beside,
    changed,
    choose,
    click,
    drag,
    go,
    letter_beside,
    letter_on,
    pixels,
    point_of,
    wheel,
)

both_sides = pytest.mark.parametrize("side", ["left", "right"])
both_canvases = pytest.mark.parametrize("opengl", [True, False], ids=["opengl", "still"])


@pytest.mark.slow
@both_sides
def test_slices_show_lesion_and_map_beside_their_letter(show, side):
    window = show(simulated_review(side))
    page = window.page
    assert_lesion_beside(window, side[0].upper())
    for convention in Convention:
        window.menus.entries[convention].trigger()
        for plane in (Plane.AXIAL, Plane.CORONAL):
            picture = pixels(page.viewer.slices[plane])
            assert letter_beside(picture, green) == letter_beside(picture, blue) == side[0].upper()
            assert letter_on(picture, "left") == ("R" if convention is Convention.RADIOLOGICAL else "L")
            assert letter_on(picture, "right") != letter_on(picture, "left")


@both_sides
@both_canvases
def test_3d_shows_lesion_and_map_beside_their_letter(show, qtbot, side, opengl):
    brain = show(simulated_review(side), opengl=opengl).page.brain
    for view in (View.TOP, View.BOTTOM, View.FRONT, View.BACK):
        qtbot.mouseClick(brain.view_buttons[view], LEFT_BUTTON)
        picture = pixels(brain.canvas.widget)
        assert letter_beside(picture, green) == side[0].upper()
        if view in (View.TOP, View.FRONT):
            assert letter_beside(picture, blue) == side[0].upper()


@both_sides
@both_canvases
def test_3d_opens_on_the_lesions_side_and_hides_it_from_the_other(show, qtbot, side, opengl):
    brain = show(simulated_review(side), opengl=opengl).page.brain
    near = pixels(brain.canvas.widget)
    assert where(green(near)) == pytest.approx(where(blue(near)), abs=0.03)
    assert (where(green(near))[0] < 0.5) == (side == "left")  # the lesion is frontal
    qtbot.mouseClick(brain.view_buttons[View.RIGHT if side == "left" else View.LEFT], LEFT_BUTTON)
    far = pixels(brain.canvas.widget)
    assert not green(far).any()
    assert not blue(far).any()


@both_canvases
def test_anatomy_alone_shows_a_shaded_cortex_and_a_solid_lesion(show, opengl):
    page = go(show(replace(simulated_review(), results={}), opengl=opengl), Step.MASKS)
    picture = pixels(page.brain.canvas.widget)
    gray = picture[(np.ptp(picture, axis=2) < 15) & (picture.min(axis=2) > 40)]
    assert len(gray) > 0.2 * len(picture) ** 2
    assert gray.std() > 8
    assert green(picture).sum() > 0.6 * ndimage.binary_fill_holes(green(picture)).sum()
    assert green(pixels(page.viewer.slices[Plane.SAGITTAL])).any()


@both_canvases
def test_every_control_changes_every_picture(show, qtbot, opengl):
    page = show(simulated_review(), opengl=opengl).page
    controls, panes = page.controls, (page.brain.canvas.widget, *page.viewer.slices.values())
    for act in (
        lambda: qtbot.mouseClick(controls.band_buttons["delta"], LEFT_BUTTON),
        lambda: qtbot.keyClick(controls.measures, Qt.Key.Key_Up),
        lambda: controls.opacity.setValue(30),
        lambda: controls.threshold.setValue(60),
    ):
        before = [pixels(pane) for pane in panes]
        act()
        assert all(changed(old, pixels(pane)) > 0.02 for old, pane in zip(before, panes, strict=True))
    assert page.model.map.name == "nai_delta"
    controls.region_boxes[0].click()
    assert not any(green(pixels(pane)).any() for pane in panes)


def test_a_click_and_the_wheel_move_the_one_crosshair(show, qtbot):
    page = show(simulated_review("left")).page
    axial, sagittal = page.viewer.slices[Plane.AXIAL], page.viewer.slices[Plane.SAGITTAL]
    lesion = point_of(pixels(axial), green)
    assert "Left" in page.viewer.place.text()

    qtbot.mouseClick(axial, LEFT_BUTTON, pos=QPoint(axial.width() - lesion.x(), lesion.y()))
    assert page.model.cursor == pytest.approx(lesion_center("right"), abs=4)
    assert page.viewer.place.text() == "Right precentral gyrus  ·  Mirror region"
    assert page.viewer.value.text().startswith("+0.1")
    assert page.viewer.position.text().split("MNI")[1].startswith(" 3")
    assert not green(pixels(sagittal)).any()

    before = page.model.cursor
    wheel(axial, 3)
    qtbot.keyClick(sagittal, Qt.Key.Key_PageDown)
    assert page.model.cursor - before == pytest.approx((-10, 0, 3))

    qtbot.mouseClick(page.viewer.focus_button, LEFT_BUTTON)
    assert green(pixels(sagittal)).any()


@both_canvases
def test_a_click_on_the_brain_takes_the_cursor_to_the_near_surface(show, qtbot, opengl):
    page = show(simulated_review("left"), opengl=opengl).page
    canvas = page.brain.canvas.widget
    qtbot.mouseClick(canvas, LEFT_BUTTON, pos=point_of(pixels(canvas), green))
    assert page.model.cursor[1:] == pytest.approx(lesion_center("left")[1:], abs=4)
    assert page.model.cursor[0] < CENTER[0] - 55


def test_the_letters_follow_a_brain_that_is_turned_by_hand(show, qtbot):
    page = show(simulated_review("left"), opengl=True).page
    canvas, cursor = page.brain.canvas, page.model.cursor
    start = canvas.widget.rect().center()
    # VTK turns by 200 degrees for a drag across the whole width.
    stop = start + QPoint(round(canvas.widget.width() * 90 / 200), 0)
    drag(canvas.widget, start, stop)
    picture = pixels(canvas.widget)
    assert canvas.field.facing.description == "From the front"
    assert letter_beside(picture, green) == letter_beside(picture, blue) == "L"
    assert page.model.cursor is cursor


def test_a_resting_brain_is_drawn_from_fewer_faces_and_looks_the_same(show, qtbot, sample_case):
    page = show(sample_case, opengl=True).page
    canvas, start = page.brain.canvas, page.brain.canvas.widget.rect().center()
    for turn in (QPoint(90, 30), QPoint(120, -50)):
        drag(canvas.widget, start, start + turn)
        whole, sight = pixels(canvas.widget).copy(), canvas.to_thin_out
        assert np.concatenate(list(sight.faces().values())).mean() < 0.35
        qtbot.waitUntil(lambda: canvas.to_thin_out is None, timeout=30_000)
        page.refresh()
        canvas.widget.render()
        assert changed(whole, pixels(canvas.widget)) < 2e-4
    qtbot.mouseClick(page.controls.band_buttons["beta"], LEFT_BUTTON)
    assert changed(whole, pixels(canvas.widget)) > 0.02


def test_zoom_pan_and_contrast_by_mouse_and_back(show):
    viewer = show(simulated_review()).page.viewer
    axial = viewer.slices[Plane.AXIAL]
    first, middle = pixels(axial), axial.rect().center()

    def size():
        return np.ptp(np.argwhere(green(pixels(axial)))[:, 0])

    usual = size()
    wheel(axial, 3, Qt.KeyboardModifier.ControlModifier)
    assert size() / usual == pytest.approx(1.25**3, rel=0.08)
    before = point_of(pixels(axial), green)
    drag(axial, middle, middle + QPoint(-40, 20), Qt.MouseButton.MiddleButton)
    assert (point_of(pixels(axial), green) - before - QPoint(-40, 20)).manhattanLength() <= 3
    dark = pixels(axial).mean()
    click(viewer.tool_buttons["gray"])
    drag(axial, middle, middle - QPoint(0, 60))
    assert pixels(axial).mean() > dark + 10
    viewer.commands["reset_view"]()
    assert changed(first, pixels(axial)) == 0


@both_canvases
def test_one_hemisphere_shows_its_own_lesion_from_within_and_never_the_others(show, opengl):
    page = show(simulated_review("left"), opengl=opengl).page
    canvas = page.brain.canvas.widget
    choose(page.controls.hemispheres, Side.LEFT)
    click(page.brain.view_buttons[View.RIGHT])
    assert green(pixels(canvas)).any()
    click(page.brain.view_buttons[View.TOP])
    picture = pixels(canvas)
    lit = np.mean(picture[60:-60].max(axis=2) > 60, axis=0) > 0.3
    assert letter_on(picture, "left") == "L"
    assert lit[: len(lit) // 2].sum() > 10 * lit[len(lit) // 2 :].sum()
    choose(page.controls.hemispheres, Side.RIGHT)
    assert not green(pixels(canvas)).any()


@both_canvases
def test_a_cut_lays_open_a_deep_source_on_its_side_and_follows_the_cursor(show, opengl):
    review = simulated_review("left")
    result, deep = review.results["tumor"], CENTER - (22, 0, 0)
    key = result.maps[result.key_maps[0]]
    key = replace(key, values=-0.5 * (np.linalg.norm(key.grid.points() - deep, axis=1) < 12))
    page = show(replace(review, results={"tumor": replace(result, maps={key.name: key})}), opengl=opengl).page
    canvas = page.brain.canvas.widget
    page.model.move_cursor(deep)
    click(page.brain.view_buttons[View.TOP])
    assert not blue(pixels(canvas)).any()
    for plane in (Plane.CORONAL, Plane.AXIAL):
        choose(page.controls.cuts, plane)
        assert letter_on(pixels(canvas), "left") == letter_on(pixels(page.viewer.slices[plane]), "left")
    for view in (View.TOP, View.BOTTOM):
        click(page.brain.view_buttons[view])
        assert letter_beside(pixels(canvas), blue) == "L"
    click(canvas, point_of(pixels(canvas), blue))
    assert page.model.cursor == pytest.approx(deep, abs=3)
    wheel(page.viewer.slices[Plane.AXIAL], 25)
    assert not blue(pixels(canvas)).any()


@both_canvases
def test_peritumor_and_onset_zone_are_seen_through_the_cortex(show, opengl):
    review = simulated_review("left")
    soz = np.linalg.norm(voxel_centers(review.t1.data.shape, review.t1.affine) - (CENTER - (-30, 40, 0)), axis=-1) < 12
    page = show(replace(review, masks=review.masks | {"soz": review.t1.with_data(soz)}), opengl=opengl).page
    click(page.brain.view_buttons[View.TOP])
    picture = pixels(page.brain.canvas.widget)[30:]
    red, greens, blues = np.moveaxis(picture.astype(int), -1, 0)
    magenta, yellow = (red > greens + 70) & (blues > greens + 70), (greens > blues + 90) & (red > blues + 90)
    assert where(magenta)[0] > 0.5 > where(yellow)[0]


def test_lists_sort_by_number_and_jump_to_their_place(show):
    page = show(simulated_review("left")).page
    page.tabs.setCurrentWidget(page.peaks)
    tree = page.peaks.tree

    def values():
        return [tree.topLevelItem(row).place.value for row in range(tree.topLevelItemCount())]

    assert values() == sorted(values(), reverse=True)
    click(tree.viewport(), tree.visualItemRect(tree.topLevelItem(0)).center())
    assert page.model.cursor == pytest.approx(lesion_center("right"), abs=7)
    click(tree.header().viewport(), QPoint(tree.header().sectionViewportPosition(1) + 20, 8))
    assert values() == sorted(values())
    page.tabs.setCurrentIndex(1)
    tree = page.regions.tree
    assert [tree.topLevelItem(row).text(0) for row in (0, 1)] == ["Right precentral gyrus", "Left precentral gyrus"]
    click(tree.viewport(), tree.visualItemRect(tree.topLevelItem(1)).center())
    assert page.viewer.place.text().startswith("Left precentral")
