"""The skin with its three landmarks, and the three closed surfaces of the conductor model."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ..arrays import Array
from ..geometry import Surface, Volume, Warp, apply_affine
from ..geometry.surface import icosphere
from .templates import template
from .voxels import closed, depth_in_view_mm, dilated, eroded, filled, isosurface, largest_part, upright_lattice

_SPACING_MM = 2.0
_BOX_MM = np.array([[x, y, z] for x in (-110, 110) for y in (-140, 125) for z in (-125, 125)])  # in Colin27's space
_AIR = 0.33  # of the brain's median brightness
_CUT_DEPTH_MM = 10.0  # a surface this far under the template's skin was made by defacing or cropping
_LOWEST_WHOLE_MM = -55.0  # Colin27's own skin is cut off below this level

_SUBDIVISIONS = 4
_CSF_MM = 2.0  # from the crowns of the gyri to the bone, at least
_THINNEST_MM = 3.0  # of skull and of scalp: the boundary element method fails where surfaces nearly touch
_THICKEST_SKULL_MM = 7.0
_THICKEST_COVER_MM = 30.0  # skull and scalp together; face and neck beyond this carry almost no current


# The skin's surface and the three landmarks on it.


@dataclass(frozen=True, eq=False)
class Scalp:
    surface: Surface
    is_skin: Array  # per vertex


def measured_scalp(t1: Volume, brain: Volume, to_colin: Warp) -> Scalp | None:
    """The scalp in the T1. None if no skin shows, as after skull stripping or against a bright background."""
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
    """Colin27's scalp, placed on the patient by the affine part of the warp."""
    scalp = template().scalp
    return Scalp(scalp.transformed(to_colin.mni_to_ras), scalp.vertices[:, 2] > _LOWEST_WHOLE_MM - 12)


def skin_surface(image: Volume, brain: Volume, air_below: float) -> Surface:
    """The closed surface around all that is brighter than air. Both images are on one upright 2 mm lattice."""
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


# The three closed surfaces of the conductor model.
# All three are radii along the same 2562 rays from the middle of the brain. So they cannot cross themselves, and they
# are nested wherever the radii are in order, whatever the image looks like.


def inner_skull_around(brain: Volume) -> Surface:
    """The smooth envelope of a brain mask."""
    return _surface(*_inner_radii(brain))


def fit_shells(
    brain: Volume, scalp: Surface, inner_skull: Surface | None = None, outer_skull: Surface | None = None
) -> tuple[Surface, Surface, Surface]:
    """Inner skull, outer skull and outer skin. A T1 hardly shows bone, so the outer skull is placed by proportion.

    Skulls that are given are followed, except where they would touch the brain or each other.
    """
    center, inner = _inner_radii(brain, inner_skull)
    # Where a ray meets the skull at a slant, a layer of a given thickness takes up more of the ray.
    rays = icosphere(_SUBDIVISIONS).vertices
    slant = 1 / np.clip(np.sum(_surface(center, inner).vertex_normals() * rays, axis=1), 0.4, 1)
    thinnest = _THINNEST_MM * slant
    is_dense = len(scalp.vertices) > 8 * len(rays)
    skin = np.minimum(
        _outermost(scalp.vertices - center) if is_dense else _crossings(scalp, center), inner + _THICKEST_COVER_MM
    )
    skin = _smooth_above(skin, inner + 2 * thinnest, rounds=3)
    skull = inner + np.clip((skin - inner) / 2, thinnest, _THICKEST_SKULL_MM * slant)
    if outer_skull is not None:
        skull = _crossings(outer_skull, center)
    skull = np.minimum(_smooth_above(skull, inner + thinnest, rounds=3), skin - thinnest)
    return _surface(center, inner), _surface(center, skull), _surface(center, skin)


def as_shell(surface: Surface, center: Array) -> Surface:
    """The surface resampled on 2562 rays from `center`. That removes the folds which a watershed surface often has."""
    return _surface(center, _crossings(surface, center))


def coarsened(shell: Surface) -> Surface:
    """A shell with 642 of its 2562 vertices."""
    sphere = icosphere(_SUBDIVISIONS - 1)
    return Surface(shell.vertices[: len(sphere.vertices)], sphere.faces.copy())


def _inner_radii(brain: Volume, given: Surface | None = None) -> tuple[Array, Array]:
    rim = brain.with_data(brain.data & ~eroded(np.pad(brain.data, 1), 1)[1:-1, 1:-1, 1:-1]).points()
    center = brain.centroid()
    floor = _outermost(rim - center) + _CSF_MM
    if given is not None:
        floor = np.maximum(floor - _CSF_MM / 2, _crossings(given, center))
    return center, _smooth_above(floor, floor, rounds=10 if given is None else 2)


def _crossings(surface: Surface, center: Array) -> Array:
    """For each ray, how far from the center it passes through a surface, however large its triangles."""
    rays, corners = icosphere(_SUBDIVISIONS).vertices, (surface.vertices - center)[surface.faces]
    corners = corners[np.abs(np.linalg.det(corners)) > 1e-6]
    middles = corners.mean(axis=1)
    near = KDTree(middles / np.linalg.norm(middles, axis=1, keepdims=True)).query(rays, k=12)[1]
    # A ray is a sum of a triangle's corners. It passes through the one in which no share is negative.
    shares = np.linalg.solve(corners[near].swapaxes(-1, -2), rays[:, None, :, None])[..., 0]
    best = np.argmax(shares.min(axis=-1) / np.abs(shares).sum(axis=-1), axis=1)
    return 1 / np.abs(shares[np.arange(len(rays)), best]).sum(axis=-1)


def _outermost(offsets: Array) -> Array:
    """For each ray, the largest distance among the points that are nearest to it in direction; 0 if there is none."""
    rays = icosphere(_SUBDIVISIONS).vertices
    distances = np.linalg.norm(offsets, axis=1)
    radii = np.zeros(len(rays))
    np.maximum.at(radii, KDTree(rays).query(offsets / np.maximum(distances, 1e-6)[:, None])[1], distances)
    return radii


def _smooth_above(radii: Array, floor: Array, rounds: int) -> Array:
    mean = icosphere(_SUBDIVISIONS).neighbor_mean()
    for _ in range(rounds):
        radii = np.maximum(mean @ radii, floor)
    return radii


def _surface(center: Array, radii: Array) -> Surface:
    sphere = icosphere(_SUBDIVISIONS)
    return Surface(center + radii[:, None] * sphere.vertices, sphere.faces.copy())
