"""Activity and connectivity measures: arrays in, arrays out. docs/reference/methods.md has the formulas."""

from .degree import node_degree
from .signals import aec_c, itpc, pli
from .vector import gmim, mim, nai

__all__ = ["aec_c", "gmim", "itpc", "mim", "nai", "node_degree", "pli"]
