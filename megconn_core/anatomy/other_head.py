"""Whether a digitized head can be the one in an MRI, or the one of another digitization.

Size alone does not tell, since hair and a cap add as much as people differ by. So two explanations of the points'
heights over the skin are weighed, each a Gaussian process: this head, with hair and a cap where those can be, and
another head, which differs in size and in broad bulges. Both leave the pose free, and each chooses its own noise.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from ..arrays import Array
from ..errors import InputError
from ..geometry import Surface, apply_affine, match_points
from ..geometry.surface import icosphere
from .digitization import (
    FEWEST_POINTS,
    Digitization,
    Skin,
    covers_cranium,
    finite_points,
    in_own_frame,
    skin_of,
    trusted_landmarks,
    turned_and_shifted,
)
from .head import Head

_MOST_POINTS = 200
_FARTHEST_MM = 25.0
_NOISES_MM = 1.0, 1.7, 2.8
_CENTER = np.array([0.0, 10, 40])  # of the cranium, in the frame of the landmarks
_MNI_ORIGIN = np.array([0.0, 20, 45])  # about, in that frame
_LANDMARK_ERROR_MM = np.array([8.0, 5, 8])
_ELECTRODE_MM, _ELECTRODE_ERROR_MM = 4.0, 4.0  # how far they all stand off the skin
_FACE_MM = 2.0  # what sags or is squeezed differently in the scanner
_UNEVEN = 0.35  # of the hair's thickness
_LUMP_MM, _LUMP_WIDTH_MM = 12.0, 20.0  # a bun, a dressing or a swelling
_LUMP_CHANCE = 0.02  # of one at just that place
# How people differ, as standard deviations: in bulges, along each axis, and along all three.
_OTHER_BULGES_MM, _OTHER_STRETCH, _OTHER_SIZE = 2.2, 0.035, 0.04
# Between the distances of two sets of landmarks. Coils, and another point of the ear, change them by 2 to 3 cm.
_LANDMARKS_MM = 40.0


@dataclass(frozen=True)
class _Errors:
    """How far one head's points and its reference may differ. Bulges, offset and stretch are standard deviations."""

    limit: float  # of the log odds for another head
    bulges_mm: float
    offset_mm: float
    stretch: float
    coverings_mm: tuple[tuple[float, float], ...] = ((0, 0), (3, 0), (6, 0), (1.5, 2.5), (2.5, 4))  # hair and cap
    lump_signs: tuple[int, ...] = (1,)


_ON_MRI = _Errors(4.0, 1.2, 1.3, 0.01)
_ON_TEMPLATE_SCALP = _Errors(6.0, 3.0, 2.5, 0.015)
_MORE_OR_LESS_MM = (0, 0), (3, 0), (6, 0), (2, 3.5), (-4, 3.5), (-3, 0), (-6, 0), (-2, -3.5), (4, -3.5)
_BETWEEN_DAYS = _Errors(7.0, 1.7, 1.5, 0.014, _MORE_OR_LESS_MM, (1, -1))


@dataclass(frozen=True, eq=False)
class Comparison:
    is_another_head: bool
    heights_mm: Array  # of the points that were judged, over the skin
    matrix: Array  # 4x4, the pose that fits best if the head may be another


def compare_with_mri(head: Head, digitization: Digitization, landmarks: Array, matrix: Array) -> Comparison | None:
    """Whether the digitized head is another than the MRI's. None if the points do not cover the cranium.

    `matrix` (4x4, head frame to RAS) fits the digitization and its trusted `landmarks` to the skin.
    """
    errors = _ON_TEMPLATE_SCALP if head.scalp_is_template else _ON_MRI
    return _compare(skin_of(head), head.landmarks, digitization, landmarks, matrix, errors)


def are_two_heads(one: Digitization, other: Digitization) -> bool:
    """Whether two digitizations are of different people.

    The head shapes decide or, if they do not overlap on the cranium, the distances between the landmarks.
    """
    clouds = [_points(each)[0] for each in (one, other)]
    if len(clouds[0]) >= FEWEST_POINTS and np.array_equal(clouds[0], clouds[1]):
        return False
    # The one with more points gives the surface. The order in which they are given decides nothing.
    if (len(clouds[0]), float(clouds[0].sum())) < (len(clouds[1]), float(clouds[1].sum())):
        one, other = other, one
    marks, other_marks = _landmarks(one), _landmarks(other)
    if (comparison := _compare_shapes(one, marks, other, other_marks)) is not None:
        return comparison.is_another_head
    if marks is None or other_marks is None:
        return False
    sizes = [np.linalg.norm(each - np.roll(each, 1, axis=0), axis=1) for each in (marks, other_marks)]
    return bool(np.abs(sizes[0] - sizes[1]).max() > _LANDMARKS_MM)


