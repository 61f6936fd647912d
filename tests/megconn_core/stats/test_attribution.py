"""Planted changes under a random offset, as head position makes it."""

import numpy as np
import pytest

from megconn_core.stats.attribution import attribute

ERROR = 0.04


def named(change, offset_sd, seed):
    generator = np.random.default_rng(seed)
    log_ratios = change + generator.normal(0, offset_sd) + generator.normal(0, ERROR, len(change))
    return attribute(log_ratios, ERROR**2 * np.eye(len(change)), offset_sd).directions


@pytest.mark.parametrize("change", [(0, 0, -0.7, 0), (0.9, 0, 0, 0), (0, 0, -0.9, -0.4), (0, 0, 0, 0)])
def test_the_planted_bands_are_named_and_no_others(change):
    found = np.array([named(np.array(change), 0.25, seed) for seed in range(40)])
    assert np.mean((found == np.sign(change)).all(axis=1)) >= 0.8
    assert np.mean(((found != 0) & (found != np.sign(change))).any(axis=1)) <= 0.05


def test_a_step_that_either_half_could_make_gives_only_the_tilt():
    found = attribute(np.array([0.2, 0.2, -0.2, -0.2]), ERROR**2 * np.eye(4), 0.25)
    assert (found.directions, found.tilt) == ((0, 0, 0, 0), -1)
