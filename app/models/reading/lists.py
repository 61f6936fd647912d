"""The proposals and the marks as lists that sort, and that the reader steps through."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from megconn_core.marks import SAME_EVENT_S, Mark
from megconn_core.protocols.reading import Proposal


@dataclass(frozen=True, eq=False)
class Entry:
    run: int  # its place among the runs that are read
    time_s: float
    cells: tuple[str, ...]
    keys: tuple[Any, ...]  # what each column sorts by
    ink: str
    mark: Mark | None = None  # itself, or the one that settles the proposal
    proposal: Proposal | None = None

    @property
    def is_open(self) -> bool:
        return self.mark is None


class Listing:
    def __init__(self, columns: tuple[str, ...], sorted_by: int) -> None:
        self.columns, self.sorted_by, self.is_reversed = columns, sorted_by, False
        self.entries: list[Entry] = []
        self.last: Entry | None = None  # the one that the reader has gone to

    def fill(self, entries: Iterable[Entry]) -> None:
        self.entries = sorted(entries, key=self._order, reverse=self.is_reversed)

    def sort(self, column: int) -> None:
        """A second time by the same column turns the order around."""
        self.is_reversed, self.sorted_by = column == self.sorted_by and not self.is_reversed, column
        self.fill(self.entries)

    def at(self, run: int, time_s: float | None) -> Entry | None:
        """The entry for the event at a time."""
        if time_s is None:
            return None
        near = (each for each in self.entries if each.run == run and abs(each.time_s - time_s) < SAME_EVENT_S)
        return min(near, key=lambda each: abs(each.time_s - time_s), default=None)

    def beside(self, forward: bool = True) -> Entry | None:
        """The one after the last, or before it. That one need no longer be in the list."""
        return next(iter(self._beyond(forward)), None)

    def next_open(self) -> Entry | None:
        """The first that nobody has decided on, from the last one and then from the top."""
        return next((each for each in (*self._beyond(True), *self.entries) if each.is_open), None)

    def _beyond(self, forward: bool) -> Sequence[Entry]:
        entries = self.entries if forward else self.entries[::-1]
        if self.last is None:
            return entries
        last, order = self._order(self.last), self._order
        return [each for each in entries if (order(each) > last if forward != self.is_reversed else order(each) < last)]

    def _order(self, entry: Entry) -> tuple[Any, int, float]:
        return entry.keys[self.sorted_by], entry.run, entry.time_s
