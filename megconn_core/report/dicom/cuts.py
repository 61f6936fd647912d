"""Which maps are exported, and where each is cut off."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property

import numpy as np

from ...anatomy.coregistration import UNPLACED_LANDMARKS
from ...arrays import Array
from ...errors import InputError
from ...geometry import Volume, apply_affine
from ...geometry.volume import box_around
from ...result import Grade, Map, Result, Review, Scale
from ...words import listed, lowered
from ..colors import color_scale, leading_maps
from ..extent import USUAL_SHARE, Extent, extents, is_mirrored, lesion_of
from ..sampler import map_values
from ..wording import NO_FINDING, band_with_range, capitalized, standing, warnings_of, with_minus

NO_MAP = "none"  # a map's name has its band in it, so none has this one


@dataclass(frozen=True, eq=False)
class Cut:
    """A stated finding's region or, on request, all of a map that is above a threshold.

    For a diverging map, a negative threshold asks for the part below it.
    """

    result: Result
    map: Map
    threshold: float | None  # in the map's unit; None for a finding about all of its region
    extent: Extent | None = None  # of the finding

    @classmethod
    def of(cls, result: Result, extent: Extent) -> "Cut":
        return cls(result, extent.map, extent.threshold, extent)

    @property
    def name(self) -> str:
        return f"{self.result.name}:{self.map.name}"

    @property
    def is_below(self) -> bool:
        if self.extent:
            return self.extent.finding.sign < 0
        return self.map.scale is Scale.DIVERGING and (self.threshold or 0) < 0

    @property
    def signs(self) -> list["Cut"]:
        """This, and for a requested difference the other sign too, unless that is only its image on the other side."""
        if self.extent or not self.threshold or self.map.scale is not Scale.DIVERGING or is_mirrored(self.map):
            return [self]
        return [self, replace(self, threshold=-self.threshold)]

    @property
    def band(self) -> str:
        return band_with_range(self.result, self.map.band)

    @property
    def number(self) -> str:
        return format(self.threshold, "+g" if self.map.scale is Scale.DIVERGING else "g")

    @property
    def rule(self) -> str:
        """Which voxels it holds."""
        beyond = ""
        if self.threshold is not None:
            unit = "%" if self.map.unit == "%" else f" ({self.map.unit})"
            beyond = f"{'below' if self.is_below else 'above'} {with_minus(self.number)}{unit}"
        if self.extent is None:
            return beyond
        if self.extent.outline:
            return ", where ".join(filter(None, (lowered(self.extent.outline.label), beyond)))
        return ", ".join(filter(None, (f"around the {'low point' if self.is_below else 'peak'}", beyond)))

    @property
    def verdict(self) -> str:
        """The finding's label, or that this is no finding."""
        if self.extent:
            return self.extent.finding.label
        if self.result.findings_in(self.map):
            return "Chosen threshold, not the finding’s region"
        return capitalized(standing(self.result, self.map)) or "Not marked as a finding"

    @property
    def tag(self) -> str:
        """The verdict where there is room for two words. Empty for a finding."""
        if self.extent:
            return ""
        return NO_FINDING if not (self.result.is_format_1 or self.result.findings_in(self.map)) else "on request"

    @property
    def text(self) -> str:
        return f"{self.verdict}: {self.map.label}, {self.band}, {self.rule}"

    @cached_property
    def passing_points(self) -> Array:
        """Of the voxels of the map, or of the finding's bounds."""
        points = (self.extent.bounds if self.extent else self.map.grid.inside).points()
        return points[self._passes(points)]

    @property
    def is_empty(self) -> bool:
        return not len(self.passing_points)

    @property
    def center(self) -> Array:
        """The finding's, or where the map is farthest beyond the threshold. An empty cut has none."""
        return self.extent.center if self.extent else self.passing_points[self._excess(self.passing_points).argmax()]

    def on(self, lattice: Volume) -> Volume:
        """As a mask on these voxels. Between its own, the map is interpolated as in the window and the report."""
        mask = np.zeros(lattice.data.shape, bool, "F")
        if not self.is_empty:
            box, affine = box_around(lattice, self.passing_points, 2 * self.map.grid.inside.voxel_mm.max())
            part = mask[box]
            plane = apply_affine(affine, np.moveaxis(np.indices((*part.shape[:2], 1)), 0, -1))[:, :, 0]
            for index in range(part.shape[2] if part.size else 0):
                part[..., index] = self._passes(plane + index * affine[:3, 2])
        if self.extent:  # a small region could otherwise fall between thick slices
            voxel = np.rint(apply_affine(np.linalg.inv(lattice.affine), self.center)).astype(int)
            if ((voxel >= 0) & (voxel < mask.shape)).all():
                mask[tuple(voxel)] = True
        return lattice.with_data(mask)

    def _passes(self, points: Array) -> Array:
        inside = self.extent.holds(points) if self.extent else np.ones(points.shape[:-1], bool)
        return inside if self.threshold is None else inside & (self._excess(points) > 0)

    def _excess(self, points: Array) -> Array:
        assert self.threshold is not None
        return (map_values(self.map, points) - self.threshold) * (-1 if self.is_below else 1)


