"""The result's own ranking of places in the current band."""

from PyQt6.QtWidgets import QWidget

from megconn_core.result import Ranking, band_label

from ...models.review import ReviewModel
from ...signals import Signal
from ...views.charts import Bars
from ...widgets import STRETCH, Item, column, label, refill


class Ranks(QWidget):
    changed = Signal()

    def __init__(self, model: ReviewModel) -> None:
        super().__init__()
        self._model, self._lines = model, column(spacing=4, margins=(10, 0, 10, 10))
        self._listed: list[Ranking] = []
        self.bars: list[Bars] = []
        self.setLayout(self._lines)

    def refresh(self) -> None:
        if (rankings := self._model.rankings) == self._listed:
            return
        self._listed, self.bars = rankings, [Bars(each) for each in rankings]
        parts: list[Item] = []
        for ranking, bars in zip(rankings, self.bars, strict=True):
            bars.clicked.connect(self._jump)
            key = [f"Bar: {ranking.unit}"] + [f"|  {ranking.chance_label}"] * bool(ranking.chance_label)
            key += [f"◆  {ranking.marked_label}"] * any(bar.marked for bar in ranking.bars)
            heading = label(f"{ranking.label} in {band_label(ranking.band)}".upper(), "heading", wrap=True)
            parts += [
                heading,
                label("\n".join(key), "muted", wrap=True),
                bars,
                label(ranking.caption, "muted", wrap=True),
            ]
        refill(self._lines, *parts, STRETCH)

    def _jump(self, point: tuple[float, float, float]) -> None:
        self._model.move_cursor(point)
        self.changed.emit()
