"""Masks and derived outlines, ready to be drawn on slices and in 3D."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage
from skimage import measure

from ..arrays import Array
from ..geometry import Surface, Volume, apply_affine
from ..geometry.volume import cropped
from ..result import Preview, Result, Review
from ..result.masks import MaskRole, MaskStyle
from .orientation import Field
from .sampler import Sampler
from .wording import one_line

_OUTLINE_COLORS = ("#ffe14d", "#7fe9ff", "#ffffff")
_OF_FUNCTION = "#b9a4ff"  # so that no color stands for a region of disease in one layer, and of function in the next
_PADDING = 3  # voxels around a cropped mask, so that its contours and its surface close
_CONTOUR_STEP_MM = 0.7


@dataclass(frozen=True, eq=False)
class Region:
    label: str
    color: str
    mask: Volume  # cropped, and never empty
    derived: bool  # by a protocol. It is drawn dashed, so that nobody takes a mirror region for the tumor.
    in_3d: bool = True
    is_plan: bool = False  # of a resection. It is drawn only where a legend or a list says so

    @cached_property
    def corners(self) -> Array:
        ends = [(0, length - 1) for length in self.mask.data.shape]
        return apply_affine(self.mask.affine, list(itertools.product(*ends)))

    @cached_property
    def core(self) -> Array:
        """The point deepest inside. The centroid of a ring, or of two lesions, lies outside the mask."""
        depth = ndimage.distance_transform_edt(self.mask.data, sampling=self.mask.voxel_mm)
        deepest = self.mask.with_data(depth >= 0.8 * depth.max()).points()
        return deepest[np.argmin(np.linalg.norm(deepest - self.mask.centroid(), axis=1))]

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self.mask)

    def contours(self, field: Field) -> list[Array]:
        """Closed lines (n, 2), as places in the field, where its plane cuts the region."""
        heights = (self.corners - field.center) @ field.facing.toward_viewer
        if heights.min() > 0 or heights.max() < 0:
            return []
        places = field.to_place(self.corners)
        step = max(_CONTOUR_STEP_MM, float(self.mask.voxel_mm.min()) / 2) / field.width_mm
        start, stop = places.min(axis=0), places.max(axis=0)
        lattice = np.stack(np.meshgrid(*map(np.arange, start, stop, (step, step)), indexing="ij"), axis=-1)
        inside = self._sampler(field.to_ras(lattice.reshape(-1, 2))).reshape(lattice.shape[:2])
        return [start + line * step for line in measure.find_contours(inside, 0.5)]


def mask_region(mask: Volume, style: MaskStyle) -> Region:
    is_plan = style.role is MaskRole.PLANNED
    return Region(one_line(style.title), style.color, cropped(mask, _PADDING), derived=False, is_plan=is_plan)


def named_region(label: str, mask: Volume) -> Region:
    return Region(label, _OUTLINE_COLORS[-1], cropped(mask, _PADDING), derived=True)


def mask_regions(review: Review) -> list[Region]:
    """The user's masks that are visible, the lesion's first. Those are always drawn, since results rest on them."""
    styled = [(mask, review.style(name)) for name, mask in review.masks.items() if mask.data.any()]
    styled.sort(key=lambda pair: (not pair[1].role.is_lesion, pair[1].role is MaskRole.PLANNED))
    return [mask_region(mask, style) for mask, style in styled if style.visible or style.role.is_lesion]


def derived_regions(result: Result | Preview) -> list[Region]:
    colors = (_OF_FUNCTION,) if isinstance(result, Result) and result.maps_function else _OUTLINE_COLORS
    return [
        Region(outline.label, color, cropped(outline.mask, _PADDING), derived=True, in_3d=outline.in_3d)
        for outline, color in zip(result.outlines.values(), itertools.cycle(colors))
        if outline.mask.data.any()
    ]


def mask_surface(mask: Volume) -> Surface:
    """The boundary of a mask that does not touch its image's edge, without the voxels' staircase."""
    inside = mask.data.astype(np.float32)
    # Smoothing alone would erase a part that is one voxel thin; this keeps every voxel's center on its own side.
    smooth = ndimage.gaussian_filter(inside, 1.0)
    smooth = np.where(mask.data, np.maximum(smooth, 0.52), np.minimum(smooth, 0.48))
    voxels, faces, _, _ = measure.marching_cubes(smooth, 0.5)
    surface = Surface(apply_affine(mask.affine, voxels), faces)
    enclosed = np.sum(surface.vertices[faces[:, 0]] * surface.face_normals())
    return surface if enclosed > 0 else Surface(surface.vertices, faces[:, ::-1])
