"""The field at the cursor, the numbers of its dipoles, and their place on the slices and in 3D."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtWidgets import QPushButton, QWidget

from megconn_core.report.orientation import Convention, Plane, View
from megconn_core.sources.helmet import FITTED_GROUPS

from ...host import Host
from ...models.reading import ReadingModel
from ...models.reading.display import stepped
from ...views.brain_pane import BrainPane
from ...views.field_map import FieldMapView
from ...views.slice_pane import SlicePane
from ...views.viewer import pane_grid
from ...widgets import Choice, Line, button, column, frame, plain_tip, row, timer

_LINES = 6  # of words, whatever the fit, so that no picture moves with the cursor
_REST_MS = 120  # until the brain turns to the dipole's side, so that it does not spin while the cursor moves
_LEGEND = (
    "Pink is the dipole at the cursor, and gray one that fails a limit or is in doubt. Cyan triangles are accepted: "
    "click one for its trace."
)
_ROLES = {"good": "good", "caution": "warning", "accent": "strong"}


class DipolePanel(QWidget):
    def __init__(self, host: Host, model: ReadingModel, act: Callable[[Callable[[], object]], None]) -> None:
        super().__init__()
        self._host, self._model, self._act = host, model, act
        self.maps = FieldMapView(), FieldMapView()
        self.place, self.lines = Line(), [Line() for _ in range(_LINES)]
        self.brain, self._view, self._drawn_for = BrainPane(model.brain, host), View.TOP, object()
        self._faced: View | None = None
        self.brain.strip.hide()
        self.slices = {plane: SlicePane(model.brain, plane) for plane in Plane}
        panes, grid = pane_grid()
        self._panes: list[BrainPane | SlicePane] = [self.brain, *self.slices.values()]
        for at, pane in enumerate(self._panes):
            pane.setToolTip(plain_tip(_LEGEND))
            pane.changed.connect(partial(act, bool))
            pane.dipole_clicked.connect(lambda dipole: act(partial(model.go_to_dipole, dipole)))
            grid.addWidget(pane, *divmod(at, 2))
            grid.setRowStretch(at // 2, 1)
            grid.setColumnStretch(at % 2, 1)
        groups = {"": "All sensors"} | {each: each.capitalize() for each in FITTED_GROUPS}
        self.sensors = Choice(
            "Fit on", groups, lambda it: act(partial(model.fit_on, it)), "The sensors to fit (G)"
        ).narrow()
        self.sensors.setProperty("role", "tool")
        self.second_button = self._button("2 dipoles", model.toggle_second_dipole, "Fit a second dipole too (D)")
        self.second_button.setCheckable(True)
        self._at_cursor = (
            self._button("Peak", model.snap, "Move the cursor to the nearest peak (P)"),
            self._button("Flank", partial(model.snap, True), "Move the cursor to half its height, on the way up (F)"),
            self.sensors,
            self.second_button,
        )
        self._resting = timer(self, _REST_MS, self._face_dipole)
        maps, tools = frame(row(*self.maps, spacing=26)), row(*self._at_cursor, spacing=3)
        tools.setStretch(2, 1)
        virtual = self._button(
            "Virtual channel", model.add_virtual_channel, "Add the trace of the crosshair’s place (V)"
        )
        below = row(self.place, virtual)
        below.setStretch(0, 1)
        words = column(*self.lines, spacing=0)
        layout = column(maps, tools, words, panes, below, spacing=3, margins=(2, 0, 8, 0))
        layout.setStretchFactor(maps, 2)
        layout.setStretchFactor(panes, 5)
        maps.setMinimumHeight(120)
        self.setLayout(layout)

    def refresh(self) -> None:
        model, brain, fit = self._model, self._model.brain, self._model.fit
        is_neurological = self._host.preferences.get("neurological", False)
        brain.convention = Convention.NEUROLOGICAL if is_neurological else Convention.RADIOLOGICAL
        model.show_on_brain()
        for at, view in enumerate(self.maps):
            view.setVisible(at < len(model.run.floors))
            view.show_map(fit.maps[at] if fit and at < len(fit.maps) else None)
        words, ink = model.standing
        said = [(words, _ROLES.get(ink, "quiet"))]
        if fit:
            said += [(each, "") for each in fit.numbers]
            said += [(each, "error" if fit.faults else "") for each in fit.verdict]
            said += [(" ".join(fit.doubts), "warning")]
        for line, (text, role) in zip(self.lines, said + [("", "")] * _LINES, strict=False):
            _say(line, text, role)
        self.place.setText(brain.place)
        self.place.setToolTip(
            plain_tip(f"At the crosshair: {brain.place}. {brain.position}. {brain.convention.description}")
        )
        for each in self._at_cursor:
            each.setEnabled(fit is not None)
        self.sensors.show_value(model.sensors)
        self.second_button.setChecked(model.n_dipoles == 2)
        if (shown := brain.state) != self._drawn_for:
            self._drawn_for = shown
            for pane in self._panes:
                pane.refresh()
            self._resting.start()

    def turn(self) -> None:
        self._look(stepped(list(View), self._view, 1, wraps=True))

    def release(self) -> None:
        self._resting.stop()
        self.brain.release()

    def _face_dipole(self) -> None:
        """Only when it has changed sides, so that a brain that the reader has turned stays as it is."""
        if (view := self._model.brain.best_view) is not self._faced:
            self._faced = view
            self._look(view)

    def _look(self, view: View) -> None:
        self._view = view
        self.brain.canvas.look(view.facing)

    def _button(self, text: str, action: Callable[[], object], tip: str) -> QPushButton:
        return button(text, partial(self._act, action), tip, "tool")


def _say(line: Line, text: str, role: str = "") -> None:
    line.setText(text or " ")
    line.setToolTip(plain_tip(text))
    if role != line.property("role") and (style := line.style()):
        line.setProperty("role", role)
        style.polish(line)
