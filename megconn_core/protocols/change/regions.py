"""The regions in which two visits are compared. Each is the same tissue in both."""

from dataclasses import dataclass

import numpy as np

from ...anatomy.atlas import LOBES, labels_in_lobe, side_of
from ...arrays import Array
from ...geometry import Volume
from ...masks.regions import TumorRegions, tumor_regions
from .visit import Visit

MARGIN_MM = 20.0
# Which mask gets a margin and a mirror region: the first of these that there is.
_FOCUS = (
    *("earlier lesion", "earlier onset zone", "later resection"),
    *("later lesion", "later onset zone", "earlier resection"),
)


@dataclass(frozen=True, eq=False)
class Regions:
    """By their labels, as masks of the later visit's sources."""

    chosen: dict[str, Array]  # masks, their surroundings, the hemispheres and the brain
    lobes: dict[str, Array]
    focus: str | None  # as "earlier lesion"
    around: TumorRegions | None  # of that
    margin_mm: float


def find_regions(earlier: Visit, later: Visit, masks: dict[str, Volume], points: Array, with_margin: bool) -> Regions:
    """`masks` are those of both visits, in the later one's frame, under names as "earlier lesion"."""
    warp, labels = later.review.warp, later.review.atlas.sample(points, order=0)
    assert warp
    chosen = {name.capitalize(): mask.sample(points) >= 0.5 for name, mask in masks.items()}
    focus = next((name for name in _FOCUS if name in masks and with_margin), None)
    margin_mm = float(getattr(earlier.settings, "margin_mm", MARGIN_MM))
    around = tumor_regions(masks[focus], warp, points, margin_mm) if focus else None
    if focus and around:
        chosen[f"{focus.capitalize()} + {margin_mm:g} mm"] = around.affected
        chosen |= {"Mirror of that": around.mirror} if around.has_mirror else {}
    x = warp.to_mni(points)[:, 0]
    chosen |= {"Left hemisphere": x < 0, "Right hemisphere": x > 0, "Whole brain": np.ones(len(points), bool)}
    lobes = {
        f"{side.capitalize()} {lobe}": np.isin(labels, [it for it in labels_in_lobe(lobe) if side_of(it) == side])
        for lobe in LOBES
        for side in ("left", "right")
    }
    return Regions(chosen, lobes, focus, around, margin_mm)
