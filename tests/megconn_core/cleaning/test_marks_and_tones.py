from datetime import UTC, datetime, timedelta

import mne
import numpy as np
import pytest

from megconn_core.choices import RunChoices
from megconn_core.cleaning import describe, filter_to_disk, survey
from megconn_core.cleaning.bad_data import marked_channels, marked_segments
from megconn_core.simulate import Activity, Session, simulate_run

STARTED = datetime(2020, 1, 1, tzinfo=UTC)


def noise(rate_hz=250, tones_hz=(), first_samp=0):
    generator, times = np.random.default_rng(0), np.arange(40 * rate_hz) / rate_hz
    data = generator.normal(size=(9, len(times)))
    for hz in tones_hz:
        data += np.outer(generator.normal(0, 30, 9), np.sin(2 * np.pi * hz * times))
    info = mne.create_info(list("ABCDEFGHI"), rate_hz, ["mag"] * 8 + ["eeg"])
    return mne.io.RawArray(1e-13 * data, info, first_samp, verbose="error")


def spans(raw, used="ABCDEFGH"):
    return [(round(each.start_s, 2), round(each.stop_s, 2)) for each in marked_segments(raw, set(used))]


@pytest.mark.parametrize("clock", ["no date", "from the first sample", "from the date", "from a minute earlier"])
def test_marks_keep_their_place_in_a_file_that_starts_late(tmp_path, clock):
    raw = noise(first_samp=25 * 250).set_meas_date(None if clock == "no date" else STARTED)
    origins = {"from the date": (STARTED, 25), "from a minute earlier": (STARTED - timedelta(minutes=1), 85)}
    origin, late_s = origins.get(clock, (None, 0))
    words = ["BAD_jaw", "bad", " Bad blink", "spike", "sleep", "not bad"]
    raw.set_annotations(mne.Annotations(late_s + np.arange(3, 33, 5), 2, words, origin))
    raw.save(tmp_path / "raw.fif", verbose="error")
    assert spans(mne.io.read_raw_fif(tmp_path / "raw.fif", verbose="error")) == [(3, 5), (8, 10), (13, 15)]


def test_a_mark_on_certain_channels_costs_the_time_or_the_channel_but_not_both():
    raw = noise()
    raw.annotations.append([2, 10, 5, 1], [1, 20, 30, 30], ["BAD"] * 3 + ["spike"], [["A"], ["B"], ["I"], ["C"]])
    assert marked_channels(raw, list("ABCDEFGH")) == ["B"]
    assert spans(raw, "ACDEFGH") == [(2, 3)]
    assert spans(raw) == [(2, 3), (10, 30)]  # the user has called B good


@pytest.mark.parametrize(
    ("rate_hz", "coils_hz", "in_header", "notched"),
    [
        (1000, (293, 307, 314, 321), False, (293, 307, 314, 321)),
        (600, (83, 143, 203), False, (83, 143, 203)),
        (250, (307, 321.3), False, (57, 71.3)),
        (300, (293, 321), True, (7, 21)),
    ],
)
def test_coil_tones_are_found_and_filtered_out_wherever_they_fall(tmp_path, rate_hz, coils_hz, in_header, notched):
    raw = noise(rate_hz, coils_hz)
    if in_header:
        raw.info["hpi_meas"].append({"hpi_coils": [{"coil_freq": hz} for hz in coils_hz]})
    line = survey(raw, "run")[0]
    assert line.tones_hz == pytest.approx(notched, abs=0.1)
    assert "tones" in {finding.code for finding in line.findings}
    run = filter_to_disk(raw, (1, 100), line.hz, tmp_path / "run.npy", tones_hz=line.tones_hz)
    assert run.sensors(1000, run.n_samples - 1000).std() < 1e-13


def test_an_unexplained_tone_among_the_rhythms_is_reported_and_kept():
    line = survey(noise(300, (21, 50, 100)), "run")[0]
    assert (line.hz, line.tones_hz) == (50, ())
    assert "tones at 21 Hz" in line.findings[-1].text


@pytest.fixture(scope="module")
def original(head):
    return simulate_run(head, Activity(), Session(seconds=30, rate_hz=250))


def test_a_jump_in_one_sensor_is_bridged_and_reported(original, clean):
    raw = original.copy().apply_function(lambda x: x + 5e-11 * (original.times > 12.3), ["MEG 0721"])
    (decisions, run), (unspoiled, truth) = clean(raw), clean(original)
    assert (decisions.bad_channels, decisions.segments, unspoiled.bridges) == ({}, (), ())
    assert [finding.code for finding in unspoiled.findings] == ["line-frequency"]  # no rhythm passes for a tone
    for step in (1, 7):
        ours, true = (
            each.filtered.sensors(2700, 3700, step)[:, raw.ch_names.index("MEG 0721")] for each in (run, truth)
        )
        assert np.std(ours - true) < 0.3 * true.std()
    assert "MEG 0721 near 12 s" in describe(decisions, RunChoices(), "run", 306, 30)[-1].text


def test_with_cleaning_off_only_marks_count_and_a_warning_says_so(original, clean):
    raw = original.copy().apply_function(lambda x: 0 * x, ["MEG 0721"])
    raw.info["bads"] = ["MEG 0113"]
    raw.annotations.append(3, 2, "BAD")
    decisions, run = clean(raw, 40, method="off")
    assert (list(decisions.bad_channels), decisions.decomposition) == (["MEG 0113"], None)
    assert run.clean.sum() == 28 * 250
    assert (decisions.findings[-1].code, decisions.findings[-1].severity) == ("cleaning-off", "warning")


def test_a_cut_does_not_shift_the_later_epochs_unless_time_is_short(original, clean):
    raw = original.copy()
    raw.annotations.append([3, 7.5], [1.5, 1], "BAD")
    assert (clean(raw, method="off")[1].clean_stretches() / 250).tolist() == [[0, 3], [4.5, 7.5], [10, 30]]
