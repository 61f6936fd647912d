"""The activity map, against its equation written out."""

import numpy as np
import pytest

from megconn_core.measures import nai
from megconn_core.sources import EvenBrain, vector_beamformer


def activity(brain, noise, rhythm=0.0, from_below=0.0):
    """Of 200 sources, of which the first 150 are cortex, and the seventh has the rhythm."""
    generator = np.random.default_rng(0)
    lead = (
        generator.standard_normal((200, 2, 40)) * np.geomspace(1, 0.1, 200)[:, None, None] * np.geomspace(1, 0.01, 40)
    )
    power = brain * np.where(np.arange(200) < 150, 1, 0.1) + rhythm * (np.arange(200) == 7)
    stem = np.arange(200) >= 197
    power = power + from_below * stem
    covariance = np.einsum("s,sac,sad->cd", power, lead, lead) + noise * np.eye(40)
    filters = vector_beamformer(lead, covariance, 0.05)
    return EvenBrain.of(lead, filters, np.arange(200) < 150, stem).activity(nai(filters, covariance), covariance)


@pytest.mark.parametrize(("brain", "noise"), [(1, 0), (1, 0.5), (1e-4, 3), (0, 1)])
def test_an_evenly_active_brain_is_flat_at_any_level_of_noise(brain, noise):
    np.testing.assert_allclose(activity(brain, noise), 1, rtol=1e-4)


def test_a_rhythm_is_the_peak():
    values = activity(1, 0.5, rhythm=20)
    assert values.argmax() == 7
    assert np.median(values) == pytest.approx(1)
    assert values[7] > 1.5


def test_a_field_from_below_does_not_light_up_the_brainstem():
    assert activity(1, 0.05, from_below=2000)[197:].mean() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("seed", range(5))
def test_directions_that_the_brain_does_not_reach_leave_no_false_peak(seed):
    """A real helmet has such directions. With them and an uneven brain, a fit by reweighting can swing to no brain."""
    generator = np.random.default_rng(seed)
    variances = np.r_[np.zeros(4), np.geomspace(1e-10, 0.2, 302)]
    measured = 9000 * variances * generator.gamma(20, 1 / 20, 306) + 0.7
    measured[-1] *= 1.3
    measured[:4], measured[4:60] = 0.65, 0.6
    power, nowhere = np.geomspace(1e-5, 1e-3, 50), np.zeros(50, bool)
    even = EvenBrain(variances, np.eye(306), power, 2, nowhere, nowhere)
    np.testing.assert_allclose(even.activity(9000 * power + 2 * 0.7, np.diag(measured)), 1, atol=0.05)
