import mne
import numpy as np
import pytest

from megconn_core.readers import read_meg
from megconn_core.readers.meg import overlap
from megconn_core.readers.meg.overlap import find_anchors, find_overlaps
from support.data import shared


@pytest.fixture(scope="module")
def sample():
    return mne.io.read_raw_fif(shared("sample/sample_raw.fif"), verbose="error").pick("meg").load_data(verbose="error")


def anew(raw, data=None):
    """With its first sample reset."""
    return mne.io.RawArray(raw.get_data() if data is None else data, raw.info, verbose="error")


def saved(raw, path, **options):
    return read_meg(raw.save(path, verbose="error", **options)[0]).raw


def offsets(*raws):
    found = find_overlaps(list(map(find_anchors, raws)), raws.__getitem__)
    return {(it.first, it.second): round((it.first_s - it.second_s) * raws[0].info["sfreq"]) for it in found}


@pytest.mark.parametrize("precision", ["single", "short"])
def test_a_cropped_copy_with_other_channels_is_found_at_its_place(sample, tmp_path, precision):
    # The sample is of integers. Filtered, it is smooth, and no value survives rounding.
    original = sample.copy().filter(1, 40, verbose="error")
    copy = anew(original, original.get_data()[:, 4321:11000]).reorder_channels(sample.ch_names[::-4])
    copy.rename_channels(lambda name: name.replace("MEG ", "S"))
    assert offsets(original, saved(copy, tmp_path / "a_raw.fif.gz", fmt=precision)) == {(0, 1): 4321}


@pytest.mark.parametrize("path", ["ctf/testdata_ctf_short_discontinuous.ds", "kit/test.sqd"])
def test_a_recording_is_told_in_its_conversion_to_fif(path, tmp_path):
    raw = read_meg(shared(f"vendors/{path}")).raw
    assert offsets(raw, saved(raw, tmp_path / "a_raw.fif")) == {(0, 1): 0}


def test_parts_pass_unless_they_overlap(sample):
    spans = (0, 12), (12, 23), (9, 14)
    assert list(offsets(*(anew(sample.copy().crop(*each)) for each in spans))) == [(0, 2), (1, 2)]


def test_what_is_only_alike_passes(sample):
    data, random = sample.get_data(), np.random.default_rng(0)
    noise = data.std(axis=1, keepdims=True) * random.standard_normal(data.shape)
    with_source = data + 1e-3 * np.outer(data.std(axis=1), np.sin(sample.times * 60))
    floats = [anew(sample, each + 1e-3 * noise) for each in (data, with_source, 1.01 * data)]
    assert offsets(*floats) == offsets(sample, anew(sample, data + 0.2 * noise)) == {}


def test_flat_missing_and_single_shared_channels_make_no_copy(sample):
    halves = [sample.get_data()[:, :7000], sample.get_data()[:, 7000:14000]]
    for data in halves:
        data[:, 1000:3000], data[:, 3000:4500], data[:, 4500:6000] = 0, np.nan, 1e-12
        data[:20] = sample.get_data()[:20, :7000]
    assert offsets(*(anew(sample, each) for each in halves)) == {}


def test_a_long_recording_keeps_a_fixed_number_of_anchors(sample, monkeypatch):
    monkeypatch.setattr(overlap, "_MOST_ANCHORS", 200)
    assert len(find_anchors(sample).codes) == 200
    assert offsets(sample, anew(sample, sample.get_data()[:, 777:5000])) == {(0, 1): 777}
