"""The page's layout, and the controls of the coregistration."""

from collections.abc import Callable
from functools import partial

import numpy as np
from PyQt6.QtWidgets import QGridLayout, QPushButton

from megconn_core.case.head_check import load_head_check
from megconn_core.findings import is_refused
from megconn_core.report.head_fit import DISTANCES
from megconn_core.report.orientation import View
from megconn_core.report.still import lit
from megconn_core.steps import Standing, Step
from megconn_core.words import listed

from ...host import Host
from ...models.anatomy import LANDMARKS, AnatomyModel
from ...models.session import Session
from ...views.keys import ColorBar
from ...views.viewer import Viewer
from ...widgets import STRETCH, Choice, Item, button, check_box, column, finding_labels, frame, label, refill, row
from ..page import Page, not_prepared, panel
from .head_pane import HeadPane
from .overlays import COLORS, Layers

# For each of the scanner's axes: the words for a step back and a step forward, along it and about it.
_SHIFTS = (("Left", "Right"), ("Back", "Front"), ("Down", "Up"))
_TURNS = (("Nose down", "Nose up"), ("Tilt left", "Tilt right"), ("Turn right", "Turn left"))
_LANDMARK_VIEWS = (View.LEFT, View.FRONT, View.RIGHT)
_KEY = (
    "Points in mm under (blue) or over (red) the skin. Those with a white rim are too far to count. A green ring is a "
    "landmark in the MRI, and a green cross the digitized one."
)
_LOOK = "The outlines should follow the brain and the inside of the bone, and the points should lie on the skin."


def load(session: Session) -> AnatomyModel | None:
    check = load_head_check(session.folder) if session.review else None
    # A check that was made for other runs cannot show these.
    if check is None or session.standing(Step.ANATOMY) is Standing.STALE:
        return None
    model = AnatomyModel(session, check)
    scalp = model.head.scalp
    lit(scalp, scalp.vertices, model.scene.brain_field(View.TOP.facing), 8)  # loads the compiled kernel
    return model


def build(host: Host, model: AnatomyModel | None) -> Page:
    return AnatomyPage(host, model) if model else not_prepared(host, Step.ANATOMY)


