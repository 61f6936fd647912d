"""The case folder and its public face. Importing this package is cheap: the analysis loads when it is first used."""

from .api import Case
from .review import load_review

__all__ = ["Case", "load_review"]
