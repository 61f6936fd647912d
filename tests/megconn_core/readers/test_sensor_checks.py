import numpy as np
import pytest
from mne.io.constants import FIFF

from megconn_core.readers import read_meg
from megconn_core.readers.meg.sensors import read_sensors
from support.helmets import array_of

DIRECTIONS = np.random.default_rng(0).normal(size=(20, 3))
DIRECTIONS /= np.linalg.norm(DIRECTIONS, axis=1, keepdims=True)


@pytest.fixture
def reread(tmp_path):
    return lambda raw: read_meg(raw.save(tmp_path / "a_raw.fif", overwrite=True, verbose="error")[0])


@pytest.mark.parametrize(
    ("coil_type", "found"),
    [(8002, ["sensors-on-head"]), (9999, ["unknown-coils", "sensors-on-head"]), (4001, ["no-head-position"])],
)
def test_the_identity_places_only_sensors_that_can_be_worn(reread, codes, coil_type, found):
    assert codes(reread(array_of(0.1 * DIRECTIONS, DIRECTIONS, coil_type))) == found


def test_an_unknown_gradiometer_is_not_guessed_at(reread, codes):
    raw = array_of(0.1 * DIRECTIONS, DIRECTIONS, 8002)
    raw.info["chs"][3].update(coil_type=9999, unit=FIFF.FIFF_UNIT_T_M)
    assert "unknown-coils" in codes(reread(raw), "refusal")
    assert "unknown-coils" in codes(reread(array_of(0.1 * DIRECTIONS, DIRECTIONS, 6099)), "refusal")


def test_a_few_sensors_without_a_place_are_left_out_and_many_refused(reread, codes):
    raw = array_of(0.1 * DIRECTIONS, DIRECTIONS, 8002)
    raw.info["chs"][0]["loc"][:], raw.info["chs"][7]["loc"][:] = np.nan, 0
    read, kept = reread(raw), [index for index in range(20) if index not in (0, 7)]
    assert codes(read) == ["sensors-unplaced", "sensors-on-head"]
    np.testing.assert_allclose(read_sensors(read.raw, "run").centers, 100 * DIRECTIONS[kept], atol=1e-4)
    np.testing.assert_allclose(read.raw.get_data(verbose="error"), raw.get_data(kept), rtol=1e-6)
    for scale in (np.nan, 100):
        assert codes(reread(array_of(scale * DIRECTIONS, DIRECTIONS, 8002)), "refusal") == ["no-sensor-positions"]
