"""The questions about a mask (its role, labels, scan and side), and about the space of points."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QPainter, QPaintEvent
from PyQt6.QtWidgets import QDialog, QListWidget, QListWidgetItem, QPushButton, QWidget

from megconn_core.case.inputs.new_inputs import NewInputs
from megconn_core.findings import Finding, Severity
from megconn_core.readers.masks.mask import MaskOptions
from megconn_core.report.orientation import Convention
from megconn_core.result.masks import MaskRole
from megconn_core.steps import Step

from ..host import Host
from ..models.importing import Glimpse, MaskImport, NewFiles, PointsImport, Reading
from ..widgets import STRETCH, Choice, Item, button, choose_one, column, finding_labels, frame, label, refill, row
from . import painting

ROLES = {role: role.words for role in MaskRole}
ROLE_TIP = "All masks with the role tumor or lesion are analyzed together"
_AMBIGUOUS = (
    "This file does not say which side is the patient’s left. Both readings are shown. Choose the one in which the "
    "outline lies on the lesion; if you cannot tell, cancel and export the mask again from the program that made it."
)
_GLIMPSE_PIXELS = 200
_CHECKING = "Checking the files"


def store_asking(window: QWidget, host: Host, files: NewFiles, step: Step, then: Callable[[], object] | None) -> None:
    """A file that raises a question waits until the case has its T1. Without the user's answer, nothing is analyzed."""

    def store(waiting: list[tuple[str | None, Path]], part: NewInputs) -> None:
        host.store_inputs(
            files.folder, part, Step.DATA if waiting else step, partial(take, waiting) if waiting else then
        )

    def take(waiting: list[tuple[str | None, Path]]) -> None:
        (use, path), go_on = waiting[0], partial(store, waiting[1:])
        if use in ("contacts", "dipoles"):
            _try_space(window, host, PointsImport(use, path, files.folder), go_on, None)
            return

        def ask(found: MaskImport) -> None:
            if found.is_plain:
                go_on(found.given(MaskOptions(role=found.role)))
            else:
                ImportDialog(window, host, found, lambda options: go_on(found.given(options))).open()

        host.on_thread(_CHECKING, partial(MaskImport, path, files.folder, files.protocol, use), ask)

    host.on_thread(_CHECKING, files.waiting, lambda waiting: store(waiting, files.without(waiting)))


def ask_for_space(
    parent: QWidget, host: Host, points: PointsImport, question: str, then: Callable[[NewInputs], object]
) -> None:
    choose_one(parent, question, points.spaces, "Import", partial(_try_space, parent, host, points, then))


def _try_space(
    parent: QWidget, host: Host, points: PointsImport, then: Callable[[NewInputs], object], space: str | None
) -> None:
    def go_on(doubt: Finding | None) -> None:
        if doubt:
            ask_for_space(parent, host, points, doubt.text, then)
        else:
            then(points.given(space))

    host.on_thread(_CHECKING, partial(points.doubt, space), go_on)


