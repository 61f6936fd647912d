"""What may be a resection cavity, for the user to accept or reject. Without one, nothing is shown."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtWidgets import QPushButton, QWidget

from megconn_core.anatomy.head import Cavity
from megconn_core.masks.resection import Answer

from ...host import Host
from ...models.masks import MasksModel
from ...widgets import button, column, finding_labels, frame, label, refill, row
from .tools import Act

_QUESTION = "Is this a resection? A cyst, an old infarct or a dark tumor looks the same. Check every slice."
_TIPS = {
    "Show": "Take the cursor there",
    "Accept": "Make it a mask with the role resection. Sources and atlas labels leave it in the next analysis",
    "Reject": "It is no resection, and is analyzed like the rest of the brain",
}


class Cavities(QWidget):
    def __init__(self, host: Host, model: MasksModel, act: Act) -> None:
        super().__init__()
        self._host, self._model, self._act = host, model, act
        self.buttons: list[dict[str, QPushButton]] = []  # of each cavity
        self._entries = column(spacing=8)
        self._described: object = None
        self.setLayout(column(label("RESECTION", "heading"), self._entries, spacing=4))

    def refresh(self) -> None:
        self._model.follow_cavities()
        resection = self._model.resection
        if (described := (resection.answers, resection.about_plan)) != self._described:
            self._described, self.buttons = described, []
            entries = [self._entry(*each) for each in resection.answers]
            refill(self._entries, *entries, *finding_labels(resection.about_plan))
            self.setVisible(any(described))

    def _entry(self, cavity: Cavity, answer: Answer) -> QWidget:
        model = self._model
        actions = {"Show": partial(self._act, partial(model.move_cursor, cavity.center))}
        if answer in (Answer.OPEN, Answer.REJECTED):
            actions["Accept"] = partial(self._answer, partial(model.accept_cavity, cavity))
        if answer is Answer.OPEN:
            actions["Reject"] = partial(self._answer, partial(model.reject_cavity, cavity))
        self.buttons.append({text: button(text, do, _TIPS[text], "tool") for text, do in actions.items()})
        title = label(f"{cavity.place.capitalize()}, {cavity.mask.volume_ml:.0f} mL", "strong", wrap=True)
        text, role = (_QUESTION, "warning") if answer is Answer.OPEN else (f"{answer.capitalize()}.", "muted")
        return frame(column(title, label(text, role, wrap=True), row(*self.buttons[-1].values(), spacing=4), spacing=4))

    def _answer(self, give: Callable[[], None]) -> None:
        def stored() -> None:
            give()
            self._host.finish_saving()  # so that a second click cannot answer again

        self._act(stored)
