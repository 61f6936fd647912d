"""Two visits of one patient compared: from a protocol's two results to one more."""

from .comparison import compare_visits
from .measures import measures_of
from .visit import Visit

__all__ = ["Visit", "compare_visits", "measures_of"]