def _landmarks(digitization: Digitization) -> Array | None:
    try:
        return trusted_landmarks(digitization)[0]
    except InputError:
        return None


def _points(digitization: Digitization) -> tuple[Array, Array]:
    """An even choice of head shape and electrodes, and which are electrodes."""
    head_shape = finite_points(digitization.head_shape)
    points = np.vstack([head_shape, finite_points(digitization.electrodes)])
    chosen = np.linspace(0, len(points) - 1, min(len(points), _MOST_POINTS)).astype(int)
    return points[chosen], chosen >= len(head_shape)


def _compare_shapes(
    one: Digitization, marks: Array | None, other: Digitization, other_marks: Array | None
) -> Comparison | None:
    usual = np.array([[-75.0, 0, 0], [0, 100, 0], [75, 0, 0]])  # where a head frame has its landmarks
    marks, other_marks = (usual if each is None else each for each in (marks, other_marks))
    points, is_electrode = _points(one)
    if np.count_nonzero(~is_electrode) >= 2 * FEWEST_POINTS:  # electrodes stand off the skin
        points = points[~is_electrode]
    own = in_own_frame(marks)
    if (skin := _skin_through(apply_affine(match_points(marks, own), points))) is None:
        return None
    comparison, matrix = None, match_points(other_marks, own)
    for _ in range(4):
        if (comparison := _compare(skin, own, other, other_marks, matrix, _BETWEEN_DAYS)) is None:
            break
        matrix = comparison.matrix
    return comparison


def _skin_through(points: Array) -> Skin | None:
    """A smooth cranium through points in the frame of their landmarks. It is skin only near them."""

    def on_cranium(these: Array) -> Array:
        return np.asarray(these[:, 2] > np.interp(these[:, 1], [-50, 0], [-20, 15]))

    points = points[on_cranium(points) & np.any(points != _CENTER, axis=1)]
    if len(points) < FEWEST_POINTS:
        return None
    radii = np.linalg.norm(points - _CENTER, axis=1)
    rays, radius, sphere = (points - _CENTER) / radii[:, None], np.median(radii), icosphere(4)

    def kernel(these: Array) -> Array:
        apart = 2 - 2 * these @ rays.T
        return np.asarray(15**2 * np.exp(-apart / 2) + 3**2 * np.exp(-apart / (2 * 0.3**2)))

    prior = kernel(rays)
    kept = _without_strays(radii - radius, prior, len(radii))
    weights = kept * np.linalg.solve(prior + np.diag(np.where(kept, 2**2, 1e6)), radii - radius)
    vertices = _CENTER + sphere.vertices * (radius + kernel(sphere.vertices) @ weights)[:, None]
    is_near = (sphere.vertices @ rays[kept].T).max(axis=1) > np.cos(np.radians(10))
    return Skin(Surface(vertices, sphere.faces), is_near & on_cranium(vertices))


