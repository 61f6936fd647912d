"""Everything that a protocol may ask about one patient."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

from ..choices import State
from ..errors import InputError
from ..findings import Finding, by_run, note
from ..geometry import Grid, Volume
from ..marks import RunMarks
from ..phrases import say
from ..readers.meg.events import Events
from ..readers.networks import BoldMatrix, Seeds
from ..result import Contact, Dipole
from ..sources import Band
from ..words import listed
from .anatomy import PatientAnatomy
from .preparation import preparation_in_words
from .run import Beamformed, Run
from .sensor_run import MIN_SECONDS
from .settings import AnalysisSettings, BeamformerSettings
from .workspace import Workspace

T = TypeVar("T")

_MOST_SHARED_SOURCES = 35_000  # on a finer grid, memory is spared by taking one run at a time


@dataclass(frozen=True, eq=False)
class Evidence:
    """What other methods say of where seizures begin. The onset zone is mask, regions and onset contacts together."""

    onset_mask: Volume | None = None  # on the T1's voxels, and not empty
    onset_regions: tuple[int, ...] = ()  # AAL labels
    contacts: tuple[Contact, ...] = ()
    dipoles: tuple[Dipole, ...] = ()
    resection: Volume | None = None


@dataclass(frozen=True, eq=False)
class NetworkInputs:
    seeds: Seeds | None = None
    bold: dict[str, BoldMatrix] = field(default_factory=dict)  # by condition
    events: dict[str, Events] = field(default_factory=dict)  # by the checksum of their run
    findings: tuple[Finding, ...] = ()


@dataclass(frozen=True, eq=False)
class Study:
    anatomy: PatientAnatomy
    runs: tuple[Run, ...]
    empty_room_name: str | None
    has_trans: bool  # the user gave the coregistration
    simulated: bool
    input_findings: tuple[Finding, ...]  # about the recordings and how the inputs fit together
    workspace: Workspace
    evidence: Evidence = field(default_factory=Evidence)
    networks: NetworkInputs = field(default_factory=NetworkInputs)
    lesion_noun: str = "tumor"  # what a sentence calls the lesion: "lesion" if any of its masks has that role
    marks: dict[str, RunMarks] = field(default_factory=dict)  # by the checksum of their run
    run_numbers: dict[str, int] = field(default_factory=dict)  # likewise: each run's place among the analysis's, from 1

    def findings(self) -> tuple[Finding, ...]:
        """The findings about inputs, anatomy and coregistration. Raises InputError for a bad fit, before long work."""
        anatomy = *self.anatomy.findings, *self.anatomy.resection.findings
        fits = by_run([(run.recording.name, run.coregistration.findings) for run in self.runs])
        return tuple(dict.fromkeys([*self.input_findings, *anatomy, *fits]))

    def beamform(self, grid: Grid, passband_hz: Band, band_hz: Band, settings: BeamformerSettings) -> list[Beamformed]:
        """Each run's vector beamformer on a grid, from its covariance in `band_hz`."""
        return self.on_grid(grid, [partial(run.beamform, grid, passband_hz, band_hz, settings) for run in self.runs])

    def on_grid(self, grid: Grid, jobs: Sequence[Callable[[], T]]) -> list[T]:
        """Runs jobs that each hold a lead field of this grid: side by side, unless that would take too much memory."""
        return self.workspace.together(jobs) if len(grid) <= _MOST_SHARED_SOURCES else [job() for job in jobs]

    def preparation(self, settings: AnalysisSettings) -> str:
        """What came before the cleaning, run by run, for the methods text."""
        handlings = [run.handling(settings) for run in self.runs]
        return preparation_in_words(handlings, [run.movement_after(settings) for run in self.runs], settings)

    def in_state(self, state: State, with_task: bool = False) -> "Study":
        """The study with only the runs in this state and, `with_task`, the task runs. Raises InputError if none is."""
        runs = tuple(run for run in self.runs if run.holds(state) or (with_task and run.holds(State.TASK)))
        if not any(run.holds(state) for run in runs):
            others = [f"“{each}”" for each in State if any(run.holds(each) for run in self.runs)]
            raise InputError(
                f"No run has {MIN_SECONDS:g} s in the state “{state}”. Set the runs' states in the Cleaning step, give "
                f"another run, or set the analysis to {listed(others, 'or') or 'another state'}.",
                option="--meg, or --set state=STATE",
            )
        notes = (
            note(
                "other-state",
                say(
                    "{recording} has under {min_seconds:g} s of {state}.",
                    recording=run.recording.name,
                    min_seconds=MIN_SECONDS,
                    state=state,
                ),
                say("It was left out."),
            )
            for run in self.runs
            if run not in runs
        )
        return replace(self, runs=runs, input_findings=(*self.input_findings, *notes))
