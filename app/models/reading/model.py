"""The marks, the proposals and the brain, and all that a key does to them."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache
from typing import Any, Literal

from megconn_core.case.freshness import read_basis
from megconn_core.errors import InputError
from megconn_core.marks import Mark
from megconn_core.protocols import find_protocol
from megconn_core.protocols.reading import Proposal, ReadingAid
from megconn_core.report.colors import Overlay
from megconn_core.report.markers import Markers
from megconn_core.result import Dipole, Result
from megconn_core.result.markers import as_point
from megconn_core.sources.helmet import GROUPS
from megconn_core.store import code_version

from ..marks import Change
from ..session import Session
from ..traces import Flag
from ..view import Pin
from .display import MOST_VIRTUAL, VirtualChannel, stepped
from .fitting import DipoleView
from .lists import ALIKE, MARKS, PROPOSALS, WITH_GROUP, Entry, Lister, Listing, empty_listings
from .position import Position, ReadRun, Refusal
from .seen import LONGEST_PAGE_S, View

OTHER = "other"  # the description of a mark that is only shown

_VIRTUAL = "#4cc38a"

Decision = Literal["accepted", "rejected"]
_Fitted = tuple[str, float, bool, str, int]  # a run's checksum, and all of a mark that its dipoles depend on
GivenFile = dict[_Fitted, tuple[float, tuple[Dipole, ...]]]


class ReadingModel(Position):
    """Making one reads the cache, and so belongs on a thread. It goes on where an `earlier` one of the case was."""

    def __init__(self, session: Session, name: str, earlier: "ReadingModel | None" = None) -> None:
        self.session, self.name, self.book = session, name, session.book
        self._protocol = protocol = find_protocol(session.record.analysis(name).protocol)
        assert session.review is not None and protocol.reading is not None
        self.result: Result = session.review.results[name]
        aid = protocol.reading(protocol.parse_settings(session.record.settings[name]))
        super().__init__(self._open_runs(aid), aid)
        self.book.read(each.source for each in self.runs)
        self.brain = DipoleView(session.review, session.scene)
        self.read_only = ""  # why no mark can be changed, if none can
        self.listings, self._lister = empty_listings(), Lister(self.runs, self.book, aid, cache(self.brain.lobe_at))
        self.listed = PROPOSALS if any(each.proposals for each in self.runs) else MARKS
        self.alike: list[list[Proposal]] = [[] for _ in self.runs]
        self.placed: GivenFile = {}
        self.is_new = True  # no earlier one has left it a time base and sizes
        if earlier and earlier.name == name:
            self._go_on_from(earlier)
        self.relist()

    # What is on show.

    @property
    def listing(self) -> Listing:
        return self.listings[self.listed]

    @property
    def flags(self) -> list[Flag]:
        """Those of the whole run."""
        proposed = itertools.chain(self.listings[PROPOSALS].entries, self.listings[ALIKE].entries)
        return self._keep("flags", (self.at, self._listed_for), lambda: list(self._lister.flags(self.at, proposed)))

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
            words, ink, _ = self._lister.look_of(mark)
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

    def show_on_brain(self) -> None:
        brain, review = self.brain, self.brain.review
        brain.follow(self.fit)
        accepted = self._keep("accepted", (self._listed_for, len(self.placed)), lambda: tuple(self._accepted()))
        brain.markers = Markers(review.contacts, (*review.dipoles, *accepted), shafts=brain.markers.shafts)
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

    # Going to an event.

    def go_to_entry(self, entry: Entry | None) -> None:
        """A mark that counts is shown as the result fits it."""
        if entry:
            self.listing.last = entry
            self._go_to_event(entry.run, entry.time_s, entry.mark)

    def step_through_list(self, forward: bool = True, *, skips_decided: bool = True) -> None:
        """Forward, it goes to the next proposal that is open, as long as any is."""
        listing = self.listing
        here = listing.at(self.at, self.cursor_s)
        listing.last = here or listing.last
        entry = (listing.next_open() if forward and skips_decided else None) or listing.beside(forward)
        if entry is None:
            self.said = (
                f"This is the list’s {'end' if forward else 'top'}." if listing.entries else "The list is empty."
            )
        elif entry is here:
            self.said = "No other proposal is open. Shift+J goes on through the decided ones."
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
        old = self._lister.settling(self.at, time_s)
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
            own = self._how if each is here else {"note": WITH_GROUP}
            added.setdefault(each.run, []).append(Mark.model_validate({"time_s": each.time_s, **fields, **own}))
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
        self.listings[PROPOSALS].fill(self._lister.proposals([each.proposals for each in self.runs], ".1f"))
        self.listings[ALIKE].fill(self._lister.proposals(self.alike, ".0%"))
        self.listings[MARKS].fill(self._lister.marks())

    # Work for a thread, in two halves: the first changes nothing.

    def search_for_alike(self) -> Callable[[], list[list[Proposal]]]:
        example, time_s = self.reader, self._peak_s()
        return lambda: [self.aid.alike(each.reader, example, time_s) for each in self.runs]

    def show_alike(self, found: list[list[Proposal]]) -> None:
        self.alike, self.listed = [[replace(each, group=1) for each in its] for its in found], ALIKE
        self.relist()
        self.listing.last, entries = None, self.listing.entries
        self.said = f"Found alike: {len(entries)}, of which not reviewed: {sum(each.is_open for each in entries)}."

    def placing(self, most: int = 8) -> Callable[[], GivenFile] | None:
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

    def _open_runs(self, aid: ReadingAid) -> list[ReadRun]:
        """Without any run that has left the case since."""
        session = self.session
        sources = {each.sha256: (each, at) for at, each in enumerate(session.record.runs_of(self.name), start=1)}
        opened = aid.open(session.folder / "cache" / code_version(), self.result)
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

    def _why_outdated(self) -> str:
        now, stored = self.session.now, read_basis(self.session.folder, self.name)
        return now.why_stale(self.name, stored | {"marks": now.basis(self.name, self._protocol.reads)["marks"]}) or ""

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
            raise Refusal(self.fit.faults[0])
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
