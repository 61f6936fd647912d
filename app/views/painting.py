"""What the four panes draw alike: pictures, outlines, the crosshair and the marks at their edges."""

from collections.abc import Iterable, Iterator

import numpy as np
from PyQt6.QtCore import QLineF, QPointF, QRect, QRectF, QSizeF, Qt
from PyQt6.QtGui import QColor, QFont, QImage, QPainter, QPen, QPolygonF

from megconn_core.arrays import Array
from megconn_core.report.markers import Kind, Mark
from megconn_core.report.orientation import Facing, Field
from megconn_core.report.regions import Region

from ..models.view import Pin
from ..theme import DARK, STAMP

CLICK_SLACK = 4  # pixels that the mouse may move before a click is a drag, and that it may miss a dipole by
TEXT, MUTED = DARK.text, DARK.muted  # on black, whatever the theme
_HALO = QColor(16, 20, 24, 200)
_GAP = 7  # pixels left free at the crosshair's center, where the reader is looking
_WIDEST = 1.35
_PIN, _ARROW = 3.5, 20  # pixels: a pin's radius, and the length of a direction that lies in the picture's plane
_TITLE = 20  # pixels along a pane's upper and lower edge, where its own words stand
_RINGS = 8  # of places that a name may take around its mark
_SMALL = 230  # pixels: a narrower pane has fewer and smaller marks
_STAMP_WIDTH = 58  # pixels, in such a pane
_TINY = 180  # pixels: a smaller picture names no shafts
_LARGE = 500  # pixels: a higher pane has larger labels, which can be read from across a room
_CIRCLE = np.stack([np.cos(turns := np.linspace(0, 2 * np.pi, 32)), np.sin(turns)], axis=1)
_Align = Qt.AlignmentFlag
_EDGES = {
    "left": _Align.AlignLeft | _Align.AlignVCenter,
    "right": _Align.AlignRight | _Align.AlignVCenter,
    "top": _Align.AlignHCenter | _Align.AlignTop,
    "bottom": _Align.AlignHCenter | _Align.AlignBottom,
}


def to_image(picture: Array) -> QImage:
    """From (rows, columns, 3) bytes, or 4 with opacity."""
    rows, columns, depth = picture.shape
    kind = QImage.Format.Format_RGB888 if depth == 3 else QImage.Format.Format_RGBA8888
    return QImage(picture.tobytes(), columns, rows, depth * columns, kind).copy()


def square_in(rect: QRect) -> QRectF:
    """Where a pane puts its field."""
    side = min(rect.width(), rect.height())
    return QRectF((rect.width() - side) / 2, (rect.height() - side) / 2, side, side)


def to_point(square: QRectF, place: Array) -> QPointF:
    return square.topLeft() + QPointF(float(place[0]), float(place[1])) * square.width()


def to_place(square: QRectF, point: QPointF) -> Array:
    return np.array([point.x() - square.left(), point.y() - square.top()]) / square.width()


def region_pen(region: Region) -> QPen:
    pen = QPen(QColor(region.color), 1.4 if region.derived else 2.2, cap=Qt.PenCapStyle.FlatCap)
    pen.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
    if region.derived:
        pen.setDashPattern([4, 2.6])
    return pen


def paint_picture(painter: QPainter, square: QRectF, image: QImage) -> None:
    painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
    # The picture's shorter side spans the square.
    target = QRectF(QPointF(), QSizeF(image.size()) * square.width() / min(image.width(), image.height()))
    target.moveCenter(square.center())
    painter.drawImage(target, image)


def paint_outlines(painter: QPainter, square: QRectF, lines: Iterable[tuple[Region, list[Array]]]) -> None:
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    for region, contours in lines:
        pen, halo = region_pen(region), region_pen(region)
        halo.setColor(_HALO)
        halo.setWidthF(pen.widthF() + 1.4)
        # Qt measures dashes in pen widths.
        halo.setDashPattern([length * pen.widthF() / halo.widthF() for length in pen.dashPattern()])
        for contour in contours:
            pixels = contour * square.width() + (square.left(), square.top())
            polygon = QPolygonF([QPointF(x, y) for x, y in pixels.tolist()])
            for each in (halo, pen):
                painter.setPen(each)
                painter.drawPolygon(polygon)


