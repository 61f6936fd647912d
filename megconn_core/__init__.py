"""megconn without the window. docs/reference/scripting.md is the guide; what `__all__` lists is public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError
from .version import VERSION as __version__

if TYPE_CHECKING:
    from . import measures
    from .case import Case, archives
    from .cohort.api import run_cohort
    from .norms.api import apply_norms, build_norms

__all__ = ["Case", "InputError", "__version__", "apply_norms", "archives", "build_norms", "measures", "run_cohort"]

_HOMES = {
    "Case": ".case",
    "run_cohort": ".cohort.api",
    "apply_norms": ".norms.api",
    "build_norms": ".norms.api",
}
_MODULES = {"archives": ".case.archives", "measures": ".measures"}


def __getattr__(name: str) -> Any:
    # On demand, so that the window and `megconn inspect` start without loading the analysis.
    if name in _HOMES:
        return getattr(import_module(_HOMES[name], __name__), name)
    if name in _MODULES:
        return import_module(_MODULES[name], __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
