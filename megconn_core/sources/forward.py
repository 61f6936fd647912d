"""The forward model: a sphere, or boundary elements as matrix products (Mosher et al. 1999).

    field = free_field(sources, coils) + potentials(sources, vertices) @ sensor_solution(vertices, coils)

MNE solves three shells. The rest is done here, in blocks, because that is several times faster.
"""

import math
from dataclasses import dataclass

import mne
import numba
import numpy as np
from mne.io.constants import FIFF
from scipy import linalg

from ..arrays import Array
from ..geometry import Surface
from ..geometry.coils import Coils
from ..progress import Progress, silent

_SURFACE_IDS = (FIFF.FIFFV_BEM_SURF_ID_BRAIN, FIFF.FIFFV_BEM_SURF_ID_SKULL, FIFF.FIFFV_BEM_SURF_ID_HEAD)
_CONDUCTIVITIES = (0.33, 0.0066, 0.33)  # S/m within the inner skull, the outer skull and the skin
_BLOCK, _SPHERE_BLOCK = 1024, 128


# Potentials on one closed surface, by linear collocation (de Munck 1992). Several times quicker than MNE's.


def single_shell_solution(shell: Surface) -> Array:
    """(v, v): what MNE calls the BEM solution of an insulated conductor. The faces must point outward."""
    count, faces = len(shell.vertices), shell.faces.astype(np.int64)
    vertices = np.ascontiguousarray(shell.vertices, np.float64)
    sides = np.roll(vertices[faces], -1, axis=1) - vertices[faces]
    normals, lengths = np.cross(sides[:, 0], sides[:, 1])[:, None], np.linalg.norm(sides, axis=2)
    duals = normals / np.sum(normals**2, axis=2, keepdims=True)
    # In each triangle's plane: the gradients of its corners' basis functions, and their parts across each side.
    slopes = np.cross(duals, np.roll(sides, -1, axis=1))
    across = slopes @ (np.cross(sides, duals) / lengths[..., None]).swapaxes(1, 2)
    ends = np.sort(np.stack([faces, np.roll(faces, -1, axis=1)], axis=2).reshape(-1, 2), axis=1)
    edges, firsts, edge_of = np.unique(ends, return_index=True, return_inverse=True, axis=0)
    axes, angles = np.concatenate([slopes, normals], axis=1), np.zeros((count, count))
    _add_solid_angles(vertices, faces, edges, lengths.ravel()[firsts], edge_of.reshape(-1, 3), axes, across, angles)
    # A vertex sees its own triangles edge on. What its half space lacks goes half to it and half to its neighbors.
    lacking = 2 * np.pi - angles.sum(axis=1)
    shares = lacking / (4 * np.bincount(faces.ravel(), minlength=count))
    for turn in (1, 2):
        np.add.at(angles, (faces, np.roll(faces, turn, axis=1)), shares[faces])
    np.fill_diagonal(angles, lacking / 2)
    # The constant fixes the potential's zero, which is otherwise free.
    system = (np.eye(count) + 1 / count - angles / (2 * np.pi)).astype(np.float32)
    # `linalg.inv` would hold the interpreter, and so stop all other threads.
    return linalg.lu_solve(linalg.lu_factor(system), np.eye(count, dtype=np.float32))


@numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _add_solid_angles(
    vertices: Array,
    faces: Array,
    edges: Array,
    lengths: Array,
    edge_of: Array,
    axes: Array,
    across: Array,
    angles: Array,
) -> None:
    """[i, j]: the solid angle of the triangles around vertex j from vertex i, weighted by j's basis function."""
    distances, logs = np.empty(len(vertices)), np.empty(len(edges))
    for i in range(len(vertices)):
        offsets = vertices - vertices[i]
        for j in range(len(vertices)):
            distances[j] = math.sqrt(_dot(offsets, j, offsets, j))
        for edge in range(len(edges)):
            ends = distances[edges[edge, 0]] + distances[edges[edge, 1]]
            logs[edge] = math.log((ends + lengths[edge]) / (ends - lengths[edge])) if ends > lengths[edge] else 0.0
        for face in range(len(faces)):
            a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
            if i in (a, b, c):
                continue
            slopes, spread = axes[face], distances[a] * distances[b] * distances[c]
            for first, second, third in ((a, b, c), (b, c, a), (c, a, b)):
                spread += _dot(offsets, first, offsets, second) * distances[third]
            height = _dot(offsets, a, slopes, 3)
            whole = 2 * math.atan2(height, spread)
            for k in range(3):
                corner, rim = faces[face, k], 0.0
                for side in range(3):
                    rim += across[face, k, side] * logs[edge_of[face, side]]
                angles[i, corner] += (1 - _dot(slopes, k, offsets, corner)) * whole - height * rim


@numba.njit(cache=True, fastmath=True)
def _dot(first: Array, i: int, second: Array, j: int) -> float:
    return first[i, 0] * second[j, 0] + first[i, 1] * second[j, 1] + first[i, 2] * second[j, 2]


@dataclass(frozen=True, eq=False)
class Conductor:
    vertices: Array  # (v, 3) mm, of all surfaces
    currents: Array  # (v, 3): each vertex's area vector in mm^2, times the conductivity's step there
    solution: Array  # (v, v): potentials on the surfaces from those of a dipole in an infinite medium


