import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from megconn_core.measures.power import analytic_bands, power_parts, power_sums
from megconn_core.sources import minimum_norm
from megconn_core.sources.beamformer import leakage_gains


def test_the_correction_is_the_published_one_and_removes_the_seeds_own_field():
    fields = np.random.default_rng(0).standard_normal((60, 3, 20))
    filters = minimum_norm(fields)
    gains = leakage_gains(filters[:5], fields[:5])
    for seed, other in np.ndindex(5, 5):
        own, field = filters[seed], fields[seed].T
        corrected = filters[other] - gains[seed, other] @ own
        np.testing.assert_allclose(
            corrected, filters[other] - filters[other] @ field @ np.linalg.pinv(own @ field) @ own, atol=1e-12
        )
        assert np.abs(corrected @ field).max() < 1e-12 * np.abs(filters[other] @ field).max()


@pytest.mark.slow
def test_the_sums_give_what_a_slow_version_gives():
    generator = np.random.default_rng(1)
    signals, gains = generator.standard_normal((3, 3, 400, 2)) @ [1, 1j], generator.standard_normal((3, 3, 3, 3))
    pairs = np.array([[0, 1], [1, 0], [2, 1]])
    found = power_parts(power_sums(signals, gains, pairs, 15, 2))[:2]
    for (i, j), z, leakage in zip(pairs, *found, strict=True):
        windows = [
            (signals[i, :, t : t + 15], (signals[j] - gains[i, j] @ signals[i])[:, t : t + 15])
            for t in range(0, 386, 2)
        ]
        first, second = np.transpose([[np.sum(np.abs(each) ** 2) for each in pair] for pair in windows])
        products = np.array([a @ b.conj().T for a, b in windows])
        leaked = (products.real.var(axis=0) - products.imag.var(axis=0)).sum() / first.std() / second.std()
        assert (z, leakage) == pytest.approx(np.arctanh([np.corrcoef(first, second)[0, 1], leaked]))


def test_a_tone_has_its_power_in_its_own_band_at_the_right_time():
    times_s = np.arange(6000) / 300.3
    amplitude = 2 + np.sin(2 * np.pi * 0.3 * times_s)
    (alpha, beta), rate_hz = analytic_bands(amplitude * np.cos(2 * np.pi * 11 * times_s), 300.3, [(8, 14), (14, 30)])
    inner = np.arange(50, 1940)
    np.testing.assert_allclose(np.abs(alpha[inner]), np.interp(inner / rate_hz, times_s, amplitude), rtol=0.01)
    assert np.abs(beta[inner]).max() < 0.02


@pytest.mark.parametrize("coupled", [False, True])
def test_leakage_of_bursting_sources_is_explained_and_a_shared_amplitude_is_not(coupled):
    generator = np.random.default_rng(2)
    swings = gaussian_filter1d(generator.standard_normal((4, 200_000)), 50)
    amplitudes = np.exp(0.4 * swings / swings.std())[[0, 0 if coupled else 1, 2, 3]]
    [sources], _ = analytic_bands(amplitudes * generator.standard_normal(amplitudes.shape), 100, [(8, 14)])
    mixing = generator.standard_normal((2, 3, 4)) * [[[2, 0.2, 1, 1]], [[0.2, 2, 1, 1]]]
    signals = mixing @ sources[:, :200_000]
    z, leakage, _ = power_parts(power_sums(signals, np.zeros((2, 2, 3, 3)), np.array([[0, 1]]), 15, 2))[:, 0]
    assert leakage > 0.05
    assert z - leakage > 0.1 if coupled else abs(z - leakage) < 0.03


def shared_rhythm(degrees, swing, own=0.0, leakage=0.0):
    """z, its shared part and that part's lagged one, for two seeds with one rhythm, and `own` ones of one amplitude."""
    generator, count = np.random.default_rng(3), 120_000
    swings = gaussian_filter1d(generator.standard_normal((12, count)), 50)
    amplitudes = np.exp(swing * swings / swings.std())[[0, 1, 1, *range(3, 12)]]
    sources = analytic_bands(amplitudes * generator.standard_normal(amplitudes.shape), 100, [(8, 14)])[0][0][:, :count]
    signals = 0.5 * sources[3:9].reshape(2, 3, -1) + leakage * generator.standard_normal((2, 3, 3)) @ sources[9:]
    oblique = np.array([[0.6, 0.8, 0], [0, 0.6, -0.8]])[..., None]
    signals += oblique * (sources[0] * np.exp([[0], [1j * np.radians(degrees)]]) + own * sources[1:3])[:, None]
    return power_parts(power_sums(signals, np.zeros((2, 2, 3, 3)), np.array([[0, 1]]), 15, 2))[:, 0]


@pytest.mark.parametrize("swing", [0, 0.4])
@pytest.mark.parametrize("degrees", [0, 20, 45, 90, 135, 180])
def test_one_shared_rhythm_leaves_nothing_beyond_leakage_at_any_lag(degrees, swing):
    z, shared, lagged = shared_rhythm(degrees, swing)
    assert z > 0.6
    assert z - shared == pytest.approx(0, abs=0.04)
    assert np.tanh(lagged) == pytest.approx(np.tanh(z) * np.sin(np.radians(degrees)) ** 2, abs=0.03)


def test_a_shared_amplitude_beside_a_shared_rhythm_and_leakage_is_much_the_same_at_any_lag():
    excess = [np.subtract(*shared_rhythm(degrees, 0.4, own=1.3, leakage=0.15)[:2]) for degrees in (0, 45, 90, 135)]
    assert min(excess) > 0.1
    assert np.ptp(excess) < 0.06  # bursts of the rhythm and of leakage partly hide each other
