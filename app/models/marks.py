"""The marks of an open case. They outlast every page, and one that cannot be written stays here until it can."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from megconn_core.case.marks import change_marks, check_marks, note_seen, read_run_marks
from megconn_core.case.record import RunSource, read_record
from megconn_core.errors import InputError, writing_to
from megconn_core.marks import Mark, RunMarks
from megconn_core.store import replacing


@dataclass(frozen=True)
class Change:
    run: str  # its checksum
    added: tuple[Mark, ...] = ()
    removed: tuple[Mark, ...] = ()

    @classmethod
    def between(cls, run: str, old: RunMarks, new: RunMarks) -> "Change":
        before, after = set(old.marks), set(new.marks)
        added = tuple(each for each in new.marks if each not in before)
        return cls(run, added, tuple(each for each in old.marks if each not in after))

    @property
    def size(self) -> int:
        return max(len(self.added), len(self.removed))

    def applied_to(self, old: RunMarks) -> RunMarks:
        gone = set(self.removed)
        return old.with_marks(dict.fromkeys([*(each for each in old.marks if each not in gone), *self.added]))


class MarkBook:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.runs: dict[str, RunMarks] = {}  # as the reader has them, by checksum
        self.failure = ""  # why the latest write failed, if it did
        self.n_written = 0  # changes of marks, each of which has outdated the result
        self.done: list[list[Change]] = []
        self.undone: list[list[Change]] = []
        self._stored: dict[str, RunMarks] = {}
        self._sources: dict[str, RunSource] = {}

    @property
    def unsaved(self) -> str:
        """What would be lost with the case, in words."""
        count = sum(self._waiting(run).size for run in self.runs)
        return f"Changes to the marks that could not be saved: {count}." if count else ""

    def read(self, sources: Iterable[RunSource]) -> None:
        """Take up what the case holds for these runs. What has not been saved stays."""
        for source in sources:
            run, stored = source.sha256, read_run_marks(self._folder, source)
            present = (
                self._waiting(run).applied_to(stored).with_seen(self.runs[run].seen) if run in self.runs else stored
            )
            self._sources[run], self._stored[run], self.runs[run] = source, stored, present

    def take_up_import(self) -> int:
        """After a file's marks were added to the case, which can then be undone. Gives how many they were."""
        before = dict(self.runs)
        self.read(list(self._sources.values()))
        if changes := [it for run in before if (it := Change.between(run, before[run], self.runs[run])).size]:
            self.done.append(changes)
            self.undone.clear()
        return sum(each.size for each in changes)

    def edit(self, changes: Sequence[Change]) -> None:
        """As one step for undo."""
        for each in changes:
            check_marks(self._sources[each.run], each.added)
        if changes := [each for each in changes if each.added != each.removed]:
            self.done.append(changes)
            self.undone.clear()
            self._apply(changes)

    def undo(self) -> list[Change]:
        """Gives what that has changed."""
        self.undone.append(self.done.pop())
        return self._apply([Change(each.run, each.removed, each.added) for each in self.undone[-1]])

    def redo(self) -> list[Change]:
        self.done.append(self.undone.pop())
        return self._apply(self.done[-1])

    def see(self, run: str, stretches: Iterable[tuple[float, float]]) -> None:
        """They are written with the next `save`, so that no page waits for the disk."""
        self.runs[run] = self.runs[run].with_seen(stretches)

    def save(self) -> bool:
        """Write whatever the case does not hold yet, and say whether it now holds all. `failure` tells why not."""
        self.failure = ""
        for run in [run for run, marks in list(self.runs.items()) if marks != self._stored[run]]:
            try:
                self._write(run)
            except InputError as error:
                self.failure = str(error)
        return not self.failure

    def write_copy(self, path: Path) -> None:
        """All marks as a table that can be imported. Unlike an export, it needs neither the case nor the recordings."""
        from megconn_core.readers.meg.spike_marks import write_marks

        named: list[Any] = list(self._sources.values())  # a table takes only their names
        with writing_to(path), replacing(path, durable=True) as scratch:
            write_marks(scratch, ".tsv", named, [self.runs[it.sha256].marks for it in named], range(1, len(named) + 1))

    def _waiting(self, run: str) -> Change:
        return Change.between(run, self._stored[run], self.runs[run])

    def _apply(self, changes: list[Change]) -> list[Change]:
        for each in changes:
            self.runs[each.run] = each.applied_to(self.runs[each.run])
        self.save()
        return changes

    def _write(self, run: str) -> None:
        checksums, change, seen = (
            [it.sha256 for it in read_record(self._folder).inputs.meg],
            self._waiting(run),
            self.runs[run].seen,
        )
        if run not in checksums:
            if change.size:
                raise InputError(f"{self._sources[run].name} is no longer in the case. Add it again in Data.")
            return
        if change.size:
            self._stored[run] = change_marks(self._folder, checksums.index(run), change.added, change.removed)
            self.n_written += 1
        if seen != self._stored[run].seen:
            self._stored[run] = note_seen(self._folder, checksums.index(run), seen)
        self.runs[run] = self._stored[run]
