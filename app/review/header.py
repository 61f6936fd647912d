"""What is always in view: who this is, and what the reader must know before trusting a picture."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QResizeEvent
from PyQt6.QtWidgets import QFrame, QHBoxLayout, QVBoxLayout, QWidget

from megconn_core.report import wording

from ..model import ReviewModel
from ..widgets import button, label, scrolling

_WARNING_LINES = 5  # more would leave a small screen no room for the pictures; the rest scroll, and are counted


class Header(QWidget):
    def __init__(self, model: ReviewModel) -> None:
        super().__init__()
        self._model = model
        self.report_button = button("Open report", "primary")
        self._stale = label(role="stale", wrap=True)
        self._count = label(role="warning")
        self._count.setStyleSheet("font-weight: bold")
        self._warnings = label(role="warning", wrap=True)
        self._scroller = scrolling(self._warnings)
        self._banner = QFrame()
        self._banner.setObjectName("warnings")
        banner = QHBoxLayout(self._banner)
        banner.setContentsMargins(14, 5, 6, 5)
        banner.setSpacing(14)
        banner.addWidget(self._count)
        banner.addWidget(self._scroller, 1)

        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        for row in (self._identity(), self._stale, self._banner):
            layout.addWidget(row)

    def refresh(self) -> None:
        reason = self._model.stale_reason
        self._stale.setVisible(reason is not None)
        self._stale.setText("" if reason is None else f"This result is out of date. {reason}")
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

    def _identity(self) -> QFrame:
        review = self._model.review
        row = QFrame()
        row.setObjectName("header")
        layout = QHBoxLayout(row)
        layout.setContentsMargins(14, 6, 14, 6)
        layout.setSpacing(14)
        identity = f"{wording.patient_name(review)}  ·  ID {wording.patient_id(review)}"
        layout.addWidget(label(identity, "name", wrap=True), 1)
        if review.simulated:
            layout.addWidget(label(f"{wording.SIMULATED}: not a real patient", "badge"))
        layout.addWidget(self.report_button)
        return row
