"""A field pattern as a picture: the helmet seen from above, with the nose up and the patient's left on the left."""

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree

from megconn_core.arrays import Array
from megconn_core.readers.meg.sensors import Sensors
from megconn_core.report.colors import ColorScale
from megconn_core.result import Scale

_PIXELS = 96
_HEAD_CENTER_MM = np.array([0, 5, 40])
_FEWEST_MAGNETOMETERS = 10
_COLORS = ColorScale(Scale.DIVERGING, -1, 1)


class Topography:
    """Of the magnetometers. Planar gradiometers alone have no sign to show, so each site's strength stands in."""

    def __init__(self, sensors: Sensors, good: Array) -> None:
        magnetometers = good & (np.array(sensors.kinds) == "mag")
        self._signed = magnetometers.sum() >= _FEWEST_MAGNETOMETERS
        self._used = magnetometers if self._signed else good & ~magnetometers
        x, y, z = (sensors.centers[self._used] - _HEAD_CENTER_MM).T
        polar = np.arctan2(np.hypot(x, y), z)
        places = np.stack([x, y], axis=1) * (0.93 * polar / polar.max() / np.maximum(np.hypot(x, y), 1e-6))[:, None]
        sites, self._site_of = np.unique(places.round(2), axis=0, return_inverse=True)
        along = np.linspace(-1, 1, _PIXELS)
        pixels = np.stack(np.meshgrid(along, -along), axis=-1).reshape(-1, 2)
        spacing = np.median(KDTree(sites).query(sites, 2)[0][:, 1])
        self._inside = (np.linalg.norm(pixels, axis=1) < 1) & (KDTree(sites).query(pixels)[0] < 2.5 * spacing)
        self._weights = RBFInterpolator(sites, np.eye(len(sites)), smoothing=1e-3)(pixels[self._inside])

    def picture(self, pattern: Array) -> Array:
        """(rows, columns, 4) bytes, clear beyond the sensors."""
        values, counts = pattern[self._used], np.bincount(self._site_of)
        means = np.bincount(self._site_of, values if self._signed else values**2) / counts
        field = self._weights @ (means if self._signed else np.sqrt(means))
        picture = np.zeros((_PIXELS**2, 4), np.uint8)
        picture[self._inside, :3], picture[self._inside, 3] = _COLORS.colors(field / (np.abs(field).max() or 1)), 255
        return picture.reshape(_PIXELS, _PIXELS, 4)
