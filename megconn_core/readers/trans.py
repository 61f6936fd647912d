"""A coregistration made with MNE, carried from FreeSurfer's surface RAS to the T1's scanner RAS."""

from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..geometry import Frame, Transform, Volume, apply_affine
from .files import Scratch, reading
from .formats import Format, identify, wrong_kind
from .meg.megin import mne_can_open

_FIF_HEAD, _FIF_SURFACE_RAS = 4, 5
_FARTHEST_ORIGIN_MM = 300.0
_REDO = "Coregister again and save the -trans.fif file, or leave it out, and megconn coregisters by itself."


def read_trans(path: Path | str, t1: Volume) -> Transform:
    """A -trans.fif file as a transform from head to scanner RAS, in mm.

    `t1` must be the scan that FreeSurfer was given, or its T1.mgz, uncropped.
    """
    path = Path(path)
    found = identify(path)
    if found is not Format.TRANS:
        raise wrong_kind(path, found, "a coregistration", "Give the -trans.fif file that MNE's coregistration saved.")
    import mne

    with reading(path.name):
        scratch = Scratch()
        shown = path if mne_can_open(path) else scratch.show(path, "head-trans.fif")
        stored = mne.read_trans(shown, return_all=True, verbose="error")
    trans = next((one for one in stored if {one["from"], one["to"]} == {_FIF_HEAD, _FIF_SURFACE_RAS}), None)
    if trans is None:
        raise InputError(f"{path.name} holds a transform, but not the one between the head and the MRI. {_REDO}")
    matrix = np.array(trans["trans"], float)
    matrix[:3, 3] *= 1000
    if not is_rigid(matrix):
        mirrors = np.isfinite(matrix).all() and np.linalg.det(matrix) < 0
        fault = "mirror the head, swapping left and right" if mirrors else "scale or distort the head"
        raise InputError(f"{path.name} is not a rigid coregistration: it would {fault}. {_REDO}")
    if (distance_mm := np.linalg.norm(matrix[:3, 3])) > _FARTHEST_ORIGIN_MM:
        raise InputError(f"{path.name} puts the head {distance_mm / 1000:.1f} m from the center of the MRI. {_REDO}")
    head_to_surface = matrix if trans["from"] == _FIF_HEAD else np.linalg.inv(matrix)
    return Transform(Frame.HEAD, Frame.RAS, surface_to_scanner(t1) @ head_to_surface)


def surface_to_scanner(t1: Volume) -> Array:
    """The 4x4 matrix from FreeSurfer's surface RAS to scanner RAS, in mm.

    FreeSurfer resamples a scan onto a cube along the scanner's axes and keeps its center, the voxel at shape / 2.
    That center is the origin of surface RAS, so the two frames differ by a shift alone, even for an oblique scan.
    """
    shape = np.array(t1.data.shape)
    center = shape / 2
    directions = t1.affine[:3, :3] / t1.voxel_mm
    is_cube = np.ptp(shape) == 0 and np.ptp(t1.voxel_mm) < 1e-3
    if is_cube and np.allclose(np.abs(directions).max(axis=0), 1, atol=1e-6):
        # This is FreeSurfer's own cube, whose axes run left, forward and down. Where a converter has reversed one,
        # the center voxel is counted from the other end.
        is_reversed = np.array([-1, 1, -1]) @ directions < 0
        center = center - is_reversed
    matrix = np.eye(4)
    matrix[:3, 3] = apply_affine(t1.affine, center)
    return matrix


def is_rigid(matrix: Array) -> bool:
    """Whether a 4x4 matrix only turns and shifts."""
    rotation = matrix[:3, :3]
    return bool(
        np.isfinite(matrix).all()
        and np.allclose(rotation @ rotation.T, np.eye(3), atol=2e-3)
        and np.linalg.det(rotation) > 0
    )
