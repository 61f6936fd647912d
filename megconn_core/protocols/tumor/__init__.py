"""Activity and connectivity in and around a tumor, after Shekoohishooli et al."""

from .protocol import run
from .settings import TumorSettings

__all__ = ["TumorSettings", "run"]
