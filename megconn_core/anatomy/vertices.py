"""Sources on the cortex, with their Desikan-Killiany regions: on FreeSurfer's surface, or else on the template's."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Array
from ..geometry import Grid, Volume, Warp
from ..readers.freesurfer import DESIKAN_KILLIANY, Hemisphere, Subject
from .atlas import labels_in_lobe
from .head import Head
from .subject import has_sound_cortex
from .templates import TemplateHemisphere, mni_atlas, template_cortex
from .voxels import dilated, lattice

SIDES = ("left", "right")
_VOXEL_MM = 2.0
_REACH_MM = 11.0  # of a vertex's patch: the template's gyri are shallower than a person's
_CANDIDATES = 4  # times as many as are wanted
_NORMAL_ROUNDS = 5  # of averaging with the neighbors, so that a normal stands for the few mm around its vertex


@dataclass(frozen=True, eq=False)
class Vertices:
    """The left hemisphere's, then those of the right. The first of each side are an even sample of that side."""

    points: Array
    labels: Array  # indices into DESIKAN_KILLIANY
    normals: Array | None  # only on the patient's own surface
    n_left: int

    @property
    def is_right(self) -> Array:
        return np.arange(len(self.points)) >= self.n_left

    def only(self, kept: Array) -> "Vertices":
        normals = None if self.normals is None else self.normals[kept]
        return Vertices(self.points[kept], self.labels[kept], normals, int(kept[: self.n_left].sum()))

    def of(self, side: str, region: str | None = None) -> Array:
        """The indices of a hemisphere's vertices, or of one region's in it."""
        inside = True if region is None else self.labels == DESIKAN_KILLIANY.index(region)
        return np.flatnonzero((self.is_right == SIDES.index(side)) & inside)


def cortex_vertices(head: Head, warp: Warp, subject: Subject | None, count: int) -> Vertices:
    if subject is None or not has_sound_cortex(head, subject):
        return template_vertices(warp, count)
    sides = [_on_own_surface(subject.hemispheres[side], template_cortex()[side], warp, count // 2) for side in SIDES]
    points, labels, normals = map(np.concatenate, zip(*sides, strict=True))
    return Vertices(points, labels, normals, len(points) // 2)


def template_vertices(warp: Warp, count: int) -> Vertices:
    sides = [template_cortex()[side] for side in SIDES]
    points = warp.to_ras(np.concatenate([side.points_mni[: count // 2] for side in sides]))
    return Vertices(points, np.concatenate([side.labels[: count // 2] for side in sides]), None, len(points) // 2)


def vertex_patches(vertices: Vertices, head: Head, warp: Warp) -> Grid:
    """Each voxel near the cortex shows the nearest vertex of its own hemisphere."""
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
    """Indices of points, each as far as can be from those before it."""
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