@dataclass(frozen=True, eq=False)
class Sphere:
    """A conductor whose field outside depends on nothing but its center."""

    center: Array  # mm


def fit_sphere(scalp: Surface, landmarks: Array) -> Sphere:
    """The sphere fitted to the scalp above the landmarks (3, 3). Face and neck would pull it away from the brain."""
    left, nasion, right = landmarks
    above = (scalp.vertices - nasion) @ np.cross(right - left, nasion - left) > 0
    points, areas = scalp.vertices[above].astype(float), np.linalg.norm(scalp.vertex_areas()[above], axis=1)
    rows = np.c_[2 * points, np.ones(len(points)), np.sum(points**2, axis=1)] * np.sqrt(areas)[:, None]
    return Sphere(np.linalg.lstsq(rows[:, :4], rows[:, 4], rcond=None)[0][:3])


def bem_surfaces(shells: list[Surface]) -> list[dict]:
    """The inner skull alone, or inner skull, outer skull and skin, as MNE describes them: in meters, outside first."""
    return [
        mne.surface.complete_surface_info(
            {
                "id": surface_id,
                "sigma": sigma,
                "coord_frame": FIFF.FIFFV_COORD_MRI,
                "rr": shell.vertices.astype(np.float64) / 1000,
                "tris": shell.faces.astype(np.int64),
                "np": len(shell.vertices),
                "ntri": len(shell.faces),
            },
            verbose="error",
        )
        for shell, surface_id, sigma in zip(shells, _SURFACE_IDS, _CONDUCTIVITIES, strict=False)
    ][::-1]


def solve_conductor(shells: list[Surface]) -> Conductor:
    """The boundary element solution for the inner skull alone, or for inner skull, outer skull and skin."""
    if len(shells) == 1:
        solution = single_shell_solution(shells[0])
    else:
        solution = mne.make_bem_solution(bem_surfaces(shells), verbose="error")["solution"]
    shells = shells[::-1]
    inside = np.array(_CONDUCTIVITIES[: len(shells)][::-1])
    outside = np.concatenate([[0], inside[:-1]])
    sizes = [len(shell.vertices) for shell in shells]
    return Conductor(
        np.concatenate([shell.vertices for shell in shells]).astype(np.float64),
        np.concatenate([shell.vertex_areas() for shell in shells]) * np.repeat(outside - inside, sizes)[:, None],
        (solution * np.repeat(2 / (inside + outside) / (4 * np.pi), sizes)).astype(np.float32),
    )


@dataclass(frozen=True, eq=False)
class ForwardModel:
    """A conductor and the sensors in one place, with all worked out that does not depend on the sources."""

    coils: Coils
    center: Array | None = None  # of a sphere; boundary elements have the next two instead
    vertices: Array | None = None  # (3, v) float32
    sensor_solution: Array | None = None  # (v, channels): the field that each vertex's infinite-medium potential adds

    @classmethod
    def of(cls, conductor: Conductor | Sphere, coils: Coils) -> "ForwardModel":
        if isinstance(conductor, Sphere):
            return cls(coils, conductor.center)
        # A potential on a boundary acts like a sheet of dipoles along its normal (Geselowitz 1970).
        sheet = np.einsum("va,vac->vc", conductor.currents, coils.free_field(conductor.vertices))
        vertices = np.ascontiguousarray(conductor.vertices.T, np.float32)
        return cls(coils, None, vertices, conductor.solution.T @ sheet.astype(np.float32))

    def field(self, points: Array) -> Array:
        """(points, 3, channels): T or T/m for 1 A m along x, y and z, for a few points (n, 3) at a time."""
        if self.vertices is None or self.sensor_solution is None:
            assert self.center is not None
            return self.coils.sphere_field(points, self.center)
        potentials = np.empty((len(points), 3, self.vertices.shape[1]), np.float32)
        _infinite_potentials(points.astype(np.float32), self.vertices, potentials)
        secondary = potentials.reshape(3 * len(points), -1) @ self.sensor_solution
        return self.coils.free_field(points) + secondary.reshape(len(points), 3, -1)


def lead_field(conductor: Conductor | Sphere, coils: Coils, points: Array, progress: Progress = silent) -> Array:
    """(sources, 3, channels) float32: T or T/m for 1 A m along x, y and z of the frame that all three share."""
    model, step = ForwardModel.of(conductor, coils), _SPHERE_BLOCK if isinstance(conductor, Sphere) else _BLOCK
    field = np.empty((len(points), 3, len(coils.starts) - 1 if coils.mixing is None else len(coils.mixing)), np.float32)
    for start in range(0, len(points), step):
        field[start : start + step] = model.field(points[start : start + step])
        progress("Forward model", min(1, (start + step) / len(points)))
    return field


@numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _infinite_potentials(points: Array, vertices: Array, potentials: Array) -> None:
    for i in range(len(points)):
        qx, qy, qz = points[i]
        for v in range(vertices.shape[1]):
            x, y, z = vertices[0, v] - qx, vertices[1, v] - qy, vertices[2, v] - qz
            squared = x * x + y * y + z * z
            scale = np.float32(1) / (squared * np.sqrt(squared))
            potentials[i, 0, v], potentials[i, 1, v], potentials[i, 2, v] = x * scale, y * scale, z * scale
