"""Where a head's face and ears are, and images and surfaces without them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..geometry import Surface, Volume, apply_affine
from .voxels import filled, isosurface, largest_part, lattice

# In MNI space, where the nasion is near (0, 85, -40) and the ear canals near (±85, -22, -50).
_BROW_Z, _TEMPLE_Y = 5.0, 15.0
_JAW_Y, _JAW_Z = -10.0, -55.0  # in front of the brainstem, which brain masks cut short
_EAR_X, _EAR_Y, _EAR_Z = 76.0, -70.0, -5.0

_BRAIN_MARGIN_MM = 5.0  # for cortex that the brain mask has missed
_LESION_MARGIN_MM = 3.0  # just beyond the error of the lattice
_SPACING_MM = 2.0
_REACH_MM = 24.0  # of the lattice around what is spared


@dataclass(frozen=True, eq=False)
class Face:
    """All of space in front of the temples and below the forehead, around the jaw and beside the ears.

    Its border depends on the brain alone, so the cut shows nothing of what was cut away.
    """

    ras_to_mni: Array
    nearness_mm: Volume  # _REACH_MM at the border of what is spared, and falling to 0 away from it

    @classmethod
    def around(cls, brain: Volume, lesions: Sequence[Volume], mni_to_ras: Array) -> "Face":
        """The zone to remove from a head, sparing the brain mask and the lesions with a margin."""
        parts = [(brain, _BRAIN_MARGIN_MM), *((each, _LESION_MARGIN_MM) for each in lesions)]
        spared = [(each.points(), margin + _radius_mm(each)) for each, margin in parts if each.data.any()]
        pad = _REACH_MM + max(margin for _, margin in spared)
        low = np.min([points.min(axis=0) for points, _ in spared], axis=0) - pad
        shape, affine = lattice(low, np.max([points.max(axis=0) for points, _ in spared], axis=0) + pad, _SPACING_MM)
        nearness_mm = np.zeros(shape, np.float32)
        for points, margin in spared:
            is_free = np.ones(shape, bool)
            is_free[tuple(np.rint((points - low) / _SPACING_MM).astype(int).T)] = False
            away_mm = ndimage.distance_transform_edt(is_free, _SPACING_MM) - margin
            np.maximum(nearness_mm, _REACH_MM - away_mm, out=nearness_mm)
        return cls(np.linalg.inv(mni_to_ras), Volume(nearness_mm, affine))

    def zone_depth_mm(self, points: Array) -> Array:
        """About how far points (n, 3) lie within the zone of face and ears, whatever is spared there."""
        x, y, z = apply_affine(self.ras_to_mni, points).T
        front, jaw = np.minimum(y - _TEMPLE_Y, _BROW_Z - z), np.minimum(y - _JAW_Y, _JAW_Z - z)
        ears = np.minimum(np.abs(x) - _EAR_X, np.minimum(y - _EAR_Y, _EAR_Z - z))
        return np.asarray(np.maximum(np.maximum(front, jaw), ears))

    def depth_mm(self, points: Array) -> Array:
        """How far points (n, 3) lie inside the part that is removed; negative where they are kept."""
        return np.asarray(np.minimum(self.zone_depth_mm(points), self._away_mm(points)))

    def cut_image(self, image: Volume, air: float = 0) -> Volume:
        """The image with face and ears set to `air`. A voxel that touches the brain or a lesion keeps its value."""
        data, radius_mm = image.data.copy(), _radius_mm(image)
        for index, plane in enumerate(data):  # plane by plane, which bounds the memory
            voxels = np.argwhere(plane != air)
            points = apply_affine(image.affine, np.insert(voxels, 0, index, axis=1))
            inside = np.flatnonzero(self.zone_depth_mm(points) > 0)
            plane[tuple(voxels[inside[self._away_mm(points[inside]) > radius_mm]].T)] = air
        return image.with_data(data)

    def cut_surface(self, surface: Surface, spacing_mm: float) -> Surface:
        """The surface without face and ears, as a new closed mesh. Merely moving vertices would leave their traces."""
        vertices = surface.vertices
        low = vertices.min(axis=0) - 2 * spacing_mm
        shape, affine = lattice(low, vertices.max(axis=0) + 2 * spacing_mm, spacing_mm)
        owners = np.full(shape, -1)
        owners[tuple(np.rint((vertices - low) / spacing_mm).astype(int).T)] = np.arange(len(vertices))
        nearest = owners[tuple(ndimage.distance_transform_edt(owners < 0, return_distances=False, return_indices=True))]
        points, nearest = low + spacing_mm * np.indices(shape).reshape(3, -1).T, nearest.ravel()
        under_mm = np.einsum("ij,ij->i", vertices[nearest] - points, surface.vertex_normals()[nearest])
        near = under_mm > -2 * spacing_mm
        under_mm[near] = np.minimum(under_mm[near], -self.depth_mm(points[near]))
        # Far from a fold of the skin, its normal may give the wrong side.
        solid = filled(largest_part(under_mm.reshape(shape) > 0))
        height = np.minimum(np.abs(under_mm).reshape(shape) / (2 * spacing_mm), 1)
        return isosurface(Volume(1 + np.where(solid, height, -height), affine), 1).smoothed(3)

    def _away_mm(self, points: Array) -> Array:
        return _REACH_MM - self.nearness_mm.sample(points)


def _radius_mm(image: Volume) -> float:
    """From a voxel's center to its corners."""
    return min(float(np.linalg.norm(image.voxel_mm)) / 2, _REACH_MM / 2)
