"""Where the sources lie: on a lattice in the brain, or one in each atlas region."""

from functools import cache

import numpy as np
from scipy.spatial import KDTree

from ..anatomy.atlas import region_name
from ..anatomy.templates import mni_template
from ..anatomy.voxels import lattice
from ..arrays import Array
from ..errors import InputError
from ..geometry import Grid, Surface, Volume, apply_affine
from ..words import lowered

_SKULL_CLEARANCE_MM = 2.0  # nearer than this, the boundary element solution is not accurate

_SHOWN_MM = 2.0
_APART_MM = 18.0  # about the distance from a centroid to the nearest other one


# The lattice of sources in the brain.


def source_grid(brain: Volume, inner_skull: Surface, spacing_mm: float) -> Grid:
    """The points in the brain mask, on a lattice along the scanner's axes that is the same for any voxel order."""
    low = np.floor(inner_skull.vertices.min(axis=0) / spacing_mm)
    high = np.ceil(inner_skull.vertices.max(axis=0) / spacing_mm)
    affine = np.diag([spacing_mm, spacing_mm, spacing_mm, 1.0])
    affine[:3, 3] = low * spacing_mm
    inside = brain.resample(tuple((high - low + 1).astype(int)), affine).data >= 0.5

    points = apply_affine(affine, np.argwhere(inside))
    _, nearest = KDTree(inner_skull.vertices).query(points)
    depth_mm = np.sum((inner_skull.vertices[nearest] - points) * inner_skull.vertex_normals()[nearest], axis=1)
    inside[inside] = depth_mm >= _SKULL_CLEARANCE_MM
    return Grid(Volume(inside, affine))


@cache
def template_grid(spacing_mm: float) -> Grid:
    """The lattice in the MNI template's brain. It straddles the midline, so that every node has a side."""
    brain = mni_template().brain
    low = np.floor(np.array([-90.0, -126.0, -72.0]) / spacing_mm) + np.array([0.5, 0, 0])
    affine = np.diag([spacing_mm, spacing_mm, spacing_mm, 1.0])
    affine[:3, 3] = low * spacing_mm
    shape = tuple(np.ceil(np.array([90.0, 90.0, 108.0]) / spacing_mm - low + 1).astype(int))
    return Grid(Volume(brain.with_data(brain.data > 0).resample(shape, affine).data >= 0.5, affine))


def moved_inside(points: Array, inner_skull: Surface) -> Array:
    """The points (n, 3), with those that lie beyond the skull or within 2 mm of it moved inward along its normal."""
    tree, normals, moved = KDTree(inner_skull.vertices), inner_skull.vertex_normals(), points.astype(float)
    # A moved point may have another nearest vertex, and in a fossa the skull is close on several sides.
    for _ in range(20):
        nearest = tree.query(moved)[1]
        lacking_mm = _SKULL_CLEARANCE_MM - np.sum((inner_skull.vertices[nearest] - moved) * normals[nearest], axis=1)
        if lacking_mm.max() <= 0:
            break
        moved -= np.where(lacking_mm > 0, lacking_mm + 0.1, 0)[:, None] * normals[nearest]
    return moved


# One source in each atlas region.


def region_grid(atlas: Volume, n_regions: int, inner_skull: Surface) -> Grid:
    """The centroid voxels of labels 1 to `n_regions`. Each one's value is shown on its whole region."""
    voxels = np.argwhere(atlas.data)
    labels, points, centroids = atlas.data[tuple(voxels.T)], apply_affine(atlas.affine, voxels), []
    for label in range(1, n_regions + 1):
        if not len(inside := points[labels == label]):
            raise InputError(
                f"The MRI does not show the {lowered(region_name(label))}, and every region is needed. Give a T1 of "
                "the whole brain, or none, so that the template is used."
            )
        # A curved region's mean may lie outside it.
        centroids.append(inside[np.linalg.norm(inside - inside.mean(axis=0), axis=1).argmin()])
    sources = moved_inside(np.array(centroids), inner_skull)

    low_mm = _SHOWN_MM * (np.floor(inner_skull.vertices.min(axis=0) / _SHOWN_MM) - 1)
    owners = atlas.resample(*lattice(low_mm, inner_skull.vertices.max(axis=0) + _SHOWN_MM, _SHOWN_MM), order=0)
    owners.data[owners.data > n_regions] = 0
    # So that a source at its region's edge still shows its own value.
    owners.data[tuple(np.rint((sources - low_mm) / _SHOWN_MM).astype(int).T)] = np.arange(1, n_regions + 1)
    return Grid.of_patches(sources, owners, _APART_MM)
