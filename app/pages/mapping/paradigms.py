"""The laboratory's paradigms: save this case's analyses as such, and remove ones that are saved."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDialog, QGridLayout, QLineEdit, QPushButton, QWidget

from megconn_core.case.paradigms import load_paradigms, remove_paradigm
from megconn_core.errors import InputError
from megconn_core.words import listed

from ...models.session import Session
from ...widgets import STRETCH, Line, add, button, clear, column, frame, label, row, scrolling

_ABOUT = (
    "A paradigm is an analysis’s events and settings, with a pattern for the names of its files. The next patient’s "
    "files are set up from it when they are added. In a pattern, * stands for any letters. Put no patient’s name in it."
)


class ParadigmsDialog(QDialog):
    def __init__(self, parent: QWidget, session: Session, apply: Callable[[], object]) -> None:
        """`apply` sets up the runs that are listed."""
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle("Paradigms")
        self._session, self._saved, own = session, QGridLayout(), QGridLayout()
        self.patterns: dict[str, QLineEdit] = {}
        self.save_buttons: dict[str, QPushButton] = {}
        self.remove_buttons: dict[str, QPushButton] = {}
        for at, name in enumerate(sorted(session.mapped)):
            pattern = self.patterns[name] = QLineEdit()
            pattern.setAccessibleName(f"Files of {name}")
            pattern.setPlaceholderText(f"*{name.replace('_', '*')}*")
            self.save_buttons[name] = button("Save", partial(self._do, partial(self._save, name)))
            runs = Line(listed(run.name for run in session.record.runs_of(name)), "muted")
            for place, part in enumerate((label(name, "strong"), runs, pattern, self.save_buttons[name])):
                own.addWidget(part, at, place)
        own.setColumnStretch(1, 1)
        own.setColumnStretch(2, 1)
        self._saved.setColumnStretch(1, 1)
        self.problem = label(role="error", wrap=True)
        self.apply_button = button("Set up the listed runs", self.accept, "From the paradigms that take their names")
        self.accepted.connect(apply)
        none = [] if session.mapped else [label("Analyze a task first. It can then be saved here.", "muted")]
        lists = column(label("IN THIS CASE", "heading"), own, *none)
        add(lists, label("SAVED FOR THE LABORATORY", "heading"), self._saved, STRETCH)
        actions = row(self.apply_button, STRETCH, button("Close", self.reject, role="primary"))
        parts = label(_ABOUT, wrap=True), scrolling(frame(lists)), self.problem, actions
        self.setLayout(column(*parts, spacing=8, margins=(16, 14, 16, 14)))
        self.resize(720, 480)
        for each in self.findChildren(QPushButton):
            each.setAutoDefault(False)
        self._do(lambda: None)

    def _save(self, name: str) -> None:
        self._session.save_paradigm(name, self.patterns[name].text().strip() or None)

    def _do(self, change: Callable[[], object]) -> None:
        self.problem.setText("")
        try:
            change()
            saved = load_paradigms()
        except InputError as error:
            self.problem.setText(str(error))
            return
        clear(self._saved)
        self.remove_buttons = {
            name: button("Remove", partial(self._do, partial(remove_paradigm, name))) for name in saved
        }
        for at, (name, each) in enumerate(saved.items()):
            about = Line(f"{each.files}, event {each.settings.get('event') or 'any'}")
            for place, part in enumerate((label(name, "strong"), about, self.remove_buttons[name])):
                self._saved.addWidget(part, at, place)
        if not saved:
            self._saved.addWidget(label("None yet.", "muted"), 0, 0)
        self.apply_button.setEnabled(bool(saved))
