"""The array type used in annotations, whose shapes and units the docstrings give; and small helpers."""

from typing import Any

import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]


def _keep_limits_double() -> None:
    """Where a long double is a double, as on Windows, NumPy 2.4 gives both the limits of whichever was asked for first.

    nibabel asks for the long ones as it loads. They then spread through SciPy's optimizers into `linalg`, which refuses
    them, so that no head coil could be located.
    """
    if np.finfo(float).eps.dtype.type is not np.float64:
        np.finfo._finfo_cache.clear()  # type: ignore[attr-defined]
        np.finfo(float)


_keep_limits_double()


def stretches(flags: Array) -> Array:
    """(n, 2): the start and stop of each run of True."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def median(values: Array) -> Array:
    """Along the first axis, of finite values. NumPy sorts several times faster than it finds medians."""
    ordered = np.moveaxis(values, 0, -1).copy()
    ordered.sort()
    return (ordered[..., (len(values) - 1) // 2] + ordered[..., len(values) // 2]) / 2
