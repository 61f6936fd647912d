"""Language: on which side beta power decreases during a language task."""

from ..mapping import EventUse
from .protocol import check_events, run
from .settings import LanguageSettings

PURPOSE = (
    "Maps the decrease of beta power after each word or picture, and compares the language regions of the two sides. "
    "The side enters a final report once you have accepted it."
)
USES = (EventUse("Language task", "language"),)

__all__ = ["PURPOSE", "USES", "LanguageSettings", "check_events", "run"]
