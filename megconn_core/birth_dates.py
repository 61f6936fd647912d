"""Birth dates as files hold them."""

from datetime import datetime

_FIRST_YEAR = 1902  # anonymizers and idle forms leave 1900 or 1901


def birth_date(written: str) -> str:
    """ISO 8601, from YYYYMMDD with or without separators and a time. Empty if it is none, or a placeholder."""
    try:
        day = datetime.strptime("".join(filter(str.isdigit, written))[:8], "%Y%m%d").date()
    except ValueError:
        return ""
    return day.isoformat() if day.year >= _FIRST_YEAR else ""
