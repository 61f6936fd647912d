"""The seizure onset zone as named regions and as contacts, and the spike dipoles."""

from functools import partial

from PyQt6.QtCore import QSignalBlocker, Qt
from PyQt6.QtWidgets import QListWidget, QListWidgetItem, QMenu, QWidget

from megconn_core.anatomy.atlas import words_for
from megconn_core.report import wording
from megconn_core.report.wording import one_line

from ...models.masks import MasksModel, Pen
from ...models.session import Session
from ...widgets import button, column, finding_labels, frame, label, refill, row
from .atlas_dialog import AtlasDialog
from .files import Files
from .tools import HINTS, Act


class Onset(QWidget):
    def __init__(self, session: Session, model: MasksModel, act: Act, files: Files) -> None:
        super().__init__()
        self._model, self._act, inputs = model, act, session.record.inputs
        self.regions_button = button("Regions…", self._ask_for_regions, "Name lobes or atlas regions", "tool")
        self.menus, buttons = {kind: QMenu(self) for kind in ("contacts", "dipoles")}, []
        for kind, menu in self.menus.items():
            menu.addAction("Import…", partial(files.ask_for_points, kind))
            if getattr(inputs, kind):
                menu.addAction("Remove", partial(files.remove_points, kind))
            buttons.append(button(kind.capitalize(), role="tool"))
            buttons[-1].setMenu(menu)
        self.contacts = QListWidget()
        self.contacts.setFixedHeight(112)
        self.contacts.setToolTip("The box marks an onset contact. A click on a name takes the cursor there.")
        self.contacts.addItems(one_line(each.name) for each in model.markers.contacts)
        self.contacts.itemChanged.connect(self._checked)
        self.contacts.currentRowChanged.connect(
            lambda index: act(partial(model.move_cursor, model.markers.contacts[index].ras))
        )
        self.pen = button(
            "Mark by click", partial(act, partial(model.choose_pen, Pen.CONTACT)), HINTS[Pen.CONTACT], "tool"
        )
        self.pen.setCheckable(True)
        self._named, self._count, about = label(wrap=True), label(role="muted"), column(spacing=4)
        sources = list(filter(None, (inputs.contacts, inputs.dipoles)))
        dipoles = (
            [label(f"{len(inputs.dipoles.points)} dipoles: {inputs.dipoles.name}", "muted", wrap=True)]
            if inputs.dipoles
            else []
        )
        refill(about, *dipoles, *finding_labels(finding for each in sources for finding in each.findings))
        listed = [frame(column(self.contacts, row(self._count, self.pen), spacing=4))] if inputs.contacts else []
        choices = row(self.regions_button, *buttons, spacing=4)
        self.setLayout(column(label("SEIZURE ONSET", "heading"), choices, self._named, *listed, about, spacing=4))

    def refresh(self) -> None:
        model, contacts = self._model, self._model.markers.contacts
        self._named.setText(wording.words(words_for(model.onset_regions)) if model.onset_regions else "")
        self._named.setVisible(bool(model.onset_regions))
        self._count.setText(f"Onset: {sum(each.onset for each in contacts)} of {len(contacts)}")
        self.pen.setChecked(model.pen is Pen.CONTACT)
        with QSignalBlocker(self.contacts):
            for index, contact in enumerate(contacts):
                if item := self.contacts.item(index):
                    item.setCheckState(Qt.CheckState.Checked if contact.onset else Qt.CheckState.Unchecked)

    def _checked(self, item: QListWidgetItem) -> None:
        self._act(partial(self._model.toggle_contact, self._model.markers.contacts[self.contacts.row(item)].name))

    def _ask_for_regions(self) -> None:
        def chosen(labels: list[int]) -> None:
            self._act(partial(self._model.name_onset_regions, labels))

        AtlasDialog(self, "Where the seizures begin", chosen, self._model.onset_regions).open()
