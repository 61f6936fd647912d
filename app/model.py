"""What the window shows of one case. It has no Qt in it, so a script can do whatever a click does."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from megconn_core.anatomy.atlas import region_name
from megconn_core.arrays import Array
from megconn_core.report import wording
from megconn_core.report.colors import DEFAULT_OPACITY, Overlay, bands_of, leading_maps
from megconn_core.report.orientation import Convention, Plane
from megconn_core.report.regions import Region, outline_regions
from megconn_core.report.scene import Scene
from megconn_core.result import Map, Result, Review

_REACH_MM = 15  # how far the cursor may leave the brain


@dataclass(frozen=True)
class Readout:
    position: Array
    region: str  # the atlas's name, or else what is known of the place
    masks: tuple[str, ...]  # the labels of the masks and outlines that hold the point
    value: float | None


class ReviewModel:
    """A finished case starts on its first key map, with the cursor in the mask or on the map's peak."""

    def __init__(self, review: Review) -> None:
        self.review = review
        self.scene = Scene(review)
        self.convention = Convention.RADIOLOGICAL
        self.protocol: str | None = None
        self.overlay: Overlay | None = None
        self.regions: list[Region] = self.scene.masks
        self.hidden: frozenset[Region] = frozenset()
        current_first = sorted(review.results, key=lambda protocol: protocol in review.stale)
        if current_first:
            self.choose_result(current_first[0])
        self.cursor = self.focus

    @property
    def result(self) -> Result | None:
        return self.review.results[self.protocol] if self.protocol else None

    @property
    def map(self) -> Map | None:
        return self.overlay.map if self.overlay else None

    @property
    def focus(self) -> Array:
        return self.scene.focus(self.map)

    @property
    def title(self) -> str:
        return wording.map_title(self.result, self.map) if self.result and self.map else "Anatomy"

    @property
    def stale_reason(self) -> str | None:
        return self.review.stale.get(self.protocol) if self.protocol else None

    @property
    def stamps(self) -> list[str]:
        """What every picture must say, since a picture gets copied without its window."""
        stamps = {wording.SIMULATED: self.review.simulated, "OUT OF DATE": self.stale_reason is not None}
        return [stamp for stamp, applies in stamps.items() if applies]

    @property
    def measures(self) -> dict[str, str]:
        """Name: label."""
        return {each.measure: each.label for each in self.result.maps.values()} if self.result else {}

    @property
    def bands(self) -> list[str]:
        """Those of any measure, so that each band keeps its place on the screen."""
        if self.result is None:
            return []
        present = dict.fromkeys(each.band for each in self.result.maps.values())
        return [band for band in {**self.result.summary.get("bands", {}), **present} if band in present]

    @property
    def measure_maps(self) -> dict[str, Map]:
        """The current measure's maps, by band."""
        return {each.band: each for each in bands_of(self.result, self.map.measure)} if self.result and self.map else {}

    @property
    def drawn_regions(self) -> list[Region]:
        """Back to front: the user's masks lie on top."""
        return [region for region in reversed(self.regions) if region not in self.hidden]

    def choose_result(self, protocol: str) -> None:
        result = self.review.results[protocol]
        self.protocol = protocol
        self.regions = [*self.scene.masks, *outline_regions(result)]
        leading = leading_maps(result)
        self.overlay = Overlay.of(result, leading[0]) if leading else None

    def choose_measure(self, measure: str) -> None:
        """Stays in the band if the measure has it."""
        if self.result and self.map:
            maps = {each.band: each for each in bands_of(self.result, measure)}
            self._show(self.result, maps.get(self.map.band) or next(iter(maps.values())))

    def choose_band(self, band: str) -> None:
        if self.result:
            self._show(self.result, self.measure_maps[band])

    def set_opacity(self, opacity: float) -> None:
        if self.overlay:
            self.overlay = replace(self.overlay, opacity=opacity)

    def set_threshold(self, threshold: float) -> None:
        """From 0, which hides nothing, to 1, the end of the color bar."""
        if self.overlay:
            self.overlay = replace(self.overlay, threshold=threshold)

    def set_convention(self, convention: Convention) -> None:
        self.convention = convention

    def show_region(self, region: Region, shown: bool) -> None:
        self.hidden = self.hidden - {region} if shown else self.hidden | {region}

    def move_cursor(self, point: ArrayLike) -> None:
        low, high = self.scene.bounds
        self.cursor = np.clip(np.asarray(point, float), low - _REACH_MM, high + _REACH_MM)

    def step_cursor(self, plane: Plane, distance_mm: float) -> None:
        """Through the slices of a plane: to the right, to the front or upward."""
        self.move_cursor(self.cursor + distance_mm * np.eye(3)[plane.axis])

    def readout(self) -> Readout:
        point = self.cursor[None]
        label = int(self.review.atlas.sample(point, order=0)[0])
        unnamed = "No atlas region" if self.review.brain.sample(point, order=0)[0] else "Outside the brain"
        value = float(self.map.grid.interpolate(self.map.values, point)[0]) if self.map else np.nan
        return Readout(
            position=self.cursor,
            region=region_name(label) if label else unnamed,
            masks=tuple(region.label for region in self.regions if region.mask.sample(point, order=0)[0]),
            value=value if np.isfinite(value) else None,
        )

    def _show(self, result: Result, shown: Map) -> None:
        opacity, threshold = (self.overlay.opacity, self.overlay.threshold) if self.overlay else (DEFAULT_OPACITY, 0)
        self.overlay = replace(Overlay.of(result, shown), opacity=opacity, threshold=threshold)
