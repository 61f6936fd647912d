"""One visit, as the comparison sees it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ...arrays import Array
from ...geometry import Volume
from ...geometry.boxes import cropped
from ...result import Result, Review
from ...result.masks import MaskRole, union
from ...study import AnalysisSettings
from ..reservations import Reservation, reservations_of

# What is compared of a visit's masks, and the roles that make it up.
MASKS = {
    "lesion": (MaskRole.TUMOR, MaskRole.LESION),
    "onset zone": (MaskRole.SOZ,),
    "resection": (MaskRole.RESECTION,),
}


@dataclass(frozen=True, eq=False)
class Visit:
    word: str  # "earlier" or "later"
    review: Review
    result: Result
    settings: AnalysisSettings
    mri_sha256: str
    recordings: tuple[str, ...] = ()  # their checksums
    dates: tuple[str, ...] = ()  # ISO 8601, sorted, of the recordings that have one
    systems: tuple[str, ...] = ()
    sensors_ras: Array | None = None  # (sensors, 3) in the first run

    @property
    def summary(self) -> dict[str, Any]:
        return self.result.summary

    @property
    def quality(self) -> dict[str, Any]:
        return dict(self.summary["quality"])

    @property
    def seconds(self) -> float:
        return float(self.summary["seconds_used"])

    def has_finding(self, *codes: str) -> bool:
        return any(each.code in codes for each in self.result.findings)

    @cached_property
    def reservations(self) -> tuple[Reservation, ...]:
        return reservations_of(self.result)

    @cached_property
    def masks(self) -> dict[str, Volume]:
        """Those of MASKS that it has, cropped, in its own T1's frame."""
        review = self.review
        found = {
            kind: union(mask for name, mask in review.masks.items() if review.style(name).role in roles)
            for kind, roles in MASKS.items()
        }
        if not found["onset zone"] and (named := self.result.outlines.get("soz_regions")):
            found["onset zone"] = union([named.mask])
        return {kind: cropped(mask, 2) for kind, mask in found.items() if mask}
