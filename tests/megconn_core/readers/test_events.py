import mne
import numpy as np
import pytest

from megconn_core.errors import InputError
from megconn_core.readers import read_meg
from megconn_core.readers.meg.events import trigger_events
from support.data import shared

STARTS, CODES = [100, 400, 650, 900], [1, 2, 3, 1]


def pulses(codes=CODES, width=10):
    values = np.zeros(1200, int)
    for start, code in zip(STARTS, codes, strict=True):
        values[start : start + width] = code
    return values


def recording(channels, kind="stim"):
    info = mne.create_info(list(channels), 200.0, kind)
    return mne.io.RawArray(np.array(list(channels.values()), float), info, first_samp=777, verbose="error")


def staggered():
    values = pulses()
    values[650] = 1
    values[660] = 2
    return values


@pytest.mark.parametrize(
    "channels",
    [
        {"STI201": pulses([9] * 4), "STI101": pulses()},
        {"STI101": pulses() | 0x3000},
        {"STI101": (pulses() | 0x8000) - 0x10000},
        {"STI101": staggered()},
        {"STI101": np.zeros(1200), "STI001": 5 * (pulses() & 1), "STI002": 2.5 * (pulses() & 2)},
        {"UPPT002": np.full(1200, 255), "UPPT001": pulses()},
        {"STI 013": pulses([8] * 4), "STI 014": pulses()},
        {"STI 014": 255 - pulses()},
        {"STI 014": pulses(width=200)},
        {"STI 014": pulses(width=400)},
    ],
    ids=["megin", "stuck bits", "sign bit", "staggered", "lines", "ctf", "4d", "kit", "long", "held until the next"],
)
def test_each_systems_triggers_give_the_same_events(channels):
    events = trigger_events(recording(channels))
    assert events.onsets_s.tolist() == [start / 200 for start in STARTS]
    assert events.codes.tolist() == CODES


def test_a_button_during_a_stimulus_is_its_own_event():
    values = pulses(width=50)
    values[120:130] += 32
    assert trigger_events(recording({"STI101": values})).codes.tolist() == [1, 32, 2, 3, 1]


@pytest.mark.parametrize("volts", [3.3, -3.3])
def test_an_analog_line_is_thresholded_and_its_noise_is_no_event(volts):
    noise = np.random.default_rng(0).normal(0.2, 0.02, 1200)
    raw = recording({"MISC 001": noise + volts * pulses([1] * 4), "MISC 002": noise}, "misc")
    assert trigger_events(raw, "misc001").onsets_s.tolist() == [start / 200 for start in STARTS]
    assert not len(trigger_events(raw, "MISC 002"))
    assert not len(trigger_events(raw))


def test_an_unknown_channel_is_refused_with_those_there_are():
    with pytest.raises(InputError, match=r"no channel named STI9.*STI101"):
        trigger_events(recording({"STI101": pulses()}), "STI9")


def test_the_sample_agrees_with_mne():
    raw = read_meg(shared("sample/sample_raw.fif")).raw
    expected = mne.find_events(raw, "STI 014", verbose="error")
    lines = raw.copy().drop_channels(["STI 014"])
    for events in trigger_events(raw), trigger_events(lines):
        np.testing.assert_allclose(events.onsets_s, (expected[:, 0] - raw.first_samp) / raw.info["sfreq"])
        assert events.codes.tolist() == expected[:, 2].tolist()
