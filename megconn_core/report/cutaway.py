"""What a 3D picture lays open: both hemispheres or one, whole or cut, and the regions that are seen through it."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..geometry import Surface, Volume
from ..result import Axes, Viewpoint
from .alignment import where
from .orientation import Convention, Facing, Field, Plane, Side
from .regions import Region
from .scene import Body, Scene

_EDGE_ON = 0.02
ATLAS_NOTE = "Regions: a template’s estimate"


@dataclass(frozen=True)
class Exposure:
    scene: Scene
    regions: tuple[Region, ...]
    hemisphere: Side | None = None
    cut: Plane | None = None  # the half on the viewer's side of it is taken away
    cut_mm: float = 0.0  # along its normal
    axes: Axes | None = None  # that the cut follows
    shows_atlas: bool = False

    @classmethod
    def at(cls, scene: Scene, regions: tuple[Region, ...], view: Viewpoint) -> "Exposure":
        cut = Plane(view.cut) if view.cut else None
        side = Side(view.hemisphere) if view.hemisphere else None
        cut_mm = float(view.cursor_ras @ cut.normal(view.axes)) if cut else 0.0
        return cls(scene, regions, side, cut, cut_mm, view.axes, view.shows_atlas)

    @property
    def atlas(self) -> Volume | None:
        """That which is drawn on the cortex."""
        return self.scene.atlas if self.shows_atlas else None

    @property
    def cut_field(self) -> Field:
        assert self.cut is not None
        return self.scene.slice_field(
            self.cut, self.cut_mm * self.cut.normal(self.axes), Convention.RADIOLOGICAL, axes=self.axes
        )

    def removed_toward(self, facing: Facing) -> Array:
        """The cut's normal, pointing into the half that is gone."""
        assert self.cut is not None
        normal = self.cut.normal(self.axes)
        return -normal if facing.toward_viewer @ normal < -_EDGE_ON else normal

    def surface(self, facing: Facing) -> tuple[Surface, Array]:
        """What remains of the cortex, and its vertices' normals."""
        surface, normals = self.scene.cortex(self.hemisphere)
        if self.cut:
            kept = (surface.vertices - self.cut_field.center) @ self.removed_toward(facing) <= 0
            surface = Surface(surface.vertices, surface.faces[kept[surface.faces].all(axis=1)])
        return surface, normals

    def is_tissue(self, points: Array) -> Array:
        """For points (..., 3) of the cut: whether its face is drawn there."""
        inside = self.scene.review.brain.sample(points) >= 0.5
        if self.hemisphere:
            inside &= (self.scene.right_of_midline_mm(points) > 0) == (self.hemisphere is Side.RIGHT)
        return inside

    def cut_heights(self, facing: Facing, points: Array) -> Array:
        """How far toward the viewer the cut's face lies from points (..., 3); -inf where it is missed."""
        slope = float(facing.toward_viewer @ self.cut.normal(self.axes)) if self.cut else 0
        if self.cut is None or abs(slope) < _EDGE_ON:
            return np.full(points.shape[:-1], -np.inf)
        heights = (self.cut_mm - points @ self.cut.normal(self.axes)) / slope
        return np.where(self.is_tissue(points + heights[..., None] * facing.toward_viewer), heights, -np.inf)

    def hides(self, side: Side | None, facing: Facing) -> bool:
        """Seen through the near hemisphere, a tumor in the far one would seem to be on the wrong side."""
        if side is None:
            return False
        return side is not self.hemisphere if self.hemisphere else side is facing.far_side

    def bodies(self, facing: Facing) -> list[Body]:
        """None with a cut, whose face shows the regions as a slice does."""
        return [] if self.cut else [body for body in self.all_bodies() if not self.hides(body.side, facing)]

    def all_bodies(self) -> list[Body]:
        return [body for region in reversed(self.regions) if region.in_3d for body in self.scene.bodies(region)]

    def outlines(self, field: Field) -> list[tuple[Region, list[Array]]]:
        if self.cut is None:
            return [(body.region, body.silhouette(field)) for body in self.bodies(field.facing)]
        cut = self.cut_field
        lines = [(region, [cut.to_ras(line) for line in region.contours(cut)]) for region in reversed(self.regions)]
        return [
            (region, [field.to_place(line) for line in found if not self.hemisphere or self.is_tissue(line).any()])
            for region, found in lines
        ]

    def title(self, facing: Facing) -> str:
        whole = facing.description
        return f"{self.hemisphere.capitalize()} hemisphere, {whole.lower()}" if self.hemisphere else whole

    def note(self, facing: Facing) -> str:
        return ". ".join(filter(None, (self._left_out(facing), ATLAS_NOTE if self.shows_atlas else "")))

    def _left_out(self, facing: Facing) -> str:
        """Where the cut is, or which masks are left out."""
        if self.cut:
            through = self.cut_field.center
            return f"Cut: {self.scene.slice_title(self.cut, through).lower()}, {where(self.cut, through, self.axes)}"
        hidden = [body for body in self.all_bodies() if not body.region.derived and self.hides(body.side, facing)]
        labels = ", ".join(body.region.label for body in hidden).lower()
        return f"In the other hemisphere ({hidden[0].side}): {labels}" if hidden else ""

    def pick(self, field: Field, place: Array) -> Array | None:
        """The point of the cortex or the cut that a picture shows at a place, if any."""
        surface, toward = self.surface(field.facing)[0], field.facing.toward_viewer
        vertices, faces, start = surface.vertices, surface.faces, field.to_ras(place)
        x, y = (each[faces] for each in (field.to_place(vertices) - place).T)
        # Each corner weighs as much as the triangle that the place makes with the other two.
        weights = x[:, [1, 2, 0]] * y[:, [2, 0, 1]] - x[:, [2, 0, 1]] * y[:, [1, 2, 0]]
        hit = np.all(weights > 0, axis=1) | np.all(weights < 0, axis=1)
        points = np.einsum("fc,fcx->fx", weights[hit], vertices[faces[hit]]) / weights[hit].sum(axis=1, keepdims=True)
        height = np.concatenate([(points - start) @ toward, self.cut_heights(field.facing, start[None])]).max()
        return start + height * toward if np.isfinite(height) else None
