"""The 3D brain that turns under the mouse, drawn by VTK.

The cortex is opaque, and the masks are drawn over it in a second layer. A translucent cortex would mix the far
hemisphere's colors into the near one's, and vanishes altogether with some drivers.

Without a graphics card, each picture takes as long as it has triangles. While the brain is not turned, only those in
sight are drawn.
"""

from typing import NamedTuple

import numpy as np
import pyvista as pv
from PyQt6.QtCore import QEvent, QObject
from PyQt6.QtWidgets import QWidget
from pyvistaqt import QtInteractor
from vtkmodules.vtkCommonDataModel import vtkPlane
from vtkmodules.vtkRenderingCore import vtkPolyDataMapper, vtkRenderer

from megconn_core.arrays import Array
from megconn_core.geometry import Surface, Volume
from megconn_core.report.colors import Overlays
from megconn_core.report.cortex import body_opacity
from megconn_core.report.cutaway import Exposure
from megconn_core.report.orientation import Facing, Field, Side
from megconn_core.report.scene import Body, Scene
from megconn_core.report.slices import Slice

from ..models.view import ViewModel
from ..signals import Signal

_CAMERA_DISTANCE_MM = 600
_CUT_POINTS = 220  # along each side of the cut's face


def _mesh(surface: Surface, normals: Array) -> pv.PolyData:
    mesh = pv.PolyData.from_regular_faces(surface.vertices, surface.faces, deep=True)
    mesh.point_data.active_normals = normals.astype(np.float32)
    return mesh


def _actor(mesh: pv.PolyData) -> pv.Actor:
    mapper = vtkPolyDataMapper()
    mapper.SetInputData(mesh)
    mapper.SetColorModeToDirectScalars()
    actor = pv.Actor(mapper)
    actor.prop.interpolation, actor.prop.ambient, actor.prop.diffuse = "gouraud", 0.3, 0.7
    return actor


class _Hemisphere:
    """Its whole surface, or in its place the part that is in sight from one side."""

    def __init__(self, scene: Scene, side: Side) -> None:
        self._paint, self._daylight = scene.paint(side), scene.daylight(side)[:, None].astype(np.float32)
        self._surface, self._normals = scene.cortex(side)
        self._whole, self._part, self._kept = _mesh(self._surface, self._normals), pv.PolyData(), np.empty(0, int)
        self.whole, self.part = _actor(self._whole), _actor(self._part)
        self.whole.prop.culling = "back"

    def paint(self, overlays: Overlays, atlas: Volume | None) -> None:
        colors = (self._paint.colors(overlays, atlas) * self._daylight).astype(np.uint8)
        self._whole.point_data["colors"] = colors
        if len(self._kept):
            self._part.point_data["colors"] = colors[self._kept]

    def keep(self, faces: Array) -> None:
        is_kept = np.bincount(self._surface.faces[faces].ravel(), minlength=len(self._normals)) > 0
        self._kept, renumbered = np.flatnonzero(is_kept), (np.cumsum(is_kept) - 1)[self._surface.faces[faces]]
        self._part = pv.PolyData()
        if len(self._kept):
            self._part = _mesh(Surface(self._surface.vertices[is_kept], renumbered), self._normals[is_kept])
            self._part.point_data["colors"] = self._whole.point_data["colors"][is_kept]
        self.part.mapper.SetInputData(self._part)


class Sight(NamedTuple):
    """All that decides which of the uncut cortex's faces are seen."""

    scene: Scene
    hemisphere: Side | None
    toward_viewer: tuple[float, ...]
    up: tuple[float, ...]

    def faces(self) -> dict[Side, Array]:
        from megconn_core.report.still import faces_in_sight  # it brings Numba

        field = self.scene.brain_field(Facing.seen_from(self.toward_viewer, self.up))
        seen = faces_in_sight(self.scene.cortex(self.hemisphere)[0], field)
        if self.hemisphere:
            return {self.hemisphere: seen}
        return dict(zip(Side, np.split(seen, [len(self.scene.cortex(Side.LEFT)[0].faces)]), strict=True))


def _cut_face(exposure: Exposure) -> pv.PolyData:
    """Squares between the points of a slice, where all four corners are in the brain."""
    points = exposure.cut_field.pixel_centers(_CUT_POINTS)
    index = np.arange(_CUT_POINTS**2).reshape(_CUT_POINTS, -1)
    squares: Array = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], axis=-1).reshape(-1, 4)
    squares = squares[exposure.is_tissue(points).ravel()[squares].all(axis=1)]
    return pv.PolyData.from_regular_faces(points.reshape(-1, 3), squares, deep=True)


