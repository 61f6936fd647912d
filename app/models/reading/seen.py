"""Which time a person has really had before the eyes. The report states its sum, so it errs on the low side."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from megconn_core.arrays import Array, stretches
from megconn_core.sources.helmet import GROUPS

LONGEST_PAGE_S = 20  # on a longer page, a spike is too narrow to be seen
NOWHERE = -10.0  # as the time of a jump that was to no event

_BIN_S = 0.1
_FASTEST = 20  # seconds of a page that can be read in one second
_LEAST_S = 0.25
_AROUND_S = 1.0  # what is looked at around an event that the reader has jumped to


@dataclass(frozen=True)
class View:
    run: str  # its checksum
    duration_s: float  # of the run
    start_s: float
    seconds: float
    groups: tuple[str, ...]  # the lobes whose sensors are on show
    jumped_to_s: float | None = None  # None if the reader has paged to it


class Exposure:
    """Time counts once the sensors of every lobe have been on screen for long enough, together or in turn."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.clock = clock
        self._view: View | None = None
        self._since = 0.0
        self._shares: dict[str, Array] = {}  # (groups, bins): how much of the needed time each has been shown

    def show(self, view: View | None) -> dict[str, list[tuple[float, float]]]:
        """Another view, or None for none, is on screen from now. Gives the time that the one before has made seen."""
        if view == (old := self._view):
            return {}
        now = self.clock()
        self._view, self._since, shown_s = view, now, now - self._since
        return {old.run: self._exposed(old, shown_s)} if old and old.seconds <= LONGEST_PAGE_S else {}

    def read_whole(self) -> None:
        """The reader pages on from the view, and so has read all of it, even if a jump led to it."""
        if view := self._view:
            self._view = View(view.run, view.duration_s, view.start_s, view.seconds, view.groups)

    def _exposed(self, view: View, shown_s: float) -> list[tuple[float, float]]:
        start_s, stop_s = view.start_s, view.start_s + view.seconds
        if view.jumped_to_s is not None:
            start_s, stop_s = max(start_s, view.jumped_to_s - _AROUND_S), min(stop_s, view.jumped_to_s + _AROUND_S)
        if stop_s <= start_s:
            return []
        if view.run not in self._shares:
            self._shares[view.run] = np.zeros((len(GROUPS), round(view.duration_s / _BIN_S)), np.float32)
        shares = self._shares[view.run][:, (first := round(start_s / _BIN_S)) : round(stop_s / _BIN_S)]
        shares[np.isin(GROUPS, view.groups)] += shown_s / max(_LEAST_S, view.seconds / _FASTEST)
        seen_s = np.minimum((_BIN_S * (first + stretches(shares.min(axis=0) >= 1))).round(1), view.duration_s)
        return [(begin_s, end_s) for begin_s, end_s in seen_s.tolist()]
