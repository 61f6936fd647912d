"""The T1 with a region hatched and points marked, in grays, and the text and the key below each slice."""

from collections import defaultdict

import numpy as np
import scipy

from ...arrays import Array
from ...geometry import Volume, apply_affine
from ...result import Review
from ..wording import capitalized
from .banner import SMALLEST_TYPE, banner, key, lettering
from .cuts import Cut, caution
from .lattice import side_letters, upright
from .points import PointSet, Symbol, point_sets
from .symbols import paste, shape_of
from .text import WARNING

# The three ranges do not meet, so a navigation system can pick out the lines by a threshold.
ANATOMY_TOP, TEXT_TOP, MAP_BOTTOM, WHITE = 2400, 2950, 3200, 4095
_HATCH, _HATCH_MM = 3500, 8.0  # the lines' value, and their distance along each axis
_LEAST_HATCH_STEP = 4  # in pixels
_GOOD_COLUMNS, _SYMBOL_PIXEL_MM = 256, 0.6
_PIXELS_PER_EM = 30  # of the T1's longer side
_SIDE_STEP = 16  # a matrix's side is a multiple of it
_CLEAR_PIXELS = 2  # around a symbol, no hatching is drawn
_AROUND = (1, -1), (-1, -1), (1, 1), (-1, 1), (1, 0), (-1, 0), (0, -1), (0, 1)  # where a sign may stand


