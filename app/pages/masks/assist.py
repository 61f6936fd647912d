"""The controls of the assisted outline."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtWidgets import QWidget

from ...host import Host
from ...models.assistant import Clicks, Proposal
from ...models.masks import MasksModel, Pen
from ...widgets import button, column, frame, label, row
from .tools import HINTS, Act

_STEPS = 2  # of tolerance, for one press
_LEGEND = "Click Inside, and then the lesion, for a proposal in 3D."


class Assist(QWidget):
    def __init__(self, host: Host, model: MasksModel, act: Act) -> None:
        super().__init__()
        self._host, self._model, self._act, self._is_computing = host, model, act, False
        assistant = model.assistant
        self.pens = {
            pen: button(pen.capitalize(), partial(act, partial(model.choose_pen, pen)), HINTS[pen], "tool")
            for pen in (Pen.INSIDE, Pen.OUTSIDE)
        }
        for each in self.pens.values():
            each.setCheckable(True)
        actions: dict[str, tuple[Callable[[], object], str]] = {
            "Tighter": (partial(assistant.loosen, -_STEPS), "Allow less difference in brightness"),
            "Looser": (partial(assistant.loosen, _STEPS), "Allow more difference in brightness"),
            "Undo click": (assistant.take_back, "Take the last click back"),
            "Discard": (model.drop_proposal, "Drop the proposal and its clicks"),
            "Accept": (model.accept_proposal, "Add the proposal to the chosen mask"),
        }
        self.buttons = {text: button(text, partial(act, do), tip, "tool") for text, (do, tip) in actions.items()}
        parts = list(self.buttons.values())
        self._actions = frame(column(row(*parts[:3], spacing=4), row(*parts[3:], spacing=4), spacing=4))
        self.state = label(role="muted", wrap=True)
        pens = row(*self.pens.values(), spacing=4)
        self.setLayout(column(label("ASSISTED OUTLINE", "heading"), pens, self.state, self._actions, spacing=4))

    def refresh(self) -> None:
        model, assistant = self._model, self._model.assistant
        if not (assistant.is_current or self._is_computing):
            self._is_computing = True
            self._host.later(self, assistant.task(), partial(self._computed, assistant.clicks))
        for pen, each in self.pens.items():
            each.setChecked(pen is model.pen)
        shown = assistant.shown if assistant.is_current else None
        found = shown and f"Proposal: {shown.region.mask.volume_ml:.1f} mL, by brightness alone. Check every slice."
        self.state.setText(found or (_LEGEND if assistant.is_current else "Outlining…"))
        self._actions.setVisible(bool(assistant.clicks.points))
        self.buttons["Accept"].setEnabled(shown is not None)

    def _computed(self, clicks: Clicks, found: Proposal | None) -> None:
        self._is_computing = False
        self._act(partial(self._model.show_proposal, clicks, found))
