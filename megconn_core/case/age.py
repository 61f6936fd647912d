"""An age in years, from what a person wrote."""

import re

OLDEST = 120
_YEARS = re.compile(r"(\d{1,3}(?:[.,]\d{1,2})?)\s*(?:y|yrs?|years?(?: old)?|y/?o|y\.o)?\.?", re.IGNORECASE)


def plain_years(text: str) -> float | None:
    """None unless it plainly is a number of years: not for "18 months", "70s", "60-65" or a year of birth."""
    found = _YEARS.fullmatch(text.strip())
    years = float(found[1].replace(",", ".")) if found else 0
    return years if 0 < years <= OLDEST else None