class LiveBrain(QObject):
    turned = Signal()
    note = ""

    def __init__(self, model: ViewModel) -> None:
        super().__init__()
        self._model = model
        self._exposure: Exposure | None = None
        self._colored_for: object = None
        self._released = False
        self._plotter = QtInteractor(auto_update=False, multi_samples=0, lighting="none")
        self._plotter.setAcceptDrops(False)
        self._plotter.set_background("black")
        self._plotter.add_light(pv.Light(position=(0, 0.35, 1), light_type="camera light"))
        self._camera = self._plotter.camera
        self._camera.enable_parallel_projection()
        self._hemispheres = {side: _Hemisphere(model.scene, side) for side in Side}
        self._scene = model.scene
        self._thinned_for: Sight | None = None
        self._clipping, self._face = vtkPlane(), _actor(pv.PolyData())
        self._face.prop.lighting = False
        for actor in (self._face, *(it for each in self._hemispheres.values() for it in (each.whole, each.part))):
            self._plotter.add_actor(actor, reset_camera=False, render=False)
        self._layer = self._add_layer()
        self._bodies: dict[Body, pv.Actor] = {}
        self._observer = self._camera.AddObserver("ModifiedEvent", lambda *_: self._camera_moved())
        QObject.installEventFilter(self.widget, self)

    @property
    def widget(self) -> QWidget:
        return self._plotter

    @property
    def field(self) -> Field:
        """What the largest square in the middle of the canvas shows."""
        camera, size = self._camera, self._plotter.size()
        center = np.array(camera.focal_point)
        facing = Facing.seen_from(np.array(camera.position) - center, camera.up)
        return Field(center, facing, 2 * camera.parallel_scale * min(1, size.width() / max(size.height(), 1)))

    def look(self, facing: Facing) -> None:
        field = self._model.scene.brain_field(facing)
        self._camera.focal_point = field.center
        self._camera.position = field.center + _CAMERA_DISTANCE_MM * facing.toward_viewer
        self._camera.up = facing.up
        self._fit()
        self._plotter.camera_set = True
        self._camera.clipping_range = 0.5 * _CAMERA_DISTANCE_MM, 1.5 * _CAMERA_DISTANCE_MM
        self._plotter.render()

    def refresh(self) -> None:
        model = self._model
        exposure, colored_for = model.exposure, (model.overlays, model.gray, model.shows_atlas)
        if (exposure, colored_for) == (self._exposure, self._colored_for):
            return
        if exposure != self._exposure:
            self._expose(exposure)
        if colored_for != self._colored_for:
            for hemisphere in self._hemispheres.values():
                hemisphere.paint(model.overlays, exposure.atlas)
        if exposure.cut:
            self._face_mesh.point_data["colors"] = self._section.picture(model.overlays, model.gray).reshape(-1, 3)
        self._exposure, self._colored_for = exposure, colored_for
        self._follow_camera()
        self._plotter.render()

    @property
    def to_thin_out(self) -> Sight | None:
        """What is on show, if it is drawn with more faces than it needs."""
        return None if self._released or self._sight == self._thinned_for else self._sight

    def thin_out(self, sight: Sight, faces: dict[Side, Array]) -> None:
        if sight == self.to_thin_out:
            for side, seen in faces.items():
                self._hemispheres[side].keep(seen)
            self._thinned_for = sight
            self._follow_camera()

    @property
    def _sight(self) -> Sight | None:
        if self._exposure is None or self._exposure.cut:
            return None
        facing = self.field.facing
        directions = (tuple(each.round(6).tolist()) for each in (facing.toward_viewer, facing.up))
        return Sight(self._scene, self._exposure.hemisphere, *directions)

    def release(self) -> None:
        if not self._released:
            self._released = True
            self._camera.RemoveObserver(self._observer)
            QObject.removeEventFilter(self.widget, self)
            self._plotter.close()

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if event and event.type() is QEvent.Type.Resize:
            self._fit()
        return False

    def _expose(self, exposure: Exposure) -> None:
        for hemisphere in self._hemispheres.values():
            hemisphere.whole.mapper.RemoveAllClippingPlanes()
            if exposure.cut:
                hemisphere.whole.mapper.AddClippingPlane(self._clipping)
        self._face.visibility = exposure.cut is not None
        if exposure.cut:
            self._clipping.SetOrigin(*exposure.cut_field.center)
            self._face_mesh, self._section = _cut_face(exposure), Slice(exposure.scene, exposure.cut_field, _CUT_POINTS)
            self._face.mapper.SetInputData(self._face_mesh)
        old = self._bodies
        self._bodies = {body: old.pop(body) if body in old else self._add_body(body) for body in exposure.all_bodies()}
        for actor in old.values():
            self._layer.RemoveActor(actor)

    def _add_layer(self) -> vtkRenderer:
        layer = vtkRenderer()
        layer.SetLayer(1)
        layer.InteractiveOff()
        layer.SetActiveCamera(self._camera)
        window = self._plotter.GetRenderWindow()
        window.SetNumberOfLayers(2)
        window.AddRenderer(layer)
        return layer

    def _add_body(self, body: Body) -> pv.Actor:
        actor = _actor(_mesh(body.surface, body.surface.vertex_normals()))
        actor.prop.color, actor.prop.culling = body.region.color, "back"
        self._layer.AddActor(actor)
        return actor

    def _follow_camera(self) -> None:
        if (exposure := self._exposure) is None:
            return
        facing, is_thinned = self.field.facing, self._thinned_for is not None and self._thinned_for == self._sight
        for side, hemisphere in self._hemispheres.items():
            is_shown = exposure.hemisphere in (None, side)
            hemisphere.whole.visibility = is_shown and not is_thinned
            hemisphere.part.visibility = is_shown and is_thinned
        shown = exposure.bodies(facing)
        for body, actor in self._bodies.items():
            actor.visibility = body in shown
            actor.prop.opacity = body_opacity(body.region, self._model.overlays)
        if exposure.cut:
            self._clipping.SetNormal(*-exposure.removed_toward(facing))

    def _fit(self) -> None:
        scene, facing = self._model.scene, self.field.facing
        aspect = max(self._plotter.width(), 1) / max(self._plotter.height(), 1)
        self._camera.parallel_scale = max(scene.room_mm(facing.up), scene.room_mm(facing.right) / aspect) / 2

    def _camera_moved(self) -> None:
        # Halfway through a move the camera can look along its own up direction.
        if np.linalg.norm(np.cross(self._camera.direction, self._camera.up)) > 1e-6:
            self._follow_camera()
            self.turned.emit()
