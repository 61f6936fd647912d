import mne
import numpy as np
import pytest

from megconn_core.cleaning import filter_to_disk, open_filtered, survey


def noise(rate_hz, seconds, line_hz=None):
    times = np.arange(round(rate_hz * seconds)) / rate_hz
    data = np.random.default_rng(0).normal(size=(5, len(times))) + 300
    if line_hz:
        data += 0.5 * np.sin(2 * np.pi * line_hz * times)
    return mne.io.RawArray(1e-13 * data, mne.create_info(5, rate_hz, ["mag"] * 4 + ["eog"]), verbose="error")


@pytest.mark.parametrize(("rate_hz", "factor"), [(1025, 4), (600.615, 2), (250, 1)])
def test_blocks_equal_mne_filtering_the_whole_run(tmp_path, rate_hz, factor):
    raw = noise(rate_hz, 75.3, 50)
    run = filter_to_disk(raw, (1, 100), 50, tmp_path / "run.npy")
    expected = mne.filter.filter_data(raw.get_data(), rate_hz, 1, 100, verbose="error")
    for hz in (50, 100):
        expected = mne.filter.notch_filter(expected, rate_hz, hz, notch_widths=1, trans_bandwidth=2, verbose="error")
    ours, expected = run.read(0, run.n_samples).T, expected[:, ::factor]
    assert (run.rate_hz, run.lead_kinds, ours.shape) == (rate_hz / factor, ("eog",), expected.shape)
    inner = slice(round(5 * run.rate_hz), -round(5 * run.rate_hz))
    assert np.abs(ours - expected)[:, inner].max() < 0.01 * expected.std()
    assert np.abs(ours).max() < 6 * expected.std()  # nor do the ends ring


def test_a_cut_off_file_is_not_reused(tmp_path):
    raw, path = noise(500, 12), tmp_path / "run.npy"
    assert open_filtered(raw, (1, 100), path) is None
    filter_to_disk(raw, (1, 100), None, path)
    assert open_filtered(raw, (1, 100), path).n_samples == 3000
    path.write_bytes(path.read_bytes()[:-100])
    assert open_filtered(raw, (1, 100), path) is None


@pytest.mark.parametrize(
    ("present", "stated", "found"), [(50, None, 50), (60, None, 60), (60, 50, 60), (None, 60, 60), (None, None, None)]
)
def test_the_line_frequency_comes_from_the_data_first(present, stated, found):
    raw = noise(500, 30, present)
    raw.info["line_freq"] = stated
    line = survey(raw, "run")[0]
    assert (line.hz, [finding.code for finding in line.findings]) == (found, ["line-frequency"])
