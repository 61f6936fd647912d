"""Independent components of a run, fitted on a bounded subset of its clean samples."""

import numpy as np
from scipy import signal

from ..arrays import Array
from ..progress import Progress
from ..threads import one_thread
from .classify import Evidence, Labels, classify
from .decisions import Artifact, Decomposition

_FIT_SAMPLES = 24_000
_MAX_ITERATIONS, _SETTLED = 120, 1e-4
_SLOW_HZ = 2.5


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
    slow = signal.sosfilt(signal.butter(2, _SLOW_HZ, fs=rate_hz, output="sos"), courses[free])
    return np.concatenate([rotation[~free], np.linalg.eigh(slow @ slow.T)[1].T @ rotation[free]])


def _demerits(labels: Labels) -> tuple[int, int, float]:
    """The paper's best fit has the most brain components and the least artifact left in them.

    A fit that misses the heart altogether would win on the first count, so the kinds of artifact found come before it.
    """
    artifacts = [component.artifact for component in labels.components if component.artifact]
    return -len(set(artifacts)), len(artifacts), labels.residual