@dataclass(frozen=True, eq=False)
class Selection:
    """What an export holds of the maps."""

    maps: list[tuple[Result, Map]]  # as parametric maps
    cuts: list[Cut]  # as segmentations
    burned: Cut | None


def select(
    review: Review, maps: Sequence[str] = (), burn: str | None = None, threshold: float | None = None
) -> Selection:
    """With no `maps`, all key maps. Only stated findings are segmented or burned in unasked.

    A map that is named is segmented: as its findings, or else at the usual threshold. `threshold` cuts the whole of one
    map: that of `burn`, or else the first of `maps`, or else the first finding's. With `burn` as "none", no map is.
    """
    if burn == NO_MAP:
        if threshold is not None:
            raise InputError("A threshold belongs to the map that is burned in. Name one, or leave the threshold out.")
        return replace(select(review, maps), burned=None)
    requested = list(dict.fromkeys(find_map(review, name) for name in (*([burn] if burn else []), *maps)))
    exported = requested if maps else list(dict.fromkeys((*requested, *key_maps(review))))
    findings, cuts = finding_cuts(review), []
    for result, shown in exported:
        own = [each for each in findings if each.map is shown]
        cuts += [usual_cut(review, result, shown)] if (result, shown) in requested and not own else own
    if threshold is None:
        return Selection(exported, cuts, cuts[0] if burn else next((each for each in cuts if each.extent), None))
    if not cuts:
        raise InputError(
            "A threshold was given, but no map shows a stated finding, so none is burned in. Name the map that it "
            "is meant for, or leave the threshold out.",
            option="--burn MAP",
        )
    if not math.isfinite(threshold):
        raise InputError(f"The threshold {threshold} is no number. Give it in the map's unit, {cuts[0].map.unit}.")
    burned = Cut(cuts[0].result, cuts[0].map, float(threshold))
    return Selection(exported, [burned, *(each for each in cuts if each.map is not burned.map)], burned)


def finding_cuts(review: Review) -> list[Cut]:
    """Those of the latest result first."""
    return [Cut.of(result, each) for result in review.results.values() for each in extents(review, result)]


def usual_cut(review: Review, result: Result, shown: Map) -> Cut:
    """A diverging map is cut toward the sign that it has in the lesion, and else toward its largest value.

    A map against the mirror shows every difference twice, so the other sign would mark the healthy side.
    """
    threshold = float(f"{color_scale(result, shown).cutoff(USUAL_SHARE):.2g}")
    if shown.scale is not Scale.DIVERGING:
        return Cut(result, shown, threshold)
    lesion = lesion_of(review)
    within = map_values(shown, lesion.points()) if lesion else np.zeros(0)
    if np.isfinite(within).any():
        lean = np.nansum(within)
    else:
        values = np.nan_to_num(shown.values)
        lean = values.max() + values.min()
    return Cut(result, shown, -threshold if lean < 0 else threshold)


def key_maps(review: Review) -> list[tuple[Result, Map]]:
    return [(result, shown) for result in review.results.values() for shown in leading_maps(result)]


def all_maps(review: Review) -> dict[str, tuple[Result, Map]]:
    """By names such as "tumor:nai_delta", those of the latest result first."""
    return {
        f"{result.name}:{name}": (result, shown)
        for result in review.results.values()
        for name, shown in result.maps.items()
    }


def find_map(review: Review, name: str) -> tuple[Result, Map]:
    """A map's name alone is that of the latest result which has such a map."""
    known, wanted = all_maps(review), name.strip().removesuffix(".nii.gz").replace("/", ":")
    if found := next((each for full, each in known.items() if wanted in (full, each[1].name)), None):
        return found
    if not known:
        raise InputError(f"The case has no map “{name}”, nor any other. Run a protocol on it first.")
    near = get_close_matches(wanted, known, 4, 0.0)
    raise InputError(
        f"The case has no map “{name}”. The nearest are {listed(near)}. Each map is named as its file in results/."
    )


def caution(review: Review, result: Result, shown: Map | None = None) -> str:
    """What a map or a point that is seen without its report must say about its data. Empty if there is nothing."""
    if any(finding.code == "too-short" for finding in result.findings):
        return "Recording too short to interpret"
    if any(finding.code == UNPLACED_LANDMARKS for finding in result.findings):
        return "Landmarks not placed: may be 1 to 2 cm off"
    if shown and shown.doubt:
        return shown.doubt
    if any(gauge.grade is Grade.DOUBTFUL for gauge in result.gauges):
        return "Doubtful data quality: see the report"
    return "The report has warnings" if warnings_of(review, result) else ""
