import mne
import numpy as np
import pytest

from megconn_core.measures import itpc
from megconn_core.sources.wavelets import PhaseLocking, coefficients, morlet
from megconn_core.study.epochs import Trials

RATE_HZ, HZ = 200.0, np.array([39.0, 40.0, 41.0])


def trials_of(data, onsets_s, operator=None):
    operator = np.eye(data.shape[1]) if operator is None else operator
    return Trials(lambda start, stop: data[start:stop], operator, onsets_s, RATE_HZ, (-1.5, 1.5))


@pytest.mark.parametrize("n_sources", [3, 600])  # fewer than the sensors, and more than one block
def test_itpc_and_magnitude_equal_mnes_on_the_sources_time_series(n_sources):
    rng = np.random.default_rng(0)
    data, operator = rng.normal(size=(8200, 8)), rng.normal(size=(6, 8))
    data[:, 0] += np.cos(2 * np.pi * 40 * np.arange(8200) / RATE_HZ)
    filters, trials = (
        rng.normal(size=(n_sources, 6)).astype(np.float32),
        trials_of(data, 2.0 + 2 * np.arange(19), operator),
    )
    kernels = morlet(trials.times_s, HZ, trials.times_s[100:500:20], 8)
    locking = PhaseLocking(n_sources, kernels.shape[1:])
    for batch in trials.batches():
        locking.add(filters, batch, kernels)

    some = slice(None, None, 1 + n_sources // 8)
    series = np.array([filters[some] @ operator @ data[at - 299 : at + 300].T for at in range(400, 7601, 400)])
    theirs = mne.time_frequency.tfr_array_morlet(series, RATE_HZ, HZ, 8, verbose="error")[..., 100:500:20]
    np.testing.assert_allclose(locking.itpc[some], itpc(theirs), atol=1e-3)
    ratios = locking.magnitude[some] / np.abs(theirs).mean(axis=0)  # MNE's wavelets have unit energy
    np.testing.assert_allclose(ratios / ratios.mean(axis=(0, 2), keepdims=True), 1, atol=1e-3)


def test_onsets_between_samples_keep_amplitude_and_phase():
    onsets_s, times_s = 2.0 + 3.0 * np.arange(12) + np.linspace(0, 1 / RATE_HZ, 12), np.arange(8000) / RATE_HZ
    since_s = times_s - onsets_s[np.abs(times_s[:, None] - onsets_s).argmin(axis=1)]
    trials = trials_of(3 * np.cos(2 * np.pi * 40 * since_s + 0.7)[:, None], onsets_s)
    values = coefficients(next(trials.batches()), morlet(trials.times_s, HZ[1:2], np.array([0.5]), 8))
    np.testing.assert_allclose(values, 3 * np.exp(0.7j), atol=0.01)
