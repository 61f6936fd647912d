import mne
import numpy as np
import pytest
from scipy.signal.windows import dpss

from megconn_core.measures import gmim, nai
from megconn_core.sources import (
    band_covariance,
    block_cross_spectra,
    cut_epochs,
    fine_cross_spectra,
    oriented_lead_field,
    vector_beamformer,
)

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


@pytest.mark.parametrize("rate_hz", [200.0, 256.25])
def test_the_tapers_are_scipys(rate_hz):
    epochs = cut_epochs(np.array([[0, 600]]), rate_hz)
    data = np.random.default_rng(0).normal(size=(epochs.length, 1))
    wave = np.exp(-2j * np.pi * 10 * np.arange(epochs.length) / rate_hz)
    density = 2 / rate_hz * np.mean(np.abs(dpss(epochs.length, 2, 3) @ (data[:, 0] * wave)) ** 2)
    assert band_covariance(lambda a, b: data[a:b], epochs, (9.75, 10.25)).item() == pytest.approx(density / 2, rel=1e-6)


def test_epochs_stay_within_clean_stretches():
    assert cut_epochs(np.array([[10, 850], [900, 1299], [1400, 1800]]), RATE_HZ).starts.tolist() == [10, 410, 1400]


def test_bands_may_overlap_or_leave_gaps_and_the_covariance_is_the_real_part():
    data = np.random.default_rng(0).normal(size=(4000, 3))
    bands, epochs = [(4, 9.3), (15, 20), (7, 12)], cut_epochs(np.array([[0, 4000]]), RATE_HZ)
    for band, among_others in zip(bands, spectra_of(data, bands), strict=True):
        np.testing.assert_allclose(among_others, spectra_of(data, [band])[0], atol=1e-14)
        np.testing.assert_allclose(band_covariance(lambda a, b: data[a:b], epochs, band), among_others.real, atol=1e-8)


def test_single_precision_changes_no_map():
    """Sensors in tesla, whose strongest pattern has a million times the power of their noise."""
    generator = np.random.default_rng(0)
    lead = (generator.normal(size=(200, 3, 100)) * np.geomspace(1, 1e-3, 100)).astype(np.float32)
    data = generator.normal(size=(8000, 200)) @ lead[:, 0] * 70 + generator.normal(size=(8000, 100))
    data, epochs = (2e-14 * data).astype(np.float32), cut_epochs(np.array([[0, 8000]]), RATE_HZ)
    whitener = np.linalg.qr(generator.normal(size=(100, 100)))[0] / 2e-14

    def maps(precision):
        read, oriented = lambda a, b: data[a:b].astype(precision), oriented_lead_field(1e-6 * lead, whitener, None)
        covariance = whitener @ band_covariance(read, epochs, (1, 30)) @ whitener.T
        filters = vector_beamformer(oriented.astype(precision), covariance, 0.05)
        csd = block_cross_spectra(read, epochs, whitener.astype(precision), [(8, 13)], 1)[0][0, 0]
        assert (filters.dtype, csd.real.dtype) == (precision, precision)
        return nai(filters, csd), gmim(filters, csd)

    np.testing.assert_allclose(maps(np.float32), maps(np.float64), rtol=1e-4)
