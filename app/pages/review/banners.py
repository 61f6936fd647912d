"""What the reader must know before trusting a picture."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QResizeEvent
from PyQt6.QtWidgets import QWidget

from megconn_core.report import wording

from ...models.review import ReviewModel
from ...widgets import button, column, frame, label, row, scrolling

_WARNING_LINES = 3  # more would leave a small screen no room for the pictures; the rest scroll, and are counted


class Banners(QWidget):
    def __init__(self, model: ReviewModel) -> None:
        super().__init__()
        self._model = model
        self.update_button = button("Analyze again", tip="With the same settings", role="tool")
        self._reason, self._count, self._warnings = (
            label(wrap=True),
            label(role="warning"),
            label(role="warning", wrap=True),
        )
        self._count.setStyleSheet("font-weight: bold")
        self._scroller = scrolling(self._warnings)
        stale, warnings = row(self._reason, self.update_button), row(self._count, self._scroller, spacing=14)
        for layout, stretched in ((stale, 0), (warnings, 1)):
            layout.setContentsMargins(14, 5, 6, 5)
            layout.setStretch(stretched, 1)
        self._stale, self._banner = frame(stale, "stale"), frame(warnings, "warnings")
        self.setLayout(column(self._stale, self._banner, spacing=0))

    def refresh(self) -> None:
        reason = self._model.stale_reason
        self._stale.setVisible(reason is not None)
        self._reason.setText("" if reason is None else f"This result is out of date. {reason}")
        warnings = wording.warnings_of(self._model.review, self._model.result)
        self._banner.setVisible(bool(warnings))
        self._count.setText("Warning" if len(warnings) == 1 else f"{len(warnings)} warnings")
        self._warnings.setText("\n".join(f"•  {text}" if len(warnings) > 1 else text for text in warnings))
        self._fit_warnings()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self._fit_warnings()

    def _fit_warnings(self) -> None:
        # The scroller has no width of its own until it is first shown.
        width = self.width() - self._count.sizeHint().width() - 50
        most = _WARNING_LINES * self.fontMetrics().lineSpacing()
        needed = max(0, self._warnings.heightForWidth(width))
        self._scroller.setFixedHeight(min(needed, most))
        # Left to itself, Qt shows no scroll bar here, and the hidden warnings would go unnoticed.
        policy = Qt.ScrollBarPolicy.ScrollBarAlwaysOn if needed > most else Qt.ScrollBarPolicy.ScrollBarAsNeeded
        self._scroller.setVerticalScrollBarPolicy(policy)
