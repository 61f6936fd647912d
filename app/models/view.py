"""How a head is looked at: the cursor, the slices' zoom and grays, and what the 3D picture lays open."""

from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from megconn_core.anatomy.atlas import region_name
from megconn_core.arrays import Array
from megconn_core.report import wording
from megconn_core.report.colors import Overlay, chance_stamp, stacked
from megconn_core.report.cutaway import Exposure
from megconn_core.report.markers import DIPOLE_REACH_MM, Kind, Mark, Markers
from megconn_core.report.orientation import Convention, Facing, Field, Plane, Side
from megconn_core.report.places import NO_REGION
from megconn_core.report.regions import Region
from megconn_core.report.scans import Gray
from megconn_core.report.scene import Scene
from megconn_core.report.slices import SERIES_SLICES, Slice, series_points
from megconn_core.result import Axes, Dipole, Review, Series, Viewpoint
from megconn_core.result.markers import Point, as_point
from megconn_core.words import lowered

from .images import Images

_AROUND = np.array(list(product((0, -0.45, 0.45), repeat=3)))  # in voxels: the cursor, then the voxels that it touches
_REACH_MM = 50  # how far the cursor may leave the brain: as far as the ears and the nose
_MOST_ZOOM = 8.0
_PIXELS = 300  # across a slice's square: about 0.7 mm each, which is finer than a T1

BRAIN = "brain"  # the 3D pane, where a plane names each of the others


class Tool(StrEnum):
    """What a drag with the left button does on a slice."""

    CURSOR = "cursor"
    PAN = "pan"
    GRAY = "gray"
    RULER = "ruler"


@dataclass(frozen=True)
class Pin:
    """A single place that stands out from the markers: a landmark, or the dipole that is being fitted."""

    point: Point
    color: str
    label: str = ""
    direction: Point | None = None  # with one it is drawn as a dipole, and otherwise as a ring
    axes_mm: tuple[Point, ...] = ()  # the half axes of the volume that it may lie in
    is_filled: bool = False


