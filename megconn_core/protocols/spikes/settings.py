"""The spike protocol's settings. The limits are ones in common use, and come from no guideline."""

from collections.abc import Iterable
from typing import ClassVar, Literal

from pydantic import Field

from ...choices import State
from ...cleaning import Artifact
from ...result import FittedDipole
from ...study import AnalysisSettings

BAND_HZ = (3.0, 70.0)  # in which spikes are read and fitted


class SpikeSettings(AnalysisSettings):
    # Spikes are most frequent in sleep, and focal fast activity can pass for muscle.
    reads_any_state = True
    spared_artifacts = (Artifact.MUSCLE,)
    state: ClassVar[State] = State.REST  # type: ignore[misc]

    max_movement_mm: float = Field(
        15.0,
        ge=0,
        le=100,
        title="Head movement limit (mm)",
        description="Each dipole is fitted with the head where it then was. Time with it farther away is left out.",
    )
    proposal_score: float = Field(
        6.0,
        ge=4.5,
        le=30,
        title="Propose from a score of",
        description="How many times an event must exceed the activity around it. Lower finds more, and more is false.",
    )
    spike_words: str = Field(
        "",
        title="Further words for a spike",
        description="Imported marks count if they say spike or sharp wave, or one of these, with commas between.",
    )
    fit_at: Literal["peak", "flank"] = Field(
        "peak",
        title="Dipoles at",
        description="The rising flank, at half the height, is nearer to where a spike begins, and twice as noisy.",
    )
    min_goodness: float = Field(
        80.0,
        ge=0,
        le=99,
        title="Least goodness of fit (%)",
        description="In the sensors nearest to the dipole, or in the group that you chose. Not in all sensors.",
    )
    max_confidence_mm3: float = Field(
        1000.0,
        gt=0,
        le=1e6,
        title="Largest confidence volume (mm³)",
        description="The volume that holds a single dipole 95% of the time. A spike beyond a limit gets no place.",
    )
    cluster_size: int = Field(
        5, ge=2, le=100, title="Fewest dipoles in a cluster", description="Any others count as scattered."
    )
    cluster_mm: float = Field(
        10.0,
        ge=2,
        le=30,
        title="Distance to a neighbor (mm)",
        description="Each dipole of a cluster lies this near to another.",
    )
    grid_mm: float = Field(
        5.0, ge=3, le=15, title="Grid spacing (mm)", description="Of the distributed maps. Dipoles lie on no grid."
    )

    @property
    def further_words(self) -> list[str]:
        return [word.strip() for word in self.spike_words.split(",") if word.strip()]

    def faults_of(self, goodness: float, dipoles: Iterable[FittedDipole]) -> list[str]:
        """The limits that a fit fails, in words. Empty if it passes."""
        faults = [f"goodness under {self.min_goodness:g}%"] if 100 * goodness < self.min_goodness else []
        if max(each.confidence_mm3 for each in dipoles) > self.max_confidence_mm3:
            faults.append(f"confidence volume over {self.max_confidence_mm3:,.0f} mm³")
        return faults
