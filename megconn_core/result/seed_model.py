"""What it takes to ask a result about any one place: its spectrum, and its coupling with the whole brain."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..geometry import Grid, Surface

_BLOCK = 2048


@dataclass(frozen=True, eq=False)
class FilterRecipe:
    """All that a run's filters are made from, in a fortieth of their size."""

    shell: Surface | None  # the inner skull, unless the conductor is a sphere
    center: Array  # of that sphere
    coils: tuple[Array, Array, Array, Array | None]  # the fields of `Coils`, whose module is slow to import
    whitener: Array
    covariance: Array
    axes: Array | None
    loading: float
    cached: str  # the name of the filters' file in the cache


@dataclass(frozen=True, eq=False)
class ProbedRun:
    share: float  # of the clean time
    filters: Array  # (sources, orientations, rank)
    normalizers: Array  # (bands, sources, orientations, orientations): Re(S_ii)^-1/2
    lagged: Array  # (bands, rank, rank): Im(S)
    fine_spectra: Array  # (frequencies, rank, rank), real
    real: Array | None = None  # (bands, rank, rank): Re(S)
    recipe: FilterRecipe | None = None  # with one, the filters are not stored
    digest: str = ""  # of the filters that were left out


@dataclass(frozen=True, eq=False)
class SeedModel:
    grid: Grid
    bands: tuple[str, ...]
    frequencies_hz: Array
    runs: tuple[ProbedRun, ...]

    @cached_property
    def points(self) -> Array:
        return self.grid.points()

    def nearest(self, point: ArrayLike) -> int | None:
        """The source at a point, if there is one within a grid step."""
        distances_mm = np.linalg.norm(self.points - point, axis=1)
        return int(distances_mm.argmin()) if distances_mm.min() <= self.grid.spacing_mm else None

    def spectrum(self, sources: ArrayLike) -> Array:
        """The mean NAI per hertz of some sources (indices or a mask), at each frequency."""
        total = np.zeros(len(self.frequencies_hz))
        for run in self.runs:
            filters = run.filters[np.asarray(sources)]
            rows = filters.reshape(-1, filters.shape[-1])
            total += run.share * (run.fine_spectra.reshape(len(total), -1) @ (rows.T @ rows).ravel()) / len(filters)
        return total

    def connectivity(self, seeds: ArrayLike) -> Array:
        """(bands, sources): each source's mean MIM with the seeds (indices or a mask)."""
        chosen, total = np.asarray(seeds), np.zeros((len(self.bands), len(self.points)))
        for run in self.runs:
            _, n_orientations, rank = run.filters.shape
            unit = run.normalizers[:, chosen] @ run.filters[chosen]
            # Only the rows' joint outer product counts, which at most `rank` rows can give.
            rows = (np.linalg.qr(unit.reshape(len(unit), -1, rank), mode="r") @ run.lagged).reshape(-1, rank)
            for start in range(0, total.shape[1], _BLOCK):
                block = slice(start, start + _BLOCK)
                coupled = run.filters[block].reshape(-1, rank) @ rows.T
                coupled = coupled.reshape(-1, n_orientations, len(unit), len(rows) // len(unit))
                normalized = run.normalizers[:, block] @ coupled.transpose(2, 0, 1, 3)
                total[:, block] += run.share * np.einsum("bnak,bnak->bn", normalized, normalized) / unit.shape[1]
        return total
