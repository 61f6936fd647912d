"""The Masks step: draw or import the tumor and other outlines, and watch the numbers follow."""

from .page import MasksPage, build, load

__all__ = ["MasksPage", "build", "load"]
