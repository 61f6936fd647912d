"""The controls of the assisted outline."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtWidgets import QMenu, QWidget

from megconn_core.masks.clusters import TISSUE_NAMES
from megconn_core.report.orientation import Side

from ...host import Host
from ...models.assistant import Clicks, Proposal
from ...models.clustering import Clustering
from ...models.masks import MasksModel, Pen
from ...widgets import button, check_box, column, finding_labels, frame, label, refill, row
from .tools import HINTS, Act

_STEPS = 2  # for one press
_SPECK_ML = 0.05
_LEGEND = "Click Inside, and then the lesion, for a proposal in 3D."
_CLUSTERS = "Sort the brain into five classes by T1 and FLAIR, and propose the lesion in one hemisphere"


class Assist(QWidget):
    def __init__(self, host: Host, model: MasksModel, act: Act) -> None:
        super().__init__()
        self._host, self._model, self._act, self._is_computing = host, model, act, False
        self._clustering, self._is_clustering = Clustering(model.review, model.images), False
        self.pens = {
            pen: button(pen.capitalize(), partial(act, partial(model.choose_pen, pen)), HINTS[pen], "tool")
            for pen in (Pen.INSIDE, Pen.OUTSIDE)
        }
        for each in self.pens.values():
            each.setCheckable(True)
        has_flair = self._clustering.flair is not None
        cluster = button("Cluster", tip=_CLUSTERS + (". Add a FLAIR first" if not has_flair else ""), role="tool")
        self.cluster_menu = QMenu(self)
        for side in Side:
            self.cluster_menu.addAction(f"{side.capitalize()} hemisphere", partial(self._cluster, side.value))
        cluster.setMenu(self.cluster_menu)
        cluster.setEnabled(has_flair)
        self.classes = {number: check_box(words, False, self._classes_chosen) for number, words in TISSUE_NAMES.items()}
        actions: dict[str, tuple[Callable[[], object], str]] = {
            "Tighter": (lambda: model.assistant.loosen(-_STEPS), "Move the border about 1 mm inward"),
            "Looser": (lambda: model.assistant.loosen(_STEPS), "Move the border about 1 mm outward"),
            "Undo click": (lambda: model.assistant.take_back(), "Take the last click or stroke back"),
            "Discard": (partial(self._end, model.drop_proposal), "Drop the proposal"),
            "Accept": (partial(self._end, model.accept_proposal), "Add the proposal to the chosen mask"),
        }
        self.buttons = {text: button(text, partial(act, do), tip, "tool") for text, (do, tip) in actions.items()}
        parts, self._findings = list(self.buttons.values()), column()
        self._for_clicks, self._for_any = frame(row(*parts[:3], spacing=4)), frame(row(*parts[3:], spacing=4))
        self._for_clusters = frame(column(*self.classes.values(), self._findings, spacing=2))
        self.state = label(role="muted", wrap=True)
        pens, heading = row(*self.pens.values(), cluster, spacing=4), label("ASSISTED OUTLINE", "heading")
        self.setLayout(
            column(heading, pens, self.state, self._for_clicks, self._for_clusters, self._for_any, spacing=4)
        )

    def refresh(self) -> None:
        model, assistant, clustering = self._model, self._model.assistant, self._clustering
        if not (assistant.is_current or self._is_computing):
            self._is_computing = True
            self._host.later_or_none(self, assistant.task(), partial(self._computed, assistant.clicks))
        if assistant.clicks.strokes:
            clustering.side = None
        for pen, each in self.pens.items():
            each.setChecked(pen is model.pen)
        is_waiting = not assistant.is_current or self._is_clustering
        self.state.setText("Outlining…" if is_waiting else self._state)
        self._for_clicks.setVisible(bool(assistant.clicks.strokes))
        self._for_clusters.setVisible(bool(clustering.side and clustering.tissues))
        self._for_clusters.setEnabled(not is_waiting)
        self._for_any.setVisible(bool(assistant.clicks.strokes or clustering.side))
        for number, box in self.classes.items():
            box.setChecked(number in clustering.chosen_classes)
        self.buttons["Accept"].setEnabled(model.proposal is not None and not is_waiting)

    @property
    def _state(self) -> str:
        model, side = self._model, self._clustering.side
        if not model.proposal:
            return f"Nothing is proposed on the {side}. Faint lesions and old cavities are missed." if side else _LEGEND
        if not side and model.proposal.region.mask.volume_ml < _SPECK_ML:
            return "Nothing stands out here. Drag across the lesion with Inside, or show another scan."
        scan = model.assisted_on.label if model.assisted_on else "T1"
        basis = f"these classes in the {side} hemisphere" if side else f"the brightness of the {scan} alone"
        return f"Proposal: {model.proposal.region.mask.volume_ml:.1f} mL, by {basis}. Check every slice."

    def _computed(self, clicks: Clicks, found: Proposal | None) -> None:
        self._is_computing = False
        self._act(partial(self._model.show_proposal, clicks, found))

    def _end(self, action: Callable[[], None]) -> None:
        self._clustering.side = None
        action()

    def _classes_chosen(self, _: bool) -> None:
        self._clustering.classes = frozenset(number for number, box in self.classes.items() if box.isChecked())
        self._cluster(self._clustering.side)

    def _cluster(self, side: str | None) -> None:
        clustering = self._clustering

        def show(found: Proposal | None) -> None:
            self._is_clustering = False
            refill(self._findings, *finding_labels(clustering.tissues.findings if clustering.tissues else ()))
            self._act(partial(self._model.show_clustered, found if clustering.side == side else None))

        def failed(error: BaseException) -> None:
            clustering.side = None
            show(None)
            self._host.report_error(error)

        clustering.side, self._is_clustering = side, True
        self._host.background.run(self, clustering.task(), show, failed)
        self._act(self._model.drop_proposal)
