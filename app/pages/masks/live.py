"""The numbers that follow the brush."""

from collections.abc import Callable

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QGridLayout, QWidget

from megconn_core.anatomy.coregistration import UNPLACED_LANDMARKS
from megconn_core.geometry import Volume
from megconn_core.report import wording
from megconn_core.result import Preview, Table
from megconn_core.steps import Standing, Step

from ...host import Host
from ...models.masks import MasksModel
from ...signals import Signal
from ...views.keys import named_outline
from ...widgets import STRETCH, Item, button, column, finding_labels, label, refill, row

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
        self._is_ready, self._is_computing = False, False
        self._followed: int | None = None  # these two are counts of the model's lesion edits
        self._saved = model.lesion_edits
        self._shown: object = None
        self.state, self._numbers = label(role="muted", wrap=True), column(spacing=4)
        self.update_button = button(
            "Full update", self._update, "Analyze again all that the changes have outdated", "primary"
        )
        # It keeps its room, so that the numbers stay where they are.
        self.badge = label("PREVIEW", "badge")
        policy = self.badge.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        self.badge.setSizePolicy(policy)
        heading = row(label("NUMBERS", "heading"), STRETCH, self.badge)
        self.setLayout(column(heading, self._numbers, self.update_button, self.state))

    @property
    def is_idle(self) -> bool:
        return self._is_ready and not self._is_computing

    def start(self) -> None:
        self._is_ready = False
        self._host.later_or_none(self, self._model.previewer, self._made)

    def follow(self) -> None:
        """Strokes that come while one is being computed are taken together."""
        if self._previewer and not self._is_computing and self._followed != self._model.lesion_edits:
            previewer, lesion, self._followed = self._previewer, self._model.lesion(), self._model.lesion_edits
            self._is_computing = True
            self._host.later_or_none(self, lambda: previewer(lesion) if lesion else None, self._computed)

    def refresh(self) -> None:
        session, preview = self._host.case, self._model.preview
        if self._host.saver.is_idle and not self._host.save_failed:
            self._saved = self._model.lesion_edits
        is_saved, stale = self._saved == self._model.lesion_edits, session.review.stale if session.review else {}
        is_current, is_done = (
            is_saved and session.previewed not in stale,
            session.standing(Step.ANALYSIS) is Standing.DONE,
        )
        if not self._is_ready:
            state = "Loading the result…"
        elif self._previewer is None:
            state = (
                "Once the tumor protocol has been run on the case as it stands, its contrasts follow each stroke here."
            )
        elif preview is None and not self._is_computing:
            state = "The contrasts appear once there is a mask with the role tumor or lesion."
        elif self._is_computing:
            state = "Following the mask…"
        else:
            state = "These are the result’s own numbers. Review has its findings." if is_current else _PREVIEW
        self.state.setText(state)
        self.update_button.setEnabled(
            not (self._host.doing or (is_saved and is_done)) and bool(session.record.inputs.meg)
        )
        self.badge.setVisible(preview is not None and (self._is_computing or not is_current))
        if preview is not self._shown:
            self._shown = preview
            refill(self._numbers, *(self._parts(preview) if preview else ()))

    def _parts(self, preview: Preview) -> list[Item]:
        result = self._model.review.results[self._host.case.previewed]
        warnings = [each for each in result.findings if each.code in ("too-short", UNPLACED_LANDMARKS)]
        return [
            label(preview.table.caption, wrap=True),
            _grid(preview.table),
            4,
            *(named_outline(region, "muted") for region in self._model.outlines),
            *finding_labels((*warnings, *preview.findings)),
        ]

    def _made(self, previewer: Callable[[Volume], Preview] | None) -> None:
        self._previewer, self._is_ready, self._followed = previewer, True, None
        if previewer is None:
            self._model.show_preview(None)
        self.follow()
        self.changed.emit()

    def _computed(self, preview: Preview | None) -> None:
        self._is_computing = False
        self._model.show_preview(preview if self._previewer else None)
        self.follow()
        self.changed.emit()

    def _update(self) -> None:
        self._host.finish_saving()
        session = self._host.case
        if stale := session.out_of_date:
            self._host.update_all(session.previewed if session.previewed in stale else stale[-1])
        else:
            derived = session.review.stale if session.review else {}
            self._host.analyze_again(next(iter(derived), session.record.latest or session.protocol))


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
            widget = label(text, "" if line else "muted")
            widget.setAlignment(side | Qt.AlignmentFlag.AlignBottom)
            grid.addWidget(widget, line, place)
    return grid
