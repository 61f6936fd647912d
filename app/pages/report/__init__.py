"""The Report step."""

from .page import build, load

__all__ = ["build", "load"]