class ViewModel:
    def __init__(self, review: Review, scene: Scene | None = None, images: Images | None = None) -> None:
        self.review = review
        self.images = images or Images(Path(), {}, review.brain)
        self.scene = scene or Scene(review)
        self.convention = Convention.RADIOLOGICAL
        self.tool = Tool.CURSOR
        self.overlay: Overlay | None = None
        self.regions: list[Region] = self.scene.masks
        self.hidden: frozenset[Region] = frozenset()
        self.markers, self.peak_first = Markers.of(review), False
        self.hemisphere: Side | None = None
        self.cut: Plane | None = None
        self.axes: Axes | None = None  # of the slices and the cut; None for the scanner's
        self.series: Series | None = None  # in the four panes' place
        self.enlarged: str | None = None  # the pane that is shown alone
        self.ruler: tuple[Point, Point] | None = None
        self.shows_atlas = False
        self.cursor = self.scene.focus(None)
        self._slices: dict[Plane, tuple[object, Slice]] = {}
        self.zoom = 1.0
        self.center: Array = self.scene.center
        self.gray: Gray = 0.0, self.scene.white

    @property
    def stamps(self) -> list[str]:
        return wording.stamps(self.review)

    @property
    def overlays(self) -> tuple[Overlay, ...]:
        """All that are seen, from below."""
        return stacked(self.overlay)

    @property
    def map_stamps(self) -> list[str]:
        """What a pane must say of its maps, since it gets copied without their color bars."""
        return chance_stamp(self.overlays)

    @property
    def shown_regions(self) -> tuple[Region, ...]:
        return tuple(region for region in self.regions if region not in self.hidden)

    @property
    def exposure(self) -> Exposure:
        cut_mm = float(self.cursor @ self.cut.normal(self.axes)) if self.cut else 0.0
        return Exposure(self.scene, self.shown_regions, self.hemisphere, self.cut, cut_mm, self.axes, self.shows_atlas)

    @property
    def focus(self) -> Array:
        """In the first mask, or else on the map's peak."""
        masks = [region for region in self.regions if not region.derived]
        shown = self.overlay.map if self.overlay else None
        return masks[0].core if masks and not self.peak_first else self.scene.focus(shown, self.peak_first)

    @property
    def shown_markers(self) -> Markers:
        return self.markers

    @property
    def slice_markers(self) -> Markers:
        """Without edges, which only the 3D brain shows."""
        return self.markers

    @property
    def pins(self) -> tuple[Pin, ...]:
        return ()

    def pins_on(self, field: Field) -> list[Pin]:
        """Those near a slice."""
        toward = field.facing.toward_viewer
        return [each for each in self.pins if abs((each.point - field.center) @ toward) <= DIPOLE_REACH_MM]

    def pins_in_3d(self, field: Field) -> list[Pin]:
        """Without those of the far hemisphere, which would seem to lie in the near one."""
        if (exposure := self.exposure).cut:
            return self.pins_on(exposure.cut_field)
        return [it for it in self.pins if not exposure.hides(self.scene.side_of(np.array(it.point)), field.facing)]

    def dipole_at(self, field: Field, marks: list[Mark], place: Array, reach: float) -> Dipole | None:
        """The dipole that a click at a place means, among the marks that are drawn in a field."""
        drawn = [each.place for each in marks if each.kind is Kind.DIPOLE]
        nearest = min(drawn, key=lambda each: float(np.linalg.norm(each - place)), default=None)
        if nearest is None or np.linalg.norm(nearest - place) > reach:
            return None
        return min(
            self.markers.dipoles, key=lambda each: float(np.linalg.norm(field.to_place(each.position) - nearest))
        )

    @property
    def place(self) -> str:
        """The atlas's name for the cursor's place, or else what is known of it, and the regions that hold it."""
        point = self.cursor[None]
        # A source on a border can have either name in a result, which reads the atlas in MNI space.
        around = self.review.atlas.sample(point + _AROUND @ self.review.atlas.affine[:3, :3].T, order=0)
        names = [region_name(label) for label in dict.fromkeys(map(int, around)) if label and around[0]]
        name = " or ".join((*names[:1], *map(lowered, names[1:])))
        unnamed = NO_REGION if self.review.brain.sample(point, order=0)[0] else "Outside the brain"
        masks = (region.label for region in self.regions if region.mask.sample(point, order=0)[0])
        near = (f"Contact {each.name}" for each in self.markers.contacts if np.linalg.norm(self.cursor - each.ras) < 2)
        return "  ·  ".join((name or unnamed, *masks, *near))

    @property
    def position(self) -> str:
        warp = self.review.warp
        mni = f"  ·  MNI {wording.position(warp.to_mni(self.cursor))}" if warp else ""
        ruler = f"  ·  Ruler {np.linalg.norm(np.subtract(*self.ruler)):.1f} mm" if self.ruler else ""
        return f"RAS {wording.position(self.cursor)}{mni} mm{ruler}"

    def field(self, plane: Plane) -> Field:
        return self.scene.slice_field(plane, self.cursor, self.convention, self.zoom, self.center, self.axes)

    def slice(self, plane: Plane, aspect: float = 1.0) -> Slice:
        """Zoomed in, it fills a pane of that width over height. The latest of each plane is kept."""
        field, aspect = self.field(plane), 1.0 if self.zoom == 1 else aspect
        shape = round(_PIXELS * max(1 / aspect, 1)), round(_PIXELS * max(aspect, 1))
        key = tuple(field.center.round(6)), self.convention, self.axes, self.zoom, shape
        if plane not in self._slices or self._slices[plane][0] != key:
            self._slices[plane] = key, Slice(self.scene, field, _PIXELS, shape)
        return self._slices[plane][1]

    def series_point(self, index: int) -> Array:
        """Where the cursor would lie in that slice of the series."""
        return series_points(self.series, self.cursor, self.axes)[index] if self.series else self.cursor

    def show_series(self, plane: Plane | None, step_mm: float) -> None:
        """With the cursor's slice in its middle."""
        name: Any = plane and plane.value
        self.series, self.enlarged = Series(name, step_mm, SERIES_SLICES // 2 - 1) if plane else None, None

    def enter_series(self, index: int) -> None:
        """Take the cursor to one slice of the series, and leave all slices where they are."""
        if self.series:
            self.move_cursor(self.series_point(index))
            self.series = replace(self.series, at_cursor=index)

    def toggle_enlarged(self, pane: str) -> None:
        self.enlarged = None if self.enlarged else str(pane)

    def show_region(self, region: Region, shown: bool) -> None:
        self.hidden = self.hidden - {region} if shown else self.hidden | {region}

    def show_kind(self, kind: Kind, shown: bool) -> None:
        hidden = self.markers.hidden
        self.markers = replace(self.markers, hidden=hidden - {kind} if shown else hidden | {kind})

    def show_responses(self, review: Review) -> None:
        """As they stand in a later review of the case: accepted, not reviewed, or out of date and so not at all."""
        self.markers = replace(self.markers, responses=Markers.of(review).responses)

    def click_marks(self, marks: list[Mark], place: Array) -> bool:
        """Whether a click among these was dealt with. If not, it moves the cursor."""
        return False

    def move_cursor(self, point: ArrayLike) -> None:
        low, high = self.scene.bounds
        self.cursor = np.clip(np.asarray(point, float), low - _REACH_MM, high + _REACH_MM)
        # Zoomed in, the slices follow a cursor that would leave them.
        reach_mm = 0.47 * self.field(Plane.AXIAL).width_mm
        if self.zoom > 1:
            self.center = np.where(np.abs(self.cursor - self.center) > reach_mm, self.cursor, self.center)

    def step_cursor(self, plane: Plane, distance_mm: float) -> None:
        """Through the slices of a plane: to the right, to the front or upward."""
        self.move_cursor(self.cursor + distance_mm * plane.normal(self.axes))

    def zoom_by(self, factor: float) -> None:
        """About the cursor, which keeps its place on the screen."""
        old, self.zoom = self.zoom, float(np.clip(round(self.zoom * factor, 6), 1, _MOST_ZOOM))
        self.center = (
            self.scene.center if self.zoom == 1 else self.cursor + (self.center - self.cursor) * old / self.zoom
        )

    def pan(self, shift_mm: Array) -> None:
        low, high = self.scene.bounds
        self.center = np.clip(self.center + shift_mm, low - _REACH_MM, high + _REACH_MM)

    def adjust_gray(self, wider: float, brighter: float) -> None:
        """Window and level of the scan that shows most, each by a share of its usual window."""
        if (scan := self.images.leading) and self.images.blend:
            self.images.change_blend(gray=_adjusted(self.images.blend.gray, scan.usual_gray, wider, brighter))
        else:
            self.gray = _adjusted(self.gray, (0.0, self.scene.white), wider, brighter)

    def reset_view(self) -> None:
        self.ruler = None
        self.zoom, self.center, self.gray = 1.0, self.scene.center, (0.0, self.scene.white)
        if self.images.blend:
            self.images.change_blend(gray=self.images.blend.scan.usual_gray)

    def viewpoint(self, facing: Facing) -> Viewpoint:
        side: Any = self.hemisphere and self.hemisphere.value
        cut: Any = self.cut and self.cut.value
        directions = as_point(facing.toward_viewer), as_point(facing.up)
        enlarged: Any = self.enlarged
        slices = as_point(self.cursor), as_point(self.center), self.zoom, self.gray
        return Viewpoint(
            *slices, *directions, side, cut, self.axes, self.series, enlarged, self.ruler, self.shows_atlas
        )

    def restore(self, view: Viewpoint) -> Facing:
        """Gives the way that the 3D picture is to face."""
        self.cursor, self.center = np.array(view.cursor_ras), np.array(view.center_ras)
        self.zoom, self.gray = view.zoom, view.gray
        self.axes, self.series, self.enlarged = view.axes, view.series, view.enlarged
        self.ruler, self.shows_atlas = view.ruler, view.shows_atlas
        exposure = Exposure.at(self.scene, (), view)
        self.hemisphere, self.cut = exposure.hemisphere, exposure.cut
        return Facing.seen_from(view.toward_viewer, view.up)


def _adjusted(gray: Gray, usual: Gray, wider: float, brighter: float) -> Gray:
    (black, white), span = gray, usual[1] - usual[0]
    step = max(span, white - black)  # a CT's bone lies many brain windows away
    level = float(np.clip((black + white) / 2 - brighter * step, -span, 30 * span))
    half = float(np.clip(white - black + wider * step, 0.02 * span, 60 * span)) / 2
    return level - half, level + half
