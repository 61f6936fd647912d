"""The places that mean the same in every person, and each one's sources in one person."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.spatial import KDTree

from ...anatomy.atlas import LOBES, aal_name, lobe_of, region_name, side_of
from ...anatomy.templates import mni_atlas, template_cortex
from ...anatomy.vertices import SIDES
from ...arrays import Array
from ...geometry import Grid, Warp
from ...protocols.stroke.settings import REGIONS
from ...readers.freesurfer import DESIKAN_KILLIANY
from ...result import Result

Kind = Literal["global", "lobe", "region", "pair"]  # regions do not overlap, and make the map
_NO_CORTEX = ("unknown", "corpuscallosum")
# FreeSurfer writes a region's words as one.
_FIRST_WORDS = re.compile(
    r"(caudal|rostral|anterior|posterior|superior|inferior|middle|medial|lateral|isthmus|pars|frontal|temporal)(?=.)"
)


@dataclass(frozen=True, eq=False)
class Place:
    code: str  # in the norms file, so it must never change
    name: str
    kind: Kind
    side: str = ""
    sources: Array | None = None  # indices into the result's maps


def places_of(result: Result, grid: Grid, warp: Warp) -> list[Place]:
    match result.summary["protocol"]:
        case "networks":
            seeds = enumerate(result.summary["seeds"])
            return [Place(f"seed {name}", f"Seed {name}", "region", "", np.array([at])) for at, name in seeds]
        case "stroke":
            return _on_cortex(warp.to_mni(grid.points()))
        case "dementia":
            return _in_atlas(np.arange(1, len(grid) + 1))
        case _:
            return _in_atlas(mni_atlas().sample(warp.to_mni(grid.points()), order=0))


def _in_atlas(labels: Array) -> list[Place]:
    present = np.unique(labels[labels > 0]).astype(int).tolist()
    places = [Place("global", "Whole brain", "global", "", np.arange(len(labels)))]
    for lobe in LOBES:
        for side in SIDES:
            # A lobe of one region would be the same test twice.
            if len(members := [it for it in present if (lobe_of(it), side_of(it)) == (lobe, side)]) > 1:
                name = f"{side.capitalize()} {lobe}" + " lobe" * (lobe in LOBES[:4])
                places.append(Place(f"{side} {lobe}", name, "lobe", side, np.flatnonzero(np.isin(labels, members))))
    return places + [
        Place(aal_name(it), region_name(it), "region", side_of(it), np.flatnonzero(labels == it)) for it in present
    ]


def _on_cortex(points_mni: Array) -> list[Place]:
    """The left hemisphere's vertices come first. Each is shown with the region of the template's nearest."""
    places = []
    for side, own in zip(SIDES, np.array_split(np.arange(len(points_mni)), 2), strict=True):
        template = template_cortex()[side]
        labels = template.labels[KDTree(template.points_mni).query(points_mni[own])[1]]
        places.append(Place(f"{side} hemisphere", f"{side.capitalize()} hemisphere", "global", side, own))
        for label, region in enumerate(DESIKAN_KILLIANY):
            if region not in _NO_CORTEX and label in labels:
                name = f"{side.capitalize()} {_in_words(region)}"
                places.append(Place(f"{side} {region}", name, "region", side, own[labels == label]))
    return places


def _in_words(region: str) -> str:
    if region in REGIONS:
        return REGIONS[region].lower()
    return _FIRST_WORDS.sub(r"\1 ", region) + " cortex" * region.endswith(("al", "ate", "ine", "form"))
