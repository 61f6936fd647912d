"""The page's layout, and the one loop that keeps its parts in step."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtGui import QHideEvent, QKeySequence, QShortcut, QShowEvent
from PyQt6.QtWidgets import QApplication, QInputDialog, QMenu, QWidget

from megconn_core.errors import InputError
from megconn_core.report.orientation import Plane
from megconn_core.report.wording import words
from megconn_core.steps import Standing, Step

from ...host import Host
from ...models.reading import ReadingModel
from ...models.reading.model import GivenFile
from ...models.reading.position import Refusal
from ...models.reading.seen import LONGEST_PAGE_S
from ...models.session import Session
from ...views.traces import Overview, TraceView
from ...widgets import STRETCH, Choice, Line, button, column, frame, label, plain_tip, row
from ..page import Notice, Page
from . import files
from .dipole import DipolePanel
from .keys import HINT, key_list, keys_of
from .lists import Lists
from .toolbar import Toolbar

_NAMES = 98  # pixels left of the traces
_WIDE = 1700  # pixels of a window that has room for longer pages and larger slices
_SAVE_MS = 5000  # the seen time is written this often, and a mark that could not be is tried again
_NOT_RUN = "megconn cleans the runs and proposes events. You then read the traces here, and accept, reject or mark."
_SEEN = (
    "The report states this. Time counts once all sensors have been on screen for long enough to read, on pages of at "
    f"most {LONGEST_PAGE_S} s. A jump to an event counts for a second on either side."
)


def load(session: Session) -> ReadingModel | str:
    """Or why there are no traces; that is empty if the analysis has not been run."""
    if not (session.review and session.to_read in session.review.results):
        return session.damage
    try:
        model = ReadingModel(session, session.to_read, session.reading)
        model.warm()
    except InputError as error:
        return str(error)
    return model


def build(host: Host, model: ReadingModel | str) -> Page:
    from megconn_core.case.withheld import WITHHELD

    if isinstance(model, ReadingModel):
        host.case.reading = model
        return ReadingPage(host, model)
    host.memory.pop("dipole", None)
    if any(run.path == WITHHELD for run in host.case.record.inputs.meg):
        return Notice(host, "This is a de-identified copy", "It has no recordings. Read them in the original.")
    title, verb = ("There are no traces to read", "Analyze again") if model else ("Not analyzed yet", "Analyze")
    return Notice(host, title, model or _NOT_RUN, verb, partial(_analyze, host, host.case.to_read))


def _analyze(host: Host, name: str) -> None:
    host.analyze_again(name, host.settings(name, host.case.record.analysis(name).protocol))


class ReadingPage(Page):
    def __init__(self, host: Host, model: ReadingModel) -> None:
        super().__init__(host)
        self.model, self._is_placing, self._is_released = model, False, False
        self.traces, self.overview = TraceView(_NAMES), Overview(_NAMES, has_lanes=True)
        self.overview.setToolTip(
            plain_tip(
                "The whole run. Click or drag to go there. Above: marks (tall) and proposals. Within: time that "
                "is left out. Below: what you have seen."
            )
        )
        self.toolbar, self.dipole = Toolbar(model, self.act), DipolePanel(host, model, self.act)
        self.lists, self.brain = Lists(model, self.act, self.find_alike, self.ask_for_note), self.dipole.brain
        self.update_button = button("", partial(self.act, self._update), "", "primary")
        self.said, self.seen = Line(), Line(role="muted")
        self.seen.setToolTip(plain_tip(_SEEN))
        self.problem = label(wrap=True)
        self.copy_button = button("Save a copy…", partial(files.save_copy, self, host, model), role="tool")
        self._lay_out()
        self._bind_keys()
        self.traces.time_clicked.connect(lambda time_s: self.act(partial(model.move_cursor, time_s)))
        self.traces.row_clicked.connect(lambda line: self.act(partial(model.display.open_row, self.traces.rows[line])))
        self.traces.scrolled.connect(lambda down, across: self.act(partial(self._scroll, down, across)))
        self.traces.resized.connect(self._show_toolbar)
        self.overview.moved.connect(lambda time_s: self.act(partial(model.go_to, time_s)))
        self._saving = QTimer(self)
        self._saving.timeout.connect(self._save)
        self._saving.start(_SAVE_MS)

    def act(self, action: Callable[[], object], *_: object) -> None:
        """A change of the marks is shown in the whole window, since it outdates the result."""
        model, stored = self.model, self.model.book.n_written
        model.said, model.read_only = "", self.host.read_only
        try:
            action()
        except Refusal as refusal:
            model.said = str(refusal)
        except InputError as error:
            self.host.report_error(error)
        self.host.edit(bool) if model.book.n_written != stored else self.refresh()

    def entered(self) -> None:
        if dipole := self.host.memory.pop("dipole", None):
            self.act(partial(self.model.go_to_dipole, dipole, of_result=True))

    def refresh(self) -> None:
        host, model, book = self.host, self.model, self.model.book
        if host.session is not model.session or self._is_released:
            return
        model.read_only, unreadable = host.read_only, ""
        try:
            self._show_traces()
            self.dipole.refresh()
        except InputError as error:  # the cache is gone; the marks are not in it
            unreadable = str(error)
            self.traces.show_rows(self.traces.times_s, (), model.start_s, model.seconds)
        model.note_on_screen(self.isVisible() and not unreadable)
        self.overview.seen = book.runs[model.run.source.sha256].seen
        self._show_toolbar()
        self.lists.refresh()
        self.said.setText(model.said)
        self.seen.setText(model.seen_words)
        unsaved = (
            book.failure and book.unsaved and f"{book.unsaved} {book.failure} megconn keeps them, and tries again."
        )
        outdated = model.outdated and f"These traces and dipoles are out of date. {model.outdated} Update the result."
        self.problem.setText(problem := unsaved or unreadable or outdated)
        self._banner.setVisible(bool(problem))
        self.copy_button.setVisible(bool(unsaved))
        is_behind = not model.is_in_result or host.case.standing(Step.REPORT) is not Standing.DONE or bool(unreadable)
        self.update_button.setText("Update result and report" if is_behind else "Result is up to date")
        self.update_button.setEnabled(is_behind and not (host.doing or host.read_only))
        self._place_accepted()

    def release(self) -> None:
        self._is_released = True
        self._saving.stop()
        self.model.note_on_screen(False)
        self.model.book.save()
        self.dipole.release()

    def showEvent(self, event: QShowEvent | None) -> None:
        if self.model.is_new and self.width() < _WIDE:  # 10 s would be pressed into half the usual 30 mm/s
            self.model.set_seconds(5)
        elif self.model.is_new:
            self.model.display.amplify(self.model.display.kind, 1)
        self.model.is_new = False
        self.refresh()

    def hideEvent(self, event: QHideEvent | None) -> None:
        if not self._is_released:
            self.model.note_on_screen(False)
            self._save()

    def find_alike(self) -> None:
        def show(found: Any) -> None:
            self.act(partial(self.model.show_alike, found) if found is not None else bool)

        self.host.later_or_none(self, self.model.search_for_alike(), show)
        self.model.said = "Searching for events like this one…"

    def ask_for_note(self) -> None:
        """In a dialog, so that no letter of it can be taken for a command."""
        self.model.check_note()
        dialog, mark = QInputDialog(self), self.model.mark
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setWindowTitle("Note")
        dialog.setLabelText(f"A note at {self.model.cursor_s:.2f} s:")
        dialog.setTextValue(mark.note if mark else "")
        dialog.resize(480, 0)
        dialog.textValueSelected.connect(lambda text: self.act(partial(self.model.set_note, text.strip())))
        dialog.open()

    def step_crosshair(self, plane: Plane, distance_mm: float) -> None:
        """Right and left are as on the screen."""
        brain = self.model.brain
        rightward = np.sign(brain.field(Plane.AXIAL).facing.right[0]) if plane is Plane.SAGITTAL else 1
        brain.step_cursor(plane, rightward * distance_mm)

    def _lay_out(self) -> None:
        host, model = self.host, self.model
        names = {name: words(name) for name in host.case.read_analyses}
        self.analyses = Choice("Analysis", names, host.read, "The analysis whose runs and proposals are read").narrow()
        self.analyses.show_value(model.name)
        self.analyses.setProperty("role", "tool")
        self.analyses.setMinimumWidth(90)
        self.files_button = button("Files", tip="Import and export", role="tool")
        self.files_button.setMenu(menu := QMenu(self))
        for name in ("import_marks", "export_marks", "export_dipoles"):
            menu.addAction(f"{words(name)}…", partial(self._command, name))
        self.update_button.setToolTip("Fit and cluster the marks as they are now, and write the report (F5)")
        self.update_button.setStyleSheet("padding: 3px 10px")
        top = row(
            self.analyses, self.toolbar, STRETCH, self.files_button, self.update_button, spacing=4, margins=(8, 5, 8, 5)
        )
        below = row(self.said, self.seen, spacing=12, margins=(2, 0, 2, 0))
        below.setStretch(0, 1)
        middle = column(self.traces, self.overview, below, spacing=2)
        middle.setStretch(0, 1)
        window = QApplication.activeWindow()
        side_width = 440 if window and window.width() >= _WIDE else 320
        body = self.split("reading", (self.lists, 250), (frame(middle), 0), (self.dipole, side_width))
        banner = row(self.problem, self.copy_button, margins=(14, 5, 6, 5))
        banner.setStretch(0, 1)
        self._banner = frame(banner, "stale")
        layout = column(self._banner, top, body, row(Line(HINT, "muted"), margins=(14, 3, 8, 0)), spacing=0)
        layout.setStretchFactor(body, 1)
        self.setLayout(layout)
        self.analyses.setVisible(len(names) > 1)

    def _bind_keys(self) -> None:
        """As shortcuts, they work wherever the focus is, for as long as the page is on show."""
        keys = keys_of(self)
        self.lists.add_keys(key_list(keys))
        for key in (key for its in keys.values() for key in its):
            for name, action in key.actions.items():
                shortcut = QShortcut(QKeySequence(name), self)
                shortcut.setAutoRepeat(key.repeats)
                shortcut.activated.connect(partial(self.act, action))
        for each in self.findChildren(QWidget):
            each.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # a list would take letters that are no key for a search
        commands = {
            "undo": self.model.undo,
            "redo": self.model.redo,
            "keys": self.lists.toggle_keys,
            "analyze": self._update,
        }
        self.commands |= {name: partial(self.act, action) for name, action in commands.items()}
        brain = self.model.brain
        zooming: dict[str, Callable[[], object]] = {
            "zoom_in": partial(brain.zoom_by, 1.25),
            "zoom_out": partial(brain.zoom_by, 0.8),
            "reset_view": brain.reset_view,
        }
        self.commands |= {name: partial(self.act, action) for name, action in zooming.items()}
        for transfer in (files.import_marks, files.export_marks, files.export_dipoles):
            self.commands[transfer.__name__] = partial(self.act, partial(self._transfer, transfer))

    def _command(self, name: str) -> None:
        self.commands[name]()

    def _transfer(self, transfer: Callable[[QWidget, Host, ReadingModel], None]) -> None:
        self._check_idle()
        transfer(self, self.host, self.model)

    def _check_idle(self) -> None:
        if self.host.doing:
            raise Refusal(f"megconn is busy: {self.host.doing.lower()}. Try again when that is done.")

    def _show_traces(self) -> None:
        model, traces, overview = self.model, self.traces, self.overview
        traces.shades = overview.shades = model.run.shades
        traces.flags = overview.flags = model.flags
        traces.cursor_s = model.cursor_s
        traces.show_rows(model.stretch.times_s, model.rows, model.start_s, model.seconds)
        overview.seconds, overview.shown_s = model.reader.duration_s, (model.start_s, model.start_s + model.seconds)
        overview.update()

    def _show_toolbar(self) -> None:
        self.toolbar.refresh((self.traces.width() - _NAMES) / self.traces.pixels_per_mm / self.model.seconds)

    def _scroll(self, down: float, across: float) -> None:
        self.model.turn((down + across) / 10)

    def _save(self) -> None:
        book = self.model.book
        before = book.failure, book.n_written
        book.save()
        if (book.failure, book.n_written) != before and self.host.session is self.model.session:
            self.host.edit(bool)

    def _update(self) -> None:
        self._check_idle()
        if self.host.read_only:
            raise InputError(self.host.read_only)
        self.model.note_on_screen(False)
        if not self.model.book.save():
            raise InputError(f"The result would lack what could not be saved. {self.model.book.failure}")
        self.host.analyze_again(self.model.name)

    def _place_accepted(self) -> None:
        """A few at a time, on the thread, so that a case with hundreds of marks opens at once."""

        def show(placed: GivenFile | None) -> None:
            if placed is not None:
                self._is_placing = False
                self.model.placed |= placed
                self.refresh()

        if not self._is_placing and (work := self.model.placing()):
            self._is_placing = True
            self.host.later_or_none(self, work, show)
