"""Where the reader is in a recording, and all that a key does there."""

import bisect
import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy import signal

from megconn_core.case.freshness import read_basis
from megconn_core.case.record import RunSource
from megconn_core.cleaning.filtering import spread_pieces
from megconn_core.errors import InputError
from megconn_core.marks import SAME_EVENT_S, Mark
from megconn_core.protocols import find_protocol
from megconn_core.protocols.reading import Proposal
from megconn_core.report.colors import Overlay
from megconn_core.report.markers import Markers
from megconn_core.result import Dipole, Result
from megconn_core.result.markers import as_point
from megconn_core.sources.helmet import GROUPS, in_group
from megconn_core.store import code_version
from megconn_core.study.reading import RunReader, Stretch

from ..marks import Change
from ..session import Session
from ..traces import Flag, Row, Shade, Sign
from ..view import Pin
from .display import MOST_VIRTUAL, Display, VirtualChannel, stepped
from .fitting import CursorFit, DipoleView
from .lists import Entry, Listing
from .seen import LONGEST_PAGE_S, NOWHERE, Exposure, View

PROPOSALS, ALIKE, MARKS = "Proposals", "Alike", "Marks"
OTHER = "other"  # the description of a mark that is only shown

_WITH_GROUP = "Decided with its group"
_SAME_FIT_S = 0.3  # within this, the cursor keeps the choice of sensors and dipoles; another event starts with all
_PEAKS_ON_PAGE = 8
_FLOOR = 2.5  # a map's scale reaches at least this many times the field's usual size
_VIRTUAL = "#4cc38a"

Decision = Literal["accepted", "rejected"]
_Fitted = tuple[str, float, bool, str, int]  # a run's checksum, and all of a mark that its dipoles depend on
Placed = dict[_Fitted, tuple[float, tuple[Dipole, ...]]]


