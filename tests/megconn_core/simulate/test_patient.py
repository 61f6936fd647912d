import numpy as np
import pytest
from scipy import signal

from megconn_core.readers.meg.sensors import read_sensors
from megconn_core.simulate import Activity, Session, simulate_run

SESSION = Session(seconds=30, rate_hz=250, artifacts=False)


@pytest.mark.parametrize(("side", "sign"), [("left", -1), ("right", 1)])
def test_the_tumor_is_dark_and_on_its_side_of_an_off_center_head(head, side, sign):
    t1, mask = head.images(side, voxel_mm=3)
    assert sign * head.head_to_ras.inverse()(mask.centroid())[0] > 30
    assert (
        t1.data[mask.data].mean() < 0.75 * t1.data[head.images({"left": "right"}.get(side, "left"), 3)[1].data].mean()
    )
    assert np.abs(head.to_ras(np.zeros(3))).min() > 8


def test_the_loss_is_in_alpha_and_over_the_tumor(head):
    raws = [simulate_run(head, Activity("left", alpha_loss=loss), SESSION).pick("grad") for loss in (0.75, 0)]
    (frequencies, planted), (_, healthy) = (signal.welch(raw.get_data(), 250, nperseg=250) for raw in raws)
    alpha = (frequencies >= 8) & (frequencies <= 11)
    ratios = planted[:, alpha].sum(axis=1) / healthy[:, alpha].sum(axis=1)
    assert ratios.min() < 0.6
    assert read_sensors(raws[0], "run").centers[ratios.argmin(), 0] < -50
    np.testing.assert_allclose(planted[:, frequencies > 16], healthy[:, frequencies > 16], rtol=1e-3)


def test_the_same_seed_gives_the_same_run_and_another_gives_another(head):
    same, again, other = (simulate_run(head, Activity(), Session(5, 250, seed=seed)).get_data() for seed in (1, 1, 2))
    np.testing.assert_array_equal(same, again)
    assert abs(np.corrcoef(same[0], other[0])[0, 1]) < 0.3
