"""How far one stroke reaches, and the cheapest border between two kinds of tissue.

Guesses of several sizes are each fitted to the image by a minimum cut, with brightness histograms learned from the
stroke and from the guess. The most plausible one is fitted again on finer voxels.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..anatomy.voxels import depth_in_view_mm, lattice, voxel_centers
from ..arrays import Array
from ..geometry import Volume, apply_affine

_BINS = 48

# The constants of this file were chosen on `simulate_lesion` with seeds 0 and 1.
_RADII_MM = (2, 3.3, 5, 8, 12, 17, 24)
_COARSE, _FINE = 30, 48  # voxels along a side, so that the work does not depend on the size of lesion or image
APART_MM = 20.0  # an inside stroke this far from the outline begins another lesion
_CERTAIN = 50.0  # a gain that no border outweighs


# The cheapest border between two kinds of tissue, on cubic voxels.


def binned(brightness: Array, low: float, high: float) -> Array:
    """Bin numbers. The outermost bins take all that lies beyond."""
    return np.clip((brightness - low) * (_BINS / (high - low or 1)), 0, _BINS - 1).astype(np.intp)


def histogram(bins: Array, weights: Array) -> Array:
    """Smoothed, with a sum of 1."""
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
        return self.inside and self.depth_mm > APART_MM

    def change(self) -> Volume:
        """What is to be on the stroke's side."""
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
    """Slightly smoothed, on cubic voxels. The edge of the field of view makes no edge in it."""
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
    """The voxels that hold a point."""
    index, marks = np.floor(apply_affine(np.linalg.inv(affine), points) + 0.5).astype(int), np.zeros(shape, bool)
    marks[tuple(index[((index >= 0) & (index < shape)).all(axis=1)].T)] = True
    return marks


def connected(area: Array, marks: Array) -> Array:
    """The parts of an area that hold a mark."""
    labels, count = ndimage.label(area)
    return (np.bincount(labels[marks & area], minlength=count + 1) > 0)[labels]


def filled(area: Array, marks: Array) -> Array:
    """Without the holes that hold no mark."""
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
