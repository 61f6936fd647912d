"""Several analyses in one picture: their maps, their clusters and hubs, and what a bookmark has switched off.

The window and the report both go through here, so that a bookmark is printed as it was seen.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from ..result import Bookmark, Landmark, Result, Review, Scale
from ..result.markers import Point, as_point
from . import wording
from .colors import Overlay
from .markers import Kind, Markers
from .referral.concordance import Concordance, Piece
from .referral.order import short_name
from .regions import Region

_SPARSE = 0.3  # of the sources


def layers_of(review: Review, own: Result, bookmark: Bookmark) -> list[tuple[Result, Overlay]]:
    """From below, without those whose map is gone. `own` is the bookmark's result, with its seed's maps."""
    results = review.results | {bookmark.result: own}
    found = ((results.get(each.result), each) for each in bookmark.all_layers)
    return [(result, Overlay.stored(result, each)) for result, each in found if result and each.map in result.maps]


def layer_title(review: Review, result: Result, overlay: Overlay) -> str:
    title = wording.map_title(result, overlay.map)
    return f"{short_name(result)}: {title}" if len(review.results) > 1 else title


def first_threshold(result: Result, overlay: Overlay) -> float:
    """The threshold that a map starts with among others, all of which it would cover if it were whole.

    It is half the map's height, and lower where that would hide most of a finding's region. A map that its analysis has
    already cut down, as to what exceeds chance, gets none: an area to be spared must not look smaller than was found.
    """
    shown, scale = overlay.map, overlay.scale
    sizes = np.abs(shown.values) if scale.kind is Scale.DIVERGING else shown.values
    if (is_defined := np.isfinite(sizes)).mean() < _SPARSE:
        return 0.0
    cutoffs = [sizes[is_defined].max() / 2]
    for outline in (
        result.outlines[each.outline] for each in result.findings_in(shown) if each.outline in result.outlines
    ):
        if (inside := is_defined & (outline.mask.sample(shown.grid.points(), order=0) > 0)).any():
            cutoffs.append(np.median(sizes[inside]))
    share = (min(cutoffs) - scale.cutoff(0)) / (scale.cutoff(1) - scale.cutoff(0))
    return float(np.floor(100 * np.clip(share, 0, 0.5)) / 100)


def markable(found: Concordance) -> dict[Point, Piece]:
    """The clusters and hubs, by their places. All other evidence has marks of its own."""
    return {as_point(np.round(each.center, 2)): each for each in found.places if each.center is not None}


def with_evidence(markers: Markers, found: Concordance, marked: Collection[Point]) -> Markers:
    chosen = ((point, each) for point, each in markable(found).items() if point in marked)
    marks = ((Kind.EVIDENCE, Landmark(each.label, point, 0, each.label)) for point, each in chosen)
    return replace(markers, responses=(*markers.responses, *marks))


def named_regions(review: Review, result: Result, regions: Iterable[Region], *, derived: bool) -> dict[str, Region]:
    """The masks among some regions, or else the result's outlines, by the names that a bookmark keeps."""
    masks = {name: wording.one_line(review.style(name).title) for name in review.masks}
    labels = {name: each.label for name, each in result.outlines.items()} if derived else masks
    return {name: it for it in regions for name, label in labels.items() if (it.label, it.derived) == (label, derived)}


def hidden_regions(review: Review, result: Result, regions: Collection[Region], bookmark: Bookmark) -> set[Region]:
    return {
        region
        for derived, names in ((False, bookmark.hidden_masks), (True, bookmark.hidden_outlines))
        for name, region in named_regions(review, result, regions, derived=derived).items()
        if name in names
    }


def hidden_kinds(bookmark: Bookmark) -> frozenset[Kind]:
    return frozenset(kind for kind in Kind if kind.name in bookmark.hidden_markers)


def drawn_kinds(markers: Markers) -> list[Kind]:
    """For a key. A cluster or hub needs none, since its name is written beside it."""
    return [kind for kind in markers.kinds if kind not in markers.hidden and kind is not Kind.EVIDENCE]
