"""The networks protocol's settings, and the paper's fixed choices."""

from typing import ClassVar

from pydantic import Field

from ...choices import State
from ...study import AnalysisSettings

PASSBAND_HZ = (1.0, 120.0)
BANDS = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 14.0),
    "beta": (14.0, 30.0),
    "low_gamma": (30.0, 50.0),
    "high_gamma": (50.0, 120.0),
}
LEADING_BANDS = ("alpha", "beta")  # where the paper found the likeness to BOLD
WINDOW_MS, STEP_MS = 150, 20
MOST_LISTED = 8  # of the user's seeds, networks or kinds of event, in a message
CONDITIONS = {"rest": "at rest", "task": "in the task", "task_minus_rest": "task minus rest"}


class NetworkSettings(AnalysisSettings):
    passband_hz = PASSBAND_HZ
    # Rest and task are both analyzed, so this is no choice here.
    state: ClassVar[State] = State.REST  # type: ignore[misc]

    grid_mm: float = Field(4.0, ge=3, le=12, title="Grid spacing (mm)", description="The distance between sources.")
    snr: float = Field(
        3.0, ge=1, le=30, title="Signal-to-noise ratio", description="A higher one regularizes the minimum norm less."
    )
    min_distance_mm: float = Field(
        35.0, ge=15, le=100, title="Shortest pair (mm)", description="Pairs of seeds that are closer are masked."
    )
    evoked_s: float = Field(
        1.0,
        ge=0,
        le=4,
        title="Evoked response (s)",
        description="How long after each event of a task it is removed; 0 for a task without events.",
    )
