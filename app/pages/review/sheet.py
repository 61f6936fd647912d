"""A result's curves and tables, in the pictures' place."""

from PyQt6.QtGui import QShowEvent
from PyQt6.QtWidgets import QWidget

from megconn_core.report import wording
from megconn_core.result import Table

from ...models.review import ReviewModel
from ...views.charts import Square
from ...views.table_view import TableView
from ...widgets import STRETCH, Choice, column, label, refill, row


class Sheet(QWidget):
    def __init__(self, model: ReviewModel) -> None:
        super().__init__()
        self._model, self._protocol, self._curves = model, object(), row()
        self.tables = Choice("Table", {}, self._show_table)
        self._caption, self.cells = label(role="muted", wrap=True), TableView()
        self.setLayout(column(self._curves, row(self.tables, STRETCH), self._caption, self.cells))

    def refresh(self) -> None:
        result = self._model.result
        if result and self.isVisible() and result.protocol != self._protocol:
            self._protocol = result.protocol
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
