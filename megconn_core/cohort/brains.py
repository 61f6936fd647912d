"""Group maps on the template brain, as figures for the cohort's report."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..anatomy.templates import mni_atlas, mni_template
from ..anatomy.voxels import filled, isosurface, largest_part, voxel_centers
from ..geometry import Surface
from ..report.colors import color_scale
from ..report.figures import Figures
from ..report.panels import Json
from ..report.places import middle_of
from ..report.scene import Scene
from ..result import Map, Methods, Result, Review, Scale
from ..result.markers import Point, as_point


class Brains:
    def __init__(self, simulated: bool) -> None:
        template = mni_template()
        t1, brain = template.brain.with_data(template.brain.data.astype(np.float32)), template.brain.data > 0
        images = t1, t1.with_data(brain), mni_atlas()
        cortex = {"left": _hemisphere(-1), "right": _hemisphere(1)}
        self._scene = Scene(Review("", "", simulated, (), *images, cortex, {}, (), {}, {}))
        self._result = Result("cohort", "", {}, {}, (), (), {}, (), Methods({}, (), {}, ""))
        self._figures = Figures(self._scene, self._result)

    def figures(self, maps: Sequence[Map]) -> list[Json]:
        """Those that are means share one color bar, so that the groups can be compared by eye."""
        scales = [color_scale(self._result, each) for each in maps if each.scale is Scale.SEQUENTIAL]
        shared = (min(each.low for each in scales), max(each.high for each in scales)) if scales else None
        limited = (replace(each, limits=shared) if each.scale is Scale.SEQUENTIAL else each for each in maps)
        return [self._figures.whole(replace(each, peak=_peak(each))) for each in limited]


def _peak(shown: Map) -> Point:
    """A region has its value all over, and the slices belong in its middle."""
    sizes = np.abs(shown.values) if shown.scale is Scale.DIVERGING else shown.values
    highest = shown.grid.points()[sizes >= np.nanmax(sizes) - 1e-6 * abs(np.nanmax(sizes))]
    return as_point(middle_of(highest))


def _hemisphere(sign: int) -> Surface:
    """A little inside the average gray matter, where the larger sulci stand open."""
    template = mni_template()
    is_beside = sign * voxel_centers(template.gray.data.shape, template.gray.affine)[..., 0] > 0
    tissue = (template.white.data + 0.56 * template.gray.data.astype(np.float32)) / 255 * is_beside
    solid = filled(largest_part(tissue > 0.5))
    values = ndimage.gaussian_filter(np.where(solid, np.maximum(tissue, 0.52), np.minimum(tissue, 0.48)), 0.5)
    return isosurface(template.gray.with_data(values), 0.5).smoothed(6)
