"""The skin's surface and the three landmarks on it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..geometry import Surface, Volume, Warp, apply_affine
from .templates import template
from .voxels import closed, depth_in_view_mm, dilated, eroded, filled, isosurface, largest_part, upright_lattice

_SPACING_MM = 2.0
_BOX_MM = np.array([[x, y, z] for x in (-110, 110) for y in (-140, 125) for z in (-125, 125)])  # in Colin27's space
_AIR = 0.33  # of the brain's median brightness
_CUT_DEPTH_MM = 10.0  # a surface this far under the template's skin was made by defacing or cropping
_LOWEST_WHOLE_MM = -55.0  # Colin27's own skin is cut off below this level


@dataclass(frozen=True, eq=False)
class Scalp:
    surface: Surface
    is_skin: Array  # per vertex


def measured_scalp(t1: Volume, brain: Volume, to_colin: Warp) -> Scalp | None:
    """None where the image shows no skin around the cranium, as after skull stripping or with a bright background."""
    to_ras = to_colin.mni_to_ras
    lattice = upright_lattice(to_ras, apply_affine(to_ras, _BOX_MM), _SPACING_MM, 0)
    image, inside = t1.resample(*lattice), brain.resample(*lattice, order=0)
    surface = skin_surface(image, inside, _AIR * float(np.median(image.data[inside.data])))

    in_colin = to_colin.to_mni(surface.vertices)
    height_mm = template().scalp.signed_distance(np.maximum(in_colin, (-np.inf, -np.inf, _LOWEST_WHOLE_MM)))
    in_view = np.minimum(depth_in_view_mm(t1, surface.vertices), depth_in_view_mm(image, surface.vertices)) > 2
    cranium = in_view & (in_colin[:, 2] > 0)
    if not cranium.any() or np.mean(np.abs(height_mm[cranium]) < _CUT_DEPTH_MM) < 0.6:
        return None
    faces_down = surface.vertex_normals() @ lattice[1][:3, 2] / _SPACING_MM < -0.8
    return Scalp(surface, in_view & (height_mm > -_CUT_DEPTH_MM) & ~faces_down)


def template_scalp(to_colin: Warp) -> Scalp:
    scalp = template().scalp
    return Scalp(scalp.transformed(to_colin.mni_to_ras), scalp.vertices[:, 2] > _LOWEST_WHOLE_MM - 12)


def skin_surface(image: Volume, brain: Volume, air_below: float) -> Surface:
    """Around all that is brighter than air. Both images are on one upright 2 mm lattice that holds the head."""
    tissue = (image.data > air_below) | dilated(brain.data, 2)
    solid = closed(largest_part(tissue), 2)
    for level in range(solid.shape[2]):
        solid[:, :, level] = filled(solid[:, :, level])
    # An opening cuts off ghosts and noise. It spares the scalp, which is thin, only now that the skull is filled.
    solid = largest_part(dilated(eroded(filled(solid), 1.5), 1.5))
    # The rim keeps its gray values, which place the surface between voxels.
    rim = np.clip(image.data / (2 * air_below), 0, 1) * dilated(solid, 1)
    occupancy = np.where(eroded(solid, 1), 1, np.maximum(rim, 0.55 * solid)).astype(np.float32)
    return isosurface(image.with_data(ndimage.gaussian_filter(occupancy, 0.7)), 0.5).smoothed(10)


def find_landmarks(scalp: Scalp, to_colin: Warp) -> Array:
    """LPA, nasion and RPA (3, 3): the template's, moved onto the patient's skin where the image has it."""
    expected = template().landmarks
    skin = to_colin.to_mni(scalp.surface.vertices[scalp.is_skin])
    left, nasion, right = expected
    return to_colin.to_ras([_ear(skin, left), _nasion(skin, nasion), _ear(skin, right)])


def _ear(skin: Array, expected: Array) -> Array:
    """Only sideways: the ear canal is fixed in the skull base, while the cheek's thickness varies."""
    offsets = np.abs(skin - expected)
    near = (np.linalg.norm(offsets[:, 1:], axis=1) < 4) & (offsets[:, 0] < 20)
    return np.array([np.median(skin[near, 0]), *expected[1:]]) if near.any() else expected


def _nasion(skin: Array, expected: Array) -> Array:
    """The deepest point of the profile between brow and nose; the template's if the face was removed."""
    strip = skin[(np.abs(skin[:, 0] - expected[0]) < 4) & (np.abs(skin[:, 1] - expected[1]) < 25)]
    levels = expected[2] + np.arange(-16.0, 17, 2)
    slabs = [strip[np.abs(strip[:, 2] - level) < 2, 1] for level in levels]
    if not all(len(slab) for slab in slabs):
        return expected
    profile = ndimage.gaussian_filter1d([slab.max() for slab in slabs], 1, mode="nearest")
    dip = np.linspace(profile[0], profile[-1], len(levels)) - profile
    if dip.max() < 1:
        return expected
    weight = np.maximum(dip - 0.7 * dip.max(), 0)
    level = np.average(levels, weights=weight)
    return np.array([expected[0], np.interp(level, levels, profile), level])
