"""Trials of any window, and which of them are rejected."""

from types import SimpleNamespace

import numpy as np

from megconn_core.readers.meg.events import Events
from megconn_core.study.epochs import cut_trials
from megconn_core.study.events import codes_in_words


def test_trials_of_one_code_hold_their_own_window_and_no_bad_time():
    data, clean = np.random.default_rng(0).normal(size=(1000, 3)), np.ones(1000, bool)
    clean[440] = False
    filtered = SimpleNamespace(rate_hz=100.0, sensors=lambda start, stop: data[start:stop])
    run = SimpleNamespace(filtered=filtered, clean=clean, operator=np.eye(3)[:2])
    events = Events(np.array([0.05, 2, 3, 4, 6, 9.8]), np.array([1, 1, 2, 1, 1, 1]), "STI101")
    assert codes_in_words(events) == "1 (5×) and 2 (1×)"

    trials = cut_trials(run, events.onsets_of([1]), (-0.1, 0.5))
    assert trials.onsets_s.tolist() == [2, 6]
    np.testing.assert_allclose(trials.times_s[[0, -1]], (-0.09, 0.49))
    [batch] = trials.batches()
    np.testing.assert_allclose(batch, np.stack([data[191:250, :2].T, data[591:650, :2].T], axis=1), atol=1e-5)
