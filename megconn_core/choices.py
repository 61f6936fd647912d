"""What a user has decided about one run, over what was found automatically."""

from enum import StrEnum
from typing import Any, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, model_validator

DEFAULT_ICA = {"ica_components": 40, "ica_restarts": 1, "seed": 0}
# The other settings that change what the Cleaning step shows.
DEFAULT_PREPARATION: dict[str, Any] = {"noise_handling": "auto", "max_movement_mm": 5.0, "start_s": 0.0, "stop_s": 0.0}

NoiseHandling = Literal["auto", "sss", "tsss", "none"]

CleaningMethod = Literal["ica", "ica_whole", "ssp", "off"]


class State(StrEnum):
    """What the patient was doing. Only time of one state is ever pooled."""

    REST = "rest"
    SLEEP = "sleep"
    TASK = "task"
    SEIZURE = "seizure"
    SEDATED = "sedated"


class ExtraInputs(StrEnum):
    """What a protocol may read beyond the runs of its state, the anatomy and the lesion."""

    EVIDENCE = "evidence"  # of where seizures begin
    NETWORKS = "networks"  # the task runs with their events, the seeds and the BOLD matrices
    EVENTS = "events"  # the tables of events that were given for its runs; task runs that come with it are its own
    MARKS = "marks"  # what a reader has marked in the runs
    FITTED_DIPOLES = "fitted_dipoles"  # those of the spikes that were accepted in another analysis
    LESION_ROLE = "lesion_role"  # its sentences say "tumor" or "lesion", as the masks' roles do


Judgment = Literal["good", "bad"]


class Span(NamedTuple):
    start_s: float  # from the file's first sample
    stop_s: float
    mark: Judgment | State


class Removals(BaseModel):
    """The components of a run that one analysis keeps or removes, whatever their automatic labels."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    components: dict[int, Literal["keep", "remove"]] = {}  # numbered from 1
    decomposition: str = ""  # the ID of the one that those numbers belong to


class RunChoices(BaseModel):
    """They hold for every analysis. The components are those of an analysis that has no `Removals` of its own."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    state: State = State.REST  # wherever no span gives another
    channels: dict[str, Judgment] = {}
    spans: tuple[Span, ...] = ()  # where they overlap, the later one holds
    components: dict[int, Literal["keep", "remove"]] = {}  # numbered from 1
    decomposition: str = ""  # the ID of the one that those numbers belong to

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not all(0 <= span.start_s < span.stop_s for span in self.spans):
            raise ValueError("a span must start at 0 s or later, and stop after it starts")
        if self.components and not self.decomposition:
            raise ValueError("components need the ID of their decomposition")
        return self

    @property
    def removals(self) -> Removals:
        return Removals(components=self.components, decomposition=self.decomposition)

    def with_removals(self, removals: Removals | None) -> Self:
        return self if removals is None else self.model_copy(update=dict(removals))

    def may_hold(self, state: State) -> bool:
        return state in (self.state, *(span.mark for span in self.spans))

    def plain(self) -> dict[str, object]:
        """As JSON values, without what is left at its default."""
        return self.model_dump(mode="json", exclude_defaults=True)
