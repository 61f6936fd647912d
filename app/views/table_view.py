"""A table to read."""

from collections.abc import Sequence

from PyQt6.QtWidgets import QAbstractItemView, QTableWidget, QTableWidgetItem

_GAP = 10  # pixels between columns


class TableView(QTableWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        if (numbers := self.verticalHeader()) is not None:
            numbers.hide()

    def show_rows(self, headers: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        self.clear()
        self.setRowCount(len(rows))
        self.setColumnCount(len(headers))
        self.setHorizontalHeaderLabels(headers)
        for line, cells in enumerate(rows):
            for place, cell in enumerate(cells):
                self.setItem(line, place, QTableWidgetItem(cell))
        self.resizeColumnsToContents()
        for place in range(len(headers)):
            self.setColumnWidth(place, self.columnWidth(place) + _GAP)
        self.resizeRowsToContents()
