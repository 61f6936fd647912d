import mne
import numpy as np
import pytest

from megconn_core.readers.meg.sensors import read_sensors
from megconn_core.sources import regularized_noise, whitener
from megconn_core.stats.rank import data_subspace
from support.data import shared


@pytest.mark.parametrize("rank", [25, 64, 140, 153])
@pytest.mark.parametrize("rounding", [0, 0.02])
def test_rank_is_found_under_strong_interference_and_coarse_rounding(rank, rounding):
    if rank < 40 and rounding:
        rounding = 1e-6
    generator = np.random.default_rng(0)
    basis = np.linalg.qr(generator.normal(size=(153, 153)))[0][:, :rank]
    strengths = np.r_[3000, 2000, np.geomspace(30, 1, rank - 2)]
    data = (basis * strengths) @ generator.normal(size=(rank, 3000)) + rounding * generator.normal(size=(153, 3000))
    assert data_subspace(np.cov(data)).shape == (153, rank)


def test_rank_after_sss_is_the_headers():
    raw = mne.io.read_raw_fif(shared("vendors/neuromag/sample_audvis_trunc_raw_sss.fif"), verbose="error")
    data = raw.get_data("meg") / read_sensors(raw, "run").nominal_noise[:, None]
    assert data_subspace(np.cov(data)).shape[1] == mne.compute_rank(raw, rank="info", verbose="error")["meg"] < 100


def test_noise_becomes_white_within_the_subspace():
    generator = np.random.default_rng(0)
    noise, subspace = np.cov(generator.normal(size=(8, 20))), np.linalg.qr(generator.normal(size=(8, 5)))[0]
    white = whitener(subspace, noise)
    np.testing.assert_allclose(white @ noise @ white.T, np.eye(5), atol=1e-10)
    np.testing.assert_allclose(white @ subspace @ subspace.T, white, atol=1e-10)


def test_a_sensor_that_was_dead_in_the_empty_room_gets_no_great_weight():
    noise = regularized_noise(np.diag([1, 1, 0, 100, 100.0]), ("mag", "mag", "mag", "grad", "grad"))
    np.testing.assert_allclose(noise.diagonal(), [1.05, 1.05, 0.25, 105, 105])
