"""MEG sensors as integration points, and the fields that current dipoles and magnets make in them."""

from dataclasses import dataclass, replace

import numba
import numpy as np

from ..arrays import Array
from .transform import Transform

# mu_0 / 4 pi, for a moment in A m and distances in mm.
TESLA_MM2_PER_AM = 1e-7 * 1e6


@dataclass(frozen=True, eq=False)
class Coils:
    points: Array  # (p, 3) mm, coil after coil
    normals: Array  # (p, 3), each times its point's weight in the coil's output
    starts: Array  # (coils + 1,): where each coil's points begin
    mixing: Array | None = None  # (channels, coils), where channels subtract reference coils

    def moved(self, transform: Transform) -> "Coils":
        """The same coils in the transform's target frame."""
        return replace(self, points=transform(self.points), normals=transform.rotate(self.normals))

    def free_field(self, positions: Array) -> Array:
        """The field (dipoles, 3, channels) of 1 A m along x, y and z at `positions` (n, 3), without volume currents."""
        field = np.empty((len(positions), 3, len(self.starts) - 1))
        _biot_savart(
            np.ascontiguousarray(positions, np.float64),
            np.ascontiguousarray(self.points.T),
            np.ascontiguousarray(self.normals.T * TESLA_MM2_PER_AM),
            self.starts,
            field,
        )
        return self._mixed(field)

    def sphere_field(self, positions: Array, center: Array) -> Array:
        """As `free_field`, with the volume currents of a spherical conductor (Sarvas 1987, equation 25)."""
        r, q = self.points - center, positions - center
        r_length, r_normal = np.linalg.norm(r, axis=1), np.sum(r * self.normals, axis=1)
        a_dot_r = r_length**2 - q @ r.T
        a = np.sqrt(2 * a_dot_r - r_length**2 + np.sum(q**2, axis=1)[:, None])
        f = a * (r_length * a + a_dot_r)
        along_q = a + 2 * r_length + a_dot_r / a
        gradient = (a**2 / r_length + a + along_q) * r_normal - along_q * (q @ self.normals.T)
        # (Q x q) . v = Q . (q x v), so the sum over a coil's points can come before the cross product.
        v = self.normals.T / f[:, None] - r.T * (gradient / f**2)[:, None]
        per_coil = np.add.reduceat(v, self.starts[:-1], axis=2)
        return self._mixed(TESLA_MM2_PER_AM * np.cross(q[:, :, None], per_coil, axis=1))

    def magnet_field(self, positions: Array) -> Array:
        """(magnets, 8, channels), in no unit: a magnetic dipole along x, y and z, and the five ways in which a small
        shift changes those. They span all that a small magnet makes by turning and moving.
        """
        field = np.zeros((len(positions), 8, len(self.starts) - 1))
        _multipoles(np.ascontiguousarray(positions, np.float64), self.points, self.normals, self.starts, field)
        return self._mixed(field)

    def _mixed(self, field: Array) -> Array:
        if self.mixing is None:
            return field
        return (field.reshape(-1, field.shape[2]) @ self.mixing.T).reshape(*field.shape[:2], len(self.mixing))


@numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _multipoles(positions: Array, points: Array, normals: Array, starts: Array, field: Array) -> None:
    for i in range(len(positions)):
        for coil in range(len(starts) - 1):
            for p in range(starts[coil], starts[coil + 1]):
                x, y, z = points[p, 0] - positions[i, 0], points[p, 1] - positions[i, 1], points[p, 2] - positions[i, 2]
                u, v, w = normals[p, 0], normals[p, 1], normals[p, 2]
                inverse = 1 / (x * x + y * y + z * z)
                along, cubed = (u * x + v * y + w * z) * inverse, inverse * np.sqrt(inverse)
                fifth = cubed * inverse
                field[i, 0, coil] += (3 * x * along - u) * cubed
                field[i, 1, coil] += (3 * y * along - v) * cubed
                field[i, 2, coil] += (3 * z * along - w) * cubed
                field[i, 3, coil] += (x * v + y * u - 5 * x * y * along) * fifth
                field[i, 4, coil] += (x * w + z * u - 5 * x * z * along) * fifth
                field[i, 5, coil] += (y * w + z * v - 5 * y * z * along) * fifth
                field[i, 6, coil] += (2 * (x * u - y * v) - 5 * (x * x - y * y) * along) * fifth
                field[i, 7, coil] += (2 * (x * u - z * w) - 5 * (x * x - z * z) * along) * fifth


@numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _biot_savart(positions: Array, points: Array, normals: Array, starts: Array, field: Array) -> None:
    terms = np.empty((3, points.shape[1]))
    for i in range(len(positions)):
        qx, qy, qz = positions[i]
        for p in range(points.shape[1]):
            x, y, z = points[0, p] - qx, points[1, p] - qy, points[2, p] - qz
            squared = x * x + y * y + z * z
            scale = 1 / (squared * np.sqrt(squared))
            terms[0, p] = (y * normals[2, p] - z * normals[1, p]) * scale
            terms[1, p] = (z * normals[0, p] - x * normals[2, p]) * scale
            terms[2, p] = (x * normals[1, p] - y * normals[0, p]) * scale
        for coil in range(len(starts) - 1):
            x = y = z = 0.0
            for p in range(starts[coil], starts[coil + 1]):
                x += terms[0, p]
                y += terms[1, p]
                z += terms[2, p]
            field[i, 0, coil], field[i, 1, coil], field[i, 2, coil] = x, y, z
