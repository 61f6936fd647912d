"""Where a stated finding lies: the region that page one, Review and the DICOM export all point to."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..geometry import Grid, Volume
from ..result import Map, MappedFinding, Outline, Result, Review, Scale
from ..result.masks import union
from .colors import color_scale
from .places import middle_of
from .regions import named_region
from .sampler import map_values
from .scene import Scene

# The color bars are so long that noise, or a map that is flat, reaches about halfway.
USUAL_SHARE = 2 / 3

_TOP_PERCENTILE = 95  # stands for the largest difference in an outline, which one source alone should not set
_LEAST_SHARE = 0.1  # of an outline: a smaller part would not be what a finding about all of it rests on
_PEAK_SHARES = 0.5, 0.8  # of the way from the map's background to its peak


@dataclass(frozen=True, eq=False)
class Extent:
    """The finding's region is the part of `bounds` where its map is beyond `threshold`. It is never empty."""

    finding: MappedFinding
    map: Map
    bounds: Volume  # a mask
    threshold: float | None  # in the map's unit; None for all of `bounds`
    center: Array  # a point of the region: its middle or, without an outline, the map's peak
    outline: Outline | None = None

    def holds(self, points: Array) -> Array:
        """Whether points (..., 3) lie within the bounds."""
        return self.bounds.sample(points) >= 0.5

    def focus(self, scene: Scene) -> tuple[Array, str]:
        """The point to slice through, and what it is."""
        if self.outline is None:
            return self.center, f"the map’s {'peak' if self.finding.sign > 0 else 'low point'}"
        if mask := next((each for each in scene.masks if self.holds(each.core[None])[0]), None):
            return mask.core, f"the center of the mask “{mask.label}”"
        return named_region("", self.bounds).core, f"the center of “{self.outline.label}”"

    def alone(self) -> Map | None:
        """The map with values only within the bounds, if elsewhere its colors could be taken for the finding.

        That is so for a difference in a given region, and for any against the mirror, which shows on both sides.
        """
        shown = self.map
        if shown.scale is not Scale.DIVERGING or not (self.outline or is_mirrored(shown)):
            return None
        values = np.where(self._held_sources(), shown.values, np.nan)
        return replace(shown, values=values) if np.isfinite(values).any() else None

    def _held_sources(self) -> Array:
        """A source that stands for a region counts by its voxels, since a curved region's center lies outside it."""
        grid = self.map.grid
        if not _is_by_region(grid):
            return self.holds(grid.points())
        assert grid.nodes is not None
        owners, held = grid.nodes.neighbors[:, 0], self.holds(grid.inside.points())
        return 2 * np.bincount(owners, held, len(grid)) > np.bincount(owners, minlength=len(grid))


def _is_by_region(grid: Grid) -> bool:
    """Whether each source has one value for a whole patch of voxels."""
    return grid.nodes is not None and grid.nodes.neighbors.shape[1] == 1


def is_mirrored(shown: Map) -> bool:
    """Whether it shows every difference twice, with the other sign in the other hemisphere."""
    return "mirror" in shown.measure.split("_")


def lesion_of(review: Review) -> Volume | None:
    return union(mask for name, mask in review.masks.items() if review.style(name).role.is_lesion)


def extents(review: Review, result: Result) -> list[Extent]:
    """Of all stated findings, the most important first."""
    found = (_extent(review, result, each) for each in result.mapped_findings if each.map in result.maps)
    return [each for each in found if each]


def _extent(review: Review, result: Result, finding: MappedFinding) -> Extent | None:
    shown, outline = result.maps[finding.map], result.outlines.get(finding.outline) or _seeds(result, finding)
    if outline and outline.mask.data.any():
        return _in_outline(finding, shown, outline)
    return _around_peak(review, result, finding, shown) if np.isfinite(shown.values).any() else None


def _seeds(result: Result, finding: MappedFinding) -> Outline | None:
    """A finding among seeds is about the pairs that are drawn, or else about all. A seed's mean may peak elsewhere."""
    graph, grid = result.graphs.get(finding.map), result.maps[finding.map].grid
    if graph is None or not graph.is_whole:
        return None
    ends = graph.pairs[finding.sign * graph.strengths > 0]
    if not len(ends):
        return Outline("All seeds", grid.inside)
    chosen = grid.to_volume(np.isin(np.arange(len(grid)), ends))
    return Outline("Seeds of the stated pairs", chosen.with_data(chosen.data > 0))


def _in_outline(finding: MappedFinding, shown: Map, outline: Outline) -> Extent:
    """A difference is cut at half its largest size.

    Any other map has no level that means "no change", and in a map by regions the outline names those that are stated.
    """
    points = outline.mask.points()
    whole = Extent(finding, shown, outline.mask, None, middle_of(points), outline)
    sizes = np.nan_to_num(finding.sign * map_values(shown, points))
    top = float(np.percentile(sizes, _TOP_PERCENTILE))
    if shown.scale is not Scale.DIVERGING or _is_by_region(shown.grid) or top <= 0 or sizes.mean() <= 0:
        return whole
    level = _rounded(top / 2, top / 2)
    if np.mean(sizes > level) < _LEAST_SHARE:
        return whole
    return replace(whole, threshold=finding.sign * level, center=middle_of(points[sizes > level]))


def _around_peak(review: Review, result: Result, finding: MappedFinding, shown: Map) -> Extent:
    voxels, sign = shown.grid.inside, finding.sign
    points = voxels.points()
    sizes = np.nan_to_num(sign * map_values(shown, points), nan=-np.inf)
    is_difference = shown.scale is Scale.DIVERGING and sizes.max() > 0
    background = 0.0 if is_difference else float(np.median(sizes[np.isfinite(sizes)]))
    start = _peak(review, shown, points, sizes, background)
    height, level = float(sizes[start]) - background, None
    if height > 0:
        scale = color_scale(result, shown)
        is_low = sign < 0 and shown.scale is not Scale.DIVERGING
        usual = -scale.cutoff(1 - USUAL_SHARE) if is_low else scale.cutoff(USUAL_SHARE)
        least, most = (background + share * height for share in _PEAK_SHARES)
        level = _rounded(min(max(usual, least), most), height)
    passing = np.zeros(voxels.data.shape, bool)
    passing[voxels.data] = sizes >= sizes[start] if level is None else sizes > level
    parts = ndimage.label(passing)[0]
    bounds = voxels.with_data(parts == parts[voxels.data][start])
    return Extent(finding, shown, bounds, None if level is None else sign * level, points[start])


def _peak(review: Review, shown: Map, points: Array, sizes: Array, background: float) -> int:
    """The protocol's own, if it has the finding's sign. Against the mirror, only the lesion's side can have it."""
    if shown.peak:
        own = int(np.linalg.norm(points - shown.peak, axis=1).argmin())
        if sizes[own] > background:
            return own
    if is_mirrored(shown) and (lesion := lesion_of(review)):
        within = np.where(lesion.sample(points) > 0, sizes, -np.inf)
        if np.isfinite(within).any():
            return int(within.argmax())
    return int(sizes.argmax())


def _rounded(value: float, span: float) -> float:
    """To a tenth of the span, or finer."""
    return round(value, 1 - math.floor(math.log10(span)))
