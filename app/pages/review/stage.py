"""Full screen, for a conference: whose brain it is, and the bookmarks one after the other."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtGui import QKeySequence, QShortcut
from PyQt6.QtWidgets import QWidget

from megconn_core.report import wording
from megconn_core.result import Bookmark

from ...models.review import ReviewModel
from ...widgets import STRETCH, Line, button, column, frame, label, row

_STEPS = {"Right": 1, "Space": 1, "PgDown": 1, "Left": -1, "Backspace": -1, "PgUp": -1}  # a remote sends the Page keys
_LONGEST_CAPTION = 300  # characters; more would leave the pictures no room


class Stage(QWidget):
    """It stands in for the window's header. Its keys work only while it is on show."""

    def __init__(self, model: ReviewModel, recall: Callable[[Bookmark], None], leave: Callable[[], None]) -> None:
        super().__init__()
        self._model, self._recall = model, recall
        self.at: int | None = None  # among `bookmarks`; None before the first is shown
        self._name, self._identifier, self._count = Line(role="name"), Line(role="name"), label(role="muted")
        self._name.setMinimumWidth(120)
        self._caption = label(role="page", wrap=True)
        self.back_button = button("‹ Back", partial(self.step, -1), "The bookmark before (Left)", "tool")
        self.next_button = button("Next ›", partial(self.step, 1), "The next bookmark (Right or Space)", "tool")
        badges = (label(each, "badge") for each in wording.stamps(model.review))
        buttons = self.back_button, self.next_button, button("Leave", leave, "Leave the full screen (Esc)", "tool")
        top = row(self._name, self._identifier, *badges, STRETCH, self._count, *buttons, spacing=10)
        self.setLayout(column(frame(column(top, self._caption, spacing=2, margins=(14, 6, 8, 6)), "header")))
        for key, by in _STEPS.items():
            QShortcut(QKeySequence(key), self, partial(self.step, by))
        self.hide()

    @property
    def bookmarks(self) -> list[Bookmark]:
        """Without those whose caption was written about an earlier result."""
        review = self._model.review
        return [each for each in review.bookmarks if review.is_current(each)]

    def step(self, by: int) -> None:
        if bookmarks := self.bookmarks:
            self.at = 0 if self.at is None else min(max(self.at + by, 0), len(bookmarks) - 1)
            self._recall(bookmarks[self.at])

    def refresh(self) -> None:
        review, bookmarks = self._model.review, self.bookmarks
        self._name.setText(wording.patient_name(review.patient_name))
        self._identifier.setText(f"ID {wording.patient_id(review.patient_id)}")
        self._identifier.setMinimumWidth(min(self._identifier.sizeHint().width(), 260))
        at = self.at if self.at is not None and self.at < len(bookmarks) else None
        count = f"Bookmarks: {len(bookmarks) or 'none'}" if at is None else f"Bookmark {at + 1} of {len(bookmarks)}"
        skipped = len(review.bookmarks) - len(bookmarks)
        self._count.setText(count + (f"; {skipped} out of date and left out" if skipped else ""))
        caption = "" if at is None else wording.one_line(bookmarks[at].caption)
        self._caption.setText(caption[:_LONGEST_CAPTION] + ("…" if caption[_LONGEST_CAPTION:] else ""))
        self._caption.setVisible(bool(caption))
        self.back_button.setEnabled(bool(at))
        self.next_button.setEnabled((-1 if at is None else at) < len(bookmarks) - 1)
