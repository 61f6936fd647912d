"""The compiled kernels of `interpolation` and of `Volume`. Unsigned indices spare the check for negative ones."""

from typing import Any

import numba
import numpy as np
from numpy import float32, int32, uint64

from ..arrays import Array

_AT_ONCE = 512


@numba.njit(cache=True, nogil=True, fastmath={"contract"})
def _cells(row: Array, points: Array, size: int, stride: int, offsets: Array, shares: Array, kept: Array) -> None:
    """Along one axis, in a loop that vectorizes: each point's lower voxel, which is added to `offsets`, the upper one's
    share, and what is `kept` of a value that fades to 0 within a voxel beyond the edge.
    """
    a, b, c, d, last = float32(row[0]), float32(row[1]), float32(row[2]), float32(row[3]), int32(max(size - 2, 0))
    for n in range(len(points) // 3):
        exact = a * points[3 * n] + b * points[3 * n + 1] + c * points[3 * n + 2] + d
        position = exact if exact > float32(0) else float32(0)
        position = position if position < float32(size - 1) else float32(size - 1)
        low = min(int32(position), last)
        offsets[n] += low * int32(stride)
        shares[n] = position - float32(low) + (exact - exact)  # NaN for a point that is not finite
        left = float32(1) - abs(exact - position)
        kept[n] *= left if left > float32(0) else float32(0)


@numba.njit(cache=True, nogil=True, inline="always")
def _between(first: Any, second: Any, share: Any) -> Any:
    return (float32(1) - share) * first + share * second


@numba.njit(cache=True, nogil=True, fastmath={"contract"})
def trilinear(image: Array, to_index: Array, points: Array, values: Array, fades: bool) -> None:
    ni, nj, nk, count = image.shape
    flat, sizes, strides = image.reshape(-1), (ni, nj, nk), (nj * nk * count, nk * count, count)
    i, j, k = uint64(strides[0] * (ni > 1)), uint64(strides[1] * (nj > 1)), uint64(strides[2] * (nk > 1))
    offsets, shares = np.empty(_AT_ONCE, np.uint32), np.empty((3, _AT_ONCE), np.float32)
    kept = np.empty(_AT_ONCE, np.float32)
    for start in range(0, len(points), _AT_ONCE):
        some, out = points[start : start + _AT_ONCE], values[start : start + _AT_ONCE]
        offsets[:], kept[:] = 0, 1
        for axis in range(3):
            _cells(to_index[axis], some.reshape(-1), sizes[axis], strides[axis], offsets, shares[axis], kept)
        if not fades:
            kept[:] = 1
        for channel in range(count):
            for n in range(len(some)):
                at, a, b, c = uint64(offsets[n]) + uint64(channel), shares[0, n], shares[1, n], shares[2, n]
                near = _between(_between(flat[at], flat[at + k], c), _between(flat[at + j], flat[at + j + k], c), b)
                at += i
                far = _between(_between(flat[at], flat[at + k], c), _between(flat[at + j], flat[at + j + k], c), b)
                out[n, channel] = _between(near, far, a) * kept[n]


@numba.njit(cache=True, nogil=True, inline="always")
def _open_cell(position: float, size: int, stride: int) -> tuple[uint64, uint64, float, float]:
    """The offsets of the voxels on either side, and their shares. One beyond the edge has none."""
    low = int(position + 1) - 1
    share = position - low
    first, second = 1 - share if low >= 0 else 0.0, share if low + 1 < size else 0.0
    return uint64(max(low, 0) * stride), uint64(min(low + 1, size - 1) * stride), first, second


@numba.njit(cache=True, nogil=True, fastmath={"contract"})
def resampled(image: Array, to_index: Array, values: Array) -> None:
    """Fill the zeros of `values` from an image that is 0 beyond its edge. `to_index` takes their voxels to its own."""
    ni, nj, nk = image.shape
    flat, dx, dy, dz = image.reshape(-1), to_index[0, 2], to_index[1, 2], to_index[2, 2]
    for p in range(values.shape[0]):
        for q in range(values.shape[1]):
            x0 = to_index[0, 0] * p + to_index[0, 1] * q + to_index[0, 3]
            y0 = to_index[1, 0] * p + to_index[1, 1] * q + to_index[1, 3]
            z0 = to_index[2, 0] * p + to_index[2, 1] * q + to_index[2, 3]
            for r in range(values.shape[2]):
                x, y, z = x0 + dx * r, y0 + dy * r, z0 + dz * r
                if not (-1 < x < ni and -1 < y < nj and -1 < z < nk):
                    continue
                i, i1, a, a1 = _open_cell(x, ni, nj * nk)
                j, j1, b, b1 = _open_cell(y, nj, nk)
                k, k1, c, c1 = _open_cell(z, nk, 1)
                near = b * (c * flat[i + j + k] + c1 * flat[i + j + k1])
                near += b1 * (c * flat[i + j1 + k] + c1 * flat[i + j1 + k1])
                far = b * (c * flat[i1 + j + k] + c1 * flat[i1 + j + k1])
                far += b1 * (c * flat[i1 + j1 + k] + c1 * flat[i1 + j1 + k1])
                values[p, q, r] = a * near + a1 * far
