"""One thing that was checked."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

from ..errors import is_out_of_memory

REINSTALL = "Install megconn again. In a clone, delete .venv and run `python packaging/run.py doctor`."


class Outcome(StrEnum):
    GOOD = "ok"
    LIMITED = "limited"  # megconn gives right results, but cannot do everything
    FAILED = "FAILED"


@dataclass(frozen=True)
class Check:
    outcome: Outcome
    found: str
    remedy: str = ""


def attempt(check: Callable[[], Check]) -> Check:
    """Run a check. Any exception, as a broken installation raises, becomes a failed check."""
    try:
        return check()
    except Exception as error:
        if is_out_of_memory(error):
            return Check(Outcome.FAILED, "The computer ran out of memory", "Close other programs, and check again.")
        return Check(Outcome.FAILED, f"{type(error).__name__}: {error}", REINSTALL)
