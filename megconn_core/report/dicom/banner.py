"""The text and the key below each burned-in slice. All pictures here are bytes (rows, columns)."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ...arrays import Array
from ..assets import FONTS

SMALLEST_TYPE = 11
_MARGIN = 2
_KEY = "Key. Symbols mark points, not areas"


def banner(lines: list[str], sides: tuple[str, str], width: int, size: int = SMALLEST_TYPE) -> Array:
    """The first line stands between the letters of the sides, and may be empty. `size` is the type's, in pixels."""
    font, step = _font(size), round(1.25 * size)
    rows = [lines[0], *(part for line in lines[1:] for part in _wrapped(line, font, width - 2 * _MARGIN))]
    picture = Image.new("L", (width, step * len(rows) + 2 * _MARGIN))
    pen = ImageDraw.Draw(picture)
    pen.text((_MARGIN, _MARGIN), sides[0], 255, font, "la")
    pen.text((width - _MARGIN, _MARGIN), sides[1], 255, font, "ra")
    for number, row in enumerate(rows):
        pen.text((width // 2, _MARGIN + number * step), row, 255, font, "ma")
    return np.asarray(picture)


def key(entries: Sequence[tuple[Array, str]], width: int, size: int) -> Array:
    """Each symbol's mask (rows, columns) with its words, in a frame, so that none is taken for a mark on the head.

    Short entries share a line.
    """
    if not entries:
        return np.zeros((0, width), np.uint8)
    gap, room = size // 2, width - 2 * size
    lines: list[list[Array]] = [[lettering(_KEY, size, room)], []]
    for symbol, words in entries:
        written = lettering(words, size, room - symbol.shape[1] - gap)
        entry = _side_by_side([255 * symbol.astype(np.uint8), written], gap)
        if lines[-1] and _side_by_side([*lines[-1], entry], 2 * size).shape[1] > room:
            lines.append([])
        lines[-1].append(entry)
    rows = (_side_by_side(line, 2 * size) for line in lines)
    inner = np.vstack([np.pad(row, ((1, 1), (gap, width - 2 * _MARGIN - 2 - gap - row.shape[1]))) for row in rows])
    return np.pad(np.pad(np.pad(inner, ((_MARGIN, _MARGIN), (0, 0))), 1, constant_values=160), _MARGIN)


def lettering(words: str, size: int, room: int = 10_000) -> Array:
    """As wide as they need, in as many lines as `room` asks for."""
    font, step = _font(size), round(1.25 * size)
    rows = _wrapped(words, font, room)
    picture = Image.new("L", (int(np.ceil(max(map(font.getlength, rows)))), step * len(rows)))
    for number, row in enumerate(rows):
        ImageDraw.Draw(picture).text((0, number * step), row, 255, font, "la")
    return np.asarray(picture)


@cache
def _font(size: int) -> ImageFont.FreeTypeFont:
    # The basic layout sets letters on whole pixels, which keeps small type even, and it is there on every machine.
    return ImageFont.truetype(FONTS / "Lato-Bold.ttf", size, layout_engine=ImageFont.Layout.BASIC)


def _side_by_side(parts: list[Array], gap: int) -> Array:
    """Each is centered in the height of the highest."""
    spare = max(map(len, parts)) - np.array([len(each) for each in parts])
    padded = (np.pad(each, ((n // 2, n - n // 2), (gap, 0))) for each, n in zip(parts, spare, strict=True))
    return np.hstack(list(padded))[:, gap:]


def _wrapped(line: str, font: ImageFont.FreeTypeFont, width: int) -> list[str]:
    """At a comma or a bracket if that is enough, else at a space, and within a word only if it must."""
    if font.getlength(line) <= width:
        return [line] if line else []
    room = max(n for n in range(1, len(line)) if n == 1 or font.getlength(line[:n]) <= width)
    stops = line.rfind(", ", 0, room + 1) + 1, line.rfind(" (", 0, room + 2), line.rfind(" ", 0, room + 1), room
    stop = next(each for each in stops if each > 0)
    return [line[:stop], *_wrapped(line[stop:].lstrip(), font, width)]
