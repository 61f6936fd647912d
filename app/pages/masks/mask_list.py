"""The case's masks with the chosen one's name, role and color, and the cavities that are proposed as masks."""

import operator
from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import QSignalBlocker, Qt
from PyQt6.QtGui import QColor, QIcon, QPixmap
from PyQt6.QtWidgets import QLineEdit, QListWidget, QListWidgetItem, QMenu, QPushButton, QWidget

from megconn_core.anatomy.head import Cavity
from megconn_core.masks.resection import Answer
from megconn_core.result.masks import MASK_COLORS

from ...host import Host
from ...models.masks import Layer, MasksModel
from ...views.import_dialog import ROLE_TIP, ROLES
from ...widgets import Choice, button, column, confirm, finding_labels, frame, label, refill, row, without_mnemonic
from .atlas_dialog import AtlasDialog
from .files import Files
from .tools import Act

_COMBINATIONS = {"Add": operator.or_, "Subtract": operator.gt, "Keep only the overlap with": operator.and_}

_QUESTION = "Is this a resection? A cyst, an old infarct or a dark tumor looks the same. Check every slice."
_TIPS = {
    "Show": "Take the cursor there",
    "Accept": "Make it a mask with the role resection. Sources and atlas labels leave it in the next analysis",
    "Reject": "It is no resection, and is analyzed like the rest of the brain",
}


# The case's masks, and the chosen one's name, role and color.


class MaskList(QWidget):
    def __init__(self, model: MasksModel, act: Act, files: Files) -> None:
        super().__init__()
        self._model, self._act = model, act
        self.list = QListWidget()
        self.list.setFixedHeight(92)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setToolTip("The chosen mask is the one drawn on. The box shows or hides it.")
        self.list.currentRowChanged.connect(lambda index: act(partial(self._choose, index)))
        self.list.itemChanged.connect(self._checked)
        self.new_button, self.import_button = (
            button("New", role="tool"),
            button(
                "Import…",
                files.ask_for_mask,
                "NIfTI, MGZ, Analyze, MRIcron, NRRD, Slicer, DICOM-SEG or RTSTRUCT",
                "tool",
            ),
        )
        self.new_menu, self.combine_menu = QMenu(self), QMenu(self)
        for role, words in ROLES.items():
            self.new_menu.addAction(words, partial(act, partial(model.add, words, role)))
        self.new_button.setMenu(self.new_menu)
        self.export_button, self.export_menu = button("Export", role="tool"), QMenu(self)
        for all_masks, subject in ((False, "This mask"), (True, "All masks")):
            for space, place in (("t1", "the patient’s space"), ("mni", "MNI space")):
                self.export_menu.addAction(f"{subject}, in {place}…", partial(files.export, space, all_masks=all_masks))
        self.export_button.setMenu(self.export_menu)
        self.remove_button = button("Remove", self._remove, role="tool")
        self.name = QLineEdit()
        self.name.setAccessibleName("Name")
        self.name.editingFinished.connect(self._renamed)
        self.roles = Choice("Role", ROLES, lambda role: self._restyle(role=role), ROLE_TIP).narrow()
        self.colors = Choice(
            "Color", {color: words for words, color in MASK_COLORS.items()}, lambda color: self._restyle(color=color)
        ).narrow()
        self.atlas_button = button("Regions…", self._ask_for_regions, "Add atlas regions or lobes to this mask", "tool")
        style = row(self.roles, self.colors, spacing=4)
        style.setStretch(0, 3)
        style.setStretch(1, 2)
        combine = button("Combine", tip="With another mask, as a core with its edema", role="tool")
        combine.setMenu(self.combine_menu)
        self.combine_menu.aboutToShow.connect(self.list_combinations)
        self._details = frame(
            column(
                self.name,
                style,
                row(self.atlas_button, combine, self.export_button, spacing=4),
                spacing=4,
            )
        )
        self._combine = combine
        actions = row(self.new_button, self.import_button, self.remove_button, spacing=4)
        self.setLayout(column(label("MASKS", "heading"), self.list, actions, self._details, spacing=4))

    def refresh(self) -> None:
        model = self._model
        with QSignalBlocker(self.list):
            if self.list.count() != len(model.layers):
                self.list.clear()
                self.list.addItems([""] * len(model.layers))
            for index, (name, layer) in enumerate(model.layers.items()):
                self._describe(self.list.item(index), layer)
                if name == model.chosen:
                    self.list.setCurrentRow(index)
        for each in (self._details, self.remove_button):
            each.setEnabled(model.chosen is not None)
        self._combine.setEnabled(len(model.layers) > 1)
        style = model.layer.style if model.chosen else None
        if not (self.name.hasFocus() and self.name.isModified()):
            self.name.setText(style.label if style else "")
        self.roles.show_value(style and style.role)
        self.colors.show_value(style and style.color)

    def list_combinations(self) -> None:
        self.combine_menu.clear()
        for words, operation in _COMBINATIONS.items():
            for name, layer in self._model.layers.items():
                if name != self._model.chosen:
                    combine = partial(self._act, partial(self._model.combine, name, operation))
                    self.combine_menu.addAction(without_mnemonic(f"{words} “{layer.style.label}”"), combine)

    def _describe(self, item: QListWidgetItem | None, layer: Layer) -> None:
        assert item is not None
        swatch = QPixmap(10, 10)
        swatch.fill(QColor(layer.style.color))
        item.setIcon(QIcon(swatch))
        words, role = layer.style.label, ROLES[layer.style.role]
        # The role comes first, since a long name is cut off.
        item.setText(
            f"{layer.edited.volume_ml:.1f} mL   {role}" + (f": {words}" if words.casefold() != role.casefold() else "")
        )
        item.setCheckState(Qt.CheckState.Checked if layer.style.visible else Qt.CheckState.Unchecked)

    def _choose(self, index: int) -> None:
        self._model.chosen = list(self._model.layers)[index]

    def _checked(self, item: QListWidgetItem) -> None:
        name, visible = list(self._model.layers)[self.list.row(item)], item.checkState() is Qt.CheckState.Checked
        self._act(partial(self._model.restyle, name, visible=visible))

    def _renamed(self) -> None:
        if self.name.isModified() and self.name.text().strip():
            self._restyle(label=self.name.text().strip())

    def _restyle(self, **changes: object) -> None:
        self.name.setModified(False)
        if self._model.chosen:
            self._act(partial(self._model.restyle, self._model.chosen, **changes))

    def _remove(self) -> None:
        kept = (
            "Undo brings it back. An imported mask’s own file is not touched, and one that was drawn here is kept in "
            "the case’s masks/earlier."
        )
        confirm(
            self,
            f"Remove the mask “{self._model.layer.style.label}”?",
            kept,
            "Remove",
            partial(self._act, self._model.remove),
        )

    def _ask_for_regions(self) -> None:
        AtlasDialog(
            self,
            "Add atlas regions to the mask",
            lambda labels: self._act(partial(self._model.add_atlas_regions, labels)),
        ).open()