class ImportDialog(QDialog):
    def __init__(self, parent: QWidget, host: Host, model: MaskImport, then: Callable[[MaskOptions], object]) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle("Import a mask")
        self._host, self._model, self._then = host, model, then
        neurological = host.preferences.get("neurological", False)
        self._convention = Convention.NEUROLOGICAL if neurological else Convention.RADIOLOGICAL
        self.labels = QListWidget()
        self.labels.setFixedHeight(96)
        self.labels.setSpacing(2)
        for each in model.survey.labels:
            QListWidgetItem(f"{each.name or each.key}   {each.volume_ml:.1f} mL", self.labels).setCheckState(
                Qt.CheckState.Unchecked if len(model.survey.labels) > 1 else Qt.CheckState.Checked
            )
        self.labels.itemChanged.connect(self._read)
        self.role, self._effect = Choice("Role", ROLES, self._role_chosen, ROLE_TIP), label(role="muted", wrap=True)
        self.role.setPlaceholderText("Choose…")
        self._chosen_role: MaskRole | None = None
        self.space = Choice("Drawn on", model.spaces, self._read)
        self.import_buttons: dict[str | None, QPushButton] = {}
        self._readings, self._asked = row(spacing=14), MaskOptions()
        parts: list[Item] = [label(model.path.name, "title", wrap=True)]
        if model.survey.is_ambiguous:
            parts.append(label(_AMBIGUOUS, "warning", wrap=True))
        if len(model.survey.labels) > 1:
            parts += [label("LABELS", "heading"), self.labels]
        cancel = button("Cancel", self.reject)
        cancel.setDefault(True)  # Enter must not choose a side
        last = row(label(self._convention.description, "muted"), STRETCH, cancel)
        choices = row(label("Role"), self.role, 12, label("Drawn on"), self.space, STRETCH)
        layout = column(*parts, choices, self._effect, self._readings, last, spacing=8, margins=(16, 14, 16, 14))
        layout.setStretch(layout.count() - 2, 1)
        self.setLayout(layout)
        self.setMinimumSize(900 if model.survey.is_ambiguous else 580, 480)
        self._read()

    def _role_chosen(self, role: MaskRole) -> None:
        self._chosen_role = role
        self._read()

    def _read(self, *_: object) -> None:
        known, items = self._model.survey.labels, map(self.labels.item, range(self.labels.count()))
        is_on = [item is not None and item.checkState() is Qt.CheckState.Checked for item in items]
        keys = tuple(each.key for each, on in zip(known, is_on, strict=True) if on)
        role = self._chosen_role or self._model.proposed_role(keys)
        self.role.show_value(role)
        self._effect.setText(self._model.effect_of(role))
        options = self._asked = MaskOptions(keys if len(known) > 1 else (), self.space.value, role=role)
        self.import_buttons = {}
        if known and not keys:
            refill(self._readings, label("Check the labels that make the mask.", "muted"))
            return
        refill(self._readings, label("Placing the mask…", "muted"))
        task = partial(self._model.readings, options, self._convention)
        self._host.background.run(self, task, partial(self._show, options), partial(self._failed, options))

    def _show(self, asked: MaskOptions, readings: list[Reading]) -> None:
        if asked is self._asked:
            refill(self._readings, *map(self._card, readings))

    def _failed(self, asked: MaskOptions, error: BaseException) -> None:
        if asked is self._asked:
            refill(self._readings, label(str(error), "error", wrap=True))

    def _card(self, reading: Reading) -> QWidget:
        side = reading.options.side
        verb = f"Import on the patient’s {side}" if side else "Import"
        accept = self.import_buttons[side] = button(
            verb, partial(self._accept, reading), role="" if side else "primary"
        )
        accept.setAutoDefault(False)
        accept.setEnabled(bool(reading.glimpses and reading.options.role))
        refusals = [each for each in reading.findings if each.severity is Severity.REFUSAL]
        said = finding_labels(refusals or (each for each in reading.findings if each.code != "mask-side-given"))
        size = label(f"{reading.volume_ml:.1f} mL" if reading.glimpses else "", "strong")
        pictures = row(*map(GlimpsePane, reading.glimpses), STRETCH, spacing=3)
        return frame(column(pictures, *said, STRETCH, row(size, STRETCH, accept), margins=(10, 10, 10, 10)), "card")

    def _accept(self, reading: Reading) -> None:
        self.accept()
        self._then(reading.options)


class GlimpsePane(QWidget):
    def __init__(self, glimpse: Glimpse) -> None:
        super().__init__()
        self._glimpse = glimpse
        self.setFixedSize(_GLIMPSE_PIXELS, _GLIMPSE_PIXELS)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        glimpse, square = self._glimpse, painting.square_in(self.rect())
        with QPainter(self) as painter:
            painting.paint_picture(painter, square, painting.to_image(glimpse.picture))
            painting.paint_outlines(painter, square, [(glimpse.region, glimpse.region.contours(glimpse.field))])
            painting.paint_marks(painter, self.rect(), glimpse.field.facing, glimpse.plane.capitalize(), "", [])
