"""A run's artifact components, by independent component analysis (ICA) or signal-space projection (SSP)."""

from dataclasses import replace

import numpy as np
import scipy
from scipy import ndimage

from ..arrays import Array
from ..progress import Progress
from ..threads import one_thread
from .classify import EYE_FIT, EYE_FIT_WITH_LEAD, Evidence, Labels, classify, dental_work, is_from_chest, is_no_brain
from .decisions import Artifact, Component, Decomposition
from .heartbeat import beat_windows, find_beats, principal_signals, qrs_band_hz

_FIT_SAMPLES = 24_000
_MAX_ITERATIONS, _SETTLED = 120, 1e-4
_SLOW_HZ = 2.5

_MAX_PATTERNS = 3  # of each kind
_ABOVE_CHANCE = 2.0  # amplitude in the mean beat, over that in a mean with alternating signs
_EYE_EVENT = 4.0  # robust standard deviations
_EYE_MARGIN_S = 0.1
_EYE_EXCESS = 3.0  # power during the events, over that between them

Found = list[tuple[Array, Component]]


# Independent components of a run, fitted on a bounded subset of its clean samples.


def decompose(
    data: Array, noise: Array, evidence: Evidence, n_components: int, restarts: int, seed: int, progress: Progress
) -> Decomposition:
    """FastICA with the tanh contrast on the leading principal components; the best of `restarts` fits.

    `data` is (samples, channels), in units of each channel's nominal `noise`.
    """
    # Among components that are nearly Gaussian, FastICA wanders and magnifies rounding. One thread rounds alike always.
    with one_thread():
        subset = data[:: -(-len(data) // _FIT_SAMPLES)].astype(np.float64)
        variances, axes = np.linalg.eigh(subset.T @ subset / len(subset))
        count = min(n_components, int(np.sum(variances > 1e-8 * variances[-1])))
        deviations, axes = np.sqrt(variances[-count:]), axes[:, -count:]
        whitened = (axes / deviations).T @ subset.T
        principal = (axes / deviations).T @ data.T

        def labeled(rotation: Array) -> tuple[Array, Labels]:
            rotation = rotation[np.argsort(-np.linalg.norm(rotation * deviations, axis=1))]
            return rotation, classify(rotation @ principal, (axes * deviations) @ rotation.T, evidence)

        fits = []
        for restart in range(restarts):
            start = np.random.default_rng([seed, restart]).standard_normal((count, count))
            fits.append(labeled(fast_ica(whitened, start)))
            progress("Independent components", (restart + 1) / restarts)
        rotation, labels = min(fits, key=lambda fit: _demerits(fit[1]))
        if any(component.artifact is Artifact.METAL for component in labels.components):
            rotation, labels = labeled(_by_slowness(rotation, principal, labels, evidence.rate_hz))
    return Decomposition(
        rotation @ (axes / deviations).T / noise, noise[:, None] * (axes * deviations) @ rotation.T, labels.components
    )


def fast_ica(whitened: Array, start: Array, max_iterations: int = _MAX_ITERATIONS) -> Array:
    """The rotation of symmetric FastICA with the tanh contrast (Hyvärinen 1999), for (components, samples).

    The passes over the data are in single precision, which makes this several times quicker than scikit-learn's. The
    decorrelation is not: there it would break down on nearly Gaussian components, and spoil all others. Those never
    settle, and are kept whatever their rotation; artifacts settle early.
    """
    data, rotation = np.ascontiguousarray(whitened, np.float32), _orthogonal(start)
    slopes = np.empty_like(data)
    for _ in range(max_iterations):
        np.tanh(np.matmul(rotation.astype(np.float32), data, out=slopes), out=slopes)
        bends = 1 - np.vecdot(slopes, slopes).astype(float) / data.shape[1]
        before, rotation = (
            rotation,
            _orthogonal((slopes @ data.T).astype(float) / data.shape[1] - bends[:, None] * rotation),
        )
        if np.abs(np.vecdot(before, rotation)).min() > 1 - _SETTLED:
            break
    return rotation


def _orthogonal(matrix: Array) -> Array:
    """The nearest orthogonal matrix, to double precision, so that a removal lowers the rank exactly."""
    left, _, right = np.linalg.svd(matrix)
    return left @ right


def _by_slowness(rotation: Array, principal: Array, labels: Labels, rate_hz: float) -> Array:
    """Dental work also wanders in ways that are nearly Gaussian. Their spectrum sets them apart; FastICA cannot."""
    courses = rotation @ principal
    is_gaussian = np.mean(np.square(courses**2), axis=1) / np.mean(courses**2, axis=1) ** 2 < 4
    free = is_gaussian & [component.artifact in (None, Artifact.METAL) for component in labels.components]
    if not free.any():
        return rotation
    slow = scipy.signal.sosfilt(scipy.signal.butter(2, _SLOW_HZ, fs=rate_hz, output="sos"), courses[free])
    return np.concatenate([rotation[~free], np.linalg.eigh(slow @ slow.T)[1].T @ rotation[free]])


def _demerits(labels: Labels) -> tuple[int, int, float]:
    """The paper's best fit has the most brain components and the least artifact left in them.

    A fit that misses the heart altogether would win on the first count, so the kinds of artifact found come before it.
    """
    artifacts = [component.artifact for component in labels.components if component.artifact]
    return -len(set(artifacts)), len(artifacts), labels.residual


# Signal-space projection: the field patterns of heartbeats, eye events and dental work, to be projected out.


def find_projections(data: Array, noise: Array, evidence: Evidence) -> Decomposition:
    """The patterns of heart, eyes and dental work, for signal-space projection.

    `data` is (samples, channels), in units of each channel's nominal `noise`. The projection is orthogonal in those
    units.
    """
    with one_thread():
        data = data.astype(np.float64)
        # Dental work is so much larger than the rest that it would hide them.
        axes = np.linalg.eigh(data.T @ data)[1][:, : -2 * _MAX_PATTERNS - 1 : -1]
        metal = dental_work((data @ axes).T, axes, evidence)
        axes = axes[:, list(metal)]
        rest, evidence = data - data @ axes @ axes.T, replace(evidence, models=evidence.models.without(axes))
        found = [*_heart(rest, evidence), *_eyes(rest, evidence), *zip(axes.T, metal.values(), strict=True)]
    patterns = np.array([pattern * np.sign(pattern[np.abs(pattern).argmax()]) for pattern, _ in found])
    patterns = patterns.reshape(-1, len(noise))
    sizes = (data @ patterns.T).std(axis=0)[:, None]
    components = tuple(component for _, component in found)
    return Decomposition(patterns / sizes / noise, (patterns * sizes * noise).T, components, is_ssp=True)


def _heart(data: Array, evidence: Evidence) -> Found:
    models, rate_hz = evidence.models, evidence.rate_hz
    beats = from_lead = find_beats(evidence.ecg, rate_hz)
    if beats is None:
        beats = find_beats(principal_signals(data @ models.heart.T, qrs_band_hz(rate_hz), rate_hz), rate_hz)
    if beats is None:
        return []
    windows = beat_windows(beats, len(data), rate_hz)
    even, odd = (sum(data[window] for window in windows[first::2]) / len(windows[first::2]) for first in (0, 1))
    patterns = np.linalg.svd(even + odd, full_matrices=False)[2][:_MAX_PATTERNS].T
    ratios = np.linalg.norm((even + odd) @ patterns, axis=0) / np.linalg.norm(even - odd, 2)
    if from_lead is None and not is_from_chest(patterns, models)[0]:
        return []
    are_heart = (ratios > _ABOVE_CHANCE) & is_no_brain(patterns, models)
    origin = f"a pattern of the mean of {len(windows)} heartbeats in the {'MEG' if from_lead is None else 'ECG'}"
    return [
        (pattern, Component(Artifact.HEART, f"{origin}; one dipole in the brain explains {fit:.0%} of its field"))
        for pattern, fit, is_heart in zip(patterns.T, models.brain_fit(patterns), are_heart, strict=True)
        if is_heart
    ]


def _eyes(data: Array, evidence: Evidence) -> Found:
    """A lead may have come off, or miss the glances to the side. So the MEG is always searched as well."""
    models, rate_hz = evidence.models, evidence.rate_hz
    leads = evidence.eog[evidence.eog.std(axis=1) > 0]
    searches = [("EOG", leads.T, EYE_FIT_WITH_LEAD)] if len(leads) else []
    found: Found = []
    for where, signals, least_fit in [*searches, ("MEG", data @ models.eyes.T, EYE_FIT)]:
        sizes = np.abs(principal_signals(signals, (1, 10), rate_hz))
        events = np.any(sizes > _EYE_EVENT * 1.4826 * np.median(sizes, axis=1, keepdims=True), axis=0)
        events = ndimage.binary_dilation(events, iterations=round(_EYE_MARGIN_S * rate_hz))
        if not 0 < events.mean() < 0.8:
            continue
        # What the brain does all the time cancels in the difference.
        during, between = (data[part].T @ data[part] / part.sum() for part in (events, ~events))
        rest = np.eye(len(during)) - sum(np.outer(pattern, pattern) for pattern, _ in found)
        patterns = np.linalg.eigh(rest @ (during - between) @ rest)[1][:, : -_MAX_PATTERNS - 1 : -1]
        origin = f"a pattern of {ndimage.label(events)[1]} eye events in the {where}"
        found += [
            (pattern, Component(Artifact.EYE, f"{origin}; the eyes explain {fit:.0%} of its field"))
            for pattern, fit, other in zip(
                patterns.T, models.eye_fit(patterns), models.brain_fit(patterns), strict=True
            )
            if fit > max(least_fit, other) and pattern @ during @ pattern > _EYE_EXCESS * (pattern @ between @ pattern)
        ]
    return found[:_MAX_PATTERNS]