@dataclass(frozen=True, eq=False)
class ReadRun:
    source: RunSource
    number: int  # as the analysis counts its runs, from 1
    reader: RunReader
    proposals: list[Proposal]

    @cached_property
    def usual(self) -> Stretch:
        """Some seconds of clean time, in the band of the fits."""
        rate_hz = self.reader.stored.rate_hz
        pieces = spread_pieces(self.reader.cleaned.clean, rate_hz) or [(0, self.reader.stored.n_samples)]
        start, stop = pieces[len(pieces) // 2]
        return self.reader.read(start / rate_hz, min(stop / rate_hz, start / rate_hz + 5))

    @cached_property
    def floors(self) -> dict[str, float]:
        moments = zip(self.usual.meg.T[::25], self.usual.leads.T[::25], strict=True)
        by_map = zip(*(self.reader.field_maps(*each) for each in moments), strict=True)
        return {maps[0].label: _FLOOR * float(np.median([each.limit for each in maps])) for maps in by_map}

    @cached_property
    def shades(self) -> list[Shade]:
        segments = self.reader.stored.decisions.segments
        return [Shade(each.start_s, each.stop_s, "bad", f"left out: {each.reason}") for each in segments]

    @cached_property
    def own_flags(self) -> list[Flag]:
        """The triggers and the file's annotations."""
        stored = self.reader.stored
        return [
            Flag(time_s, f"{words}{code}", ink, Sign.TICK)
            for events, words, ink in ((stored.triggers, "trigger ", "muted"), (stored.annotations, "", "accent"))
            for time_s, code in zip(events.onsets_s.tolist(), events.codes.tolist(), strict=True)
        ]

    def lobe_over(self, proposal: Proposal) -> str:
        """That of the sensor that is nearest to its dipole."""
        nearest = np.linalg.norm(self.reader.model.centers - proposal.dipole.position, axis=1).argmin()
        return self._lobes[nearest]

    @cached_property
    def _lobes(self) -> list[str]:
        return [GROUPS[at] for at in np.argmax([in_group(self.reader.centers, each) for each in GROUPS], axis=0)]


class ReadingModel:
    """Making one reads the cache, and so belongs on a thread. It goes on where an `earlier` one of the case was."""

    def __init__(self, session: Session, name: str, earlier: "ReadingModel | None" = None) -> None:
        assert session.review is not None
        self.session, self.name, self.book = session, name, session.book
        self.result: Result = session.review.results[name]
        self._protocol = find_protocol(session.record.analysis(name).protocol)
        assert self._protocol.reading is not None
        self.aid = self._protocol.reading(self._protocol.parse_settings(session.record.settings[name]))
        self.runs = self._open_runs()
        self.book.read(each.source for each in self.runs)
        self.brain = DipoleView(session.review, session.scene)
        self.read_only = ""  # why no mark can be changed, if none can
        self.said = ""  # what the last key did, where that is not plain to see
        self.at, self.start_s, self.sensors, self.n_dipoles = 0, 0.0, "", 1
        self.cursor_s: float | None = None
        self.display, self.exposure = Display.suiting(self.reader, self.run.usual), Exposure()
        self.listings = {
            PROPOSALS: Listing(("Time", "Score", "Field", ""), 2),
            ALIKE: Listing(("Time", "Alike", "Field", ""), 1),
            MARKS: Listing(("Time", "Type", "Note"), 0),
        }
        self.listed = PROPOSALS if any(each.proposals for each in self.runs) else MARKS
        self.alike: list[list[Proposal]] = [[] for _ in self.runs]
        self.placed: Placed = {}
        self._jumped_to_s: float | None = NOWHERE
        self._kept: dict[str, tuple[object, Any]] = {}
        self.is_new = True  # no earlier one has left it a time base
        if earlier and earlier.name == name:
            self._go_on_from(earlier)
        self.relist()

    # What is on show.

    @property
    def run(self) -> ReadRun:
        return self.runs[self.at]

    @property
    def reader(self) -> RunReader:
        return self.run.reader

    @property
    def listing(self) -> Listing:
        return self.listings[self.listed]

    @property
    def seconds(self) -> float:
        return min(self.display.seconds, self.reader.duration_s)

    @property
    def stretch(self) -> Stretch:
        wanted = self.start_s, self.start_s + self.seconds, self.display.band_hz
        return self._keep("stretch", (self.at, wanted), lambda: self.reader.read(*wanted))

    @property
    def rows(self) -> list[Row]:
        stretch = self.stretch
        return self._keep("rows", (stretch, self.display.state), lambda: self.display.rows(self.reader, stretch))

    @property
    def flags(self) -> list[Flag]:
        """Those of the whole run."""
        return self._keep("flags", (self.at, self._listed_for), lambda: list(self._flags()))

    @property
    def fit(self) -> CursorFit | None:
        if (time_s := self.cursor_s) is None:
            return None
        how = time_s, self.sensors, self.n_dipoles
        return self._keep("fit", (self.at, how), lambda: CursorFit.at(self.reader, self.aid, *how, self.run.floors))

    @property
    def mark(self) -> Mark | None:
        """The one at the cursor."""
        entry = self.listings[MARKS].at(self.at, self.cursor_s)
        return entry.mark if entry else None

    @property
    def proposed(self) -> Entry | None:
        """The proposal at the cursor, by preference that of the list on show."""
        order = (ALIKE, PROPOSALS) if self.listed == ALIKE else (PROPOSALS, ALIKE)
        return next(filter(None, (self.listings[each].at(self.at, self.cursor_s) for each in order)), None)

    @property
    def standing(self) -> tuple[str, str]:
        """What the event at the cursor is, in words, and their ink."""
        if (mark := self.mark) and (mark.status or self.aid.counts(mark) or not self.proposed):
            words, ink, _ = self._look_of(mark)
            if self.aid.counts(mark) and not self._is_marks_own_fit:
                return f"Marked: {words}, with another fit than this", "accent"
            return (f"Marked: {words}" if self.aid.counts(mark) else words.capitalize()), ink
        if self.proposed:
            return "Proposed, not reviewed: no finding", "caution"
        return (
            ("Not marked", "muted")
            if self.cursor_s is not None
            else ("No cursor: click the traces, or press J", "muted")
        )

    @property
    def seen_s(self) -> float:
        return sum(self.book.runs[each.source.sha256].seen_s for each in self.runs)

    @property
    def recorded_s(self) -> float:
        return sum(each.reader.duration_s for each in self.runs)

    @property
    def seen_words(self) -> str:
        seen = f"Seen: {self.seen_s / 60:.1f} of {self.recorded_s / 60:.1f} min"
        if self.seconds > LONGEST_PAGE_S:
            return f"{seen}; pages this long do not count"
        return seen if self.display.groups == GROUPS else f"{seen}; one lobe alone does not count"

    @property
    def outdated(self) -> str:
        """What has changed, beside the marks, since the traces and the head model were made."""
        return self._keep("outdated", self.session.now, self._why_outdated)

    @property
    def is_in_result(self) -> bool:
        """Whether the result holds the marks and the seen time as they are now."""
        is_current = self.session.review is not None and self.name in self.session.review.current
        return is_current and abs(self.seen_s - self.result.summary.get("seconds_seen", 0)) < 0.5

    def warm(self) -> None:
        """Do what would delay the first page and the first fit."""
        _ = self.rows, self.run.floors, self.reader.model.whitening()

    def show_on_brain(self) -> None:
        brain, review = self.brain, self.brain.review
        brain.follow(self.fit)
        accepted = self._keep("accepted", (self._listed_for, len(self.placed)), lambda: tuple(self._accepted()))
        brain.markers = Markers(review.contacts, (*review.dipoles, *accepted))
        brain.others = tuple(Pin(each.point, _VIRTUAL, each.name.split()[0]) for each in self.display.virtual)
        is_accepted = self._is_marks_own_fit
        stamps = {"OUT OF DATE": self.outdated, "SEARCH MAP": brain.overlay, "TRIAL FIT": self.fit and not is_accepted}
        brain.extra_stamps = tuple(words for words, applies in stamps.items() if applies)

    def note_on_screen(self, is_shown: bool) -> None:
        """The page calls this whenever it has shown something else, and when it is hidden."""
        where = self.run.source.sha256, self.reader.duration_s, self.start_s, self.seconds
        view = View(*where, self.display.groups, self._jumped_to_s) if is_shown and not self.read_only else None
        for run, stretches in self.exposure.show(view).items():
            self.book.see(run, stretches)

    # Moving.

    def turn(self, pages: float) -> None:
        """On by whole pages or a part of one. From a run's end it goes on to the next run."""
        self.exposure.read_whole()
        last_s, other = self.reader.duration_s - self.seconds, self.at + (1 if pages > 0 else -1)
        is_at_end = self.start_s >= last_s if pages > 0 else self.start_s <= 0
        if is_at_end and abs(pages) >= 1 and 0 <= other < len(self.runs):
            self.choose_run(other)
            self._show(0 if pages > 0 else np.inf)
            self.said = f"Now in run {self.run.number}."
        else:
            self._show(self.start_s + pages * self.seconds)
            self.said = f"This is the run’s {'end' if pages > 0 else 'start'}." if is_at_end else ""
        self._jumped_to_s = None

    def go_to(self, time_s: float) -> None:
        """Put a time in the middle of the page."""
        time_s = self._within_run(time_s)
        self._show(time_s - self.seconds / 2)
        self._jumped_to_s = NOWHERE

    def choose_run(self, at: int) -> None:
        if at != self.at and 0 <= at < len(self.runs):
            self.at, self.cursor_s = at, None
            self.display.suit(self.reader)
            self.go_to(0)

    def set_seconds(self, seconds: float) -> None:
        """The cursor keeps its place on the screen."""
        anchor_s = self.start_s if self.cursor_s is None else self.cursor_s
        share, self.display.seconds = (anchor_s - self.start_s) / self.seconds, seconds
        self._show(anchor_s - share * self.seconds)

    def move_cursor(self, time_s: float) -> None:
        time_s = self._within_run(time_s)
        if self.cursor_s is None or abs(time_s - self.cursor_s) > _SAME_FIT_S:
            self.sensors, self.n_dipoles = "", 1
        if not self.start_s <= time_s <= self.start_s + self.seconds:
            self.go_to(time_s)
        self.cursor_s = time_s

    def step_cursor(self, seconds: float) -> None:
        """Without a cursor, it is put in the middle of the page."""
        self.move_cursor(self.start_s + self.seconds / 2 if self.cursor_s is None else self.cursor_s + seconds)

    def go_to_largest(self) -> None:
        for time_s in self._deflections_s()[:1]:
            self.move_cursor(self.reader.snap(time_s)[0])

    def hop(self, forward: bool = True) -> None:
        """To the next of the page's largest deflections, or to the one before."""
        sign, now_s = 1 if forward else -1, self.cursor_s
        beyond = [each for each in self._deflections_s() if now_s is None or sign * (each - now_s) > SAME_EVENT_S]
        if not beyond:
            raise Refusal("There is no further large event on this page.")
        self.move_cursor(self.reader.snap(min(beyond) if forward else max(beyond))[0])

    def fit_on(self, sensors: str) -> None:
        self._cursor()
        self.sensors = sensors

    def toggle_second_dipole(self) -> None:
        self._cursor()
        self.n_dipoles = 3 - self.n_dipoles

    def snap(self, to_flank: bool = False) -> None:
        """To the nearest peak, or to its rising flank."""
        self.move_cursor(self.reader.snap(self._peak_s())[int(to_flank)])

    def go_to_entry(self, entry: Entry | None) -> None:
        """A mark that counts is shown as the result fits it."""
        if entry:
            self.listing.last = entry
            self._go_to_event(entry.run, entry.time_s, entry.mark)

    def step_through_list(self, forward: bool = True) -> None:
        """The first step goes to the best proposal that is still open."""
        listing = self.listing
        listing.last = listing.at(self.at, self.cursor_s) or listing.last
        first_open = listing.next_open() if forward and listing.last is None else None
        if not (entry := first_open or listing.beside(forward)):
            self.said = (
                f"This is the list’s {'end' if forward else 'top'}." if listing.entries else "The list is empty."
            )
        self.go_to_entry(entry)

    def go_to_dipole(self, dipole: Dipole, of_result: bool = False) -> None:
        """Back to the trace that an accepted dipole was fitted on. It is one on show here, or one of the result's."""
        if of_result and (origin := self.aid.origin(self.result, dipole)):
            for at in (at for at, run in enumerate(self.runs) if run.number == origin[0]):
                entry = self.listings[MARKS].at(at, origin[1])
                self._go_to_event(at, origin[1], entry.mark if entry else None)
                self.listed = MARKS
        elif not of_result and (entry := self._accepted().get(dipole)):
            self.listed = MARKS
            self.go_to_entry(entry)

    # Marks.

    def add_mark(self, kind: str, *, is_exact: bool = False) -> None:
        """At the nearest peak or at the cursor itself, with the fit on show. It replaces that event's earlier mark."""
        time_s = self._cursor() if is_exact else self._peak_s()
        old = self.aid.settling(self._marks_near(self.at, time_s), time_s)
        new = Mark(time_s=round(time_s, 4), description=kind, status="accepted", is_exact=is_exact, **self._how)
        self._replace(old, new.model_copy(update={"note": old.note}) if old else new)
        self._put_cursor_on(new)

    def set_kind(self, kind: str) -> None:
        """Of the mark at the cursor. With `OTHER` it is only shown."""
        self._change_mark(description=kind, status=None if kind == OTHER else "accepted")

    def next_kind(self) -> None:
        self.set_kind(stepped((*self.aid.kinds, OTHER), self._mark_here().description, 1, wraps=True))

    def check_note(self) -> None:
        """Refuse a note before it is typed, and not after."""
        self._cursor()
        self._check_writable()

    def set_note(self, note: str) -> None:
        """Without a mark at the cursor, the note becomes one that is only shown."""
        if self.mark:
            self._change_mark(note=note)
        elif note:
            self._replace(None, Mark(time_s=round(self._cursor(), 4), description=OTHER, note=note))

    def delete_mark(self) -> None:
        self._replace(old := self._mark_here(), None)
        self.said = f"Deleted the mark at {old.time_s:.2f} s. Ctrl+Z brings it back."

    def decide(self, decision: Decision) -> None:
        """On the proposal or the mark at the cursor, and go on to the next that is open."""
        listing, proposed = self.listing, self.proposed
        here, old = listing.at(self.at, self.cursor_s), proposed.mark if proposed else self.mark
        if old is None and proposed is None:
            raise Refusal("There is no proposal at the cursor. J goes to the next one, and S marks any other event.")
        if old:
            new = old.model_copy(update={"status": decision, "is_imported": False, **self._how})
            new = new.model_copy(update={"description": self.aid.kinds[0]}) if old.description == OTHER else new
        else:
            assert proposed is not None
            new = Mark(time_s=proposed.time_s, description=self.aid.kinds[0], status=decision, **self._how)
        self._replace(old, new)
        self.said = f"{decision.capitalize()} at {new.time_s:.2f} s."
        if here:
            listing.last = here
            self._go_on()

    def decide_group(self, decision: Decision) -> None:
        """On all open proposals with the field of the one at the cursor, or on all that were found alike."""
        if not (here := self.proposed) or not here.proposal:
            raise Refusal("There is no proposal at the cursor. J goes to the next one.")
        listing, group = (
            self.listings[PROPOSALS if here in self.listings[PROPOSALS].entries else ALIKE],
            here.proposal.group,
        )
        members = (
            [each for each in listing.entries if each.proposal and each.proposal.group == group] if group else [here]
        )
        fields = {"description": self.aid.kinds[0], "status": decision}
        added: dict[int, list[Mark]] = {}
        for each in (each for each in members if each.is_open):
            note = "" if each is here else _WITH_GROUP
            added.setdefault(each.run, []).append(Mark.model_validate({"time_s": each.time_s, "note": note, **fields}))
        self._edit(Change(self.runs[at].source.sha256, tuple(marks)) for at, marks in added.items())
        self.said = f"{decision.capitalize()}: {sum(map(len, added.values()))} of this group. Ctrl+Z takes that back."
        if listing is self.listing:
            listing.last = here
            self._go_on()

    def undo(self) -> None:
        self._retrace(self.book.done, self.book.undo, "undo", "Undone")

    def redo(self) -> None:
        self._retrace(self.book.undone, self.book.redo, "redo", "Redone")

    def take_up_import(self) -> int:
        """Gives how many marks a file has added."""
        count, self.listed = self.book.take_up_import(), MARKS
        self.relist()
        return count

    def relist(self) -> None:
        """After the marks have changed."""
        self._listed_for = object()
        self.listings[PROPOSALS].fill(self._proposal_entries([each.proposals for each in self.runs], ".1f"))
        self.listings[ALIKE].fill(self._proposal_entries(self.alike, ".0%"))
        self.listings[MARKS].fill(self._mark_entries())

    # Work for a thread, in two halves: the first changes nothing.

    def search_for_alike(self) -> Callable[[], list[list[Proposal]]]:
        example, time_s = self.reader, self._peak_s()
        return lambda: [self.aid.alike(each.reader, example, time_s) for each in self.runs]

    def show_alike(self, found: list[list[Proposal]]) -> None:
        self.alike, self.listed = [[replace(each, group=1) for each in its] for its in found], ALIKE
        self.relist()
        self.listing.last, entries = None, self.listing.entries
        self.said = f"Found alike: {len(entries)}, of which not reviewed: {sum(each.is_open for each in entries)}."

    def placing(self, most: int = 8) -> Callable[[], Placed] | None:
        """The work of fitting some accepted marks that have no dipoles yet. None if there are none."""
        waiting = self._keep("waiting", (self._listed_for, len(self.placed)), lambda: self._unplaced(most))
        return (lambda: {self._fitted(*each): self._place(*each) for each in waiting}) if waiting else None

    # The brain.

    def add_virtual_channel(self) -> None:
        """At the crosshair. On the cursor's dipole, it has that one's direction."""
        brain, display = self.brain, self.display
        point, dipole = brain.cursor, brain.dipole_at_crosshair
        if not dipole and not brain.review.brain.sample(point[None], order=0)[0]:
            raise Refusal("The crosshair is outside the brain. Click a place in the brain on the slices.")
        if len(display.virtual) >= MOST_VIRTUAL:
            raise Refusal(f"There is room for {MOST_VIRTUAL} virtual channels. Shift+V removes the last.")
        taken = {each.name.split()[0] for each in display.virtual}
        name = next(it for number in itertools.count(1) if (it := f"V{number}") not in taken)
        channel = VirtualChannel(
            f"{name} {brain.scene.side_of(point) or 'midline'}", as_point(point), dipole.direction if dipole else None
        )
        display.virtual, self.said = (*display.virtual, channel), f"{name}: {brain.place}."

    def remove_virtual_channel(self) -> None:
        self.display.virtual = self.display.virtual[:-1]

    def toggle_search_map(self) -> None:
        """Lay the result's map for searching over the slices, with the crosshair on its peak, or take it off."""
        brain, shown = self.brain, next((each for each in self.result.maps.values() if each.is_proposal), None)
        brain.overlay = replace(Overlay.of(self.result, shown), threshold=0.4) if shown and not brain.overlay else None
        if brain.overlay:
            brain.move_cursor(brain.scene.focus(shown, peak_first=True))
            self.said = f"{brain.overlay.map.label}, {brain.overlay.threshold_text}. V adds a channel at its peak."

    # The inside.

    def _open_runs(self) -> list[ReadRun]:
        """Without any run that has left the case since."""
        session = self.session
        sources = {each.sha256: (each, at) for at, each in enumerate(session.record.runs_of(self.name), start=1)}
        opened = self.aid.open(session.folder / "cache" / code_version(), self.result)
        runs = [
            ReadRun(*sources[key], reader, its) for reader, its in opened if (key := reader.stored.checksum) in sources
        ]
        if not runs:
            raise InputError("The recordings have changed since the analysis.")
        return runs

    def _go_on_from(self, earlier: "ReadingModel") -> None:
        checksums = [each.source.sha256 for each in self.runs]
        if checksums != [each.source.sha256 for each in earlier.runs]:
            return
        self.display, self.is_new = replace(earlier.display, _weights={}), False
        self.exposure, self.listings, self.listed = earlier.exposure, earlier.listings, earlier.listed
        self.at, self.start_s, self.cursor_s, self.alike = earlier.at, earlier.start_s, earlier.cursor_s, earlier.alike
        self.sensors, self.n_dipoles, self._jumped_to_s = earlier.sensors, earlier.n_dipoles, earlier._jumped_to_s
        self.display.suit(self.reader)
        if (self.result.cached, self.result.methods.settings) == (
            earlier.result.cached,
            earlier.result.methods.settings,
        ):
            self.placed = earlier.placed

    def _keep(self, name: str, made_from: object, make: Callable[[], Any]) -> Any:
        if name not in self._kept or self._kept[name][0] != made_from:
            self._kept[name] = made_from, make()
        return self._kept[name][1]

    def _why_outdated(self) -> str:
        now, stored = self.session.now, read_basis(self.session.folder, self.name)
        return now.why_stale(self.name, stored | {"marks": now.basis(self.name, self._protocol.reads)["marks"]}) or ""

    def _within_run(self, time_s: float) -> float:
        last_s = (
            min(self.reader.duration_s, self.run.source.acquisition.seconds or np.inf) - 1 / self.reader.stored.rate_hz
        )
        return round(float(np.clip(time_s, 0, last_s)), 4)

    def _show(self, start_s: float) -> None:
        """A cursor that is left behind goes, so that no key marks what is not on screen."""
        self.start_s = float(np.clip(start_s, 0, self.reader.duration_s - self.seconds))
        if self.cursor_s is not None and not self.start_s <= self.cursor_s <= self.start_s + self.seconds:
            self.cursor_s = None

    def _deflections_s(self) -> list[float]:
        """The times of the largest on the page, in the sensors on show, the largest first."""
        sizes = np.abs(self.stretch.meg[self.display.shown_sensors(self.reader)]).max(axis=0, initial=0)
        peaks = signal.find_peaks(sizes, distance=max(1, 2 * SAME_EVENT_S * self.reader.stored.rate_hz))[0]
        return self.stretch.times_s[peaks[np.argsort(-sizes[peaks])][:_PEAKS_ON_PAGE]].tolist()

    def _cursor(self) -> float:
        if self.cursor_s is None:
            raise Refusal("There is no cursor. Click the traces, or press Enter for the page’s largest event.")
        return self.cursor_s

    def _peak_s(self) -> float:
        return self._within_run(self.reader.snap(self._cursor())[0])

    def _go_to_event(self, at: int, time_s: float, mark: Mark | None) -> None:
        self.choose_run(at)
        self.go_to(time_s)
        self.cursor_s, self.sensors, self.n_dipoles, self._jumped_to_s = self._within_run(time_s), "", 1, time_s
        if mark and self.aid.counts(mark):
            self._put_cursor_on(mark)

    def _put_cursor_on(self, mark: Mark) -> None:
        if (key := self._fitted(self.run, mark)) not in self.placed:
            self.placed[key] = self._place(self.run, mark)
        self.move_cursor(self.placed[key][0])
        self.sensors, self.n_dipoles = mark.sensors, mark.n_dipoles

    def _go_on(self) -> None:
        if self.listed == MARKS:
            self.go_to_entry(self.listing.beside())
        elif entry := self.listing.next_open():
            self.go_to_entry(entry)
        else:
            self.said += " All of this list are reviewed."

    @property
    def _is_marks_own_fit(self) -> bool:
        """Whether the fit at the cursor is the very one that the result takes for a mark."""
        if not (
            (mark := self.mark) and self.aid.counts(mark) and (placed := self.placed.get(self._fitted(self.run, mark)))
        ):
            return False
        return (self._within_run(placed[0]), mark.sensors, mark.n_dipoles) == (
            self.cursor_s,
            self.sensors,
            self.n_dipoles,
        )

    @property
    def _how(self) -> dict[str, Any]:
        """A mark's fields for the fit on show."""
        if self.fit and not self.fit.fit:
            raise Refusal(self.fit.verdict)
        return {"sensors": self.sensors, "n_dipoles": self.n_dipoles}

    def _mark_here(self) -> Mark:
        if not (mark := self.mark):
            raise Refusal("There is no mark at the cursor.")
        return mark

    def _change_mark(self, **fields: object) -> None:
        old = self._mark_here()
        self._replace(old, old.model_copy(update=fields | {"is_imported": False}))

    def _replace(self, old: Mark | None, new: Mark | None) -> None:
        self._edit([Change(self.run.source.sha256, (new,) if new else (), (old,) if old else ())])

    def _check_writable(self) -> None:
        if self.read_only:
            raise InputError(self.read_only)

    def _edit(self, changes: Iterable[Change]) -> None:
        self._check_writable()
        self.book.edit(list(changes))
        self.relist()

    def _retrace(self, steps: list[list[Change]], retrace: Callable[[], list[Change]], verb: str, done: str) -> None:
        """The cursor goes to what has changed, so that the reader sees it."""
        if not steps:
            raise Refusal(f"There is nothing to {verb}.")
        self._check_writable()
        changes = retrace()
        self.relist()
        first, count = changes[0], sum(each.size for each in changes)
        for at in (at for at, run in enumerate(self.runs) if run.source.sha256 == first.run):
            self._go_to_event(at, (first.added or first.removed)[0].time_s, next(iter(first.added), None))
        self.said = f"{done}: a change of {count} marks." if count > 1 else f"{done}."

    def _marks_near(self, at: int, time_s: float) -> tuple[Mark, ...]:
        marks = self.book.runs[self.runs[at].source.sha256].marks
        first, last = (
            bisect.bisect(marks, time_s + by, key=lambda it: it.time_s) for by in (-SAME_EVENT_S, SAME_EVENT_S)
        )
        return marks[first:last]

    def _look_of(self, mark: Mark) -> tuple[str, str, Sign]:
        """Its words, its ink and its sign."""
        if mark.status == "rejected":
            return "rejected", "muted", Sign.CROSS
        if self.aid.counts(mark):
            return mark.description, "good", Sign.FILLED
        return f"{mark.description} (only shown)", "accent", Sign.LINE

    def _time_text(self, run: ReadRun, time_s: float) -> str:
        return f"{run.number}: {time_s:.2f}" if len(self.runs) > 1 else f"{time_s:.2f}"

    def _mark_entries(self) -> Iterator[Entry]:
        for at, run in enumerate(self.runs):
            for mark in self.book.runs[run.source.sha256].marks:
                words, ink, _ = self._look_of(mark)
                cells = self._time_text(run, mark.time_s), " ".join(words.split()), " ".join(mark.note.split())
                yield Entry(at, mark.time_s, cells, ((at, mark.time_s), words, (not mark.note, mark.note)), ink, mark)

    def _proposal_entries(self, by_run: list[list[Proposal]], score_format: str) -> Iterator[Entry]:
        """By field, the group with the best score comes first. A proposal without a group ranks by its own."""
        ranked = sorted(((at, it) for at, its in enumerate(by_run) for it in its), key=lambda each: -each[1].score)
        leaders: dict[object, tuple[int, str]] = {}
        numbers = itertools.count(1)
        for rank, (at, proposal) in enumerate(ranked):
            run, time_s = self.runs[at], proposal.time_s
            if (key := proposal.group or (at, time_s)) not in leaders:
                side, lobe = self._keep(f"lobe {at} {time_s}", proposal, lambda: run.lobe_over(proposal)).split()  # noqa: B023
                leaders[key] = rank, f"{next(numbers) if proposal.group else '–'}  {side[0].upper()} {lobe}"
            (first, field), mark = leaders[key], self.aid.settling(self._marks_near(at, time_s), time_s)
            sign, ink = ("?", "caution") if mark is None else ("✓", "good") if self.aid.counts(mark) else ("✗", "muted")
            cells = self._time_text(run, time_s), format(proposal.score, score_format), field, sign
            yield Entry(at, time_s, cells, ((at, time_s), rank, (first, rank), (sign, rank)), ink, mark, proposal)

    def _flags(self) -> Iterator[Flag]:
        yield from self.run.own_flags
        for mark in self.book.runs[self.run.source.sha256].marks:
            words, ink, sign = self._look_of(mark)
            parts = mark.description if sign is Sign.LINE else words, "" if mark.note == _WITH_GROUP else mark.note
            yield Flag(mark.time_s, " ".join(": ".join(filter(None, parts)).split()), ink, sign)
        proposed = (each for name in (PROPOSALS, ALIKE) for each in self.listings[name].entries)
        for time_s in {round(each.time_s, 3) for each in proposed if each.run == self.at and each.is_open}:
            yield Flag(time_s, "proposed", "caution", Sign.HOLLOW)

    def _fitted(self, run: ReadRun, mark: Mark) -> _Fitted:
        return run.source.sha256, mark.time_s, mark.is_exact, mark.sensors, mark.n_dipoles

    def _place(self, run: ReadRun, mark: Mark) -> tuple[float, tuple[Dipole, ...]]:
        try:
            return self.aid.placed(run.reader, mark)
        except InputError:  # too few sensors, or no cache; the cursor's own fit says so
            return mark.time_s, ()

    def _counting(self) -> Iterator[tuple[Entry, Mark]]:
        return ((each, each.mark) for each in self.listings[MARKS].entries if each.mark and self.aid.counts(each.mark))

    def _unplaced(self, most: int) -> list[tuple[ReadRun, Mark]]:
        marks = ((self.runs[entry.run], mark) for entry, mark in self._counting())
        return list(itertools.islice((each for each in marks if self._fitted(*each) not in self.placed), most))

    def _accepted(self) -> dict[Dipole, Entry]:
        return {
            dipole: entry
            for entry, mark in self._counting()
            for dipole in self.placed.get(self._fitted(self.runs[entry.run], mark), (0, ()))[1]
        }


class Refusal(InputError):
    """A key that does not apply just now. It is answered in a line, and not in a dialog."""
