"""What every page is, and the page that stands in for one that cannot be shown yet."""

from collections.abc import Callable

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QPixmap
from PyQt6.QtWidgets import QSplitter, QWidget

from megconn_core.errors import InputError
from megconn_core.steps import Standing, Step

from ..host import Host
from ..widgets import STRETCH, Item, button, centered, column, frame, label, row, scrolling, timer

_PATIENCE_MS = 400


class Page(QWidget):
    def __init__(self, host: Host) -> None:
        super().__init__()
        self.host = host
        self.commands: dict[str, Callable[[], object]] = {}  # by the names in `menus`

    def refresh(self) -> None:
        """Show the case as it is now."""

    def act(self, action: Callable[[], object], *_: object) -> None:
        """Do what a control asks for, and show the outcome or the refusal. A signal's own arguments are dropped."""
        try:
            action()
        except InputError as error:
            self.host.report_error(error)
        self.refresh()

    def entered(self) -> None:
        """The user has come to this page."""

    def release(self) -> None:
        """Give up what must not be left to the garbage collector."""

    @property
    def unsaved(self) -> str:
        """What would be lost if the page were dropped, in words."""
        return ""

    def picture(self) -> QPixmap:
        return self.grab()

    def split(self, key: str, *parts: tuple[QWidget, int]) -> QSplitter:
        """Side by side, each with its first width; the one with 0 takes the rest. The user's widths are remembered."""
        splitter = QSplitter()
        splitter.setChildrenCollapsible(False)
        for index, (part, width) in enumerate(parts):
            part.setMinimumWidth(width)
            splitter.addWidget(part)
            splitter.setStretchFactor(index, int(width == 0))
        splitter.setSizes([width or 600 for _, width in parts])
        self.host.preferences.remember(splitter, key)
        return splitter


def panel(*items: Item) -> QWidget:
    """A side panel, which scrolls on a small screen."""
    return scrolling(frame(column(*items, margins=(14, 2, 10, 10))))


class Notice(Page):
    def __init__(
        self, host: Host, title: str, text: str = "", verb: str = "", action: Callable[[], object] | None = None
    ) -> None:
        super().__init__(host)
        self._title, self._text, self._usual = label(role="page", wrap=True), label(wrap=True), (title, text)
        self._stages: list[str] = []
        for line in (self._title, self._text):
            line.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.button, self._has_action = button(verb, action, role="primary"), action is not None
        lines = column(90, self._title, self._text, row(STRETCH, self.button, STRETCH), STRETCH, spacing=14)
        self.setLayout(centered(lines, 560))
        host.worker.progressed.connect(self._progressed)

    def refresh(self) -> None:
        """While there is work in hand, it lists the stages so far."""
        doing = self.host.doing
        self._stages = self._stages if doing else []
        stages = [f"✓  {stage}" for stage in self._stages[:-1]] + [f"{stage}…" for stage in self._stages[-1:]]
        title, text = (f"{doing}…", "\n".join(stages)) if doing else self._usual
        self._title.setText(title)
        self._text.setText(text)
        self.button.setVisible(self._has_action and not doing)

    def _progressed(self, stage: str, fraction: float) -> None:
        if self._stages[-1:] != [stage]:
            self._stages = [*(each for each in self._stages if each != stage), stage]
            self.refresh()


class Opening(Notice):
    """Stands in for a page that is being read. It says so only if that lasts, so that no words flash by."""

    def __init__(self, host: Host) -> None:
        super().__init__(host, "")
        timer(self, _PATIENCE_MS, self._say_so).start()

    def _say_so(self) -> None:
        self._usual = "", "Opening…"
        self.refresh()


def not_prepared(host: Host, step: Step, analysis: str = "") -> Notice:
    from megconn_core.case.withheld import WITHHELD  # the start page should not wait for the core

    if any(run.path == WITHHELD for run in host.case.record.inputs.meg):
        return Notice(host, "This is a de-identified copy", "It has no recordings. Check this step in the original.")
    text = (
        host.case.damage or "megconn finds the brain and the scalp, places the MEG on the MRI, and examines each run."
    )
    titles = {Standing.STALE: "Out of date", Standing.OPEN: "Not prepared yet"}
    is_gone = step is Step.CLEANING and host.case.standing(step) not in titles
    usual = "The traces are no longer in the cache" if is_gone else titles[Standing.OPEN]
    title = titles.get(host.case.standing(step), usual)
    return Notice(host, title, text, "Prepare anatomy and cleaning", lambda: host.prepare(step, analysis or None))
