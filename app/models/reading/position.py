"""Where the reader is in the runs: the page of traces, the cursor on it, and the fit there."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import signal

from megconn_core.case.record import RunSource
from megconn_core.cleaning.filtering import spread_pieces
from megconn_core.errors import InputError
from megconn_core.marks import SAME_EVENT_S
from megconn_core.protocols.reading import Proposal, ReadingAid
from megconn_core.study.reading import RunReader, Stretch

from ..traces import Flag, Row, Shade, Sign
from .display import Display
from .fitting import CursorFit
from .seen import NOWHERE, Exposure

_SAME_FIT_S = 0.3  # within this, the cursor keeps the choice of sensors and dipoles; another event starts with all
_PEAKS_ON_PAGE = 8
_FLOOR = 2.5  # a map's scale reaches at least this many times the field's usual size


class Refusal(InputError):
    """A key that does not apply just now. It is answered in a line, and not in a dialog."""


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


class Position:
    def __init__(self, runs: list[ReadRun], aid: ReadingAid) -> None:
        self.runs, self.aid = runs, aid
        self.at, self.start_s = 0, 0.0  # the run's place among the runs, and where the page begins
        self.cursor_s: float | None = None
        self.sensors, self.n_dipoles = "", 1  # of the fit at the cursor
        self.said = ""  # what the last key did, where that is not plain to see
        self.display = Display.suiting(self.reader, self.run.usual)
        self.exposure = Exposure()
        self._jumped_to_s: float | None = NOWHERE
        self._kept: dict[str, tuple[object, Any]] = {}

    @property
    def run(self) -> ReadRun:
        return self.runs[self.at]

    @property
    def reader(self) -> RunReader:
        return self.run.reader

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
    def fit(self) -> CursorFit | None:
        if (time_s := self.cursor_s) is None:
            return None
        how = time_s, self.sensors, self.n_dipoles
        return self._keep("fit", (self.at, how), lambda: CursorFit.at(self.reader, self.aid, *how, self.run.floors))

    @property
    def recorded_s(self) -> float:
        return sum(each.reader.duration_s for each in self.runs)

    def warm(self) -> None:
        """Do what would delay the first page and the first fit."""
        _ = self.rows, self.run.floors, self.reader.model.whitening()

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

    def snap(self, to_flank: bool = False) -> None:
        """To the nearest peak, or to its rising flank."""
        self.move_cursor(self.reader.snap(self._peak_s())[int(to_flank)])

    def fit_on(self, sensors: str) -> None:
        self._cursor()
        self.sensors = sensors

    def toggle_second_dipole(self) -> None:
        self._cursor()
        self.n_dipoles = 3 - self.n_dipoles

    def _keep(self, name: str, made_from: object, make: Callable[[], Any]) -> Any:
        if name not in self._kept or self._kept[name][0] != made_from:
            self._kept[name] = made_from, make()
        return self._kept[name][1]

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
