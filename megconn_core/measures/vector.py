"""Power and lagged interaction of vector sources (Shekoohishooli et al., equations 4 to 8).

Filters are real, (sources, orientations, channels); a cross-spectrum is complex, (channels, channels). Products are
taken in the filters' precision, so float32 filters are twice as fast.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array


def nai(filters: ArrayLike, csd: ArrayLike) -> Array:
    """Neural activity index, tr(W S W^T), of each source: (sources,)."""
    filters, csd = checked(filters, csd, ndim=3)
    return _trace_form(filters, csd.real)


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
    unit = unit_power(filters, csd.real)
    return _trace_form(unit, csd.imag @ _mean_outer(unit, targets) @ csd.imag.T)


def gmim_plain_and_debiased(unit: Array, csd: Array, halves: Array, targets: Array) -> tuple[Array, Array]:
    """GMIM from filters of unit power, and the same without its chance floor.

    The floor is the square of the noise in Im(S). Taking the two factors from the cross-spectra of two disjoint
    `halves` of the data leaves none.
    """
    outer, (first, second) = _mean_outer(unit, targets), halves
    return _trace_form(unit, csd.imag @ outer @ csd.imag.T), _trace_form(unit, first.imag @ outer @ second.imag.T)


def source_power(filters: Array, covariance: Array) -> Array:
    """Re(S_ii) of each source: (sources, orientations, orientations), in the filters' precision."""
    return np.einsum("nac,nbc->nab", _times(filters, covariance), filters)


def normalizers(power: Array) -> Array:
    """Re(S_ii)^-1/2 up to a rotation. A direction that carries no signal gets a zero row."""
    values, vectors = np.linalg.eigh(power.astype(np.float64))
    live = values > 50 * np.finfo(power.dtype).eps * np.abs(values[:, -1:])
    scales = np.where(live, 1 / np.sqrt(np.where(live, values, 1)), 0)
    return (vectors * scales[:, None, :]).swapaxes(1, 2).astype(power.dtype)


def unit_power(filters: Array, covariance: Array) -> Array:
    """V_i = Re(S_ii)^-1/2 W_i."""
    return normalizers(source_power(filters, covariance)) @ filters


def checked(filters: ArrayLike, csd: ArrayLike, ndim: int) -> tuple[Array, Array]:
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
    """Squared tesla would underflow float32, and these measures do not depend on the scale."""
    return csd / (np.abs(csd).max() or 1)


def _times(filters: Array, matrix: Array) -> Array:
    return (filters.reshape(-1, len(matrix)) @ matrix.astype(filters.dtype)).reshape(filters.shape)


def _trace_form(filters: Array, matrix: Array) -> Array:
    """tr(W_i A W_i^T) for each source."""
    scale = np.abs(matrix).max() or 1.0
    return scale * np.einsum("nac,nac->n", _times(filters, matrix / scale), filters).astype(np.float64)


def _mean_outer(unit: Array, targets: ArrayLike | None) -> Array:
    """The mean of V_j^T V_j over the targets."""
    if targets is not None:
        targets = np.asarray(targets)
        if targets.dtype != bool or targets.shape != unit.shape[:1] or not targets.any():
            raise ValueError(f"targets must be a boolean mask of the {len(unit)} sources, with at least one set")
        unit = unit[targets]
    rows = unit.reshape(-1, unit.shape[-1])
    return (rows.T @ rows).astype(np.float64) / len(unit)