def paint_markers(painter: QPainter, square: QRectF, field: Field, marks: Iterable[Mark]) -> list[QRectF]:
    """Gives what no further label should cover."""
    width_mm = min(field.width_mm, square.width() / 1.8)  # in a small pane they stay large enough to tell apart
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    marks = list(marks)
    for mark in marks:
        color = QColor(mark.kind.color)
        if mark.ring_mm:
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.setPen(QPen(color, 1))
            painter.drawEllipse(to_point(square, mark.place), *[mark.ring_mm * square.width() / field.width_mm] * 2)
        painter.setBrush(color)
        if mark.tail is not None:
            color.setAlphaF(mark.line[1])
            painter.setPen(QPen(color, mark.line[0]))
            painter.drawLine(to_point(square, mark.place), to_point(square, mark.tail))
        painter.setPen(QPen(_HALO, 1))
        painter.drawPolygon(QPolygonF([to_point(square, place) for place in mark.outline(width_mm)]))
    taken = _kept_clear(painter, square, marks)
    names = name_boxes(painter, square, field, [each for each in marks if each.text], taken)
    for mark, box in names:
        center = to_point(square, mark.place)
        painter.setPen(QPen(QColor(mark.kind.color), 1))
        painter.drawLine(center, _nearest_in(box, center))
    for mark, box in names:
        _paint_label(painter, mark.text, mark.kind.color, box)
    painter.restore()
    return taken


def name_boxes(
    painter: QPainter, square: QRectF, field: Field, marks: list[Mark], taken: list[QRectF]
) -> list[tuple[Mark, QRectF]]:
    """Where the marks' names go: as near as there is room, since a name far off is read as that of the brain under it.

    Findings choose first. A shaft without room beside its end stays unnamed, until the pane is enlarged.
    """
    placed = []
    if square.width() < _TINY:  # their names would cover the brain
        marks = [each for each in marks if each.kind is not Kind.SHAFT]
    for mark in sorted(marks, key=lambda each: each.kind is Kind.SHAFT):
        center, gap = to_point(square, mark.place), mark.ring_mm * square.width() / field.width_mm + 7
        outward = 1 if mark.place[1] > 0.6 else -1  # over or under the head, where it hides least of it
        if mark.kind is Kind.EVIDENCE:  # clear of the focus that it names, and of the responses above
            gap, outward = 0.09 * square.width(), 1 if mark.place[1] > 0.4 else -1
        is_shaft = mark.kind is Kind.SHAFT
        boxes = _around(_label_box(painter, mark.text, center), center, gap, outward, 2 if is_shaft else _RINGS)
        rivals = [to_point(square, it.place) for it in marks if (it.kind is Kind.SHAFT) == is_shaft]
        box, is_free = _first_free(painter, _own_first(boxes, center, rivals), taken)
        if is_free or not is_shaft:
            placed.append((mark, box))
            taken.append(box)
    return placed


def _kept_clear(painter: QPainter, square: QRectF, marks: list[Mark]) -> list[QRectF]:
    """The pane's side marks, the marks that have a name, onset contacts, and the cells of a grid that hold dipoles."""
    side = _side_marks_rect(painter.window())
    letters = [QRectF(x - 14, side.center().y() - 12, 28, 24) for x in (side.left() + 6, side.right() - 6)]
    if not (kept := [each.place for each in marks if each.text or each.kind in (Kind.ONSET, Kind.DIPOLE)]):
        return letters
    pixels = np.array(kept) * square.width() + (square.left(), square.top())
    corners = np.unique(np.rint(pixels / 4), axis=0) * 4 - 4
    return letters + [QRectF(x, y, 8, 8) for x, y in corners.tolist()]


