"""Which maps are exported, and where each is cut off."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...geometry import Volume, apply_affine
from ...geometry.boxes import box_around
from ...result import Grade, Map, Result, Review, Scale
from ...result.masks import union
from ...words import listed
from ..colors import color_scale, leading_maps
from ..sampler import map_values
from ..wording import band_range, warnings_of, words

# The color bars are so long that noise, or a map that is flat, reaches about halfway.
_USUAL_SHARE = 2 / 3


@dataclass(frozen=True, eq=False)
class Cut:
    """The part of a map above a threshold. Of a diverging map with a negative threshold, the part below it."""

    result: Result
    map: Map
    threshold: float  # in the map's unit

    @property
    def name(self) -> str:
        return f"{self.result.protocol}:{self.map.name}"

    @property
    def is_below(self) -> bool:
        return self.map.scale is Scale.DIVERGING and self.threshold < 0

    @property
    def signs(self) -> list["Cut"]:
        """This, and for a diverging map the other sign too, unless that is only its image on the other side."""
        is_twofold = self.map.scale is Scale.DIVERGING and self.threshold and not self.map.measure.endswith("_mirror")
        return [self, replace(self, threshold=-self.threshold)] if is_twofold else [self]

    @property
    def band(self) -> str:
        return f"{words(self.map.band)} {band_range(self.result, self.map.band)}".strip()

    @property
    def number(self) -> str:
        return format(self.threshold, "+g" if self.map.scale is Scale.DIVERGING else "g")

    @property
    def rule(self) -> str:
        return f"{'below' if self.is_below else 'above'} {self.number}"

    @property
    def text(self) -> str:
        return f"{self.map.label}, {self.band}, {self.rule} ({self.map.unit})"

    @cached_property
    def passing_points(self) -> Array:
        """Of the map's own voxels, the farthest beyond the threshold first."""
        points = self.map.grid.inside.points()
        excess = self._excess(points)
        return points[excess > 0][np.argsort(-excess[excess > 0], kind="stable")]

    @property
    def is_empty(self) -> bool:
        return not len(self.passing_points)

    def on(self, lattice: Volume) -> Volume:
        """As a mask on these voxels. Between its own, the map is interpolated as in the window and the report."""
        mask = np.zeros(lattice.data.shape, bool, "F")
        if not self.is_empty:
            box, affine = box_around(lattice, self.passing_points, 2 * self.map.grid.inside.voxel_mm.max())
            part = mask[box]
            plane = apply_affine(affine, np.moveaxis(np.indices((*part.shape[:2], 1)), 0, -1))[:, :, 0]
            for index in range(part.shape[2] if part.size else 0):
                part[..., index] = self._excess(plane + index * affine[:3, 2]) > 0
        return lattice.with_data(mask)

    def _excess(self, points: Array) -> Array:
        return (map_values(self.map, points) - self.threshold) * (-1 if self.is_below else 1)


def usual_cut(review: Review, result: Result, shown: Map) -> Cut:
    """A diverging map is cut toward the sign that it has in the lesion, and else toward its largest value.

    A map against the mirror shows every difference twice, so the other sign would mark the healthy side.
    """
    cut = Cut(result, shown, float(f"{color_scale(result, shown).cutoff(_USUAL_SHARE):.2g}"))
    if shown.scale is not Scale.DIVERGING:
        return cut
    lesion = union(mask for name, mask in review.masks.items() if review.style(name).role.is_lesion)
    within = map_values(shown, lesion.points()) if lesion else np.zeros(0)
    if np.isfinite(within).any():
        lean = np.nansum(within)
    else:
        values = np.nan_to_num(shown.values)
        lean = values.max() + values.min()
    return replace(cut, threshold=-cut.threshold) if lean < 0 else cut


def choose_cuts(
    review: Review, maps: Sequence[str] = (), burn: str | None = None, threshold: float | None = None
) -> list[Cut]:
    """The first is the one to burn in, and `threshold` is its. With no `maps`, the others are all key maps."""
    named = [find_map(review, name) for name in maps] or key_maps(review)
    named = [find_map(review, burn), *named] if burn else named
    cuts = [usual_cut(review, result, shown) for result, shown in dict.fromkeys(named)]
    if threshold is None:
        return cuts
    if not cuts:
        raise InputError("A threshold was given, but the case has no map. Run a protocol on it, or leave that out.")
    if not math.isfinite(threshold):
        raise InputError(f"The threshold {threshold} is no number. Give it in the map's unit, {cuts[0].map.unit}.")
    return [replace(cuts[0], threshold=float(threshold)), *cuts[1:]]


def key_maps(review: Review) -> list[tuple[Result, Map]]:
    return [(result, shown) for result in review.results.values() for shown in leading_maps(result)]


def all_maps(review: Review) -> dict[str, tuple[Result, Map]]:
    """By names such as "tumor:nai_delta", those of the latest result first."""
    return {
        f"{result.protocol}:{name}": (result, shown)
        for result in review.results.values()
        for name, shown in result.maps.items()
    }


def find_map(review: Review, name: str) -> tuple[Result, Map]:
    """A name without its protocol is that of the latest result which has such a map."""
    known, wanted = all_maps(review), name.strip().removesuffix(".nii.gz").replace("/", ":")
    if found := next((each for full, each in known.items() if wanted in (full, each[1].name)), None):
        return found
    if not known:
        raise InputError(f"The case has no map “{name}”, nor any other. Run a protocol on it first.")
    near = get_close_matches(wanted, known, 4, 0.0)
    raise InputError(
        f"The case has no map “{name}”. The nearest are {listed(near)}. Each map is named as its file in results/."
    )


def caution(review: Review, cut: Cut) -> str:
    """What a map that is seen without its report must say about its data. Empty if there is nothing."""
    result = cut.result
    if any(finding.code == "too-short" for finding in result.findings):
        return "Recording too short to interpret"
    if cut.map.doubt:
        return cut.map.doubt
    if any(gauge.grade is Grade.DOUBTFUL for gauge in result.gauges):
        return "Doubtful data quality: see the report"
    if result.summary.get("stated_findings") == []:
        return "The report states no finding"
    return "The report has warnings" if warnings_of(review, result) else ""
