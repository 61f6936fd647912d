"""The list of cases on the start page, with its search."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QKeyEvent
from PyQt6.QtWidgets import QHeaderView, QLineEdit, QTreeWidget, QTreeWidgetItem, QWidget

from megconn_core.case_list import CaseStatus, ListedCase
from megconn_core.words import count_of

from ..widgets import Line, button, column, label, row

_WIDTHS = {"Name": 220, "ID": 125, "Recorded": 92, "Changed": 92, "Status": 150, "Folder": 0}
_PLACE = Qt.ItemDataRole.UserRole  # of a row's case among all, whatever the rows are sorted by


class CaseTable(QWidget):
    def __init__(self, open_case: Callable[[Path], object], choose_folder: Callable[[], object]) -> None:
        super().__init__()
        self._open_case = open_case
        self._rows: list[tuple[ListedCase, QTreeWidgetItem]] = []
        self.search = QLineEdit()
        self.search.setAccessibleName("Search the cases")
        self.search.setPlaceholderText("Search by name, ID, date (2031-04) or status")
        self.search.setClearButtonEnabled(True)
        self.search.textChanged.connect(self._filter)
        self.search.returnPressed.connect(self._open_chosen)
        self.tree = QTreeWidget()
        self.tree.setAccessibleName("Cases")
        self.tree.setHeaderLabels(_WIDTHS)
        self.tree.setRootIsDecorated(False)
        self.tree.setUniformRowHeights(True)
        self.tree.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        header = self.tree.header()
        assert isinstance(header, QHeaderView)
        for index, width in enumerate(_WIDTHS.values()):
            header.resizeSection(index, width)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)  # as they come, until a heading is clicked
        self.tree.itemActivated.connect(lambda _: self._open_chosen())
        self.tree.itemSelectionChanged.connect(lambda: self.open_button.setEnabled(self.chosen is not None))
        self.count = Line("Looking for cases…", "muted")
        self.open_button = button("Open", self._open_chosen, "The chosen case. A double click does it too", "primary")
        self.open_button.setEnabled(False)
        self.folder_button = button("Cases folder…", choose_folder, "Where cases are listed from, and new ones made")
        bottom = row(self.count, self.folder_button, self.open_button)
        bottom.setStretch(0, 1)
        self.setLayout(column(label("CASES", "heading"), self.search, self.tree, bottom))
        self._folder = Path()

    @property
    def shown(self) -> list[ListedCase]:
        return [case for case, item in self._rows if not item.isHidden()]

    @property
    def chosen(self) -> ListedCase | None:
        return next((self._rows[each.data(0, _PLACE)][0] for each in self.tree.selectedItems()), None)

    def show_cases(self, cases: list[ListedCase], folder: Path) -> None:
        """`folder` is the cases folder. Those within it are shown by their path from there."""
        self._folder, self._rows = folder, [(each, QTreeWidgetItem(_cells(each, folder))) for each in cases]
        for place, (_, item) in enumerate(self._rows):
            item.setData(0, _PLACE, place)
        self.tree.clear()
        self.tree.setSortingEnabled(False)  # or they would go in backward
        self.tree.addTopLevelItems([item for _, item in self._rows])
        self.tree.setSortingEnabled(True)
        self._filter()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        """Down goes from the search into the list."""
        if event and event.key() == Qt.Key.Key_Down and self.search.hasFocus():
            self.tree.setFocus()
            self.tree.setCurrentItem(self.tree.itemAt(0, 0))
        else:
            super().keyPressEvent(event)

    def _filter(self) -> None:
        """Only a single match is chosen, so that Enter never opens one of several patients of a name."""
        query = self.search.text()
        for case, item in self._rows:
            item.setHidden(bool(query) and not case.matches(query))
        found = [item for _, item in self._rows if not item.isHidden()]
        self.tree.clearSelection()
        if len(found) == 1:
            self.tree.setCurrentItem(found[0])
        total = count_of(len(self._rows), "case")
        counted = f"{len(found)} of {total}" if query.strip() else total if self._rows else "No cases yet"
        self.count.setText(f"{counted} · Cases folder: {self._folder}")

    def _open_chosen(self) -> None:
        if case := self.chosen:
            self._open_case(case.path)


def _cells(case: ListedCase, folder: Path) -> list[str]:
    place = case.path.relative_to(folder) if folder in case.path.parents else case.path
    name = case.name or ("" if case.status is CaseStatus.UNREADABLE else "Name not given")
    return [name, case.id, case.date[:10], case.changed[:10], case.status.capitalize(), str(place)]
