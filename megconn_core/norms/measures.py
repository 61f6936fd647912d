"""The measures that are set against norms, and the places that mean the same in every person.

Maps against the patient's own mask or mirror are not among them: a control has no such place.
"""

import math
import re
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Literal

import numpy as np
from scipy.spatial import KDTree

from ..anatomy.atlas import LOBES, aal_name, lobe_of, region_name, side_of
from ..anatomy.cortex import SIDES
from ..anatomy.templates import mni_atlas, template_cortex
from ..arrays import Array
from ..geometry import Grid, Warp
from ..protocols.stroke.settings import REGIONS
from ..readers.freesurfer import DESIKAN_KILLIANY
from ..result import Result
from ..visits.measures import measures_of
from .file import Transform

Kind = Literal["global", "lobe", "region", "pair"]  # regions do not overlap, and make the map
_NO_CORTEX = ("unknown", "corpuscallosum")
# FreeSurfer writes a region's words as one.
_FIRST_WORDS = re.compile(
    r"(caudal|rostral|anterior|posterior|superior|inferior|middle|medial|lateral|isthmus|pars|frontal|temporal)(?=.)"
)


class Needs(Enum):
    LIKE_NOISE = auto()  # it is in units of one system's noise, as one model gives it
    LIKE_AMOUNT = auto()  # its chance level falls with the amount of data
    ENOUGH_DATA = auto()  # it scatters more with less data
    ALL_BANDS = auto()  # it is a share of their sum


@dataclass(frozen=True)
class Measure:
    transform: Transform
    needs: Needs | None = None
    caveat: str = ""
    form: str = ".3f"
    least_sd: float = 0.0  # for a value that comes in steps
    has_whole: bool = True  # its mean over the brain can vary
    floor: float = -math.inf  # its chance level, where a value below that is only noise


_LOG, _LOGIT = Transform("log"), Transform("logit")


def _of_maps(protocol: str, name: str, transform: Transform, needs: Needs, has_whole: bool = True) -> Measure:
    """With the caveat and the digits that it has in a comparison of visits."""
    known = measures_of(protocol)[name]
    return Measure(transform, needs, known.caveat, known.form, has_whole=has_whole)


# Derived from all bands' shares together: a band against the steady ones, and the slow bands against the fast.
POWER, SLOWING = "power", "slowing"
DERIVED = {POWER: Measure(_LOG), SLOWING: Measure(_LOG, form=".2f")}
# By protocol; the first leads. asinh is linear within its scale of the chance level, and logarithmic beyond.
MEASURES = {
    "tumor": {
        "relative_nai": _of_maps("tumor", "relative_nai", _LOG, Needs.ALL_BANDS),
        "nai": _of_maps("tumor", "nai", _LOG, Needs.LIKE_NOISE),
        "gmim_debiased": replace(
            _of_maps("tumor", "gmim_debiased", Transform("asinh", 0, 0.005), Needs.ENOUGH_DATA), floor=0.0
        ),
        "iaf_hz": Measure(Transform(), form=".1f", least_sd=0.5),
    },
    "epilepsy": {
        "node_degree": _of_maps("epilepsy", "node_degree", Transform("asinh", 0, 10), Needs.LIKE_AMOUNT, False),
        "nai": _of_maps("epilepsy", "nai", _LOG, Needs.LIKE_NOISE),
        "gmim": Measure(_LOG, Needs.LIKE_AMOUNT, form=".4f"),
    },
    "stroke": {
        "itpc": _of_maps("stroke", "itpc", _LOGIT, Needs.LIKE_AMOUNT),
        "itpc_z": _of_maps("stroke", "itpc_z", Transform("asinh", 0, 2), Needs.LIKE_AMOUNT),
        "itpc_laterality": Measure(Transform(), Needs.ENOUGH_DATA, form="+.2f"),
    },
    "dementia": {
        "relative_power": _of_maps("dementia", "relative_power", _LOGIT, Needs.ALL_BANDS),
        "aec_c": _of_maps("dementia", "aec_c", Transform("asinh", 0.5, 0.02), Needs.ENOUGH_DATA),
        "pli": _of_maps("dementia", "pli", _LOG, Needs.ENOUGH_DATA),
        "peak_hz": Measure(Transform(), form=".1f", least_sd=0.1),
    },
    # Nothing shows that a patient's task was the controls', so only rest is compared.
    "networks": {"excess_rest": _of_maps("networks", "excess_rest", Transform("asinh", 0, 0.1), Needs.ENOUGH_DATA)},
}


# The places that mean the same in every person, and each one's sources in one person.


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
                name = f"{side.capitalize()} {lobe}" + (" lobe" if lobe in LOBES[:4] else "")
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
    return _FIRST_WORDS.sub(r"\1 ", region) + (" cortex" if region.endswith(("al", "ate", "ine", "form")) else "")
