"""Which independent components are heart, eye, muscle or dental work, by their course and their field pattern.

Disease can look like an artifact in time: periodic discharges like a pulse, frontal delta like eye movement, focal beta
like muscle. So a label needs both the time course and a field pattern that the brain does not explain as well.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from ..arrays import Array
from ..readers.meg.sensors import Sensors
from .body import ROOM, ROOM_FIELDS, Body
from .decisions import Artifact, Component
from .heartbeat import beat_locked_share, find_beats

_PAIR_STARTS, _PAIR_ROUNDS = 12, 4

_BRAIN_FIT = 0.85  # a pattern that one dipole in the brain explains this well is neither heart nor muscle
_BEAT_LOCKED = 0.25
_HEART_FIT = 0.5
EYE_FIT, EYE_FIT_WITH_LEAD = 0.75, 0.5
_TEETH_FIT = 0.85
_EOG_CORRELATION = 0.5
_SLOW_SHARE = 0.4  # of the power below 5 Hz
_ABRUPT = 1.5  # excess kurtosis: blinks and glances are single events, and a rhythm is not
_MUSCLE_SLOPE = 1.5  # power density above 35 Hz over that at 5-20 Hz; brain signals fall, sensor noise is flat


# Where a field pattern comes from, judged by physics and so alike for every helmet. No MRI is needed.


@dataclass(frozen=True, eq=False)
class PatternModels:
    """Orthonormal bases of the fields that eyes, heart, teeth, the room and each of some brain points can make."""

    eyes: Array  # (k, good channels), in units of the nominal noise
    heart: Array
    teeth: Array
    room: Array
    brain: Array  # (points, 2, good channels)

    def eye_fit(self, patterns: Array) -> Array:
        """The share of each pattern's power, (channels, n), that currents in the two eyes explain."""
        return np.sum((self.eyes @ patterns) ** 2, axis=0) / np.sum(patterns**2, axis=0)

    def heart_fit(self, patterns: Array) -> Array:
        """The share of each pattern's power that currents in the chest explain."""
        return np.sum((self.heart @ patterns) ** 2, axis=0) / np.sum(patterns**2, axis=0)

    def teeth_fit(self, patterns: Array) -> Array:
        """The share of each pattern's power that magnets in the mouth explain."""
        return np.sum((self.teeth @ patterns) ** 2, axis=0) / np.sum(patterns**2, axis=0)

    def without(self, patterns: Array) -> "PatternModels":
        """The models for data from which orthonormal patterns (channels, n) have been projected out."""

        def left(basis: Array) -> Array:
            return np.linalg.qr((basis - basis @ patterns @ patterns.T).swapaxes(-1, -2))[0].swapaxes(-1, -2)

        return PatternModels(left(self.eyes), left(self.heart), left(self.teeth), left(self.room), left(self.brain))

    def brain_fit(self, patterns: Array) -> Array:
        """The share of each pattern's power that the best single dipole in the brain explains."""
        return np.sum((self.brain @ patterns) ** 2, axis=1).max(axis=0) / np.sum(patterns**2, axis=0)

    def room_fit(self, patterns: Array) -> Array:
        """The share of each pattern's power that sources meters away explain."""
        return np.sum((self.room @ patterns) ** 2, axis=0) / np.sum(patterns**2, axis=0)

    def pair_fit(self, pattern: Array) -> float:
        """The share of one pattern (channels,) that two dipoles in the brain explain.

        Each is moved in turn to where it adds most. A field from both sides draws a single dipole to the middle, so
        the search starts from many places.
        """
        unexplained = []
        for chosen in self.brain[:: max(1, len(self.brain) // _PAIR_STARTS)]:
            for _ in range(_PAIR_ROUNDS):
                left = pattern - chosen.T @ (chosen @ pattern)
                seen, overlap = self.brain @ left, self.brain @ chosen.T
                gram = (1 + 1e-6) * np.eye(2) - overlap @ overlap.swapaxes(1, 2)
                gains = np.sum(seen * np.linalg.solve(gram, seen[..., None])[..., 0], axis=1)
                chosen = self.brain[gains.argmax()]
                unexplained.append(left @ left - gains.max())
        return float(1 - min(unexplained) / (pattern @ pattern))


def pattern_models(sensors: Sensors, good: Array, landmarks: Array | None) -> PatternModels:
    """The models as the `good` (sensors,) sensors see them. The landmarks (3, 3) set the head's size."""
    body, coils = Body.of(landmarks), sensors.coils
    seen = sensors.projector(good).T / sensors.nominal_noise[good]
    brain = body.brain_fields(coils, body.brain_points(sensors.centers))[:, :, good] @ seen

    def basis(fields: Array, count: int = 8) -> Array:
        return np.linalg.svd(fields[:, :, good].reshape(-1, len(seen)) @ seen, full_matrices=False)[2][:count]

    return PatternModels(
        basis(body.eye_fields(coils)),
        basis(coils.free_field(body.chest)),
        basis(coils.magnet_field(body.teeth)[:, :3], 14),
        basis(coils.free_field(ROOM), ROOM_FIELDS),
        np.linalg.svd(brain, full_matrices=False)[2][:, :2],
    )


@dataclass(frozen=True, eq=False)
class Evidence:
    """What is known of a run apart from its components."""

    rate_hz: float
    high_hz: float
    models: PatternModels
    ecg: Array  # (leads, samples), maybe no leads
    eog: Array


@dataclass(frozen=True)
class Labels:
    components: tuple[Component, ...]
    residual: float  # the traces of heart and eyes in the components that are kept


def is_no_brain(patterns: Array, models: PatternModels) -> Array:
    """Which of the pulsing patterns (channels, n) are not from the brain: (n,) bool.

    In some helmets a deep dipole fits the heart well, so a pattern also counts if the chest fits it far better.
    """
    brain_fit = models.brain_fit(patterns)
    return (brain_fit < _BRAIN_FIT) | (1 - models.heart_fit(patterns) < (1 - brain_fit) / 4)


def is_from_chest(patterns: Array, models: PatternModels) -> Array:
    """Which of the patterns (channels, n) the chest explains and the brain does not: (n,) bool.

    Both are asked, since periodic discharges in several lobes also pulse and fit no single dipole.
    """
    return (models.heart_fit(patterns) > _HEART_FIT) & is_no_brain(patterns, models)


def classify(courses: Array, patterns: Array, evidence: Evidence) -> Labels:
    """Label components from their time courses (components, samples) and patterns (channels, components)."""
    brain_fit, eye_fit = evidence.models.brain_fit(patterns), evidence.models.eye_fit(patterns)
    beats = find_beats(evidence.ecg, evidence.rate_hz)
    if beats is None:
        beats = find_beats(courses[is_from_chest(patterns, evidence.models)], evidence.rate_hz)
    locked = np.zeros(len(courses)) if beats is None else beat_locked_share(courses, beats, evidence.rate_hz)
    with_eog = _slow_correlation(courses, evidence.eog, evidence.rate_hz)
    slow, slope = _spectral_shape(courses, evidence)
    kurtosis = np.mean(np.square(courses**2), axis=1) / np.mean(courses**2, axis=1) ** 2 - 3

    metal, no_brain = dental_work(courses, patterns, evidence), is_no_brain(patterns, evidence.models)

    def label(k: int) -> Component:
        in_brain = f"one dipole in the brain explains {brain_fit[k]:.0%} of its field"
        if locked[k] > _BEAT_LOCKED and no_brain[k]:
            return Component(Artifact.HEART, f"{locked[k]:.0%} of it repeats with the heartbeat; {in_brain}")
        if k in metal:
            return metal[k]
        if eye_fit[k] > brain_fit[k]:
            from_eyes = f"the eyes explain {eye_fit[k]:.0%} of its field"
            if with_eog[k] > _EOG_CORRELATION and eye_fit[k] > EYE_FIT_WITH_LEAD:
                return Component(Artifact.EYE, f"it follows the EOG (r = {with_eog[k]:.2f}); {from_eyes}")
            if slow[k] > _SLOW_SHARE and kurtosis[k] > _ABRUPT and eye_fit[k] > EYE_FIT:
                return Component(Artifact.EYE, f"it is a series of slow, single deflections; {from_eyes}")
        if slope[k] > _MUSCLE_SLOPE and brain_fit[k] < _BRAIN_FIT:
            return Component(Artifact.MUSCLE, f"it is {slope[k]:.1f} times stronger above 35 Hz than below; {in_brain}")
        return Component(None, in_brain)

    components = tuple(label(k) for k in range(len(courses)))
    kept = np.array([component.artifact is None for component in components])
    return Labels(components, float(np.sum((locked + (with_eog**2 if len(evidence.eog) else eye_fit**2))[kept])))


def dental_work(courses: Array, patterns: Array, evidence: Evidence) -> dict[int, Component]:
    """By index, the components that come from magnetic material which moves with breathing and the jaw."""
    models, slow = evidence.models, _spectral_shape(courses, evidence)[0]
    fit, other = models.teeth_fit(patterns), np.maximum(models.brain_fit(patterns), models.eye_fit(patterns))
    return {
        int(k): Component(Artifact.METAL, f"it is a slow drift; magnets in the mouth explain {fit[k]:.0%} of its field")
        for k in np.flatnonzero((slow > _SLOW_SHARE) & (fit > _TEETH_FIT) & (1 - fit < (1 - other) / 2))
    }


def _slow_correlation(courses: Array, leads: Array, rate_hz: float) -> Array:
    """Each component's largest absolute correlation with a lead, below 10 Hz."""
    leads = leads[leads.std(axis=1) > 0]
    if not len(leads):
        return np.zeros(len(courses))
    slow = scipy.signal.sosfiltfilt(
        scipy.signal.butter(2, 10, fs=rate_hz, output="sos"), np.concatenate([leads, courses])
    )
    return np.abs(np.corrcoef(slow)[: len(leads), len(leads) :]).max(axis=0)


def _spectral_shape(courses: Array, evidence: Evidence) -> tuple[Array, Array]:
    frequencies, power = scipy.signal.welch(courses, evidence.rate_hz, nperseg=round(evidence.rate_hz))
    slow = power[:, frequencies <= 5].sum(axis=1) / power.sum(axis=1)
    fast = (frequencies >= 35) & (frequencies <= 0.95 * evidence.high_hz)
    if fast.sum() < 10:
        return slow, np.zeros(len(courses))
    # The median passes over notches and narrow tones; the mean keeps an alpha peak's full weight.
    return slow, np.median(power[:, fast], axis=1) / power[:, (frequencies >= 5) & (frequencies <= 20)].mean(axis=1)