def _compare(
    skin: Skin, targets: Array, digitization: Digitization, landmarks: Array, matrix: Array, errors: _Errors
) -> Comparison | None:
    """`targets` are the skin's landmarks. What is explained are n heights, and then the landmarks' nine offsets."""
    to_own = match_points(targets, own := in_own_frame(targets))
    points, is_electrode = _points(digitization)
    points = apply_affine(matrix, points)
    heights, normals, on_skin = skin.measure(points)
    # A place must not tell its own height, so each is taken on the skin.
    places = apply_affine(to_own, points - heights[:, None] * normals)
    used = on_skin & (np.abs(heights) < _FARTHEST_MM) & ((places[:, 2] > -30) | (places[:, 1] < -40))
    if used.sum() < FEWEST_POINTS or not covers_cranium(places[used] - _MNI_ORIGIN):
        return None
    heights, places, normals = heights[used], places[used], normals[used] @ to_own[:3, :3].T
    marks, count = apply_affine(to_own @ matrix, landmarks), len(heights)

    def padded(values: Array) -> Array:
        return np.pad(values.astype(float), (0, 9))

    def bulges(length_mm: float) -> Array:
        return padded(np.exp(-cdist(places, places, "sqeuclidean") / (2 * length_mm**2)))

    def shared(values: Array) -> Array:
        return np.outer(values, values)

    hair, cap = (padded(each) for each in _covered(places * 100 / np.clip(own[1, 1], 70, 110)))
    every, electrodes, broad = padded(np.ones(count)), padded(is_electrode[used]), bulges(35)
    offsets = np.r_[heights, (marks - own).ravel()] - _ELECTRODE_MM * electrodes
    arms, along = np.r_[places, np.repeat(marks, 3, axis=0)] - _CENTER, np.r_[normals, np.tile(np.eye(3), (3, 1))]
    moves, stretches = np.c_[np.cross(arms, along), along], arms * along
    free = np.repeat([0.3, 30.0], 3) ** 2  # radians and mm
    # One misplaced landmark must not decide.
    mark_variances = _LANDMARK_ERROR_MM**2 + np.sum((marks - own) ** 2, axis=1) / 9
    either = (
        (moves * free) @ moves.T
        + np.diag(np.r_[(_FACE_MM * (1 - cap[:count])) ** 2, np.repeat(mark_variances, 3)])
        + broad * (errors.bulges_mm**2 + _FACE_MM**2 * shared(every - cap))
        + 0.4**2 * bulges(12)
        + errors.offset_mm**2 * shared(every)
        + errors.stretch**2 * stretches @ stretches.T
        + _ELECTRODE_ERROR_MM**2 * shared(electrodes)
    )
    another = (
        _OTHER_BULGES_MM**2 * bulges(30)
        + _OTHER_STRETCH**2 * stretches @ stretches.T
        + _OTHER_SIZE**2 * shared(stretches.sum(axis=1))
        + 2**2 * shared(cap)
    )
    kept = _without_strays(offsets, either + another, count)

    def likelihood(mean: Array, covariance: Array) -> tuple[float, Array]:
        return _likelihood((offsets - mean)[kept], (either + covariance)[np.ix_(kept, kept)], every[kept])

    # The hairline is not known, so hair is most uneven there.
    uneven = _UNEVEN**2 * broad * (shared(hair) + shared(4 * hair * (1 - hair)))
    coverings = [
        (hair_mm * hair + cap_mm * cap, hair_mm**2 * uneven + bool(hair_mm) * shared(hair) + bool(cap_mm) * shared(cap))
        for hair_mm, cap_mm in errors.coverings_mm
    ]
    scores = [likelihood(*each)[0] for each in coverings]
    mean, covariance = coverings[np.argmax(scores)]
    left_over = np.where(kept, offsets - mean, 0)[:count]
    for sign in errors.lump_signs:
        peak = places[np.argmax(sign * left_over)]
        lump = _LUMP_MM * padded(np.exp(-np.sum((places - peak) ** 2, axis=1) / (2 * _LUMP_WIDTH_MM**2)))
        score, _ = likelihood(mean + sign * lump, covariance + shared(lump) * (1 + bulges(12) / 2) / 6)
        scores.append(score + float(np.log(_LUMP_CHANCE)))
    other, weights = likelihood(np.mean(errors.coverings_mm) * cap, another)
    fitted = np.linalg.inv(to_own) @ turned_and_shifted(to_own @ matrix, -free * (weights @ moves[kept]), _CENTER)
    return Comparison(other - max(scores) > errors.limit, heights[kept[:count]], fitted)


def _covered(places: Array) -> tuple[Array, Array]:
    """How far hair and a cap cover places (n, 3), 0 to 1, on a head whose nasion is at y = 100 mm."""
    _, y, z = places.T
    hairline, rim = np.interp(y, [-50, 0, 40, 80], [-35, 0, 12, 58]), np.interp(y, [-50, 0, 80], [-35, 0, 8])
    return np.clip((z - hairline) / 20, 0, 1), np.clip((z - rim) / 15, 0, 1)


def _without_strays(values: Array, covariance: Array, count: int) -> Array:
    """False for those of the first `count` values that the others do not predict."""
    kept = np.ones(len(values), bool)
    for _ in range(3):
        noise = np.where(kept, 2.0**2, 1e4) * (np.arange(len(values)) < count)
        precision = np.linalg.inv(covariance + np.diag(noise))
        misses = np.abs(precision @ values / precision.diagonal())[:count]
        unsure = np.sqrt(np.maximum(1 / precision.diagonal() - noise - 2, 0))[:count]
        kept[:count] = misses < 3 * max(1.48 * np.median(misses), 1) + 2 * unsure
    return kept


def _likelihood(values: Array, covariance: Array, is_noisy: Array) -> tuple[float, Array]:
    """Its logarithm under the noise that suits best, and the values divided by that covariance."""
    found = []
    for noise_mm in _NOISES_MM:
        factor = linalg.cho_factor(covariance + np.diag(noise_mm**2 * is_noisy), lower=True, check_finite=False)
        weights = linalg.cho_solve(factor, values, check_finite=False)
        found.append((float(-values @ weights / 2 - np.log(factor[0].diagonal()).sum()), weights))
    return max(found, key=lambda each: each[0])
