"""Adding known signals to a simulated run."""

from dataclasses import replace

import mne
import numpy as np

from megconn_core.cleaning import EXAMINED_BAND_HZ, filter_to_disk, survey
from megconn_core.readers.meg.sensors import read_sensors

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


def filtered(raw, path):
    """(samples, sensors), as the cleaning examines them."""
    run = filter_to_disk(raw, EXAMINED_BAND_HZ, survey(raw, "run")[0].hz, path)
    return run.sensors(0, run.n_samples)


def power_kept(raw, run, pattern, course):
    """The share of a planted source's power that the removal of artifacts leaves in its pattern, by regression."""
    noise, count = read_sensors(raw, "run").nominal_noise[run.good], run.filtered.n_samples
    course = mne.filter.filter_data(course, raw.info["sfreq"], *EXAMINED_BAND_HZ, verbose="error")
    course = course[:: round(raw.info["sfreq"] / run.filtered.rate_hz)]
    projector = read_sensors(raw, "run").projector(run.good)
    before = replace(run.filtered, subtracted=None).sensors(0, count)[:, run.good] @ projector.T
    weights = projector @ pattern[run.good] / noise**2
    return min((course @ run.read(0, count) @ weights) / (course @ before @ weights), 1) ** 2
