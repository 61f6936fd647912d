"""The numbers that follow the brush."""

from collections.abc import Callable

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QGridLayout, QWidget

from megconn_core.geometry import Volume
from megconn_core.report import wording
from megconn_core.result import Preview, Table
from megconn_core.steps import Standing, Step

from ...host import Host
from ...models.masks import MasksModel
from ...signals import Signal
from ...widgets import Item, button, column, finding_labels, label, refill

_PREVIEW = (
    "Preview, with the earlier fit to the template. It has no intervals, and head position and noise make such "
    "differences too. Only the full update can state a finding."
)


class LiveNumbers(QWidget):
    changed = Signal()

    def __init__(self, host: Host, model: MasksModel) -> None:
        super().__init__()
        self._host, self._model = host, model
        self._previewer: Callable[[Volume], Preview] | None = None
        self._is_ready, self._is_computing, self._is_wanted = False, False, False
        self._shown: object = None
        self.state, self._numbers = label(role="muted", wrap=True), column(spacing=4)
        self.update_button = button(
            "Full update", self._update, "Fit the template anew around the mask, and analyze", "primary"
        )
        self.setLayout(column(label("NUMBERS", "heading"), self._numbers, self.state, self.update_button))

    @property
    def is_idle(self) -> bool:
        return self._is_ready and not self._is_computing

    def start(self) -> None:
        self._is_ready = False
        self._host.later(self, self._model.previewer, self._made)

    def follow(self) -> None:
        """Strokes that come while one is being computed are taken together."""
        self._is_wanted = True
        if self._previewer and not self._is_computing:
            previewer, lesion, self._is_wanted = self._previewer, self._model.lesion(), False
            self._is_computing = True
            self._host.later(self, lambda: previewer(lesion) if lesion else None, self._computed)

    def refresh(self) -> None:
        session, preview = self._host.case, self._model.preview
        is_current = session.standing(Step.ANALYSIS) is Standing.DONE and self._host.saver.is_idle
        if not self._is_ready:
            state = "Loading the result…"
        elif self._previewer is None:
            state = "Once the case is analyzed as it stands, its contrasts follow each stroke here."
        elif preview is None:
            state = "The contrasts appear once there is a mask with the role tumor or lesion."
        else:
            state = (
                "Following the mask…"
                if self._is_computing
                else "These are the result’s own numbers. Review has its findings."
                if is_current
                else _PREVIEW
            )
        self.state.setText(state)
        self.update_button.setEnabled(not (self._host.doing or is_current) and bool(session.record.inputs.meg))
        if (shown := (preview, is_current)) != self._shown:
            self._shown = shown
            review = self._model.review
            warnings = (
                [each for each in review.results[session.protocol].findings if each.code == "too-short"]
                if preview
                else []
            )
            badge = [] if is_current or not preview else [label("PREVIEW", "badge")]
            parts: list[Item] = (
                [
                    label(preview.table.caption, wrap=True),
                    _grid(preview.table),
                    *finding_labels((*warnings, *preview.findings)),
                ]
                if preview
                else []
            )
            refill(self._numbers, *badge, *parts)

    def _made(self, previewer: Callable[[Volume], Preview] | None) -> None:
        self._previewer, self._is_ready = previewer, True
        if previewer is None:
            self._model.show_preview(None)
        self.follow()
        self.changed.emit()

    def _computed(self, preview: Preview | None) -> None:
        self._is_computing = False
        self._model.show_preview(preview)
        if self._is_wanted:
            self.follow()
        self.changed.emit()

    def _update(self) -> None:
        session = self._host.case
        self._host.analyze(session.protocol, session.record.settings.get(session.protocol, {}))


def _grid(table: Table) -> QGridLayout:
    grid = QGridLayout()
    grid.setVerticalSpacing(3)
    grid.setHorizontalSpacing(4)
    cells = [
        [wording.cell(value, each.format) for value, each in zip(line, table.columns, strict=True)]
        for line in table.rows
    ]
    for line, texts in enumerate([[each.label for each in table.columns], *cells]):
        for place, text in enumerate(texts):
            side = Qt.AlignmentFlag.AlignRight if place else Qt.AlignmentFlag.AlignLeft
            widget = label(text, "" if line and place else "muted")
            widget.setAlignment(side | Qt.AlignmentFlag.AlignBottom)
            grid.addWidget(widget, line, place)
    return grid
