"""A 3D outline proposed from clicks and strokes inside and outside a lesion.

Each stroke corrects the outline so far, near itself: an inside stroke only adds, and an outside stroke only removes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.spatial import KDTree
from scipy.special import expit

from ..anatomy.voxels import depth_in_view_mm, lattice, voxel_centers
from ..arrays import Array
from ..errors import InputError
from ..geometry import Volume, apply_affine
from ..geometry.volume import box_around, cropped
from .shapes import Patch

_BINS = 48

# The constants for spreading a stroke were chosen on `simulate.lesions` with seeds 0 and 1.
_RADII_MM = (2, 3.3, 5, 8, 12, 17, 24)
_COARSE, _FINE = 30, 48  # voxels along a side, so that the work does not depend on the size of lesion or image
APART_MM = 20.0  # an inside stroke this far from the outline begins another lesion
_CERTAIN = 50.0  # a gain that no border outweighs

_LINE_STEP_MM = 0.4
_LOOSER_MM = 0.5

Stroke = tuple[Array, bool]  # points (n, 3), and whether they lie inside


# The cheapest border between two kinds of tissue, on cubic voxels.


def binned(brightness: Array, low: float, high: float) -> Array:
    """The histogram bin of each voxel, from `low` to `high`. The outermost bins take all that lies beyond."""
    return np.clip((brightness - low) * (_BINS / (high - low or 1)), 0, _BINS - 1).astype(np.intp)


def histogram(bins: Array, weights: Array) -> Array:
    """The weighted histogram of bin numbers, smoothed, with a sum of 1."""
    counts = ndimage.gaussian_filter1d(np.bincount(bins.ravel(), weights.ravel(), _BINS), 1.0) + 1e-9
    return counts / counts.sum()


def log_odds(bins: Array, own: Array, other: Array) -> Array:
    """How much each voxel's brightness speaks for the first of two histograms."""
    floor = 0.1 / _BINS
    return np.log((own + floor) / (other + floor)).astype(np.float32)[bins]


class Cut:
    """Minimizes Σ |cost · ∇u| − Σ gain · u over 0 ≤ u ≤ 1, a minimum cut without the bias of the voxels' axes.

    It takes Chambolle and Pock's primal-dual steps, and each call goes on from where the last one ended.
    """

    def __init__(self, costs: Array, start: Array) -> None:
        """`costs` (3, i, j, k) are those of a border between each voxel and the next along an axis."""
        self._costs = costs.astype(np.float32)
        for axis in range(3):
            np.moveaxis(self._costs[axis], axis, 0)[-1] = 0
        self._shares = start.astype(np.float32)
        self._flow = np.zeros((3, start.size), np.float32)

    def __call__(self, gain: Array, steps: int) -> Array:
        shape = self._shares.shape
        strides, costs, flow = (shape[1] * shape[2], shape[2], 1), self._costs.reshape(3, -1), self._flow
        rate = np.float32(1 / np.sqrt(12) / costs.max())
        ahead = shares = self._shares.ravel()
        push, costs = rate * gain.ravel().astype(np.float32), rate * costs
        for _ in range(steps):
            for axis, stride in enumerate(strides):
                flow[axis, :-stride] += costs[axis, :-stride] * (ahead[stride:] - ahead[:-stride])
            flow /= np.sqrt(np.maximum(np.einsum("an,an->n", flow, flow), 1))
            moved = shares + push
            for axis, stride in enumerate(strides):
                carried = costs[axis] * flow[axis]
                moved += carried
                moved[stride:] -= carried[:-stride]
            np.clip(moved, 0, 1, out=moved)
            ahead, shares = 2 * moved - shares, moved
        self._shares = shares.reshape(shape)
        return self._shares


# How far one stroke reaches. Inside and outside strokes work alike: each spreads its own side into the other.
# Guesses of several sizes are each fitted to the image by a minimum cut, with brightness histograms learned from the
# stroke and from the guess. The most plausible one is fitted again on finer voxels.


