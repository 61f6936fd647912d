"""What a run's fields say before any cleaning: of a brain, of a head that stays in one place, and of an implant."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy import linalg

from ..arrays import Array
from ..cleaning import FilteredRun, Segment
from ..cleaning.bad_data import marked_segments
from ..cleaning.body import ROOM, ROOM_FIELDS, Body
from ..cleaning.decisions import clean_samples
from ..errors import InputError
from ..geometry import Frame, Transform, rigid
from ..readers import Recording
from ..readers.meg.sensors import Sensors, read_digitized_points
from .implants import Implants, find_implants
from .surplus import Surplus, covariance_of
from .system import most_after_sss, unbroken_stretches

SHORTEST_PART_S = 10.0
_RADIUS_MM = 70.0

_BANDS_HZ, _QUIET_HZ = ((1, 4), (4, 8), (8, 13), (13, 30)), (30, 46)
_AMPLE_NAM = 3.0  # an empty room has about 1, as has a quiet brain
_OVER_QUIET = 2.5  # along the patterns that a brain makes most; a real one has 10 to 20
_USUAL_PATTERNS = 40
_SOURCE_FIT, _MOST_SOURCES, _ABOVE_CHANCE = 0.93, 6, 1.2
_LOUD = 1.0  # in the quiet band alone, as much as an even brain has in all
_AMBIENT = 10.0  # times a sensor's own noise

_MOVED_MM = 3.0  # as measured, which is about 5 mm in truth
_MOST_PARTS = 12
_SPLIT = "Give the runs as they were before they were joined, each as a file of its own."


# Runs that were joined into one file, whose header has the head position of only the first.
# A head that lies elsewhere shifts the fields of all its sources alike, which no change of activity does. So the shift
# between two parts can be read from how their covariances differ.


def apart_mm(first: Surplus, others: Sequence[Surplus]) -> list[float]:
    """How far each other part's head lies from the first's, as the root mean square over the brain."""
    body, coils, brain = first.body, first.sensors.coils, first.brain.reshape(-1, len(first.noise))
    still = first.whitened(body.brain_fields(coils, first.points)).reshape(brain.shape)
    to_center, slopes = rigid(shift_mm=-body.center), []
    for step in np.eye(6):  # a millimeter along each axis, and a turn about it that moves the brain as far
        matrix = rigid(np.degrees(step[3:]) / (_RADIUS_MM * 0.4**0.5), body.center + step[:3]) @ to_center
        moved = coils.moved(Transform(Frame.HEAD, Frame.HEAD, matrix))
        shifted = first.whitened(body.brain_fields(moved, first.points)).reshape(brain.shape)
        slopes.append((shifted - still).T @ brain * np.linalg.norm(brain) / np.linalg.norm(still))
    return [_shift_mm(first, other, slopes, brain.T @ brain) for other in others]


def _shift_mm(first: Surplus, other: Surplus, slopes: list[Array], even: Array) -> float:
    mean = (first.covariance + other.covariance) / 2
    white = np.linalg.inv(np.linalg.cholesky(mean))
    # Brain and noise may each be stronger in one part.
    changes = [*(each @ mean + mean @ each.T for each in slopes), even @ mean + mean @ even, first.noise]
    design = np.array([(white @ each @ white.T).ravel() for each in changes])
    found = np.linalg.lstsq(design.T, (white @ (other.covariance - first.covariance) @ white.T).ravel())[0]
    return float(np.linalg.norm(found[:6]))


# Whether a run holds any signal of a brain. An empty room, given as the patient, would make maps all the same.
# Its patterns do not tell it: the thermal noise of a real helmet has fields much like a brain's. But that noise is
# weak, and has a flat spectrum. Any one sign of a brain is enough, so that no patient is refused.


class Content(StrEnum):
    BRAIN = "brain"
    ROOM = "room"  # only noise, of which the sensors share a part
    NOISE = "noise"  # only each sensor's own


def content_of(surplus: Surplus) -> Content:
    """Whether a run holds a brain's signal, only a room's noise, or only the sensors' own."""
    rank, is_whole = len(surplus.noise), _is_whole(surplus)
    if (is_whole and surplus.moment_nam > _AMPLE_NAM) or surplus.frequencies_hz[-1] < _QUIET_HZ[0] + 9:
        return Content.BRAIN
    white = np.linalg.inv(np.linalg.cholesky(surplus.noise))
    room = surplus.whitened(surplus.sensors.coils.free_field(ROOM)).reshape(-1, rank) @ white.T
    room = np.linalg.svd(room, full_matrices=False)[2][: min(ROOM_FIELDS, rank // 4)]
    if _shows_brain(surplus, linalg.null_space(room).T @ white):
        return Content.BRAIN
    # Muscle or a device can fill the quiet band, and hide how the brain's spectrum falls.
    variances, axes = np.linalg.eigh(covariance_of(_within(surplus, _QUIET_HZ)))
    loud = axes[:, variances > _LOUD][:, -(rank // 4) :]
    if loud.size and _shows_brain(surplus, linalg.null_space(np.r_[room, loud.T @ white.T]).T @ white):
        return Content.BRAIN
    is_shared = not is_whole or linalg.eigvalsh(surplus.covariance, surplus.noise)[-1] > _AMBIENT
    return Content.ROOM if is_shared else Content.NOISE


def _is_whole(surplus: Surplus) -> bool:
    """SSS leaves no pattern that is free of the brain."""
    return len(surplus.noise) > len(surplus.sensors.names) / 2


def _within(surplus: Surplus, band_hz: tuple[int, int]) -> Array:
    return surplus.spectra[:, (surplus.frequencies_hz >= band_hz[0]) & (surplus.frequencies_hz < band_hz[1])]


def _shows_brain(surplus: Surplus, inner: Array) -> bool:
    """In the directions `inner` (n, rank), along which the sensors' noise is white."""
    rank, is_whole = len(surplus.noise), _is_whole(surplus)
    *bands, quiet = (_within(surplus, band) for band in (*_BANDS_HZ, _QUIET_HZ))
    brain = surplus.brain @ inner.T
    axes = np.linalg.eigh(np.tensordot(brain, brain, ([0, 1], [0, 1])))[1]
    usual = axes[:, -min(_USUAL_PATTERNS, len(axes) // 2) :]

    def density(spectra: Array) -> Array:
        return inner @ covariance_of(spectra) @ inner.T / spectra.shape[1]

    at_rest = density(quiet)
    level = np.linalg.inv(np.linalg.cholesky(usual.T @ at_rest @ usual)) @ usual.T
    for index, spectra in enumerate(bands):
        covariance = density(spectra)
        rises = np.sum(covariance @ axes * axes, axis=0) / np.sum(at_rest @ axes * axes, axis=0)
        # All noise rises toward 1 Hz, and a room's most.
        own = max(1.0, np.median(rises[: len(rises) // 2])) if is_whole else 1.0
        if index and np.median(rises[-max(3, rank // 10) :]) > _OVER_QUIET * own:
            return True
        chance = (1 + _spread(len(level), spectra)) ** 2 / max(0.1, 1 - _spread(len(level), quiet)) ** 2
        if _has_source(level @ covariance @ level.T / (own * chance), brain @ level.T):
            return True
    whole = density(surplus.spectra)
    chance = np.median(whole.diagonal()) * (1 + _spread(len(whole), surplus.spectra)) ** 2
    return is_whole and _has_source(whole / chance, brain)


def _spread(rank: int, spectra: Array) -> float:
    """Of the roots of the eigenvalues that noise gives (Marchenko and Pastur)."""
    return float(np.sqrt(rank / spectra[..., 0].size))


def _has_source(over_chance: Array, fields: Array) -> bool:
    """By MUSIC, if only a few components of a covariance exceed chance. Many would fit any dipole."""
    variances, axes = np.linalg.eigh(over_chance)
    strong, dipoles = axes[:, variances > _ABOVE_CHANCE], np.linalg.svd(fields, full_matrices=False)[2][:, :2]
    if not 0 < strong.shape[1] <= _MOST_SOURCES:
        return False
    return bool(np.linalg.svd(dipoles @ strong, compute_uv=False).max() ** 2 > _SOURCE_FIT)


@dataclass(frozen=True, eq=False)
class Inspection:
    content: Content = Content.BRAIN
    implants: Implants | None = None


@dataclass(frozen=True, eq=False)
class Inspected:
    """A run, with the sensors and the time that count."""

    recording: Recording
    sensors: Sensors
    run: FilteredRun
    bad: Collection[str]
    unused: Sequence[Segment]

    @property
    def clean(self) -> Array:
        """(samples,) bool: True where neither the file nor the user rules the time out."""
        marked = marked_segments(self.recording.raw, set(self.sensors.names) - set(self.bad))
        return clean_samples([*marked, *self.unused], self.run.n_samples, self.run.rate_hz)

    def surplus(self, within: Array | bool = True) -> Surplus | None:
        """The whitened spectra of the clean samples `within` (samples,). None if there are too few."""
        points = read_digitized_points(self.recording.raw.info)
        body, good = Body.of(points.landmarks).filling(points.head_shape), ~np.isin(self.sensors.names, list(self.bad))
        return Surplus.of(self.run, self.sensors, body, good, self.clean & within)


def inspect_fields(inspected: Inspected, is_tracked: bool) -> Inspection:
    """What a run holds, and its implants. `is_tracked` says that the head's positions over time are known.

    Raises InputError for an empty room, and for runs that were joined at different head positions.
    """
    name = inspected.recording.name
    if (surplus := inspected.surplus()) is None:
        return Inspection()
    parts, rank = _parts(inspected), len(surplus.noise)
    # Noise that was added after SSS, as by rounding, fills all dimensions. Two runs' SSS fill only some more.
    most = most_after_sss(inspected.recording.raw.info)
    if most and rank > most and (len(parts) > 1 or rank < 0.9 * len(inspected.sensors.names)):
        raise InputError(
            f"{name} has {rank} independent signals, where the SSS in its history leaves at most {most}. So it was "
            f"joined from runs with different head positions, and holds only the first of those. {_SPLIT}"
        )
    if len(parts) > 1 and not is_tracked and (first := inspected.surplus(parts[0])):
        others = [first.again(inspected.run, inspected.clean & part) for part in parts[1:]]
        if (moved_mm := max(apart_mm(first, [each for each in others if len(each.spectra)]), default=0)) > _MOVED_MM:
            raise InputError(
                f"{name} was joined from several runs, between which the head moved by {moved_mm:.0f} mm or more, and "
                f"holds only the first head position. {_SPLIT}"
            )
    if implants := find_implants(surplus):  # which no empty room has
        return Inspection(Content.BRAIN, implants)
    if (content := content_of(surplus)) is Content.ROOM:
        raise no_brain(name)
    return Inspection(content)


def no_brain(name: str) -> InputError:
    """The error for a run that holds only noise."""
    return InputError(
        f"{name} holds no brain signal, only noise like an empty room's. Give the patient's recording. If this is the "
        "empty room, give it as that.",
        option="--meg, and --empty-room",
    )


def _parts(inspected: Inspected) -> list[Array]:
    """The samples of each part that is long enough to judge, from all over the run."""
    raw, run, clean = inspected.recording.raw, inspected.run, inspected.clean
    parts = []
    for start, stop in np.array(unbroken_stretches(raw)) * run.n_samples // raw.n_times:
        if clean[start:stop].sum() >= SHORTEST_PART_S * run.rate_hz:
            parts.append((start, stop))
    samples = np.arange(run.n_samples)
    return [(samples >= start) & (samples < stop) for start, stop in parts[:: 1 + len(parts) // _MOST_PARTS]]
