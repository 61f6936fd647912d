"""Triangle meshes."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array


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
        areas = self.vertex_areas()
        return areas / np.maximum(np.linalg.norm(areas, axis=1, keepdims=True), 1e-12)