@dataclass(frozen=True, eq=False)
class Spread:
    image: Volume
    outline: Volume  # bool, so far
    points: Array  # (n, 3), those of the stroke that lie on the wrong side
    inside: bool
    against: Array  # (n, 3), those of earlier strokes of the other kind
    depth_mm: float  # of the stroke beyond the outline; infinite if there is none

    @property
    def begins(self) -> bool:
        """Whether the stroke starts a new lesion, far from the outline so far."""
        return self.inside and self.depth_mm > APART_MM

    def change(self) -> Volume:
        """A mask of the voxels that the stroke moves to its side of the outline."""
        _, rough = max(self._candidates(), key=lambda each: each[0])
        part = _Part(self, rough.points(), 2 * rough.voxel_mm[0] + 3, _FINE)
        slack = 1.2 * max(rough.voxel_mm[0] / part.step_mm, 1) + 0.5
        taken = part.fitted(rough.resample(part.own.shape, part.affine).data > 0.5, rounds=2, slack=slack)
        # The overlap leaves no seam between voxels of different sizes.
        return Volume(taken | (part.own & ndimage.binary_dilation(taken)), part.affine)

    def _candidates(self) -> Iterator[tuple[float, Volume]]:
        for radius_mm in _RADII_MM:
            if not self.begins and radius_mm <= 0.6 * min(self.depth_mm, 12):
                continue
            part = _Part(self, self.points, 1.8 * radius_mm + 4, _COARSE)
            guesses = [(part.to_stroke_mm <= radius_mm, 1.0)]
            if not self.begins and radius_mm > 1.4 * self.depth_mm:
                # A layer along the outline, with the stroke in its middle: a rim, or edema that hardly shows.
                layer = _distance(part.own) * part.step_mm <= max(2 * self.depth_mm - 1, part.step_mm)
                guesses.append((layer & (part.to_stroke_mm <= 1.7 * radius_mm), 3.0))
            for guess, trust in guesses:
                taken = part.fitted(part.reached(guess & (part.to_stroke_mm < part.to_against_mm)), trust)
                yield self._plausibility(part, taken), Volume(taken, part.affine)

    def _plausibility(self, part: "_Part", taken: Array) -> float:
        """The weights are a logistic fit to which candidate matched the simulated lesion best."""
        rest = ~(taken | part.own)
        border, shared = _faces(taken, rest) + 6, _faces(taken, part.own)
        radius_mm = _radius(taken) * part.step_mm
        within = histogram(part.bins, taken)
        distinct = np.abs(within - histogram(part.bins, ndimage.binary_dilation(taken, iterations=3) & rest)).sum() / 2
        central = np.log(_distance(rest)[part.stroke].mean() * part.step_mm / radius_mm + 0.05)
        size = np.log(radius_mm)
        if self.begins:
            compact = np.log(14.7 * taken.sum() / border**1.5)
            # Much that merely resembles the stroke is normal tissue.
            alike = np.sqrt(within * histogram(part.bins, part.to_stroke_mm <= max(2, part.step_mm))).sum()
            return float(size * (3.7 * distinct + 1.5 * compact - 1.3 * alike) + 0.7 * distinct + central)
        fitting = -0.3 * np.log(radius_mm / (self.depth_mm + 2)) ** 2 - 0.8 * central
        attached = 5.2 * shared / (shared + border)
        caution = 0 if self.inside else 1.1 * size
        return float(fitting + attached + distinct * (3.1 * np.log(self.depth_mm + 1) - 2.9) - caution)


