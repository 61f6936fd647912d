"""The readout at the cursor, and the slices' convention."""

from PyQt6.QtCore import pyqtSignal
from PyQt6.QtWidgets import QGridLayout, QWidget

from megconn_core.report.wording import with_minus
from megconn_core.result import Scale

from ..model import ReviewModel
from ..widgets import button, label


class CursorBar(QWidget):
    changed = pyqtSignal(arguments=[])

    def __init__(self, model: ReviewModel) -> None:
        super().__init__()
        self._model = model
        self.value, self.place, self.position = label(role="title"), label(), label(role="muted")
        self._convention = label(role="muted")
        for line in (self.place, self._convention):
            # Cut short rather than wrapped: a bar that grows would move the pictures under the mouse.
            line.setMinimumWidth(1)
        self.value.setMinimumWidth(220)
        target = "mask" if model.scene.masks else "peak" if model.map else "center"
        self.focus_button = button(f"Go to {target}")
        self.focus_button.clicked.connect(self._go_to_focus)

        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 4)
        layout.setVerticalSpacing(2)
        layout.setColumnStretch(1, 1)
        layout.addWidget(self.value, 0, 0)
        layout.addWidget(self.place, 0, 1)
        layout.addWidget(self.position, 1, 0)
        layout.addWidget(self._convention, 1, 1)
        layout.addWidget(self.focus_button, 0, 2, 2, 1)

    def refresh(self) -> None:
        readout, shown = self._model.readout(), self._model.map
        if shown is None or readout.value is None:
            self.value.setText("No value here" if shown else "No map")
        else:
            number = format(readout.value, "+.3g" if shown.scale is Scale.DIVERGING else ".3g")
            self.value.setText(f"{with_minus(number)} {shown.unit}".strip())
        self.place.setText("  ·  ".join((readout.region, *readout.masks)))
        self.position.setText(with_minus(f"Scanner RAS {', '.join(str(round(mm)) for mm in readout.position)} mm"))
        self._convention.setText(self._model.convention.description)

    def _go_to_focus(self) -> None:
        self._model.move_cursor(self._model.focus)
        self.changed.emit()
