"""The patient's cortex: a surface for display, and sources on it with their Desikan-Killiany regions."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ..arrays import Array
from ..geometry import Grid, Surface, Volume, Warp
from ..geometry.interpolation import interpolate
from ..readers.freesurfer import DESIKAN_KILLIANY, Hemisphere, Subject
from .atlas import labels_in_lobe
from .freesurfer import has_sound_cortex
from .head import Head
from .templates import TemplateHemisphere, mni_atlas, mni_template, template_cortex
from .voxels import (
    blurred_to,
    dilated,
    eroded,
    filled,
    from_black,
    isosurface,
    largest_part,
    lattice,
    local_mean,
    upright_lattice,
    voxel_centers,
)

_SPACING_MM = 1.25  # for a brain of 1200 mL; scaled with its size, it gives up to about 100,000 vertices a side
_BIAS_MM = 14.0
_LEVEL = -0.15  # where gray matter is 0 and white matter 1
# An ellipsoid in MNI space over the ventricles and deep nuclei, which is filled to give each side a flat medial wall.
_CORE_CENTER_MM = np.array([0, -14, 8])
_CORE_RADII_MM = np.array([27, 38, 18])

SIDES = ("left", "right")
_VOXEL_MM = 2.0
_REACH_MM = 11.0  # of a vertex's patch: the template's gyri are shallower than a person's
_CANDIDATES = 4  # times as many as are wanted
_NORMAL_ROUNDS = 5  # of averaging with the neighbors, so that a normal stands for the few mm around its vertex


# The patient's own gyri, for display: a surface within the gray matter, where the sulci stand open.


def extract_cortex(t1: Volume, head: Head) -> dict[str, Surface]:
    """Closed surfaces "left" and "right", each with its half of the cerebellum and brainstem."""
    spacing_mm = _SPACING_MM * (head.brain.volume_ml / 1200) ** (1 / 3)
    shape, affine = upright_lattice(head.warp.mni_to_ras, head.inner_skull.vertices, spacing_mm, 0)
    image = blurred_to(from_black(t1), spacing_mm).resample(shape, affine).data
    brain = head.brain.resample(shape, affine).data > 0.5

    mni = head.warp.to_mni(voxel_centers(shape, affine)[brain])
    priors = mni_template()
    gray, white, x_mm = (np.zeros(shape, np.float32) for _ in range(3))
    channels = np.stack([priors.gray.data, priors.white.data], axis=-1) / np.float32(255)
    gray[brain], white[brain] = interpolate(channels, np.linalg.inv(priors.gray.affine), mni).T
    x_mm[brain] = mni[:, 0]

    tissue = _tissue_scale(image, gray > 0.7, white > 0.8, spacing_mm)
    solid = _occupancy(tissue, brain, white)
    solid[brain] = np.maximum(solid[brain], np.linalg.norm((mni - _CORE_CENTER_MM) / _CORE_RADII_MM, axis=1) < 1)
    sides = {"left": x_mm < 0, "right": x_mm > 0}
    return {name: _hemisphere(Volume(solid * side, affine)) for name, side in sides.items()}


def _tissue_scale(image: Array, gray: Array, white: Array, spacing_mm: float) -> Array:
    """The image with typical gray matter at 0 and white matter at 1 everywhere, whatever the coil's shading."""
    relative = image / np.median(image[white])
    for tolerance in (0.35, 0.15, 0.12):
        # Lesions, and ventricles larger than the template's, are left out of the estimate.
        relative = image / local_mean(image, white & (np.abs(relative - 1) < tolerance), _BIAS_MM / spacing_mm)
    typical = np.median(relative[gray])
    level = np.minimum(local_mean(relative, gray & (np.abs(relative - typical) < 0.15), _BIAS_MM / spacing_mm), 0.9)
    return (relative - level) / (1 - level)


def _occupancy(tissue: Array, brain: Array, white: Array) -> Array:
    """From 0 outside to 1 inside, with the surface at one half."""
    # Gray and white are hardly apart in a contrast scan, so it needs more smoothing than a plain one.
    noise = np.median(np.abs(tissue - ndimage.uniform_filter(tissue, 3))[white > 0.9])
    # With contrast, vessels and dura outshine white matter.
    vessels = dilated(tissue > 2.2, 1) & (white < 0.5)
    tissue = ndimage.gaussian_filter(
        np.where(vessels, _LEVEL, np.clip(tissue, -1.5, 1.2)), np.clip(12 * noise, 0.4, 0.9)
    )
    # Whatever is bright at the very edge of the brain must hang on white matter to count.
    core = largest_part(((tissue > 0.35) & eroded(brain, 1) | (tissue > 0) & eroded(brain, 3)) & ~vessels)
    return np.clip(0.5 + tissue - _LEVEL, 0, 1) * (brain & dilated(core, 3.5))


def _hemisphere(occupancy: Volume) -> Surface:
    solid = filled(largest_part(occupancy.data > 0.5))
    values = np.where(solid, np.maximum(occupancy.data, 0.55), np.minimum(occupancy.data, 0.45))
    values[eroded(solid, 1)] = 1
    surface = isosurface(occupancy.with_data(ndimage.gaussian_filter(values, 0.5)), 0.5).smoothed(8)
    return Surface(surface.vertices.astype(np.float32), surface.faces)


