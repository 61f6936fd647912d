"""The one shape of every protocol's result, and of a case as a viewer or report sees it."""

from .epochs import Epoch, EpochChoice
from .gap import Gap
from .markers import Contact, Dipole
from .parts import (
    Bar,
    Chart,
    Column,
    Curves,
    Estimate,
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
from .review import Bookmark, InputFile, Review, Seed, Viewpoint
from .seed_model import ProbedRun, SeedModel

__all__ = [
    "Bar",
    "Bookmark",
    "Chart",
    "Column",
    "Contact",
    "Curves",
    "Dipole",
    "Epoch",
    "EpochChoice",
    "Estimate",
    "Gap",
    "Gauge",
    "Grade",
    "Graph",
    "InputFile",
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
    "Viewpoint",
    "band_label",
]
