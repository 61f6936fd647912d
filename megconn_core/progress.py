"""How long work tells its caller where it is."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with a stage's name, as a user reads it, and the fraction of it that is done."""


def silent(stage: str, fraction: float) -> None:
    """Report progress to nobody."""
