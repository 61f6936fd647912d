"""The contrasts for another mask, from a finished result's filters and quickly enough to follow the brush.

The mean GMIM of a region A toward the rest R is tr(M_A J M_R J^T), with M the mean of V^T V over a region. The sum
over all sources is taken once, so a mask costs only the sources in it, in its margin and in their mirror image.
"""

import numpy as np

from ...arrays import Array
from ...geometry import Volume, Warp
from ...geometry.volume import cropped
from ...masks.regions import tumor_regions
from ...result import Column, Preview, Result, SeedModel, Table, band_label
from ...result.seed_model import ProbedRun
from ...stats import relative_difference
from .outputs import region_outlines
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
        self._gap = result.gap
        self._nai = np.array([result.maps[f"nai_{band}"].values for band in probe.bands], float)
        self._totals = [_outer_sums(run, slice(None)) for run in probe.runs]

    def __call__(self, lesion: Volume) -> Preview:
        probe = self._probe
        regions = tumor_regions(cropped(lesion, 2), self._warp, probe.points, self._margin_mm, self._gap)
        masks = regions.affected, regions.mirror, regions.rest
        counts = np.maximum([mask.sum() for mask in masks], 1)[:, None]
        nai, gmim = np.array([self._nai @ mask for mask in masks]) / counts, np.zeros((3, len(probe.bands)))
        for run, total in zip(probe.runs, self._totals, strict=True):
            affected, mirror = (_outer_sums(run, mask) for mask in masks[:2])
            rest, lagged = total - affected - mirror, run.lagged.astype(float)
            toward_rest = lagged @ rest @ lagged.swapaxes(1, 2) / counts[2]
            gmim += run.share * np.einsum("rbij,bij->rb", np.array([affected, mirror, rest]), toward_rest) / counts
        columns = [
            relative_difference(means[0], means[other]).tolist() if exists else [None] * len(probe.bands)
            for other, exists in ((1, regions.has_mirror), (2, regions.rest.any()))
            for means in (nai, gmim)
        ]
        rows = tuple(zip(map(band_label, probe.bands), *columns, strict=True))
        table = Table("Contrasts", _CAPTION, (Column("band", "Band"), *_COLUMNS), rows)
        return Preview(table, region_outlines(probe.grid, regions, "mask"), regions.findings)


def _outer_sums(run: ProbedRun, sources: Array | slice) -> Array:
    """(bands, rank, rank): the sum of V^T V over some sources."""
    filters = run.filters[sources]
    rows = ((scales[sources] @ filters).reshape(-1, filters.shape[-1]) for scales in run.normalizers)
    return np.array([each.T @ each for each in rows], float)
