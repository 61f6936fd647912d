"""Affine and deformable registration of images whose local contrast has been evened out.

Each image becomes its local z-score, which removes scale and bias field and tames bright fat and vessels. What is
left is least squares with a weight for every voxel, so a lesion or the edge of the view simply has none. (ITK's
demons filters take no weights.) Nothing is sampled at random, so the same input gives the same numbers.
"""

from dataclasses import dataclass

import numba
import numpy as np
from scipy import linalg, ndimage
from scipy.sparse.linalg import LinearOperator, cg

from ..arrays import Array
from ..geometry import Volume, apply_affine
from ..geometry.interpolation import interpolate
from ..geometry.volume import box_of
from .voxels import Lattice, blur_matrix, local_mean, separable, voxel_centers

FIELD_MM = 4.0

_FLAT = 0.06  # local variation under this share of white matter's brightness is noise, and is not amplified
_DAMPING = 3e-3  # in squared z-scores per mm: stills the voxels that have nothing to match


@dataclass(frozen=True)
class Level:
    """One pass of the deformable fit."""

    spacing_mm: int  # of the images: 2 or 4
    rounds: int
    step_blur_mm: float  # how far a mismatch pulls its surroundings along
    field_blur_mm: float  # how strongly the whole field is smoothed after each step


@dataclass(frozen=True, eq=False)
class Pattern:
    """An image ready to be matched, on cubic voxels along the axes."""

    values: Array
    weight: Array  # 0 to 1
    affine: Array

    @classmethod
    def of(cls, image: Volume, known: Array, window_mm: float, used: Array | None = None) -> "Pattern":
        """The local z-scores of an image, in a Gaussian window with a sigma of `window_mm`.

        `image` has white matter near 1. Voxels count toward the z-score if `known`, and in the match if `used`.
        """
        weight = known.astype(np.float32)
        sigma = window_mm / image.voxel_mm[0]
        detail = image.data - local_mean(image.data, weight, sigma)
        values = detail / np.sqrt(local_mean(detail**2, weight, sigma) + _FLAT**2)
        return cls((values * weight).astype(np.float32), weight if used is None else weight * used, image.affine)

    def channels(self) -> Array:
        """(i, j, k, 2): values and weight, which is 0 on the rim and hence beyond it."""
        return np.stack([self.values, np.pad(self.weight[1:-1, 1:-1, 1:-1], 1)], axis=-1)


class AffineFit:
    """Gauss-Newton in its inverse compositional form, so the derivatives are the template's and are taken once."""

    def __init__(self, fixed: Pattern, moving: Pattern, *, shear: bool, stride: int = 1) -> None:
        chosen = np.zeros(fixed.weight.shape, bool)
        chosen[::stride, ::stride, ::stride] = True
        chosen &= fixed.weight > 0
        self._points = apply_affine(fixed.affine, np.argwhere(chosen)).astype(np.float32)
        self._values = fixed.values[chosen].astype(float)
        self._moving, self._to_index = moving.channels(), np.linalg.inv(moving.affine)
        self._generators = _generators(shear)
        slopes = np.stack([slope[chosen] for slope in np.gradient(fixed.values, fixed.affine[0, 0])], axis=1)
        self._jacobian = np.stack(
            [np.sum(slopes * apply_affine(generator, self._points), axis=1) for generator in self._generators], axis=1
        )
        self._solver = np.linalg.inv(self._jacobian.T @ self._jacobian)

    def improve(self, matrix: Array, rounds: int) -> Array:
        """A better 4x4 matrix from the fixed image's frame to the moving one's."""
        for _ in range(rounds):
            values, weight = self._sample(matrix)
            gain = max(float(weight * values @ self._values / (weight * self._values @ self._values + 1e-9)), 0.3)
            step = self._solver @ (self._jacobian.T @ (weight * (self._values - values / gain)))
            matrix = matrix @ linalg.expm(np.tensordot(step, self._generators, 1))
            matrix[3] = 0, 0, 0, 1
        return matrix

    def score(self, matrix: Array) -> float:
        """The correlation, in which what falls outside the moving image counts as unmatched."""
        values, weight = self._sample(matrix)
        return correlation(self._values, values * weight, np.ones_like(weight))

    def _sample(self, matrix: Array) -> Array:
        return interpolate(self._moving, self._to_index @ matrix, self._points).T


def correlation(a: Array, b: Array, weight: Array) -> float:
    """Pearson's r of two arrays of one shape, with a weight for each element."""
    total = float(weight.sum(dtype=float)) + 1e-9
    a, b = (x - np.sum(weight * x, dtype=float) / total for x in (a, b))
    return float(np.sum(weight * a * b) / np.sqrt(np.sum(weight * a * a) * np.sum(weight * b * b) + 1e-9))


