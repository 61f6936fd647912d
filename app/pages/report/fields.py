"""The report's fields: question, interpretation and history, and the choice of sections, views and paper."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import QEvent, QObject, QTimer
from PyQt6.QtWidgets import QCheckBox, QLineEdit, QPlainTextEdit, QPushButton, QWidget

from megconn_core.report.wording import SECTIONS, one_line, words
from megconn_core.result import Bookmark
from megconn_core.result.report_context import Clinical

from ...models.report import ReportModel
from ...signals import Signal
from ...widgets import STRETCH, Choice, Item, button, check_box, column, label, refill, row
from .site_dialog import PAPERS

_PAUSE_MS = 1500
_HEIGHTS = {"question": 52, "interpretation": 150, "medication": 44, "implants": 44, "surgery": 44}
_BEHIND = "The results, the masks or the name have changed since this was written."


# The fields for the question, the interpretation and the history.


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


# The choice of sections, views and paper.


class Contents(QWidget):
    def __init__(
        self, model: ReportModel, edit: Callable[[Callable[[], object]], object], set_site: Callable[[], object]
    ) -> None:
        super().__init__()
        self._model, self._edit = model, edit
        self.sections = {
            section: check_box(title, True, partial(self._change, model.include, section))
            for section, title in SECTIONS.items()
        }
        self.views: list[QCheckBox] = []
        self._listed: list[Bookmark] = []
        self._views = column(spacing=4)
        self.paper = Choice(
            "Paper", {None: "The site’s paper", **PAPERS}, lambda it: edit(lambda: model.store(paper=it))
        )
        self.site_button = button("Site’s name and logo…", set_site, "For all reports on this computer")
        self.up_buttons: dict[str, QPushButton] = {}
        self.picture: Choice | None = None
        self._order = column(spacing=2)
        parts: tuple[Item, ...] = (
            self._order,
            label("SECTIONS", "heading"),
            *self.sections.values(),
            label("Page one, every warning and the checksums always stay.", "muted", wrap=True),
            label("VIEWS", "heading"),
            self._views,
            label("To add one, set it up in Review and press Bookmark.", "muted", wrap=True),
            label("PAGE", "heading"),
        )
        self.setLayout(column(*parts, self.paper, self.site_button, STRETCH, margins=(0, 0, 6, 8)))

    def refresh(self) -> None:
        record = self._model.session.record
        for section, box in self.sections.items():
            box.setChecked(section not in record.draft.without)
        self.paper.show_value(record.draft.paper)
        if (names := self._model.analyses) != list(self.up_buttons):
            self._list_analyses(names)
        if self.picture:
            self.picture.show_value(record.draft.picture if record.draft.picture in names else "")
        if [each.caption for each in record.bookmarks] != [each.caption for each in self._listed]:
            names = [one_line(each.caption) or f"View {number}" for number, each in enumerate(record.bookmarks, 1)]
            include = partial(self._change, self._model.include_bookmark)
            self.views = [check_box(name, True, partial(include, index)) for index, name in enumerate(names)]
            refill(self._views, *self.views)
        self._listed = record.bookmarks
        for box, bookmark in zip(self.views, record.bookmarks, strict=True):
            box.setChecked(bookmark.in_report)

    def _list_analyses(self, names: list[str]) -> None:
        model, pictures = self._model, {"": "All evidence in one picture"}
        pictures |= {name: f"The picture of {words(name)}" for name in names}
        self.up_buttons = {
            name: button("Up", partial(self._edit, partial(model.move_up, name)), f"Move {words(name)} up", "tool")
            for name in names
        }
        self.picture = Choice("Picture", pictures, lambda it: self._edit(lambda: model.store(picture=it)))
        rows = (row(label(words(name)), STRETCH, up) for name, up in self.up_buttons.items())
        refill(self._order)
        if names:
            refill(self._order, label("PAGE ONE", "heading"), self.picture, *rows)
            self.up_buttons[names[0]].setEnabled(False)

    def _change(self, change: Callable[..., object], which: object, is_wanted: bool) -> None:
        self._edit(partial(change, which, is_wanted))
