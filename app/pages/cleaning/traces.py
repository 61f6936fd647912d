"""The Traces tab: which channels and which time are on show, and what a drag marks."""

from collections.abc import Callable
from functools import partial

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QKeyEvent
from PyQt6.QtWidgets import QScrollBar, QWidget

from megconn_core.choices import State
from megconn_core.cleaning.run import KINDS, UNITS

from ...models.cleaning import CleaningModel, Traces
from ...models.traces import Row, Trace
from ...views.traces import Overview, TraceView
from ...widgets import STRETCH, Choice, Line, button, check_box, column, label, row

Edit = Callable[[Callable[[], None]], object]

_BAD = "bad"
_MARKS = {"bad": "bad", "good": "good"} | {state: state.value for state in State}
_HINT = "Click a sensor’s name or a shaded stretch to overrule it. Wheel: channels. Shift+wheel or ← →: time."


class TracesTab(QWidget):
    def __init__(self, model: CleaningModel, edit: Edit) -> None:
        super().__init__()
        self._model = model
        self.view, self.overview, self.scroller = TraceView(selects=True), Overview(), QScrollBar()
        self.channels: list[int] = []  # on show, from the top
        self._gain = 1.0
        self._read_for: object = None
        groups = {kind: words for kind, words in KINDS.items() if kind in model.kinds and kind not in ("ecg", "eog")}
        self.groups = Choice(
            "Channels", groups | {_BAD: "Bad sensors"}, lambda _: self.refresh(), "Which channels to show"
        )
        self.lengths = Choice(
            "Seconds",
            {seconds: f"{seconds} s" for seconds in (2, 5, 10, 20, 60)},
            lambda _: self.refresh(),
            "The time on show",
        )
        self.lengths.show_value(10)
        self.marks = Choice("A drag marks", _MARKS, lambda _: None, "What a dragged stretch of time is marked as")
        self.before = check_box("Before (amber)", True, lambda _: self.refresh())
        self.after = check_box("After", True, lambda _: self.refresh())
        self._scale = label(role="muted")
        gains = (
            button(text, partial(self._amplify, factor), tip, "tool")
            for text, factor, tip in (("−", 1 / 1.5, "Smaller traces"), ("+", 1.5, "Larger traces"))
        )
        top = row(
            self.groups,
            self.lengths,
            8,
            self.before,
            self.after,
            8,
            *gains,
            self._scale,
            STRETCH,
            label("A drag marks time as"),
            self.marks,
        )
        layout = column(
            top,
            row(self.view, self.scroller, spacing=0),
            row(self.overview, 10, spacing=0),
            Line(_HINT, "muted"),
            spacing=4,
            margins=(0, 6, 0, 0),
        )
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self.setFocusPolicy(Qt.FocusPolicy.WheelFocus)
        self.view.row_clicked.connect(lambda line: self._overrule(self.channels[line], edit))
        self.view.time_clicked.connect(lambda time_s: edit(partial(model.toggle_time, time_s)))
        self.view.dragged.connect(lambda start_s, stop_s: edit(partial(model.mark, start_s, stop_s, self.marks.value)))
        self.view.scrolled.connect(self._scroll)
        self.view.resized.connect(self.refresh)
        self.overview.moved.connect(lambda time_s: self.go_to(time_s - self.view.seconds / 2))
        self.scroller.valueChanged.connect(self.refresh)

    def refresh(self) -> None:
        model, view, group = self._model, self.view, self.groups.value
        # A sensor that the user has restored stays in the list of bad ones, where the click can be taken back.
        doubted = np.isin(model.names, [*model.check.found.suspects, *model.choices.channels])
        channels = np.flatnonzero(doubted if group == _BAD else model.kinds == group)
        leads = np.flatnonzero(np.isin(model.kinds, ("ecg", "eog")))[:4]
        room = max(1, view.room - len(leads))
        self.scroller.setRange(0, max(0, len(channels) - room))
        self.scroller.setPageStep(room)
        self.channels = [*channels[self.scroller.value() :][:room], *leads]
        seconds = min(self.lengths.value, model.check.duration_s)
        start_s = float(np.clip(view.start_s, 0, model.check.duration_s - seconds))
        if (read_for := (start_s, seconds, model.decisions)) != self._read_for:
            self._traces, self._read_for = model.traces(start_s, start_s + seconds), read_for
        view.shades = self.overview.shades = model.shades
        view.show_rows(self._traces.times_s, [self._row(self._traces, at) for at in self.channels], start_s, seconds)
        self._scale.setText("" if group == _BAD else f"{self._span_text(group)} between traces")
        self.overview.seconds, self.overview.shown_s = model.check.duration_s, (start_s, start_s + seconds)
        self.overview.update()

    def go_to(self, start_s: float) -> None:
        self.view.start_s = start_s
        self.refresh()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        steps = {Qt.Key.Key_Left: (0, -5), Qt.Key.Key_Right: (0, 5), Qt.Key.Key_Up: (-1, 0), Qt.Key.Key_Down: (1, 0)}
        if event and event.key() in steps:
            self._scroll(*steps[Qt.Key(event.key())])
        else:
            super().keyPressEvent(event)

    def _scroll(self, channels: float, time: float) -> None:
        self.scroller.setValue(self.scroller.value() + round(3 * channels))
        self.go_to(self.view.start_s + time * self.view.seconds / 10)

    def _amplify(self, factor: float) -> None:
        self._gain = float(np.clip(self._gain * factor, 0.02, 50))
        self.refresh()

    def _overrule(self, channel: int, edit: Edit) -> None:
        if channel < len(self._model.check.sensors.names):
            edit(partial(self._model.toggle_channel, self._model.names[channel]))

    def _span(self, kind: str) -> float:
        return self._model.spans[kind] / (1 if kind in ("ecg", "eog") else self._gain)

    def _span_text(self, kind: str) -> str:
        """What the distance between two traces of a kind stands for."""
        scale, unit = UNITS[kind]
        return f"{float(f'{scale * self._span(kind):.2g}'):,g} {unit}"

    def _row(self, traces: Traces, channel: int) -> Row:
        name, kind = self._model.names[channel], self._model.kinds[channel]
        before, after, span = traces.before[channel], traces.after[channel], self._span(kind)
        if name in self._model.bad_channels:
            return Row(name, (Trace(before, "bad", 0.67),), span, "bad", is_struck=True)
        is_sensor = kind in ("mag", "grad")
        # A sensor that the user has just restored has no cleaned trace until the components are fitted again.
        if not is_sensor or np.isnan(after[0]):
            return Row(name, (Trace(before, "accent"),), span, "text" if is_sensor else "accent")
        lines = [Trace(before, "caution", 0.47 if self.after.isChecked() else 1)] if self.before.isChecked() else []
        return Row(name, (*lines, Trace(after)) if self.after.isChecked() else tuple(lines), span)
