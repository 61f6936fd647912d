"""From each system's file to a source, on a fitted template. The benchmark of the same name has more systems."""

import numpy as np
import pytest

from megconn_core.readers.meg.sensors import read_digitized_points, read_sensors
from support.helmets import REAL, locate, model, read_system

GRID_MM = 12


@pytest.mark.parametrize("system", ["CTF as FIF, order 3", "4D", "KIT", "OPM"])
def test_the_field_equals_mnes_and_sources_are_found_at_their_grid_point_or_a_corner_of_their_cell(system, tmp_path):
    placed = model(read_system(system, tmp_path))
    field_error, missed_mm = locate(placed, GRID_MM, on_grid=True)
    assert field_error < 1e-4
    assert not missed_mm.any()
    assert np.abs(locate(placed, GRID_MM)[1]).max() < GRID_MM


@pytest.mark.parametrize("system", [name for name in REAL if name.startswith("CTF")][::2])
def test_ctf_sensors_lie_on_the_side_and_at_the_end_that_their_names_say(system, tmp_path):
    recording = read_system(system, tmp_path)
    sensors, (left, nasion, right) = (
        read_sensors(recording.raw, ""),
        read_digitized_points(recording.raw.info).landmarks,
    )

    def middle(start):
        return sensors.centers[[name.startswith(start) for name in sensors.names]].mean(axis=0)

    assert max(left[0], middle("MLT")[0]) < -60 < 60 < min(right[0], middle("MRT")[0])
    assert middle("MZO")[1] < -60 < 60 < min(nasion[1], middle("MZF")[1])


@pytest.mark.parametrize("system", REAL)
def test_no_head_position_or_sensor_frame_is_a_mirror_image(system, tmp_path):
    info = read_system(system, tmp_path).raw.info
    axes = np.array([channel["loc"][3:12] for channel in info["chs"] if channel["kind"] == 1]).reshape(-1, 3, 3)
    np.testing.assert_allclose(np.linalg.det(info["dev_head_t"]["trans"][:3, :3] @ axes), 1, atol=0.01)
    assert np.diag(info["dev_head_t"]["trans"]).min() > 0.8
