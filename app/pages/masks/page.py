"""The page's layout, and the way from a stroke to the stored mask and the numbers."""

from collections.abc import Callable
from functools import partial

from megconn_core.steps import Step
from megconn_core.words import listed

from ...host import Host
from ...models.masks import MasksModel
from ...models.session import Session
from ...views.brain_pane import BrainPane
from ...views.image_bar import ImageBar
from ...views.viewer import Viewer
from ...widgets import STRETCH, column, finding_labels, label, refill, row
from ..page import Page, not_prepared, panel
from .assist import Assist
from .drawing_pane import DrawingPane
from .files import Files
from .image_list import ImageList
from .live import LiveNumbers
from .mask_list import Cavities, MaskList
from .onset import Onset
from .plan import Plan
from .tools import Tools


def load(session: Session) -> MasksModel | None:
    _ = session.method  # importing the protocols is slow, and the page asks for it
    return MasksModel(session) if session.review else None


def build(host: Host, model: MasksModel | None) -> Page:
    return MasksPage(host, model) if model else not_prepared(host, Step.MASKS)


class MasksPage(Page):
    def __init__(self, host: Host, model: MasksModel) -> None:
        super().__init__(host)
        self.model, self.brain = model, BrainPane(model, host)
        model.store = self._store
        if earlier := host.memory.get("masks/history"):
            model.go_on_from(earlier)
        host.memory["masks/history"] = model.history
        self.viewer = Viewer(model, self.brain, host.preferences, DrawingPane, ImageBar(host, model.images))
        self.files = Files(self, host, model)
        self.images = ImageList(model.images, self.files)
        if (imported := host.memory.pop("mask", None)) in model.layers:
            model.chosen = imported
            model.move_cursor(model.layer.region.core if model.layer.region else model.cursor)
        self.masks, self.tools = MaskList(model, self.act, self.files), Tools(model, self.act)
        self.live, self._origin = LiveNumbers(host, model), column()
        self.plan = Plan(host, model)
        self.assist = Assist(host, model, self.act)
        self.cavities = Cavities(host, model, self.act)
        self._described: object = None
        self._could_preview: bool | None = None
        for pane in self.viewer.slices.values():
            assert isinstance(pane, DrawingPane)
            pane.acted.connect(self.act)
            pane.stroked.connect(self._show_volume)
            pane.stroked.connect(self.plan.refresh)
        for each in self.viewer.tool_buttons.values():
            each.clicked.connect(partial(self.act, partial(setattr, model, "pen", None)))
        for part in (self.viewer, self.live):
            part.changed.connect(self.refresh)
        self.commands |= self.viewer.commands | {
            "undo": partial(self.act, model.undo),
            "redo": partial(self.act, model.redo),
        }
        self._left = panel(self.masks, self.tools, self.images, STRETCH)
        self.onset = Onset(host.case, model, self.act, self.files)
        is_epilepsy = model.onset_regions or model.markers.kinds or host.case.method.is_about_seizures
        order = (self.onset, self.assist, self.live) if is_epilepsy else (self.assist, self.live, self.onset)
        right = panel(self.cavities, self.plan, label("THIS MASK", "heading"), self._origin, *order, STRETCH)
        self.setLayout(row(self.split("masks", (self._left, 280), (self.viewer, 0), (right, 300))))

    @property
    def unsaved(self) -> str:
        if self.host.save_failed:
            return "The latest changes to the masks could not be saved."
        return "The proposed outline has not been accepted." if self.model.proposal else ""

    def entered(self) -> None:
        self.model.show_responses(self.host.case.review or self.model.review)
        # A choice on another page may have outdated the result, or made it current again.
        if (can_preview := self.host.case.can_preview) != self._could_preview:
            self._could_preview = can_preview
            self.live.start()

    def refresh(self) -> None:
        model, is_free = self.model, self.host.worker.is_busy or not self.host.doing
        # While the case is being read anew, a stroke could miss the page that replaces this one.
        if model.is_drawing and not is_free:
            model.end_stroke()
            self.host.finish_saving()
        self._show_volume()
        if model.is_drawing:  # nothing is to slow the stroke in hand
            return
        self.plan.refresh()
        self.viewer.setEnabled(is_free)
        for part in (self._left, self.cavities, self.assist, self.onset):
            part.setEnabled(is_free and not self.host.read_only)
        for each in (self.masks.import_button, self.masks.export_button, self.images):
            each.setEnabled(not self.host.doing)
        model.follow_image()
        self._describe()
        self.cavities.refresh()
        for shown in (self.masks, self.tools, self.images, self.assist, self.live, self.onset, self.viewer):
            shown.refresh()
        for tool_button in self.viewer.tool_buttons.values():
            tool_button.setChecked(tool_button.isChecked() and model.pen is None)

    def release(self) -> None:
        if self.model.is_drawing:
            self.model.end_stroke()
        self.files.release()
        self.plan.release()
        self.brain.release()

    def _describe(self) -> None:
        model = self.model
        source = self.host.case.record.inputs.masks.get(model.chosen or "")
        region = model.layer.region if model.chosen else None
        if (described := (model.chosen, source, region)) == self._described:
            return
        self._described = described
        sides = sorted({body.side or "at the midline" for body in model.scene.bodies(region)}) if region else []
        place = listed(sides).capitalize() or "Empty"
        lines = [label(place, "strong", wrap=True) if model.chosen else label("None yet.", "muted")]
        lines += [label(source.origin, "muted", wrap=True), *finding_labels(source.findings)] if source else []
        refill(self._origin, *lines)

    def _show_volume(self) -> None:
        layer = self.model.layer if self.model.chosen else None
        self.viewer.title.setText(f"{layer.edited.volume_ml:.1f} mL · {layer.style.title}" if layer else "Masks")

    def _store(self, write: Callable[[], None]) -> None:
        self.host.save_mask(write)
        self.live.follow()
