"""A simulated person's head: the template, deformed, turned and moved away from the scanner's center."""

import functools
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Literal

import mne
import numpy as np
from scipy import ndimage

from ..anatomy import template
from ..anatomy.atlas import labels_in_lobe
from ..anatomy.surfaces import coarsened
from ..anatomy.voxels import lattice, voxel_centers
from ..arrays import Array
from ..geometry import Frame, Surface, Transform, Volume, apply_affine, rigid
from ..geometry.transform import head_axes
from ..geometry.volume import corners
from ..sources.forward import bem_surfaces

Side = Literal["left", "right"]

BRAIN_CENTER_MNI = np.array([0.0, -18.0, 10.0])
_SHELLS_MM = 2.0, 8.0, 14.0  # inner skull, outer skull and skin, beyond the template's inner skull
_WAVE_MM, _WAVELENGTH_MM, _N_WAVES = 1.5, 130.0, 5


@dataclass(frozen=True)
class Tumor:
    """As it lies in the template's right hemisphere. A left one is its mirror image."""

    center: tuple[float, float, float] = (45.0, -47.0, 24.0)  # the temporoparietal junction
    radius_mm: float = 16.0


USUAL_TUMOR = Tumor()


class TrueHead(ABC):
    """The true anatomy, of which the analysis only ever sees the T1. Sources are placed in it through the template."""

    three_shells: bool  # whether its fields come from another kind of head model than the analysis uses

    @abstractmethod
    def to_template(self, points: Array) -> Array: ...

    @abstractmethod
    def to_ras(self, template_points: Array) -> Array: ...

    def carried(self, surface: Surface) -> Surface:
        return Surface(self.to_ras(surface.vertices.astype(float)), surface.faces)

    @property
    def inner_skull(self) -> Surface:
        return self.carried(template().inner_skull)

    @property
    def skin(self) -> Array:
        """Points (n, 3) all over the scalp."""
        return self.carried(template().scalp).vertices

    @property
    def landmarks(self) -> Array:
        return self.to_ras(template().landmarks)

    @functools.cached_property
    def head_to_ras(self) -> Transform:
        origin, (x, y, z) = head_axes(self.landmarks)
        return Transform(Frame.HEAD, Frame.RAS, np.r_[np.c_[x, y, z, origin], [[0, 0, 0, 1]]])

    @property
    def shells(self) -> list[Surface]:
        """The surfaces of its conductor, from the inside out."""
        if not self.three_shells:
            return [self.inner_skull]
        skull = coarsened(self.inner_skull)
        return [Surface(skull.vertices + mm * skull.vertex_normals(), skull.faces) for mm in _SHELLS_MM]

    @functools.cached_property
    def bem(self) -> Any:
        return mne.make_bem_solution(bem_surfaces(self.shells), verbose="error")


@dataclass(frozen=True, eq=False)
class SimulatedHead(TrueHead):
    """The template, bent by a few smooth waves."""

    ras_to_template: Array  # the affine part
    wave_vectors: Array  # (waves, 3), radians per mm
    wave_phases: Array
    wave_shifts: Array  # (waves, 3), mm
    three_shells: bool = False

    def to_template(self, points: Array) -> Array:
        moved = apply_affine(self.ras_to_template.astype(points.dtype), points)
        return moved + self._bend(moved)

    def to_ras(self, template_points: Array) -> Array:
        moved = template_points
        for _ in range(12):
            moved = template_points - self._bend(moved)
        return apply_affine(np.linalg.inv(self.ras_to_template), moved)

    def _bend(self, points: Array) -> Array:
        kind = points.dtype
        phases = points @ self.wave_vectors.T.astype(kind) + self.wave_phases.astype(kind)
        return np.sin(phases) @ self.wave_shifts.astype(kind)

    def images(self, side: Side | None, voxel_mm: float = 1.2, tumor: Tumor = USUAL_TUMOR) -> tuple[Volume, Volume]:
        """The T1 with a dark tumor in it, and that tumor's mask. Without a side there is no tumor."""
        box = self.to_ras(corners(template().head.data.shape, template().head.affine))
        shape, affine = lattice(box.min(axis=0), box.max(axis=0), voxel_mm)
        points = self.to_template(voxel_centers(shape, affine))
        t1 = template().head.sample(points)
        mask = tumor_distance_mm(points, side, tumor) < 0
        gray = np.median(template().head.data[template().atlas.data > 0])
        blend = ndimage.gaussian_filter(mask.astype(np.float32), 1 / voxel_mm, truncate=2)
        t1 = (t1 * (1 - blend) + 0.55 * gray * blend) * (1 + points[..., 1] / 1200 - points[..., 2] / 1500)
        noise = np.random.default_rng(0).standard_normal(shape, np.float32)
        return Volume(np.abs(t1 + 0.02 * gray * noise).round().astype(np.int16), affine), Volume(mask, affine)


def cortex_mask() -> Volume:
    """The cerebral cortex, on the template's voxels."""
    atlas, below = template().atlas, labels_in_lobe("cerebellum") + labels_in_lobe("deep nuclei")
    return atlas.with_data((atlas.data > 0) & template().brain.data & ~np.isin(atlas.data, below))


def tumor_distance_mm(template_points: Array, side: Side | None, tumor: Tumor = USUAL_TUMOR) -> Array:
    """About the distance from the tumor's lumpy surface; negative inside, and infinite without a tumor."""
    if side is None:
        return np.full(template_points.shape[:-1], np.inf, np.float32)
    flip = np.array([-1 if side == "left" else 1, 1, 1], np.float32)
    offsets = template_points * flip - np.array(tumor.center, np.float32)
    lumps = 1.5 * np.sin(offsets[..., 1] / 5) * np.cos(offsets[..., 2] / 6 + offsets[..., 0] / 7)
    return np.linalg.norm(offsets, axis=-1) - tumor.radius_mm - lumps


def simulate_head(seed: int = 0) -> SimulatedHead:
    generator = np.random.default_rng([seed, 1])

    def signed(low: float, high: float) -> Array:
        return generator.uniform(low, high, 3) * generator.choice([-1, 1], 3)

    # The template is larger than most heads.
    template_to_ras = rigid(signed(3, 7), signed(12, 25)) @ np.diag([*generator.uniform(0.9, 0.96, 3), 1])
    directions = generator.standard_normal((2, _N_WAVES, 3))
    directions /= np.linalg.norm(directions, axis=2, keepdims=True)
    return SimulatedHead(
        np.linalg.inv(template_to_ras),
        directions[0] * 2 * np.pi / _WAVELENGTH_MM,
        generator.uniform(0, 2 * np.pi, _N_WAVES),
        directions[1] * _WAVE_MM,
    )
