"""The numbers of a planned resection, which follow the brush."""

from PyQt6.QtWidgets import QLabel, QWidget

from megconn_core.report.referral.planning import LIMITS, Planning, PlanNumbers
from megconn_core.result.acceptance import without_rejected

from ...background import Background
from ...host import Host
from ...models.masks import MasksModel
from ...widgets import column, label, refill

_EMPTY = "Draw it with any pen, or combine it with the lesion. Its numbers follow the brush."


class Plan(QWidget):
    """Without a mask of that role, nothing is shown."""

    def __init__(self, host: Host, model: MasksModel) -> None:
        super().__init__()
        self._host, self._model = host, model
        self._thread = Background()  # its own, since the tumor's contrasts may hold the other for seconds
        self._planning: tuple[object, Planning] | None = None
        self._followed: object = None
        self.numbers: PlanNumbers | None = None
        self._name, self._state = label(role="strong", wrap=True), label(role="muted", wrap=True)
        self._omission, self._lines = label(role="warning", wrap=True), column(spacing=6)
        self._values: list[tuple[str, QLabel]] = []
        heading = label("PLANNED RESECTION", "heading")
        self.setLayout(column(heading, self._name, self._omission, self._lines, self._state, spacing=4))
        self.hide()

    @property
    def is_idle(self) -> bool:
        return self._thread.is_idle

    def refresh(self) -> None:
        """Movements that come while one is being measured are taken together."""
        model, review, layer = self._model, self._host.case.review, self._model.plan
        self.setVisible(layer is not None)
        if layer is None or review is None or (model.is_drawing and not self.is_idle):
            return
        decisions = review.acceptances, review.rejections
        evidence = review.current_ids | {"subject": ""}, decisions, review.contacts, review.dipoles
        drawn = [(each.region, each.style, each.edited.volume_ml) for each in model.layers.values()]
        if (followed := (evidence, layer.style, layer.region, drawn)) == self._followed:
            return
        self._followed = followed
        plan, masks = model.as_drawn(layer), list(filter(None, map(model.as_drawn, model.layers.values())))

        def measure() -> PlanNumbers | None:
            if self._planning is None or self._planning[0] != evidence:
                self._planning = evidence, Planning(model.scene, without_rejected(review))
            return plan and self._planning[1].measure(plan, masks)

        def measured(numbers: PlanNumbers | None) -> None:
            if self._followed is followed:
                self._show(numbers)
                self.refresh()

        def failed(error: BaseException) -> None:
            measured(None)
            self._host.report_error(error)

        if model.is_drawing or self._planning is None or self._planning[0] != evidence:
            self._thread.run(self, measure, measured, failed)
        else:  # at once, or a whole stroke's numbers would wait until the 3D brain is drawn again
            self._show(measure())
            self.repaint()

    def release(self) -> None:
        self._thread.close()

    def _show(self, numbers: PlanNumbers | None) -> None:
        self.numbers, rows = numbers, numbers.rows() if numbers else []
        if [name for name, _ in rows] != [name for name, _ in self._values]:
            self._values = [(name, label(wrap=True)) for name, _ in rows]
            pairs = (column(label(name, "muted", wrap=True), value, spacing=1) for name, value in self._values)
            refill(self._lines, *pairs)
        for (_, words), (_, value) in zip(rows, self._values, strict=True):
            value.setText(words)
        self._name.setText(numbers.label if numbers else "")
        self._omission.setText(numbers.omission if numbers else "")
        for each in (self._name, self._omission):
            each.setVisible(bool(each.text()))
        self._state.setText(LIMITS if numbers else _EMPTY)
