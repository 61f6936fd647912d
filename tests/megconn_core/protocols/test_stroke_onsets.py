import wave

import mne
import numpy as np
import pytest
from scipy import signal

from megconn_core.errors import InputError
from megconn_core.protocols.stroke import StrokeSettings
from megconn_core.protocols.stroke.trials import find_onsets
from megconn_core.stimulus import tone, write_stimulus
from support.commands import megconn

ONSETS_S = 3 + np.cumsum(2 + np.random.default_rng(0).uniform(0, 0.02, 12))


def since_s(rate_hz):
    times_s = np.arange(round(30 * rate_hz)) / rate_hz
    return times_s - ONSETS_S[np.maximum(np.searchsorted(ONSETS_S, times_s, "right") - 1, 0)]


def during(rate_hz, seconds, after_s=0.0):
    return 1.0 * ((since_s(rate_hz) >= after_s) & (since_s(rate_hz) < after_s + seconds))


def noisy(values, size=0.003):
    return values + np.random.default_rng(1).normal(0.3, size, len(values))


def low_passed(order):
    return signal.sosfilt(signal.butter(order, 300, fs=12000, output="sos"), tone(since_s(12000)))[::10]


def onsets(rate_hz, channels, **settings):
    kinds = ["stim" if name.startswith("ST") else "misc" for name in channels]
    raw = mne.io.RawArray(list(channels.values()), mne.create_info(list(channels), rate_hz, kinds), verbose="error")
    return find_onsets(raw, "run.fif", StrokeSettings(**settings))


def assert_true_onsets(found, jitter_ms=0.5):
    errors_ms = 1000 * (found.times_s - ONSETS_S)
    assert abs(errors_ms.mean()) < 8
    assert errors_ms.std() < jitter_ms
    assert not found.misfit


def test_the_command_writes_the_papers_equation(tmp_path):
    assert megconn("stimulus", tmp_path / "tön.wav").returncode == 0
    with wave.open(str(tmp_path / "tön.wav")) as sound:
        assert (sound.getframerate(), sound.getnchannels(), sound.getnframes()) == (44100, 2, 44100)
        left, right = np.frombuffer(sound.readframes(44100), np.int16).reshape(-1, 2).T / 32767
    t = np.arange(44100) / 44100
    paper = (
        np.sin(2 * np.pi * 1000 * t)
        * (1 + np.cos(2 * np.pi * 40 * t))
        * np.interp(t, [0, 0.006, 0.994, 1], [0, 1, 1, 0])
    )
    np.testing.assert_allclose([left, right], [paper / np.abs(paper).max()] * 2, atol=1e-4)


def test_a_session_is_the_rest_and_180_tones_and_a_bad_name_is_refused(tmp_path):
    write_stimulus(tmp_path / "all.wav", session=True)
    with wave.open(str(tmp_path / "all.wav")) as sound:
        assert sound.getnframes() == 366 * 44100
        seconds = np.frombuffer(sound.readframes(10 * 44100), np.int16).reshape(10, -1)
    assert list(np.flatnonzero(seconds.any(axis=1))) == [6, 8]
    with pytest.raises(InputError, match=r"ends in \.wav"):
        write_stimulus(tmp_path / "run_raw.fif")


@pytest.mark.parametrize(
    ("rate_hz", "make"),
    [
        (1200, lambda: noisy(tone(since_s(1200)))),
        (300, lambda: noisy(tone(since_s(300)))),
        (600.615, lambda: noisy(tone(since_s(600.615))) + 0.02 * np.sin(np.arange(18018) * 2 * np.pi * 50 / 600.615)),
        (1200, lambda: noisy(low_passed(4), 1e-4)),
        (1200, lambda: noisy(low_passed(8), 1e-6)),
        (250, lambda: noisy(during(250, 1) * (1 + np.cos(2 * np.pi * 40 * since_s(250))))),
        (1000, lambda: noisy(during(1000, 1))),
        (1000, lambda: noisy(5 - during(1000, 1))),
    ],
    ids=["aliased", "slow", "hum", "low-passed", "steeply low-passed", "envelope", "smooth envelope", "resting high"],
)
def test_the_sound_is_found_among_other_channels_and_before_triggers(rate_hz, make):
    channels = {"STI101": during(rate_hz, 0.02, 0.1), "MISC1": noisy(0 * since_s(rate_hz)), "UADC002": make()}
    found = onsets(rate_hz, channels)
    assert found.source == "the sound in UADC002"
    assert_true_onsets(found)


