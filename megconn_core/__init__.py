"""megconn without the window. docs/scripting.md is the guide; what `__all__` lists is public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError
from .version import VERSION as __version__

if TYPE_CHECKING:
    from . import measures
    from .case import Case
    from .cohort.api import run_cohort

__all__ = ["Case", "InputError", "__version__", "measures", "run_cohort"]


def __getattr__(name: str) -> Any:
    # On demand, so that the window and `megconn inspect` start without loading the analysis.
    if name == "Case":
        return import_module(".case", __name__).Case
    if name == "run_cohort":
        return import_module(".cohort.api", __name__).run_cohort
    if name == "measures":
        return import_module(".measures", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