class DeformableFit:
    """Diffeomorphic demons: small smooth steps, composed. Both images and the field cover the same box."""

    def __init__(self, fixed: Pattern, moving: Pattern, field: Lattice, level: Level) -> None:
        field_shape, field_affine = field
        self._fixed, self._rounds = fixed, level.rounds
        self._moving, self._to_index = moving.channels(), np.linalg.inv(moving.affine)
        self._nodes, self._to_node = voxel_centers(field_shape, field_affine), np.linalg.inv(field_affine)
        self._spacing_mm = float(fixed.affine[0, 0])
        ratio = self._spacing_mm / FIELD_MM
        self._spread = [
            np.maximum(1 - np.abs(np.arange(n)[:, None] * ratio - np.arange(m)), 0).astype(np.float32)
            for n, m in zip(fixed.values.shape, field_shape, strict=True)
        ]
        self._gather = [blur_matrix(up.shape[1], level.step_blur_mm / FIELD_MM) @ up.T * ratio for up in self._spread]
        self._relax = [blur_matrix(n, level.field_blur_mm / FIELD_MM) for n in field_shape]

    def improve(self, field: Array) -> Array:
        """Better displacements (i, j, k, 3), in mm, from the fixed image to the moving one."""
        for _ in range(self._rounds):
            stiffness, *pulls = _forces(self._sampled(field), self._fixed.values, self._fixed.weight, self._spacing_mm)
            resistance = separable(stiffness, self._gather) / 3 + _DAMPING
            step = np.stack([separable(pull, self._gather) / resistance for pull in pulls], axis=-1)
            field = step + interpolate(field, self._to_node, self._nodes + step)
            field = np.stack([separable(field[..., axis], self._relax) for axis in range(3)], axis=-1)
        return field

    def warped(self, field: Array) -> tuple[Array, Array]:
        """The moving image on the fixed one's voxels, and the weight of each pair."""
        sampled = self._sampled(field)
        return sampled[..., 0], sampled[..., 1] * self._fixed.weight

    def _sampled(self, field: Array) -> Array:
        """Linear spreading takes the nodes' own places to the voxels', so it gives the displaced voxels at once."""
        rows, columns, depths = self._spread
        moved = (self._nodes + field).reshape(-1, 3 * depths.shape[1]) @ np.kron(depths, np.eye(3, dtype=np.float32)).T
        moved = columns @ moved.reshape(*field.shape[:2], -1)
        points = (rows @ moved.reshape(len(field), -1)).reshape(*self._fixed.values.shape, 3)
        return interpolate(self._moving, self._to_index, points)


@numba.njit(cache=True, nogil=True, fastmath=True)
def _forces(sampled: Array, fixed: Array, fixed_weight: Array, spacing_mm: float) -> Array:
    """(4, i, j, k): each voxel's stiffness, and its pull along each axis. `sampled` (i, j, k, 2) is the moving image.

    The slope is the mean of both images'. The error's own term in the stiffness bounds a step to a few voxels.
    """
    ni, nj, nk = fixed.shape
    both, forces = sampled[..., 0] + fixed, np.zeros((4, ni, nj, nk), np.float32)
    for i in range(ni):
        back, ahead = max(i - 1, 0), min(i + 1, ni - 1)
        for j in range(nj):
            left, right = max(j - 1, 0), min(j + 1, nj - 1)
            for k in range(nk):
                weight = fixed_weight[i, j, k] * sampled[i, j, k, 1]
                if weight == 0:
                    continue
                below, above = max(k - 1, 0), min(k + 1, nk - 1)
                x = (both[ahead, j, k] - both[back, j, k]) / ((ahead - back) * 2 * spacing_mm)
                y = (both[i, right, k] - both[i, left, k]) / ((right - left) * 2 * spacing_mm)
                z = (both[i, j, above] - both[i, j, below]) / ((above - below) * 2 * spacing_mm)
                error = fixed[i, j, k] - sampled[i, j, k, 0]
                forces[0, i, j, k] = weight * (x * x + y * y + z * z + (error / (4 * spacing_mm)) ** 2)
                error *= weight
                forces[1, i, j, k], forces[2, i, j, k], forces[3, i, j, k] = error * x, error * y, error * z
    return forces


def fill_through(field: Array, hole: Array) -> Array:
    """Displacements continued across the nodes of `hole` as a membrane, from those around it."""
    if not hole.any():
        return field
    box = box_of(hole, 1)
    field, inside = field.copy(), hole[box]
    part = field[box]

    def above_neighbors(values: Array) -> Array:
        return (values - ndimage.uniform_filter(values, (3, 3, 3, 1), mode="nearest"))[inside].ravel()

    def of_change(change: Array) -> Array:
        values = np.zeros(part.shape)
        values[inside] = change.reshape(-1, 3)
        return above_neighbors(values)

    # Each node is to be the mean of its neighbors. Plain averaging would take seconds to cross a hemisphere.
    excess = above_neighbors(part.astype(float))
    change, _ = cg(LinearOperator((len(excess),) * 2, of_change, dtype=float), -excess, rtol=1e-6, maxiter=200)
    part[inside] += change.reshape(-1, 3)
    return field


def _generators(shear: bool) -> Array:
    """The 4x4 matrices that span affine motion or, without shear, shifts, turns and one scale."""
    units = np.eye(16)[:12].reshape(3, 4, 4, 4)
    if shear:
        return units.reshape(12, 4, 4)
    turns = [units[a, b] - units[b, a] for a, b in ((0, 1), (0, 2), (1, 2))]
    return np.array([*units[:, 3], *turns, np.diag([1.0, 1, 1, 0])])
