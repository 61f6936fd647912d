"""What the Mapping step asks of a protocol that reads events."""

import typing
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..result import FittedDipole, Waveform


@dataclass(frozen=True)
class EventUse:
    """What an event may have been, and the analysis that maps it."""

    label: str
    name: str  # proposed for the analysis
    settings: Mapping[str, Any] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class FitChoice:
    """How one response is fitted. The defaults leave it to the protocol."""

    time_s: float | None = None
    sensors: str = ""  # a group's name; empty for all
    n_dipoles: int = 0


@dataclass(frozen=True)
class TriedDipole:
    dipole: FittedDipole
    words: str  # its side and numbers
    fault: str = ""  # why it would be no reliable response


@dataclass(frozen=True, eq=False)
class TriedFit:
    """One that the user is looking at. It is in no result until it is kept."""

    waveform: Waveform
    dipoles: tuple[TriedDipole, ...]


@dataclass(frozen=True)
class ListedTrial:
    number: int
    run: int  # among the analysis's, from 1
    onset_s: float
    status: str
    is_used: bool


class ResponseAid(typing.Protocol):
    """Made for one result, from the case's cache."""

    names: tuple[str, ...]  # of the responses that can be fitted
    trials: tuple[ListedTrial, ...]  # none for averages from elsewhere
    overruled: tuple[str, ...]  # the settings that overrule the rejection of trials and the stimulus artifact

    def name_of(self, conclusion: str) -> str | None:
        """Which of the `names` a conclusion is about. None if it has no dipole."""

    def choice(self, name: str) -> FitChoice:
        """The one that the result was made with."""

    def followed(self, waveform: Waveform) -> Waveform:
        """One of the result's own, with a field map that follows the cursor."""

    def tried(self, waveform: Waveform, time_s: float, sensors: str, n_dipoles: int) -> TriedFit:
        """The fit that the protocol would make so, in place of that of one of the result's waveforms."""

    def keeping(self, name: str, choice: FitChoice) -> dict[str, Any]:
        """The settings that change, to fit one response so."""

    def trial(self, trial: ListedTrial) -> Waveform:
        """Its own traces, as they would enter the average."""

    def using(self, changed: Mapping[int, bool]) -> dict[str, Any]:
        """The settings that change, to use these trials or leave them out, by number."""
