import mne
import numpy as np
import pytest

from megconn_core.simulate.spikes import ELECTRODES
from megconn_core.study.eeg import montages
from support.data import shared

OLD_NAMES = [{"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}.get(name, name) for name in ELECTRODES]


def test_a_spike_reverses_its_phase_at_its_electrode():
    found = montages([f"EEG {name.upper()}-Ref" for name in OLD_NAMES], np.full((19, 3), np.nan))
    spike, chain = -1.0 * (np.array(OLD_NAMES) == "T3"), found["Longitudinal bipolar"]
    traces = dict(zip(chain.labels, chain.weights @ spike, strict=True))
    assert (len(traces), {label: each for label, each in traces.items() if each}) == (18, {"F7–T3": 1, "T3–T5": -1})
    assert found["Average reference"].weights @ np.ones(19) == pytest.approx(0)


def test_numbered_electrodes_stand_in_for_the_nearest_standard_ones():
    info = mne.create_info(mne.channels.make_standard_montage("easycap-M1").ch_names, 100, "eeg")
    names = np.array(info.set_montage("easycap-M1")["ch_names"])
    places = 1000 * np.array([each["loc"][:3] for each in info["chs"]])
    chain = montages([f"EEG {at:03}" for at in range(len(names))], places)["Longitudinal bipolar"]
    pairs = [f"≈{names[row.argmax()]}–{names[row.argmin()]}" for row in chain.weights]
    assert len(pairs) == 18
    assert np.mean(np.array(pairs) == chain.labels) > 0.7


def test_the_real_cap_has_its_odd_numbers_on_the_left():
    info = mne.io.read_raw_fif(shared("sample/sample_raw.fif"), verbose="error").pick("eeg").info
    places = 1000 * np.array([each["loc"][:3] for each in info["chs"]])
    chain = montages(info["ch_names"], places)["Longitudinal bipolar"]
    for label, row in zip(chain.labels, chain.weights, strict=True):
        right_mm = places[row != 0, 0].mean()
        assert abs(right_mm) < 15 if label.endswith("z") else (right_mm < 0) == bool(int(label[-1]) % 2)


def test_without_names_or_places_there_is_only_the_average():
    assert list(montages(["EEG 001", "EEG 002", "EEG 003"], np.full((3, 3), np.nan))) == ["Average reference"]
    assert montages([], np.empty((0, 3))) == {}
