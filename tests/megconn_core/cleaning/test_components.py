from dataclasses import replace

import mne
import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from megconn_core.choices import RunChoices
from megconn_core.cleaning import Artifact, Component, Decomposition, clean_run, describe, reviewed
from megconn_core.cleaning.subtraction import resting_artifacts
from megconn_core.readers.meg.sensors import read_sensors
from megconn_core.simulate import Activity, Session, simulate_run
from support.data import shared
from support.planting import RATE_HZ, add, dipole_pattern, filtered, power_kept, rhythm


@pytest.fixture(scope="module")
def runs(head):
    """The same brain activity and sensor noise, with and without heartbeat and blinks."""
    return {flag: simulate_run(head, Activity(), Session(90, RATE_HZ, artifacts=flag)) for flag in (True, False)}


def removed(decisions):
    return [str(part.artifact) for part in decisions.decomposition.components if part.artifact]


def kept_share(raw, run, pattern):
    """The share of a pattern's power that the cleaning leaves, in units of the sensors' noise."""
    noise = read_sensors(raw, "run").nominal_noise
    return np.sum((run.operator @ pattern / noise[run.good]) ** 2) / np.sum((pattern / noise)[run.good] ** 2)


@pytest.fixture(scope="module")
def brain(runs, tmp_path_factory):
    """What a perfect cleaning would leave."""
    return filtered(runs[False], tmp_path_factory.mktemp("brain") / "run.npy")


@pytest.mark.parametrize(
    ("method", "leads"), [("ica", True), ("ica", False), ("ica_whole", True), ("ssp", True), ("ssp", False)]
)
def test_heart_and_blinks_are_removed_with_or_without_leads(runs, brain, clean, tmp_path, leads, method):
    raw = runs[True] if leads else runs[True].copy().pick("meg")
    decisions, run = clean(raw, 40, method=method)
    assert set(removed(decisions)) == {"heart", "eye"}
    noise = read_sensors(raw, "run").nominal_noise
    artifacts, left = filtered(raw, tmp_path / "run.npy") - brain, run.read(0, len(brain)) - brain @ run.operator.T
    assert np.sum((left / noise) ** 2) < 0.05 * np.sum((artifacts / noise) ** 2)
    assert np.linalg.matrix_rank(run.operator * noise / noise[:, None]) == 306 - len(removed(decisions)) * (
        method != "ica"
    )
    if method == "ica":
        assert np.median(np.diff(decisions.beats_s)) == pytest.approx(0.88, abs=0.02)
        assert np.allclose(
            run.filtered.sensors(7001, 19_000, 7), run.filtered.sensors(0, 20_000)[7001:19_000:7], atol=1e-17
        )
        (tmp_path / "stored.npy").write_bytes(b"cut off")
        assert np.allclose(run.stored(tmp_path / "stored.npy").read(7001, 30_000), run.read(7001, 30_000), atol=1e-17)
        heart = [part.artifact for part in decisions.decomposition.components].index("heart") + 1
        choices = RunChoices(components={heart: "keep"}, decomposition=decisions.decomposition.id)
        assert reviewed(decisions, choices).beats_s is None


@pytest.mark.parametrize("method", ["ica", "ssp"])
def test_nothing_is_removed_from_a_run_without_artifacts(runs, clean, method):
    decisions, run = clean(runs[False].copy().pick("meg"), 40, method=method)
    assert (removed(decisions), run.filtered.subtracted) == ([], None)


def test_each_projection_can_be_taken_back_alone(runs, clean):
    raw = runs[True].copy().crop(0, 40)
    found, run = clean(raw, method="ssp")
    ssp, sensors = found.decomposition, read_sensors(raw, "run")
    run = clean_run(run.filtered, sensors, reviewed(found, RunChoices(components={1: "keep"}, decomposition=ssp.id)))
    shares = [kept_share(raw, run, pattern) for pattern in ssp.mixing.T]
    assert shares[0] > 0.5
    assert max(shares[1:]) < 1e-12
    assert "(SSP)" in describe(found, RunChoices(), "run", 306, 40)[-1].text


