"""Lists in sentences."""

from collections.abc import Iterable


def listed(items: Iterable[str], conjunction: str = "and", *, most: int | None = None) -> str:
    """As "a, b and c"; beyond the `most`, as "a, b and 3 more"."""
    words = list(items)
    if most is not None and len(words) > most:
        words[most:] = [f"{len(words) - most} more"]
    return f" {conjunction} ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))
