"""Each paper's group analysis, in a module of its protocol's name with a function `analyze`."""

from importlib import import_module
from importlib.util import find_spec

from ...errors import InputError
from ..analysis import Analysis
from ..subjects import Cohort


def require_analysis(protocol: str) -> None:
    """Raise InputError if the protocol has no group analysis."""
    if find_spec(f".{protocol}", __name__) is None:
        raise InputError(f"The {protocol} protocol has no group analysis. Run it on each case by itself.")


def analyze(cohort: Cohort) -> Analysis:
    """The group analysis of the cohort's protocol."""
    return import_module(f".{cohort.protocol}", __name__).analyze(cohort)
