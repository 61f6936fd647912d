"""The Masks page's state: the masks as they are being drawn, and what the numbers would be with them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import partial
from typing import Any

import numpy as np

from megconn_core.anatomy.head import Cavity
from megconn_core.arrays import Array
from megconn_core.case import cavities, onset
from megconn_core.case import masks as stored
from megconn_core.case.probe import load_probe
from megconn_core.case.record import MaskSource
from megconn_core.geometry import Volume
from megconn_core.geometry.volume import box_of, cropped
from megconn_core.masks import shapes
from megconn_core.masks.resection import Resection, as_mask
from megconn_core.masks.shapes import EditedMask, whole
from megconn_core.report.markers import Mark, contact_at
from megconn_core.report.orientation import Field, Plane
from megconn_core.report.referral.planning import Styled
from megconn_core.report.regions import Region, derived_regions, mask_region, named_region
from megconn_core.report.scans import Scan
from megconn_core.result import Preview
from megconn_core.result.masks import MaskRole, MaskStyle, union

from .assistant import PROPOSAL_COLOR, Assistant, Clicks, Proposal
from .session import Session
from .view import ViewModel

Write = Callable[[], None]

_CLICK_REACH = 0.025  # of a picture's width


class Pen(StrEnum):
    BRUSH = "brush"
    ERASER = "eraser"
    POLYGON = "polygon"
    FREEHAND = "freehand"
    FILL = "fill"
    SPHERE = "sphere"
    INSIDE = "inside"
    OUTSIDE = "outside"
    CONTACT = "contact"

    @property
    def assists(self) -> bool:
        return self in (Pen.INSIDE, Pen.OUTSIDE)

    @property
    def draws(self) -> bool:
        return not self.assists and self is not Pen.CONTACT


@dataclass
class Layer:
    edited: EditedMask
    style: MaskStyle
    region: Region | None = None  # as of the last whole stroke; None while it is empty


@dataclass
class Removal:
    name: str
    layer: Layer
    steps_since: int = 0  # of drawing, which an undo takes back first
    stored: tuple[MaskSource, bytes] | None = None  # once the case has given it up


@dataclass
class History:
    """What undo and redo need. It outlasts a model, since the case is read anew after each import and analysis."""

    anatomy: str | None  # the checksum of the MRI that it was drawn on
    layers: dict[str, Layer]
    removals: list[Removal] = field(default_factory=list)
    restored: list[str] = field(default_factory=list)  # by each undo: the mask that it brought back, or ""
    chosen: str | None = None  # the one last changed


@dataclass(frozen=True, eq=False)
class Resizing:
    layer: Layer
    start: Volume  # the mask before the first step
    sum_mm: float


class MasksModel(ViewModel):
    """Every change is handed to `store` at once, as a function that writes it. A window does that on a thread."""

    def __init__(self, session: Session, store: Callable[[Write], object] = lambda write: write()) -> None:
        assert session.review is not None
        super().__init__(session.review, session.scene, session.images)
        self._session, self.store = session, store
        names = sorted(self.review.masks, key=lambda name: not self.review.style(name).role.is_lesion)
        self.layers = {name: Layer(EditedMask(self.review.masks[name]), self.review.style(name)) for name in names}
        self.chosen = next(iter(self.layers), None)
        self.history = History(session.record.inputs.anatomy_sha256, self.layers)
        self.pen: Pen | None = None
        self.radius_mm, self.is_solid, self.subtracts = 5.0, False, False
        self.plane = Plane.AXIAL  # the one last drawn on
        self.is_drawing = False
        self._resizing: Resizing | None = None
        self.lesion_edits = 0  # how often what is analyzed may have changed
        self.preview: Preview | None = None
        self.assistant = Assistant(self.review.t1)
        self.assisted_on: Scan | None = None  # None is the T1
        self.clustered: Proposal | None = None
        self.outlines: list[Region] = []
        self.resection, self._cavities = Resection(), list[Region]()
        self._show_onset_regions(self.review.onset_regions)
        self.follow_cavities()
        self._redraw(*self.layers.values())
        for cavity in self.resection.unanswered[:1]:
            self.move_cursor(cavity.center)

    @property
    def layer(self) -> Layer:
        """The chosen one. Drawing with none makes the tumor's."""
        if self.chosen is None:
            self.add("Tumor", MaskRole.TUMOR)
        assert self.chosen is not None
        return self.layers[self.chosen]

    @property
    def shown_regions(self) -> tuple[Region, ...]:
        drawn = self.layer.region if self.is_drawing else None  # the pane draws the stroke in hand by itself
        return tuple(region for region in self.regions if region is not drawn)

    def field(self, plane: Plane) -> Field:
        """Through the middle of a layer of voxels. Between two layers, a stroke on one of them would not show."""
        center = shapes.on_layer(self.review.t1, self.cursor, plane.axis)
        return self.scene.slice_field(plane, center, self.convention, self.zoom, self.center)

    @property
    def proposal(self) -> Proposal | None:
        return self.clustered or self.assistant.shown

    def lesion(self) -> Volume | None:
        """A copy, for another thread."""
        found = union(each.edited.volume for each in self.layers.values() if each.style.role.is_lesion)
        return found and found.with_data(found.data.copy(order="K"))

    def go_on_from(self, earlier: History) -> None:
        """Of the same case. A mask that something else has changed since keeps none of its steps."""
        if earlier.anatomy != self.history.anatomy:
            return
        for name, layer in self.layers.items():
            if (old := earlier.layers.get(name)) and np.array_equal(old.edited.volume.data, layer.edited.volume.data):
                layer.edited = old.edited
        self.history = replace(earlier, layers=self.layers, restored=[])
        self.chosen = earlier.chosen if earlier.chosen in self.layers else self.chosen

    @property
    def plan(self) -> Layer | None:
        """The planned resection whose numbers are shown: the chosen mask if it is one, or else the first."""
        layers = (self.layer, *self.layers.values()) if self.chosen else ()
        return next((each for each in layers if each.style.role is MaskRole.PLANNED), None)

    def as_drawn(self, layer: Layer) -> Styled | None:
        """With the stroke in hand, and fit for another thread. None while it is empty."""
        if self.is_drawing and layer is self.layer:
            return (cropped(layer.edited.part(), 0), layer.style) if layer.edited.volume_ml else None
        return (layer.region.mask, layer.style) if layer.region else None

    def add(self, label: str, role: MaskRole) -> None:
        self.chosen = stored.free_name(label, role, self.layers)
        style = MaskStyle.named(label, role, (each.style for each in self.layers.values()))
        self.layers[self.chosen] = Layer(
            EditedMask(self.review.t1.with_data(np.zeros_like(self.review.t1.data, bool))), style
        )
        self._save()

    def remove(self) -> None:
        self.history.restored.clear()
        self._remove(self.chosen)

    def restyle(self, name: str, **changes: Any) -> None:
        layer = self.layers[name]
        style = layer.style.with_role(changes["role"]) if "role" in changes else layer.style
        if (style := replace(style, **changes)) != layer.style:
            self.lesion_edits += style.role.is_lesion != layer.style.role.is_lesion
            layer.style = style
            self._redraw(layer)
            self.store(partial(stored.restyle_mask, self._session.folder, name, style))

    def follow_cavities(self) -> None:
        """As the stored masks and answers have them. Those without an answer are outlined."""
        before, self.resection = self.resection, self._session.now.resection
        if (unanswered := self.resection.unanswered) != before.unanswered:
            self._cavities = [Region("Possible cavity", PROPOSAL_COLOR, it.mask, derived=True) for it in unanswered]
            self._redraw()

    def accept_cavity(self, cavity: Cavity) -> None:
        role, session, mask = MaskRole.RESECTION, self._session, as_mask(cavity, self.review.t1, self.lesion())
        name = self.chosen = stored.free_name(role.words, role, self.layers)
        style = MaskStyle.named(role.words, role, (each.style for each in self.layers.values()))
        self.layers[name] = Layer(EditedMask(mask.with_data(mask.data.copy())), style)
        self._redraw(self.layers[name])
        write = partial(cavities.save_accepted, session.folder, cavity, name, mask, style, session.seen_masks)
        self._changed(write, name, mask)

    def reject_cavity(self, cavity: Cavity) -> None:
        self.store(partial(cavities.save_rejected, self._session.folder, cavity))

    def choose_pen(self, pen: Pen) -> None:
        """Or put it down, if it is the one in hand."""
        self.pen = None if pen is self.pen else pen

    def name_onset_regions(self, labels: list[int]) -> None:
        self._show_onset_regions(tuple(sorted(labels)))
        self._redraw()
        self.store(partial(onset.set_onset_regions, self._session.folder, labels))

    def toggle_contact(self, name: str) -> None:
        contacts = tuple(replace(each, onset=each.onset != (each.name == name)) for each in self.markers.contacts)
        self.markers = replace(self.markers, contacts=contacts)
        self.store(
            partial(onset.set_onset_contacts, self._session.folder, [each.name for each in contacts if each.onset])
        )

    def click_marks(self, marks: list[Mark], place: Array) -> bool:
        name = contact_at(marks, place, _CLICK_REACH) if self.pen is Pen.CONTACT else None
        if name:
            self.toggle_contact(name)
        return name is not None

    def follow_image(self) -> None:
        """An assisted outline goes by the scan that was on show at its first click."""
        if not self.assistant.clicks.strokes and (scan := self.images.leading) is not self.assisted_on:
            t1 = self.review.t1
            self.assistant, self.assisted_on = Assistant(scan.volume if scan else t1, t1), scan

    def hint(self, points: list[Array], inside: bool) -> None:
        """A click or stroke for the assisted outline."""
        self.assistant.stroke(points, inside)
        self.show_clustered(None)

    def show_proposal(self, clicks: Clicks, found: Proposal | None) -> None:
        self.assistant.show(clicks, found)
        self._redraw()

    def show_clustered(self, found: Proposal | None) -> None:
        self.clustered = found
        if found:
            self.assistant.clear()
            self.move_cursor(found.region.core)
        self._redraw()

    def accept_proposal(self) -> None:
        if found := self.proposal:
            self.drop_proposal()
            self.apply(lambda _: found.patch)

    def drop_proposal(self) -> None:
        self.assistant.clear()
        self.show_clustered(None)

    def dab(self, start: Array, stop: Array, plane: Plane) -> None:
        """One movement of brush or eraser."""
        edited, self.plane, self.is_drawing = self.layer.edited, plane, True
        patch = shapes.brush(edited.volume, start, stop, self.radius_mm, None if self.is_solid else plane.axis)
        edited.paint(patch, self.pen is not Pen.ERASER)

    def outline(self, corners: list[Array], plane: Plane) -> None:
        self.plane = plane
        if len(corners) > 2:
            self.apply(lambda mask: shapes.polygon(mask, corners, plane.axis), not self.subtracts)

    def sphere(self, center: Array, radius_mm: float) -> None:
        self.apply(lambda mask: shapes.brush(mask, center, center, radius_mm), not self.subtracts)

    def fill(self, point: Array, plane: Plane) -> None:
        self.apply(lambda mask: shapes.enclosed(mask, point, plane.axis))

    def interpolate(self) -> None:
        self.apply(lambda mask: shapes.between_slices(mask, self.plane.axis))

    def add_atlas_regions(self, labels: list[int]) -> None:
        self.apply(lambda _: whole(np.isin(self.review.atlas.data, labels)))

    def combine(self, other: str, operation: Callable[[Array, Array], Array]) -> None:
        theirs, ours = self.layers[other].edited.volume.data, self.layer.edited.volume.data
        box = box_of(ours | theirs)
        self.reshape(lambda _: shapes.Patch(box, operation(ours[box], theirs[box])))

    def apply(self, shape: Callable[[Volume], shapes.Patch], value: bool = True) -> None:
        self.layer.edited.paint(shape(self.layer.edited.volume), value)
        self.end_stroke()

    def reshape(self, change: Callable[[Volume], shapes.Patch]) -> None:
        self.layer.edited.replace(change(self.layer.edited.volume))
        self.end_stroke()

    def resize(self, by_mm: float) -> None:
        """Grow, or below zero shrink, by at least a voxel. Steps in a row add up to one distance from where they began.

        Repeating a small step on its own outcome would grow corners, and less than the sum between them.
        """
        edited, sum_mm = self.layer.edited, self.resized_mm
        now = edited.volume
        start = self._resizing.start if self._resizing and sum_mm else now.with_data(now.data.copy())
        sum_mm = round(sum_mm + np.sign(by_mm) * max(abs(by_mm), float(start.voxel_mm.min())), 6)
        edited.replace(shapes.resized(start, sum_mm, now))
        self.end_stroke()
        self._resizing = Resizing(self.layer, start, sum_mm)

    @property
    def resized_mm(self) -> float:
        """How far the chosen mask has been grown since it was last changed in any other way."""
        resizing = self._resizing
        return resizing.sum_mm if resizing and self.chosen and resizing.layer is self.layer else 0.0

    def end_stroke(self) -> None:
        self.is_drawing = False
        if self.layer.edited.end_stroke():
            self.history.restored.clear()
            self._stepped(1)

    @property
    def can_undo(self) -> bool:
        return bool(self.history.removals or (self.chosen and self.layer.edited.can_undo))

    @property
    def can_redo(self) -> bool:
        return any(self.history.restored[-1:]) or bool(self.chosen and self.layer.edited.can_redo)

    def undo(self) -> None:
        """The chosen mask's last step, or the last removal if nothing has been drawn since."""
        if self.is_drawing:
            return
        removals = self.history.removals
        if (not removals or removals[-1].steps_since > 0) and self.chosen and self.layer.edited.undo():
            self.history.restored.append("")
            self._stepped(-1)
        elif removals:
            self._restore(removals.pop())

    def redo(self) -> None:
        if self.is_drawing:
            return
        if self.history.restored and (name := self.history.restored.pop()) in self.layers:
            self._remove(name)
        elif self.chosen and self.layer.edited.redo():
            self._stepped(1)

    def previewer(self) -> Callable[[Volume], Preview] | None:
        """Slow to make. None without a result that differs from the case by its mask at most."""
        from megconn_core.protocols import find_protocol

        session, name = self._session, self._session.previewed
        if not (session.can_preview and self.review.warp and (probe := load_probe(session.folder, name))):
            return None
        protocol = find_protocol(session.record.analysis(name).protocol)
        settings = protocol.parse_settings(session.record.settings[name])
        return protocol.preview and protocol.preview(self.review.results[name], probe, self.review.warp, settings)

    def show_preview(self, preview: Preview | None) -> None:
        self.preview, self.outlines = preview, derived_regions(preview) if preview else []
        self._redraw()

    def _show_onset_regions(self, labels: tuple[int, ...]) -> None:
        inside = self.review.atlas.with_data(np.isin(self.review.atlas.data, labels)) if labels else None
        self.onset_regions = labels
        self._named = [named_region("Onset regions", inside)] if inside and inside.data.any() else []

    def _stepped(self, steps: int) -> None:
        self._resizing = None
        for removal in self.history.removals[-1:]:
            removal.steps_since += steps
        self._save()

    def _remove(self, name: str | None) -> None:
        if name is None:
            return
        removal, folder = Removal(name, self.layers.pop(name)), self._session.folder
        self.history.removals.append(removal)
        self.lesion_edits += removal.layer.style.role.is_lesion
        self.chosen = next(iter(self.layers), None)

        def write() -> None:
            removal.stored = stored.remove_mask(folder, name)

        self._changed(write, name, None)

    def _restore(self, removal: Removal) -> None:
        layer, session, name = removal.layer, self._session, removal.name
        if name in self.layers:
            name = stored.free_name(layer.style.label, layer.style.role, self.layers)
        self.layers[name], self.chosen = layer, name
        self.history.restored.append(name)
        self.lesion_edits += layer.style.role.is_lesion

        def write() -> None:
            assert removal.stored  # the writes are done in their order
            stored.restore_mask(session.folder, name, *removal.stored, session.seen_masks)

        self._changed(write, name, layer.edited.volume.with_data(layer.edited.volume.data.copy(order="K")))

    def _save(self) -> None:
        layer, name = self.layer, self.chosen
        assert name is not None
        self.history.chosen = name
        if not layer.style.visible:  # nobody is to draw unseen
            self.restyle(name, visible=True)
        copy = layer.edited.volume.with_data(layer.edited.volume.data.copy(order="K"))
        self.lesion_edits += layer.style.role.is_lesion
        self._redraw(layer)
        self._changed(
            partial(stored.save_mask, self._session.folder, name, copy, layer.style, self._session.seen_masks),
            name,
            copy,
        )

    def _changed(self, write: Write, name: str, mask: Volume | None) -> None:
        self._redraw()
        self._session.put_mask(name, mask)
        self.store(write)

    def _redraw(self, *layers: Layer) -> None:
        for layer in layers:
            layer.region = mask_region(layer.edited.part(), layer.style) if layer.edited.volume_ml else None
        masks = [each.region for each in self.layers.values() if each.region and each.style.visible]
        proposed = [self.proposal.region] if self.proposal else []
        self.regions = [*masks, *proposed, *self._cavities, *self._named, *self.outlines]
