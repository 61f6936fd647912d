"""The report's brain figures, as data for the layout: pictures, side marks, color bars and legends."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..result import Landmark, Map, Result, Review, Scale, Waveform
from ..result.markers import as_point
from .colors import Overlay, Overlays, bands_of, leading_maps
from .cutaway import Exposure
from .extent import Extent, extents
from .markers import Kind, Markers
from .orientation import Convention, Field, Plane, Side, View
from .panels import Json, mark_paths, outline_paths, overlay_bar, panel
from .referral.concordance import Concordance
from .regions import Region, derived_regions
from .scans import Gray
from .scene import Scene
from .slices import Slice
from .still import Still
from .wording import (
    AT_CHANCE,
    NO_FINDING,
    abbreviations,
    band_range,
    map_heading,
    map_title,
    position,
    slice_position,
    why_no_map,
    words,
)

CONVENTION = Convention.RADIOLOGICAL
_SLICE_PIXELS = 320
_BRAIN_PIXELS = 520
_KEY_BRAIN_PIXELS = 760
_BAND_BRAIN_PIXELS = 320
_MOST_MASKS = 5
_ELSEWHERE_MM = 12.0
_DIPOLES = "A dipole is the center of a source, and does not show its size. The slices show those within 5 mm."
_RESPONSES = "A ring shows how far a response's place may be off, and not its size. The slices show those within 5 mm."
_NUMBERED = "Numbers are those of the concordance. A mark shows a center, however deep it lies, and no size."
_AT_PEAK = "the map’s peak, be it noise or not"


class Figures:
    """The figures of one result, or with None of the anatomy alone. Slices and views are shared among them."""

    def __init__(self, scene: Scene, result: Result | None) -> None:
        self._scene = scene
        self._result = result
        self._outlines = derived_regions(result) if result else []
        self._extents = extents(scene.review, result) if result else []
        self._slices: dict[tuple[Plane, float], tuple[Slice, str]] = {}
        self._stills: dict[tuple[View, int], Still] = {}

    def key(self) -> Json:
        """For page one: the first stated place or finding or, without any, the anatomy and the masks."""
        if self._result and self._result.landmarks:
            first = self._result.landmarks[0]
            figure = self._through(None, np.array(first.point), f"“{first.label}”", _KEY_BRAIN_PIXELS)
            if self._on_both_sides(self._result.landmarks):  # seen from one side, the other's would be hidden
                figure["panels"][0] = self._brain(View.TOP, None, _KEY_BRAIN_PIXELS)
            labels = [each.label for each in self._result.landmarks]
            caption = _RESPONSES if first.tag else _DIPOLES
            return figure | {"title": "; ".join(labels[:3]) + ("; …" if labels[3:] else ""), "caption": caption}
        if not (self._result and self._extents):
            return self._anatomy()
        extent = self._extents[0]
        whole, alone = Overlay.of(self._result, extent.map), extent.alone()
        overlay = replace(whole, map=alone or extent.map)
        figure = self._through(overlay, *extent.focus(self._scene), _KEY_BRAIN_PIXELS)
        if self._on_both_sides(peak for each in self._result.conclusions for peak in each.peaks):
            # The second hemisphere takes the place of the sagittal slice, which shows only one.
            brains = (self._brain(view, overlay, _KEY_BRAIN_PIXELS) for view in (View.LEFT, View.RIGHT))
            figure["panels"] = [*brains, *figure["panels"][1:-1]]
        caption = extent.map.caption
        if alone:
            region = f"“{extent.outline.label}”" if extent.outline else "the finding’s region"
            caption = f"Only {region} is colored: blue where it is lower, and red where it is higher."
        notes = f"{map_title(self._result, extent.map)}.", caption, abbreviations([extent.map])
        return figure | {"title": extent.finding.label, "caption": " ".join(filter(None, notes))}

    def together(self, concordance: Concordance) -> Json:
        """For page one of several analyses: the brain from three sides and one slice, with each piece's number."""
        placed = {
            it: as_point(it.center) for it in concordance.pieces if it.center is not None and not it.is_around_lesion
        }
        usual = Markers.of(self._scene.review)
        styles = {each.point: (kind, each) for kind, each in usual.responses}
        marks = (styles.get(point) or (Kind.EVIDENCE, Landmark("", point, 0)) for point in placed.values())
        responses = tuple(
            (kind, replace(mark, tag=str(concordance.number(piece))))
            for piece, (kind, mark) in zip(placed, marks, strict=True)
        )
        # A whole implantation would bury the numbers.
        onset = tuple(each for each in usual.contacts if each.onset)
        markers = replace(usual, responses=responses, contacts=onset, shafts=())
        first = next(iter(placed), None)
        point, words = (np.array(placed[first]), f"“{first.label}”") if first else self._focus(None)
        # From above, places that lie centimeters over one another would seem to touch.
        sides, views = {each.side for each in concordance.of_disease}, [View.TOP, View.LEFT, View.RIGHT]
        views.sort(key=lambda view: sides != {view.value})
        panels = [self._brain(view, None, _BRAIN_PIXELS, markers) for view in views]
        # Either shows the side. The one that comes closer to the first mask may show that too.
        offset_mm = np.abs(self._scene.focus(None) - point) if self._scene.masks else np.zeros(3)
        plane = min((Plane.AXIAL, Plane.CORONAL), key=lambda each: offset_mm[each.axis])
        figure = self._figure(None, [*panels, self._slice(plane, point, None, markers)], words)
        geometry = f"The slice passes through {words}. {CONVENTION.description}"
        caption = _NUMBERED if placed else "No analysis states a place."
        if any(each.reach_mm for _, each in responses):
            caption += " A ring shows how far its place may be off."
        if onset != usual.contacts:
            caption += " Of the contacts, only those at the seizure onset are drawn."
        return figure | {"title": "", "caption": caption, "geometry": geometry, "legend": self._legend(markers)}

    def _on_both_sides(self, places: Iterable[Landmark]) -> bool:
        return set(Side) <= {self._scene.side_of(np.array(each.point)) for each in places}

    def _anatomy(self) -> Json:
        figure = self._through(None, *self._focus(None), _KEY_BRAIN_PIXELS)
        if self._result is None or not leading_maps(self._result):
            return figure
        return figure | {"caption": why_no_map([self._result])}

    def _through(self, overlay: Overlay | None, point: Array, words: str, pixels: int = _BRAIN_PIXELS) -> Json:
        """The 3D brain from the side of a point, and three slices through it."""
        brain = self._brain(self._view(overlay, point), overlay, pixels)
        return self._figure(overlay, [brain, *(self._slice(plane, point, overlay) for plane in Plane)], words)

    def beside(self, waveform: Waveform) -> Json | None:
        """The 3D brain and three slices with a waveform's own dipoles. None if it has no place."""
        if waveform.focus is None:
            return None
        point = np.array(waveform.focus)
        markers = Markers(dipoles=waveform.dipoles, responses=Markers.of(self._scene.review).responses)
        panels = [self._brain(self._scene.view_of(point), None, _BRAIN_PIXELS, markers)]
        panels += [self._slice(plane, point, None, markers) for plane in Plane]
        figure = self._figure(None, panels, f"RAS {position(point)} mm")
        return figure | {"title": "", "legend": self._legend(markers)}

    def whole(self, shown: Map | None) -> Json:
        """Three slices, and the 3D brain from three sides."""
        overlay, (focus, words) = self._overlay(shown), self._focus(shown)
        slices = [self._slice(plane, focus, overlay) for plane in Plane]
        brains = [self._brain(view, overlay, _BRAIN_PIXELS) for view in (View.LEFT, View.TOP, View.RIGHT)]
        figure = self._figure(overlay, slices + brains, words)
        if (extent := self._extent(shown)) and extent.outline:
            figure["caption"] = f"The finding is about “{extent.outline.label}” alone. {figure['caption']}"
        return figure

    def further(self, leading: list[Map]) -> list[Json]:
        """Slices through the masks and peaks that `whole` passes by. A peak at chance level is of no interest."""
        if not leading:
            return []
        first, masks = leading[0], self._scene.masks[:_MOST_MASKS]
        places = [(first, each.core, f"the center of the mask “{each.label}”") for each in masks]
        for shown in leading:
            has_peak = np.isfinite(shown.values).any() and not (shown.at_chance or self._extent(shown))
            if has_peak and (shown is first or shown.peak):
                places.append((shown, *self._peak(shown)))
        return [
            self._through(self._overlay(shown), point, words)
            for shown, point, words in places
            if np.linalg.norm(point - self._focus(shown)[0]) > _ELSEWHERE_MM
        ]

    def _peak(self, shown: Map) -> tuple[Array, str]:
        """A difference between the hemispheres shows on both sides, and only the mask's is of interest."""
        scene = self._scene
        side = scene.side_of(scene.masks[0].core) if scene.masks else None
        if side is None or shown.peak or shown.scale is not Scale.DIVERGING:
            return scene.focus(shown, peak_first=True), _AT_PEAK
        is_beside = (scene.right_of_midline_mm(shown.grid.points()) > 0) == (side is Side.RIGHT)
        half = replace(shown, values=np.where(is_beside, shown.values, np.nan))
        return scene.focus(half, peak_first=True), f"the largest difference on the {side}, be it noise or not"

    def bands(self, result: Result, shown: Map) -> Json:
        """Every band of a map's measure, in the same slice and from the same side, or each at its own peak."""
        overlays = [Overlay.of(result, band) for band in bands_of(result, shown.measure)]
        places = [self._focus(overlay.map if self._peak_first else shown)[0] for overlay in overlays]
        columns = [
            {
                "band": words(overlay.map.band),
                "range": band_range(result, overlay.map.band),
                "tag": "Finding" if result.findings_in(overlay.map) else AT_CHANCE if overlay.map.at_chance else "",
                "slice": self._slice(Plane.AXIAL, focus, overlay, Markers()),
                "brain": self._brain(self._view(overlay, focus), overlay, _BAND_BRAIN_PIXELS, self._network(overlay)),
                "bar": overlay_bar(overlay),
            }
            for overlay, focus in zip(overlays, places, strict=True)
        ]
        shared = len({overlay.scale for overlay in overlays}) == 1
        is_null = not result.is_format_1 and not any(result.findings_in(overlay.map) for overlay in overlays)
        return {
            "name": shown.label,
            "title": f"{shown.label}: {NO_FINDING}" if is_null else shown.label,
            "is_tagged": any(column["tag"] for column in columns),
            "columns": columns,
            "shared": shared,
            "legend": self._legend(self._network(overlays[0])),
        }

    @property
    def _regions(self) -> tuple[Region, ...]:
        return (*self._scene.masks, *self._outlines)

    @property
    def _peak_first(self) -> bool:
        return self._result is not None and self._result.leads_with_peak

    def _extent(self, shown: Map | None) -> Extent | None:
        return next((each for each in self._extents if each.map is shown), None)

    def _focus(self, shown: Map | None) -> tuple[Array, str]:
        """The point to slice through, and what it is."""
        scene = self._scene
        if extent := self._extent(shown):
            return extent.focus(scene)
        point = scene.focus(shown, self._peak_first)
        if scene.masks and not (shown and self._peak_first):
            return point, f"the center of the mask “{scene.masks[0].label}”"
        return point, _AT_PEAK if shown else "the center of the brain"

    def _markers(self, overlay: Overlay | None) -> Markers:
        return usual_markers(self._scene.review, self._result, overlay.map if overlay else None)

    def _network(self, overlay: Overlay | None) -> Markers:
        """A graph whose edges are all drawn, and nothing else."""
        graph = self._markers(overlay).graph
        return Markers(graph=graph if graph and graph.is_whole else None)

    def _view(self, overlay: Overlay | None, focus: Array) -> View:
        return View.TOP if self._network(overlay).graph else self._scene.view_of(focus)

    def _overlay(self, shown: Map | None) -> Overlay | None:
        return Overlay.of(self._result, shown) if self._result and shown else None

    def _figure(self, overlay: Overlay | None, panels: list[Json], through: str) -> Json:
        bare = "Anatomy and masks" if self._scene.masks else "Anatomy"
        return {
            "name": overlay.map.label if overlay else bare,
            "title": map_heading(self._result, overlay.map) if self._result and overlay else bare,
            "caption": overlay.map.caption if overlay else "",
            "geometry": f"The slices pass through {through}. {CONVENTION.description}",
            "bar": overlay_bar(overlay) if overlay else None,
            "legend": self._legend(self._markers(overlay)),
            "panels": panels,
        }

    def _legend(self, markers: Markers) -> list[Json]:
        return legend(self._regions, markers.kinds)

    def _slice(self, plane: Plane, through: Array, overlay: Overlay | None, markers: Markers | None = None) -> Json:
        key = plane, float(through[plane.axis])
        if key not in self._slices:
            self._slices[key] = self._cut(self._scene.slice_field(plane, through, CONVENTION))
        (cut, lines), marks = self._slices[key], markers or self._markers(overlay)
        lines += mark_paths(marks.on_slice(cut.field), cut.field)
        texts = self._scene.slice_title(plane, through), slice_position(plane.axis, through)
        return panel(cut.field, cut.picture(overlay), lines, *texts)

    def _cut(self, field: Field) -> tuple[Slice, str]:
        lines = outline_paths((region, region.contours(field)) for region in reversed(self._regions))
        return Slice(self._scene, field, _SLICE_PIXELS), lines

    def _brain(self, view: View, overlay: Overlay | None, pixels: int, markers: Markers | None = None) -> Json:
        exposure = Exposure(self._scene, self._regions)
        if (view, pixels) not in self._stills:
            self._stills[view, pixels] = Still(exposure, view.facing, pixels)
        return brain_panel(exposure, self._stills[view, pixels], overlay, markers or self._markers(overlay))


def usual_markers(review: Review, result: Result | None, shown: Map | None) -> Markers:
    """With the edges of a map's hub, or of its whole network."""
    graph = result.graphs.get(shown.name) if result and shown else None
    is_drawn = graph is not None and (graph.is_whole or graph.hub is not None)
    return Markers.of(review).with_edges(graph if is_drawn else None)


def legend(regions: Iterable[Region], kinds: Iterable[Kind]) -> list[Json]:
    lines = [{"label": each.label, "color": each.color, "dashed": each.derived} for each in regions]
    return lines + [
        {"label": kind.label, "color": kind.color}
        | ({"dashed": False} if kind.is_line else {"corners": kind.corners.tolist()})
        for kind in kinds
    ]


def brain_panel(
    exposure: Exposure, still: Still, overlay: Overlays, markers: Markers, gray: Gray | None = None
) -> Json:
    field = still.field
    texts = exposure.title(field.facing), exposure.note(field.facing)
    drawn = outline_paths(exposure.outlines(field)) + mark_paths(markers.in_3d(exposure, field), field)
    return panel(field, still.picture(overlay, gray), drawn, *texts)
