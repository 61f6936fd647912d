"""An event in the recording as a result shows it: its traces, its field over the helmet, and its dipoles."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from .markers import Dipole, Point


@dataclass(frozen=True)
class FittedDipole:
    position: Point  # scanner RAS, in mm
    direction: Point  # of unit length
    moment_nam: float
    confidence_mm3: float  # the volume that holds the source 95% of the time, if it is one dipole and only noise errs
    reach_mm: float  # that volume's longest half axis
    axes_mm: tuple[Point, ...] = ()  # its three half axes

    def holds(self, point: ArrayLike) -> bool:
        """Whether a point lies in its confidence volume."""
        return bool(np.linalg.norm(np.linalg.solve(np.transpose(self.axes_mm), np.subtract(point, self.position))) <= 1)

    def as_marker(self, goodness: float | None = None) -> Dipole:
        return Dipole(self.position, self.direction, goodness)


@dataclass(frozen=True, eq=False)
class FieldMap:
    """Values over the helmet or the scalp, seen from above: the nose is up, and the patient's left on the left."""

    label: str
    unit: str
    sites: Array  # (n, 2), within the unit circle; x is to the right and y to the front
    values: Array  # (n,), in `unit`
    limit: float  # the value at the end of the color bar; maps that are to be compared share it
    model: Array | None = None  # (n,): what the fitted dipoles give, to be drawn over it as contours
    time_s: float | None = None  # of the values, among its waveform's times
    course: Array | None = None  # (n, samples): the values at all those times, so that a cursor can move through them


@dataclass(frozen=True, eq=False)
class TraceGroup:
    label: str
    unit: str
    values: Array  # (channels, samples), in `unit`
    names: tuple[str, ...] = ()  # of each channel; without them, the traces lie over each other
    is_negative_up: bool = False  # as EEG is read
    is_overlaid: bool = False  # they lie over each other though they have names, which then make a legend


@dataclass(frozen=True, eq=False)
class Waveform:
    """A single event, or an average of many."""

    label: str
    caption: str
    times_s: Array
    groups: tuple[TraceGroup, ...]
    cursors_s: dict[str, float] = field(default_factory=dict)  # times that are marked by a line, by label
    fields: tuple[FieldMap, ...] = ()
    dipoles: tuple[Dipole, ...] = ()  # to be shown on the brain beside it
    focus: Point | None = None  # what the slices pass through; without it, none are drawn


@dataclass(frozen=True)
class Landmark:
    """A place that a result states, such as the center of a cluster of spikes."""

    label: str
    point: Point
    reach_mm: float  # how far it may be off, or how far its members spread
    tag: str = ""  # a word or two. With them, every picture of the case marks the place
    direction: Point | None = None
    noun: str = ""  # its label without its place, for a table that has columns for that
