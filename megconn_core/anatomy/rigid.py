"""Rigid registration of a patient's further images (MRI of any contrast, CT, PET, SPECT) to the T1.

What two such images share is the direction of their edges, so the match is between normalized gradient fields. Every
shift is tried at once by FFT, for each of a grid of tilts, so nothing depends on the headers' origins or on how much of
the head an image shows. The verdict comes from another question: left to itself, does each part of the head stay where
the fit has put it? Points are drawn with a fixed seed, so the same input gives the same numbers.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import fft, ndimage, optimize

from ..arrays import Array
from ..findings import Finding, refusal, warning
from ..geometry import Volume, apply_affine, rigid
from ..geometry.interpolation import interpolate
from ..geometry.volume import box_around, part_of
from ..phrases import say
from ..progress import Progress, silent
from .voxels import as_solid, separable, voxel_centers

_SEARCH_MM, _ROUGH_MM, _FINE_MM = 8.0, 4.0, 1.5
_CRANIUM_MM = 150.0  # under the top of the head; jaw and neck move against the brain
_SCALP_MM = 15.0  # with the skull
_RADIUS_MM = 70.0  # makes a turn comparable to a shift
_TILTS_DEG = [
    tilt for tilt in product(range(-45, 46, 15), range(-30, 31, 15), range(-45, 46, 15)) if np.linalg.norm(tilt) <= 46
]
_CANDIDATES = 4

_LONGEST_VIEW_MM = 2500.0

_PART_MM, _BLURRED_PART_MM = 35.0, 55.0
_STAYS_MM, _BLURRED_STAYS_MM = 2.0, 4.0
_SHIFTS = np.array([shift for shift in product(range(-3, 4), repeat=3) if np.linalg.norm(shift) <= 3])
# By chance a part stays at 7 of these 123 shifts. A fit needs most parts, and to go unremarked three in four.
_FAILED, _SURE = 0.57, 0.75
# How much steeper edges are at the fine scale than at the rough one: well over 2 on MRI and CT, and nearer 1 on PET.
_SHARP = 1.8
_MIRROR = np.diag([-1.0, 1, 1, 1])


@dataclass(frozen=True, eq=False)
class RigidFit:
    to_t1: Array  # 4x4, the image's RAS mm to the T1's RAS mm; a proper rotation
    score: float  # the share of the head's parts that stay where the fit has put them, 0 to 1
    findings: tuple[Finding, ...]


def register_rigid(image: Volume, name: str, t1: Volume, progress: Progress = silent) -> RigidFit:
    """The best rigid fit of `image` to the T1. If a finding refuses it, `to_t1` must not be used."""
    stage = f"Aligning {name}"
    progress(stage, 0.0)
    if (image.voxel_mm * image.data.shape).max() > _LONGEST_VIEW_MM:
        return RigidFit(np.eye(4), 0.0, (_failed(name),))
    target, image = _Target(_finite(t1)), _finite(image)
    progress(stage, 0.1)
    fit = target.fit(image)
    findings = _verdict(name, fit)
    if findings:
        progress(stage, 0.6)
        # A head is so symmetric that its mirror image half fits.
        mirrored = target.fit(Volume(image.data, _MIRROR @ image.affine))
        if mirrored.score >= _FAILED and mirrored.agreement > fit.agreement:
            problem = f"{name} fits the T1 better with left and right exchanged, so one of the two may be mirrored."
            findings = (refusal("alignment-mirrored", problem, "Export both again from the original DICOM files."),)
    progress(stage, 1.0)
    return RigidFit(np.linalg.inv(fit.to_image), fit.score, findings)


@dataclass(frozen=True, eq=False)
class _Fit:
    to_image: Array  # from the T1's RAS
    score: float
    agreement: float  # at the fine scale
    blurred: bool  # the image has no fine detail, and was fitted and scored at the rough scale


def _verdict(name: str, fit: _Fit) -> tuple[Finding, ...]:
    if fit.score < _FAILED:
        return (_failed(name),)
    if fit.blurred:
        problem = say(
            "{name} is too blurred to confirm its alignment with the T1 to better than {blurred_stays_mm:g} mm.",
            name=name,
            blurred_stays_mm=_BLURRED_STAYS_MM,
        )
    elif fit.score < _SURE:
        problem = say(
            "The alignment of {name} with the T1 is doubtful: only {score:.0%} of the head confirms it.",
            name=name,
            score=fit.score,
        )
    else:
        return ()
    return (warning("alignment-doubtful", problem, say("Check the overlay, and that it is this patient's head.")),)


def _failed(name: str) -> Finding:
    remedy = "Check that it is this patient's head. If it is aligned with the T1 already, say so when you add it."
    return refusal("alignment-failed", f"{name} could not be aligned with the T1.", remedy, "--space t1")


class _Target:
    """The T1, ready to be matched."""

    def __init__(self, t1: Volume) -> None:
        self._fine_mm = max(_FINE_MM, 10 * t1.voxel_ml ** (1 / 3))
        self._search, self._rough, self._fine = (_Edges.of(t1, mm) for mm in (_SEARCH_MM, _ROUGH_MM, self._fine_mm))
        self._cranium = _cranium(self._rough.image)
        depth_mm = ndimage.distance_transform_edt(np.pad(self._cranium.data, 1), _ROUGH_MM)[1:-1, 1:-1, 1:-1]
        self._inner = self._cranium.with_data(depth_mm > min(_SCALP_MM, depth_mm.max() / 2))

    def fit(self, image: Volume) -> _Fit:
        search, rough = _Edges.of(image, _SEARCH_MM), _Edges.of(image, _ROUGH_MM)
        poses = []
        # Scalp and skull guide a CT. But they mislead an image of the brain alone, whose surface they would attract.
        for region, given in ((self._cranium, []), (self._inner, [np.eye(4)])):
            match = _Match(self._rough, rough, region, 4000)
            poses += [match.improve(start, 12) for start in (*given, *_search(self._search, search, region))]
        # Of a whole body, only the head is needed in detail.
        box, _ = box_around(image, apply_affine(max(poses, key=match.value), self._inner.points()), 60)
        head = part_of(image, box) if image.data[box].size else image
        fine = _Edges.of(head, self._fine_mm)
        match = _Match(self._fine, fine, self._inner, 40_000)
        best = match.improve(max(poses, key=match.value), 20)
        score, agreement = match.staying(best, _PART_MM, max(_STAYS_MM, self._fine_mm)), match.value(best)
        if score >= _SURE or not self._is_blurred(head, best):
            return _Fit(best, score, agreement, blurred=False)
        match = _Match(self._rough, rough, self._inner, 12_000)
        best = match.improve(best, 20)
        return _Fit(best, match.staying(best, _BLURRED_PART_MM, _BLURRED_STAYS_MM), agreement, blurred=True)

    def _is_blurred(self, image: Volume, to_image: Array) -> bool:
        points = apply_affine(to_image, self._inner.points())
        fine, rough = (_Edges.of(image, mm).steepest(points) for mm in (_FINE_MM, _ROUGH_MM))
        return fine < _SHARP * rough


@dataclass(frozen=True, eq=False)
class _Edges:
    """An image at one scale, on its own axes."""

    image: Volume
    slopes: Array  # (i, j, k, 3) gradients in RAS, in units of the head's median; in a rim of zeros
    unit: float  # that median
    to_index: Array  # from RAS to the voxels of `slopes`

    @classmethod
    def of(cls, image: Volume, spacing_mm: float) -> "_Edges":
        image = _reduced(image, spacing_mm)
        data = image.data
        along = [np.gradient(data, axis=axis) if n > 1 else np.zeros_like(data) for axis, n in enumerate(data.shape)]
        slopes = np.stack(along, axis=-1) @ np.linalg.inv(image.affine[:3, :3]).astype(np.float32)
        some = (slice(None, None, 2 if data.size > 1e5 else 1),) * 3
        bright = slopes[some][data[some] >= np.float32(data[some].mean(dtype=float))]
        unit = float(max(np.median(np.linalg.norm(bright, axis=-1)), 1e-5 * np.abs(data).max(), 1e-30))
        slopes /= unit
        to_index = rigid(shift_mm=(1, 1, 1)) @ np.linalg.inv(image.affine)
        return cls(image, np.pad(slopes, [(1, 1)] * 3 + [(0, 0)]), unit, to_index)

    def steepest(self, points: Array) -> float:
        slopes = interpolate(self.slopes, self.to_index, points)
        return self.unit * float(np.percentile(np.linalg.norm(slopes, axis=-1), 99))

    def at(self, points: Array, to_own: Array) -> Array:
        """Normals (..., 3) at points of another frame and in that frame: of length near 1 on an edge, 0 where flat."""
        slopes = interpolate(self.slopes, self.to_index @ to_own, points) @ to_own[:3, :3].astype(np.float32)
        return slopes / np.sqrt(_dot(slopes, slopes) + 1)[..., None]


def _finite(image: Volume) -> Volume:
    data = np.ascontiguousarray(image.data, np.float32)
    return image.with_data(data if np.isfinite(data).all() else np.nan_to_num(data, posinf=0, neginf=0))


def _reduced(image: Volume, spacing_mm: float) -> Volume:
    """Smoothed and resampled along its own axes, so that the end of the view never becomes an edge."""
    steps = spacing_mm / image.voxel_mm
    matrices, affine = [], np.diag([*steps, 1.0])
    for axis, (n, step) in enumerate(zip(image.data.shape, steps, strict=True)):
        count = int((n - 1) / step) + 1
        affine[axis, 3] = (n - 1 - (count - 1) * step) / 2
        offsets = (affine[axis, 3] + step * np.arange(count))[:, None] - np.arange(n)
        weights = np.exp(-0.5 * (offsets / max(0.5 * step, 0.55)) ** 2)
        weights[weights < 1e-6] = 0
        matrices.append((weights / weights.sum(axis=1, keepdims=True)).astype(np.float32))
    return Volume(separable(image.data, matrices), image.affine @ affine)


def _cranium(t1: Volume) -> Volume:
    """The top of the head, or the brain if the image has no more, as a solid."""
    black, white = np.percentile(t1.data, [2, 99])
    solid = as_solid(t1.data >= black + 0.15 * (white - black))
    height = voxel_centers(solid.shape, t1.affine)[..., 2]
    return t1.with_data(solid & (height > height[solid].max() - _CRANIUM_MM))


def _search(fixed: _Edges, moving: _Edges, cranium: Volume) -> list[Array]:
    """The best poses among all shifts and the listed tilts."""
    affine, size = moving.image.affine, np.array(moving.image.data.shape)
    center = cranium.centroid()
    half = int(np.ceil(np.linalg.norm(cranium.points() - center, axis=1).max() / _SEARCH_MM))
    offsets = voxel_centers((2 * half + 1,) * 3, rigid(shift_mm=[-half] * 3)) @ affine[:3, :3].T.astype(np.float32)
    # Room for the head's center to lie somewhat outside the view, as it does for a slab.
    shape = [fft.next_fast_len(int(max(n + 1.3 * half, 2 * half + 1)), real=True) for n in size]
    spectra = fft.rfftn(_tensors(moving.at(voxel_centers(tuple(size), affine), np.eye(4))), shape, axes=(1, 2, 3))
    near = ndimage.binary_dilation(cranium.data, iterations=2)
    within = np.pad(near, 1)[..., None].astype(np.float32)
    within_index = rigid(shift_mm=(1, 1, 1)) @ np.linalg.inv(cranium.affine)
    found = []
    for tilt in _TILTS_DEG:
        to_t1 = rigid(tilt, center)
        normals = fixed.at(offsets, to_t1) * interpolate(within, within_index @ to_t1, offsets)
        # Padding one axis at a time spares the transforms of empty rows.
        own = fft.fft(fft.fft(fft.rfft(_tensors(normals), shape[2]), shape[1], axis=2), shape[0], axis=1)
        values = fft.irfftn((spectra * own.conj()).sum(axis=0), shape)
        index = np.add(np.unravel_index(values.argmax(), shape), half) % shape
        index = np.where(index > (size + shape) / 2, index - shape, index)
        found.append((values.max(), rigid(shift_mm=apply_affine(affine, index)) @ np.linalg.inv(to_t1)))
    return [pose for _, pose in sorted(found, key=lambda each: -each[0])[:_CANDIDATES]]


def _tensors(normals: Array) -> Array:
    """Five channels whose products sum to `_agreement`, which makes that a correlation."""
    x, y, z = np.moveaxis(normals, -1, 0)
    return np.stack([2 * x * y, 2 * x * z, 2 * y * z, x * x - y * y, (x * x + y * y - 2 * z * z) / 3**0.5]) / 2**0.5


def _agreement(a: Array, b: Array) -> Array:
    """Positive for parallel edges, whichever side is the brighter, and 0 on average for unrelated ones."""
    return _dot(a, b) ** 2 - _dot(a, a) * _dot(b, b) / 3


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("...i,...i->...", a, b)


class _Match:
    """The agreement of two images at points on the T1's edges. They lie off the lattice, which would attract a fit."""

    def __init__(self, fixed: _Edges, moving: _Edges, cranium: Volume, count: int) -> None:
        rng, cells = np.random.default_rng(0), np.argwhere(cranium.data)
        index = cells[np.sort(rng.integers(len(cells), size=2 * count))] + rng.uniform(-0.5, 0.5, (2 * count, 3))
        points = apply_affine(cranium.affine, index).astype(np.float32)
        normals = fixed.at(points, np.eye(4))
        strong = np.sort(np.argsort(_dot(normals, normals))[-count:])
        self._points, self._normals, self._moving = points[strong], normals[strong], moving
        self._center = cranium.centroid()

    def value(self, to_image: Array) -> float:
        return float(self._at(to_image).mean(dtype=float))

    def improve(self, to_image: Array, rounds: int) -> Array:
        centered = rigid(shift_mm=-self._center)

        def moved(step: Array) -> Array:
            return to_image @ rigid(np.degrees(step[:3] / _RADIUS_MM), self._center + step[3:]) @ centered

        options = {"maxiter": rounds, "eps": 0.02, "ftol": 1e-5, "maxls": 6}
        found = optimize.minimize(
            lambda step: -100 * self.value(moved(step)), np.zeros(6), method="L-BFGS-B", options=options
        )
        return moved(found.x)

    def staying(self, to_image: Array, part_mm: float, step_mm: float) -> float:
        """The share of the parts in view that, free to move by three steps, agree best within one."""
        cells = np.floor((self._points - self._center) / part_mm).astype(int)
        parts = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
        seen = self._moving.at(self._points, to_image).any(axis=1)
        judged = np.bincount(parts, seen) >= 0.2 * np.bincount(parts).max()
        if judged.sum() < 6:
            return 0.0
        values = [np.bincount(parts, seen * self._at(to_image @ rigid(shift_mm=step_mm * each))) for each in _SHIFTS]
        stays = np.linalg.norm(_SHIFTS[np.argmax(values, axis=0)], axis=1)[judged] <= 1
        # The fit has six degrees of freedom, enough to please any two parts.
        return max(int(stays.sum()) - 2, 0) / (len(stays) - 2)

    def _at(self, to_image: Array) -> Array:
        return _agreement(self._normals, self._moving.at(self._points, to_image))
