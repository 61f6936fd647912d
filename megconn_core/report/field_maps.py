"""A field over the helmet or the scalp as a picture, for the window and the report alike."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree
from skimage.measure import find_contours

from ..arrays import Array
from ..result import FieldMap, Scale
from .colors import ColorScale

_PIXELS = 96
_COLORS = ColorScale(Scale.DIVERGING, -1, 1)
_LEVELS = (-0.8, -0.5, -0.2, 0.2, 0.5, 0.8)  # of the color bar's end


@dataclass(frozen=True, eq=False)
class Contour:
    places: Array  # (n, 2), from the picture's upper left (0, 0) to its lower right (1, 1)
    is_negative: bool


def field_picture(shown: FieldMap) -> Array:
    """(rows, columns, 4) bytes: red is positive, which is out of the head. It is clear beyond the sensors."""
    field = _interpolated(shown.sites, shown.values / shown.limit)
    picture, inside = np.zeros((_PIXELS, _PIXELS, 4), np.uint8), np.isfinite(field)
    picture[inside, :3], picture[inside, 3] = _COLORS.colors(field[inside]), 255
    return picture


def model_contours(shown: FieldMap) -> list[Contour]:
    """Lines along which the model's field is 20, 50 and 80% of the measured one's largest. None without a model."""
    if shown.model is None:
        return []
    field = _interpolated(shown.sites, shown.model / shown.limit)
    return [
        Contour((line[:, ::-1] + 0.5) / _PIXELS, level < 0)
        for level in _LEVELS
        for line in find_contours(np.nan_to_num(field), level, mask=np.isfinite(field))
    ]


def _interpolated(sites: Array, values: Array) -> Array:
    inside, weights = _interpolation(np.asarray(sites, float).tobytes())
    field = np.full(_PIXELS**2, np.nan)
    field[inside] = weights @ values
    return field.reshape(_PIXELS, _PIXELS)


@functools.lru_cache(maxsize=8)
def _interpolation(site_bytes: bytes) -> tuple[Array, Array]:
    """Which pixels lie among the sites, and their weights (pixels, sites)."""
    sites, along = np.frombuffer(site_bytes).reshape(-1, 2), np.linspace(-1, 1, _PIXELS)
    pixels, tree = np.stack(np.meshgrid(along, -along), axis=-1).reshape(-1, 2), KDTree(sites)
    spacing = np.median(tree.query(sites, 2)[0][:, 1])
    inside = (np.linalg.norm(pixels, axis=1) < 1) & (tree.query(pixels)[0] < 2.5 * spacing)
    return inside, RBFInterpolator(sites, np.eye(len(sites)), smoothing=1e-3)(pixels[inside])
