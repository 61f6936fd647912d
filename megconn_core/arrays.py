"""The array type used in annotations, whose shapes and units the docstrings give; and small helpers."""

from typing import Any

import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]


def stretches(flags: Array) -> Array:
    """(n, 2): the start and stop of each run of True."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def median(values: Array) -> Array:
    """Along the first axis, of finite values. NumPy sorts several times faster than it finds medians."""
    ordered = np.moveaxis(values, 0, -1).copy()
    ordered.sort()
    return (ordered[..., (len(values) - 1) // 2] + ordered[..., len(values) // 2]) / 2
