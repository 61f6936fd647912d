"""The Masks step: the outlines of tumor and seizure onset zone, on the patient's MRI."""

from functools import partial
from pathlib import Path

from PyQt6.QtWidgets import QFileDialog, QFrame, QPushButton

from megconn_core.arrays import Array
from megconn_core.case.intake import Given
from megconn_core.report.wording import mask_label
from megconn_core.steps import Step

from ..host import Host
from ..models.session import Session
from ..models.view import ViewModel
from ..views.brain_pane import BrainPane
from ..views.viewer import Viewer
from ..widgets import STRETCH, Item, button, column, confirm, finding_labels, frame, label, row
from .page import Page, not_prepared, panel

_PURPOSES = {
    "lesion": "The tumor protocol compares it and its margin with their mirror image and the rest of the brain.",
    "soz": "It is shown beside the maps.",
}
_FORMATS = "A mask is a NIfTI, MGZ, NRRD or MRIcron file, drawn on this case’s T1."


def load(session: Session) -> ViewModel | None:
    return ViewModel(session.review, session.scene) if session.review else None


def build(host: Host, model: ViewModel | None) -> Page:
    return MasksPage(host, model) if model else not_prepared(host, Step.MASKS)


class MasksPage(Page):
    def __init__(self, host: Host, model: ViewModel) -> None:
        super().__init__(host)
        self.model, self.brain = model, BrainPane(model, host)
        self.viewer = Viewer(model, self.brain, host.preferences)
        self.viewer.title.setText("Masks")
        self.viewer.changed.connect(self.refresh)
        self.commands |= self.viewer.commands
        self.import_buttons: dict[str, QPushButton] = {}
        self.remove_buttons: dict[str, QPushButton] = {}
        cards = [self._card(name) for name in _PURPOSES]
        side = panel(label("MASKS", "heading"), *cards, label(_FORMATS, "muted", wrap=True), STRETCH)
        self.setLayout(row(self.split("masks", (side, 310), (self.viewer, 0)), margins=(0, 0, 10, 0)))

    def refresh(self) -> None:
        self.viewer.refresh()
        for each in (*self.import_buttons.values(), *self.remove_buttons.values()):
            each.setEnabled(not self.host.doing)

    def release(self) -> None:
        self.brain.release()

    def _card(self, name: str) -> QFrame:
        scene, source = self.model.scene, self.host.case.record.inputs.masks.get(name)
        region = next((each for each in scene.masks if each.label == mask_label(name)), None)
        self.import_buttons[name] = button("Replace…" if source else "Import…", partial(self._import, name), _FORMATS)
        lines: list[Item] = [label(mask_label(name), "title")]
        actions: list[Item] = [self.import_buttons[name]]
        if source and region:
            sides = {body.side or "at the midline" for body in scene.bodies(region)}
            lines += [label(f"{region.mask.volume_ml:.1f} mL, {' and '.join(sorted(sides))}", "strong")]
            lines += [label(source.name, "muted", wrap=True), *finding_labels(source.findings)]
            self.remove_buttons[name] = button("Remove", partial(self._remove, name))
            actions += [self.remove_buttons[name], button("Show", partial(self._show, region.core), "Go to this mask")]
        else:
            lines += [label(f"None. {_PURPOSES[name]}", "muted", wrap=True)]
        return frame(column(*lines, 2, row(*actions, STRETCH), spacing=4, margins=(12, 10, 10, 12)), "card")

    def _show(self, point: Array) -> None:
        self.model.move_cursor(point)
        self.brain.canvas.look(self.model.scene.view_of(self.model.cursor).facing)
        self.refresh()

    def _import(self, name: str) -> None:
        start = self.host.preferences.get("files_folder", "")
        if chosen := QFileDialog.getOpenFileName(self, f"Import: {mask_label(name)}", start)[0]:
            given = Given(lesion=Path(chosen)) if name == "lesion" else Given(soz=Path(chosen))
            self.host.store_inputs(self.host.case.folder, given, Step.MASKS)

    def _remove(self, name: str) -> None:
        remove = partial(self.host.store_inputs, self.host.case.folder, Given(without=frozenset({name})), Step.MASKS)
        confirm(
            self,
            f"Remove the mask “{mask_label(name)}”?",
            "The file that it came from is not touched.",
            "Remove",
            remove,
        )
