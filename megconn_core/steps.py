"""The steps of a case, as a user goes through them, and how each may stand."""

from dataclasses import dataclass
from enum import StrEnum

DEFAULT_PROTOCOL = "tumor"  # of a new case in the window, and of the demo


class Step(StrEnum):
    DATA = "data"
    ANATOMY = "anatomy"
    CLEANING = "cleaning"
    MASKS = "masks"
    ANALYSIS = "analysis"
    READING = "reading"  # only in a case with an analysis that reads marks
    MAPPING = "mapping"  # only in a case with task runs, or an analysis that reads events
    REVIEW = "review"
    REPORT = "report"


USUAL_STEPS = tuple(step for step in Step if step not in (Step.READING, Step.MAPPING))  # those of every case


class Standing(StrEnum):
    OPEN = "not done yet"
    DONE = "done"
    LOOK = "needs a look"
    STALE = "out of date"


@dataclass(frozen=True)
class Status:
    standing: Standing
    reason: str = ""


STAGES = ("anatomy", "cleaning", "forward", "sources", "measures", "report")  # of an analysis, as they are timed
