"""The Review page's state: which results, maps and bands are laid over the anatomy.

The maps lie in layers. One layer is chosen: `name`, `overlay` and `seed` are its own, and the controls act on it.
"""

from dataclasses import dataclass, replace

import numpy as np

from megconn_core.report import layers, wording
from megconn_core.report.alignment import as_now, commissural, shaft_axes
from megconn_core.report.colors import (
    DEFAULT_OPACITY,
    Overlay,
    bands_of,
    color_scale,
    colormaps_for,
    leading_maps,
    stacked,
)
from megconn_core.report.extent import extents
from megconn_core.report.markers import Markers
from megconn_core.report.orientation import Facing
from megconn_core.report.referral.concordance import Concordance, Piece
from megconn_core.report.referral.order import in_order, is_referral, short_name
from megconn_core.report.regions import Region, derived_regions
from megconn_core.report.scene import Scene
from megconn_core.report.seeds import SEED_MEASURE, with_seed
from megconn_core.result import (
    Axes,
    Bookmark,
    Dipole,
    Landmark,
    Map,
    Matrix,
    Ranking,
    Result,
    Review,
    Scale,
    Seed,
    SeedModel,
    Spectrum,
    Table,
    Waveform,
)
from megconn_core.result.acceptance import as_draft, as_marked
from megconn_core.result.markers import Point
from megconn_core.result.parts import Frames

from .images import Images
from .view import Pin, ViewModel

NO_MAP = ""  # in place of a measure

_LANDMARK = "#ffffff"
_MOST_UNGROUPED = 6  # measures


@dataclass(frozen=True, eq=False)
class MapLayer:
    """All that it takes to choose a layer again."""

    name: str  # of the result
    result: Result
    overlay: Overlay
    seed: Seed | None = None
    time_s: float | None = None  # if the map runs through time

    @property
    def is_at_own_time(self) -> bool:
        return (frames := self.overlay.map.frames) is None or self.time_s in (None, frames.shown_s)


