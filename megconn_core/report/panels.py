"""One picture of the report as SVG: the pixels, with outlines and marks over them as vectors."""

import base64
import html
import io
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import to_hex
from PIL import Image

from ..arrays import Array
from .colors import ColorScale, Overlay
from .markers import Mark, text_places
from .orientation import Field
from .regions import Region
from .wording import AT_CHANCE

_SVG_SIZE = 1000
_UNCOLORED = "#3a414b"

Json = dict[str, Any]


def panel(field: Field, picture: Array, lines: str, title: str, note: str) -> Json:
    """The picture travels inside an SVG, so that no image of the patient is left in a temporary folder."""
    jpeg = io.BytesIO()
    Image.fromarray(picture).save(jpeg, "JPEG", quality=88, subsampling=0)
    size = f'width="{_SVG_SIZE}" height="{_SVG_SIZE}"'
    image = f'<image {size} href="data:image/jpeg;base64,{base64.b64encode(jpeg.getvalue()).decode()}"/>'
    svg = f'<svg xmlns="http://www.w3.org/2000/svg" {size}>{image}{lines}</svg>'
    return {"svg": svg, "marks": field.facing.marks, "title": title, "note": note}


def color_bar(scale: ColorScale, unit: str) -> Json:
    colors = scale.colors(np.linspace(scale.low, scale.high, 65))
    stamp = AT_CHANCE if scale.is_dull else ""
    return {"colors": [to_hex(color / 255) for color in colors], "labels": scale.labels(), "unit": unit, "stamp": stamp}


def overlay_bar(overlay: Overlay) -> Json:
    """Gray where the threshold leaves values uncolored."""
    bar = color_bar(scale := overlay.scale, overlay.map.unit)
    is_shown = overlay.shows(np.linspace(scale.low, scale.high, len(bar["colors"])))
    return bar | {"colors": np.where(is_shown, bar["colors"], _UNCOLORED).tolist()}


def dot_paths(places: Array, colors: Iterable[str], radius: float) -> str:
    return "".join(
        f'<circle cx="{x:.0f}" cy="{y:.0f}" r="{radius}" fill="{color}" stroke="#101418" stroke-width="{radius / 4}"/>'
        for (x, y), color in zip(places * _SVG_SIZE, colors, strict=False)
    )


def outline_paths(contours: Iterable[tuple[Region, list[Array]]]) -> str:
    """SVG paths, each over a dark one that sets it off from any color of the map."""
    paths = []
    for region, lines in contours:
        steps = " ".join(f"{_steps(line)}Z" for line in lines)
        width, dashes = (5, "18 12") if region.derived else (8, "none")
        path = f'<path d="{steps}" fill="none" stroke-linejoin="round" stroke-dasharray="{dashes}"'
        paths.append(f'{path} stroke="#101418" stroke-width="{width + 3}"/>')
        paths.append(f'{path} stroke="{region.color}" stroke-width="{width}"/>')
    return "".join(paths)


def mark_paths(marks: Sequence[Mark], field: Field) -> str:
    """All dark rims lie under all marks: over its neighbors, each would turn a dense cluster black."""
    shapes = [f'<path d="{_steps(mark.outline(field.width_mm))}Z"' for mark in marks]
    parts = [f'{shape} fill="none" stroke="#101418" stroke-width="5" stroke-linejoin="round"/>' for shape in shapes]
    for mark, shape in zip(marks, shapes, strict=True):
        color, (width, opacity) = mark.kind.color, mark.line
        if mark.ring_mm:
            (x, y), radius = mark.place * _SVG_SIZE, mark.ring_mm / field.width_mm * _SVG_SIZE
            ring = f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius:.1f}" fill="none"'
            parts.append(f'{ring} stroke="#101418" stroke-width="6"/>{ring} stroke="{color}" stroke-width="3"/>')
        if mark.tail is not None:
            look = f'stroke-width="{2.2 * width:.1f}" stroke-opacity="{opacity:.2f}"'
            parts.append(f'<path d="{_steps([mark.place, mark.tail])}" stroke="{color}" {look}/>')
        parts.append(f'{shape} fill="{color}"/>')
    for mark, place in text_places(marks, field.width_mm):
        edge = place + np.clip(mark.place - place, -mark.text_size / 2, mark.text_size / 2)
        parts.append(f'<path d="{_steps([mark.place, edge])}" stroke="{mark.kind.color}" stroke-width="1.5"/>')
        parts.append(_text(mark.text, place, mark.text_size, mark.kind.color))
    return "".join(parts)


def ruler_paths(ends: Array, words: str) -> str:
    line = f'<path d="{_steps(ends)}"'
    above = np.clip(ends.mean(axis=0) - (0, 0.05), 0.15, 0.85)
    strokes = f'{line} stroke="#101418" stroke-width="9"/>{line} stroke="#ffffff" stroke-width="4"/>'
    return strokes + dot_paths(ends, ["#ffffff"] * 2, 8) + _text(words, above, 0.055, "#ffffff")


def _text(words: str, middle: Array, size: float, color: str) -> str:
    x, y, size = _SVG_SIZE * np.array([middle[0], middle[1] + size / 3, size])
    font = f'font-family="Lato" font-weight="bold" font-size="{size:.0f}" text-anchor="middle"'
    look = f'fill="{color}" stroke="#101418" stroke-width="9" stroke-linejoin="round" paint-order="stroke"'
    return f'<text x="{x:.0f}" y="{y:.0f}" {font} {look}>{html.escape(words)}</text>'


def _steps(places: Iterable[Array]) -> str:
    return "M" + " ".join(f"{x * _SVG_SIZE:.1f},{y * _SVG_SIZE:.1f}" for x, y in places)