# What may be a resection cavity, for the user to accept or reject. Without one, nothing is shown.


class Cavities(QWidget):
    def __init__(self, host: Host, model: MasksModel, act: Act) -> None:
        super().__init__()
        self._host, self._model, self._act = host, model, act
        self.buttons: list[dict[str, QPushButton]] = []  # of each cavity
        self._entries = column(spacing=8)
        self._described: object = None
        self.setLayout(column(label("RESECTION", "heading"), self._entries, spacing=4))

    def refresh(self) -> None:
        self._model.follow_cavities()
        resection = self._model.resection
        if (described := (resection.answers, resection.about_plan)) != self._described:
            self._described, self.buttons = described, []
            entries = [self._entry(*each) for each in resection.answers]
            refill(self._entries, *entries, *finding_labels(resection.about_plan))
            self.setVisible(any(described))

    def _entry(self, cavity: Cavity, answer: Answer) -> QWidget:
        model = self._model
        actions = {"Show": partial(self._act, partial(model.move_cursor, cavity.center))}
        if answer in (Answer.OPEN, Answer.REJECTED):
            actions["Accept"] = partial(self._answer, partial(model.accept_cavity, cavity))
        if answer is Answer.OPEN:
            actions["Reject"] = partial(self._answer, partial(model.reject_cavity, cavity))
        self.buttons.append({text: button(text, do, _TIPS[text], "tool") for text, do in actions.items()})
        title = label(f"{cavity.place.capitalize()}, {cavity.mask.volume_ml:.0f} mL", "strong", wrap=True)
        text, role = (_QUESTION, "warning") if answer is Answer.OPEN else (f"{answer.capitalize()}.", "muted")
        return frame(column(title, label(text, role, wrap=True), row(*self.buttons[-1].values(), spacing=4), spacing=4))

    def _answer(self, give: Callable[[], None]) -> None:
        def stored() -> None:
            give()
            self._host.finish_saving()  # so that a second click cannot answer again

        self._act(stored)
