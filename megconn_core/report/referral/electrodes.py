"""Implanted electrodes in the report: which places they pass by, and slices along each shaft."""

from dataclasses import replace

import numpy as np

from ...result.shafts import Shaft
from ...words import count_of, listed
from ..figures import CONVENTION, legend
from ..markers import CONTACT_REACH_MM, DIPOLE_REACH_MM, Kind, Mark, Markers
from ..orientation import Facing, Field, Plane
from ..panels import Json, mark_paths, outline_paths, panel
from ..scene import Scene
from ..slices import Slice
from ..wording import one_line
from .order import short_name
from .overview import ReportedCase

NEAR_CONTACT_MM = 10.0
_PIXELS = 280
_LEAST_WIDTH_MM, _MARGIN_MM = 130.0, 30.0
_CAPTION = (
    f"Each slice is tilted to hold the whole shaft, and shows other contacts within {CONTACT_REACH_MM:g} mm and "
    f"dipoles within {DIPOLE_REACH_MM:g} mm. {CONVENTION.description}"
)


def coverage(reported: ReportedCase) -> list[str]:
    """Sentences on the case's contacts, and on the stated clusters and hubs that none lies near. Empty without any."""
    review, markers = reported.review, Markers.of(reported.review)
    if not review.contacts:
        return []
    contacts = np.array([each.ras for each in review.contacts])
    apart, near = list[str](), list[str]()
    for piece in reported.concordance.places:
        distances_mm = np.linalg.norm(contacts - piece.points[0], axis=1)
        name, mm = one_line(review.contacts[int(distances_mm.argmin())].name), float(distances_mm.min())
        # No contact must seem to lie within the limit that it has just missed.
        its, shown_mm = (near, mm) if mm <= NEAR_CONTACT_MM else (apart, max(mm, NEAR_CONTACT_MM + 1))
        its.append(f"{piece.label} (nearest: {name}, {shown_mm:.0f} mm)")
    within = f"within {NEAR_CONTACT_MM:g} mm of"
    said = [_implanted(markers)]
    if apart:
        said.append(f"No contact lies {within} {listed(apart)}.")
    if near:
        said.append(f"A contact lies {within} {listed(near)}.")
    if old := listed(short_name(each) for each in reported.results if each.is_format_1):
        said.append(f"An earlier version made {old}, and recorded no places to set against them.")
    elif not (apart or near):
        said.append("No cluster or hub is stated that they could be set against.")
    if review.dipoles:
        nearest_mm = (np.linalg.norm(contacts - each.position, axis=1).min() for each in review.dipoles)
        count = sum(mm > NEAR_CONTACT_MM for mm in nearest_mm)
        said.append(f"Imported dipoles with no contact {within} them: {count} of {len(review.dipoles)}.")
    return said


def along_shafts(scene: Scene) -> Json | None:
    """Two slices for each shaft, as data for the layout. None without shafts."""
    markers = Markers.of(scene.review)
    if not markers.shafts:
        return None
    return {
        "panels": [
            _along(scene, markers, shaft, plane)
            for shaft in markers.shafts
            for plane in Plane
            if plane.axis != shaft.across
        ],
        "legend": legend(scene.masks, markers.kinds),
        "caption": _CAPTION,
    }


def _implanted(markers: Markers) -> str:
    on_shafts = sum(len(each.contacts) for each in markers.shafts)
    names = listed((one_line(each.name) for each in markers.shafts), most=20)
    parts = [f"{count_of(on_shafts, 'contact')} on {count_of(len(markers.shafts), 'shaft')} ({names})"] if names else []
    if loose := len(markers.contacts) - on_shafts:
        parts.append(f"{count_of(loose, 'contact')} on no straight shaft")
    return f"The case has {listed(parts)}."


def _along(scene: Scene, markers: Markers, shaft: Shaft, plane: Plane) -> Json:
    usual = plane.facing(CONVENTION)
    facing = Facing(*shaft.slice_axes(plane.axis, usual.right, usual.up))
    # Drawn toward the brain's middle, so that the picture shows more brain than air.
    inward = scene.center - shaft.center
    inward -= facing.toward_viewer * (inward @ facing.toward_viewer)
    width_mm = max(_LEAST_WIDTH_MM, shaft.length_mm + 2 * _MARGIN_MM)
    spare_mm = (width_mm - shaft.length_mm) / 2 - 0.8 * _MARGIN_MM
    field = Field(shaft.center + inward * min(1, spare_mm / (np.linalg.norm(inward) or 1)), facing, width_mm)
    marks = [_named(each, shaft) for each in markers.on_slice(field) if (np.abs(each.place - 0.5) < 0.5).all()]
    lines = outline_paths((region, region.contours(field)) for region in reversed(scene.masks))
    picture = Slice(scene, field, _PIXELS).picture(None)
    sides = listed(dict.fromkeys(str(scene.side_of(end) or "") for end in shaft.ends if scene.side_of(end)))
    note = f"Tilted {plane}, {sides or 'near midline'}"
    return panel(field, picture, lines + mark_paths(marks, field), one_line(shaft.name), note)


def _named(mark: Mark, shaft: Shaft) -> Mark:
    """In a shaft's own slices, its first and last contact are named in its place."""
    if mark.name in (shaft.contacts[0].name, shaft.contacts[-1].name):
        return replace(mark, text=one_line(mark.name))
    return replace(mark, text="") if mark.kind is Kind.SHAFT and mark.text == one_line(shaft.name) else mark
