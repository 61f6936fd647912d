import mne
import numpy as np
import pytest

from megconn_core.interference.stimulus import anchors_of, bridged, find_artifact

RATE_HZ = 1000
SAMPLES = 200 + 251 * np.arange(40)


def recording(pulse=0.0, signs=1):
    data = np.random.default_rng(0).normal(0, 1e-13, (21, 11 * RATE_HZ))
    data[:, SAMPLES[:, None] + [1, 2, 3]] += pulse * np.reshape(signs, (-1, 1)) * [1, -0.6, 0.3]
    return mne.io.RawArray(data, mne.create_info(21, RATE_HZ, ["mag"] * 20 + ["misc"]), 500, verbose="error")


@pytest.mark.parametrize("signs", [1, np.resize([1, -1], 40)], ids=["steady", "alternating"])
def test_the_whole_artifact_lies_between_the_anchors(signs):
    span_s = find_artifact(recording(2e-12, signs), SAMPLES / RATE_HZ)
    [[before, after]] = anchors_of(np.zeros(1), span_s, RATE_HZ)
    assert -2 <= before < 1
    assert 3 < after <= 6


def test_noise_has_no_artifact():
    assert find_artifact(recording(), SAMPLES / RATE_HZ) is None


def test_a_bridge_is_a_straight_line_in_the_sensors_however_it_is_read():
    raw, anchors = recording(2e-12), SAMPLES[:, None] + [-1, 5]
    expected = raw.get_data()
    for before, after in anchors:
        expected[:20, before : after + 1] = np.linspace(expected[:20, before], expected[:20, after], 7, axis=1)
    ours, cut = bridged(raw, anchors), SAMPLES[3] + 2
    np.testing.assert_allclose(np.hstack([ours.get_data(stop=cut), ours.get_data(start=cut)]), expected, atol=1e-25)
    np.testing.assert_array_equal(ours.get_data("misc"), raw.get_data("misc"))
