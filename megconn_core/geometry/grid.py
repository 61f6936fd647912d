"""Source points on a regular lattice, on one that a warp has bent, on a surface, or one in each region."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from .transform import apply_affine
from .volume import Volume
from .warp import Warp


@dataclass(frozen=True, eq=False)
class Nodes:
    """Sources that lie between the voxels on which their values are shown."""

    points: Array  # (sources, 3)
    spacing_mm: float  # the usual distance between neighbors
    neighbors: Array  # (voxels, 8 or 1): the sources that each voxel takes its value from
    weights: Array  # likewise; they sum to 1


@dataclass(frozen=True, eq=False)
class Grid:
    """The voxels of `inside` are the sources, in C order, unless there are `nodes`."""

    inside: Volume
    nodes: Nodes | None = None

    @classmethod
    def warped(cls, template: "Grid", points: Array, warp: Warp, shown_on: "Grid") -> "Grid":
        """The template's sources at these points of the patient. The voxel nearest to each shows its very value."""
        from scipy.spatial import KDTree

        voxels, numbers = shown_on.points(), np.full(template.inside.data.shape, -1)
        numbers[template.inside.data] = np.arange(len(template))
        at = apply_affine(np.linalg.inv(template.inside.affine), warp.to_mni(voxels))[:, None]
        corners = np.floor(at).astype(int) + np.array(list(np.ndindex(2, 2, 2)))
        neighbors = np.pad(numbers, 1, constant_values=-1)[tuple(np.clip(corners + 1, 0, np.add(numbers.shape, 1)).T)].T
        weights = np.prod(1 - np.abs(at - corners), axis=2) * (neighbors >= 0)
        # Each source's own voxel; and at the rim, where a voxel has no source around it, the nearest one.
        lonely, own = weights.sum(axis=1) < 1e-3, KDTree(voxels).query(points)[1]
        neighbors[lonely, 0], neighbors[own, 0] = KDTree(points).query(voxels[lonely])[1], np.arange(len(points))
        weights[lonely] = weights[own] = np.eye(8)[0]
        weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
        return cls(
            shown_on.inside, Nodes(points, template.spacing_mm, np.maximum(neighbors, 0).astype(np.int32), weights)
        )

    @classmethod
    def of_patches(cls, points: Array, owners: Volume, spacing_mm: float) -> "Grid":
        """Sources that each stand for some voxels: a region, or the tissue around a vertex of the cortex.

        `owners` holds each voxel's source, counted from 1, and 0 where there is none.
        """
        neighbors = (owners.data[owners.data > 0, None] - 1).astype(np.int32)
        nodes = Nodes(points, spacing_mm, neighbors, np.ones(neighbors.shape, np.float32))
        return cls(owners.with_data(owners.data > 0), nodes)

    def only(self, sources: Array, voxels: Array) -> "Grid":
        """The grid of those `sources` (bool). If it has `nodes`, it is shown on those of its `voxels` (bool)."""
        inside = self.inside.with_data(self.inside.data.copy())
        if not (nodes := self.nodes):
            inside.data[self.inside.data] = sources
            return Grid(inside)
        weights = nodes.weights * sources[nodes.neighbors]
        inside.data[self.inside.data] = shown = voxels & (weights.sum(axis=1) > 1e-3)
        numbers = np.maximum(np.cumsum(sources) - 1, 0).astype(np.int32)
        weights = weights[shown] / weights[shown].sum(axis=1, keepdims=True)
        return Grid(inside, Nodes(nodes.points[sources], nodes.spacing_mm, numbers[nodes.neighbors[shown]], weights))

    def source_at(self, point: Array) -> int:
        """The index of the source that contributes most to the value shown at a point."""
        if self.nodes and self.nodes.neighbors.shape[1] == 1:
            return int(self.nodes.neighbors[np.linalg.norm(self.inside.points() - point, axis=1).argmin(), 0])
        return int(np.linalg.norm(self.points() - point, axis=1).argmin())

    def __len__(self) -> int:
        return len(self.nodes.points) if self.nodes else int(np.count_nonzero(self.inside.data))

    @property
    def spacing_mm(self) -> float:
        return self.nodes.spacing_mm if self.nodes else float(self.inside.voxel_mm[0])

    def points(self) -> Array:
        """The sources' positions (sources, 3), in mm."""
        return self.nodes.points if self.nodes else self.inside.points()

    def to_volume(self, values: Array) -> Volume:
        """One value per source as an image; 0 outside the sources and where a value is NaN."""
        data, values, nodes = np.zeros(self.inside.data.shape, np.float32), np.nan_to_num(values), self.nodes
        data[self.inside.data] = (values[nodes.neighbors] * nodes.weights).sum(axis=1) if nodes else values
        return self.inside.with_data(data)

    def interpolate(self, values: Array, points: ArrayLike, support: float = 0.5) -> Array:
        """Linear interpolation among the sources that have a value, so that the edge does not fade toward zero.

        NaN where those sources carry less than `support` of the interpolation's weight.
        """
        weight = self.to_volume(np.isfinite(values).astype(np.float32)).sample(points)
        total = self.to_volume(values).sample(points)
        return np.divide(total, weight, out=np.full_like(total, np.nan), where=weight >= support)
