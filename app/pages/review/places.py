"""A list of places in the current map, which sorts by any column and takes the cursor to the chosen one."""

from collections.abc import Callable

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QShowEvent
from PyQt6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem, QWidget

from megconn_core.report import wording
from megconn_core.report.places import Place
from megconn_core.result import Map, Review

from ...models.review import ReviewModel
from ...signals import Signal
from ...widgets import column, label, plain_tip


class _Row(QTreeWidgetItem):
    def __init__(self, place: Place, shown: Map) -> None:
        super().__init__([place.name, wording.map_value(shown, place.value)])
        self.place = place
        self.setTextAlignment(1, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.setToolTip(0, plain_tip(f"{place.name}, at RAS {wording.position(place.point)} mm"))

    def __lt__(self, other: QTreeWidgetItem) -> bool:
        tree = self.treeWidget()
        assert tree is not None and isinstance(other, _Row)
        return self.place.value < other.place.value if tree.sortColumn() == 1 else self.place.name < other.place.name


class Places(QWidget):
    changed = Signal()

    def __init__(self, model: ReviewModel, find: Callable[[Review, Map], list[Place]], title: str, hint: str) -> None:
        super().__init__()
        self._model, self._find = model, find
        self._listed: Map | None = None
        self.tree = QTreeWidget()
        self.tree.setHeaderLabels(["Region", title])
        self.tree.setRootIsDecorated(False)
        self.tree.setSortingEnabled(True)
        self.tree.sortByColumn(1, Qt.SortOrder.DescendingOrder)
        if header := self.tree.header():
            header.setStretchLastSection(False)
            header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
            header.resizeSection(1, 64)
        self.tree.itemClicked.connect(lambda: self._jump())
        self.tree.itemSelectionChanged.connect(self._jump)
        self.setLayout(column(column(label(hint, "muted", wrap=True), margins=(10, 6, 10, 0)), self.tree))

    def refresh(self) -> None:
        shown = self._model.map
        if self.isVisible() and shown is not self._listed:
            self._listed = shown
            self.tree.clear()
            if shown:
                self.tree.addTopLevelItems([_Row(place, shown) for place in self._find(self._model.review, shown)])

    def showEvent(self, event: QShowEvent | None) -> None:
        self.refresh()

    def _jump(self) -> None:
        for item in self.tree.selectedItems():
            assert isinstance(item, _Row)
            self._model.move_cursor(item.place.point)
            self.changed.emit()
