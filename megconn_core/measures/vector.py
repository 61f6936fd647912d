"""Power and lagged interaction of vector sources (Shekoohishooli et al., equations 4 to 8).

Filters are real, (sources, orientations, channels); a cross-spectrum is complex, (channels, channels). Products are
taken in the filters' precision, so float32 filters are twice as fast.
"""

import ctypes
import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numba.extending import get_cython_function_address
from numpy.typing import ArrayLike

from ..arrays import Array

_SOURCES, _IN_CACHE = 1024, 256  # at once; and as many as the processor's cache holds


def nai(filters: ArrayLike, csd: ArrayLike) -> Array:
    """Neural activity index, tr(W S W^T), of each source: (sources,)."""
    filters, csd = checked(filters, csd, ndim=3)
    return _trace_form(filters, csd.real, np.eye(filters.shape[1]))


def mim(filters: ArrayLike, csd: ArrayLike, seeds: ArrayLike | None = None) -> Array:
    """Multivariate interaction measure between the seeds (indices; by default all) and every source: (seeds, sources).

    MIM_ij = tr(Re(S_ii)^-1 Im(S_ij) Re(S_jj)^-1 Im(S_ij)^T), with S_ij = W_i S W_j^T.
    """
    filters, csd = checked(filters, csd, ndim=3)
    csd = unit_scaled(csd)
    unit = unit_power(filters, csd.real)
    chosen = unit if seeds is None else unit[np.atleast_1d(seeds)] if np.size(seeds) else unit[:0]
    n_sources, n_orientations, n_channels = unit.shape
    lagged = _times(chosen, csd.imag).reshape(-1, n_channels) @ unit.reshape(-1, n_channels).T
    lagged = lagged.reshape(len(chosen), n_orientations, n_sources, n_orientations)
    return np.einsum("iajb,iajb->ij", lagged, lagged, dtype=np.float64)


def gmim(filters: ArrayLike, csd: ArrayLike, targets: ArrayLike | None = None) -> Array:
    """Each source's mean MIM with the targets (a boolean mask; by default all sources): (sources,).

    Exact, and linear in the number of sources: no pair is ever formed.
    """
    filters, csd = checked(filters, csd, ndim=3)
    csd = unit_scaled(csd)
    return gmim_of_pairs(filters, normalizers(source_power(filters, csd.real)), [(csd.imag, csd.imag)], targets)[0]


def gmim_of_pairs(
    filters: Array, scales: Array, pairs: Sequence[tuple[Array, Array]], targets: ArrayLike | None
) -> Array:
    """(pairs, sources): GMIM with its two factors of Im(S) given apart. `scales` are the filters' `normalizers`.

    The chance floor is the square of the noise in Im(S). Factors from two disjoint halves of the data leave none.
    """
    outer, weights = _mean_outer(filters, scales, targets), (scales.swapaxes(1, 2) @ scales).astype(np.float64)
    forms = (first.astype(outer.dtype) @ outer @ second.astype(outer.dtype).T for first, second in pairs)
    return np.array([_trace_form(filters, form, weights) for form in forms])


def region_gmim(unit: Array, pairs: Sequence[tuple[Array, Array]], weights: Array, targets: Array) -> Array:
    """(pairs, regions): the means of `gmim_of_pairs` by the `weights` (regions, sources), without any source's own.

    `unit` are filters from `unit_power`. A mean is tr(M_A J M_T J^T), with M the mean of V^T V over a region.
    """
    outers = [_region_outer(unit, each) for each in weights]
    known = (outer for outer, each in zip(outers, weights, strict=True) if np.array_equal(each, targets))
    toward = _region_outer(unit, targets) if (same := next(known, None)) is None else same
    forms = (first.astype(unit.dtype) @ toward @ second.astype(unit.dtype).T for first, second in pairs)
    return np.array([[np.vecdot(outer, form).sum(dtype=float) for outer in outers] for form in forms])


def _region_outer(unit: Array, weights: Array) -> Array:
    """The mean of V^T V by the sources' weights, or over a boolean mask."""
    used = weights > 0
    rows = unit[used]
    rows *= np.sqrt(weights[used] / weights.sum(), dtype=unit.dtype)[:, None, None]
    rows = rows.reshape(-1, unit.shape[-1])
    return rows.T @ rows


def gmim_by_blocks(unit: Array, lagged: Array, regions: Sequence[Array], targets: Array) -> Array:
    """(regions, blocks, blocks): each region's mean GMIM, with its two factors of Im(S) from two blocks of time.

    `unit` are filters from `unit_power`, and `lagged` is each block's Im(S). Regions and targets are boolean masks.
    The mean of all entries is plain GMIM. That of the entries off the diagonal has no chance floor.
    """
    lagged = lagged.astype(unit.dtype)
    toward = lagged @ _region_outer(unit, targets)
    # Im(S) is antisymmetric, so for the targets themselves the second product is known.
    sides = (-toward.swapaxes(1, 2) if mask is targets else _region_outer(unit, mask) @ lagged for mask in regions)
    return np.array([each.reshape(len(lagged), -1) @ toward.reshape(len(lagged), -1).T for each in sides], float)


def source_power(filters: Array, covariance: Array) -> Array:
    """Re(S_ii) of each source: (sources, orientations, orientations), in the filters' precision."""
    halves = np.concatenate([np.vecdot(left[:, :, None], rows[:, None]) for left, rows in _halved(filters, covariance)])
    return halves + halves.swapaxes(1, 2)


