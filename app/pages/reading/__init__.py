"""The Reading step: traces, proposals and marks, and the dipole at the cursor."""

from .page import ReadingPage, build, load

__all__ = ["ReadingPage", "build", "load"]
