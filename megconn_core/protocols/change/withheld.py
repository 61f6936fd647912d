"""What either visit withholds is neither tested nor told as a change."""

from dataclasses import replace

from ..reservations import Kind, Reservation, reasons, withholding
from .numbers import Headlines, Number, Verdict
from .visit import Visit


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