# Sources on the cortex, with their Desikan-Killiany regions: on FreeSurfer's surface, or else on the template's.


@dataclass(frozen=True, eq=False)
class Vertices:
    """Sources on the cortex: the left hemisphere's, then the right's. Any first n of a side are evenly spread."""

    points: Array
    labels: Array  # indices into DESIKAN_KILLIANY
    normals: Array | None  # only on the patient's own surface
    n_left: int

    @property
    def is_right(self) -> Array:
        return np.arange(len(self.points)) >= self.n_left

    def only(self, kept: Array) -> "Vertices":
        """The vertices that `kept` (vertices,) bool selects."""
        normals = None if self.normals is None else self.normals[kept]
        return Vertices(self.points[kept], self.labels[kept], normals, int(kept[: self.n_left].sum()))

    def of(self, side: str, region: str | None = None) -> Array:
        """The indices of a hemisphere's vertices, or of one region's in it."""
        inside = True if region is None else self.labels == DESIKAN_KILLIANY.index(region)
        return np.flatnonzero((self.is_right == SIDES.index(side)) & inside)


def cortex_vertices(head: Head, warp: Warp, subject: Subject | None, count: int) -> Vertices:
    """`count` sources on the FreeSurfer subject's cortex if it fits the head, and otherwise on the template's."""
    if subject is None or not has_sound_cortex(head, subject):
        return template_vertices(warp, count)
    sides = [_on_own_surface(subject.hemispheres[side], template_cortex()[side], warp, count // 2) for side in SIDES]
    points, labels, normals = map(np.concatenate, zip(*sides, strict=True))
    return Vertices(points, labels, normals, len(points) // 2)


def template_vertices(warp: Warp, count: int) -> Vertices:
    """`count` vertices of fsaverage5, half on each side, warped to the patient's RAS."""
    sides = [template_cortex()[side] for side in SIDES]
    points = warp.to_ras(np.concatenate([side.points_mni[: count // 2] for side in sides]))
    return Vertices(points, np.concatenate([side.labels[: count // 2] for side in sides]), None, len(points) // 2)


def vertex_patches(vertices: Vertices, head: Head, warp: Warp) -> Grid:
    """A grid of the vertices, in which each voxel near the cortex shows the nearest vertex of its hemisphere."""
    points = vertices.points
    shape, affine = lattice(points.min(axis=0) - _REACH_MM, points.max(axis=0) + _REACH_MM, _VOXEL_MM)
    brain = Volume(dilated(head.brain.resample(shape, affine, order=0).data, 1), affine)
    voxels = brain.points()
    mni = warp.to_mni(voxels)
    is_cerebrum = ~np.isin(mni_atlas().sample(mni, order=0), labels_in_lobe("cerebellum"))
    owners, gaps_mm = np.zeros(len(voxels), np.int32), []
    for side in SIDES:
        own, here = vertices.of(side), is_cerebrum & ((mni[:, 0] > 0) == (side == "right"))
        tree = KDTree(points[own])
        owners[here] = np.append(own + 1, 0)[tree.query(voxels[here], distance_upper_bound=_REACH_MM)[1]]
        gaps_mm.append(np.median(tree.query(points[own], 2)[0][:, 1]))
    data = np.zeros(shape, np.int32)
    data[brain.data] = owners
    return Grid.of_patches(points, Volume(data, affine), float(np.mean(gaps_mm)))


def evenly_spread(points: Array, count: int) -> Array:
    """The indices (count,) of a farthest-point sample of `points` (n, 3)."""
    axes = np.ascontiguousarray(points.T, np.float32)
    chosen, squared = np.zeros(count, int), np.full(len(points), np.inf, np.float32)
    for index in range(1, count):
        np.minimum(squared, ((axes - axes[:, chosen[index - 1], None]) ** 2).sum(axis=0), out=squared)
        chosen[index] = squared.argmax()
    return chosen


def _on_own_surface(own: Hemisphere, average: TemplateHemisphere, warp: Warp, count: int) -> tuple[Array, Array, Array]:
    """Points, labels and normals. With sphere.reg, the points are those that correspond to the template's."""
    surface = own.middle
    if own.sphere is not None:
        chosen, borrowed = KDTree(own.sphere).query(average.sphere[:count])[1], average.labels[:count]
    else:
        cortex = np.arange(len(surface.vertices)) if own.labels is None else np.flatnonzero(own.labels)
        cortex = cortex[:: max(1, len(cortex) // (_CANDIDATES * count))]
        chosen = cortex[evenly_spread(surface.vertices[cortex], count)]
        borrowed = average.labels[KDTree(average.points_mni).query(warp.to_mni(surface.vertices[chosen]))[1]]
    normals, mean = surface.vertex_normals(), surface.neighbor_mean()
    for _ in range(_NORMAL_ROUNDS):
        normals = mean @ normals
    normals = normals[chosen] / np.maximum(np.linalg.norm(normals[chosen], axis=1, keepdims=True), 1e-12)
    return surface.vertices[chosen], borrowed if own.labels is None else own.labels[chosen], normals
