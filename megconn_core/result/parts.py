"""What a result is made of. Each part carries its own labels and units, so that any viewer can show it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..geometry import Grid, Volume
from .nifti import to_nifti

if TYPE_CHECKING:
    import nibabel as nib


def band_label(band: str) -> str:
    """The name of a band as a user reads it."""
    return band.replace("_", " ").capitalize()


class Scale(StrEnum):
    SEQUENTIAL = "sequential"
    DIVERGING = "diverging"  # centered on zero


@dataclass(frozen=True, eq=False)
class Frames:
    """A map through time."""

    times_s: Array
    values: Array  # (times, sources)
    shown_s: float  # the time of the map's own values


@dataclass(frozen=True, eq=False)
class Map:
    measure: str  # as "nai_vs_mirror"; the same for all of its bands
    band: str  # as "upper_alpha"
    label: str  # the measure as a user reads it
    unit: str
    scale: Scale
    caption: str  # how to read it, and what not to read into it
    grid: Grid
    values: Array  # (sources,); NaN where the measure is undefined
    min_span: float = 0.0  # a diverging color bar reaches at least this far, so that noise stays pale
    simulated: bool = False
    peak: tuple[float, float, float] | None = None  # where the protocol, which may leave regions out, has its maximum
    limits: tuple[float, float] | None = None  # of the color bar, for a measure whose chance level is not zero
    doubt: str = ""  # a few words that go with it where it is seen without its caption
    at_chance: bool = False  # nothing in it exceeds what noise alone gives, so its pattern means nothing
    frames: Frames | None = None
    is_proposal: bool = False  # it helps a reader to search, and is neither printed nor exported unless it is asked for

    @property
    def name(self) -> str:
        return f"{self.measure}_{self.band}"

    def to_nifti(self) -> "nib.Nifti1Image":
        """The map in the T1's scanner coordinates; 0 outside the sources."""
        return to_nifti(self.grid.to_volume(self.values), simulated=self.simulated)


@dataclass(frozen=True)
class MappedFinding:
    """A stated finding, with the map that shows it."""

    map: str  # its name
    label: str  # the finding in a few words, as "Alpha lower than in the mirror region"
    sign: int = 1  # -1 if the finding is that the map is low
    outline: str = ""  # the name of the result's outline that the finding is about, if it is about a given region
    others: tuple[str, ...] = ()  # further maps of the quantity that changed, which must not be captioned "no finding"
    noun: str = ""  # as "Slowing". With one, its peak or outline counts in the concordance, as pointing to disease


@dataclass(frozen=True)
class Column:
    name: str  # the header in a TSV file
    label: str
    format: str = ""  # a Python format specification for numbers, as "+.2f"


@dataclass(frozen=True)
class Table:
    label: str
    caption: str
    columns: tuple[Column, ...]
    rows: tuple[tuple[str | int | float | None, ...], ...]  # None where there is no value
    in_report: bool = True  # long tables are only written as TSV


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Chart:
    """Values with intervals: categories along one axis, and one mark per series in each."""

    label: str
    unit: str
    categories: tuple[str, ...]
    series: dict[str, tuple[Estimate | None, ...]]
    limits: tuple[float, float] | None = None  # of the values' axis, so that a small difference looks small


@dataclass(frozen=True, eq=False)
class Spectrum:
    label: str
    unit: str
    frequencies_hz: Array
    lines: dict[str, Array]


@dataclass(frozen=True, eq=False)
class TimeCourse:
    label: str
    unit: str
    caption: str
    times_s: Array
    lines: dict[str, Array]
    spans: dict[str, tuple[float, float]] = field(default_factory=dict)  # windows of time that are shaded, by name


@dataclass(frozen=True, eq=False)
class TimeFrequency:
    label: str
    unit: str
    scale: Scale
    caption: str
    times_s: Array  # evenly spaced, as the frequencies are
    frequencies_hz: Array
    values: Array  # (frequencies, times)
    limits: tuple[float, float]  # of the color bar; pictures that are to be compared share them


@dataclass(frozen=True, eq=False)
class Matrix:
    """A value for each pair of places."""

    measure: str
    band: str
    label: str
    unit: str
    scale: Scale
    caption: str
    names: tuple[str, ...]
    groups: tuple[str, ...]  # of each place, as its lobe or network; a picture sorts by them, in order of appearance
    points: Array  # (places, 3)
    values: Array  # (places, places); NaN on the diagonal, and for a pair that is left out
    limits: tuple[float, float]  # of the color bar, wide enough that noise stays dull
    in_report: bool = True

    @property
    def name(self) -> str:
        return f"{self.measure}_{self.band}"

    def as_table(self) -> Table:
        rows = (
            (name, *(None if np.isnan(value) else value for value in row.tolist()))
            for name, row in zip(self.names, self.values, strict=True)
        )
        return Table(self.label, self.caption, tuple(Column(name, name) for name in ("name", *self.names)), tuple(rows))


@dataclass(frozen=True, eq=False)
class Outline:
    """A region that the protocol derived, to be drawn over its maps."""

    label: str
    mask: Volume
    in_3d: bool = False


AROUND = "peritumor"  # the name of the outline that holds a lesion with the tissue around it


def analysis_region(noun: str) -> str:
    """That outline's label. Beside a planned resection, it must not read as a surgical margin."""
    return f"{noun.capitalize()} analysis region"


@dataclass(frozen=True)
class Bar:
    label: str
    value: float
    point: tuple[float, float, float]  # where a click on it leads
    chance: float | None = None  # what noise alone reaches there
    note: str = ""  # a few words beside it
    marked: bool = False


@dataclass(frozen=True)
class Ranking:
    """Places as bars, in the order given."""

    label: str
    band: str
    unit: str
    caption: str
    bars: tuple[Bar, ...]
    chance_label: str = ""
    marked_label: str = ""
    in_report: bool = True


@dataclass(frozen=True, eq=False)
class Curves:
    """Lines (n, 2) in the unit square, with its diagonal as the reference, as ROC curves are."""

    label: str
    x_label: str
    y_label: str
    caption: str
    lines: dict[str, Array]


@dataclass(frozen=True, eq=False)
class Graph:
    """Edges among points."""

    band: str
    points: Array  # (nodes, 3)
    pairs: Array  # (edges, 2) indices, each pair once
    strengths: Array  # (edges,)
    hub: int | None = None  # the node whose edges a still picture shows, if one stands out
    unit: str = ""  # of the strengths, which may then be negative
    full_strength: float = 1.0  # an edge as strong as this, either way, is drawn widest
    is_whole: bool = False  # all edges are drawn at once, and not those of one node

    def partners(self, node: int) -> Array:
        """The nodes that it has an edge with, the strongest first."""
        mine = (self.pairs == node).any(axis=1)
        return (self.pairs[mine].sum(axis=1, dtype=int) - node)[np.argsort(-self.strengths[mine], kind="stable")]


class Grade(StrEnum):
    UNKNOWN = "unknown"
    GOOD = "good"
    DOUBTFUL = "doubtful"
    UNUSABLE = "unusable"


@dataclass(frozen=True)
class Gauge:
    """One measure of the data's quality, judged."""

    key: str  # in summary.json
    label: str
    value: str
    grade: Grade
    limits: str


def worst(gauges: Iterable[Gauge]) -> Grade:
    return max((each.grade for each in gauges), key=list(Grade).index, default=Grade.UNKNOWN)
