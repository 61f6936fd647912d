"""Both visits' maps on the later visit's sources, and the regions that are the same tissue in both."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..anatomy.atlas import LOBES, labels_in_lobe, side_of
from ..arrays import Array
from ..geometry import Grid, Volume
from ..masks.regions import TumorRegions, tumor_regions
from ..stats import relative_difference
from .alignment import Alignment
from .measures import Measure, measures_of, span, unfit_measures
from .visit import Visit

BY_NAME = ("dementia", "networks")  # their sources are named regions or seeds, the same in every visit
# In spacings of the sources. From this width on, a Gaussian smooths alike wherever its center lies between them.
SMOOTHING_SD = 0.6
_REACH = 3 * SMOOTHING_SD

MARGIN_MM = 20.0
# Which mask gets a margin and a mirror region: the first of these that there is.
_FOCUS = (
    *("earlier lesion", "earlier onset zone", "later resection"),
    *("later lesion", "later onset zone", "earlier resection"),
)


# Both visits' maps on the later visit's sources.


@dataclass(frozen=True, eq=False)
class Pair:
    """One map of both visits."""

    measure: Measure
    earlier: Array  # (sources,), NaN where that visit has no source, and in resected tissue
    later: Array
    whole_earlier: Array  # with the tissue that was resected since
    span: float

    @property
    def change(self) -> Array:
        return self.difference(self.earlier, self.later)

    def difference(self, earlier: Array | float, later: Array | float) -> Array:
        return relative_difference(later, earlier) if self.measure.relative else np.subtract(later, earlier)

    def means(self, sources: Array) -> tuple[float, float] | None:
        """Over those of the sources that both visits have."""
        both = sources & np.isfinite(self.earlier) & np.isfinite(self.later)
        return (float(self.earlier[both].mean()), float(self.later[both].mean())) if both.any() else None


@dataclass(frozen=True, eq=False)
class Pairing:
    grid: Grid
    pairs: dict[str, Pair]  # by the visits' name for the map
    unshown: dict[str, Pair]  # those whose levels cannot be compared, though a contrast within each visit can
    resected: Array  # (sources,) bool
    smoothing_mm: float  # the Gaussian's standard deviation; 0 for sources that are paired by name


def pair_maps(earlier: Visit, later: Visit, alignment: Alignment, resection: Volume | None) -> Pairing:
    """Interpolating only the earlier map would flatten its peaks, and show them as gains. So both are smoothed."""
    before, after = earlier.result.maps, later.result.maps
    names = {
        name: measure
        for key, measure in measures_of(later.result.protocol).items()
        for name, shown in after.items()
        if shown.measure == key and name in before
    }
    old, grid = (next(iter(maps.values())).grid for maps in (before, after))
    points = grid.points()
    resected = _inside(resection, points)
    old_points = alignment.points(old.points())
    if later.result.protocol in BY_NAME:
        spacing_mm, old_resected = 0.0, resected
        from_earlier = from_later = sparse.eye_array(len(points), format="csr")
    else:
        spacing_mm, covered = max(old.spacing_mm, grid.spacing_mm), alignment.volume(old.inside).sample(points) >= 0.5
        old_resected = _inside(resection, old_points)
        from_earlier = _gaussian(points, covered, old_points, spacing_mm)
        from_later = _gaussian(points, np.ones_like(covered), points, spacing_mm)

    def kept(weights: sparse.csr_array, values: Array, gone: Array) -> Array:
        return np.where(resected, np.nan, _averaged(weights, np.where(gone, np.nan, values)))

    pairs = {
        name: Pair(
            measure,
            kept(from_earlier, before[name].values, old_resected),
            kept(from_later, after[name].values, resected),
            _averaged(from_earlier, before[name].values),
            span(measure, name, earlier, later),
        )
        for name, measure in names.items()
    }
    unshown = {name: pairs.pop(name) for name in names if after[name].measure in unfit_measures(earlier, later)}
    return Pairing(grid, pairs, unshown, resected, SMOOTHING_SD * spacing_mm)


def _inside(mask: Volume | None, points: Array) -> Array:
    return mask.sample(points) >= 0.5 if mask else np.zeros(len(points), bool)


def _gaussian(points: Array, wanted: Array, sources: Array, spacing_mm: float) -> sparse.csr_array:
    """Weights (points, sources), with empty rows for the points that are not wanted."""
    near = KDTree(points).sparse_distance_matrix(KDTree(sources), _REACH * spacing_mm, output_type="ndarray")
    weights = wanted[near["i"]] * np.exp(-0.5 * (near["v"] / (SMOOTHING_SD * spacing_mm)) ** 2)
    return sparse.csr_array((weights, (near["i"], near["j"])), (len(points), len(sources)))


def _averaged(weights: sparse.csr_array, values: Array) -> Array:
    total = weights @ np.isfinite(values).astype(float)
    return np.asarray(weights @ np.nan_to_num(values) / np.where(total > 0, total, np.nan))


# The regions in which two visits are compared. Each is the same tissue in both.


@dataclass(frozen=True, eq=False)
class Regions:
    """By their labels, as masks of the later visit's sources."""

    chosen: dict[str, Array]  # masks, their surroundings, the hemispheres and the brain
    lobes: dict[str, Array]
    focus: str | None  # as "earlier lesion"
    around: TumorRegions | None  # of that
    margin_mm: float


def find_regions(earlier: Visit, later: Visit, masks: dict[str, Volume], points: Array, with_margin: bool) -> Regions:
    """`masks` are those of both visits, in the later one's frame, under names as "earlier lesion"."""
    warp, labels = later.review.warp, later.review.atlas.sample(points, order=0)
    assert warp
    chosen = {name.capitalize(): mask.sample(points) >= 0.5 for name, mask in masks.items()}
    focus = next((name for name in _FOCUS if name in masks and with_margin), None)
    margin_mm = float(getattr(earlier.settings, "margin_mm", MARGIN_MM))
    around = tumor_regions(masks[focus], warp, points, margin_mm) if focus else None
    if focus and around:
        chosen[f"{focus.capitalize()} + {margin_mm:g} mm"] = around.affected
        chosen |= {"Mirror of that": around.mirror} if around.has_mirror else {}
    x = warp.to_mni(points)[:, 0]
    chosen |= {"Left hemisphere": x < 0, "Right hemisphere": x > 0, "Whole brain": np.ones(len(points), bool)}
    lobes = {
        f"{side.capitalize()} {lobe}": np.isin(labels, [it for it in labels_in_lobe(lobe) if side_of(it) == side])
        for lobe in LOBES
        for side in ("left", "right")
    }
    return Regions(chosen, lobes, focus, around, margin_mm)
