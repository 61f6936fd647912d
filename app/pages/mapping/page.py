"""The step's two tabs. The events are read only when theirs is shown, since that reads every run."""

from functools import partial

from PyQt6.QtWidgets import QTabWidget, QWidget

from ...host import Host
from ...models.mapping.events import EventsModel
from ...models.mapping.responses import Item, ResponsesModel
from ...models.session import Session
from ...widgets import column, frame, refill
from ..page import Notice, Page
from .events import Events
from .responses import Responses

EVENTS, RESPONSES = range(2)


def load(session: Session) -> ResponsesModel | None:
    has_result = session.review and any(name in session.review.results for name in session.mapped)
    return ResponsesModel(session) if has_result else None


class MappingPage(Page):
    def __init__(self, host: Host, model: ResponsesModel | None) -> None:
        super().__init__(host)
        self.events: Events | None = None
        self.responses, self._is_reading = model and Responses(host, model), False
        self._waiting, self.tabs = Notice(host, "Reading the events…"), QTabWidget()
        self._holder = column(self._waiting)
        self._none = Notice(
            host, "No responses yet", "Say what each event was, and analyze.", "Go to Events", host.show_events
        )
        self.tabs.addTab(frame(self._holder), "Events")
        self.tabs.addTab(self.responses or self._none, "Responses")
        self.setLayout(column(self.tabs, spacing=0))
        if self.responses and model:
            seen, new = host.memory.get("response", model.items[0]), host.memory.pop("result", None)
            self.responses.choose(
                model.nearest(Item(new) if new in host.case.mapped and new != seen.analysis else seen)
            )
            self.brain = self.responses.brain
        self.tabs.setCurrentIndex(RESPONSES if model or (host.worker.is_busy and host.case.mapped) else EVENTS)
        self.tabs.currentChanged.connect(lambda _: self.refresh())

    @property
    def unsaved(self) -> str:
        return self.events.unsaved if self.events else ""

    def entered(self) -> None:
        if self.host.memory.pop("events_wanted", False):
            self.tabs.setCurrentIndex(EVENTS)

    def refresh(self) -> None:
        if self.tabs.currentIndex() == RESPONSES:
            self.commands = {}
            (self.responses or self._none).refresh()
        elif self.events:
            self.commands = self.events.commands
            self.events.refresh()
        elif not self._is_reading:
            self._is_reading = True
            self._waiting.refresh()
            self.host.later(self, partial(EventsModel, self.host.case), self._show_events)

    def release(self) -> None:
        if self.responses:
            self.responses.release()

    def _show_events(self, model: EventsModel) -> None:
        self.events = Events(self.host, model)
        refill(self._holder, self.events)
        self.refresh()


def build(host: Host, model: ResponsesModel | None) -> QWidget:
    return MappingPage(host, model)
