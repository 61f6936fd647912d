"""Each paper's group analysis, in a module of its protocol's name with a function `analyze`."""

from importlib import import_module

from ..analysis import Analysis
from ..subjects import Cohort


def analyze(cohort: Cohort) -> Analysis:
    return import_module(f".{cohort.protocol}", __name__).analyze(cohort)
