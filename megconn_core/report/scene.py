"""What all pictures of one patient share: where the brain is, its two sides, the T1's grays, and the masks."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from skimage import measure

from ..anatomy.places import side_at
from ..arrays import Array
from ..geometry import Surface, Volume, apply_affine
from ..result import Axes, Map, Review, Scale
from .cortex import CortexPaint, daylight
from .orientation import Convention, Facing, Field, Plane, Side, View
from .regions import Region, mask_regions, mask_surface
from .sampler import Sampler

_SLICE_MARGIN_MM = 20  # beyond the brain: the scalp, and room for the side marks
_BRAIN_MARGIN_MM = 14
_MOST_REGIONS = 32
_ATLAS_MM = 1.7
_ONE_SIDED = 0.9  # the share of a mask that must lie in a hemisphere to belong to it


@dataclass(frozen=True, eq=False)
class Body:
    """The parts of a region that lie in one hemisphere or, with no side, in both."""

    region: Region
    side: Side | None
    surface: Surface

    def silhouette(self, field: Field) -> list[Array]:
        """Closed lines (n, 2), as places in the field, around the body's shadow."""
        # A vertex on every edge between two voxels: cells as large as a voxel leave only pinholes.
        step = float(self.region.mask.voxel_mm.max()) / field.width_mm
        places = field.to_place(self.surface.vertices)
        start = places.min(axis=0) - 3 * step
        cells = np.rint((places - start) / step).astype(np.intp)
        shadow = np.zeros(cells.max(axis=0) + 4, bool)
        shadow[tuple(cells.T)] = True
        smooth = ndimage.gaussian_filter(ndimage.binary_closing(shadow).astype(float), 0.7)
        return [start + line * step for line in measure.find_contours(smooth, 0.6)]