class _Part:
    """The surroundings of some points, on about `size`³ cubic voxels."""

    def __init__(self, spread: Spread, points: Array, margin_mm: float, size: int) -> None:
        low, high = points.min(axis=0) - margin_mm, points.max(axis=0) + margin_mm
        self.step_mm = max(float(np.prod(high - low)) ** (1 / 3) / size, 0.7)
        shape, self.affine = lattice(low, high, self.step_mm)
        self._fills = spread.inside
        self._brightness = brightness_on(spread.image, shape, self.affine)
        self.stroke = marked(shape, self.affine, spread.points)
        self.own = ((spread.outline.resample(shape, self.affine).data > 0.5) == spread.inside) & ~self.stroke
        self._against = marked(shape, self.affine, spread.against) & ~self.own & ~self.stroke
        self.to_stroke_mm, self.to_against_mm = (_distance(m) * self.step_mm for m in (self.stroke, self._against))
        self._barred = np.pad(np.zeros(np.subtract(shape, 2), bool), 1, constant_values=True)
        self._barred |= self.to_against_mm <= self.to_stroke_mm / 2
        if spread.inside:
            self._barred |= depth_in_view_mm(spread.image, voxel_centers(shape, self.affine)) < 0
        self.bins = np.zeros(shape, np.intp)  # of the latest fit

    def reached(self, area: Array) -> Array:
        """What the stroke gains of an area."""
        return connected(area | self.stroke, self.stroke) & ~self.own

    def fitted(self, guess: Array, trust: float = 1.0, rounds: int = 3, slack: float = np.inf) -> Array:
        """The guess, moved to the image's edges by at most `slack` voxels. `trust` weighs it against the image."""
        taken = guess & ~self.own | self.stroke
        radius = max(_radius(taken), 1.5)
        near = _distance(taken) < max(0.7 * radius, 2.5)
        depth = _distance(~(taken | self.own)) - _distance(taken | self.own)
        width_mm = max(radius * self.step_mm / 4, 1)
        pull, push = (np.exp(-0.5 * (each / width_mm) ** 2) for each in (self.to_stroke_mm, self.to_against_mm))
        pull *= (self.to_stroke_mm < self.to_against_mm) & ~self.own
        prior = trust * np.clip(2 * depth / radius, -3, 1) + 2 * pull - 3 * push
        prior[depth > slack] = _CERTAIN
        prior[self._barred | (depth < -slack)] = -_CERTAIN
        prior[self.own | self.stroke] = _CERTAIN

        steps = np.abs([np.diff(self._brightness, axis=a, append=self._brightness.take([-1], a)) for a in range(3)])
        usual = max(3 * np.median(steps[:, near]), 1e-4 * steps.max()) or 1
        # On coarse voxels, sharpening would wipe out a thin rim.
        brightness = _sharpened(self._brightness, 3 * usual) if np.isfinite(slack) else self._brightness
        ends = np.r_[np.percentile(brightness[near], [2, 98]), brightness[self.stroke]]
        self.bins = bins = binned(brightness, ends.min() - 0.15 * np.ptp(ends), ends.max() + 0.15 * np.ptp(ends))
        earlier = 0.2 * (self.own & near).any()
        known = 0.3 * histogram(bins, pull) + earlier * histogram(bins, self.own & near)
        # A border is cheap where the brightness changes more than it usually does nearby.
        cut = Cut(2.5 * (0.15 + 0.85 / (1 + (steps / usual) ** 2)), taken | self.own)
        for _ in range(rounds):
            around = ndimage.maximum_filter(taken, 2 * int(max(radius / 2, 2)) + 1) & ~taken & ~self.own
            odds = log_odds(bins, known + (0.7 - earlier) * histogram(bins, taken), histogram(bins, around))
            taken = self.reached(cut(odds + prior, 14) > 0.5)
        return self.reached(filled(taken | self.own, self._against)) if self._fills else taken


def brightness_on(image: Volume, shape: tuple[int, ...], affine: Array) -> Array:
    """The image resampled to cubic voxels and slightly smoothed. Its edge values continue beyond its field of view."""
    step_mm = affine[0, 0]
    split = 2 if step_mm > 1.4 * image.voxel_mm.min() else 1  # averaging lowers the noise
    finer = affine @ np.diag([*[1 / split] * 3, 1])
    finer[:3, 3] -= step_mm * (split - 1) / 4
    values = np.empty(split * np.array(shape), np.float32)
    ndimage.affine_transform(image.data, np.linalg.inv(image.affine) @ finer, output=values, order=1, mode="nearest")
    np.nan_to_num(values, copy=False, posinf=0, neginf=0)
    means = sum(values[i::split, j::split, k::split] for i, j, k in np.ndindex(split, split, split)) / split**3
    return ndimage.gaussian_filter(means, 0.6 / step_mm)


