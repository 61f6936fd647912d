"""A bookmark as a figure of the report. It is drawn again from the results, as it was seen in the window."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..result import Bookmark, Result
from ..words import listed
from . import wording
from .alignment import as_now, where
from .colors import Overlay
from .cutaway import Exposure
from .figures import CONVENTION, brain_panel, legend, usual_markers
from .layers import drawn_kinds, hidden_kinds, hidden_regions, layer_title, layers_of, with_evidence
from .orientation import Facing, Plane
from .panels import Json, mark_paths, outline_paths, overlay_bar, panel, ruler_paths
from .referral.concordance import Concordance
from .referral.order import in_order
from .regions import derived_regions
from .scene import Scene
from .slices import Slice, ruler_on, series_points
from .still import Still

_SLICE_PIXELS, _BRAIN_PIXELS = 320, 520  # twice as many for a pane that is shown alone


def bookmarked(scene: Scene, result: Result, bookmark: Bookmark) -> Json:
    """`result` is the bookmark's own, with its seed's maps if it has a seed."""
    review, view, cursor = scene.review, bookmark.viewpoint, np.array(bookmark.viewpoint.cursor_ras)
    layers = [(its, overlay) for its, overlay in layers_of(review, result, bookmark) if not overlay.is_hidden]
    overlays, every_region = tuple(overlay for _, overlay in layers), (*scene.masks, *derived_regions(result))
    hidden = hidden_regions(review, result, every_region, bookmark)
    regions = tuple(each for each in every_region if each not in hidden)
    own = next((each.map for its, each in layers if its is result and each.map.name == bookmark.map), None)
    markers = replace(usual_markers(review, result, own), hidden=hidden_kinds(bookmark))
    if bookmark.marked:
        markers = with_evidence(markers, Concordance.stated(scene, in_order(review)), bookmark.marked)
    view = replace(view, axes=as_now(view.axes, markers.shafts))
    finer = 2 if view.enlarged else 1

    def brain() -> Json:
        exposure = Exposure.at(scene, regions, view)
        still = Still(exposure, Facing.seen_from(view.toward_viewer, view.up), finer * _BRAIN_PIXELS)
        return brain_panel(exposure, still, overlays, markers, view.gray)

    def cut(plane: Plane, through: Array) -> Json:
        field = scene.slice_field(plane, through, CONVENTION, view.zoom, np.array(view.center_ras), view.axes)
        lines = outline_paths((region, region.contours(field)) for region in reversed(regions))
        lines += mark_paths(markers.on_slice(field), field)
        lines += ruler_paths(*ruler) if (ruler := ruler_on(field, view.ruler)) else ""
        picture = Slice(scene, field, finer * _SLICE_PIXELS).picture(overlays, view.gray)
        return panel(field, picture, lines, scene.slice_title(plane, through), where(plane, through, view.axes))

    geometry = f"The slices pass through RAS {wording.position(cursor)} mm. {CONVENTION.description}"
    if view.enlarged == "brain":
        panels, geometry = [brain()], ""
    elif view.enlarged:
        panels, geometry = [cut(Plane(view.enlarged), cursor)], geometry.replace("slices pass", "slice passes")
    elif series := view.series:
        panels = [cut(Plane(series.plane), each) for each in series_points(series, cursor, view.axes)]
        geometry = f"The slices lie {series.step_mm:g} mm apart. {CONVENTION.description}"
    else:
        panels = [brain(), *(cut(plane, cursor) for plane in Plane)]

    off = [each.label for each in (*every_region, *markers.kinds) if each in hidden or each in markers.hidden]
    figure: Json = {
        "geometry": geometry,
        "legend": legend(regions, drawn_kinds(markers)),
        "panels": panels,
        "remark": bookmark.caption,
    }
    left_out = f"Switched off: {listed(f'“{each}”' for each in off)}." if off else ""
    if len(layers) == 1 and own:
        title, notes = wording.map_heading(result, own), (own.caption, _changes(overlays[0]), left_out)
        figure |= {"bar": overlay_bar(overlays[0]), "layers": []}
    else:
        title = f"{len(layers)} maps together" if layers[1:] else "One map" if layers else "Anatomy and marks"
        notes = ("A later map covers an earlier one." if layers[1:] else "", left_out, "")
        figure |= {"bar": None, "layers": [_key(scene, *each) for each in layers]}
    return figure | {"title": title, "caption": " ".join(filter(None, notes))}


def _key(scene: Scene, result: Result, overlay: Overlay) -> Json:
    return {
        "title": layer_title(scene.review, result, overlay),
        "standing": wording.capitalized(wording.standing(result, overlay.map)),
        "note": " ".join(filter(None, (overlay.map.caption, _changes(overlay)))),
        "bar": overlay_bar(overlay),
    }


def _changes(overlay: Overlay) -> str:
    """What the user has set that can make noise look like a focus."""
    hidden = f"Only values {overlay.threshold_text} are colored." if overlay.threshold else ""
    return f"{hidden} The color range was set by hand.".strip() if overlay.has_own_limits else hidden
