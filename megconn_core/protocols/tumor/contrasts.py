"""Regions' means and their relative differences (equations 9 and 10), with jackknife intervals."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...masks.regions import TumorRegions, depth_matched
from ...progress import Progress
from ...stats import Interval, jackknife, relative_difference
from ...threads import mapped
from ..values import Values, source_values
from .sample import Sample

MEASURES = {"nai": "NAI", "relative_nai": "Relative NAI", "gmim": "GMIM", "gmim_debiased": "Debiased GMIM"}
REGIONS = {
    "tumor": "Tumor",
    "peritumor": "Peritumor",
    "affected": "Tumor and peritumor",
    "mirror_tumor": "Mirror of the tumor",
    "mirror_peritumor": "Mirror of the peritumor",
    "mirror": "Mirror of both",
    "rest": "Rest of the brain",
    "depth_matched": "Rest, at the same depth",
    "left": "Left hemisphere",
    "right": "Right hemisphere",
    "brain": "Whole brain",
}


@dataclass(frozen=True)
class Contrast:
    label: str
    first: str
    second: str


CONTRASTS = {
    "vs_mirror": Contrast("Against the mirror region", "affected", "mirror"),
    "vs_rest": Contrast("Against the rest of the brain", "affected", "rest"),
    "vs_depth_matched": Contrast("Against the same depth", "affected", "depth_matched"),
    "mirror_vs_rest": Contrast("Mirror against the rest of the brain", "mirror", "rest"),
}


def region_weights(regions: TumorRegions | None, mni_x: Array, depth_mm: Array) -> dict[str, Array]:
    """Each region's weights on the sources. A region without sources is left out."""
    weights = {"left": mni_x < 0, "right": mni_x > 0, "brain": np.ones(len(mni_x), bool)}
    if regions:
        names = ["tumor", "peritumor", "affected", "rest"]
        names += ["mirror_tumor", "mirror_peritumor", "mirror"] if regions.has_mirror else []
        weights |= {name: getattr(regions, name) for name in names}
        weights["depth_matched"] = depth_matched(depth_mm, regions.affected, regions.rest)
    return {name: weights[name].astype(float) for name in REGIONS if name in weights and weights[name].any()}


@dataclass(frozen=True, eq=False)
class RegionMeans:
    names: tuple[str, ...]
    values: Values

    @classmethod
    def of(cls, values: Values, weights: dict[str, Array]) -> "RegionMeans":
        return cls(tuple(weights), values.averaged(np.array(list(weights.values()))))

    def get(self, measure: str, band: int, region: str) -> float:
        return float(getattr(self.values, measure)[band, self.names.index(region)])


@dataclass(frozen=True, eq=False)
class Comparisons:
    """The regions' means from all data, and with each block of time left out in turn."""

    means: RegionMeans
    replicates: tuple[RegionMeans, ...]

    @property
    def contrasts(self) -> list[str]:
        return [name for name, pair in CONTRASTS.items() if {pair.first, pair.second} <= set(self.means.names)]

    def level(self, measure: str, band: int, region: str) -> Interval:
        values = self._all(measure, band, region)
        return jackknife(values[0], values[1:])

    def log_ratios(self, measure: str) -> Array:
        """(1 + blocks, bands): tumor and peritumor over their mirror, from all blocks and without each in turn."""
        bands = range(len(getattr(self.means.values, measure)))
        return np.transpose([np.log(np.divide(*self._pair(measure, band, "vs_mirror"))) for band in bands])

    def relative(self, measure: str, band: int, contrast: str) -> Interval | None:
        """None for a contrast without its regions, and for debiased GMIM near zero, where a ratio means nothing."""
        if contrast not in self.contrasts:
            return None
        pair = CONTRASTS[contrast]
        if measure == "gmim_debiased" and not (
            self.above_chance(band, pair.first) and self.above_chance(band, pair.second)
        ):
            return None
        values = relative_difference(*self._pair(measure, band, contrast))
        return jackknife(values[0], values[1:])

    def above_chance(self, band: int, region: str) -> bool:
        return self.level("gmim_debiased", band, region).bounds()[0] > 0

    def _pair(self, measure: str, band: int, contrast: str) -> tuple[Array, Array]:
        return self._all(measure, band, CONTRASTS[contrast].first), self._all(measure, band, CONTRASTS[contrast].second)

    def _all(self, measure: str, band: int, region: str) -> Array:
        return np.array([means.get(measure, band, region) for means in (self.means, *self.replicates)])


def compare(means: RegionMeans, sample: Sample, loading: float, progress: Progress) -> Comparisons:
    """The jackknife repeats the whole measurement on the sample. The values themselves come from all sources."""

    def replicate(block: int) -> RegionMeans:
        runs = [run.without(block, loading) for run in sample.runs]
        return RegionMeans.of(source_values(runs, sample.weights["rest"] > 0, block), sample.weights)

    n_blocks, replicates = len(sample.runs[0].counts), []
    for each in mapped(replicate, range(n_blocks)):
        replicates.append(each)
        progress("Intervals", len(replicates) / n_blocks)
    return Comparisons(means, tuple(replicates))
