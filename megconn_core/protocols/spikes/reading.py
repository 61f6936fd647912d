"""The protocol's own rules for the Reading step, so that the window shows what the result will hold."""

import math
from collections.abc import Sequence
from pathlib import Path

from ... import store
from ...errors import InputError
from ...marks import Mark
from ...result import Dipole, Result
from ...sources.dipoles import Fit
from ...study.reading import RunReader
from ..reading import Proposal
from .events import LEAST_Z, Candidates, fit_event, mark_near
from .proposals import find_alike
from .settings import SpikeSettings


class SpikeAid:
    """A `ReadingAid`."""

    kinds: tuple[str, ...] = ("spike", "sharp wave", "polyspike")

    def __init__(self, settings: SpikeSettings) -> None:
        self._settings = settings

    def open(self, cache: Path, result: Result) -> list[tuple[RunReader, list[Proposal]]]:
        paths = [cache / Path(name).name for name in result.cached]
        readers = [RunReader.open(path) for path in paths[: len(result.runs)]]
        try:
            candidates = store.load(paths[len(readers)], tuple[Candidates, ...])
        except (store.UnreadableError, IndexError) as error:
            raise InputError(
                "The proposals are no longer in the case's cache. Analyze again; no mark is lost."
            ) from error
        return [
            (reader, [Proposal(each.peak.time_s, each.score, each.peak.dipoles[0], each.group) for each in its.events])
            for reader, its in zip(readers, candidates, strict=True)
        ]

    def counts(self, mark: Mark) -> bool:
        return mark.is_accepted(self._settings.further_words)

    def settling(self, marks: Sequence[Mark], time_s: float) -> Mark | None:
        return mark_near(marks, time_s, self._settings.further_words)

    def placed(self, reader: RunReader, mark: Mark) -> tuple[float, tuple[Dipole, ...]]:
        peak, flank = fit_event(reader, mark, self._settings.fit_at == "flank")
        fit = flank or peak
        passing = () if self._settings.faults_of(fit.goodness, fit.dipoles) else fit.dipoles
        return fit.time_s, tuple(each.as_marker(fit.goodness) for each in passing)

    def faults(self, fit: Fit) -> list[str]:
        return self._settings.faults_of(fit.goodness, fit.dipoles)

    def stands_out(self, fit: Fit) -> bool:
        return fit.z >= LEAST_Z

    def alike(self, reader: RunReader, example: RunReader, time_s: float) -> list[Proposal]:
        found = [
            (fit_event(reader, Mark(time_s=at_s), False)[0], it) for at_s, it in find_alike(reader, example, time_s)
        ]
        return [Proposal(peak.time_s, likeness, peak.dipoles[0]) for peak, likeness in found]

    def origin(self, result: Result, dipole: Dipole) -> tuple[int, float] | None:
        table = result.tables["dipoles"]
        for row in table.rows:
            fit = {
                column.name: float(value)
                for column, value in zip(table.columns, row, strict=True)
                if isinstance(value, int | float)
            }
            if math.dist(dipole.position, [fit[axis] for axis in "xyz"]) < 1e-3:
                return int(fit["run"]), fit["time_s"]
        return None
