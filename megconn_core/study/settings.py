"""The settings that the steps of a study read. Each protocol's model extends these."""

from typing import ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from ..choices import DEFAULT_ICA, DEFAULT_PREPARATION, CleaningMethod, NoiseHandling, State
from ..cleaning import EXAMINED_BAND_HZ, Artifact

HeadModel = Literal["single_shell", "three_shell", "sphere"]
_HEAD_MODELS = {
    "single_shell": "boundary elements on the inner skull",
    "three_shell": "boundary elements on inner skull, outer skull and scalp",
    "sphere": "a single sphere fitted to the scalp",
}


class AnalysisSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    # The kinds of component that a protocol keeps unless the user removes them.
    spared_artifacts: ClassVar[tuple[Artifact, ...]] = ()
    # The settings that describe one patient or recording, and so may differ within a cohort.
    personal: ClassVar[tuple[str, ...]] = ("start_s", "stop_s")
    # Whether a protocol reads all of its runs' time, whatever the patient's state. It then has no setting for that.
    reads_any_state: ClassVar[bool] = False
    # The settings that may hold a user's own words, which a de-identified copy leaves out.
    free_text: ClassVar[tuple[str, ...]] = ()
    passband_hz: ClassVar[tuple[float, float]] = EXAMINED_BAND_HZ

    state: State = Field(
        State.REST, title="Patient's state", description="Only time in this state is analyzed. Mark it in Cleaning."
    )
    start_s: float = Field(
        DEFAULT_PREPARATION["start_s"], ge=0, title="From (s)", description="Earlier time of each run is left out."
    )
    stop_s: float = Field(
        DEFAULT_PREPARATION["stop_s"],
        ge=0,
        title="Until (s; 0 is the end)",
        description="Later time of each run is left out.",
    )
    noise_handling: NoiseHandling = Field(
        DEFAULT_PREPARATION["noise_handling"],
        title="System's noise handling",
        description="Auto: SSS for MaxShield or a restless head, third-order gradients for CTF, reference regression "
        "for 4D and KIT, homogeneous field correction for OPM, and on any system the removal of implants.",
    )
    max_movement_mm: float = Field(
        DEFAULT_PREPARATION["max_movement_mm"],
        ge=0,
        le=100,
        title="Head movement limit (mm)",
        description="Time with the head farther from its modeled position is left out; 0 sets no limit.",
    )
    cleaning: CleaningMethod = Field(
        "ica",
        title="Automatic cleaning",
        description="ICA subtracts heart and eyes where they occur; whole components and SSP remove their patterns "
        "throughout. Off also keeps unmarked bad sensors and time.",
    )
    ica_components: int = Field(
        DEFAULT_ICA["ica_components"],
        ge=0,
        le=100,
        title="Independent components",
        description="How many the ICA fits; 0 turns it off.",
    )
    ica_restarts: int = Field(
        DEFAULT_ICA["ica_restarts"],
        ge=1,
        le=100,
        title="ICA fits",
        description="The best of this many is kept. The tumor paper used 40.",
    )
    seed: int = Field(DEFAULT_ICA["seed"], ge=0, title="Random seed", description="Where the ICA starts.")
    head_model: HeadModel = Field(
        "single_shell",
        title="Head model",
        description="Boundary elements on the inner skull, or on it, outer skull and scalp; or a sphere in the scalp.",
    )

    @model_validator(mode="after")
    def _time_runs_forward(self) -> Self:
        if 0 < self.stop_s <= self.start_s:
            raise ValueError("The time range must stop after it starts; a stop_s of 0 is the end of each run")
        return self

    @property
    def uses_ica(self) -> bool:
        return self.cleaning.startswith("ica") and self.ica_components > 0

    @property
    def head_model_in_words(self) -> str:
        return _HEAD_MODELS[self.head_model]

    def in_words(self) -> dict[str, str]:
        """Title: value, for the report."""
        return {str(type(self).model_fields[name].title): str(value).replace("_", " ") for name, value in self}


class BeamformerSettings(AnalysisSettings):
    grid_mm: float = Field(4.0, ge=2, le=15, title="Grid spacing (mm)", description="The distance between sources.")
    orientations: int = Field(
        2,
        ge=2,
        le=3,
        title="Source orientations",
        description="The two that the sensors see best, or the tumor paper's three along the head's axes.",
    )
    regularization: float = Field(
        0.05, gt=0, le=1, title="Regularization", description="Diagonal loading, as a share of the mean variance."
    )

    @model_validator(mode="after")
    def _third_orientation_has_a_field(self) -> Self:
        if self.head_model == "sphere" and self.orientations == 3:
            raise ValueError("In a sphere a radial source has no field; use 2 orientations, or another head model")
        return self
