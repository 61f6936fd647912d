"""One visit as the comparison sees it, and what it withholds."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ..arrays import Array
from ..geometry import Volume
from ..geometry.volume import cropped
from ..protocols.reservations import Kind, Reservation, reasons, reservations_of, withholding
from ..result import Result, Review
from ..result.masks import MaskRole, union
from ..study import AnalysisSettings
from .numbers import Headlines, Number, Verdict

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


# What either visit withholds is neither tested nor told as a change.


def why_withheld(earlier: Visit, later: Visit, measure: str = "", band: str = "", region: str = "") -> str:
    """Why this value or, with none named, every value may not be tested, to follow "because". Empty if it may be."""
    if earlier.quality["state"] != later.quality["state"]:
        return "the patient's state differs"
    if earlier.systems and later.systems and earlier.systems != later.systems:
        return "the MEG system differs"
    before, after = (withholding(visit.reservations, measure, band, region) for visit in (earlier, later))
    if not (before and after):  # to fall to chance, or to rise from it, is a change
        before, after = (withholding(each, measure, band, region, Kind.AMBIGUOUS) for each in (before, after))
    if earlier.summary["bands"].keys() == later.summary["bands"].keys():  # shares of the same sum are alike
        before, after = ([it for it in each if it.code != "band-left-out"] for each in (before, after))
    return _whose(before, after)


def without_withheld(headlines: Headlines, earlier: Visit, later: Visit) -> Headlines:
    """A number is withheld with the measure of the map that shows it."""

    def why(number: Number) -> str:
        shown = later.result.maps.get(number.map)
        return why_withheld(earlier, later, shown.measure if shown else number.key, number.band)

    withheld = {
        each: because for each in headlines.numbers if each.verdict is not Verdict.UNTESTED and (because := why(each))
    }
    numbers = tuple(replace(it, verdict=Verdict.UNTESTED) if it in withheld else it for it in headlines.numbers)
    maps = {
        name: it for name, it in headlines.maps.items() if any(each.is_stated and each.map == name for each in numbers)
    }
    because = why_withheld(earlier, later) or next(iter(withheld.values()), headlines.untested_because)
    return replace(headlines, numbers=numbers, untested_because=because, maps=maps)


def _whose(before: list[Reservation], after: list[Reservation]) -> str:
    if before and reasons(before) == reasons(after):
        return f"in both visits {reasons(before)}"
    visits = {"earlier": before, "later": after}
    return ", and ".join(f"in the {word} visit {reasons(its)}" for word, its in visits.items() if its)
