import numpy as np
import pytest
from mne_connectivity import spectral_connectivity_epochs

from megconn_core.measures import node_degree
from megconn_core.measures.degree import imaginary_coherence, repeated_degrees
from megconn_core.sources import cut_epochs, lagged_spectra

RATE_HZ, LOWER = 100.0, np.tril_indices(12, -1)


@pytest.fixture(scope="module")
def recording():
    """Filters, and epochs (epochs, channels, samples) in which channels follow each other with lags."""
    generator = np.random.default_rng(0)
    data = generator.normal(size=(8, 8000))
    data += generator.normal(size=(8, 8)) @ np.roll(data, 2, axis=1)
    return generator.normal(size=(12, 8)), data.reshape(8, 40, 200).swapaxes(0, 1)


def peer(filters, epochs, **options):
    found = spectral_connectivity_epochs(
        filters @ epochs, method="imcoh", sfreq=RATE_HZ, fmin=9.9, fmax=10.1, verbose="error", **options
    )
    return found.get_data("dense")[:, :, 0][LOWER]


def test_imaginary_coherence_equals_mne_connectivity(recording):
    filters, epochs = recording
    at_10_hz = np.fft.rfft((epochs - epochs.mean(axis=2, keepdims=True)) * np.hanning(200))[:, :, 20]
    ours = imaginary_coherence(filters, at_10_hz.T @ at_10_hz.conj())
    np.testing.assert_allclose(ours[LOWER], peer(filters, epochs, mode="fourier"), atol=1e-10)


def test_from_the_samples_on_it_differs_only_by_the_tapers_weights(recording):
    filters, epochs = recording
    data = np.concatenate(epochs, axis=1).T
    cut = cut_epochs(np.array([[0, len(data)]]), RATE_HZ)
    spectra = lagged_spectra(lambda start, stop: data[start:stop], cut, np.eye(8), [(10, 10)], 6)
    expected = peer(filters, epochs, mt_bandwidth=2.0)
    assert np.abs(expected).max() > 0.3
    np.testing.assert_allclose(imaginary_coherence(filters, spectra.mean(0))[LOWER], expected, atol=0.005)


@pytest.mark.parametrize(("n_sources", "tolerance"), [(300, 0.001), (700, 0.03)])
def test_repeated_degrees_are_the_exact_ones_but_for_a_sampled_threshold(n_sources, tolerance):
    generator = np.random.default_rng(1)
    unit = generator.normal(size=(n_sources, 20)).astype(np.float32)
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    lagged = generator.normal(size=(3, 20, 20)).astype(np.float32)
    lagged -= lagged.swapaxes(1, 2)
    exact = np.array([node_degree(unit, np.eye(20) + 1j * each) for each in lagged])
    assert (
        np.abs(np.array(list(repeated_degrees(unit, lagged, 95, generator))) - exact).mean() < tolerance * exact.mean()
    )
