"""The question that comes when files seem to be of different patients."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDialog, QLineEdit, QWidget

from ..widgets import STRETCH, button, column, label, row

if TYPE_CHECKING:
    from megconn_core.case.identity.mismatches import Mismatch

_ADVICE = "Nothing was changed. Use a case of its own for each patient, and only that patient’s files."
_OVERRULE = (
    "If you have checked that all is of one patient, give your name. The case keeps it, and the report prints it."
)


class IdentityDialog(QDialog):
    def __init__(self, parent: QWidget, mismatches: Sequence["Mismatch"], then: Callable[[str], object]) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle("megconn")
        self.name = QLineEdit()
        self.name.setAccessibleName("Your name")
        self.name.setPlaceholderText("Your name")
        self.name.textChanged.connect(self._refresh)
        self.overrule_button = button("It is one patient", self.accept)
        self.overrule_button.setAutoDefault(False)  # Enter must not overrule
        stop = button("Stop", self.reject, role="primary")
        stop.setDefault(True)
        self.accepted.connect(lambda: then(self.name.text()))
        problems = (label(str(each.problem), "error", wrap=True) for each in mismatches)
        told = label("These may be two patients", "title"), *problems, label(_ADVICE, wrap=True)
        overruling = label(_OVERRULE, "muted", wrap=True), row(self.name, self.overrule_button)
        self.setLayout(column(*told, 8, *overruling, 8, row(STRETCH, stop), spacing=8, margins=(16, 14, 16, 14)))
        self.setMinimumWidth(520)
        self._refresh()

    def _refresh(self) -> None:
        from megconn_core.case.identity.gate import is_persons_name

        self.overrule_button.setEnabled(is_persons_name(self.name.text()))
