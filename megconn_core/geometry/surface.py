"""Triangle meshes, and one of evenly spread directions."""

from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from .transform import apply_affine

if TYPE_CHECKING:
    from scipy import sparse


# Triangle meshes.


@dataclass(frozen=True, eq=False)
class Surface:
    vertices: Array  # (n, 3) mm
    faces: Array  # (m, 3) indices, counterclockwise seen from outside

    def face_normals(self) -> Array:
        """Outward normals (m, 3), each as long as its triangle's area."""
        a, b, c = np.moveaxis(self.vertices[self.faces], 1, 0)
        return np.cross(b - a, c - a) / 2

    def vertex_areas(self) -> Array:
        """Outward normals (n, 3), each the sum of a third of every adjoining triangle's."""
        normals = np.repeat(self.face_normals() / 3, 3, axis=0)
        owners = self.faces.ravel()
        return np.stack([np.bincount(owners, axis, len(self.vertices)) for axis in normals.T], axis=1)

    def vertex_normals(self) -> Array:
        """Outward unit normals (n, 3)."""
        areas = self.vertex_areas()
        return areas / np.maximum(np.linalg.norm(areas, axis=1, keepdims=True), 1e-12)

    @property
    def volume_ml(self) -> float:
        """What a closed surface encloses; negative if its faces point inward."""
        return float(np.linalg.det(self.vertices[self.faces] - self.vertices.mean(axis=0)).sum()) / 6000

    def edges(self) -> Array:
        """Each pair (k, 2) of joined vertices, once."""
        from scipy import sparse

        return np.stack(sparse.triu(self.neighbor_mean()).nonzero(), axis=1)

    def neighbor_mean(self) -> "sparse.csr_array":
        """The (n, n) operator that gives each vertex the mean of its neighbors' values."""
        from scipy import sparse

        starts, ends = self.faces.ravel(), np.roll(self.faces, 1, axis=1).ravel()
        joined = sparse.csr_array((np.ones(len(starts)), (starts, ends)), shape=(len(self.vertices),) * 2)
        joined = joined + joined.T
        return sparse.csr_array(sparse.diags_array(1 / np.maximum(joined.sum(axis=1), 1)) @ joined)

    def smoothed(self, rounds: int) -> "Surface":
        """Taubin's smoothing, which takes out voxel steps without shrinking the shape."""
        mean, vertices = self.neighbor_mean(), self.vertices
        for step in (0.5, -0.53) * rounds:
            vertices = vertices + step * (mean @ vertices - vertices)
        return Surface(vertices.astype(self.vertices.dtype), self.faces)

    def transformed(self, matrix: Array) -> "Surface":
        """Through a 4x4 matrix; the faces still point outward if it mirrors."""
        faces = self.faces if np.linalg.det(matrix[:3, :3]) > 0 else self.faces[:, ::-1].copy()
        return Surface(apply_affine(matrix, self.vertices), faces)

    def signed_distance(self, points: Array) -> Array:
        """How far points (k, 3) lie outside a smooth closed surface, negative inside; good to a fraction of an edge."""
        from scipy.spatial import KDTree

        distances, nearest = KDTree(self.vertices).query(points)
        heights = np.sum((points - self.vertices[nearest]) * self.vertex_normals()[nearest], axis=1)
        # Close by, the tangent plane is the better measure; far off, the vertex is.
        edge = np.median(np.linalg.norm(self.vertices[self.faces[:, 0]] - self.vertices[self.faces[:, 1]], axis=1))
        return np.copysign(np.sqrt(np.maximum(heights**2, distances**2 - edge**2)), heights)


# Evenly spread directions, as a mesh.


@cache
def icosphere(subdivisions: int) -> Surface:
    """The unit sphere with 10 * 4**subdivisions + 2 vertices."""
    golden = (1 + 5**0.5) / 2
    corners = np.array([np.roll([0, a, b * golden], turn) for a, b, turn in product((-1, 1), (-1, 1), range(3))])
    sphere = _through(corners)
    for _ in range(subdivisions):
        sphere = _through(np.vstack([sphere.vertices, sphere.vertices[sphere.edges()].mean(axis=1)]))
    return sphere


def _through(directions: Array) -> Surface:
    from scipy.spatial import ConvexHull

    vertices = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    faces = ConvexHull(vertices).simplices
    inward = np.linalg.det(vertices[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    return Surface(vertices, faces)
