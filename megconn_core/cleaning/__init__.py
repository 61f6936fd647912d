"""Artifact removal. A run is examined once; each protocol then filters it to its own passband."""

from .decisions import Artifact, Component, Decisions, Decomposition, Segment
from .examine import EXAMINED_BAND_HZ, IcaSettings, examine
from .filtering import FilteredRun, filter_to_disk, open_filtered
from .reviewed import describe, reviewed, states
from .run import CleanRun, clean_run
from .tones import LineFrequency, survey

__all__ = [
    "EXAMINED_BAND_HZ",
    "Artifact",
    "CleanRun",
    "Component",
    "Decisions",
    "Decomposition",
    "FilteredRun",
    "IcaSettings",
    "LineFrequency",
    "Segment",
    "clean_run",
    "describe",
    "examine",
    "filter_to_disk",
    "open_filtered",
    "reviewed",
    "states",
    "survey",
]
