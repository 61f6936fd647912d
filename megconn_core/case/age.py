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


def age_by_files(record: Record) -> float | None:
    """In years, by the first run that states both a birthday and its own date."""
    for run in record.inputs.meg:
        if run.stated.birth_date and run.acquisition.date:
            days = (date.fromisoformat(run.acquisition.date) - date.fromisoformat(run.stated.birth_date)).days
            return years if 0 < (years := round(days / 365.25, 1)) <= OLDEST else None
    return None


def about_age(record: Record) -> list[Finding]:
    """A brain of three years has nearly an adult's size, so only the age can tell of it."""
    months = _MONTHS.fullmatch(record.clinical.age.strip())
    years = int(months[1]) / 12 if months else plain_years(record.clinical.age) or age_by_files(record)
    if years is None or years >= _YOUNGEST_MEASURED:
        return []
    problem = say(
        "The patient is under {years} years old. The templates are adults', and were not tested at that age.",
        years=_YOUNGEST_MEASURED,
    )
    return [warning(YOUNG_CHILD, problem, say("Check the brain outline, the skull and the regions on the slices."))]