def marked(shape: tuple[int, ...], affine: Array, points: Array) -> Array:
    """A boolean array of the voxels that hold one of the points (n, 3)."""
    index, marks = np.floor(apply_affine(np.linalg.inv(affine), points) + 0.5).astype(int), np.zeros(shape, bool)
    marks[tuple(index[((index >= 0) & (index < shape)).all(axis=1)].T)] = True
    return marks


def connected(area: Array, marks: Array) -> Array:
    """The connected parts of the boolean `area` that hold a voxel of `marks`."""
    labels, count = ndimage.label(area)
    return (np.bincount(labels[marks & area], minlength=count + 1) > 0)[labels]


def filled(area: Array, marks: Array) -> Array:
    """The boolean `area` with those of its holes filled that hold no voxel of `marks`."""
    return ~connected(*(np.pad(each, 1, constant_values=True) for each in (~area, marks)))[1:-1, 1:-1, 1:-1]


def _sharpened(brightness: Array, least: float) -> Array:
    """Voxels on an edge of at least this height take the value of its nearer side, so borders fall at half height."""
    low, high = ndimage.minimum_filter(brightness, 3), ndimage.maximum_filter(brightness, 3)
    return np.where(high - low > least, np.where(2 * brightness > low + high, high, low), brightness)


def _distance(area: Array) -> Array:
    """In voxels."""
    return ndimage.distance_transform_edt(~area) if area.any() else np.full(area.shape, 2.0 * max(area.shape))


def _radius(area: Array) -> float:
    return float(area.sum() * 3 / 4 / np.pi) ** (1 / 3)


def _faces(first: Array, second: Array) -> int:
    pairs = [(np.moveaxis(first, axis, 0), np.moveaxis(second, axis, 0)) for axis in range(3)]
    return sum(int(np.sum(one[1:] & other[:-1]) + np.sum(one[:-1] & other[1:])) for one, other in pairs)


# A 3D outline proposed from clicks and strokes inside and outside a lesion.


def line_in(image: Volume, points: ArrayLike) -> Array:
    """Points (m, 3) in steps of at most 0.4 mm along the line through `points` (n, 3), within the image."""
    corners = np.array(points, float).reshape(-1, 3)
    line = corners[:1]
    if len(corners) > 1:
        along_mm = np.r_[0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum()]
        steps_mm = np.linspace(0, along_mm[-1], int(np.ceil(along_mm[-1] / _LINE_STEP_MM)) + 1)
        line = np.column_stack([np.interp(np.union1d(steps_mm, along_mm), along_mm, each) for each in corners.T])
    line = line[depth_in_view_mm(image, line) >= 0]
    if not len(line):
        raise InputError("The click lies outside the image. Click on the head.")
    return line