@pytest.mark.parametrize("leads", [True, False])
def test_disease_that_resembles_an_artifact_stays(runs, clean, leads):
    raw = runs[True].copy() if leads else runs[True].copy().pick("meg")
    discharges = sum(np.exp(-0.5 * ((raw.times - at) / 0.012) ** 2) for at in np.arange(1, 89, 0.93))
    planted = {
        "frontal delta in bursts": ((22, 72, 35), 90e-9 * rhythm(raw, 1, 3) * (np.sin(raw.times) > 0.5)),
        "periodic discharges": ((-50, 5, 45), 400e-9 * discharges),
        "focal fast activity": ((50, -10, 70), 40e-9 * rhythm(raw, 25, 70, seed=1)),
    }
    for position, course in planted.values():
        add(raw, dipole_pattern(raw, position), course)
    decisions, run = clean(raw, 40)
    assert set(removed(decisions)) == {"heart", "eye"}
    for name, (position, course) in planted.items():
        assert power_kept(raw, run, dipole_pattern(raw, position), course) > 0.9, name


def test_a_tense_muscle_is_removed(runs, clean):
    raw = runs[False].copy()
    field = read_sensors(raw, "run").coils.free_field(np.array([[78.0, 25.0, 5.0]]))[0, 2]
    # It tightens and eases. A perfectly steady one would be Gaussian, and no ICA can set that apart.
    add(raw, field, 12e-9 * rhythm(raw, 25, 150) * (1 + 0.8 * np.sin(raw.times / 2)))
    decisions, run = clean(raw, 40)
    assert removed(decisions) == ["muscle"]
    assert kept_share(raw, run, field) < 0.05


def test_one_fit_is_the_same_on_any_thread_count_and_restarts_still_find_the_artifacts(runs, clean):
    raw = runs[True].copy().crop(0, 40)
    with threadpool_limits(2):
        single = clean(raw, 20)[0]
    np.testing.assert_allclose(clean(raw, 20)[0].decomposition.unmixing, single.decomposition.unmixing, rtol=1e-6)
    best = clean(raw, 20, restarts=4)[0]
    assert set(removed(best)) == {"heart", "eye"}
    assert len(removed(best)) <= len(removed(single))


@pytest.mark.parametrize("leads", [True, False])
def test_the_sample_is_cleaned_unaided(clean, leads):
    raw = mne.io.read_raw_fif(shared("sample/sample_raw.fif"), verbose="error")
    eog = (
        raw.copy()
        .pick("eog")
        .load_data(verbose="error")
        .filter(1, 100, picks="eog", verbose="error")
        .get_data()[0, ::2]
    )
    decisions, run = clean(raw if leads else raw.pick("meg"), 40)
    assert (list(decisions.bad_channels), decisions.line_hz) == (["MEG 2443"], 60)
    assert set(removed(decisions)) == {"heart", "eye"}
    both = replace(run.filtered, subtracted=None).sensors(0, len(eog)) @ run.operator.T, run.read(0, len(eog))
    before, after = (np.abs(np.corrcoef(eog, sensors.T)[0, 1:]).max() for sensors in both)
    assert before > 0.6
    assert after < 0.25
    assert 55 < 60 / np.median(np.diff(decisions.beats_s)) < 70


def test_an_eye_artifact_that_never_rests_is_removed_whole():
    generator, labels = np.random.default_rng(0), (Artifact.EYE, Artifact.EYE, None, None)
    data = generator.standard_normal((5000, 4)) * [30, 0.3, 1, 1]
    data[::50, 1] += 300
    ica = Decomposition(np.eye(4), np.eye(4), tuple(Component(each, "") for each in labels))
    assert resting_artifacts(ica, data, np.ones(4)) == (1,)
