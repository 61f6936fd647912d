"""The 3D brain that turns under the mouse, drawn by VTK.

The cortex is opaque, and the masks are drawn over it in a second layer. A translucent cortex would mix the far
hemisphere's colors into the near one's, and vanishes altogether with some drivers.
"""

import numpy as np
import pyvista as pv
from PyQt6.QtCore import QEvent, QObject, pyqtSignal
from PyQt6.QtWidgets import QWidget
from pyvistaqt import QtInteractor
from vtkmodules.vtkRenderingCore import vtkPolyDataMapper, vtkRenderer

from megconn_core.arrays import Array
from megconn_core.geometry import Surface
from megconn_core.report.cortex import CortexPaint, body_opacity, daylight
from megconn_core.report.orientation import Facing, Field, View
from megconn_core.report.scene import Body

from ..model import ReviewModel

_CAMERA_DISTANCE_MM = 600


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


class LiveBrain(QObject):
    turned = pyqtSignal(arguments=[])
    note = ""

    def __init__(self, model: ReviewModel) -> None:
        super().__init__()
        self._model = model
        self._drawn_for: object = None
        self._released = False
        self._plotter = QtInteractor(auto_update=False, multi_samples=0, lighting="none")
        self._plotter.setAcceptDrops(False)
        self._plotter.set_background("black")
        self._plotter.add_light(pv.Light(position=(0, 0.35, 1), light_type="camera light"))
        self._camera = self._plotter.camera
        self._camera.enable_parallel_projection()
        self._add_cortex()
        self._layer = self._add_layer()
        self._bodies = [(body, self._add_body(body)) for body in model.scene.bodies]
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

    def look(self, view: View) -> None:
        field = self._model.scene.brain_field(view.facing)
        self._camera.focal_point = field.center
        self._camera.position = field.center + _CAMERA_DISTANCE_MM * view.facing.toward_viewer
        self._camera.up = view.facing.up
        self._fit()
        self._plotter.camera_set = True
        self._plotter.reset_camera_clipping_range()
        self._plotter.render()

    def refresh(self) -> None:
        model = self._model
        if (model.overlay, model.hidden) != self._drawn_for:
            self._drawn_for = model.overlay, model.hidden
            self._cortex.point_data["colors"] = (self._paint.colors(model.overlay) * self._daylight).astype(np.uint8)
            self._show_bodies()
            self._plotter.render()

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

    def _add_cortex(self) -> None:
        scene = self._model.scene
        self._paint = CortexPaint(scene.cortex.vertices)
        self._daylight = daylight(scene.cortex.vertices, scene.cortex_normals)[:, None]
        self._cortex = _mesh(scene.cortex, scene.cortex_normals)
        self._cortex.point_data["colors"] = np.zeros((self._cortex.n_points, 3), np.uint8)
        self._plotter.add_actor(_actor(self._cortex), reset_camera=False, render=False)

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

    def _show_bodies(self) -> None:
        facing = self.field.facing
        for body, actor in self._bodies:
            actor.visibility = body.visible(facing) and body.region not in self._model.hidden
            actor.prop.opacity = body_opacity(self._model.overlay)

    def _fit(self) -> None:
        scene, facing = self._model.scene, self.field.facing
        aspect = max(self._plotter.width(), 1) / max(self._plotter.height(), 1)
        self._camera.parallel_scale = max(scene.room_mm(facing.up), scene.room_mm(facing.right) / aspect) / 2

    def _camera_moved(self) -> None:
        # Halfway through a move the camera can look along its own up direction.
        if np.linalg.norm(np.cross(self._camera.direction, self._camera.up)) > 1e-6:
            self._show_bodies()
            self.turned.emit()
