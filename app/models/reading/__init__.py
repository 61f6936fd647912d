"""The Reading step's state: the page of traces, the lists, the fit at the cursor, and what a person has seen."""

from .model import ReadingModel

__all__ = ["ReadingModel"]