class ReviewModel(ViewModel):
    """A finished case starts on its first finding. Without any: on its first key map, in the mask or on the peak."""

    def __init__(self, review: Review, scene: Scene | None = None, images: Images | None = None) -> None:
        super().__init__(review, scene, images)
        self.name: str | None = None  # of the result on show
        self.seed: Seed | None = None
        self.shows_landmarks = True
        self._frame: tuple[Map, float] | None = None  # the map at the time that the user has chosen
        self._seed_regions: list[Region] = []
        self._results = dict(review.results)  # as stored, and then with their probes and seeds
        self._outlines: dict[str, list[Region]] = {}
        self._draft: tuple[Review, Review] | None = None  # the review, and the same with its conclusions marked
        self._below: list[MapLayer] = []  # the layers under the chosen one
        self._above: list[MapLayer] = []
        self.concordance, self.concordance_table = Concordance(()), Table("", "", (), ())
        self.marked: frozenset[Point] | None = None  # the clusters and hubs that are labeled; None until they are known
        self.alignments: dict[Axes | None, str] = {None: "As scanned"}
        if review.warp:
            self.alignments[commissural(review.warp)] = "AC–PC"
        self.alignments |= {each: f"Shaft {each.shaft}" for each in shaft_axes(self.markers.shafts)}
        self.start_on(min(review.results, key=lambda name: name in review.stale, default=None))

    def start_on_first(self, order: tuple[str, ...]) -> None:
        """Of several analyses, on the first in the report that has a finding's map, whichever of them ran last."""
        if is_referral(self.review):
            mapped = (each.name for each in in_order(as_draft(self.review), order) if each.mapped_findings)
            self.start_on(next(mapped, self.name))

    def start_on(self, name: str | None) -> None:
        if name:
            self.choose_result(name)
        found = extents(self.review, self.result) if self.result else []
        self.cursor = found[0].focus(self.scene)[0] if found else self.scene.focus(self.map, self.peak_first)
        if self.result and self.result.landmarks:
            self.cursor = np.array(self.result.landmarks[0].point)

    @property
    def result(self) -> Result | None:
        return self._results[self.name] if self.name else None

    @property
    def map(self) -> Map | None:
        return self.overlay.map if self.overlay else None

    @property
    def layers(self) -> list[MapLayer]:
        """From below, hidden or not."""
        if not (self.name and self.result and self.overlay):
            return [*self._below, *self._above]
        chosen = MapLayer(self.name, self.result, self.overlay, self.seed if self.shows_seed else None, self.time_s)
        return [*self._below, chosen, *self._above]

    @property
    def chosen(self) -> int | None:
        """Among `layers`. None while the result on show has no map."""
        return len(self._below) if self.overlay else None

    @property
    def overlays(self) -> tuple[Overlay, ...]:
        return stacked(tuple(each.overlay for each in self.layers))

    @property
    def seen_layers(self) -> list[MapLayer]:
        return [each for each in self.layers if not each.overlay.is_hidden]

    @property
    def is_layered(self) -> bool:
        return bool(self._below or self._above or (self.overlay and self.overlay.is_hidden))

    def layer_title(self, layer: MapLayer) -> str:
        time = "" if layer.is_at_own_time else f" · {_in_ms(layer.time_s)}"
        return layers.layer_title(self.review, layer.result, layer.overlay) + time

    def layer_standing(self, layer: MapLayer) -> str:
        """The findings that its map bears, or that there is none, and whether it is out of date."""
        result = self._marked(layer.result)
        stale = "Out of date. " if layer.name in self.review.stale else ""
        return stale + wording.capitalized(wording.standing(result, layer.overlay.map))

    @property
    def warnings(self) -> list[str]:
        """Of the result on show and then, each after its name, of the others that are seen."""
        found = {text: text for text in wording.warnings_of(self.review, self.result)}
        for layer in self.seen_layers:
            for text in wording.warnings_of(self.review, layer.result):
                found.setdefault(text, f"{short_name(layer.result)}: {text}")
        return list(found.values())

    @property
    def title(self) -> str:
        if self.is_layered:
            seen = self.seen_layers
            names = ", ".join(dict.fromkeys(short_name(each.result) for each in seen))
            return (
                f"{len(seen)} maps together: {names}" if seen[1:] else self.layer_title(seen[0]) if seen else "Anatomy"
            )
        if not (self.result and self.map):
            return self.result.heading if self.result and self.result.waveforms else "Anatomy"
        return " · ".join(filter(None, (wording.map_title(self.result, self.map), self.time_text)))

    @property
    def frames(self) -> Frames | None:
        return self.map.frames if self.map else None

    @property
    def time_s(self) -> float | None:
        """That of the map on show, if it runs through time."""
        if self._frame and self._frame[0] is self.map:
            return self._frame[1]
        return self.frames.shown_s if self.frames else None

    @property
    def time_text(self) -> str:
        return _in_ms(self.time_s)

    @property
    def is_at_own_time(self) -> bool:
        """Whether the map on show is the one that the report prints."""
        return self.frames is None or self.time_s == self.frames.shown_s

    @property
    def waveform(self) -> Waveform | None:
        """The one that is named as the map on show or its measure is, or else the first."""
        waveforms, shown = self.result.waveforms if self.result else {}, self.map
        named = (waveforms.get(name) for name in ((shown.name, shown.measure) if shown else ()))
        return next(filter(None, (*named, *waveforms.values())), None)

    @property
    def pins(self) -> tuple[Pin, ...]:
        landmarks = self.result.landmarks if self.result and self.shows_landmarks else ()
        labeled = np.reshape(list(self.markable if is_referral(self.review) else self.marked or ()), (-1, 3))
        bare = (each for each in landmarks if not (each.tag or (np.abs(labeled - each.point) < 0.1).all(axis=1).any()))
        return tuple(Pin(each.point, _LANDMARK, each.label) for each in bare)

    @property
    def standing(self) -> str:
        """The findings that the map on show bears, or that there is none."""
        result = self.marked_result
        return wording.capitalized(wording.standing(result, self.map)) if result and self.map else ""

    @property
    def marked_result(self) -> Result | None:
        """With its conclusions marked: accepted or rejected by whom, or not reviewed."""
        return self._marked(self.result) if self.result else None

    @property
    def caption(self) -> str:
        return " ".join(filter(None, (self.map.caption, wording.abbreviations([self.map])))) if self.map else ""

    @property
    def stale_reason(self) -> str | None:
        return self.review.stale.get(self.name) if self.name else None

    @property
    def stamps(self) -> list[str]:
        seen = self.seen_layers
        is_stale = self.stale_reason is not None or any(each.name in self.review.stale for each in seen)
        is_search = any(each.overlay.map.is_proposal for each in seen)
        search = "WITH A SEARCH MAP, WHICH IS NO FINDING" if seen[1:] else "SEARCH MAP: NO FINDING"
        return super().stamps + (["OUT OF DATE"] if is_stale else []) + ([search] if is_search else [])

    @property
    def map_stamps(self) -> list[str]:
        """Among maps with findings, one without would pass for one more. It is named by its colors."""
        seen = self.seen_layers if self.is_layered else []
        bare = (it.overlay for it in seen if wording.standing(it.result, it.overlay.map) == wording.NO_FINDING)
        colors = dict.fromkeys(colormaps_for(it.scale.kind)[it.scale.colormap] for it in bare if not it.map.is_proposal)
        return super().map_stamps + [f"{each}: {wording.NO_FINDING}".upper() for each in colors]

    @property
    def shows_seed(self) -> bool:
        return self.map is not None and self.map.measure == SEED_MEASURE

    @property
    def shown_regions(self) -> tuple[Region, ...]:
        return (*super().shown_regions, *(self._seed_regions if self.shows_seed else []))

    @property
    def shown_markers(self) -> Markers:
        """With the edges of the node at the cursor."""
        markers = self.slice_markers
        graph = self.result.graphs.get(self.map.name) if self.result and self.map else None
        if graph is None or self.map is None or self.overlay not in self.overlays:
            return markers
        distances_mm = np.linalg.norm(graph.points - self.cursor, axis=1)
        is_near = distances_mm.min() <= self.map.grid.spacing_mm
        return markers.with_edges(graph, int(distances_mm.argmin())) if is_near else markers

    @property
    def slice_markers(self) -> Markers:
        return layers.with_evidence(self.markers, self.concordance, self.marked) if self.marked else self.markers

    @property
    def markable(self) -> dict[Point, Piece]:
        return layers.markable(self.concordance)

    @property
    def rankings(self) -> list[Ranking]:
        """Those of the map on show. They are made from the result's leading measure."""
        result, shown = self.result, self.map
        if not (result and shown) or shown.measure not in [each.measure for each in leading_maps(result)[:1]]:
            return []
        return [each for each in result.rankings.values() if each.band == shown.band]

    @property
    def matrix(self) -> Matrix | None:
        """The one that the map on show sums up."""
        return self.result.matrices.get(self.map.name) if self.result and self.map else None

    @property
    def matrices(self) -> list[Matrix]:
        """Those of the band on show, the map's own first."""
        found = self.result.matrices.values() if self.result else ()
        in_band = (each for each in found if self.map is None or each.band == self.map.band)
        return sorted(in_band, key=lambda each: each is not self.matrix)

    @property
    def measures(self) -> dict[str, str]:
        """Name: label."""
        if not (result := self.result):
            return {}
        has_more = result.dipoles or result.landmarks or not leading_maps(result)
        return {each.measure: each.label for each in result.maps.values()} | ({NO_MAP: "No map"} if has_more else {})

    @property
    def measure_groups(self) -> dict[str, dict[str, str]]:
        """`measures` under their headings. A short list has one group, with an empty heading."""
        measures = self.measures
        if self.result is None or len(measures) <= _MOST_UNGROUPED:
            return {"": measures}
        groups = grouped_measures(self.result)
        return groups | ({"": {NO_MAP: measures[NO_MAP]}} if NO_MAP in measures else {})

    @property
    def bands(self) -> list[str]:
        """Those of any measure, so that each band keeps its place on the screen."""
        if self.result is None:
            return []
        present = dict.fromkeys(each.band for each in self.result.maps.values())
        return [band for band in {**self.result.summary.get("bands", {}), **present} if band in present]

    @property
    def has_plots(self) -> bool:
        result = self.result
        return bool(result and (result.matrices or result.time_courses or result.time_frequencies or result.spectra))

    @property
    def has_bands(self) -> bool:
        """Whether any measure has more than one."""
        return self.result is not None and len({each.measure for each in self.result.maps.values()}) < len(
            self.result.maps
        )

    @property
    def measure_maps(self) -> dict[str, Map]:
        """The current measure's maps, by band."""
        return {each.band: each for each in bands_of(self.result, self.map.measure)} if self.result and self.map else {}

    @property
    def value(self) -> float | None:
        """The map's, at the cursor. Among nodes, the nearest one's, as the tables give it."""
        if (shown := self.map) is None:
            return None
        value = float(shown.grid.interpolate(shown.values, self.cursor[None])[0])
        if shown.grid.nodes and np.isfinite(value):
            value = float(shown.values[shown.grid.source_at(self.cursor)])
        return value if np.isfinite(value) else None

    @property
    def probe(self) -> SeedModel | None:
        return self.result.probe if self.result else None

    def spectrum(self) -> Spectrum | None:
        """That of the source at the cursor, and that of its mirror point's."""
        if self.probe is None or (source := self.probe.nearest(self.cursor)) is None:
            return None
        point, warp = self.probe.points[source], self.review.warp
        side, sources = self.scene.side_of(point), {"Cursor": source}
        if warp and side and (mirror := self.probe.nearest(warp.mirror(point))) is not None:
            sources = {f"Cursor ({side})": source, "Mirror point": mirror}
        lines = {name: self.probe.spectrum([index]) for name, index in sources.items()}
        return Spectrum("Spectrum", "power / noise, per Hz", self.probe.frequencies_hz, lines)

    def attach_probe(self, name: str, probe: SeedModel | None) -> None:
        self._results[name] = replace(self._results[name], probe=probe)

    def seeded(self, seed: Seed) -> Result:
        """The slow half of choosing a seed, which changes nothing and so may run on a thread."""
        assert self.result is not None
        return with_seed(self.result, self.review, seed)

    def show_seed(self, seed: Seed, seeded: Result) -> None:
        if seeded.name == self.name:
            self._results[seeded.name], self.seed = seeded, seed
            self._seed_regions = derived_regions(seeded)[len(self.regions) - len(self.scene.masks) :]
            self.choose_measure(SEED_MEASURE)

    def overlay_of(self, band: str) -> Overlay | None:
        """The current measure in another band, laid over in the same way."""
        shown = self.measure_maps.get(band)
        return self._laid_over(self.result, shown) if self.result and shown else None

    @property
    def why_no_bookmark(self) -> str:
        """Empty if the report can draw this view."""
        seen = self.seen_layers
        if self.stale_reason is not None or any(each.name in self.review.stale for each in seen):
            return "A result that is out of date cannot go into the report."
        if any(each.overlay.map.is_proposal for each in seen):
            return "A search map cannot go into the report."
        if not all(each.is_at_own_time for each in seen):
            return "Only a map’s own time can go into the report."
        if any(each.seed and each.overlay is not self.overlay for each in seen):
            return "A seed’s connectivity goes into the report only as the chosen layer."
        return ""

    def bookmark(self, caption: str, facing: Facing) -> Bookmark:
        """It keeps the hidden layers too, so far as they could be shown in the report."""
        assert self.name and self.result
        review, overlay = self.review, self.overlay
        kept = [
            each
            for each in self.layers
            if (each.overlay is overlay or not each.seed)
            and not (each.overlay.map.is_proposal or each.name in review.stale)
        ]
        marked = {point: each.analysis for point, each in self.markable.items() if point in (self.marked or ())}
        others = dict.fromkeys((*(each.name for each in self.seen_layers), *marked.values()))
        hidden = (
            layers.named_regions(review, self.result, self.hidden & {*self.regions}, derived=it) for it in (False, True)
        )
        masks, outlines = (tuple(sorted(each)) for each in hidden)
        is_kept = overlay and any(each.overlay is overlay for each in kept)
        look = (
            (overlay.map.name, overlay.opacity, overlay.threshold)
            if overlay and is_kept
            else ("", DEFAULT_OPACITY, 0.0)
        )
        plain = Bookmark(
            caption,
            self.viewpoint(facing),
            self.name,
            review.result_ids.get(self.name, ""),
            *look,
            self.seed if self.shows_seed else None,
            also_made_on=tuple((name, review.result_ids.get(name, "")) for name in others if name != self.name),
            marked=tuple(marked),
            hidden_masks=masks,
            hidden_outlines=outlines,
            hidden_markers=tuple(sorted(kind.name for kind in self.markers.hidden)),
        )
        stored = tuple(each.overlay.to_store(each.name) for each in kept)
        return plain if stored == plain.all_layers else replace(plain, layers=stored)

    def recall(self, bookmark: Bookmark) -> Facing:
        """A bookmark with a seed needs `show_seed` first."""
        if self.name != bookmark.result and bookmark.result in self._results:
            self.choose_result(bookmark.result)
        if (result := self.result) and result.name == bookmark.result:
            found = [
                MapLayer(its.name, its, overlay) for its, overlay in layers.layers_of(self.review, result, bookmark)
            ]
            is_own = [(each.name, each.overlay.map.name) == (result.name, bookmark.map) for each in found]
            at = is_own.index(True) if any(is_own) else len(found)
            self._below, self._above, self._frame = found[:at], found[at + 1 :], None
            self.overlay = found[at].overlay if any(is_own) else None
            self.hidden = frozenset(layers.hidden_regions(self.review, result, self.regions, bookmark))
            self.markers, self.marked = (
                replace(self.markers, hidden=layers.hidden_kinds(bookmark)),
                frozenset(bookmark.marked),
            )
        return self.restore(replace(bookmark.viewpoint, axes=as_now(bookmark.viewpoint.axes, self.markers.shafts)))

    def add_layer(self, name: str, map_name: str) -> None:
        """Chosen, and over all others, except that no map of disease covers one of function.

        Each layer gets colors of its own, and a threshold that lets the others show.
        """
        others = self.layers
        if len(others) == 1:
            others = [replace(others[0], overlay=_among(others[0].result, others[0].overlay, []))]
        self.choose_result(name)
        result = self._results[name]
        overlay = Overlay.of(result, result.maps[map_name])
        self._below, self._above = others, []
        self.overlay = _among(result, overlay, others) if others else overlay
        self._keep_function_above(result)

    def choose_layer(self, index: int) -> None:
        if index != self.chosen:
            self._choose_among(self.layers, index)

    def show_layer(self, index: int, is_shown: bool) -> None:
        found = self.layers
        changed = replace(found[index], overlay=replace(found[index].overlay, is_hidden=not is_shown))
        if index == self.chosen:
            self.overlay = changed.overlay
        elif index < len(self._below):
            self._below[index] = changed
        else:
            self._above[index - len(found)] = changed

    def remove_layer(self, index: int) -> None:
        found, chosen = self.layers, self.chosen
        del found[index]
        if not found:
            self._below, self._above, self.overlay = [], [], None
        else:
            self._choose_among(found, len(found) - 1 if chosen in (None, index) else chosen - (index < chosen))

    def raise_layer(self, index: int) -> None:
        """Over all others."""
        found = self.layers
        self._choose_among([*found[:index], *found[index + 1 :], found[index]], len(found) - 1)

    def find_concordance(self, order: tuple[str, ...]) -> tuple[Concordance, Table]:
        """Slow, and changes nothing, so it may run on a thread. `order` is the report's, whose numbers it shares."""
        found = Concordance.of(self.scene, in_order(as_draft(self.review), order))
        return found, found.printed()

    def attach_concordance(self, found: Concordance, table: Table) -> None:
        self.concordance, self.concordance_table = found, table
        if self.marked is None:
            self.marked = frozenset(self.markable if is_referral(self.review) else ())

    def show_mark(self, point: Point, is_shown: bool) -> None:
        marked = self.marked or frozenset()
        self.marked = marked | {point} if is_shown else marked - {point}

    def go_to_piece(self, piece: Piece) -> None:
        """One without a place, as the side of language, leads to its result instead."""
        if piece.center is not None:
            self.move_cursor(piece.center)
        elif piece.analysis in self._results and not self.is_layered:
            self.start_on(piece.analysis)

    def align(self, axes: Axes | None) -> None:
        """For a shaft the cursor goes to its tip, so that two slices hold all its contacts."""
        self.axes = axes
        if axes and axes.shaft_axis is not None:
            self.move_cursor(axes.origin)

    def set_colormap(self, colormap: str) -> None:
        if self.overlay:
            self.overlay = self.overlay.colored(colormap)

    def set_limits(self, limits: tuple[float, float] | None) -> None:
        """Of the color bar. None for the usual ones."""
        if (overlay := self.overlay) and limits:
            self.overlay = overlay.limited(*limits)
        elif overlay and self.result:
            usual = color_scale(self.result, self.result.maps[overlay.map.name])
            self.overlay = replace(overlay, scale=usual, has_own_limits=False).colored(overlay.scale.colormap)

    def choose_result(self, name: str) -> None:
        # A seed belongs to the result that it was chosen in.
        result = replace(self.review.results[name], probe=self._results[name].probe)
        self._results[name], self.seed = result, None
        self.name, self.peak_first = name, result.leads_with_peak
        if name not in self._outlines:  # kept, so that one which is switched off stays off
            self._outlines[name] = derived_regions(result)
        self.regions = [*self.scene.masks, *self._outlines[name]]
        markers = Markers.of(self.review)  # a result that is out of date shows its own dipoles, as it does its maps
        dipoles = tuple(dict.fromkeys((*markers.dipoles, *result.dipoles)))
        self.markers, leading = replace(markers, dipoles=dipoles, hidden=self.markers.hidden), leading_maps(result)
        self.overlay = Overlay.of(result, leading[0]) if leading else None
        if self.overlay and (others := [*self._below, *self._above]):
            self.overlay = _among(result, self.overlay, others)
        self._keep_function_above(result)

    def choose_measure(self, measure: str) -> None:
        """Stays in the band if the measure has it. Where a result states places, the cursor goes to the map's own."""
        if not (result := self.result):
            return
        maps = {each.band: each for each in bands_of(result, measure)}
        shown = maps.get(self.map.band if self.map else "") or next(iter(maps.values()), None)
        self.overlay = self._laid_over(result, shown) if shown else None
        if shown and (shown.is_proposal or (result.landmarks and shown.peak)):
            self.move_cursor(self.scene.focus(shown, peak_first=True))

    def go_to_landmark(self, landmark: Landmark) -> None:
        """If a map is on show and the landmark has its own, that one takes its place."""
        own = (each for each in self.result.maps.values() if each.peak == landmark.point) if self.result else iter(())
        if self.result and self.map and (shown := next(own, None)):
            self.overlay = self._laid_over(self.result, shown)
        self.move_cursor(landmark.point)

    def cursor_time(self, time_s: float) -> float:
        """Where a waveform's cursor at that time belongs: at the time of the map on show, unless it has set that."""
        return time_s if self.time_s in (None, self._frame_near(time_s)) else self.time_s or 0.0

    def set_time(self, time_s: float) -> None:
        """Show the nearest frame. The color bar stays, so that a weak moment looks weak."""
        if (
            (overlay := self.overlay)
            and (frames := self.frames)
            and (near_s := self._frame_near(time_s)) != self.time_s
        ):
            assert near_s is not None
            at, own = (int(np.abs(frames.times_s - each).argmin()) for each in (near_s, frames.shown_s))
            shown = replace(overlay.map, values=frames.values[at], peak=None)
            if at == own and self.result:
                shown, near_s = self.result.maps[shown.name], frames.shown_s
            self.overlay, self._frame = replace(overlay, map=shown), (shown, near_s)

    def owners_of(self, dipole: Dipole) -> list[str]:
        """The names of the results that have fitted a dipole."""
        return [name for name, result in self.review.results.items() if dipole in result.dipoles]

    def choose_band(self, band: str) -> None:
        self.overlay = self.overlay_of(band) or self.overlay

    def set_opacity(self, opacity: float) -> None:
        if self.overlay:
            self.overlay = replace(self.overlay, opacity=opacity)

    def set_threshold(self, threshold: float) -> None:
        """From 0, which hides nothing, to 1, the end of the color bar."""
        if self.overlay:
            self.overlay = replace(self.overlay, threshold=threshold)

    def _keep_function_above(self, chosen: Result) -> None:
        """Move the chosen layer as little as that takes. The others keep the order that the user has given them."""
        others, at = [*self._below, *self._above], len(self._below)
        unlike = [index for index, each in enumerate(others) if each.result.maps_function != chosen.maps_function]
        at = max([at, *(index + 1 for index in unlike)]) if chosen.maps_function else min([at, *unlike])
        self._below, self._above = others[:at], others[at:]

    def _frame_near(self, time_s: float) -> float | None:
        return float(self.frames.times_s[np.abs(self.frames.times_s - time_s).argmin()]) if self.frames else None

    def _laid_over(self, result: Result, shown: Map) -> Overlay:
        """As the map before it was, but for the limits of its colors, which are in another unit."""
        usual = Overlay.of(result, shown)
        if (old := self.overlay) is None:
            return _among(result, usual, self.layers) if self.layers else usual
        if (others := [*self._below, *self._above]) and old.map.measure != shown.measure:
            return _among(result, replace(usual, opacity=old.opacity).colored(old.scale.colormap), others)
        return replace(usual, opacity=old.opacity, threshold=old.threshold).colored(old.scale.colormap)

    def _marked(self, result: Result) -> Result:
        if not result.conclusions:
            return result
        if self._draft is None or self._draft[0] is not self.review:
            self._draft = self.review, as_marked(self.review)
        return self._draft[1].results[result.name]

    def _choose_among(self, found: list[MapLayer], index: int) -> None:
        layer = found[index]
        if layer.name != self.name:
            self.choose_result(layer.name)
        if layer.seed:
            self.show_seed(layer.seed, replace(layer.result, probe=self.probe))
        self._below, self.overlay, self._above = found[:index], layer.overlay, found[index + 1 :]
        self._frame = None if layer.time_s is None else (layer.overlay.map, layer.time_s)


