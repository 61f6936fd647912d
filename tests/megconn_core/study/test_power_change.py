"""The change of power, on made-up sensors whose sources are known."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal, stats

from megconn_core.study import AnalysisSettings, Workspace
from megconn_core.study.epochs import Trials
from megconn_core.study.power_change import BandTrials, PowerChange, PowerWindows, measure_power_change

WINDOWS, RATE_HZ = PowerWindows((13, 35), (-0.5, 0), (0.3, 1.0)), 125


def measured(tmp_path, n_trials, decrease=0.0, evoked=0.0):
    """Of four sources in 24 sensors, the first loses power from 0.2 to 1.1 s, and the second has an evoked burst."""
    generator, onsets_s = np.random.default_rng(1), 1 + 2.4 * np.arange(n_trials)
    fields, times_s = generator.standard_normal((4, 3, 24)), np.arange(round((onsets_s[-1] + 2) * RATE_HZ)) / RATE_HZ
    fields[:, 2], since_s = 0, (times_s - 1) % 2.4
    band_pass = signal.butter(4, (17, 30), "bandpass", fs=RATE_HZ, output="sos")
    courses = signal.sosfilt(band_pass, generator.standard_normal((4, len(times_s))))
    courses[0] *= np.sqrt(1 - decrease * ((since_s > 0.2) & (since_s < 1.1)))
    courses[1] += evoked * np.sin(2 * np.pi * 20 * since_s) * np.exp(-(((since_s - 2.15) / 0.1) ** 2))
    data = (courses.T @ fields[:, 0] + 0.05 * generator.standard_normal((len(times_s), 24))).astype(np.float32)
    trials = Trials(lambda start, stop: data[start:stop], np.eye(24), onsets_s, RATE_HZ, WINDOWS.trial_s)
    run = SimpleNamespace(source_key=lambda *_: "", lead_field=lambda *_: fields, workspace=Workspace(tmp_path))
    its = BandTrials(run, SimpleNamespace(whitener=np.eye(24)), trials)
    return measure_power_change([its], None, WINDOWS, AnalysisSettings())


@pytest.mark.parametrize(("hz", "gain"), [(5, 0), (9, 0), (18, 1), (24, 1), (30, 1), (50, 0)])
def test_the_band_keeps_the_power_of_its_own_rhythms_alone(hz, gain):
    times_s = np.arange(-0.8, 1.6, 1 / 300)
    parts = np.sin(2 * np.pi * hz * times_s) @ WINDOWS.kernels(times_s)
    assert np.tile(WINDOWS.means(), 2) @ parts**2 == pytest.approx(gain / 2, abs=0.015)


def test_a_planted_decrease_is_found_at_its_source_and_time_in_a_fixed_number_of_blocks(tmp_path):
    change = measured(tmp_path, 200, decrease=0.5)
    assert change.decrease == pytest.approx([0.5, 0, 0, 0], abs=0.1)
    assert (change.n_trials, len(change.counts)) == (200, 48)
    assert (change.t > np.quantile(change.chance_t(0), 0.99)).tolist() == [True, False, False, False]
    assert change.during((0.4, 0.9)).decrease[0] == pytest.approx(0.5, abs=0.1)
    assert change.during((-0.2, 0.1)).decrease[0] == pytest.approx(0, abs=0.12)


def test_an_evoked_field_in_the_baseline_is_no_decrease(tmp_path):
    with_it, without = (measured(tmp_path / str(size), 40, evoked=size) for size in (5.0, 0.0))
    assert with_it.decrease == pytest.approx(without.decrease, abs=0.01)


def test_t_is_students_and_noise_passes_as_often_as_the_test_says():
    generator, passed = np.random.default_rng(2), []
    for seed in range(200):
        baseline, active = (generator.chisquare(free, (30, 50)).astype(np.float32) / free for free in (22, 30))
        change = PowerChange(np.ones(30, int), baseline, active, np.zeros((30, 1, 50)), np.zeros(1))
        passed.append(change.t.max() > np.quantile(change.chance_t(seed), 0.9))
    assert change.t == pytest.approx(stats.ttest_rel(baseline, active).statistic, abs=1e-3)
    assert 0.03 < np.mean(passed) < 0.14
