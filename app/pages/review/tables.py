"""A result as lists: places in the current map, its own rankings, and its curves and tables."""

from collections.abc import Callable

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QShowEvent
from PyQt6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem, QWidget

from megconn_core.report import wording
from megconn_core.report.places import Place
from megconn_core.result import Map, Ranking, Review, Table, band_label

from ...models.review import ReviewModel
from ...signals import Signal
from ...views.charts import Bars, Square
from ...views.table_view import TableView
from ...widgets import STRETCH, Choice, Item, column, label, plain_tip, refill, row

# A list of places in the current map, which sorts by any column and takes the cursor to the chosen one.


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


# The result's own ranking of places in the current band.


class Ranks(QWidget):
    changed = Signal()

    def __init__(self, model: ReviewModel) -> None:
        super().__init__()
        self._model, self._lines = model, column(spacing=4, margins=(10, 0, 10, 10))
        self._listed: list[Ranking] = []
        self.bars: list[Bars] = []
        self.setLayout(self._lines)

    def refresh(self) -> None:
        if (rankings := self._model.rankings) == self._listed:
            return
        self._listed, self.bars = rankings, [Bars(each) for each in rankings]
        parts: list[Item] = []
        for ranking, bars in zip(rankings, self.bars, strict=True):
            bars.clicked.connect(self._jump)
            key = [f"Bar: {ranking.unit}"] + ([f"|  {ranking.chance_label}"] if ranking.chance_label else [])
            if any(bar.marked for bar in ranking.bars):
                key.append(f"◆  {ranking.marked_label}")
            heading = label(f"{ranking.label} in {band_label(ranking.band)}".upper(), "heading", wrap=True)
            parts += [
                heading,
                label("\n".join(key), "muted", wrap=True),
                bars,
                label(ranking.caption, "muted", wrap=True),
            ]
        refill(self._lines, *parts, STRETCH)

    def _jump(self, point: tuple[float, float, float]) -> None:
        self._model.move_cursor(point)
        self.changed.emit()


# A result's curves and tables, in the pictures' place.


class Sheet(QWidget):
    def __init__(self, model: ReviewModel) -> None:
        super().__init__()
        self._model, self._name, self._curves = model, object(), row()
        self.tables = Choice("Table", {}, self._show_table)
        self._caption, self.cells = label(role="muted", wrap=True), TableView()
        self.setLayout(column(self._curves, row(self.tables, STRETCH), self._caption, self.cells))

    def refresh(self) -> None:
        result = self._model.result
        if result and self.isVisible() and result.name != self._name:
            self._name = result.name
            drawn = (column(label(each.label, "strong"), Square(each), spacing=2) for each in result.curves.values())
            refill(self._curves, *drawn)
            self.tables.offer({table: table.label for table in result.tables.values()})
            self._show_table(next(iter(result.tables.values()), Table("", "", (), ())))

    def showEvent(self, event: QShowEvent | None) -> None:
        self.refresh()

    def _show_table(self, table: Table) -> None:
        self._caption.setText(table.caption)
        rows = [
            [wording.cell(value, each.format) for value, each in zip(values, table.columns, strict=True)]
            for values in table.rows
        ]
        self.cells.show_rows([each.label for each in table.columns], rows)
