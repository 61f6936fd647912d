"""What the Reading step asks of a protocol that reads marks."""

import typing
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..marks import Mark
from ..result import Dipole, FittedDipole, Result
from ..sources.dipoles import Fit
from ..study.reading import RunReader


@dataclass(frozen=True)
class Proposal:
    """A time for a person to look at. It is no finding."""

    time_s: float
    score: float
    dipole: FittedDipole  # that of its field
    group: int = 0  # those with a like field share a number, from 1; 0 is none


class ReadingAid(typing.Protocol):
    kinds: tuple[str, ...]  # the descriptions of the marks that count, the usual one first

    def open(self, cache: Path, result: Result) -> list[tuple[RunReader, list[Proposal]]]:
        """Each run of a result, with its proposals in order of time. Raises InputError if the cache has lost them."""

    def counts(self, mark: Mark) -> bool:
        """Whether the result takes a mark for a finding."""

    def settling(self, marks: Sequence[Mark], time_s: float) -> Mark | None:
        """The mark that accepts or rejects what was proposed at a time."""

    def placed(self, reader: RunReader, mark: Mark) -> tuple[float, tuple[Dipole, ...]]:
        """The time at which the result fits a mark, and the dipoles that it then shows. None do that fail a limit."""

    def faults(self, fit: Fit) -> list[str]:
        """The limits that a fit fails, in words."""

    def stands_out(self, fit: Fit) -> bool:
        """Whether its field is larger than any that the ongoing activity has by chance."""

    def alike(self, reader: RunReader, example: RunReader, time_s: float) -> list[Proposal]:
        """A run's events that are like the one of `example` at a time. Their scores are likenesses, up to 1."""

    def origin(self, result: Result, dipole: Dipole) -> tuple[int, float] | None:
        """The run, as its analysis counts them from 1, and the time that one of a result's dipoles was fitted at."""
