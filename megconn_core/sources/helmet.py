"""Sensors as a reader thinks of them: by lobe and side, and laid flat for a map of the field."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..result import FieldMap

_HEAD_CENTER_MM = np.array([0, 5, 40])  # in the head frame
# From there toward the middle of each lobe's sensors, on the right.
_LOBES = {
    "frontal": (0.35, 0.85, 0.45),
    "temporal": (1, 0.1, 0),
    "parietal": (0.4, -0.15, 0.9),
    "occipital": (0.4, -0.9, 0),
}
_FEWEST_MAGNETOMETERS = 10

GROUPS = tuple(f"{side} {lobe}" for lobe in _LOBES for side in ("left", "right"))
FITTED_GROUPS = ("left", "right", *GROUPS)


def in_group(centers: Array, group: str) -> Array:
    """(sensors,) bool: which sensors (n, 3) of the head frame lie over a side, as "left", or a side's lobe."""
    side, _, lobe = group.partition(" ")
    offsets = centers - _HEAD_CENTER_MM
    is_on_side = (offsets[:, 0] > 0) == (side == "right")
    if not lobe:
        return is_on_side
    middles = np.array(list(_LOBES.values()))
    closeness = (
        np.c_[np.abs(offsets[:, 0]), offsets[:, 1:]] @ (middles / np.linalg.norm(middles, axis=1, keepdims=True)).T
    )
    return is_on_side & (closeness.argmax(axis=1) == list(_LOBES).index(lobe))


@dataclass(frozen=True, eq=False)
class FieldLayout:
    """How values at sensors or electrodes become a `FieldMap`."""

    used: Array  # (channels,) bool
    site_of: Array  # (used,): the two gradiometers of one site share it
    sites: Array  # (sites, 2)
    scale: float
    unit: str
    is_signed: bool = True

    @classmethod
    def of_sensors(cls, centers: Array, kinds: Sequence[str]) -> "FieldLayout":
        """That of the magnetometers. Planar gradiometers have no sign to show, so each site's strength stands in."""
        magnetometers = np.array(kinds) == "mag"
        if magnetometers.sum() >= _FEWEST_MAGNETOMETERS:
            return cls(magnetometers, *_flattened(centers[magnetometers]), 1e15, "fT")
        return cls(~magnetometers, *_flattened(centers[~magnetometers]), 1e13, "fT/cm", is_signed=False)

    @classmethod
    def of_electrodes(cls, positions: Array) -> "FieldLayout | None":
        """None if too few of the positions (n, 3) in the head frame are known. Unknown ones are NaN."""
        known = np.isfinite(positions.sum(axis=1))
        return cls(known, *_flattened(positions[known]), 1e6, "µV") if known.sum() >= _FEWEST_MAGNETOMETERS else None

    def map(self, label: str, values: Array, model: Array | None = None) -> FieldMap:
        """The map of values (channels,) in T, T/m or V, with the contours of a model's values if there are any."""
        measured = self._by_site(values)
        limit = float(np.abs(measured).max()) or 1.0
        return FieldMap(label, self.unit, self.sites, measured, limit, None if model is None else self._by_site(model))

    def with_course(self, shown: FieldMap, time_s: float, values: Array) -> FieldMap:
        """A map of that time in a waveform, with the values (channels, samples) at all of the waveform's times."""
        return replace(shown, time_s=time_s, course=np.apply_along_axis(self._by_site, 0, values).astype(np.float32))

    def _by_site(self, values: Array) -> Array:
        scaled = self.scale * values[self.used]
        means = np.bincount(self.site_of, scaled if self.is_signed else scaled**2) / np.bincount(self.site_of)
        return means if self.is_signed else np.sqrt(means)


def _flattened(centers: Array) -> tuple[Array, Array]:
    """Each channel's site, and the sites (n, 2). Their distance from the middle is their angle from the vertex."""
    x, y, z = (centers - _HEAD_CENTER_MM).T
    polar = np.arctan2(np.hypot(x, y), z)
    places = np.stack([x, y], axis=1) * (0.93 * polar / polar.max() / np.maximum(np.hypot(x, y), 1e-6))[:, None]
    sites, site_of = np.unique(places.round(2), axis=0, return_inverse=True)
    return site_of, sites
