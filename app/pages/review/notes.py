"""The result in words: what the reader must know first, what was measured, the findings and the quality."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QResizeEvent
from PyQt6.QtWidgets import QVBoxLayout, QWidget

from megconn_core.findings import Severity
from megconn_core.report import wording
from megconn_core.report.referral.order import short_name
from megconn_core.result import Gauge, Grade
from megconn_core.words import listed

from ...models.review import ReviewModel
from ...widgets import button, clear, column, frame, label, row, scrolling

_WARNING_LINES = 3  # more would leave a small screen no room for the pictures; the rest scroll, and are counted


class Notes(QWidget):
    def __init__(self, model: ReviewModel) -> None:
        super().__init__()
        self._model = model
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(10, 0, 10, 10)
        self._layout.setSpacing(8)
        self._fill()

    def refresh(self) -> None:
        if self._model.name != self._name:
            self._fill()

    def _fill(self) -> None:
        self._name, result = self._model.name, self._model.result
        statements = wording.statements(self._model.review, self._model.marked_result)
        findings = wording.findings_of(self._model.review, result)
        sections = {
            "WHAT WAS MEASURED": [(statement, "") for statement in statements],
            "QUALITY AT A GLANCE": [_glance(each) for each in (result.gauges if result else ())],
            "WARNINGS AND NOTES": [
                (each.text, "muted" if each.severity is Severity.NOTE else "warning") for each in findings
            ],
            "DETAILS": [(f"{name}: {value}", "muted") for name, value in (result.quality if result else {}).items()],
        }
        clear(self._layout)
        for heading, lines in sections.items():
            if lines:
                self._layout.addWidget(label(heading, "heading"))
            for text, role in lines:
                self._layout.addWidget(label(text, role, wrap=True))
        self._layout.addStretch(1)


def _glance(gauge: Gauge) -> tuple[str, str]:
    if gauge.grade is Grade.UNKNOWN:
        return f"–  {gauge.label}: {gauge.value}", "muted"
    if gauge.grade is Grade.GOOD:
        return f"✓  {gauge.label}: {gauge.value}, good", ""
    return f"!  {gauge.label}: {gauge.value}, {gauge.grade} ({gauge.limits})", "warning"


# What the reader must know before trusting a picture.


class Banners(QWidget):
    def __init__(self, model: ReviewModel) -> None:
        super().__init__()
        self._model = model
        self.update_button = button("Analyze again", tip="With the same settings", role="tool")
        self.update_all_button = button("Update all", tip="Analyze again all that is out of date", role="tool")
        self.update_all_button.hide()
        self._reason, self._count, self._warnings = (
            label(wrap=True),
            label(role="warning"),
            label(role="warning", wrap=True),
        )
        self._count.setStyleSheet("font-weight: bold")
        self._scroller = scrolling(self._warnings)
        stale = row(self._reason, self.update_button, self.update_all_button)
        warnings = row(self._count, self._scroller, spacing=14)
        for layout, stretched in ((stale, 0), (warnings, 1)):
            layout.setContentsMargins(14, 5, 6, 5)
            layout.setStretch(stretched, 1)
        self._stale, self._banner = frame(stale, "stale"), frame(warnings, "warnings")
        self.setLayout(column(self._stale, self._banner, spacing=0))

    def refresh(self) -> None:
        model, reason = self._model, self._model.stale_reason
        stale = (each for name, each in model.review.results.items() if name in model.review.stale)
        others = listed(short_name(each) for each in stale if not each.compared and each.name != model.name)
        said = [] if reason is None else [f"This result is out of date. {reason}"]
        if others:
            said.append(f"{'Also out of date' if said else 'Out of date, and not shown'}: {others}.")
        self._reason.setText(" ".join(said))
        self._stale.setVisible(bool(said))
        self.update_button.setVisible(reason is not None)
        self.update_all_button.setVisible(bool(others))
        warnings = self._model.warnings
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
