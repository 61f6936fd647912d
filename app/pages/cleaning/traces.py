"""The Traces tab: which channels and which time are on show, and what a drag marks."""

from collections.abc import Callable
from functools import partial

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QKeyEvent
from PyQt6.QtWidgets import QScrollBar, QWidget

from megconn_core.choices import State
from megconn_core.cleaning.run import KINDS

from ...models.cleaning import CleaningModel
from ...widgets import STRETCH, Choice, Line, button, check_box, column, label, row
from .trace_view import Overview, TraceView

Edit = Callable[[Callable[[], None]], object]

_BAD = "bad"
_MARKS = {"bad": "bad", "good": "good"} | {state: state.value for state in State}
_HINT = "Click a sensor’s name or a shaded stretch to overrule it. Wheel: channels. Shift+wheel or ← →: time."


class TracesTab(QWidget):
    def __init__(self, model: CleaningModel, edit: Edit) -> None:
        super().__init__()
        self._model = model
        self.view, self.overview, self.scroller = TraceView(model), Overview(model), QScrollBar()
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
        self.view.channel_clicked.connect(lambda name: edit(partial(model.toggle_channel, name)))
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
        view.rows = [*channels[self.scroller.value() :][:room], *leads]
        view.seconds = min(self.lengths.value, model.check.duration_s)
        view.start_s = float(np.clip(view.start_s, 0, model.check.duration_s - view.seconds))
        view.shows_before, view.shows_after = self.before.isChecked(), self.after.isChecked()
        self._scale.setText("" if group == _BAD else f"{view.span_text(group)} between traces")
        self.overview.shown_s = view.start_s, view.start_s + view.seconds
        for each in (view, self.overview):
            each.update()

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
        self.view.gain = float(np.clip(self.view.gain * factor, 0.02, 50))
        self.refresh()
