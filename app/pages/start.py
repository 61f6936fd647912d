"""What the window shows with no case open."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QIcon
from PyQt6.QtWidgets import QFileDialog, QPushButton

from megconn_core.case_list import case_folders, listed_cases

from ..host import Host
from ..theme import ICONS
from ..views.case_table import CaseTable
from ..widgets import STRETCH, Line, button, centered, choose_one, column, label, row
from .page import Page


class StartPage(Page):
    def __init__(
        self,
        host: Host,
        new_case: Callable[[], object],
        open_case: Callable[[], object],
        open_cohort: Callable[[], object],
    ) -> None:
        super().__init__(host)
        icon = label()
        icon.setPixmap(QIcon(str(ICONS / "megconn.svg")).pixmap(72, 72))
        name = column(
            label("megconn", "brand"), label("MEG activity and connectivity on the patient’s own brain"), spacing=0
        )
        self.new_button = _tile("New case", "From a MEG recording and a T1. Or drop them on this window.", new_case)
        self.open_button = _tile("Open a case", "Go on with a case folder that megconn has made.", open_case)
        self.cohort_button = _tile("Cohort", "Group statistics and norms, from a table of subjects.", open_cohort)
        self.demo_button = _tile("Demo", "A simulated patient with a tumor. It takes about a minute.", host.make_demo)
        self.others_button = button("Other simulated patients…", self._ask_for_demo, role="tool")
        self._tiles = self.new_button, self.open_button, self.cohort_button, self.demo_button
        self.cases = CaseTable(host.open_case, self._ask_for_folder)
        top = row(icon, name, STRETCH, column(STRETCH, self.others_button), spacing=18)
        lines = column(top, 8, row(*self._tiles, spacing=12), self.cases, margins=(0, 18, 0, 14))
        lines.setStretchFactor(self.cases, 1)
        self.setLayout(centered(lines, 1040))

    def entered(self) -> None:
        """The cases are read on the thread, since a network drive may be slow. No list of them is kept."""
        folder, others = self.host.preferences.cases_folder.absolute(), self.host.preferences.opened
        show = partial(self.cases.show_cases, folder=folder)
        self.host.later(self, lambda: listed_cases([*case_folders(folder), *others]), show)
        self.cases.search.setFocus()

    def refresh(self) -> None:
        for each in (*self._tiles, self.others_button, self.cases):
            each.setEnabled(not self.host.doing)

    def _ask_for_folder(self) -> None:
        preferences = self.host.preferences
        if place := QFileDialog.getExistingDirectory(self, "The folder of your cases", str(preferences.cases_folder)):
            preferences.set("cases_folder", place)
            self.entered()

    def _ask_for_demo(self) -> None:
        """The protocols are loaded only now, since this page must not wait for them."""

        def load() -> dict[str, str]:
            from megconn_core.simulate.demo import WORK_UP, demo_protocols

            first = {WORK_UP: f"{WORK_UP.capitalize()}: a tumor, spikes, a hub, both hands and language"}
            return first | {name: name.capitalize() for name in demo_protocols() if name not in first}

        def ask(demos: dict[str, str]) -> None:
            choose_one(self, "Which simulated patient is to be made?", demos, "Make the demo", self.host.make_demo)

        self.host.on_thread("Loading the demos", load, ask)


def _tile(title: str, text: str, action: Callable[[], object]) -> QPushButton:
    tile = button("", action, role="tile")
    tile.setAccessibleName(title)
    tile.setFixedHeight(88)
    tile.setCursor(Qt.CursorShape.PointingHandCursor)
    lines = Line(title, "title"), label(text, "muted", wrap=True)
    tile.setLayout(column(STRETCH, *lines, STRETCH, spacing=3, margins=(16, 4, 16, 4)))
    return tile
