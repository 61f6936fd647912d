"""A stroke lesion proposed from T1 and FLAIR, after Pellegrino et al. 2019: five classes, then one hemisphere.

Free k-means would cut healthy tissue into five. So the two abnormal classes take only voxels that are abnormally
bright on FLAIR, and stay nearly empty in a brain that has nothing for them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy import ndimage, stats

from ..anatomy.voxels import depth_in_view_mm, dilated_by, filled
from ..arrays import Array
from ..errors import InputError
from ..findings import Finding, refusal, warning
from ..geometry import Volume, Warp, apply_affine
from ..geometry.interpolation import interpolate
from ..geometry.volume import box_around, box_of, part_of
from ..phrases import say
from .shapes import Patch

TISSUE_NAMES = {
    1: "Cerebrospinal fluid",
    2: "Gray matter",
    3: "White matter",
    4: "White matter hyperintensity",
    5: "Lesion",
}

_FLUID, _GRAY, _WHITE, _BRIGHT, _LESION = range(5)  # rows of the centers; a class's number is one more
_T1, _FLAIR = range(2)
_SAMPLE = 40_000
_ROUNDS = 20
_BLUR_MM = 0.7
_OUTLYING = 1.4  # times brighter or darker than usual on FLAIR: no shading does that
_LEAST_ABNORMAL = 1.25  # of the usual tissue on FLAIR; healthy cortex comes near it
_ABNORMAL_SD = 3.0  # above normal tissue on FLAIR: where the abnormal classes begin, at the earliest
_BRIGHTEST_T1 = 1.2  # of white matter; beyond are vessels, blood and contrast agent
_LEAST_SEEN, _MOSTLY_SEEN = 0.2, 0.95  # shares of the brain within the FLAIR's view
_THINNEST_MM = 4.0
_SMALLEST_ML = 0.25  # a ball of 8 mm


@dataclass(frozen=True, eq=False)
class Tissues:
    classes: Volume  # uint8 on the T1's voxels, 0 outside the brain, 1..5 indexing TISSUE_NAMES
    lesion_classes: tuple[int, ...]  # proposed by default
    findings: tuple[Finding, ...]


def cluster_tissues(t1: Volume, flair: Volume, brain: Volume) -> Tissues:
    """The five tissue classes of the brain. Voxels outside the FLAIR's view are 0, and after a refusal all are.

    `flair` is in the T1's RAS, on its own voxels; `brain` is on the T1's voxels.
    """
    classes = t1.with_data(np.zeros(t1.data.shape, np.uint8))
    box = box_of(brain.data, 2)
    part, inside = part_of(t1, box), brain.data[box].astype(bool)
    points = apply_affine(part.affine, np.argwhere(inside)).astype(np.float32)
    if len(points) < 1000:
        raise InputError("The brain mask is empty, so no tissues can be told apart. Check the Anatomy step.")
    seen = depth_in_view_mm(flair, points) > 0
    if seen.mean() < _LEAST_SEEN:
        problem = say("The FLAIR shows too little of the brain to tell its tissues apart.")
        return Tissues(
            classes, (), (refusal("flair-too-small", problem, "Outline the lesion with the drawing tools."),)
        )
    points = points[seen]
    values = np.column_stack([_values(image, points) for image in (t1, flair)])
    terms = _terms(points)
    some = np.random.default_rng(0).choice(len(points), min(_SAMPLE, len(points)), replace=False)
    if not _is_flair(values[some]):
        problem = say("The image given as FLAIR does not look like one: fluid is not dark in it, or gray matter is.")
        remedy = "Give a FLAIR that is aligned with the T1, or outline the lesion with the drawing tools."
        return Tissues(classes, (), (refusal("not-flair", problem, remedy),))
    values /= np.exp(terms.T @ _shading(values[some], terms[:, some].T))
    values[:, _T1] = np.minimum(values[:, _T1], _BRIGHTEST_T1)
    found = np.zeros(len(seen), np.uint8)
    found[seen] = 1 + _cluster(values[some]).classify(values)
    classes.data[box][inside] = found
    findings = []
    if seen.mean() < _MOSTLY_SEEN:
        problem = say("The FLAIR shows only {seen:.0%} of the brain.", seen=seen.mean())
        findings.append(warning("flair-partial", problem, say("No lesion is proposed in the rest.")))
    return Tissues(classes, (_BRIGHT + 1, _LESION + 1), tuple(findings))


def lesion_proposal(tissues: Tissues, warp: Warp, side: str, classes: Sequence[int] | None = None) -> Patch:
    """The voxels of these classes in one hemisphere, without rims and specks, and with what they enclose."""
    if side not in ("left", "right"):
        raise InputError(f"The lesion's side must be left or right, not {side!r}.")
    chosen = np.zeros(tissues.classes.data.shape, bool)
    for each in set(tissues.lesion_classes if classes is None else classes) & set(TISSUE_NAMES):
        chosen |= tissues.classes.data == each
    box = box_of(chosen)
    part = part_of(tissues.classes.with_data(chosen), box)
    if not part.data.any():
        return Patch(box, part.data)
    ball = _ball(part.voxel_mm, _THINNEST_MM / 2)
    solid = dilated_by(~dilated_by(~np.pad(part.data, 1), ball)[1:-1, 1:-1, 1:-1], ball)
    # One more voxel gives back the corners that the ball cannot reach.
    solid = dilated_by(solid, _ball(np.ones(3), 1)) & part.data
    if solid.any():
        x_mni = warp.to_mni(part.with_data(solid).points())[:, 0]
        solid[solid.copy()] = x_mni > 0 if side == "right" else x_mni < 0
    near = box_of(solid)
    if not solid.any():
        return Patch(near, solid[near])
    parts = ndimage.label(solid[near])[0]
    large = np.bincount(parts.ravel()) * part.voxel_ml >= _SMALLEST_ML
    box = tuple(slice(a.start + b.start, a.start + b.stop) for a, b in zip(box, near, strict=True))
    return Patch(box, filled(large[parts] & (parts > 0)))


def _ball(voxel_mm: Array, radius_mm: float) -> Array:
    """The offsets (n, 3), in voxels."""
    reach = (radius_mm / voxel_mm + 1e-3).astype(int)
    offsets = np.argwhere(np.ones(2 * reach + 1)) - reach
    return offsets[np.linalg.norm(offsets * voxel_mm, axis=1) <= radius_mm * 1.001]


def _values(image: Volume, points: Array) -> Array:
    part = part_of(image, box_around(image, points[:: max(len(points) // 50_000, 1)], 6)[0])
    data = ndimage.gaussian_filter(np.nan_to_num(part.data.astype(np.float32)), _BLUR_MM / part.voxel_mm)
    return interpolate(data[..., None], np.linalg.inv(part.affine), points)[:, 0]


def _terms(points: Array) -> Array:
    """(10, n): a quadratic in space, which can follow a coil's shading and is too stiff to follow a lesion."""
    axes = [np.ones(len(points), np.float32), *((points - points.mean(axis=0, dtype=float)).T / 100).astype(np.float32)]
    return np.array([a * b for a, b in combinations_with_replacement(axes, 2)])