def _own_first(boxes: Iterable[QRectF], own: QPointF, marks: list[QPointF]) -> Iterator[QRectF]:
    """Those that lie nearer to another mark come last, since they would seem to name that one."""
    doubtful = []
    for box in boxes:
        to_own, *to_all = (QLineF(each, _nearest_in(box, each)).length() for each in (own, *marks))
        if to_own <= min(to_all) + 1:
            yield box
        else:
            doubtful.append(box)
    yield from doubtful


def _first_free(painter: QPainter, boxes: Iterable[QRectF], taken: list[QRectF]) -> tuple[QRectF, bool]:
    """And whether it is free. Without any, the first that lies within the pane."""
    room, tried = QRectF(painter.window()).adjusted(2, _TITLE, -2, -_TITLE), []
    for box in boxes:
        if room.contains(box) and not any(map(box.intersects, taken)):
            return box, True
        tried.append(box)
    return next(filter(room.contains, tried), tried[0]), False


def _around(box: QRectF, center: QPointF, gap: float, outward: int, n_rings: int) -> Iterator[QRectF]:
    """A box in eight directions from a point, ring by ring."""
    directions = (
        (0, outward),
        (1, outward),
        (-1, outward),
        (1, 0),
        (-1, 0),
        (0, -outward),
        (1, -outward),
        (-1, -outward),
    )
    for ring in range(n_rings):
        for x, y in directions:
            reach = (gap + ring * box.height() / 2) / np.hypot(x, y)
            middle = center + QPointF(x * (reach + box.width() / 2), y * (reach + box.height() / 2))
            yield box.translated(middle - box.center())


def _nearest_in(box: QRectF, point: QPointF) -> QPointF:
    return QPointF(min(max(point.x(), box.left()), box.right()), min(max(point.y(), box.top()), box.bottom()))


def paint_pins(painter: QPainter, square: QRectF, field: Field, pins: Iterable[Pin], taken: list[QRectF]) -> None:
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    across = np.stack([field.facing.right, -field.facing.up])
    for pin in pins:
        center, color = to_point(square, field.to_place(pin.point)), QColor(pin.color)
        painter.setBrush(Qt.BrushStyle.NoBrush)
        if pin.axes_mm:  # the volume's shadow
            variances, axes = np.linalg.eigh((flat := np.array(pin.axes_mm) @ across.T).T @ flat)
            rim = _CIRCLE * np.sqrt(variances.clip(0)) @ axes.T * square.width() / field.width_mm
            painter.setPen(QPen(color, 1, Qt.PenStyle.DotLine))
            painter.drawPolygon(QPolygonF([center + QPointF(x, y) for x, y in rim.tolist()]))
        radius = _PIN if pin.direction else 4 * _PIN
        for pen in (QPen(_HALO, 4), QPen(color, 2 if pin.direction else 1.5)):
            painter.setPen(pen)
            if pin.direction:
                painter.drawLine(center, center + _ARROW * QPointF(*(across @ pin.direction).tolist()))
            painter.setBrush(color if pin.is_filled else _HALO if pin.direction else Qt.BrushStyle.NoBrush)
            painter.drawEllipse(center, radius, radius)
        if pin.label:
            boxes = _around(_label_box(painter, pin.label, center), center, radius + 5, 1, _RINGS)
            taken.append(_first_free(painter, boxes, taken)[0])
            painter.setPen(QPen(color, 1))
            painter.drawLine(center, _nearest_in(taken[-1], center))
            _paint_label(painter, pin.label, pin.color, taken[-1])
    painter.restore()


def _label_box(painter: QPainter, words: str, middle: QPointF) -> QRectF:
    """Within the pane, and clear of its side marks. It sets the painter's font."""
    font, pane = QFont(painter.font()), QRectF(painter.window()).adjusted(26, 0, -26, 0)
    size = 15 if painter.window().height() > _LARGE else 11
    font.setPixelSize(size)
    font.setBold(True)
    painter.setFont(font)
    box = QRectF(0, 0, min(painter.fontMetrics().horizontalAdvance(words) + 6, pane.width()), size + 4)
    box.moveCenter(middle)
    box.moveLeft(max(pane.left(), min(box.left(), pane.right() - box.width())))
    return box


