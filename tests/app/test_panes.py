"""What is really on the screen: pixels are checked, and the side letters are read from pixels too."""

from dataclasses import replace

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, QPointF, QRect, Qt
from PyQt6.QtGui import QImage, QWheelEvent
from PyQt6.QtWidgets import QApplication
from scipy import ndimage

from megconn_core.report.orientation import Convention, Plane, View
from support.review import CENTER, blue, green, lesion_center, simulated_review, where

LEFT_BUTTON = Qt.MouseButton.LeftButton
both_sides = pytest.mark.parametrize("side", ["left", "right"])
both_canvases = pytest.mark.parametrize("opengl", [True, False], ids=["opengl", "still"])


def pixels(widget):
    """(rows, columns, 3) of the window where the widget is, with whatever lies over it."""
    QApplication.processEvents()
    window = widget.window()
    area = QRect(widget.mapTo(window, QPoint()), widget.size())
    image = window.grab(area).toImage().scaled(area.size()).convertToFormat(QImage.Format.Format_RGBX8888)
    return np.frombuffer(image.constBits().asstring(image.sizeInBytes()), np.uint8).reshape(area.height(), -1, 4)[
        ..., :3
    ]


def letter_on(picture, edge):
    """Reads the outermost mark at half height. An L has nothing in its upper right quarter; an R has its bowl there."""
    middle = len(picture) // 2
    marks, _ = ndimage.label(picture[middle - 12 : middle + 12].min(axis=2) > 190, np.ones((3, 3)))
    boxes = [box for box in ndimage.find_objects(marks) if box[0].stop - box[0].start > 8]
    glyph = marks[(min if edge == "left" else max)(boxes, key=lambda box: box[1].start)] > 0
    assert max(glyph.shape) < 18, "no letter at this edge"
    return "R" if glyph[: len(glyph) // 2, glyph.shape[1] // 2 :].any() else "L"


def letter_beside(picture, color):
    return letter_on(picture, "left" if where(color(picture))[0] < 0.5 else "right")


def point_of(picture, color):
    x, y = where(color(picture))
    return QPoint(round(x * picture.shape[1]), round(y * picture.shape[0]))


def changed(before, after):
    return np.mean(np.abs(before.astype(int) - after).max(axis=2) > 20)


@both_sides
def test_slices_show_lesion_and_map_beside_their_letter(show, side):
    page = show(simulated_review(side)).page
    for convention in Convention:
        page.model.set_convention(convention)
        page.refresh()
        for plane in (Plane.AXIAL, Plane.CORONAL):
            picture = pixels(page.slices[plane])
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
    page = show(replace(simulated_review(), results={}), opengl=opengl).page
    picture = pixels(page.brain.canvas.widget)
    gray = picture[(np.ptp(picture, axis=2) < 15) & (picture.min(axis=2) > 40)]
    assert len(gray) > 0.2 * picture[..., 0].size
    assert gray.std() > 8
    assert green(picture).sum() > 0.6 * ndimage.binary_fill_holes(green(picture)).sum()
    assert green(pixels(page.slices[Plane.SAGITTAL])).any()
    assert not page.controls.measures.isVisible()


@both_canvases
def test_every_control_changes_every_picture(show, qtbot, opengl):
    page = show(simulated_review(), opengl=opengl).page
    controls, panes = page.controls, (page.brain.canvas.widget, *page.slices.values())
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
    axial, sagittal = page.slices[Plane.AXIAL], page.slices[Plane.SAGITTAL]
    lesion = point_of(pixels(axial), green)
    assert "Left" in page.cursor_bar.place.text()

    qtbot.mouseClick(axial, LEFT_BUTTON, pos=QPoint(axial.width() - lesion.x(), lesion.y()))
    assert page.model.cursor == pytest.approx(lesion_center("right"), abs=4)
    assert page.cursor_bar.place.text() == "Right precentral gyrus  ·  Mirror region"
    assert page.cursor_bar.value.text().startswith("+0.1")
    assert not green(pixels(sagittal)).any()

    before, at = page.model.cursor, QPointF(lesion)
    no_button, no_key, phase = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
    QApplication.sendEvent(axial, QWheelEvent(at, at, QPoint(), QPoint(0, 3 * 120), no_button, no_key, phase, False))
    qtbot.keyClick(sagittal, Qt.Key.Key_PageDown)
    assert page.model.cursor - before == pytest.approx((-10, 0, 3))

    qtbot.mouseClick(page.cursor_bar.focus_button, LEFT_BUTTON)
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
    qtbot.mousePress(canvas.widget, LEFT_BUTTON, pos=start)
    qtbot.mouseMove(canvas.widget, stop)
    qtbot.mouseRelease(canvas.widget, LEFT_BUTTON, pos=stop)
    picture = pixels(canvas.widget)
    assert canvas.field.facing.description == "From the front"
    assert letter_beside(picture, green) == letter_beside(picture, blue) == "L"
    assert page.model.cursor is cursor
