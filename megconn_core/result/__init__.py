"""The one shape of every protocol's result, and of a case as a viewer or report sees it."""

from .conclusions import Conclusion
from .epochs import Epoch, EpochChoice
from .gap import Gap
from .markers import Contact, Dipole
from .parts import (
    Bar,
    Chart,
    Column,
    Curves,
    Estimate,
    Frames,
    Gauge,
    Grade,
    Graph,
    Map,
    MappedFinding,
    Matrix,
    Outline,
    Ranking,
    Scale,
    Spectrum,
    Table,
    TimeCourse,
    TimeFrequency,
    band_label,
)
from .result import Methods, Preview, Result, RunAccount
from .review import Axes, Bookmark, InputFile, Review, Seed, Viewpoint
from .seed_model import ProbedRun, SeedModel
from .waveforms import FieldMap, FittedDipole, Landmark, TraceGroup, Waveform

__all__ = [
    "Axes",
    "Bar",
    "Bookmark",
    "Chart",
    "Column",
    "Conclusion",
    "Contact",
    "Curves",
    "Dipole",
    "Epoch",
    "EpochChoice",
    "Estimate",
    "FieldMap",
    "FittedDipole",
    "Frames",
    "Gap",
    "Gauge",
    "Grade",
    "Graph",
    "InputFile",
    "Landmark",
    "Map",
    "MappedFinding",
    "Matrix",
    "Methods",
    "Outline",
    "Preview",
    "ProbedRun",
    "Ranking",
    "Result",
    "Review",
    "RunAccount",
    "Scale",
    "Seed",
    "SeedModel",
    "Spectrum",
    "Table",
    "TimeCourse",
    "TimeFrequency",
    "TraceGroup",
    "Viewpoint",
    "Waveform",
    "band_label",
]
