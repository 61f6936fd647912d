"""The T1 with a region outlined and hatched, in grays, and the text below each slice."""

import numpy as np
import scipy
from PIL import Image, ImageDraw, ImageFont

from ...arrays import Array
from ...geometry import Volume, apply_affine
from ...result import Review
from ..assets import FONTS
from .cuts import Cut, caution
from .lattice import side_letters, upright
from .text import WARNING

# The three ranges do not meet, so a navigation system can pick out the lines by a threshold.
ANATOMY_TOP, TEXT_TOP, MAP_BOTTOM, WHITE = 2400, 2950, 3200, 4095
_HATCH, _HATCH_MM = 3500, 8.0  # the lines' value, and their distance along each axis
_LEAST_HATCH_STEP = 4  # in pixels
_GOOD_COLUMNS = 256
_SMALLEST_TYPE, _COLUMNS_PER_EM = 11, 23
_MARGIN = 2


class Burner:
    """The text gets rows of its own, so it hides nothing. A coarse T1 gets more pixels, so that it can be read.

    The first pixel of each slice stays the T1's, and every voxel's center is a pixel's.
    """

    def __init__(self, review: Review) -> None:
        self._review, self._t1 = review, upright(review.t1)
        columns, rows, n_slices = self._t1.data.shape
        self._zoom = zoom = max(1, round(_GOOD_COLUMNS / columns))
        shape = (zoom * (columns - 1) + 1, zoom * (rows - 1) + 1, n_slices)
        self.lattice = Volume(np.broadcast_to(False, shape), self._t1.affine / [zoom, zoom, 1, 1])
        self._black = min(0.0, float(np.percentile(review.t1.data[::3, ::3, ::3], 1)))
        bright = float(np.percentile(review.t1.data[review.brain.data], 99))
        self._span = 1.15 * (bright - self._black) or 1.0

    def slice_of(self, cut: Cut) -> int:
        """Through the cut's center, or else the middle of the brain."""
        point = self._review.brain.centroid() if cut.is_empty else cut.center
        index = apply_affine(np.linalg.inv(self.lattice.affine), point)[2]
        return int(np.clip(round(index), 0, self.lattice.data.shape[2] - 1))

    def burned(self, cut: Cut, marks: str, slices: range | None = None) -> Volume:
        slices = slices or range(self.lattice.data.shape[2])
        affine = self.lattice.affine.copy()
        affine[:3, 3] += slices.start * affine[:3, 2]
        passes = cut.on(Volume(self.lattice.data[..., slices.start : slices.stop], affine)).data
        columns, rows, _ = passes.shape
        text = banner(self.lines(cut, marks), side_letters(self.lattice), columns).T
        data = np.empty((columns, rows + text.shape[1], len(slices)), np.int16, "F")
        data[:, rows:] = np.rint(text * (TEXT_TOP / 255))[..., None]
        for at, index in enumerate(slices):
            data[:, :rows, at] = self._gray(index) * ANATOMY_TOP
            if passes[..., at].any():
                self._draw(data[:, :rows, at], passes[..., at], index)
        return Volume(data, affine)

    def lines(self, cut: Cut, marks: str) -> list[str]:
        shown = f"Nothing is {cut.rule}" if cut.is_empty else f"Hatched: {cut.rule}"
        doubt = caution(self._review, cut.result, cut.map)
        return [marks, WARNING, cut.verdict, f"{cut.map.label}, {cut.band}", shown, doubt]

    def _draw(self, pixels: Array, region: Array, index: int) -> None:
        """An outline and slanting lines. A filled region would look like contrast enhancement, and hide the lesion.

        The lines move on from slice to slice, so that they slant in any reformatted plane too.
        """
        sizes_mm = self.lattice.voxel_mm
        step = max(_LEAST_HATCH_STEP, round(_HATCH_MM / sizes_mm[:2].mean()))
        pixels[region & ((np.indices(region.shape).sum(axis=0) + index) % step == 0)] = _HATCH
        pixels[region & ~scipy.ndimage.binary_erosion(region)] = WHITE

    def _gray(self, index: int) -> Array:
        """From 0 to 1."""
        values = self._t1.data[..., index]
        if self._zoom > 1:
            steps, shape = np.full(2, 1 / self._zoom), self.lattice.data.shape[:2]
            values = scipy.ndimage.affine_transform(values, steps, 0, shape, np.float32, order=1, mode="nearest")
        return np.clip((values - self._black) / self._span, 0, 1)


def banner(lines: list[str], sides: tuple[str, str], width: int) -> Array:
    """Bytes (rows, width). The first line stands between the letters of the sides, and may be empty."""
    size = max(_SMALLEST_TYPE, round(width / _COLUMNS_PER_EM))
    # The basic layout sets letters on whole pixels, which keeps small type even, and it is there on every machine.
    font = ImageFont.truetype(FONTS / "Lato-Bold.ttf", size, layout_engine=ImageFont.Layout.BASIC)
    step = round(1.25 * size)
    rows = [lines[0], *(part for line in lines[1:] for part in _wrapped(line, font, width - 2 * _MARGIN))]
    picture = Image.new("L", (width, step * len(rows) + 2 * _MARGIN))
    pen = ImageDraw.Draw(picture)
    pen.text((_MARGIN, _MARGIN), sides[0], 255, font, "la")
    pen.text((width - _MARGIN, _MARGIN), sides[1], 255, font, "ra")
    for number, row in enumerate(rows):
        pen.text((width // 2, _MARGIN + number * step), row, 255, font, "ma")
    return np.asarray(picture)


def _wrapped(line: str, font: ImageFont.FreeTypeFont, width: int) -> list[str]:
    """At a comma or a bracket if that is enough, else at a space, and within a word only if it must."""
    if font.getlength(line) <= width:
        return [line] if line else []
    room = max(n for n in range(1, len(line)) if n == 1 or font.getlength(line[:n]) <= width)
    stops = line.rfind(", ", 0, room + 1) + 1, line.rfind(" (", 0, room + 2), line.rfind(" ", 0, room + 1), room
    stop = next(each for each in stops if each > 0)
    return [line[:stop], *_wrapped(line[stop:].lstrip(), font, width)]
