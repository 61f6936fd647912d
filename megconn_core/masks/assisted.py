"""A 3D outline proposed from clicks and strokes inside and outside a lesion.

Each stroke corrects the outline so far, near itself: an inside stroke only adds, and an outside stroke only removes.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.spatial import KDTree
from scipy.special import expit

from ..anatomy.voxels import depth_in_view_mm, lattice, voxel_centers
from ..arrays import Array
from ..errors import InputError
from ..geometry import Volume
from ..geometry.volume import box_around, cropped
from .shapes import Patch
from .spreading import APART_MM, Spread, binned, brightness_on, connected, filled, histogram, log_odds, marked

_LINE_STEP_MM = 0.4
_LOOSER_MM = 0.5

Stroke = tuple[Array, bool]  # points (n, 3), and whether they lie inside


def line_in(image: Volume, points: ArrayLike) -> Array:
    """Points (m, 3) in steps of at most 0.4 mm along the line through `points` (n, 3), within the image."""
    corners = np.array(points, float).reshape(-1, 3)
    line = corners[:1]
    if len(corners) > 1:
        along_mm = np.r_[0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum()]
        steps_mm = np.linspace(0, along_mm[-1], int(np.ceil(along_mm[-1] / _LINE_STEP_MM)) + 1)
        line = np.column_stack([np.interp(np.union1d(steps_mm, along_mm), along_mm, each) for each in corners.T])
    line = line[depth_in_view_mm(image, line) >= 0]
    if not len(line):
        raise InputError("The click lies outside the image. Click on the head.")
    return line


@dataclass(frozen=True, eq=False)
class Outline:
    """A proposed outline with the strokes that made it. It is immutable, so an earlier one serves for undo."""

    image: Volume
    strokes: tuple[Stroke, ...] = ()
    # On whole millimeters of the scanner's axes, whatever the image's voxels.
    mask: Volume = field(default_factory=lambda: Volume(np.zeros((1, 1, 1), bool), np.eye(4)))

    def corrected(self, points: ArrayLike, inside: bool) -> "Outline":
        """The outline after a click, or a stroke through points (n, 3). Where strokes contradict, the later holds."""
        line = line_in(self.image, points)
        start = self
        if inside and len(line) > 1 and not self.mask.sample(line, order=0).any() and self._depth_mm(line) > APART_MM:
            # A line across a new lesion: its middle finds the core, and the rest then adds the rim.
            start = self._spread(line[[len(line) // 2]], inside)
        return start._spread(line, inside)

    def loosened(self, steps: int) -> "Outline":
        """The outline grown by about 0.5 mm a step, or shrunk if negative; most where the brightness agrees."""
        if not (steps and self.mask.data.any()):
            return self
        mask = self._with_room(np.empty((0, 3)), max(steps, 0) + 5)
        within, beyond = (ndimage.distance_transform_edt(each) for each in (mask.data, ~mask.data))
        brightness = brightness_on(self.image, mask.data.shape, mask.affine)
        bins = binned(brightness, *np.percentile(brightness[beyond < 5], [1, 99]))
        odds = log_odds(bins, histogram(bins, mask.data), histogram(bins, ~mask.data & (beyond < 5)))
        agreement = expit(np.sign(steps) * ndimage.gaussian_filter(odds, 1))
        depth_mm = np.where(mask.data, within - 0.5, 0.5 - beyond)
        return self._with(mask.with_data(depth_mm + steps * _LOOSER_MM * (0.4 + 1.2 * agreement) > 0))

    def patch(self, onto: Volume) -> Patch | None:
        """The outline on the voxels of an image in the same space. None if it covers none of them."""
        if not self.mask.data.any():
            return None
        box, affine = box_around(onto, self.mask.points(), 2)
        shape = onto.data[box].shape
        if not all(shape):
            return None
        smooth = self.mask.with_data(ndimage.gaussian_filter(self.mask.data.astype(np.float32), 0.5))
        shown = depth_in_view_mm(self.image, voxel_centers(shape, affine)) >= 0
        inside = self._obeying(Volume((smooth.resample(shape, affine).data > 0.5) & shown, affine))
        return Patch(box, inside) if inside.any() else None

    def _spread(self, line: Array, inside: bool) -> "Outline":
        told = replace(self, strokes=(*self.strokes, (line, inside)))
        wrong = line[self.mask.sample(line, order=0) != inside]
        if not len(wrong):
            return told
        change = Spread(self.image, self.mask, wrong, inside, self._points(not inside), self._depth_mm(wrong)).change()
        mask = self._with_room(change.points(), 3)
        changed = change.resample(mask.data.shape, mask.affine).data > 0.5
        changed |= ndimage.binary_dilation(marked(mask.data.shape, mask.affine, wrong))
        if inside:
            outside = marked(mask.data.shape, mask.affine, self._points(False))
            return told._with(mask.with_data(filled(mask.data | changed, outside) & ~outside))
        # What the stroke has cut off from every inside stroke goes with it.
        left = told._obeying(mask.with_data(mask.data & ~changed))
        return told._with(mask.with_data(connected(left, marked(left.shape, mask.affine, self._points(True)))))

    def _points(self, inside: bool) -> Array:
        return np.vstack([np.empty((0, 3)), *(points for points, side in self.strokes if side == inside)])

    def _depth_mm(self, points: Array) -> float:
        """How far the farthest point lies from the other side of the outline."""
        mask = self.mask.data
        if not mask.any():
            return np.inf
        within = self.mask.sample(points[:1], order=0)[0]
        rim = mask ^ (ndimage.binary_dilation(mask) if within else ndimage.binary_erosion(mask))
        return float(KDTree(self.mask.with_data(rim).points()).query(points)[0].max())

    def _with_room(self, points: Array, margin_mm: int) -> Volume:
        every = np.vstack([points, self.mask.points()])
        room = lattice(np.floor(every.min(axis=0)) - margin_mm, every.max(axis=0) + margin_mm, 1)
        return self.mask.resample(*room, order=0)

    def _obeying(self, mask: Volume) -> Array:
        obeying = mask.data.copy()
        for points, inside in self.strokes:
            obeying[marked(obeying.shape, mask.affine, points)] = inside
        return obeying

    def _with(self, mask: Volume) -> "Outline":
        return replace(self, mask=cropped(mask.with_data(self._obeying(mask)), 3))
