"""The contrasts for another mask, from a finished result's filters and quickly enough to follow the brush.

The mean GMIM of a region A toward the rest R is tr(M_A J M_R J^T), with M the mean of V^T V over a region. The sums
over all sources are taken once, so a stroke costs only the sources that it takes into a region or out of it.
"""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...geometry import Volume, Warp
from ...geometry.volume import cropped
from ...masks.regions import tumor_regions
from ...result import Column, Preview, ProbedRun, Result, SeedModel, Table, band_label
from ...result.parts import AROUND
from ...stats import relative_difference
from .outputs import margin_and_mirror_outlines
from .settings import TumorSettings

_CAPTION = (
    "Activity (NAI) and connectivity (GMIM) in and around the mask, against the mirror region and against the rest of "
    "the brain, as relative differences."
)
_COLUMNS = tuple(
    Column(f"{measure.lower()}_vs_{other}", f"{measure}\n{label}", "+z.2f")
    for other, label in (("mirror", "mirror"), ("rest", "brain"))
    for measure in ("NAI", "GMIM")
)


class TumorPreview:
    def __init__(self, result: Result, probe: SeedModel, warp: Warp, settings: TumorSettings) -> None:
        self._probe, self._warp, self._margin_mm = probe, warp, settings.margin_mm
        self._gap, self._around = result.gap, result.outlines.get(AROUND)
        self._nai = np.array([result.maps[f"nai_{band}"].values for band in probe.bands], float)
        self._totals = [_outer_sums(run, slice(None)) for run in probe.runs]
        self._affected, self._mirror = _RegionSums(probe), _RegionSums(probe)

    def __call__(self, lesion: Volume) -> Preview:
        probe = self._probe
        regions = tumor_regions(cropped(lesion, 2), self._warp, probe.points, self._margin_mm, self._gap)
        masks = regions.affected, regions.mirror, regions.rest
        counts = np.maximum([mask.sum() for mask in masks], 1)[:, None]
        nai, gmim = np.array([self._nai @ mask for mask in masks]) / counts, np.zeros((3, len(probe.bands)))
        sums = self._totals, self._affected.of(regions.affected), self._mirror.of(regions.mirror)
        for run, total, affected, mirror in zip(probe.runs, *sums, strict=True):
            outers = np.array([affected, mirror, total - affected - mirror], run.lagged.dtype)
            toward_rest = run.lagged @ outers[2] @ run.lagged.swapaxes(1, 2)
            gmim += run.share * np.vecdot(outers, toward_rest).sum(axis=-1, dtype=float) / counts / counts[2]
        columns = [
            relative_difference(means[0], means[other]).tolist() if exists else [None] * len(probe.bands)
            for other, exists in ((1, regions.has_mirror), (2, regions.rest.any()))
            for means in (nai, gmim)
        ]
        rows = tuple(zip(map(band_label, probe.bands), *columns, strict=True))
        table = Table("Contrasts", _CAPTION, (Column("band", "Band"), *_COLUMNS), rows)
        outlines = margin_and_mirror_outlines(probe.grid, regions, "lesion")
        if self._around:  # under the name that Review has for it
            outlines[AROUND] = replace(outlines[AROUND], label=self._around.label)
        return Preview(table, outlines, regions.findings)


class _RegionSums:
    """Each run's `_outer_sums` over a region, which are brought up to date as it changes."""

    def __init__(self, probe: SeedModel) -> None:
        self._runs, self._inside = probe.runs, np.zeros(len(probe.points), bool)
        self._sums = [np.zeros(run.lagged.shape) for run in probe.runs]

    def of(self, inside: Array) -> list[Array]:
        if np.sum(inside != self._inside) > inside.sum():
            self._inside, self._sums = np.zeros_like(inside), [np.zeros_like(each) for each in self._sums]
        for change, sources in ((np.add, inside & ~self._inside), (np.subtract, self._inside & ~inside)):
            for run, sums in zip(self._runs, self._sums, strict=True) if sources.any() else ():
                change(sums, _outer_sums(run, sources), out=sums)
        self._inside = inside
        return self._sums


def _outer_sums(run: ProbedRun, sources: Array | slice) -> Array:
    """(bands, rank, rank): the sum of V^T V over some sources."""
    filters = run.filters[sources]
    rows = ((scales[sources] @ filters).reshape(-1, filters.shape[-1]) for scales in run.normalizers)
    return np.array([each.T @ each for each in rows], float)
