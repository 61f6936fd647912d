"""The Review page's state: which result, map and band are laid over the anatomy."""

from dataclasses import replace

import numpy as np

from megconn_core.report import wording
from megconn_core.report.colors import DEFAULT_OPACITY, Overlay, bands_of, leading_maps
from megconn_core.report.extent import extents
from megconn_core.report.markers import Markers
from megconn_core.report.orientation import Facing
from megconn_core.report.regions import Region, outline_regions
from megconn_core.report.scene import Scene
from megconn_core.report.seeds import SEED_MEASURE, with_seed
from megconn_core.result import (
    Bookmark,
    Dipole,
    Landmark,
    Map,
    Matrix,
    Ranking,
    Result,
    Review,
    Seed,
    SeedModel,
    Spectrum,
    Waveform,
)
from megconn_core.result.acceptance import as_draft
from megconn_core.result.parts import Frames

from .images import Images
from .view import Pin, ViewModel

NO_MAP = ""  # in place of a measure

_LANDMARK = "#ffffff"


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
        self.start_on(min(review.results, key=lambda name: name in review.stale, default=None))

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
    def title(self) -> str:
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
        return "" if self.time_s is None else wording.with_minus(f"{round(1000 * self.time_s, 1) + 0:g} ms")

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
        return tuple(Pin(each.point, _LANDMARK, each.label) for each in landmarks if not each.tag)

    @property
    def standing(self) -> str:
        """The findings that the map on show bears, or that there is none."""
        result = self.marked_result
        return wording.capitalized(wording.standing(result, self.map)) if result and self.map else ""

    @property
    def marked_result(self) -> Result | None:
        """With its conclusions marked as in a draft: accepted by whom, or not reviewed."""
        result = self.result
        return as_draft(self.review).results[result.name] if result and result.conclusions else result

    @property
    def caption(self) -> str:
        return " ".join(filter(None, (self.map.caption, wording.abbreviations([self.map])))) if self.map else ""

    @property
    def stale_reason(self) -> str | None:
        return self.review.stale.get(self.name) if self.name else None

    @property
    def stamps(self) -> list[str]:
        stale = ["OUT OF DATE"] if self.stale_reason is not None else []
        return super().stamps + stale + (["SEARCH MAP: NO FINDING"] if self.map and self.map.is_proposal else [])

    @property
    def shows_seed(self) -> bool:
        return self.map is not None and self.map.measure == SEED_MEASURE

    @property
    def shown_regions(self) -> tuple[Region, ...]:
        return (*super().shown_regions, *(self._seed_regions if self.shows_seed else []))

    @property
    def shown_markers(self) -> Markers:
        """With the edges of the node at the cursor."""
        graph = self.result.graphs.get(self.map.name) if self.result and self.map else None
        if graph is None or self.map is None:
            return self.markers
        distances_mm = np.linalg.norm(graph.points - self.cursor, axis=1)
        is_near = distances_mm.min() <= self.map.grid.spacing_mm
        return self.markers.with_edges(graph, int(distances_mm.argmin())) if is_near else self.markers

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
            self._seed_regions = outline_regions(seeded)[len(self.regions) - len(self.scene.masks) :]
            self.choose_measure(SEED_MEASURE)

    def overlay_of(self, band: str) -> Overlay | None:
        """The current measure in another band, laid over in the same way."""
        shown = self.measure_maps.get(band)
        return self._laid_over(self.result, shown) if self.result and shown else None

    def bookmark(self, caption: str, facing: Facing) -> Bookmark:
        assert self.name and self.overlay
        overlay, made_on = self.overlay, self.review.result_ids.get(self.name, "")
        seed = self.seed if self.shows_seed else None
        look = overlay.map.name, overlay.opacity, overlay.threshold
        return Bookmark(caption, self.viewpoint(facing), self.name, made_on, *look, seed)

    def recall(self, bookmark: Bookmark) -> Facing:
        """A bookmark with a seed needs `show_seed` first."""
        if self.name != bookmark.result and bookmark.result in self._results:
            self.choose_result(bookmark.result)
        if self.result and (shown := self.result.maps.get(bookmark.map)):
            overlay = Overlay.of(self.result, shown)
            self.overlay = replace(overlay, opacity=bookmark.opacity, threshold=bookmark.threshold)
        return self.restore(bookmark.viewpoint)

    def choose_result(self, name: str) -> None:
        # A seed belongs to the result that it was chosen in.
        result = replace(self.review.results[name], probe=self._results[name].probe)
        self._results[name], self.seed = result, None
        self.name, self.peak_first = name, result.leads_with_peak
        self.regions = [*self.scene.masks, *outline_regions(result)]
        markers = Markers.of(self.review)  # a result that is out of date shows its own dipoles, as it does its maps
        dipoles = tuple(dict.fromkeys((*markers.dipoles, *result.dipoles)))
        self.markers, leading = replace(markers, dipoles=dipoles, hidden=self.markers.hidden), leading_maps(result)
        self.overlay = Overlay.of(result, leading[0]) if leading else None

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

    def _frame_near(self, time_s: float) -> float | None:
        return float(self.frames.times_s[np.abs(self.frames.times_s - time_s).argmin()]) if self.frames else None

    def _laid_over(self, result: Result, shown: Map) -> Overlay:
        opacity, threshold = (self.overlay.opacity, self.overlay.threshold) if self.overlay else (DEFAULT_OPACITY, 0)
        return replace(Overlay.of(result, shown), opacity=opacity, threshold=threshold)
