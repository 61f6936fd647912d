"""Which bands are named for one change of the spectrum, and when it is slower."""

import numpy as np
import pytest

from megconn_core.protocols.spectrum import is_spill, spectral_change
from megconn_core.protocols.tumor.settings import individual_bands

BANDS = individual_bands(10.0)


def only(*names):
    return {name: BANDS[name] for name in names}


@pytest.mark.parametrize(
    ("names", "log_ratios", "tilt"),
    [
        (("delta", "theta"), [0, 0.7], 0),
        (("lower_alpha", "beta"), [0, 0.7], 0),
        (("delta", "theta", "beta"), [0, 0.7, 0], -1),
        (("theta", "lower_alpha", "upper_alpha", "beta"), [0, 0.7, 0, 0], 1),
    ],
)
def test_slow_and_fast_go_by_the_bands_names(names, log_ratios, tilt):
    assert spectral_change(only(*names), np.array(log_ratios), np.full(len(names), 0.03), 0.25).tilt == tilt


def test_a_loss_spills_into_a_narrow_neighbor_but_does_not_explain_a_wide_ones():
    errors = np.full(5, 0.03)
    assert spectral_change(BANDS, np.array([0.06, 0.06, -0.71, -0.71, -0.22]), errors, 0.25).directions == (
        0,
        0,
        -1,
        -1,
        -1,
    )
    assert is_spill(BANDS, np.array([0, -0.22, -0.71, -0.71, -0.22]), errors).tolist() == [0, 1, 0, 0, 0]


def test_nothing_spills_across_a_missing_band():
    assert not is_spill(only("delta", "theta", "beta"), np.array([0, -0.1, -0.71]), np.full(3, 0.03)).any()
