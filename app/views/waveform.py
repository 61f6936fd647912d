"""A `Waveform`: its traces and butterflies with a time cursor, and its field maps beside them."""

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QKeyEvent
from PyQt6.QtWidgets import QWidget

from megconn_core.result import FieldMap, TraceGroup, Waveform

from ..models.traces import Flag, Row, Trace
from ..signals import Signal
from ..widgets import STRETCH, column, frame, refill, row
from .charts import LINE_COLORS
from .field_map import FieldMapView
from .traces import TraceView

_BUTTERFLY_ROWS = 14  # the room of one, beside single channels
_LONGEST_IN_MS = 3.0  # s
_STEPS = {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1}


class WaveformView(QWidget):
    """A click, a drag, the wheel or an arrow key moves the cursor. The maps that have a course follow it."""

    moved = Signal(float)  # by the user

    def __init__(self, *, is_small: bool = False) -> None:
        """A small one shows only the first group of traces, without names or maps."""
        super().__init__()
        self.waveform: Waveform | None = None
        self.traces, self._is_small = TraceView(2 if is_small else 104), is_small
        self.maps: list[FieldMapView] = []
        self._maps = column()
        self._beside = frame(self._maps)
        self._beside.setFixedWidth(200)
        layout = row(self.traces, self._beside)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.traces.time_clicked.connect(self._move)
        self.traces.scrolled.connect(lambda down, across: self._step(round(down + across)))

    def show_waveform(self, waveform: Waveform) -> None:
        """The cursor starts at the time of the first field map, or else on the last of the marked times."""
        if waveform is self.waveform:
            return
        self.waveform, times_s, traces = waveform, waveform.times_s, self.traces
        groups, fields = (waveform.groups[:1], ()) if self._is_small else (waveform.groups, waveform.fields)
        traces.flags = [Flag(time_s, words) for words, time_s in waveform.cursors_s.items()]
        traces.is_in_ms = bool(times_s[0] <= 0 and np.ptp(times_s) < _LONGEST_IN_MS)
        rows = [each for group in groups for each in (*_rows(group), Row("", (), 1))]  # with a gap below each
        traces.show_rows(times_s, rows, float(times_s[0]), float(np.ptp(times_s)))
        self.maps = [FieldMapView() for _ in fields]
        for view in self.maps:
            view.setMaximumHeight(210)
        refill(self._maps, *self.maps, STRETCH)
        for at in range(len(fields)):
            self._maps.setStretch(at, 100)
        self._beside.setVisible(bool(fields))
        timed = (each.time_s for each in waveform.fields if each.time_s is not None)
        self.show_time(next(timed, [float(times_s[0]), *waveform.cursors_s.values()][-1]))

    @property
    def time_s(self) -> float:
        """The cursor's."""
        return self.traces.cursor_s or 0.0

    def show_time(self, time_s: float) -> None:
        assert self.waveform is not None
        self.traces.cursor_s = time_s
        self.traces.update()
        for view, shown in zip(self.maps, self.waveform.fields, strict=False):
            view.show_map(self._at(shown, time_s))

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and event.key() in _STEPS:
            is_shifted = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
            self._step(_STEPS[Qt.Key(event.key())] * (10 if is_shifted else 1))
        else:
            super().keyPressEvent(event)

    def _at(self, shown: FieldMap, time_s: float) -> FieldMap:
        """The model's contours belong to the map's own time. The scale stays, so that a weak field looks weak."""
        assert self.waveform is not None
        if shown.course is None or time_s == shown.time_s:
            return shown
        values = shown.course[:, np.abs(self.waveform.times_s - time_s).argmin()]
        return FieldMap(shown.label, shown.unit, shown.sites, values, shown.limit)

    def _step(self, samples: int) -> None:
        if self.waveform:
            self._move(self.time_s + samples * float(np.diff(self.waveform.times_s[:2])[0]))

    def _move(self, time_s: float) -> None:
        """To the nearest sample, or to a map's own time if that is as near."""
        if waveform := self.waveform:
            nearest_s = float(waveform.times_s[np.abs(waveform.times_s - time_s).argmin()])
            half_s = float(np.diff(waveform.times_s[:2])[0]) / 2
            own = (each.time_s for each in waveform.fields if each.time_s is not None)
            self.show_time(time_s := next((each for each in own if abs(each - nearest_s) <= half_s), nearest_s))
            self.moved.emit(time_s)


def _rows(group: TraceGroup) -> list[Row]:
    """Traces without names are one butterfly, and those that are overlaid each get a color."""
    largest = (float(np.nanmax(np.abs(group.values), initial=0)) or 1.0) * (-1 if group.is_negative_up else 1)
    if group.names and not group.is_overlaid:
        rows = enumerate(zip(group.names, group.values, strict=True))
        return [
            Row(name, (Trace(each),), 0.6 * largest, unit=group.unit if at == len(group.names) // 2 else "")
            for at, (name, each) in rows
        ]
    name = group.label.replace(", ", ",\n")
    if not group.names:
        return [Row(name, (Trace(group.values, opacity=0.55),), 2.1 * largest, height=_BUTTERFLY_ROWS, unit=group.unit)]
    inks = ["accent", "caution", *LINE_COLORS[2:]]
    traces = tuple(Trace(each, inks[at % len(inks)]) for at, each in enumerate(group.values))
    legend = [Row(each, (), 1, trace.ink) for each, trace in zip(group.names, traces, strict=True)]
    return [*legend, Row(name, traces, 2.1 * largest, height=_BUTTERFLY_ROWS, unit=group.unit)]
