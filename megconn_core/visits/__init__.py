"""Two visits of one patient compared: from a protocol's two results to one more."""

from .comparison import compare_visits
from .visit import Visit

__all__ = ["Visit", "compare_visits"]
