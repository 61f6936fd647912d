"""Every band of the current measure side by side, through the one cursor."""

from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QShowEvent
from PyQt6.QtWidgets import QWidget

from megconn_core.report import wording
from megconn_core.report.colors import Overlay
from megconn_core.report.orientation import Plane

from ...models.review import ReviewModel
from ...signals import Signal
from ...views.keys import ColorBar
from ...views.slice_pane import SlicePane
from ...widgets import Line, clear, column, row


class AllBands(QWidget):
    changed = Signal()

    def __init__(self, model: ReviewModel) -> None:
        super().__init__()
        self._model = model
        self._shown_for: object = None
        self._overlays: dict[str, Overlay | None] = {}
        self._bars: dict[str, ColorBar] = {}
        self.panes: dict[tuple[str, Plane], SlicePane] = {}
        self._columns, self._note = row(spacing=5), Line(role="muted")
        layout = column(self._columns, self._note, spacing=2)
        layout.setStretch(0, 1)
        self.setLayout(layout)

    def refresh(self) -> None:
        model = self._model
        if not self.isVisible():
            return
        if model.overlay is not self._shown_for:
            self._shown_for, self._overlays = (
                model.overlay,
                {band: model.overlay_of(band) for band in model.measure_maps},
            )
            if list(self._overlays) != list(self._bars):
                self._lay_out()
            for band, overlay in self._overlays.items():
                if overlay:
                    self._bars[band].show_overlay(overlay)
            shared = len({overlay.scale for overlay in self._overlays.values() if overlay}) == 1
            own = "Each band has its own color bar: compare patterns, not colors."
            self._note.setText("All bands share one color bar." if shared else own)
        for pane in self.panes.values():
            pane.refresh()

    def showEvent(self, event: QShowEvent | None) -> None:
        self.refresh()

    def _overlay_of(self, band: str) -> Overlay | None:
        return self._overlays.get(band)

    def _lay_out(self) -> None:
        clear(self._columns)
        self._bars, self.panes = {band: ColorBar() for band in self._overlays}, {}
        for band, bar in self._bars.items():
            edges = wording.band_range(self._model.result, band) if self._model.result else ""
            title = Line(f"{wording.words(band)} {edges}", "strong")
            title.setAlignment(Qt.AlignmentFlag.AlignCenter)
            layout = column(title, spacing=3)
            for plane in Plane:
                pane = self.panes[band, plane] = SlicePane(self._model, plane, partial(self._overlay_of, band))
                pane.changed.connect(self.changed)
                layout.addWidget(pane, 1)
            layout.addWidget(bar)
            self._columns.addLayout(layout, 1)