def paint_ruler(painter: QPainter, square: QRectF, ends: Array, words: str) -> None:
    start, stop = (to_point(square, each) for each in ends)
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    for pen in (QPen(_HALO, 4), QPen(QColor("#ffffff"), 1.6)):
        painter.setPen(pen)
        painter.drawLine(start, stop)
        for end in (start, stop):
            painter.drawEllipse(end, 2, 2)
    above = QPointF((start.x() + stop.x()) / 2, max((start.y() + stop.y()) / 2 - 16, 32))
    _paint_label(painter, words, "#ffffff", _label_box(painter, words, above))
    painter.restore()


def _paint_label(painter: QPainter, words: str, color: str, box: QRectF) -> None:
    painter.fillRect(box, QColor(0, 0, 0, 190))
    painter.setPen(QColor(color))
    text = painter.fontMetrics().elidedText(words, Qt.TextElideMode.ElideRight, int(box.width()) - 2)
    painter.drawText(box, _Align.AlignCenter, text)


def paint_crosshair(painter: QPainter, center: QPointF, reach: float) -> None:
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
    directions = (QPointF(1, 0), QPointF(-1, 0), QPointF(0, 1), QPointF(0, -1))
    for pen in (QPen(QColor(0, 0, 0, 45), 3), QPen(QColor(255, 255, 255, 150), 1)):
        painter.setPen(pen)
        for direction in directions:
            painter.drawLine(QLineF(center + direction * _GAP, center + direction * reach))


def _side_marks_rect(rect: QRect) -> QRect:
    """In a wide pane the side marks stay by the picture, well away from those of the next pane."""
    inner = rect.adjusted(8, 5, -8, -5)
    spare = max(0, (inner.width() - round(_WIDEST * inner.height())) // 2)
    return inner.adjusted(spare, 0, -spare, 0)


def paint_marks(painter: QPainter, rect: QRect, facing: Facing, title: str, note: str, stamps: list[str]) -> None:
    inner, beside = rect.adjusted(8, 5, -8, -5), _side_marks_rect(rect)
    small = rect.width() < _SMALL
    title_size = 11 if small else 19 if rect.height() > _LARGE else 13
    for edge, letters in facing.marks.items():
        if "L" in letters or "R" in letters:
            paint_tag(painter, beside, _EDGES[edge], letters, TEXT, 15 if small else 19, True)
        elif not small or edge in ("left", "right"):
            paint_tag(painter, beside, _EDGES[edge], letters, MUTED, 13, False)
    # Wrapped short of the middle, where the upper and lower edges have their marks.
    corner = inner if small else inner.adjusted(0, 0, -inner.width() // 2 - 14, 0)
    paint_tag(painter, corner, _Align.AlignLeft | _Align.AlignTop, title, TEXT, title_size, True)
    corner = inner.adjusted(0, 0, -_STAMP_WIDTH, 0) if small and stamps else corner
    paint_tag(painter, corner, _Align.AlignLeft | _Align.AlignBottom, note, MUTED, 10 if small else 12, False)
    stamps_at = _Align.AlignRight | (_Align.AlignBottom if small else _Align.AlignTop)
    paint_tag(painter, inner, stamps_at, "\n".join(stamps), STAMP, 9 if small else 11, True)


def paint_tag(
    painter: QPainter, rect: QRect, align: Qt.AlignmentFlag, text: str, color: str, size: int, bold: bool
) -> None:
    """Text on a dark backing, which keeps it readable over the scalp."""
    if not text:
        return
    font = QFont(painter.font())
    font.setPixelSize(size)
    font.setBold(bold)
    painter.setFont(font)
    flags = align | Qt.TextFlag.TextWordWrap
    painter.fillRect(painter.boundingRect(rect, flags, text).adjusted(-3, -1, 3, 1), QColor(0, 0, 0, 190))
    painter.setPen(QColor(color))
    painter.drawText(rect, flags, text)
