"""Whether megconn works on this computer. It opens no case, so what it says holds nothing of any patient."""

from .checks import Check, Outcome
from .record import check_up, in_words

__all__ = ["Check", "Outcome", "check_up", "in_words"]
