"""The Review step. Each widget shows the model in `refresh`, and emits `changed` after it has changed the model."""

from .page import ReviewPage, build, load

__all__ = ["ReviewPage", "build", "load"]
