"""What was found in one run. This is data of the case, not cache: it is stored in `cleaning/`."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from ..arrays import Array
from ..findings import Finding
from ..store import key_of

BY_USER = "marked by the user"
IN_FILE = "marked in the file"

_TICKS_PER_S = 100


class Artifact(StrEnum):
    HEART = "heart"
    EYE = "eye"
    MUSCLE = "muscle"
    METAL = "metal"  # magnetic dental work
    OTHER = "other"  # only a user removes these


@dataclass(frozen=True)
class Segment:
    start_s: float  # from the file's first sample
    stop_s: float
    reason: str


@dataclass(frozen=True, eq=False)
class Bridge:
    """A stretch in which one sensor is replaced by a weighted sum of the others."""

    start_s: float
    stop_s: float
    sensor: int
    name: str
    weights: Array  # (sensors,)


@dataclass(frozen=True)
class Component:
    artifact: Artifact | None  # None for a component that is kept
    reason: str
    is_spared: bool = False  # it resembles an artifact that the protocol leaves in


@dataclass(frozen=True, eq=False)
class Decomposition:
    """Components of the good channels, after the file's own projections, in the channels' units."""

    unmixing: Array  # (components, good channels)
    mixing: Array  # (good channels, components)
    components: tuple[Component, ...]
    is_ssp: bool = False  # they are the patterns of artifacts alone, and not independent components

    @property
    def id(self) -> str:
        return key_of(self.mixing.astype(np.float32))[:8]


@dataclass(frozen=True, eq=False)
class Decisions:
    line_hz: float | None
    bad_channels: dict[str, str]  # name: reason
    segments: tuple[Segment, ...]
    decomposition: Decomposition | None
    findings: tuple[Finding, ...]  # about the line frequency and other tones, and whether cleaning was off
    suspects: dict[str, str]  # the bad channels as they were found, before any choice of the user
    bridges: tuple[Bridge, ...] = ()
    by_events: tuple[int, ...] = ()  # the components that are subtracted where they occur, and not removed whole
    beats_s: Array | None = None  # at each, the mean heartbeat is subtracted


def clean_samples(segments: Iterable[Segment], n_samples: int, rate_hz: float) -> Array:
    """(n_samples,) bool: True for each sample that lies in no segment."""
    clean = np.ones(n_samples, bool)
    for segment in segments:
        clean[max(0, int(segment.start_s * rate_hz)) : max(0, int(np.ceil(segment.stop_s * rate_hz)))] = False
    return clean


def clean_ticks(segments: Iterable[Segment], duration_s: float) -> Array:
    """As `clean_samples`, in hundredths of a second: for counting time where no sampling rate is at hand."""
    return clean_samples(segments, max(1, round(duration_s * _TICKS_PER_S)), _TICKS_PER_S)


def seconds_covered(segments: Iterable[Segment], duration_s: float) -> float:
    """The seconds of a run that lie in any segment. Segments may overlap, and may reach beyond the end."""
    return int(np.count_nonzero(~clean_ticks(segments, duration_s))) / _TICKS_PER_S
