"""A map as lists of places: its mean in each atlas region, and its peaks."""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy import ndimage

from ..anatomy.atlas import region_name
from ..arrays import Array
from ..geometry import Grid
from ..result import Map, Review, Scale

NO_REGION = "No atlas region"

_PEAK_RADIUS_MM = 10.0
_MOST_PEAKS = 20


@dataclass(frozen=True, eq=False)
class Place:
    name: str
    value: float
    point: Array  # a source there


def middle_of(points: Array) -> Array:
    """The one nearest to their centroid, which may itself lie outside a curved region."""
    return points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()]


def region_means(review: Review, shown: Map) -> list[Place]:
    """The highest first. A region without a value is left out."""
    points = shown.grid.points()
    labels = np.where(np.isfinite(shown.values), review.atlas.sample(points, order=0), 0)
    places = []
    for label in np.unique(labels[labels > 0]):
        middle = middle_of(points[labels == label])
        places.append(Place(region_name(label), float(shown.values[labels == label].mean()), middle))
    return sorted(places, key=lambda place: -place.value)


def peaks(review: Review, shown: Map) -> list[Place]:
    """The sources that top all within 10 mm along each axis, the largest first. Differences peak in both directions."""
    grid, values = shown.grid, np.nan_to_num(shown.values)
    points, is_peak = grid.points(), np.zeros(len(values), bool)
    for sign in (1, -1) if shown.scale is Scale.DIVERGING else (1,):
        is_peak |= (sign * values >= _largest_near(grid, sign * values)) & (sign * values > 0)
    found = np.flatnonzero(is_peak)
    found = found[np.argsort(-np.abs(values[found]))[:_MOST_PEAKS]]
    labels = review.atlas.sample(points, order=0)

    def name(source: int) -> str:
        """The atlas leaves out the white matter, where a grid has sources too."""
        distances_mm = np.where(labels > 0, np.linalg.norm(points - points[source], axis=1), np.inf)
        if distances_mm.min() > _PEAK_RADIUS_MM:
            return NO_REGION
        nearest = region_name(labels[distances_mm.argmin()])
        return nearest if labels[source] else f"{nearest} (near)"

    return [Place(name(source), float(values[source]), points[source]) for source in found.tolist()]


def _largest_near(grid: Grid, values: Array) -> Array:
    steps = max(1, round(_PEAK_RADIUS_MM / grid.spacing_mm))
    if grid.nodes:
        tree = scipy.spatial.KDTree(grid.points())
        near = tree.query_ball_point(grid.points(), (steps + 0.3) * grid.spacing_mm, p=np.inf)
        return np.array([values[each].max() for each in near])
    data = np.full(grid.inside.data.shape, -np.inf)
    data[grid.inside.data] = values
    return np.asarray(ndimage.maximum_filter(data, 2 * steps + 1)[grid.inside.data])
