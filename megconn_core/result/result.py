"""What one analysis gives for one patient."""

from dataclasses import dataclass, field, replace
from typing import Any

from ..findings import Finding
from .conclusions import Conclusion
from .epochs import EpochChoice
from .gap import Gap
from .markers import Dipole
from .parts import (
    Chart,
    Curves,
    Gauge,
    Graph,
    Map,
    MappedFinding,
    Matrix,
    Outline,
    Ranking,
    Spectrum,
    Table,
    TimeCourse,
    TimeFrequency,
)
from .seed_model import SeedModel
from .waveforms import Landmark, Waveform


@dataclass(frozen=True)
class Methods:
    """How the result was made, worded from the settings that were really used."""

    steps: dict[str, str]  # heading: paragraph
    departures: tuple[str, ...]  # from the paper
    settings: dict[str, str]  # label: value
    reference: str


@dataclass(frozen=True, eq=False)
class RunAccount:
    """What the cleaning did to one run."""

    name: str
    removed: dict[str, str]  # label: words
    spectra: tuple[Spectrum, ...]  # of each type of sensor, before and after


@dataclass(frozen=True, eq=False)
class Preview:
    """What a result would be with another mask: no intervals, no findings stated, and never stored."""

    table: Table
    outlines: dict[str, Outline]
    findings: tuple[Finding, ...]


@dataclass(frozen=True, eq=False)
class Result:
    protocol: str
    title: str
    summary: dict[str, Any]  # as in summary.json
    maps: dict[str, Map]  # by name, as "gmim_upper_alpha"
    key_maps: tuple[str, ...]  # the names of the maps to show, with a finding or without, the most telling first
    statements: tuple[str, ...]  # what was measured, in plain sentences
    quality: dict[str, str]  # label: value, as "Clean data": "284 s of 300 s"
    findings: tuple[Finding, ...]
    methods: Methods
    mapped_findings: tuple[MappedFinding, ...] = ()  # the most important first; empty where nothing is stated
    brief: str = ""  # the result in a line where it has no `mapped_findings`, unless its first statement is that
    beside_norms: tuple[str, ...] = ()  # the statements where the case is compared with norms, if those differ
    tables: dict[str, Table] = field(default_factory=dict)
    charts: dict[str, Chart] = field(default_factory=dict)
    spectra: dict[str, Spectrum] = field(default_factory=dict)
    matrices: dict[str, Matrix] = field(default_factory=dict)  # by name; one is shown with the map of the same name
    time_courses: dict[str, TimeCourse] = field(default_factory=dict)
    time_frequencies: dict[str, TimeFrequency] = field(default_factory=dict)
    outlines: dict[str, Outline] = field(default_factory=dict)
    rankings: dict[str, Ranking] = field(default_factory=dict)
    curves: dict[str, Curves] = field(default_factory=dict)
    graphs: dict[str, Graph] = field(default_factory=dict)  # by the name of the map that each belongs to
    waveforms: dict[str, Waveform] = field(default_factory=dict)
    dipoles: tuple[Dipole, ...] = ()  # of accepted spikes; every view shows them while the result is current
    landmarks: tuple[Landmark, ...] = ()  # the places that it states, the most important first
    conclusions: tuple[Conclusion, ...] = ()  # a final report and DICOM hold only those that a person has accepted
    cached: tuple[str, ...] = ()  # files in the cache that the window reads for it: first a `StoredRun` for each run
    epochs: EpochChoice | None = None
    gauges: tuple[Gauge, ...] = ()
    runs: tuple[RunAccount, ...] = ()
    leads_with_peak: bool = False  # pictures pass through the map's maximum, even in a case with a mask
    maps_function: bool = False  # and not disease. In a report of several analyses, such a result comes last
    probe: SeedModel | None = None  # large, so it is stored by itself and read only when it is wanted
    has_probe: bool = False  # in a stored result: whether there is one to be read
    gap: Gap | None = None  # where a resection has taken sources out of the maps' grid
    # The name of the analysis that it is of, or that it compares. A case gives it on loading, and never stores it.
    analysis: str = ""
    # Such a result may state findings though it has no `mapped_findings`, and its sentences may name files.
    is_format_1: bool = field(default=False, metadata={"if_absent": True})

    @property
    def key_map(self) -> str | None:
        """The name of the map that leads the report. Only a stated finding's map does."""
        return self.mapped_findings[0].map if self.mapped_findings else None

    @property
    def name(self) -> str:
        """That of its folder in the case, as "tumor", "left_hand" or "change_left_hand"."""
        if not self.analysis:
            return self.protocol
        return self.protocol.removesuffix(self.compared) + self.analysis if self.compared else self.analysis

    @property
    def heading(self) -> str:
        """The title, after the analysis's name if the user has given it one."""
        name = self.analysis.replace("_", " ")
        return self.title if self.name == self.protocol else f"{name[0].upper()}{name[1:]} · {self.title}"

    def with_gap_blank(self) -> "Result":
        """Its maps on all the sources that a brain without a resection has, with NaN on those that are gone."""
        if not (gap := self.gap):
            return self
        maps = {name: replace(each, grid=gap.whole, values=gap.filled(each.values)) for name, each in self.maps.items()}
        return replace(self, maps=maps, gap=None)

    def findings_in(self, of_map: Map) -> list[MappedFinding]:
        return [each for each in self.mapped_findings if of_map.name in (each.map, *each.others)]

    @property
    def compared(self) -> str | None:
        """The protocol whose result it compares with an earlier visit or with norms. None for a protocol's own."""
        protocol: str | None = self.summary.get("compared")
        return protocol

    def __post_init__(self) -> None:
        object.__setattr__(self, "summary", self.summary | {"key_map": self.key_map})
        # Exported files are named after these, and a stored result may come from someone else.
        for name in (
            self.protocol,
            self.name,
            *self.maps,
            *(each.name for each in self.maps.values()),
            *self.tables,
            *self.matrices,
        ):
            if name.startswith(".") or set(name) & set("/\\:\0"):
                raise ValueError(f"{name!r} cannot be part of a file's name")
