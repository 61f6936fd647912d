"""The one shape of every protocol's result, and of a case as a viewer or report sees it."""

from .parts import Chart, Column, Estimate, Map, Outline, Scale, Spectrum, Table, band_label
from .result import Methods, Result
from .review import InputFile, Review

__all__ = [
    "Chart",
    "Column",
    "Estimate",
    "InputFile",
    "Map",
    "Methods",
    "Outline",
    "Result",
    "Review",
    "Scale",
    "Spectrum",
    "Table",
    "band_label",
]
