"""The pens, and the changes to a whole mask."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import QSignalBlocker, Qt
from PyQt6.QtWidgets import QGridLayout, QPushButton, QWidget

from megconn_core.masks import shapes
from megconn_core.words import shown

from ...models.masks import MasksModel, Pen
from ...widgets import STRETCH, NoWheel, Number, button, check_box, column, label, row

Act = Callable[[Callable[[], object]], None]

HINTS = {
    Pen.BRUSH: "Drag to paint",
    Pen.ERASER: "Drag to erase",
    Pen.SPHERE: "Drag from the center to the edge, or click for one of the brush’s size",
    Pen.POLYGON: "Click the corners; a double click or Enter closes it",
    Pen.FREEHAND: "Drag around the area",
    Pen.FILL: "Click inside a closed outline",
    Pen.INSIDE: "Click or stroke what belongs to the lesion",
    Pen.OUTSIDE: "Click or stroke what the proposal must leave out",
    Pen.CONTACT: "Click a contact, on a slice or in 3D, to mark or unmark it as onset",
}
_STEP_MM, _SMOOTHING_MM = 1.0, 2.0
_IN_ROW, _HINT_LINES = 3, 3


class Tools(QWidget):
    def __init__(self, model: MasksModel, act: Act) -> None:
        super().__init__()
        self._model = model
        self.pens = {
            pen: button(pen.capitalize(), partial(act, partial(model.choose_pen, pen)), tip, "tool")
            for pen, tip in HINTS.items()
            if pen.draws
        }
        for each in self.pens.values():
            each.setCheckable(True)
        self.radius = Number()
        NoWheel(self.radius)
        self.radius.setRange(0.5, 40)
        self.radius.setDecimals(1)
        self.radius.setSuffix(" mm")
        self.radius.setToolTip("The brush’s radius. The keys [ and ] change it too.")
        self.radius.valueChanged.connect(partial(setattr, model, "radius_mm"))
        self.solid = check_box("3D", False, partial(setattr, model, "is_solid"))
        self.solid.setToolTip("Brush and eraser are balls that reach into the neighboring slices")
        self.subtracts = check_box("Shapes erase", False, partial(setattr, model, "subtracts"))
        self.subtracts.setToolTip("Sphere, polygon and freehand take their area out of the mask")
        changes: dict[str, tuple[Callable[[], object], str]] = {
            "Interpolate": (model.interpolate, "Fill the empty slices between those drawn, in the view last drawn on"),
            "Smooth": (
                partial(model.reshape, partial(shapes.smoothed, sigma_mm=_SMOOTHING_MM)),
                "Round off the edges, and keep the volume",
            ),
            "Largest": (partial(model.reshape, shapes.largest_part), "Keep only the largest connected part"),
            "Grow": (partial(model.resize, _STEP_MM), "By 1 mm, or one voxel"),
            "Shrink": (partial(model.resize, -_STEP_MM), "By 1 mm, or one voxel"),
            "Undo": (model.undo, "The last stroke on this mask, or the removal of one (Ctrl+Z)"),
            "Redo": (model.redo, "Ctrl+Shift+Z"),
        }
        self.buttons = {
            text: button(text, partial(act, change), tip, "tool") for text, (change, tip) in changes.items()
        }
        *whole, undo, redo = self.buttons.values()
        self._hint = label(role="muted", wrap=True)
        # Room for the longest, so that the buttons below stay where they are.
        self._hint.setMinimumHeight(_HINT_LINES * self._hint.fontMetrics().lineSpacing())
        self._hint.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.resized, grid = label(role="strong"), _grid(whole)
        self.resized.setToolTip("How far Grow and Shrink have moved the edge since the mask’s last other change")
        grid.addWidget(self.resized, *divmod(len(whole), _IN_ROW), Qt.AlignmentFlag.AlignCenter)
        size = row(label("Radius"), self.radius, self.solid, STRETCH)
        drawing = label("DRAW", "heading"), _grid(list(self.pens.values())), size, self.subtracts, self._hint
        self.setLayout(
            column(
                *drawing,
                label("CHANGE THE WHOLE MASK", "heading"),
                grid,
                4,
                row(undo, redo, spacing=4),
                spacing=5,
            )
        )

    def refresh(self) -> None:
        model = self._model
        for pen, each in self.pens.items():
            each.setChecked(pen is model.pen)
        if self.radius.value() != model.radius_mm:
            with QSignalBlocker(self.radius):
                self.radius.setValue(model.radius_mm)
        self._hint.setText(
            f"{HINTS[model.pen]}. Ctrl+click moves the cursor." if model.pen else "Choose a pen, and draw on any slice."
        )
        self.resized.setText(f"{shown(model.resized_mm, '+.1f')} mm" if model.resized_mm else "")
        edited = model.layer.edited if model.chosen else None
        usable = {"Undo": model.can_undo, "Redo": model.can_redo}
        for text, each in self.buttons.items():
            each.setEnabled(bool(usable.get(text, edited and edited.volume_ml)))


def _grid(buttons: list[QPushButton]) -> QGridLayout:
    grid = QGridLayout()
    grid.setSpacing(4)
    for index, each in enumerate(buttons):
        grid.addWidget(each, *divmod(index, _IN_ROW))
        grid.setColumnStretch(index % _IN_ROW, 1)
    return grid
