"""An age in years, from what a person wrote or the files state, and what it means for the anatomy."""

import re
from datetime import date

from ..findings import Finding, warning
from ..phrases import say
from .record import Record

OLDEST = 120
YOUNG_CHILD = "young-child"
_YOUNGEST_MEASURED = 7
_MONTHS = re.compile(r"(\d{1,3})\s*(?:mos?|months?(?: old)?)\.?", re.IGNORECASE)
_YEARS = re.compile(r"(\d{1,3}(?:[.,]\d{1,2})?)\s*(?:y|yrs?|years?(?: old)?|y/?o|y\.o)?\.?", re.IGNORECASE)


def plain_years(text: str) -> float | None:
    """None unless it plainly is a number of years: not for "18 months", "70s", "60-65" or a year of birth."""
    found = _YEARS.fullmatch(text.strip())
    years = float(found[1].replace(",", ".")) if found else 0
    return years if 0 < years <= OLDEST else None


def age_by_files(record: Record, birth_date: str = "") -> float | None:
    """In years, by the first run that states its own date and, unless one is given, a birthday."""
    for run in record.inputs.meg:
        if (born := birth_date or run.stated.birth_date) and run.acquisition.date:
            days = (date.fromisoformat(run.acquisition.date) - date.fromisoformat(born)).days
            return years if 0 < (years := round(days / 365.25, 1)) <= OLDEST else None
    return None


def about_age(record: Record) -> list[Finding]:
    """A brain of three years has nearly an adult's size, so only the age can tell of it."""
    months = _MONTHS.fullmatch(record.clinical.age.strip())
    by_dates = age_by_files(record, record.particulars.birth_date)
    years = int(months[1]) / 12 if months else plain_years(record.clinical.age) or by_dates
    if years is None or years >= _YOUNGEST_MEASURED:
        return []
    problem = say(
        "The patient is under {years} years old. The templates are adults', and were not tested at that age.",
        years=_YOUNGEST_MEASURED,
    )
    return [warning(YOUNG_CHILD, problem, say("Check the brain outline, the skull and the regions on the slices."))]
