"""Adding known signals to a simulated run."""

import mne
import numpy as np

from megconn_core.readers.sensors import read_sensors

RATE_HZ = 500.0


def dipole_pattern(raw, position_mm):
    """The sensors' field of 1 A m at a point of the head frame, in its strongest direction."""
    field = read_sensors(raw, "run").coils.sphere_field(np.array([position_mm], float), np.array([0.0, 10.0, 45.0]))[0]
    return np.linalg.svd(field)[0][:, 0] @ field


def rhythm(raw, low_hz, high_hz, seed=0):
    """Band-limited noise with a standard deviation of 1."""
    noise = np.random.default_rng(seed).normal(size=raw.n_times)
    course = mne.filter.filter_data(noise, raw.info["sfreq"], low_hz, high_hz, method="iir", verbose="error")
    return course / course.std()


def add(raw, pattern, course):
    raw[:306] = raw.get_data("meg") + np.outer(pattern, course)
