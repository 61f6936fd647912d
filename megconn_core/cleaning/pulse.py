"""The time of every heartbeat in a run."""

import numpy as np

from ..arrays import Array
from .classify import PatternModels, is_from_chest
from .decisions import Artifact, Decomposition
from .filtering import FilteredRun, spread_pieces
from .heartbeat import find_beats, principal_signals, qrs_band_hz
from .subtraction import fit_mean_beat

_BLOCK = 16_384


def track_beats(
    run: FilteredRun, clean: Array, scaling: Array, noise: Array, models: PatternModels, ica: Decomposition
) -> Array | None:
    """The times (beats,) of all R peaks in seconds; None if no pulse is found.

    They come from the ECG, else from a heart component, else from the fields that the chest can make.

    `scaling` (good, sensors) leads to units of the good sensors' nominal `noise`.
    """
    kinds = np.array([part.artifact for part in ica.components], object)
    unmixing, mixing = ica.unmixing * noise, ica.mixing / noise[:, None]
    # Dental work and eyes are so much larger than the heart that they would rule the mean of a few beats.
    others = np.array([kind not in (None, Artifact.HEART) for kind in kinds])
    rest = scaling - mixing[:, others] @ (unmixing[others] @ scaling)
    of_heart = unmixing[kinds == Artifact.HEART]
    rows, is_ecg = np.concatenate([of_heart, models.heart]) @ rest, np.array(run.lead_kinds, str) == "ecg"
    blocks = (run.read(start, start + _BLOCK) for start in range(0, run.n_samples, _BLOCK))
    signals = np.concatenate(
        [np.hstack([each[:, run.n_sensors :][:, is_ecg], each[:, : run.n_sensors] @ rows.T]) for each in blocks]
    )
    ecg, components, chest = np.split(signals * clean[:, None], [is_ecg.sum(), is_ecg.sum() + len(of_heart)], axis=1)
    for candidates in (ecg.T, components.T):
        if (beats := find_beats(candidates, run.rate_hz, clean)) is not None:
            return beats / run.rate_hz
    beats = find_beats(principal_signals(chest, qrs_band_hz(run.rate_hz), run.rate_hz), run.rate_hz, clean)
    if beats is None:
        return None
    mean = fit_mean_beat(run, spread_pieces(clean, run.rate_hz), beats / run.rate_hz, scaling)
    if mean is None:
        return None
    pattern = np.linalg.svd(mean.waves @ mean.patterns @ rest.T, full_matrices=False)[2][:1].T
    return beats / run.rate_hz if is_from_chest(pattern, models)[0] else None