class Burner:
    """The text gets rows of its own, so it hides nothing, and empty columns on both sides make the matrix square.

    A coarse T1 gets more pixels, so that text and symbols can be read. Every voxel's center is a pixel's.
    """

    def __init__(self, review: Review) -> None:
        self._review, self._t1 = review, upright(review.t1)
        self.points = point_sets(review)
        columns, rows, n_slices = self._t1.data.shape
        for_symbols = round(self._t1.voxel_mm[:2].mean() / _SYMBOL_PIXEL_MM) if self.points else 1
        self._zoom = zoom = max(1, round(_GOOD_COLUMNS / columns), for_symbols)
        shape = (zoom * (columns - 1) + 1, zoom * (rows - 1) + 1, n_slices)
        self.lattice = Volume(np.broadcast_to(False, shape), self._t1.affine / [zoom, zoom, 1, 1])
        self._type = max(SMALLEST_TYPE, round(max(shape[:2]) / _PIXELS_PER_EM))
        self._black = min(0.0, float(np.percentile(review.t1.data[::3, ::3, ::3], 1)))
        bright = float(np.percentile(review.t1.data[review.brain.data], 99))
        self._span = 1.15 * (bright - self._black) or 1.0
        self._shapes = {symbol: shape_of(symbol, self.lattice.voxel_mm) for symbol in Symbol}
        self._symbols = self._symbols_by_slice()

    def slice_of(self, cut: Cut | None) -> int:
        """Through the cut's center, or else the first point, or else the middle of the brain."""
        if cut and not cut.is_empty:
            point = cut.center
        else:
            point = self.points[0].points[0] if self.points else self._review.brain.centroid()
        index = apply_affine(np.linalg.inv(self.lattice.affine), point)[2]
        return int(np.clip(round(index), 0, self.lattice.data.shape[2] - 1))

    def burned(self, cut: Cut | None, marks: str, slices: range | None = None) -> Volume:
        """Values (side, side, slices), in which the T1 begins at the first row."""
        slices = slices or range(self.lattice.data.shape[2])
        affine = self.lattice.affine.copy()
        affine[:3, 3] += slices.start * affine[:3, 2]
        part = Volume(self.lattice.data[..., slices.start : slices.stop], affine.copy())
        passes = (cut.on(part) if cut else part).data
        (columns, rows, _), text = passes.shape, self._text(self.lines(cut, marks))
        side, left = len(text), (len(text) - columns) // 2
        data = np.zeros((side, side, len(slices)), np.int16, "F")
        data[:, side - text.shape[1] :] = np.rint(text * (TEXT_TOP / 255))[..., None]
        for at, index in enumerate(slices):
            pixels = data[left : left + columns, :rows, at]
            pixels[:] = self._gray(index) * ANATOMY_TOP
            self._draw(pixels, passes[..., at], index)
        affine[:3, 3] -= left * affine[:3, 0]
        return Volume(data, affine)

    def lines(self, cut: Cut | None, marks: str) -> list[str]:
        doubts = [caution(self._review, each.result) for each in self.points if each.result]
        if cut is None:
            return [marks, WARNING, *dict.fromkeys(doubts)]
        verdict, shown = cut.verdict, f"Nothing is {cut.rule}" if cut.is_empty else f"Hatched: {cut.rule}"
        if self.points and not cut.is_empty:  # or the verdict would seem to be about the symbols
            verdict, shown = f"Hatched: {verdict}", capitalized(cut.rule)
        doubts.insert(0, caution(self._review, cut.result, cut.map))
        return [marks, WARNING, verdict, f"{cut.map.label}, {cut.band}", shown, *dict.fromkeys(doubts)]

    def _text(self, lines: list[str]) -> Array:
        """Bytes (side, rows), for the smallest square that holds them under the T1."""
        entries = {}
        for each in sorted(self.points, key=lambda each: bool(each.sign)):
            shape = self._shapes[each.symbol]
            entries[f"{each.sign}  {each.key}".strip()] = shape[..., shape.shape[2] // 2].T
        columns, rows, _ = self.lattice.data.shape
        side = -(-max(columns, rows, _GOOD_COLUMNS) // _SIDE_STEP) * _SIDE_STEP
        while True:
            words = banner(lines, side_letters(self.lattice), side, self._type)
            text = np.vstack([words, key([(shape, its) for its, shape in entries.items()], side, self._type)])
            if rows + len(text) <= side:
                return text.T
            side += _SIDE_STEP

    def _symbols_by_slice(self) -> dict[int, list[tuple[PointSet, Array, Array]]]:
        """Each symbol's cut with a slice, and its first pixel. A symbol is centered on the voxel nearest its point."""
        found, to_voxels = defaultdict(list), np.linalg.inv(self.lattice.affine)
        for each in sorted(self.points, key=lambda each: list(Symbol).index(each.symbol)):
            shape = self._shapes[each.symbol]
            for voxel in np.rint(apply_affine(to_voxels, each.points)).astype(int):
                if ((voxel >= 0) & (voxel < self.lattice.data.shape)).all():  # a part of one would mislead
                    corner = voxel - np.array(shape.shape) // 2
                    for at in range(shape.shape[2]):
                        found[corner[2] + at].append((each, shape[..., at], corner[:2]))
        return found

    def _draw(self, pixels: Array, region: Array, index: int) -> None:
        symbols = np.zeros_like(pixels)
        for each, patch, corner in self._symbols.get(index, ()):
            paste(symbols, patch, corner, each.symbol.gray)
        taken = symbols > 0
        if taken.any():
            taken = scipy.ndimage.binary_dilation(taken, np.ones((3, 3)), _CLEAR_PIXELS)
        signs = []
        for each, patch, corner in self._symbols.get(index, ()):
            if each.sign:
                signs.append(self._sign(each.sign, taken, corner + np.array(patch.shape) // 2, patch))
        if region.any():
            self._hatch(pixels, region, taken, index)
        for letters, corner in signs:
            paste(pixels, scipy.ndimage.binary_dilation(letters > 0.3), corner, letters * TEXT_TOP)
        np.copyto(pixels, symbols, where=symbols > 0)

    def _sign(self, sign: str, taken: Array, center: Array, patch: Array) -> tuple[Array, Array]:
        """Its letters, from 0 to 1, and their first pixel. They take the clearest place beside the symbol."""
        letters = lettering(sign, self._type).T / 255
        letters = np.pad(letters[scipy.ndimage.find_objects((letters > 0).astype(int))[0]], 1)
        size, box = np.array(letters.shape), np.ones(letters.shape, bool)
        reach = np.ptp(np.argwhere(patch), axis=0) // 2 + size // 2 + _CLEAR_PIXELS + 1

        def crowding(corner: Array) -> int:
            under = taken[tuple(map(slice, np.maximum(corner, 0), np.maximum(corner + size, 0)))]
            return box.size - int(np.count_nonzero(~under))

        corner = min((center + reach * toward - size // 2 for toward in _AROUND), key=crowding)
        paste(taken, box, corner, True)
        return letters, corner

    def _hatch(self, pixels: Array, region: Array, taken: Array, index: int) -> None:
        """An outline and slanting lines. A filled region would look like contrast enhancement, and hide the lesion.

        The lines move on from slice to slice, so that they slant in any reformatted plane too.
        """
        step = max(_LEAST_HATCH_STEP, round(_HATCH_MM / self.lattice.voxel_mm[:2].mean()))
        pixels[region & ~taken & ((np.indices(region.shape).sum(axis=0) + index) % step == 0)] = _HATCH
        pixels[region & ~taken & ~scipy.ndimage.binary_erosion(region)] = WHITE

    def _gray(self, index: int) -> Array:
        """From 0 to 1."""
        values = self._t1.data[..., index]
        if self._zoom > 1:
            steps, shape = np.full(2, 1 / self._zoom), self.lattice.data.shape[:2]
            values = scipy.ndimage.affine_transform(values, steps, 0, shape, np.float32, order=1, mode="nearest")
        return np.clip((values - self._black) / self._span, 0, 1)
