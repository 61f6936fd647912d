"""A result's waveforms, one at a time, in the pictures' place."""

from PyQt6.QtGui import QShowEvent
from PyQt6.QtWidgets import QWidget

from ...models.review import ReviewModel
from ...signals import Signal
from ...views.waveform import WaveformView
from ...widgets import STRETCH, Choice, column, label, row

_HINT = "Click, drag, or use ← → to move the cursor."


class Waveforms(QWidget):
    """The cursor of the one that goes with the map on show is also that map's time."""

    changed = Signal()

    def __init__(self, model: ReviewModel) -> None:
        super().__init__()
        self._model, self._shown_for = model, object()
        self.names, self.view = Choice("Waveform", {}, lambda _: self.refresh()), WaveformView()
        self._caption, self._stamps = label(role="muted", wrap=True), label(role="warning")
        layout = column(row(self.names, STRETCH, self._stamps), self.view, self._caption, margins=(4, 2, 4, 2))
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self.view.moved.connect(self._moved)

    def refresh(self) -> None:
        model = self._model
        if not (self.isVisible() and model.result and model.result.waveforms):
            return
        self.names.offer({each: each.label for each in model.result.waveforms.values()})
        if model.waveform is not self._shown_for:
            self._shown_for = model.waveform
            self.names.show_value(model.waveform)
        self.view.show_waveform(shown := self.names.value)
        if shown is model.waveform:
            self.view.show_time(model.cursor_time(self.view.time_s))
        self._caption.setText(f"{shown.caption} {_HINT}")
        self._stamps.setText("  ".join(model.stamps))

    def showEvent(self, event: QShowEvent | None) -> None:
        self.refresh()
        self.view.setFocus()

    def _moved(self, time_s: float) -> None:
        if self.names.value is self._model.waveform:
            self._model.set_time(time_s)
            self.changed.emit()
