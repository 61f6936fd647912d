"""Lists, names and numbers within a sentence."""

from collections.abc import Iterable


def listed(items: Iterable[str], conjunction: str = "and", *, most: int | None = None) -> str:
    """As "a, b and c"; beyond the `most`, as "a, b and 3 more"."""
    words = list(items)
    if most is not None and len(words) > most:
        words[most:] = [f"{len(words) - most} more"]
    return f" {conjunction} ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def count_of(count: int, noun: str) -> str:
    """As "1 run" and "2 runs"."""
    return f"{count} {noun}s" if count > 1 else f"{count} {noun}"


def lowered(name: str) -> str:
    """Only its first letter, so that Heschl keeps his capital; an acronym keeps all."""
    return name if name[:2].isupper() else name[:1].lower() + name[1:]


def shown(value: float, form: str) -> str:
    """With a true minus sign, and none before a value that rounds to zero."""
    return format(value, form.replace("z", "").replace(".", "z.")).replace("-", "−")
