"""The result in words: what was measured, the findings, and the quality of the data."""

from PyQt6.QtWidgets import QVBoxLayout, QWidget

from megconn_core.findings import Severity
from megconn_core.report import wording
from megconn_core.result import Gauge, Grade

from ...models.review import ReviewModel
from ...widgets import clear, label


class Notes(QWidget):
    def __init__(self, model: ReviewModel) -> None:
        super().__init__()
        self._model = model
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(10, 0, 10, 10)
        self._layout.setSpacing(8)
        self._fill()

    def refresh(self) -> None:
        if self._model.protocol != self._protocol:
            self._fill()

    def _fill(self) -> None:
        self._protocol, result = self._model.protocol, self._model.result
        statements = wording.statements(self._model.review, result)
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
