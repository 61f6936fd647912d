import mne
import numpy as np
import pytest

from megconn_core.sources import block_cross_spectra, cut_epochs, fine_cross_spectra

RATE_HZ = 200.0


def spectra_of(data, bands, n_blocks=4):
    epochs = cut_epochs(np.array([[0, len(data)]]), RATE_HZ)
    spectra, counts = block_cross_spectra(lambda a, b: data[a:b], epochs, np.eye(data.shape[1]), bands, n_blocks)
    return spectra.sum(axis=1) / counts.sum()


def test_a_sine_has_its_power_and_its_lag_in_its_band():
    phase = 2 * np.pi * 10.3 * np.arange(8000) / RATE_HZ
    data = np.c_[3 * np.cos(phase), np.cos(phase - 1)]
    alpha, beta = spectra_of(data, [(8, 13), (13, 30)])
    np.testing.assert_allclose(alpha, np.array([[9, 3 * np.exp(1j)], [3 * np.exp(-1j), 1]]) / 2, rtol=0.01)
    assert beta[0, 0].real < 0.005 * alpha[0, 0].real
    frequencies = np.arange(1, 30, 0.5)
    epochs = cut_epochs(np.array([[0, 8000]]), RATE_HZ)
    fine = fine_cross_spectra(lambda a, b: data[a:b], epochs, np.eye(2), frequencies)[:, 0, 0]
    assert frequencies[fine.argmax()] == 10.5
    assert fine.sum() * 0.5 == pytest.approx(4.5, rel=1e-3)


def test_bands_agree_with_mne_and_add_up():
    generator = np.random.default_rng(0)
    data = generator.normal(size=(12000, 3))
    data[:, 1] += np.roll(data[:, 0], 4)
    low, high, both = spectra_of(data, [(7.75, 10.1), (10.1, 13.25), (7.75, 13.25)])
    np.testing.assert_allclose(low + high, both)
    epochs = data.reshape(30, 400, 3).transpose(0, 2, 1)
    theirs = mne.time_frequency.csd_array_multitaper(epochs, RATE_HZ, 0, 7.9, 13.1, bandwidth=2, verbose="error")
    # MNE weights the tapers by their concentrations, which differ by 4%; ours count alike.
    np.testing.assert_allclose(both, theirs.sum().get_data() * 0.5, atol=0.01 * np.abs(both).max())


def test_epochs_stay_within_clean_stretches():
    assert cut_epochs(np.array([[10, 850], [900, 1299], [1400, 1800]]), RATE_HZ).starts.tolist() == [10, 410, 1400]