def _by_t1(values: Array) -> Array:
    """A first guess at the three normal classes, from their usual shares of a brain."""
    return np.digitize(values[:, _T1], np.percentile(values[:, _T1], (5, 60)))


def _is_flair(values: Array) -> bool:
    """On a T2 fluid is bright, and on a T1 gray matter is dark."""
    values = values[(values > 0).all(axis=1)]
    if len(values) < 500 or np.bincount(labels := _by_t1(values), minlength=3).min() < 20:
        return False
    fluid, gray, white = (np.median(values[labels == each], axis=0) for each in (_FLUID, _GRAY, _WHITE))
    darker = 1 - gray / white
    # A large infarct may be as dark as fluid on T1 and outnumber it, so the question is also put the other way.
    darkest = values[values[:, _FLAIR] <= np.percentile(values[:, _FLAIR], 5)]
    dark_fluid = fluid[_FLAIR] < white[_FLAIR] or np.median(darkest[:, _T1]) < (fluid[_T1] + gray[_T1]) / 2
    return bool(dark_fluid and darker[_FLAIR] < 0.8 * darker[_T1])


def _shading(values: Array, terms: Array) -> Array:
    """(10, 2): the logarithm of the usual brightness, which is white matter's on T1 and all tissue's on FLAIR."""
    known = (values > 0).all(axis=1)
    logs, terms = np.log(values[known], dtype=float), terms[known].astype(float)
    shading = np.zeros((terms.shape[1], 2))
    shading[0] = np.percentile(logs[:, _T1], 80), np.median(logs[:, _FLAIR])
    for _ in range(_ROUNDS):
        t1, flair = (logs - terms @ shading).T
        # Tukey's weights start from no shading at all, so that a large lesion never gets a say.
        usual = np.maximum(1 - (flair / np.log(_OUTLYING)) ** 2, 0) ** 2
        upper = usual * np.where(t1 > 0, 0.8, 0.2) / np.maximum(np.abs(t1), 0.02)
        for column, (weights, excess) in enumerate(((upper, t1), (usual, flair))):
            weighted = terms.T * weights
            shading[:, column] += np.linalg.lstsq(weighted @ terms, weighted @ excess, rcond=1e-8)[0]
    return shading.astype(np.float32)


@dataclass(frozen=True, eq=False)
class _Model:
    centers: Array  # (5, 2)
    spreads: Array  # (2,) over the brain: the unit of distance in each image
    abnormal: float  # the least FLAIR value of the two abnormal classes

    def classify(self, values: Array) -> Array:
        """The nearest center, among the three normal ones unless FLAIR is abnormally bright."""
        t1, flair = (values / self.spreads).T.astype(np.float32, order="C")
        distances = np.array([(t1 - a) ** 2 + (flair - b) ** 2 for a, b in (self.centers / self.spreads).tolist()])
        distances[_BRIGHT:, values[:, _FLAIR] < self.abnormal] = np.inf
        return distances.argmin(axis=0)


def _cluster(values: Array) -> _Model:
    """K-means with medians, on values (n, 2) without shading."""
    labels, spreads = np.full(len(values), _LESION), np.maximum(values.std(axis=0), 1e-3)
    usual = values[:, _FLAIR] < _OUTLYING
    labels[usual] = _by_t1(values[usual])
    centers = np.array([(0.3, 0.3), (0.7, 1.1), (1, 1), (1, _OUTLYING), (0.7, _OUTLYING)])
    for _ in range(_ROUNDS):
        normal = values[np.isin(labels, (_GRAY, _WHITE)), _FLAIR]
        limit = np.median(normal) + _ABNORMAL_SD * stats.median_abs_deviation(normal, scale="normal")
        for each in np.flatnonzero(np.bincount(labels) >= 20):
            centers[each] = np.median(values[labels == each], axis=0)
        # What sets the abnormal two apart is the T1: nearly normal in a hyperintensity, and dark in an infarct.
        centers[_BRIGHT, _T1] = max(centers[_BRIGHT, _T1], centers[[_GRAY, _WHITE], _T1].mean())
        centers[_LESION, _T1] = min(centers[_LESION, _T1], centers[_GRAY, _T1])
        model = _Model(centers, spreads, max(float(limit), _LEAST_ABNORMAL))
        labels = model.classify(values)
    return model
