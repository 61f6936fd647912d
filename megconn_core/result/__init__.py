"""The one shape of every protocol's result, and of a case as a viewer or report sees it."""

from .parts import Chart, Column, Estimate, Map, Outline, Scale, Spectrum, Table, band_label
from .probe import Probe, ProbedRun
from .result import Methods, Preview, Result
from .review import Bookmark, InputFile, Review, Seed, Viewpoint

__all__ = [
    "Bookmark",
    "Chart",
    "Column",
    "Estimate",
    "InputFile",
    "Map",
    "Methods",
    "Outline",
    "Preview",
    "Probe",
    "ProbedRun",
    "Result",
    "Review",
    "Scale",
    "Seed",
    "Spectrum",
    "Table",
    "Viewpoint",
    "band_label",
]
