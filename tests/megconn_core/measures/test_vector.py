import numpy as np
import pytest

from megconn_core.measures import gmim, mim, nai
from megconn_core.measures.vector import (
    gmim_by_blocks,
    gmim_of_pairs,
    normalizers,
    region_gmim,
    source_power,
    unit_power,
)


def random_csd(generator, n_channels, n_samples):
    coefficients = generator.normal(size=(n_channels, n_samples, 2)) @ [1, 1j]
    return coefficients @ coefficients.conj().T / n_samples


def problem(orientations):
    generator = np.random.default_rng(orientations)
    return generator.normal(size=(17, orientations, 12)), random_csd(generator, 12, 30)


def mim_of_pair(first, second, csd):
    """Equations 4, 5 and 7."""
    s_ii, s_jj, s_ij = first @ csd @ first.T, second @ csd @ second.T, first @ csd @ second.T
    return np.trace(np.linalg.inv(s_ii.real) @ s_ij.imag @ np.linalg.inv(s_jj.real) @ s_ij.imag.T)


@pytest.mark.parametrize("orientations", [1, 2, 3])
def test_the_measures_equal_the_equations_pair_by_pair(orientations):
    filters, csd = problem(orientations)
    pairs = np.array([[mim_of_pair(first, second, csd) for second in filters] for first in filters])
    rest = np.arange(17) % 3 > 0
    np.testing.assert_allclose(nai(filters, csd), [np.trace(w @ csd @ w.T).real for w in filters], rtol=1e-12)
    np.testing.assert_allclose(mim(filters, csd), pairs, rtol=1e-9, atol=1e-20)
    np.testing.assert_allclose(mim(filters, csd, seeds=[5, 2]), pairs[[5, 2]], rtol=1e-9, atol=1e-20)
    np.testing.assert_allclose(gmim(filters, csd), pairs.mean(axis=1), rtol=1e-9)
    np.testing.assert_allclose(gmim(filters, csd, targets=rest), pairs[:, rest].mean(axis=1), rtol=1e-9)
    for both in gmim_of_pairs(filters, normalizers(source_power(filters, csd.real)), [(csd.imag, csd.imag)], rest):
        np.testing.assert_allclose(both, pairs[:, rest].mean(axis=1), rtol=1e-9)
    weights, unit = np.array([np.arange(17.0), ~rest, rest]), unit_power(filters, csd.real)
    for some in (weights, weights[:2]):
        (means,) = region_gmim(unit, [(csd.imag, csd.imag)], some, rest)
        np.testing.assert_allclose(means, some @ pairs[:, rest].mean(axis=1) / some.sum(axis=1), rtol=1e-9)
    (within,) = gmim_by_blocks(unit, np.array([csd.imag, 2 * csd.imag]), [rest], rest)
    np.testing.assert_allclose(within, pairs[rest][:, rest].mean() * np.array([[1, 2], [2, 4]]), rtol=1e-9)


@pytest.mark.parametrize("gain", [1, 1e13])
def test_float32_filters_work_on_squared_tesla(gain):
    filters, csd = problem(2)
    single = (gain * filters).astype(np.float32)
    np.testing.assert_allclose(gmim(single, 1e-28 * csd), gmim(filters, csd), rtol=1e-4)
    np.testing.assert_allclose(nai(single, 1e-28 * csd), 1e-28 * gain**2 * nai(filters, csd), rtol=1e-4)


def test_mixing_without_a_lag_is_no_interaction():
    filters, csd = problem(2)
    assert not gmim(filters, csd.real).any()


def test_an_orientation_without_signal_is_ignored():
    filters, csd = problem(2)
    redundant = np.concatenate([filters, filters.sum(axis=1, keepdims=True)], axis=1)
    np.testing.assert_allclose(gmim(redundant, csd), gmim(filters, csd), rtol=1e-6)
    filters[3] = 0
    assert gmim(filters, csd)[3] == 0


@pytest.mark.parametrize("n_samples", [100, 1000])
def test_the_chance_floor_falls_with_length_and_debiasing_removes_it(n_samples):
    generator = np.random.default_rng(0)
    filters = generator.normal(size=(200, 2, 60))
    halves = np.array([random_csd(generator, 60, n_samples // 2) for _ in range(2)])
    csd = halves.mean(axis=0)
    pairs = [(csd.imag, csd.imag), halves.imag]
    plain, debiased = gmim_of_pairs(filters, normalizers(source_power(filters, csd.real)), pairs, None)
    floor = 2 * 2 / (2 * n_samples)
    assert plain.mean() == pytest.approx(floor, rel=0.15)
    assert abs(debiased.mean()) < 0.1 * floor


def test_wrong_arguments_are_named():
    filters, csd = problem(2)
    with pytest.raises(ValueError, match="sources, orientations, channels"):
        nai(filters[:, 0], csd)
    with pytest.raises(ValueError, match="12 channels"):
        mim(filters, csd[:5, :5])
    with pytest.raises(ValueError, match="finite"):
        nai(filters, csd * np.nan)
    for targets in (np.zeros(17, bool), np.arange(17)):
        with pytest.raises(ValueError, match="boolean mask"):
            gmim(filters, csd, targets)


def test_gmim_by_blocks_sums_to_the_regions_mean_of_the_equation():
    filters, generator = problem(2)[0], np.random.default_rng(0)
    blocks = np.array([random_csd(generator, 12, 30) for _ in range(4)])
    csd, region, rest = blocks.mean(axis=0), np.arange(17) < 5, np.arange(17) > 7
    (products,) = gmim_by_blocks(unit_power(filters, csd.real), blocks.imag, [region], rest)
    pairs = [mim_of_pair(first, second, csd) for first in filters[region] for second in filters[rest]]
    assert products.mean() == pytest.approx(np.mean(pairs), rel=1e-9)
