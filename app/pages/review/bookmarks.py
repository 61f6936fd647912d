"""The views that go into the report, each with its caption."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtWidgets import QFrame, QInputDialog, QPushButton, QWidget

from megconn_core.report.wording import words
from megconn_core.result import Bookmark

from ...host import Host
from ...models.review import ReviewModel
from ...widgets import STRETCH, button, column, frame, label, refill, row

_NONE = "None yet. Set up a view and press Bookmark to put it into the report, with your caption."
_OUTDATED = "The result has changed since this caption was written. It stays out of the report until you confirm it."


def ask_caption(parent: QWidget, caption: str, then: Callable[[str], object]) -> None:
    dialog = QInputDialog(parent)
    dialog.setWindowTitle("Bookmark for the report")
    dialog.setLabelText("Caption:")
    dialog.setTextValue(caption)
    dialog.resize(520, 0)
    dialog.textValueSelected.connect(lambda text: then(text.strip()))
    dialog.finished.connect(dialog.deleteLater)
    dialog.open()


class Bookmarks(QWidget):
    def __init__(self, host: Host, model: ReviewModel, recall: Callable[[Bookmark], None]) -> None:
        super().__init__()
        self._host, self._model, self._recall = host, model, recall
        self._listed: object = None
        self.buttons: list[dict[str, QPushButton]] = []
        self._cards = column(margins=(8, 8, 8, 8))
        self.setLayout(self._cards)

    def refresh(self) -> None:
        review = self._model.review
        if (listed := [(each, review.is_current(each)) for each in review.bookmarks]) != self._listed:
            self._listed, self.buttons = listed, []
            cards = [self._card(index, *each) for index, each in enumerate(listed)]
            refill(self._cards, *(cards or [label(_NONE, "muted", wrap=True)]), STRETCH)

    def _card(self, index: int, bookmark: Bookmark, is_current: bool) -> QFrame:
        session, result = self._host.case, self._model.review.results.get(bookmark.result)
        shown = result.maps.get(bookmark.map) if result else None
        subject = (
            f"{shown.label} · {words(shown.band)}"
            if shown
            else "Connectivity"
            if bookmark.seed
            else "A map that is gone"
            if bookmark.map
            else "No map"
        )
        if (count := sum(not each.is_hidden for each in bookmark.all_layers)) > 1:
            subject = f"{count} maps together"

        def recaption(caption: str) -> None:
            self._host.edit(partial(session.change_bookmark, index, caption=caption))

        actions: dict[str, Callable[[], object]] = {
            "Show": partial(self._recall, bookmark),
            "Caption…" if is_current else "Confirm…": partial(ask_caption, self, bookmark.caption, recaption),
            "Remove": partial(self._host.edit, partial(session.remove_bookmark, index)),
        }
        self.buttons.append({text: button(text, action, role="small") for text, action in actions.items()})
        lines = [label(bookmark.caption or "No caption", wrap=True), label(subject, "muted", wrap=True)]
        lines += [] if is_current else [label(_OUTDATED, "warning", wrap=True)]
        return frame(
            column(*lines, row(*self.buttons[-1].values(), spacing=4), spacing=4, margins=(10, 8, 10, 8)), "card"
        )
