"""The Cleaning step: traces, components and spectra before and after, and the user's word on each decision."""

from .page import CleaningPage, build, load

__all__ = ["CleaningPage", "build", "load"]
