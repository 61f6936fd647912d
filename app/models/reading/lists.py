"""The proposals and the marks as lists that sort, and that the reader steps through."""

import bisect
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from megconn_core.marks import SAME_EVENT_S, Mark
from megconn_core.protocols.reading import Proposal, ReadingAid
from megconn_core.result.markers import Point

from ..marks import MarkBook
from ..traces import Flag, Sign
from .position import ReadRun

PROPOSALS, ALIKE, MARKS = "Proposals", "Alike", "Marks"
WITH_GROUP = "Decided with its group"  # the note of a mark that the reader may not have looked at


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


def empty_listings() -> dict[str, Listing]:
    return {
        PROPOSALS: Listing(("Time", "Score", "Field", ""), 2),
        ALIKE: Listing(("Time", "Alike", "Field", ""), 1),
        MARKS: Listing(("Time", "Type", "Note"), 0),
    }


@dataclass(frozen=True, eq=False)
class Lister:
    """Makes the entries and the flags from the marks as they are."""

    runs: Sequence[ReadRun]
    book: MarkBook
    aid: ReadingAid
    region_of: Callable[[Point], str]  # in a word or two

    def settling(self, at: int, time_s: float) -> Mark | None:
        """The mark that accepts or rejects the event at a time in a run."""
        marks, reach_s = self._marks(at), (-SAME_EVENT_S, SAME_EVENT_S)
        first, last = (bisect.bisect(marks, time_s + by_s, key=lambda each: each.time_s) for by_s in reach_s)
        return self.aid.settling(marks[first:last], time_s)

    def look_of(self, mark: Mark) -> tuple[str, str, Sign]:
        """Its words, its ink and its sign."""
        description = " ".join(mark.description.split())
        if mark.status == "rejected":
            return "rejected", "muted", Sign.CROSS
        if self.aid.counts(mark):
            return description, "good", Sign.FILLED
        return f"{description} (only shown)", "accent", Sign.LINE

    def marks(self) -> Iterator[Entry]:
        for at in range(len(self.runs)):
            for mark in self._marks(at):
                words, ink, _ = self.look_of(mark)
                cells = self._time_text(at, mark.time_s), words, " ".join(mark.note.split())
                yield Entry(at, mark.time_s, cells, ((at, mark.time_s), words, (not mark.note, mark.note)), ink, mark)

    def proposals(self, by_run: Sequence[Sequence[Proposal]], score_format: str) -> Iterator[Entry]:
        """By field, the group with the best score comes first. A proposal without a group ranks by its own."""
        ranked = sorted(((at, it) for at, its in enumerate(by_run) for it in its), key=lambda each: -each[1].score)
        fields: dict[object, tuple[int, str]] = {}
        numbers = itertools.count(1)
        for rank, (at, proposal) in enumerate(ranked):
            time_s = proposal.time_s
            if (key := proposal.group or (at, time_s)) not in fields:
                number = next(numbers) if proposal.group else "–"
                fields[key] = rank, f"{number}  {self.region_of(proposal.dipole.position)}"
            (first, field), mark = fields[key], self.settling(at, time_s)
            sign, ink = ("?", "caution") if mark is None else ("✓", "good") if self.aid.counts(mark) else ("✗", "muted")
            cells = self._time_text(at, time_s), format(proposal.score, score_format), field, sign
            yield Entry(at, time_s, cells, ((at, time_s), rank, (first, rank), (sign, rank)), ink, mark, proposal)

    def flags(self, at: int, proposed: Iterable[Entry]) -> Iterator[Flag]:
        """A run's own events, its marks, and its proposals that are still open."""
        yield from self.runs[at].own_flags
        for mark in self._marks(at):
            words, ink, sign = self.look_of(mark)
            parts = mark.description if sign is Sign.LINE else words, "" if mark.note == WITH_GROUP else mark.note
            yield Flag(mark.time_s, " ".join(": ".join(filter(None, parts)).split()), ink, sign)
        for time_s in {round(each.time_s, 3) for each in proposed if each.run == at and each.is_open}:
            yield Flag(time_s, "proposed", "caution", Sign.HOLLOW)

    def _marks(self, at: int) -> tuple[Mark, ...]:
        return self.book.runs[self.runs[at].source.sha256].marks

    def _time_text(self, at: int, time_s: float) -> str:
        return f"{self.runs[at].number}: {time_s:.2f}" if len(self.runs) > 1 else f"{time_s:.2f}"
