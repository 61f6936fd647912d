"""The smooth one-to-one map between a patient and a template."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from .interpolation import interpolate
from .transform import apply_affine

MNI_SHAPE = (91, 109, 91)
MNI_AFFINE = np.array([[-2.0, 0, 0, 90], [0, 2, 0, -126], [0, 0, 2, -72], [0, 0, 0, 1]])

_MIRROR = np.array([-1.0, 1.0, 1.0])


@dataclass(frozen=True, eq=False)
class Warp:
    """ras = mni_to_ras(mni + forward(mni)). Beyond their lattice the displacements keep the edge's values."""

    mni_to_ras: Array  # 4x4, the affine part
    lattice: Array  # 4x4, from the fields' voxel indices to MNI
    forward: Array  # (i, j, k, 3) float32 displacements, mm
    backward: Array  # those that undo them

    @classmethod
    def from_field(cls, mni_to_ras: Array, lattice: Array, forward: Array) -> "Warp":
        """The warp with these `forward` displacements (i, j, k, 3) in mm, which are inverted here."""
        nodes = apply_affine(lattice, np.moveaxis(np.indices(forward.shape[:3]), 0, -1)).astype(np.float32)
        backward = -forward
        # Half steps converge wherever the warp stretches less than fourfold; whole ones only under twofold.
        for _ in range(20):
            backward = (backward - interpolate(forward, np.linalg.inv(lattice), nodes + backward)) / 2
        return cls(mni_to_ras, lattice, forward, backward)

    def to_ras(self, points_mni: ArrayLike) -> Array:
        """Points (..., 3) from MNI space to the patient's scanner RAS, in mm."""
        points = np.asarray(points_mni)
        return apply_affine(self.mni_to_ras, points + self._at(self.forward, points))

    def to_mni(self, points: ArrayLike) -> Array:
        """Points (..., 3) from the patient's scanner RAS to MNI space, in mm."""
        aligned = apply_affine(np.linalg.inv(self.mni_to_ras), points)
        coarse = aligned.astype(np.float32)
        shift = self._at(self.backward, coarse)
        # The stored inverse is exact only on its nodes.
        for _ in range(3):
            shift = 0.3 * shift - 0.7 * self._at(self.forward, coarse + shift)
        return aligned + shift

    def mirror(self, points: ArrayLike) -> Array:
        """The homologous points (..., 3) in the patient's other hemisphere."""
        return self.to_ras(self.to_mni(points) * _MIRROR)

    def _at(self, field: Array, points: Array) -> Array:
        return interpolate(field, np.linalg.inv(self.lattice), points)
