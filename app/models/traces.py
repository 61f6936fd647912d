"""What a view of traces shows. An ink is the name of one of the theme's colors, or a color as #rrggbb."""

from dataclasses import dataclass
from enum import Enum, auto

from megconn_core.arrays import Array


@dataclass(frozen=True, eq=False)
class Trace:
    values: Array  # (samples,), or (channels, samples) for several that lie over each other
    ink: str = "text"
    opacity: float = 1.0


@dataclass(frozen=True, eq=False)
class Row:
    name: str
    traces: tuple[Trace, ...]
    span: float  # the value that reaches up by the row's height; negative if negative values point up
    ink: str = "text"  # of the name
    height: float = 1.0  # its share of the room, beside the other rows
    is_per_mm: bool = False  # the span is that of a millimeter on the screen, however high the row is
    unit: str = ""  # of the values; a row that has one gets a calibration bar
    is_struck: bool = False


@dataclass(frozen=True)
class Shade:
    start_s: float
    stop_s: float
    ink: str
    words: str


class Sign(Enum):
    """Each has a shape of its own, so that none depends on telling colors apart."""

    FILLED = auto()  # what a person has stated
    HOLLOW = auto()  # what is only proposed
    CROSS = auto()  # what a person has rejected
    LINE = auto()  # any other time
    TICK = auto()  # the recording's own events, which stand below the traces


@dataclass(frozen=True)
class Flag:
    time_s: float
    words: str
    ink: str = "muted"
    sign: Sign = Sign.LINE
