import mne
import numpy as np
import pytest
from scipy import signal

from megconn_core.readers import inspect_file
from megconn_core.readers.meg.event_kinds import event_kinds
from megconn_core.readers.meg.onsets import analog_onsets
from support.data import shared

RATE_HZ = 1000
ONSETS = np.array([1203, 3050, 5777, 7100, 9432, 12001, 14500, 17350])


def gate(length):
    on = np.zeros(20 * RATE_HZ)
    on[ONSETS[:, None] + np.arange(length)] = 1
    return on


def noise(size, seed=0):
    return np.random.default_rng(seed).normal(0, size, 20 * RATE_HZ)


@pytest.mark.parametrize(
    ("values", "within_ms"),
    [
        pytest.param(3 * gate(300) + noise(0.02), 0, id="photodiode"),
        pytest.param(5 - 3 * gate(300) + noise(0.02), 0, id="photodiode that rests high"),
        pytest.param(gate(300) * (np.arange(20_000) % 17 != 5) + noise(0.01), 1, id="flicker"),
        pytest.param(gate(100) * np.sin(2 * np.pi * 0.22 * np.arange(20_000)) + noise(0.01), 3, id="tone"),
        pytest.param(signal.lfilter([0.05], [1, -0.95], gate(250)) * noise(100e-6, 1) + noise(3e-6), 15, id="muscle"),
    ],
)
def test_onsets_in_an_analog_channel(values, within_ms):
    np.testing.assert_allclose(RATE_HZ * analog_onsets(values, RATE_HZ), ONSETS, atol=within_ms + 1e-6)


@pytest.mark.parametrize("values", [noise(1), np.cumsum(noise(1)), np.zeros(20_000), np.sin(0.314 * np.arange(20_000))])
def test_noise_drift_and_hum_have_no_onsets(values):
    assert len(analog_onsets(values, RATE_HZ)) == 0


def test_triggers_and_annotations_are_listed_together_and_bad_time_is_no_event():
    raw = mne.io.RawArray(5 * gate(10)[None], mne.create_info(["STI101"], RATE_HZ, "stim"), 700, verbose="error")
    raw.set_annotations(mne.Annotations([2, 4, 6], 0.1, ["word", "BAD_blink", "word"]))
    kinds = {each.code: each.onsets_s.tolist() for each in event_kinds(raw)}
    assert kinds == {"5": pytest.approx(ONSETS / RATE_HZ), "word": pytest.approx([2, 6])}


def test_inspect_lists_the_real_samples_events_as_mne_finds_them():
    raw = mne.io.read_raw_fif(path := shared("sample/sample_raw.fif"), verbose="error")
    events, listed = mne.find_events(raw, verbose="error"), inspect_file(path)["events"]
    assert [each["code"] for each in listed] == list(map(str, np.unique(events[:, 2])))
    for each in listed:
        times_s = (events[events[:, 2] == int(each["code"]), 0] - raw.first_samp) / raw.info["sfreq"]
        assert (each["count"], each["first_s"]) == (len(times_s), pytest.approx(times_s[0]))
