"""The window's frame: the page on show, and the ways from one page and one case to another."""

import gc
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from pathlib import Path
from types import TracebackType
from typing import Any

from PyQt6.QtCore import QByteArray, QSize, Qt, QTimer
from PyQt6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QGuiApplication, QPixmap
from PyQt6.QtWidgets import QApplication, QFileDialog, QMainWindow, QMessageBox, QStackedWidget

from megconn_core.errors import InputError
from megconn_core.steps import Step

from . import saving
from .bars import Header, StatusBar
from .dialogs import moved_files, norms, visits
from .dialogs.about import AboutDialog
from .dialogs.identity import IdentityDialog
from .host import Host
from .menus import KEYS, Commands, Menus
from .pages.page import Opening, Page
from .pages.start import StartPage
from .preferences import Preferences
from .theme import apply_theme
from .widgets import ask, column, confirm, frame, show_message, without_mnemonic

_SIZE = QSize(1560, 940)
_TITLE_BAR = QSize(0, 32)
_COLLECT_MS = 5000  # once the next page is on show


class MainWindow(QMainWindow):
    def __init__(self, preferences: Preferences, *, opengl: bool) -> None:
        super().__init__()
        self.host = host = Host(preferences, opengl=opengl)
        self.pages: dict[Step | None, Page] = {}  # None is the start page
        self._dropped: list[Path] = []  # until there is a Data page to take them
        self._may_close = False
        self.header, self.status, self._stack = Header(host), StatusBar(host), QStackedWidget()
        self.menus = Menus(self, self._commands)
        self.setMenuBar(self.menus)
        self.addAction(self.menus.entries["full_screen"])  # its key must work while the menus are hidden
        self.setCentralWidget(frame(column(self.header, self._stack, self.status, spacing=0)))
        self.setAcceptDrops(True)
        host.confirm_unsaved, host.locate_recordings = self._guard, partial(moved_files.with_inputs, self, host)
        host.loaded.connect(self._drop_pages)
        host.masks_changed.connect(self._drop_pages_with_masks)
        host.responses_changed.connect(self._drop_pages_with_responses)
        host.changed.connect(self.refresh)
        host.step_wanted.connect(self.go)
        host.presenting.connect(self._present)
        host.failed.connect(partial(show_message, self))
        host.doubted.connect(lambda mismatches, overrule: IdentityDialog(self, mismatches, overrule).open())
        self.menus.recent.aboutToShow.connect(self._list_recent)
        if not self.restoreGeometry(preferences.get("layout/window", QByteArray())):
            screen = self.screen()
            self.resize(_SIZE.boundedTo(screen.availableSize() - _TITLE_BAR) if screen else _SIZE)
        self.go(None)

    @property
    def page(self) -> Page:
        return self.pages[self.host.step]

    def go(self, step: Step | None) -> None:
        """A page is made when it is first wanted. What it must read or import comes on the thread."""
        host = self.host
        if step is not host.step:
            self._finish_typing()
        host.finish_saving()
        if step and host.session and step not in (*host.session.statuses, Step.MAPPING):
            step = host.session.first_step
        host.step = step
        if step not in self.pages:
            self._put(step, Opening(host) if step else self._start_page())
            if step:
                host.later(
                    self.pages[step],
                    partial(_load, step, host.session),
                    partial(self._build, step, self.pages[step]),
                )
        self._stack.setCurrentWidget(self.page)
        self.page.entered()
        self.refresh()

    def refresh(self) -> None:
        preferences, header = self.host.preferences, self.header
        for part in (header, self.status, self.pages.get(self.host.step)):
            if part is not None:
                part.refresh()
        convention = "neurological" if preferences.get("neurological", False) else "radiological"
        self.menus.refresh(convention, "light" if preferences.get("theme", "dark") == "light" else "dark")
        self.setWindowTitle(f"{self._patient} · megconn" if self.host.session else "megconn")

    def new_case(self, paths: Sequence[Path] = ()) -> None:
        def start() -> None:
            self.host.close_case()
            self._add(paths)
            self.host.worker.warm_up()

        self._leaving(start)

    def open_cohort(self) -> None:
        """Its page stands in the start page's place."""

        def begin() -> None:
            self._close_case()
            self.host.later(self.page, partial(_load, "cohort", None), partial(self._build, None, self.page))

        self._leaving(begin)

    def open_case(self, folder: Path) -> None:
        self._leaving(partial(self.host.open_case, folder))

    def take(self, paths: list[Path]) -> None:
        """A case is opened; anything else goes to the Data page, where nothing is stored until the user says so."""
        cases = [
            path if path.is_dir() else path.parent
            for path in paths
            if (path / "case.json").is_file() or path.name == "case.json"
        ]
        if cases:
            self.open_case(cases[0])
        elif self.host.session and self.host.step is not Step.DATA:
            answers = {"Add to this case": partial(self._add, paths), "Start a new case": partial(self.new_case, paths)}
            ask(self, "Whose files are these?", f"The open case is {self._patient}.", answers)
        else:
            self._add(paths) if self.host.step else self.new_case(paths)

    def show_exception(self, kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        """For `sys.excepthook`. A fault in painting repeats with every repaint, and one dialog is enough."""
        if not any(dialog.isVisible() for dialog in self.findChildren(QMessageBox)):
            self.host.report_error(error)

    def dragEnterEvent(self, event: QDragEnterEvent | None) -> None:
        if event and _paths(event) and not self.host.doing:
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent | None) -> None:
        if event:
            self.take(_paths(event))

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if event and not self._may_close and self._losses():
            event.ignore()
            self._leaving(self.shut)
            return
        self._finish_typing()
        if self.header.isHidden():
            self._present(False)
        self.host.preferences.set("layout/window", self.saveGeometry())
        self.host.worker.stop()
        self.host.background.close()
        self.host.head_start.drop()
        for page in self.pages.values():
            page.release()
        self.host.release_case()

    def _edit_archives(self) -> None:
        from .dialogs.archives import edit_archives  # the start page should not wait for the core

        edit_archives(self.host, self)

    def shut(self) -> None:
        """Close without a question."""
        self._may_close = True
        self.close()

    @property
    def _patient(self) -> str:
        return f"{self.header.name.text()} · {self.header.identifier.text()}"

    def _present(self, is_on: bool) -> None:
        """The page then says itself whose case it shows."""
        for part in (self.menus, self.header):
            part.setHidden(is_on)
        state, full = self.windowState(), Qt.WindowState.WindowFullScreen
        self.setWindowState(state | full if is_on else state & ~full)

    def _start_page(self) -> StartPage:
        return StartPage(self.host, self.new_case, self._ask_for_case, self.open_cohort)

    def _close_case(self) -> None:
        self.host.close_case()
        self.go(None)

    def _finish_typing(self) -> None:
        """A field stores its text when it loses the focus, which must not happen while the pages change."""
        if field := self.focusWidget():
            field.clearFocus()

    def _losses(self) -> list[str]:
        working = [f"{self.host.doing} will be stopped."] if self.host.worker.is_busy else []
        marks = session.book.unsaved if (session := self.host.session) and not session.book.save() else ""
        return [*working, *filter(None, (marks, *(page.unsaved for page in self.pages.values())))]

    def _guard(self, work: Callable[[], None], stored: Step | None) -> None:
        if losses := [page.unsaved for step, page in self.pages.items() if page.unsaved and step is not stored]:
            confirm(self, "Go on without your changes?", " ".join(losses), "Go on", work)
        else:
            work()

    def _leaving(self, action: Callable[[], object]) -> None:
        def leave() -> None:
            self._finish_typing()
            self.host.abandon()
            action()

        if losses := self._losses():
            confirm(self, "Leave this case?", " ".join(losses), "Leave", leave)
        else:
            leave()

    def _build(self, step: Step | None, waiting: Page, loaded: tuple[Any, Any]) -> None:
        if self.pages.get(step) is waiting:
            module, data = loaded
            self._put(step, module.build(self.host, data))
            if step is self.host.step:
                self.go(step)
            self._hand_over()

    def _add(self, paths: Sequence[Path]) -> None:
        self._dropped += paths
        self.go(Step.DATA)
        self._hand_over()

    def _hand_over(self) -> None:
        if self._dropped and (add := getattr(self.pages.get(Step.DATA), "add", None)):
            add(self._dropped)
            self._dropped = []

    def _put(self, step: Step | None, page: Page) -> None:
        self._discard(step)
        self.pages[step] = page
        self._stack.addWidget(page)

    def _discard(self, step: Step | None) -> None:
        if (page := self.pages.pop(step, None)) is not None:
            page.release()
            self._stack.removeWidget(page)
            page.deleteLater()

    def _drop_pages(self) -> None:
        """So that nothing of the previous patient, or of an earlier result, can stay behind."""
        for step in list(self.pages):
            self._discard(step)
        # Pages are full of cycles, and Python would let the images of many cases pile up before it looks for those.
        QTimer.singleShot(_COLLECT_MS, gc.collect)

    def _drop_pages_with_masks(self) -> None:
        for step in (Step.DATA, Step.ANATOMY, Step.READING, Step.MAPPING, Step.REVIEW):
            if step in self.pages and not self.pages[step].unsaved:
                self._discard(step)

    def _drop_pages_with_responses(self) -> None:
        for step in (Step.READING, Step.REVIEW):
            self._discard(step)

    def _commands(self) -> Commands:
        host, page = self.host, self.pages.get(self.host.step)
        commands: dict[str, Callable[[], object]] = {
            "new": self.new_case,
            "open": self._ask_for_case,
            "cohort": self.open_cohort,
            "archives": self._edit_archives,
            "demo": partial(self._leaving, host.make_demo),
            "save_stimulus": self._save_stimulus,
            "quit": self.close,
            "radiological": partial(self._prefer, "neurological", False),
            "neurological": partial(self._prefer, "neurological", True),
            "dark": partial(self._prefer, "theme", "dark"),
            "light": partial(self._prefer, "theme", "light"),
            "manual": self._show_manual,
            "glossary": partial(self._show_manual, "glossary"),
            "keys": partial(show_message, self, "Mouse and keys", KEYS, error=False),
            "about": lambda: AboutDialog(self, host).open(),
        }
        if not isinstance(page, StartPage):
            commands["close"] = partial(self._leaving, self._close_case)
        if host.worker.is_busy:
            commands["cancel"] = host.cancel
        if session := host.session:
            commands |= {step.value: partial(self.go, step) for step in session.statuses}
            commands[Step.MAPPING] = partial(self.go, Step.MAPPING)
            name = session.record.latest or session.protocol
            commands["analyze"] = lambda: host.analyze_again(name, host.settings(name, session.protocol))
            commands |= {**visits.commands(self, host), **norms.commands(self, host)}
            commands["save_picture"] = lambda: saving.save_picture(self, host, self._picture())
            if clipboard := QGuiApplication.clipboard():
                commands["copy_picture"] = lambda: clipboard.setPixmap(self._picture())
                commands["copy_script"] = lambda: clipboard.setText(session.script())
        return commands | (page.commands if page else {})

    def _picture(self) -> QPixmap:
        record = self.host.case.record
        stamps = (" · SIMULATED" if record.simulated else "") + (
            " · TEMPLATE BRAIN" if record.inputs.shows_template else ""
        )
        return saving.signed(self.page.picture(), self._patient + stamps)

    def _prefer(self, key: str, value: object) -> None:
        self.host.preferences.set(key, value)
        application: object = QApplication.instance()
        if key == "theme" and isinstance(application, QApplication):
            apply_theme(application, str(value))
        self.refresh()

    def _show_manual(self, topic: str | None = None) -> None:
        from .dialogs.manual import ManualDialog  # the start page should not wait for its parser
        from .manual import page_for

        is_cohort = self.host.step is None and not isinstance(self.page, StartPage)
        dialog = self.findChild(ManualDialog) or ManualDialog(self)
        dialog.show_page(page_for(topic or ("cohorts" if is_cohort else self.host.step)))

    def _list_recent(self) -> None:
        self.menus.recent.clear()
        for folder in self.host.preferences.recent:
            self.menus.recent.addAction(without_mnemonic(str(folder)), partial(self.open_case, folder))

    def _save_stimulus(self) -> None:
        from megconn_core.stimulus import write_stimulus

        start = Path(self.host.preferences.get("export_folder", str(Path.home()))) / "tone-40hz.wav"
        kinds = "One tone, 1 s (*.wav)", "The whole session, 6 min (*.wav)"
        name, kind = QFileDialog.getSaveFileName(self, "Save the stroke protocol’s sound", str(start), ";;".join(kinds))
        if name:
            path = Path(name if name.lower().endswith(".wav") else f"{name}.wav")
            try:
                write_stimulus(path, session=kind == kinds[1])
            except InputError as error:
                self.host.report_error(error)

    def _ask_for_case(self) -> None:
        if folder := QFileDialog.getExistingDirectory(
            self, "Open a case folder", str(self.host.preferences.cases_folder)
        ):
            self.open_case(Path(folder))


def _load(step: str, session: Any) -> tuple[Any, Any]:
    module = import_module(f".pages.{step}", __package__)
    return module, module.load(session)


def _paths(event: QDropEvent) -> list[Path]:
    data = event.mimeData()
    return [Path(url.toLocalFile()) for url in data.urls() if url.isLocalFile()] if data else []