class AnatomyPage(Page):
    def __init__(self, host: Host, model: AnatomyModel) -> None:
        super().__init__(host)
        self.model, self.head = model, HeadPane(model)
        self.viewer = Viewer(model, self.head, host.preferences)
        self.viewer.title.setText("Anatomy and coregistration")
        self.viewer.changed.connect(self.refresh)
        self.commands |= self.viewer.commands
        self.commands |= {"undo": partial(self._step, model.undo), "redo": partial(self._step, model.redo)}
        for pane in self.viewer.slices.values():
            pane.layer = Layers(model)
        self.buttons: dict[str, QPushButton] = {}
        self.fit, self._findings, self._state = label(role="strong", wrap=True), column(), label(wrap=True)
        self.errors, self.to_place = {name: label(role="muted") for name in LANDMARKS}, label(role="strong", wrap=True)
        self._listed: object = None
        self.accept_button = button("Accept", self._accept, "Keep this coregistration, and go on", "primary")
        left = panel(*self._outlines(), *self._fit_summary(), STRETCH)
        self._tools = frame(column(*self._landmarks(), *self._nudges(), *self._fits()))
        right = column(panel(self._tools, STRETCH), column(self._state, self.accept_button, margins=(14, 0, 10, 8)))
        self.setLayout(row(self.split("anatomy", (left, 268), (self.viewer, 0), (frame(right), 290))))

    @property
    def unsaved(self) -> str:
        return "The changed coregistration has not been accepted." if self.model.is_changed else ""

    def refresh(self) -> None:
        model, status = self.model, self.host.case.statuses[Step.ANATOMY]
        distance = "" if model.headshape_mm is None else f": head shape {model.headshape_mm:.1f} mm from the skin"
        self.fit.setText(f"{model.origin}{distance}" if model.digitization else "The case has no recording to place.")
        if model.findings != self._listed:
            self._listed = model.findings
            refill(self._findings, *finding_labels(model.findings))
        errors_mm = model.landmark_errors_mm
        for index, each in enumerate(self.errors.values()):
            each.setText("" if errors_mm is None else f"{errors_mm[index]:.0f} mm")
        missing = listed(name.lower() for name in model.to_place)
        self.to_place.setText(f"There is no head shape. To get findings, place the {missing} where the MEG had them.")
        self.to_place.setVisible(bool(missing))
        refused = is_refused(model.findings)
        done = status.reason if status.standing is Standing.DONE else ""
        self._state.setText(
            "This fit cannot be used." if refused else "Changed, and not yet stored." if model.is_changed else done
        )
        self._tools.setEnabled(model.digitization is not None and not self.host.doing)
        self.buttons["Undo"].setEnabled(bool(model.done))
        self.buttons["Redo"].setEnabled(bool(model.undone))
        self.runs.show_value(model.run)
        self.accept_button.setEnabled(not refused and not self.host.doing)
        self.viewer.refresh()

    def _outlines(self) -> list[Item]:
        self.boxes = {
            name: check_box(name, shown, partial(self._show_layer, name)) for name, shown in self.model.layers.items()
        }
        swatches = {name: label("━━") for name in COLORS}
        for name, swatch in swatches.items():
            swatch.setStyleSheet(f"color: {COLORS[name]}; background: black; padding: 0 3px")
        lines = [row(box, STRETCH, swatches.get(name, 0)) for name, box in self.boxes.items()]
        return [label("SHOW", "heading"), *lines, label(_LOOK, "muted", wrap=True)]

    def _fit_summary(self) -> list[Item]:
        runs, bar = dict(enumerate(run.name for run in self.host.case.record.inputs.meg)), ColorBar()
        bar.show_scale(DISTANCES)
        self.runs = Choice("Run", runs, lambda run: self.act(partial(self.model.choose_run, run))).narrow()
        choice = [self.runs] if len(runs) > 1 else []
        return [label("FIT", "heading"), *choice, self.fit, bar, label(_KEY, "muted", wrap=True), self._findings]

    def _landmarks(self) -> list[Item]:
        lines: list[Item] = []
        for index, name in enumerate(LANDMARKS):
            show = self._button("Show", partial(self._show_landmark, index), "Take the cursor there", f"Show {name}")
            tip = "Put this landmark at the cursor, and fit the MEG to the landmarks"
            place = self._button("Place here", partial(self.model.place_landmark, index), tip, f"Place {name}")
            self.errors[name].setToolTip("From the digitized landmark to the MRI’s")
            lines.append(row(label(name), STRETCH, self.errors[name], show, place, spacing=4))
        hint = "To move one, click its true place on the head or in a slice, and press Place here."
        return [label("LANDMARKS", "heading"), self.to_place, *lines, label(hint, "muted", wrap=True)]

    def _nudges(self) -> list[Item]:
        grid, still = QGridLayout(), np.zeros(3)
        grid.setSpacing(4)
        for axis, unit in enumerate(np.eye(3)):
            for end, sign in enumerate((-1, 1)):
                shift = self._button(_SHIFTS[axis][end], partial(self.model.nudge, sign * unit, still), "By 1 mm")
                turn = self._button(_TURNS[axis][end], partial(self.model.nudge, still, sign * unit), "By 1°")
                for place, each in ((end, shift), (2 + end, turn)):
                    each.setAutoRepeat(True)
                    each.setProperty("role", "small")
                    grid.addWidget(each, axis, place)
        undo = self._button("Undo", self.model.undo, "The last nudge, landmark or fit (Ctrl+Z)")
        redo = self._button("Redo", self.model.redo, "Ctrl+Shift+Z")
        return [label("NUDGE THE MEG’S POINTS", "heading"), grid, row(undo, redo, spacing=4)]

    def _fits(self) -> list[Item]:
        return [
            label("FIT AGAIN", "heading"),
            self._button("Refit to the head shape", self.model.refit, "From where the points are now, onto the skin"),
            self._button("Fit to the landmarks alone", self.model.fit_landmarks, "Without the head shape"),
            self._button("Back to automatic", self.model.reset, "Drop every change made by hand"),
        ]

    def _button(self, text: str, action: Callable[[], None], tip: str, name: str = "") -> QPushButton:
        self.buttons[name or text] = button(text, partial(self.act, action), tip, "tool")
        return self.buttons[name or text]

    def _step(self, move: Callable[[], None]) -> None:
        if not self.host.doing:
            self.act(move)

    def _show_layer(self, name: str, shown: bool) -> None:
        self.model.layers[name] = shown
        self.refresh()

    def _show_landmark(self, index: int) -> None:
        self.model.move_cursor(self.model.head.landmarks[index])
        self.head.canvas.look(_LANDMARK_VIEWS[index].facing)

    def _accept(self) -> None:
        was_changed = self.model.is_changed
        if self.host.edit(self.model.accept):
            self.host.prepare(Step.CLEANING) if was_changed else self.host.step_wanted.emit(Step.CLEANING)
