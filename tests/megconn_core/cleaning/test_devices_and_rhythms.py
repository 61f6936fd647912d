"""A rhythm is never called a device, however narrow and strong, and a stimulator still is."""

import mne
import numpy as np
import pytest

from megconn_core.cleaning import survey
from megconn_core.findings import note, warning
from megconn_core.phrases import say
from megconn_core.simulate import Activity, Session, simulate_run
from support import tones
from support.data import shared

RATE_HZ = 250


@pytest.fixture(scope="module")
def resting(head):
    return simulate_run(head, Activity(None), Session(60, RATE_HZ, leads=False))


RHYTHMS = {
    "narrow alpha": lambda t, g: tones.narrow(t, 8.5, 0.1, g),
    "wandering alpha": lambda t, g: tones.sinusoid(t, 10, g, wander_hz=0.1),
    "waxing beta": lambda t, g: tones.sinusoid(t, 21, g, waxing=0.4),
    "arched mu": lambda t, g: tones.sinusoid(t, 11, g, 0.1, 0.1, arch=0.4),
    "wandering gamma": lambda t, g: tones.sinusoid(t, 62, g, wander_hz=0.15),
}


@pytest.mark.parametrize("seconds", [12, 60])
@pytest.mark.parametrize("kind", RHYTHMS)
def test_a_strong_and_narrow_rhythm_is_neither_called_a_device_nor_notched(head, resting, kind, seconds):
    course = RHYTHMS[kind](resting.times[: seconds * RATE_HZ], np.random.default_rng(0))
    notched, found = tones.surveyed(resting, 100 * tones.brain_field(head, "central"), course)
    assert (notched, found.keys() - {"driven-rhythm"}) == ((), set())


def test_a_narrow_gamma_rhythm_in_many_places_is_not_notched(head, resting):
    field = 60 * tones.brain_field(head, "occipital", "parietal", "central", "right auditory")
    course = tones.sinusoid(resting.times[: 24 * RATE_HZ], 62, np.random.default_rng(0), wander_hz=0.05)
    assert tones.surveyed(resting, field, course) == ((), {})


def test_a_gamma_rhythm_is_not_taken_for_another_countrys_mains(head, resting):
    course = tones.narrow(resting.times, 60, 0.1, np.random.default_rng(0))
    data = resting.get_data() + np.outer(100 * tones.brain_field(head, "central"), course / course.std())
    line = survey(mne.io.RawArray(data, resting.info, verbose="error"), "run")[0]
    assert (line.hz, line.tones_hz) == (50, ())


def test_a_rhythm_at_the_alias_of_a_coil_is_not_notched(head, resting):
    raw = resting.copy()
    raw.info["hpi_meas"].append({"hpi_coils": [{"coil_freq": 260}]})
    course = RHYTHMS["wandering alpha"](raw.times, np.random.default_rng(0))
    assert tones.surveyed(raw, 100 * tones.brain_field(head, "occipital"), course) == ((), {})


def test_a_steady_state_response_is_told_from_a_device_by_its_field(head, resting):
    course = np.sin(2 * np.pi * 40 * resting.times)
    notched, found = tones.surveyed(resting, 40 * tones.brain_field(head, "left auditory", "right auditory"), course)
    assert (notched, list(found), found["driven-rhythm"].severity) == ((), ["driven-rhythm"], "note")
    found = tones.surveyed(resting, tones.magnet_field(resting, "chest", np.random.default_rng(0)), course)[1]
    assert (list(found), found["tones-kept"].severity) == (["tones-kept"], "warning")


@pytest.mark.parametrize(("place", "hz"), [("chest", 5.3), ("neck", 9.7), ("scalp", 22.2), ("room", 16.7)])
def test_a_devices_tone_among_the_rhythms_is_reported(resting, place, hz):
    field = 5 * tones.magnet_field(resting, place, np.random.default_rng(0))
    notched, found = tones.surveyed(resting, field, np.sin(2 * np.pi * hz * resting.times))
    assert notched == ()
    assert f"tones at {hz} Hz, as a stimulator" in found["tones-kept"].text


def test_the_aliases_of_a_stimulator_deep_in_the_brain_are_a_devices(head, resting):
    field = 3000 * tones.brain_field(head, "subthalamic")
    notched, found = tones.surveyed(resting, field, tones.pulses(resting.times, 131, 600))
    assert notched == pytest.approx((107, 119), abs=0.1)
    assert "tones at 12 and 24 Hz" in found["tones-kept"].text


@pytest.mark.parametrize("on_s", [7, 30])
def test_a_vagus_nerve_stimulator_is_found_though_it_is_mostly_off(on_s):
    generator, times_s = np.random.default_rng(0), np.arange(1200 * RATE_HZ) / RATE_HZ
    course = tones.pulses(times_s, 20, 110) * tones.duty(times_s, on_s, 300 if on_s == 30 else 25, 63)
    data = generator.normal(size=(8, len(times_s))) + np.outer(generator.normal(0, 3, 8), course)
    line = survey(mne.io.RawArray(1e-13 * data, mne.create_info(8, RATE_HZ, "mag"), verbose="error"), "run")[0]
    assert line.tones_hz == ()  # a notch would hide the time that it spoils from the search for bad segments
    assert all(words in line.findings[-1].text for words in ("tones at 20", "for part of the time"))


def test_what_an_earlier_release_said_of_tones_is_replaced(resting):
    mains = note("line-frequency", say("No line."))
    assert survey(resting, "run")[0].retold((mains, warning("tones-kept", say("Tones at 8.5 Hz.")))) == (mains,)


def test_the_real_samples_tone_is_reported_and_its_alpha_is_not():
    raw = mne.io.read_raw_fif(shared("sample/sample_raw.fif"), verbose="error")
    [kept] = [each for each in survey(raw, "run")[0].findings if each.code == "tones-kept"]
    assert "tones at 32.3 Hz," in kept.text