def test_a_carrier_that_aliases_to_zero_gives_each_tone_another_size_and_still_its_onset():
    found = onsets(1000, {"MISC1": noisy(tone(since_s(1000)), 0.001)})
    errors_ms = 1000 * np.min(np.abs(found.times_s[:, None] - ONSETS_S), axis=1)
    assert len(errors_ms) >= 10
    assert errors_ms.max() < 5
    assert errors_ms.std() < 0.5


def test_clicks_at_both_ends_of_each_tone_are_paired():
    found = onsets(1000, {"MISC1": noisy(during(1000, 0.004) - during(1000, 0.004, 1))}, stim="misc 1")
    assert found.from_sound
    assert_true_onsets(found)


def test_two_sounds_are_one_if_they_agree_and_else_must_be_named():
    sound = noisy(tone(since_s(600)))
    assert_true_onsets(onsets(600, {"A": sound, "B": -sound}))
    with pytest.raises(InputError, match=r"A and B all look like the sound") as refused:
        onsets(600, {"A": sound, "B": np.roll(sound, 300)})
    assert refused.value.option == "--stim CHANNEL"
    assert_true_onsets(onsets(600, {"A": np.roll(sound, 300), "B": sound}, stim="B"))


def test_triggers_serve_where_their_code_is_clear():
    starts, ends = 3 * during(1000, 0.01), 4 * during(1000, 0.01, 1)
    assert_true_onsets(onsets(1000, {"STI101": starts}))
    with pytest.raises(InputError, match=r"codes 3 \(12×\) and 4 \(12×\)") as refused:
        onsets(1000, {"STI101": starts + ends})
    assert refused.value.option == "--set stim_codes=3"
    assert_true_onsets(onsets(1000, {"STI101": starts + ends}, stim_codes=3))
    with pytest.raises(InputError, match="None is 7"):
        onsets(1000, {"STI101": starts}, stim_codes="7")
    both = onsets(1000, {"STI101": starts + ends}, stim="STI101")
    assert [finding.code for finding in both.findings] == ["trigger-codes"]
    assert "within 1.0 s" in both.misfit


def test_noise_holds_no_tones_and_a_wrong_name_lists_the_channels():
    channels = {"MISC1": noisy(0 * since_s(600)), "STI101": 0 * since_s(600)}
    assert onsets(600, channels) is None
    assert onsets(600, channels, stim="MISC1") is None
    with pytest.raises(InputError, match=r"no channel named UADC001.*MISC1 and STI101.*Analysis step"):
        onsets(600, channels, stim="UADC001")


def test_triggers_stand_in_for_a_sound_that_misses_tones_and_not_for_a_whole_one():
    sound, triggers = noisy(low_passed(4), 1e-5), during(1200, 0.01)
    assert onsets(1200, {"UADC001": sound, "STI 014": triggers}).from_sound
    sound[12_000:24_000] = sound[0]
    found = onsets(1200, {"UADC001": sound, "STI 014": triggers})
    assert [each.code for each in found.findings] == ["sound-incomplete"]
    assert not found.from_sound
    assert_true_onsets(found)


def test_a_resting_runs_start_and_end_marks_are_no_tones():
    marks = np.zeros(30_000)
    marks[100:110], marks[-110:-100] = 10, 11
    assert onsets(1000, {"STI 014": marks}) is None
    assert onsets(1000, {"STI 014": marks}, stim_codes="1") is None
