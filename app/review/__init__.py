"""The Review page. Each widget shows the model in `refresh`, and emits `changed` after it has changed the model."""

from .page import ReviewPage

__all__ = ["ReviewPage"]
