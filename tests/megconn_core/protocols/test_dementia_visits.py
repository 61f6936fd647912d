"""What is stated of two dementia visits, from their summaries."""

import numpy as np
import pytest
from scipy import stats

from megconn_core.protocols.dementia.compare import compared_numbers
from support.dementia import dementia_summary, visit_of, without_intervals


def visit(**values):
    return visit_of(dementia_summary(**values))


def stated(*visits):
    return {(it.key, it.band, it.verdict.value): it for it in compared_numbers(*visits) if it.is_stated}


@pytest.mark.parametrize("old", [(), (0,), (1,), (0, 1)])
def test_lost_coupling_is_stated_and_a_peak_within_its_noise_is_not_even_without_stored_intervals(old):
    visits = visit(beta_aec_c=0.62, peak_hz=9.4), visit(beta_aec_c=0.50, peak_hz=9.1)
    found = stated(*(without_intervals(it) if at in old else it for at, it in enumerate(visits)))
    assert list(found) == [("global_aec_c", "beta", "lower")]
    number = found["global_aec_c", "beta", "lower"]
    assert "fell from 0.620 to 0.500" in number.sentence
    if len(old) < 2:
        half = 0.002 * 2**0.5 * stats.t.isf(0.025, 8 if old else 18)
        assert number.interval.bounds() == pytest.approx((-0.12 - half, -0.12 + half))


def test_a_slower_peak_is_stated():
    assert list(stated(visit(), visit(peak_hz=8))) == [("peak_hz", "", "lower")]


def test_coupling_that_only_follows_its_chance_level_has_not_changed():
    later = dementia_summary(beta_aec_c=0.55)
    assert stated(visit(), visit_of(later))
    later["chance"]["aec_c"]["beta"] += 0.03
    assert not stated(visit(), visit_of(later))


@pytest.mark.parametrize(
    ("gains", "told", "size"),
    [
        ([1, 1, 1, 1, 1], {}, ""),
        ([2, 1, 1, 1, 1], {"delta": "higher"}, "100% higher"),
        ([1, 1, 0.4, 1, 1], {"alpha": "lower"}, "60% lower"),
        ([1, 2, 0.5, 1, 1], {"theta": "higher", "alpha": "lower"}, "100% higher"),
    ],
)
def test_a_change_in_one_band_is_told_once_with_its_own_size(gains, told, size):
    found = stated(visit(), visit(gains=gains))
    assert set(found) == {("global_relative_power", band, direction) for band, direction in told.items()}
    assert all(size in it.sentence for it in list(found.values())[:1])


def test_slow_waves_that_rose_cannot_be_told_from_fast_ones_that_fell():
    for gains, word in ((np.array([2, 2, 1, 1, 1]), "slower"), (np.array([1, 1, 2, 2, 2]), "faster")):
        [number] = stated(visit(), visit(gains=gains)).values()
        assert number.sentence.startswith(f"The spectrum is {word}")
