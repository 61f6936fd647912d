"""The language regions on a grid, alike on both sides, and which of their sources only echo a decrease next to them."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...anatomy.atlas import N_REGIONS, aal_name, labels_in_lobe
from ...anatomy.templates import mni_atlas
from ...arrays import Array
from ...study.power_change import PowerChange

SIDES = "left", "right"
FRONTAL, TEMPORAL, BOTH = "frontal", "temporal", "both"
AREAS = FRONTAL, TEMPORAL

_MEMBERS = {
    FRONTAL: ("Frontal_Inf_Oper", "Frontal_Inf_Tri", "Frontal_Inf_Orb", "Frontal_Mid"),
    TEMPORAL: ("Temporal_Sup", "Temporal_Mid", "SupraMarginal", "Angular"),
}
_TOP_MM = 40.0  # in MNI space. Above it lie the eye fields and the cortex that moves and feels the hand
_HAND_Y_MM = -55.0, 0.0
_BACK_MM = -70.0  # behind it, a peak in the white matter is occipital too
_PEAK_T = 4.0  # a lower peak has no flank that could pass for a response
_DIP = 2.0  # in standard errors of the decrease


@dataclass(frozen=True, eq=False)
class Regions:
    """Each is (sources,) bool."""

    is_left: Array
    frontal: Array
    temporal: Array
    rivals: Array  # hand area and occipital lobe, where a button or a picture makes beta decrease

    @classmethod
    def at(cls, points_mni: Array) -> "Regions":
        """The atlas's two sides differ, so a point counts if it or its mirror image has the label."""
        labels = np.array([mni_atlas().sample(points_mni * (flip, 1, 1), order=0) for flip in (1, -1)])
        x, y, z = points_mni.T

        def within(names: tuple[str, ...]) -> Array:
            wanted = [label for label in range(1, N_REGIONS + 1) if aal_name(label)[:-2] in names]
            return np.isin(labels, wanted).any(axis=0) & (z <= _TOP_MM)

        frontal, temporal = within(_MEMBERS[FRONTAL]), within(_MEMBERS[TEMPORAL])
        hand = (z > _TOP_MM) & (y > _HAND_Y_MM[0]) & (y < _HAND_Y_MM[1])
        occipital = (np.isin(labels, labels_in_lobe("occipital")).any(axis=0) | (y < _BACK_MM)) & ~temporal
        return cls(x < 0, frontal, temporal, hand | occipital)

    def of(self, region: str, side: str | None = None) -> Array:
        members = {FRONTAL: self.frontal, TEMPORAL: self.temporal, BOTH: self.frontal | self.temporal}[region]
        return members if side is None else members & (self.is_left == (side == "left"))

    def only(self, sources: Array) -> "Regions":
        return Regions(self.is_left[sources], self.frontal[sources], self.temporal[sources], self.rivals[sources])


def flanks(points: Array, spacing_mm: float, change: PowerChange, rivals: Array) -> Array:
    """(sources,) bool: where a decrease is only the flank of one that peaks among the `rivals` (bool).

    From such a source, a path over the grid's points (sources, 3) leads to that peak, and dips no deeper on the way
    than noise does.
    """
    values, n_sources = change.decrease, len(points)
    near = KDTree(points).query(points, 27, distance_upper_bound=1.8 * spacing_mm)[1]
    near = np.where(near < n_sources, near, near[:, :1])
    is_peak = rivals & (change.t > _PEAK_T) & (values >= values[near].max(axis=1))
    passes = np.where(is_peak, values, 0)  # the height of the best path's lowest point
    while not np.array_equal(higher := np.maximum(np.minimum(values, passes[near].max(axis=1)), 0), passes):
        passes = higher
    dip = _DIP * np.median(np.abs(values) / np.maximum(np.abs(change.t), 1e-6))
    return (passes > dip) & (passes > values - dip)
