"""The fields for the question, the interpretation and the history."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import QEvent, QObject, QTimer
from PyQt6.QtWidgets import QLineEdit, QPlainTextEdit, QWidget

from megconn_core.result.paperwork import Clinical

from ...models.report import ReportModel
from ...signals import Signal
from ...widgets import STRETCH, Item, button, column, label

_PAUSE_MS = 1500
_HEIGHTS = {"question": 52, "interpretation": 150, "medication": 44, "implants": 44, "surgery": 44}
_BEHIND = "The results, the masks or the name have changed since this was written."


class Words(QWidget):
    """Text is stored at a pause in the typing, and when its field is left."""

    typing = Signal()

    def __init__(self, model: ReportModel, edit: Callable[[Callable[[], object]], object]) -> None:
        super().__init__()
        self._model, self._edit = model, edit
        self._pause = QTimer(self)
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self.store)
        self.fields: dict[str, QLineEdit | QPlainTextEdit] = {}
        self._behind = label(_BEHIND, "warning", wrap=True)
        self.confirm_button = button("It still holds", partial(edit, model.confirm_interpretation))
        titles = {name: str(field.title) for name, field in Clinical.model_fields.items()}
        items = self._field("question", titles.pop("question"))
        items += [*self._field("interpretation", "Physician’s interpretation"), self._behind, self.confirm_button]
        items += [label("HISTORY", "heading"), *(item for pair in titles.items() for item in self._field(*pair))]
        self.setLayout(column(*items, STRETCH, spacing=4, margins=(0, 8, 6, 8)))

    def refresh(self) -> None:
        for part in (self._behind, self.confirm_button):
            part.setVisible(self._model.is_behind)

    def store(self) -> None:
        self._pause.stop()
        if self._model.typed:
            self._edit(self._model.store)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        # Not again after a store that failed: its message takes the focus too.
        if event and event.type() is QEvent.Type.FocusOut and self._pause.isActive():
            self.store()
        return False

    def _field(self, name: str, title: str) -> list[Item]:
        field: QLineEdit | QPlainTextEdit
        if name in _HEIGHTS:
            field = box = QPlainTextEdit()
            box.setPlainText(self._model.text(name))
            box.setFixedHeight(_HEIGHTS[name])
            box.setTabChangesFocus(True)
            box.textChanged.connect(lambda: self._typed(name, box.toPlainText()))
        else:
            field = line = QLineEdit(self._model.text(name))
            line.textChanged.connect(partial(self._typed, name))
        field.setAccessibleName(title)
        field.installEventFilter(self)  # type: ignore[arg-type]
        self.fields[name] = field
        return [label(title, "muted"), field]

    def _typed(self, name: str, text: str) -> None:
        self._model.typed[name] = text
        self._pause.start(_PAUSE_MS)
        self.typing.emit()
