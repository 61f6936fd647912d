"""Working the window as a user does, and reading its pixels."""

import numpy as np
from PyQt6.QtCore import QMimeData, QPoint, QPointF, QRect, Qt, QUrl
from PyQt6.QtGui import QDragEnterEvent, QDropEvent, QImage, QWheelEvent
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QLabel, QMessageBox
from scipy import ndimage

from megconn_app.dialogs.identity import IdentityDialog
from megconn_app.views.canvas import Canvas
from megconn_core.report.orientation import Convention, Plane, View
from support.review import green, where

LEFT_BUTTON = Qt.MouseButton.LeftButton
NO_KEY = Qt.KeyboardModifier.NoModifier


def settle(window, seconds=300):
    """Wait until no work is in hand and the page is whole. Gives the page."""
    calm = 0
    for _ in range(seconds * 20):
        QTest.qWait(50)
        brain = getattr(window.page, "brain", None)
        loading = brain is not None and brain.isVisible() and (type(brain.canvas) is Canvas or brain.is_loading)
        calm = 0 if window.host.doing or loading or not window.host.background.is_idle else calm + 1
        if calm == 4:
            return window.page
    raise TimeoutError(window.host.doing)


def click(widget, at=None):
    assert widget.isVisible()
    assert widget.isEnabled()
    QTest.mouseClick(widget, LEFT_BUTTON, pos=at or QPoint(10, widget.height() // 2))


def drag(widget, start, stop, button=LEFT_BUTTON):
    QTest.mousePress(widget, button, pos=start)
    QTest.mouseMove(widget, stop)
    QTest.mouseRelease(widget, button, pos=stop)


def wheel(widget, notches, keys=NO_KEY):
    at, phase = QPointF(widget.rect().center()), Qt.ScrollPhase.NoScrollPhase
    turn = QWheelEvent(at, at, QPoint(), QPoint(0, 120 * notches), Qt.MouseButton.NoButton, keys, phase, False)
    QApplication.sendEvent(widget, turn)


def choose(choice, value):
    choice.show_value(value)
    choice.activated.emit(choice.currentIndex())


def drop(window, *paths):
    data, at = QMimeData(), window.rect().center()
    data.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
    rest = Qt.DropAction.CopyAction, data, LEFT_BUTTON, NO_KEY
    for event in (QDragEnterEvent(at, *rest), QDropEvent(QPointF(at), *rest)):
        QApplication.sendEvent(window, event)
    return settle(window)


def go(window, step):
    click(window.header.step_buttons[step])
    return settle(window)


def standings(window):
    buttons = window.header.step_buttons.items()
    return {str(step): each.accessibleDescription() for step, each in buttons if not each.isHidden()}


def text_in(widget):
    return "\n".join(label.text() for label in widget.findChildren(QLabel) if label.isVisible())


def dialogs(window):
    return [dialog for dialog in window.findChildren(QMessageBox) if dialog.isVisible()]


def answer(window, words):
    """Press a button of the one dialog. Gives what the dialog said."""
    [dialog] = dialogs(window)
    text = dialog.text()
    next(each for each in dialog.buttons() if words in each.text().replace("&", "")).click()
    return text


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


def assert_lesion_beside(window, letter):
    """In both conventions: on the slices, in 3D, and in every band's slices."""
    page = window.page
    for convention in Convention:
        window.menus.entries[convention].trigger()
        pictures = [pixels(page.viewer.slices[plane]) for plane in (Plane.AXIAL, Plane.CORONAL)]
        assert {letter_on(each, "left") for each in pictures} == {"R" if convention == "radiological" else "L"}
        for view in (View.TOP, View.BOTTOM, View.FRONT, View.BACK):
            click(page.brain.view_buttons[view])
            pictures.append(pixels(page.brain.canvas.widget))
        click(page.bands_button)
        pictures += [pixels(pane) for (_, plane), pane in page.all_bands.panes.items() if plane is not Plane.SAGITTAL]
        click(page.bands_button)
        assert len(pictures) >= 12
        assert {letter_beside(picture, green) for picture in pictures} == {letter}


def asking(window):
    settle(window)
    return next((each for each in window.findChildren(IdentityDialog) if each.isVisible()), None)


def overrule(window):
    dialog = asking(window)
    QTest.keyClicks(dialog.name, "x")
    assert not dialog.overrule_button.isEnabled()
    dialog.name.setText("Test Reader")
    click(dialog.overrule_button)
    settle(window)