def normalizers(power: Array) -> Array:
    """Re(S_ii)^-1/2 up to a rotation. A direction that carries no signal gets a zero row."""
    values, vectors = _eigh(power.astype(np.float64))
    live = values > 50 * np.finfo(power.dtype).eps * np.abs(values[:, -1:])
    scales = np.where(live, 1 / np.sqrt(np.where(live, values, 1)), 0)
    return (vectors * scales[:, None, :]).swapaxes(1, 2).astype(power.dtype)


def _eigh(power: Array) -> tuple[Array, Array]:
    """Two orientations are turned by a known angle, which is ten times quicker than LAPACK for so many."""
    if power.shape[1] != 2:
        return np.linalg.eigh(power)
    middle, half = (power[:, 0, 0] + power[:, 1, 1]) / 2, (power[:, 0, 0] - power[:, 1, 1]) / 2
    radius, angle = np.hypot(half, power[:, 0, 1]), np.arctan2(power[:, 0, 1], half) / 2
    vectors = np.array([[-np.sin(angle), np.cos(angle)], [np.cos(angle), np.sin(angle)]])
    return np.stack([middle - radius, middle + radius], axis=1), np.moveaxis(vectors, 2, 0)


def unit_power(filters: Array, covariance: Array) -> Array:
    """The filters scaled to give uncorrelated outputs of unit power: V_i = Re(S_ii)^-1/2 W_i."""
    return normalizers(source_power(filters, covariance)) @ filters


def checked(filters: ArrayLike, csd: ArrayLike, ndim: int) -> tuple[Array, Array]:
    """Filters and cross-spectrum as float and complex arrays. Raises ValueError if they are misshapen or not finite."""
    filters, csd = np.asarray(filters), np.asarray(csd, np.complex128)
    if filters.ndim != ndim or np.iscomplexobj(filters):
        layout = "(sources, orientations, channels)" if ndim == 3 else "(sources, channels)"
        raise ValueError(f"filters must be real and {layout}, not {filters.dtype} {filters.shape}")
    if csd.shape != 2 * filters.shape[-1:]:
        raise ValueError(f"the filters have {filters.shape[-1]} channels, but the cross-spectrum is {csd.shape}")
    if not (np.isfinite(csd).all() and np.isfinite(filters).all()):
        raise ValueError("filters and cross-spectrum must be finite")
    return filters.astype(np.float32 if filters.dtype == np.float32 else np.float64, copy=False), csd


def unit_scaled(csd: Array) -> Array:
    """The cross-spectrum divided by its largest modulus, since squared tesla would underflow float32."""
    return csd / (np.abs(csd).max() or 1)


def _times(filters: Array, matrix: Array) -> Array:
    return (filters.reshape(-1, len(matrix)) @ matrix.astype(filters.dtype)).reshape(filters.shape)


def _halved(filters: Array, matrix: Array) -> Iterator[tuple[Array, Array]]:
    """W U and W for some sources at a time, where U is triangular and U + U^T is the matrix's symmetric part.

    A triangular product halves the work in W A W^T.
    """
    if matrix.shape != 2 * filters.shape[2:]:
        raise ValueError(f"filters of {filters.shape} do not fit a matrix of {matrix.shape}")
    upper = np.ascontiguousarray(np.triu(np.add(matrix, matrix.T, dtype=filters.dtype) / 2))
    upper[np.diag_indices_from(upper)] /= 2
    trmm, one = _trmm(filters.dtype.name), np.ones(1, filters.dtype)
    for start in range(0, len(filters) or 1, _IN_CACHE):
        block = filters[start : start + _IN_CACHE]
        product = np.array(block, order="C")
        size, n_rows = (ctypes.byref(ctypes.c_int(count)) for count in (len(upper), len(block) * block.shape[1]))
        # By columns, as BLAS reads them, both are transposed.
        trmm(b"L", b"L", b"N", b"N", size, n_rows, one.ctypes, upper.ctypes, size, product.ctypes, size)
        yield product, block


@functools.cache
def _trmm(precision: str) -> Callable[..., None]:
    """BLAS's triangular product, in place. SciPy's wrapper of it would let only one thread work at a time."""
    name = {"float32": "strmm", "float64": "dtrmm"}[precision]
    address = get_cython_function_address("scipy.linalg.cython_blas", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 11)(address)


def _trace_form(filters: Array, matrix: Array, weights: Array) -> Array:
    """tr(B_i W_i A W_i^T) for each source, with symmetric weights B."""
    scale = float(np.abs(matrix).max()) or 1.0
    return scale * np.sum(source_power(filters, matrix / scale) * weights, axis=(1, 2))


def _mean_outer(filters: Array, scales: Array, targets: ArrayLike | None) -> Array:
    """The mean of V_j^T V_j over the targets."""
    chosen = np.ones(len(filters), bool) if targets is None else np.asarray(targets)
    if chosen.dtype != bool or chosen.shape != filters.shape[:1] or not chosen.any():
        raise ValueError(f"targets must be a boolean mask of the {len(filters)} sources, with at least one set")
    total = np.zeros(2 * filters.shape[-1:])
    for some in np.array_split(np.flatnonzero(chosen), 1 + chosen.sum() // _SOURCES):
        rows = (scales[some] @ filters[some]).reshape(-1, len(total))
        total += rows.T @ rows
    return (total / chosen.sum()).astype(filters.dtype)
