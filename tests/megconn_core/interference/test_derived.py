"""DerivedRaw rests on `_read_segment_file` and `_raw_extras`, which MNE may change without notice."""

import mne
import numpy as np
import pytest

from megconn_core.interference.derived import DerivedRaw


@pytest.mark.parametrize(
    "use",
    [
        lambda raw: raw.get_data(["C", "A"], 7, 60),
        lambda raw: raw.copy().crop(0.2, 0.7).pick(["B", "C"]).get_data(),
        lambda raw: raw.copy().load_data().get_data(),
        lambda raw: raw.set_eeg_reference(projection=True).apply_proj().get_data(),
    ],
    ids=["read", "cropped and picked", "loaded", "projected"],
)
def test_a_derived_recording_behaves_as_one_that_holds_its_values(use):
    data, info = np.random.default_rng(0).normal(size=(3, 100)), mne.create_info(list("ABC"), 100, "eeg")
    info["chs"][0]["cal"] = 0.5
    source = mne.io.RawArray(data, info, first_samp=30, verbose="error")
    derived = DerivedRaw(source, info.copy(), ["A"], lambda values, start, stop: values[1] + np.arange(start, stop))
    plain = mne.io.RawArray([data[1] + np.arange(100), *data[1:]], info, first_samp=30, verbose="error")
    np.testing.assert_allclose(use(derived), use(plain))
