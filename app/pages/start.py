"""What the window shows with no case open."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QIcon
from PyQt6.QtWidgets import QPushButton

from ..host import Host
from ..theme import ICONS
from ..widgets import STRETCH, Line, button, centered, choose_one, column, frame, label, row, scrolling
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
        self.new_button = _tile("New case", "From a MEG recording and a T1. Or drop them on this window.", new_case, 96)
        self.open_button = _tile("Open a case", "Go on with a case folder that megconn has made.", open_case, 96)
        self.cohort_button = _tile("Cohort", "Group statistics and norms, from a table of subjects.", open_cohort, 96)
        self.demo_button = _tile(
            "Demo", "A simulated patient with a tumor. It takes about a minute.", host.make_demo, 96
        )
        self.others_button = button("Other simulated patients…", self._ask_for_demo, role="tool")
        self._tiles = self.new_button, self.open_button, self.cohort_button, self.demo_button
        others = row(STRETCH, self.others_button)
        self.recent_buttons = [
            _tile(patient, str(folder), partial(host.open_case, folder), 52)
            for folder in host.preferences.recent
            if (patient := _patient_of(folder))
        ]
        recent = [label("RECENT CASES", "heading"), *self.recent_buttons] if self.recent_buttons else []
        tiles = row(*self._tiles, spacing=12)
        lines = column(
            STRETCH, 20, row(icon, name, STRETCH, spacing=18), 22, tiles, others, 10, *recent, STRETCH, STRETCH
        )
        self.setLayout(column(scrolling(frame(centered(lines, 940)))))

    def refresh(self) -> None:
        for each in (*self._tiles, self.others_button, *self.recent_buttons):
            each.setEnabled(not self.host.doing)

    def _ask_for_demo(self) -> None:
        """The protocols are loaded only now, since this page must not wait for them."""

        def load() -> dict[str, str]:
            from megconn_core.simulate.demo import demo_protocols

            return {name: name.capitalize() for name in demo_protocols()}

        def ask(demos: dict[str, str]) -> None:
            choose_one(self, "Which simulated patient is to be made?", demos, "Make the demo", self.host.make_demo)

        self.host.on_thread("Loading the demos", load, ask)


def _tile(title: str, text: str, action: Callable[[], object], height: int) -> QPushButton:
    tile = button("", action, role="tile")
    tile.setAccessibleName(title)
    tile.setFixedHeight(height)
    tile.setCursor(Qt.CursorShape.PointingHandCursor)
    lines = (
        (Line(title, "title"), label(text, "muted", wrap=True))
        if height > 60
        else (Line(title, "strong"), Line(text, "muted"))
    )
    tile.setLayout(column(STRETCH, *lines, STRETCH, spacing=3, margins=(16, 4, 16, 4)))
    return tile


def _patient_of(folder: Path) -> str:
    """Read plainly, since the start page must not wait for the core's libraries. Empty for a case that is gone."""
    try:
        patient = json.loads((folder / "case.json").read_text(encoding="utf-8-sig"))["patient"]
        return " ".join(f"{patient['name'] or 'Name not given'} · ID {patient['id'] or 'not given'}".split())
    except (OSError, ValueError, LookupError, TypeError):
        return ""
