"""Statistics: arrays in, arrays out."""

from .intervals import Interval, jackknife, percent, relative_difference

__all__ = ["Interval", "jackknife", "percent", "relative_difference"]
