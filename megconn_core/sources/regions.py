"""One source in each atlas region."""

import numpy as np

from ..anatomy.atlas import region_name
from ..anatomy.voxels import lattice
from ..errors import InputError
from ..geometry import Grid, Surface, Volume, apply_affine
from ..words import lowered
from .grid import moved_inside

_SHOWN_MM = 2.0
_APART_MM = 18.0  # about the distance from a centroid to the nearest other one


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