@dataclass(frozen=True, eq=False)
class Outline:
    """A proposed outline with the strokes that made it. It is immutable, so an earlier one serves for undo."""

    image: Volume
    strokes: tuple[Stroke, ...] = ()
    # On whole millimeters of the scanner's axes, whatever the image's voxels.
    mask: Volume = field(default_factory=lambda: Volume(np.zeros((1, 1, 1), bool), np.eye(4)))

    def corrected(self, points: ArrayLike, inside: bool) -> "Outline":
        """The outline after a click, or a stroke through points (n, 3). Where strokes contradict, the later holds."""
        line = line_in(self.image, points)
        start = self
        if inside and len(line) > 1 and not self.mask.sample(line, order=0).any() and self._depth_mm(line) > APART_MM:
            # A line across a new lesion: its middle finds the core, and the rest then adds the rim.
            start = self._spread(line[[len(line) // 2]], inside)
        return start._spread(line, inside)

    def loosened(self, steps: int) -> "Outline":
        """The outline grown by about 0.5 mm a step, or shrunk if negative; most where the brightness agrees."""
        if not (steps and self.mask.data.any()):
            return self
        mask = self._with_room(np.empty((0, 3)), max(steps, 0) + 5)
        within, beyond = (ndimage.distance_transform_edt(each) for each in (mask.data, ~mask.data))
        brightness = brightness_on(self.image, mask.data.shape, mask.affine)
        bins = binned(brightness, *np.percentile(brightness[beyond < 5], [1, 99]))
        odds = log_odds(bins, histogram(bins, mask.data), histogram(bins, ~mask.data & (beyond < 5)))
        agreement = expit(np.sign(steps) * ndimage.gaussian_filter(odds, 1))
        depth_mm = np.where(mask.data, within - 0.5, 0.5 - beyond)
        return self._with(mask.with_data(depth_mm + steps * _LOOSER_MM * (0.4 + 1.2 * agreement) > 0))

    def patch(self, onto: Volume) -> Patch | None:
        """The outline on the voxels of an image in the same space. None if it covers none of them."""
        if not self.mask.data.any():
            return None
        box, affine = box_around(onto, self.mask.points(), 2)
        shape = onto.data[box].shape
        if not all(shape):
            return None
        smooth = self.mask.with_data(ndimage.gaussian_filter(self.mask.data.astype(np.float32), 0.5))
        shown = depth_in_view_mm(self.image, voxel_centers(shape, affine)) >= 0
        inside = self._obeying(Volume((smooth.resample(shape, affine).data > 0.5) & shown, affine))
        return Patch(box, inside) if inside.any() else None

    def _spread(self, line: Array, inside: bool) -> "Outline":
        told = replace(self, strokes=(*self.strokes, (line, inside)))
        wrong = line[self.mask.sample(line, order=0) != inside]
        if not len(wrong):
            return told
        change = Spread(self.image, self.mask, wrong, inside, self._points(not inside), self._depth_mm(wrong)).change()
        mask = self._with_room(change.points(), 3)
        changed = change.resample(mask.data.shape, mask.affine).data > 0.5
        changed |= ndimage.binary_dilation(marked(mask.data.shape, mask.affine, wrong))
        if inside:
            outside = marked(mask.data.shape, mask.affine, self._points(False))
            return told._with(mask.with_data(filled(mask.data | changed, outside) & ~outside))
        # What the stroke has cut off from every inside stroke goes with it.
        left = told._obeying(mask.with_data(mask.data & ~changed))
        return told._with(mask.with_data(connected(left, marked(left.shape, mask.affine, self._points(True)))))

    def _points(self, inside: bool) -> Array:
        return np.vstack([np.empty((0, 3)), *(points for points, side in self.strokes if side == inside)])

    def _depth_mm(self, points: Array) -> float:
        """How far the farthest point lies from the other side of the outline."""
        mask = self.mask.data
        if not mask.any():
            return np.inf
        within = self.mask.sample(points[:1], order=0)[0]
        rim = mask ^ (ndimage.binary_dilation(mask) if within else ndimage.binary_erosion(mask))
        return float(KDTree(self.mask.with_data(rim).points()).query(points)[0].max())

    def _with_room(self, points: Array, margin_mm: int) -> Volume:
        every = np.vstack([points, self.mask.points()])
        room = lattice(np.floor(every.min(axis=0)) - margin_mm, every.max(axis=0) + margin_mm, 1)
        return self.mask.resample(*room, order=0)

    def _obeying(self, mask: Volume) -> Array:
        obeying = mask.data.copy()
        for points, inside in self.strokes:
            obeying[marked(obeying.shape, mask.affine, points)] = inside
        return obeying

    def _with(self, mask: Volume) -> "Outline":
        return replace(self, mask=cropped(mask.with_data(self._obeying(mask)), 3))
