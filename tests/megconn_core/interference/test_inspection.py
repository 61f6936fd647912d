"""Files that are not of one brain in one place."""

import mne
import numpy as np
import pytest

from megconn_core.errors import InputError
from megconn_core.interference import Content
from megconn_core.protocols.quality import usable_bands
from megconn_core.readers.meg.sensors import read_sensors
from megconn_core.simulate import Activity, Session, simulate_run
from megconn_core.study import AnalysisSettings
from support.data import shared
from support.implants import with_field
from support.interference import run_of

USUAL = AnalysisSettings()


@pytest.fixture(scope="module")
def rest(head):
    return simulate_run(head, Activity(None), Session(60, 250)).pick("meg")


def after_sss(raw, **options):
    return mne.preprocessing.maxwell_filter(raw, origin=(0, 0, 0.04), verbose="error", **options)


def joined(*runs):
    return mne.concatenate_raws([each.copy() for each in runs], on_mismatch="ignore", verbose="error")


def empty_room(raw):
    """With a real room's covariance, under the patient's header."""
    room = mne.read_cov(shared("sample/empty_room-cov.fif"), verbose="error")
    order = [[name.replace(" ", "") for name in room.ch_names].index(name.replace(" ", "")) for name in raw.ch_names]
    scale = read_sensors(raw, "run").nominal_noise
    covariance = room.data[np.ix_(order, order)] / np.outer(scale, scale)
    noise = np.random.default_rng(0).multivariate_normal(0 * scale, covariance, raw.n_times, check_valid="ignore")
    return mne.io.RawArray((noise * scale).T, raw.info, verbose="error")


@pytest.mark.parametrize("treatment", [lambda raw: raw, after_sss], ids=["as recorded", "after SSS"])
def test_an_empty_room_is_refused_and_a_brain_is_not(rest, tmp_path, treatment):
    with pytest.raises(InputError, match="holds no brain signal"):
        run_of(treatment(empty_room(rest)), tmp_path / "room").inspection(USUAL)
    assert run_of(treatment(rest), tmp_path).inspection(USUAL).content is Content.BRAIN


def test_a_brain_under_unceasing_muscle_is_no_empty_room(rest, tmp_path):
    generator, sensors = np.random.default_rng(0), read_sensors(rest, "run")
    places = generator.normal([[-78, 20, 20]] * 6 + [[78, 20, 20]] * 6, (2, 10, 10))
    fields = np.einsum("dac,da->cd", sensors.coils.free_field(places), generator.normal(size=(12, 3)))
    muscle = fields @ np.diff(generator.normal(size=(12, rest.n_times + 1)))
    raw = with_field(rest, 5e-12 * muscle / muscle[np.array(sensors.kinds) == "mag"].std(axis=1).max())
    assert run_of(raw, tmp_path).inspection(USUAL).content is Content.BRAIN


def test_bare_sensor_noise_is_told(rest, tmp_path):
    noise = read_sensors(rest, "run").nominal_noise[:, None] * np.random.default_rng(0).normal(size=(306, 8000))
    raw = mne.io.RawArray(noise, rest.info, verbose="error")
    assert run_of(raw, tmp_path).inspection(USUAL).content is Content.NOISE


def test_runs_that_were_joined_after_sss_are_refused_by_their_rank(rest, tmp_path):
    moved = rest.info["dev_head_t"].copy()
    moved["trans"][:3, 3] += [0, 0.007, -0.005]
    first, second = rest.copy().crop(0, 30), rest.copy().crop(30.1)
    raw = joined(after_sss(first), after_sss(second, destination=moved))
    for each, name in ((raw, "marked"), (raw.copy().set_annotations(None), "unmarked")):
        with pytest.raises(InputError, match=r"independent signals, where the SSS in its history leaves at most"):
            run_of(each, tmp_path / name).inspection(USUAL)
    assert run_of(joined(after_sss(first), after_sss(second)), tmp_path).inspection(USUAL).content is Content.BRAIN


@pytest.mark.slow
def test_joined_runs_are_refused_only_if_the_head_moved_between_them(head, rest, tmp_path):
    still, moved = (
        simulate_run(head, Activity(None), Session(60, 250, offset_mm=mm, seed=1)).pick("meg") for mm in (0, 10)
    )
    assert run_of(joined(rest, still), tmp_path / "still").inspection(USUAL).content is Content.BRAIN
    with pytest.raises(InputError, match="between which the head moved"):
        run_of(joined(rest, moved), tmp_path).inspection(USUAL)


@pytest.mark.parametrize(("low_hz", "kept"), [(0.5, "delta theta alpha"), (3, "theta alpha"), (5, "alpha")])
def test_bands_under_the_high_pass_are_left_out(rest, tmp_path, low_hz, kept):
    raw = rest.copy().crop(0, 20).filter(low_hz, 15, verbose="error")
    bands = {"delta": (1.0, 4.0), "theta": (4.0, 8.0), "alpha": (8.0, 13.0), "beta": (13.0, 30.0)}
    usable, findings = usable_bands(bands, 15, [run_of(raw, tmp_path)], USUAL)
    assert list(usable) == kept.split()
    assert sum("high-pass" in each.text for each in findings) == 3 - len(usable)
