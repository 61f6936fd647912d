"""Statistics: arrays in, arrays out."""

from .intervals import Interval, jackknife, relative_difference

__all__ = ["Interval", "jackknife", "relative_difference"]