class Scene:
    def __init__(self, review: Review) -> None:
        self.review = review
        self.masks, self.t1 = mask_regions(review), Sampler(review.t1)
        self._cortices: dict[Side | None, tuple[Surface, Array]] = {}
        self.daylight = functools.cache(self._daylight_of)
        self.paint = functools.cache(lambda side: CortexPaint(review.cortex[side].vertices))
        self.bodies = functools.lru_cache(_MOST_REGIONS)(self._bodies_of)  # a mask that is being drawn leaves many
        sparse = np.argwhere(review.brain.data[::2, ::2, ::2]) * 2
        points = np.vstack(
            [apply_affine(review.brain.affine, sparse), *(region.mask.points() for region in self.masks)]
        )
        self.bounds = np.stack([points.min(axis=0), points.max(axis=0)])
        self.center: Array = self.bounds.mean(axis=0)
        self._extent_mm = float(np.ptp(self.bounds, axis=0).max())
        # White comes from the brain, since fat or contrast agent elsewhere would leave it dark.
        self.white = 1.35 * float(np.percentile(review.t1.data[tuple(sparse.T)], 99)) or 1.0
        left, right = (review.cortex[side].vertices.mean(axis=0) for side in Side)
        # A cortex may come without cerebellum and brainstem, so the 3D pictures have a center of their own.
        hemispheres = (review.cortex[side].vertices[::8] for side in Side)
        self._drawn = np.vstack([*hemispheres, *(region.mask.points()[::8] for region in self.masks)])
        self._drawn_center = (self._drawn.min(axis=0) + self._drawn.max(axis=0)) / 2
        self._midpoint, self._rightward = (left + right) / 2, (right - left) / np.linalg.norm(right - left)

    @functools.cached_property
    def atlas(self) -> Volume:
        """With each voxel given the nearest region, since the cortex's surface runs in and out of the labeled ones."""
        whole = self.review.atlas
        i, j, k = np.maximum(1, np.rint(_ATLAS_MM / whole.voxel_mm)).astype(int)
        coarse = Volume(whole.data[::i, ::j, ::k], whole.affine @ np.diag([i, j, k, 1]))
        if not coarse.data.any():
            return coarse
        nearest = ndimage.distance_transform_edt(coarse.data == 0, coarse.voxel_mm, False, True)
        return coarse.with_data(coarse.data[tuple(nearest)])

    def slice_field(
        self,
        plane: Plane,
        through: Array,
        convention: Convention,
        zoom: float = 1.0,
        center: Array | None = None,
        axes: Axes | None = None,
    ) -> Field:
        center, normal = np.array(self.center if center is None else center, float), plane.normal(axes)
        center = center - (center @ normal) * normal + (through @ normal) * normal
        return Field(center, plane.facing(convention, axes), (self._extent_mm + 2 * _SLICE_MARGIN_MM) / zoom)

    def brain_field(self, facing: Facing) -> Field:
        return Field(self._drawn_center, facing, self._extent_mm + 2 * _BRAIN_MARGIN_MM)

    def room_mm(self, direction: Array) -> float:
        """How much a picture must show along a direction to hold the 3D brain and its marks."""
        return 2 * float(np.abs((self._drawn - self._drawn_center) @ direction).max() + _BRAIN_MARGIN_MM)

    def right_of_midline_mm(self, points: Array) -> Array:
        """From the plane between the hemispheres; the scanner's x = 0 can be centimeters away from it."""
        return (points - self._midpoint) @ self._rightward

    def side_of(self, point: Array) -> Side | None:
        side = side_at(float(self.right_of_midline_mm(point)))
        return None if side == "midline" else Side(side)

    def slice_title(self, plane: Plane, through: Array) -> str:
        """A sagittal slice has no left or right edge, so its title gives its side."""
        if plane is not Plane.SAGITTAL:
            return plane.capitalize()
        return f"Sagittal, {self.side_of(through) or 'near midline'}"

    def focus(self, shown: Map | None, peak_first: bool = False) -> Array:
        """The point to slice through: the first mask's core, or else the map's peak."""
        if shown is None or not np.isfinite(shown.values).any():
            return self.masks[0].core if self.masks else self.center
        if self.masks and not peak_first:
            return self.masks[0].core
        if shown.peak:
            return np.array(shown.peak)
        sizes = np.abs(shown.values) if shown.scale is Scale.DIVERGING else shown.values
        return shown.grid.points()[np.nanargmax(sizes)]

    def view_of(self, point: Array) -> View:
        side = self.side_of(point)
        return View(side) if side else View.TOP

    def cortex(self, hemisphere: Side | None = None) -> tuple[Surface, Array]:
        """One hemisphere or both as one surface, and its vertices' normals."""
        if hemisphere not in self._cortices:
            if hemisphere:
                surface = self.review.cortex[hemisphere]
                self._cortices[hemisphere] = surface, surface.vertex_normals()
            else:
                (left, left_normals), (right, right_normals) = map(self.cortex, Side)
                faces = np.vstack([left.faces, right.faces + len(left.vertices)])
                both = Surface(np.vstack([left.vertices, right.vertices]), faces)
                self._cortices[None] = both, np.vstack([left_normals, right_normals])
        return self._cortices[hemisphere]

    def _daylight_of(self, hemisphere: Side) -> Array:
        surface, normals = self.cortex(hemisphere)
        return daylight(surface.vertices, normals)

    def _bodies_of(self, region: Region) -> list[Body]:
        pieces, _ = ndimage.label(region.mask.data, np.ones((3, 3, 3)))
        owners = pieces[region.mask.data]
        on_right = self.right_of_midline_mm(region.mask.points()) > 0
        share = np.bincount(owners, on_right) / np.maximum(np.bincount(owners), 1)
        left, right = share <= 1 - _ONE_SIDED, share >= _ONE_SIDED
        sides = {Side.LEFT: left, Side.RIGHT: right, None: ~(left | right)}
        parts = {side: chosen[pieces] & region.mask.data for side, chosen in sides.items()}
        return [
            Body(region, side, mask_surface(region.mask.with_data(part))) for side, part in parts.items() if part.any()
        ]
