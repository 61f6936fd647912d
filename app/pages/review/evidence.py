"""The concordance, as on the report's first page and with its numbers. A click on a row goes to its place."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QListWidget, QWidget

from megconn_core.result import Table

from ...models.review import ReviewModel
from ...signals import Signal
from ...widgets import column, label

_NONE = "No analysis states a place, and the case has no lesion, onset zone or dipoles."


class Evidence(QWidget):
    chosen = Signal()

    def __init__(self, model: ReviewModel) -> None:
        super().__init__()
        self._model, self._listed = model, model.concordance_table
        self._agreement, self._conflict = label("Comparing…", "strong", wrap=True), label(role="warning", wrap=True)
        self._caption, self.rows = label(role="muted", wrap=True), QListWidget()
        self.rows.setAccessibleName("Concordance")
        self.rows.setObjectName("evidence")
        self.rows.setWordWrap(True)
        self.rows.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.rows.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.rows.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.rows.itemClicked.connect(lambda: self._jump())
        self.rows.itemSelectionChanged.connect(self._jump)
        above = column(self._agreement, self._conflict, margins=(10, 6, 10, 0))
        layout = column(above, self.rows, column(self._caption, margins=(10, 0, 10, 4)))
        layout.setStretch(1, 1)
        self.setLayout(layout)

    def refresh(self) -> None:
        found, table = self._model.concordance, self._model.concordance_table
        if table is self._listed:
            return
        self._listed = table
        self._agreement.setText(found.agreement if found.pieces else _NONE)
        self._conflict.setText(found.conflict)
        self._caption.setText(table.caption if found.pieces else "")
        for line in (self._agreement, self._conflict):
            line.setVisible(bool(line.text()))
        self.rows.clear()
        self.rows.addItems(_in_lines(table, index) for index in range(len(table.rows)))

    def _jump(self) -> None:
        for item in self.rows.selectedItems():
            self._model.go_to_piece(self._model.concordance.pieces[self.rows.row(item)])
            self.chosen.emit()


def _in_lines(table: Table, index: int) -> str:
    """A row of the table, which is too wide for the panel."""
    number, name, side, lobes, *_, agreement = table.rows[index]
    cells = zip(table.columns[4:-1], table.rows[index][4:-1], strict=True)
    names = {f"to_{row[0]}": row[1] for row in table.rows}
    lines = (f"{mm:.0f} mm to {names[each.name]}" for each, mm in cells if isinstance(mm, float | int))
    place = f"{side} {lobes}".strip().capitalize()
    return "\n".join((f"{number}  {name}", f"{place} · {agreement}", *lines))
