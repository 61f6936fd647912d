"""A field over the helmet or the scalp, seen from above, with a model's contours over it."""

from PyQt6.QtCore import QPointF, QRectF, QSize, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from PyQt6.QtWidgets import QSizePolicy, QWidget

from megconn_core.report.field_maps import field_picture, model_contours
from megconn_core.result import FieldMap

from .. import theme
from .painting import paint_picture, to_image, to_point

_TITLE, _NOSE, _SIDES = 16, 8, 15  # pixels
_Align = Qt.AlignmentFlag
_TIP = (
    "From above, with the nose up. Red is out of the head, or positive. The lines are the dipoles’ field at 20, 50 "
    "and 80% of the scale, dashed where it is negative."
)


class FieldMapView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.shown: FieldMap | None = None
        self.setMinimumSize(90, 90)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setAccessibleName("Field map")
        self.setToolTip(f"<p>{_TIP}</p>")

    def sizeHint(self) -> QSize:
        return QSize(160, 160)

    def show_map(self, shown: FieldMap | None) -> None:
        """With None, only the outline of the head is left."""
        if shown is not self.shown:
            self.shown = shown
            self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        colors, shown = theme.current(), self.shown
        side = min(self.width() - 2 * _SIDES, self.height() - _TITLE - _NOSE - 2)
        square = QRectF((self.width() - side) / 2, (self.height() - side + _TITLE + _NOSE) / 2, side, side)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            font = painter.font()
            if shown:
                paint_picture(painter, square, to_image(field_picture(shown)))
                for contour in model_contours(shown):
                    style = Qt.PenStyle.DashLine if contour.is_negative else Qt.PenStyle.SolidLine
                    painter.setPen(QPen(QColor("black"), 1, style))
                    painter.drawPolyline(QPolygonF([to_point(square, place) for place in contour.places]))
                font.setPixelSize(12)
                painter.setFont(font)
                painter.setPen(QColor(colors.text))
                title = f"{shown.label}, ±{float(f'{shown.limit:.2g}'):,g} {shown.unit}"
                painter.drawText(
                    QRectF(0, square.top() - _TITLE - _NOSE, self.width(), _TITLE), _Align.AlignCenter, title
                )
            painter.setPen(QPen(QColor(colors.muted if shown else colors.line), 1.5))
            painter.drawEllipse(square)
            nose = QPointF(square.center().x(), square.top())
            painter.drawPolyline([nose + QPointF(-6, 0), nose + QPointF(0, 1 - _NOSE), nose + QPointF(6, 0)])
            font.setPixelSize(15)
            font.setBold(True)
            painter.setFont(font)
            painter.setPen(QColor(colors.text if shown else colors.faint))
            for letter, edge in (("L", _Align.AlignLeft), ("R", _Align.AlignRight)):
                painter.drawText(square.adjusted(1 - _SIDES, 0, _SIDES - 1, 0), edge | _Align.AlignVCenter, letter)