def grouped_measures(result: Result) -> dict[str, dict[str, str]]:
    """Each measure's name and label, under a heading. Those with a finding in any band come first."""
    groups: dict[str, dict[str, str]] = {"With a finding": {}, "Other maps": {}, "Other differences": {}}
    found, plain, differences = groups.values()
    stated = {each.measure for each in result.maps.values() if result.findings_in(each)}
    for each in result.maps.values():
        group = found if each.measure in stated else differences if each.scale is Scale.DIVERGING else plain
        group[each.measure] = each.label
    return {
        heading if found else heading.removeprefix("Other ").capitalize(): it for heading, it in groups.items() if it
    }


def _among(result: Result, overlay: Overlay, others: list[MapLayer]) -> Overlay:
    """What the user has set stays."""
    scales = (each.overlay.scale for each in others)
    taken = [each.colormap for each in scales if each.kind is overlay.scale.kind and not each.is_dull]
    offered = [name for name in colormaps_for(overlay.scale.kind) if name or overlay.scale.kind is Scale.DIVERGING]
    colormap = overlay.scale.colormap or min(offered, key=taken.count)
    return replace(overlay, threshold=overlay.threshold or layers.first_threshold(result, overlay)).colored(colormap)


def _in_ms(time_s: float | None) -> str:
    return "" if time_s is None else wording.with_minus(f"{round(1000 * time_s, 1) + 0:g} ms")
