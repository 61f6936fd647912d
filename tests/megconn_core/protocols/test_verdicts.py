"""The rule for a finding, on contrasts that are given outright."""

import numpy as np
import pytest

from megconn_core.anatomy.templates import depth_under_vault_mm
from megconn_core.protocols.tumor.contrasts import (
    Comparisons,
    MirrorTest,
    RegionMeans,
    Sample,
    SampledRun,
    against_mirror,
    noise_band,
)
from megconn_core.protocols.tumor.judgment import judge
from megconn_core.protocols.tumor.settings import FIXED_BANDS, band_cores, individual_bands
from megconn_core.protocols.values import Values
from megconn_core.stats import Interval

NOTHING = (0,) * 5
ALPHA = ("lower_alpha", "upper_alpha")


def judged(power=NOTHING, gmim=NOTHING, coupled=False, geometry=0.0, noise=0.003, maps=None, n_judged=5):
    """`power` are log ratios to the mirror without the geometry's, and `gmim` relative differences."""
    generator = np.random.default_rng(0)
    jitters = np.r_[np.zeros((1, 3, 5)), noise * generator.standard_normal((10, 3, 5))]
    nai = np.add(power if maps is None else maps, np.arctanh(geometry))

    def means(jitter):
        levels = np.stack([np.exp(nai + jitter[0]), np.ones(5)], axis=1)
        coupling = 1 + np.outer(gmim + jitter[1], [1, -1])
        floorless = coupled * coupling + jitter[2][:, None]
        return RegionMeans(("affected", "mirror"), Values(levels, levels.sum(0, keepdims=True), coupling, floorless))

    coupling = tuple(Interval(each, 3 * noise, 9) for each in gmim)
    test = MirrorTest((power + jitters[:, 0])[:, :n_judged], coupling, coupling)
    comparisons = Comparisons(means(jitters[0]), tuple(map(means, jitters[1:])))
    return judge(comparisons, test, FIXED_BANDS, geometry, True)


def stated(*arguments, **keywords):
    return [(each.measure, each.bands, each.direction) for each in judged(*arguments, **keywords).changes]


@pytest.mark.parametrize(
    ("power", "expected"),
    [
        ((0.06, 0.06, -0.7, -0.7, -0.3), [("nai", ALPHA, "lower"), ("nai", ("beta",), "lower")]),
        ((0.9, 0.03, -0.1, -0.1, -0.06), [("nai", ("delta",), "higher")]),
        ((0.4, 0.4, 0, 0, 0.4), [("nai", ALPHA, "lower")]),
        ((0, 0, 0, -0.5, 0), [("nai", ("upper_alpha",), "lower")]),
        ((0.9, 0.9, 0, 0, 0), [("nai", ("delta",), "higher"), ("nai", ("theta",), "higher")]),
        ((0.2, 0.2, -0.2, -0.2, -0.2), [("relative_nai", ("spectrum",), "slower")]),
        ((-0.2, -0.2, 0.2, 0.2, 0.2), [("relative_nai", ("spectrum",), "faster")]),
        ((-0.2, -0.7, -0.7, -0.7, -0.7), [("relative_nai", ("spectrum",), "slower")]),
        ((-0.9, -0.9, -1.5, -1.5, -0.9), [("nai", tuple(FIXED_BANDS), "lower")]),
        ((0.3, 0.3, 0.2, 0.2, 0.27), []),
        (-0.08 * np.log([2, 5.7, 9, 11.4, 20]), []),
    ],
    ids=[
        "alpha and beta lost",
        "delta added",
        "alpha lost on the side that is nearer to the sensors",
        "upper alpha alone lost",
        "delta and theta added",
        "slow waves added or fast rhythms lost",
        "the reverse",
        "delta is not called higher where it is lower",
        "all is lost, and alpha most",
        "rhythms as uneven as in healthy people",
        "slopes as uneven as in healthy temporal lobes",
    ],
)
def test_a_change_is_told_once_and_in_its_own_bands(power, expected):
    assert sorted(stated(power)) == sorted(expected)


def test_a_size_leaves_out_what_all_bands_share():
    (change,) = judged(np.log([1, 1, 0.48, 0.48, 1]) + 0.3).changes
    low, high = np.exp(change.size.bounds())
    assert np.exp(change.size.value) == pytest.approx(0.48)
    assert 0.45 < low < 0.48 < high < 0.51


def test_nothing_is_stated_that_the_maps_do_not_show():
    assert stated((0, 0, -0.5, -0.5, 0), maps=NOTHING) == []


@pytest.mark.parametrize(
    ("level", "geometry", "expected"),
    [(-0.6, 0, None), (-0.3, -0.5, None), (-1.1, 0, "lower"), (-1.1, 0.2, "lower"), (1.1, -0.1, "higher")],
    ids=["coregistration error", "head position", "silent tissue", "silent though nearer", "loud tissue"],
)
def test_the_whole_spectrum(level, geometry, expected):
    assert stated((level,) * 5, geometry=geometry) == ([("nai", tuple(FIXED_BANDS), expected)] if expected else [])


def test_a_band_that_cannot_be_judged_is_not_called_unchanged_and_is_no_reference():
    judgment = judged((0, 0, -0.6, -0.6, -0.6), n_judged=4)
    assert (judgment.activity["beta"], judgment.steady) == ("not tested", ("delta", "theta"))
    assert judgment.changes[0].size.value == pytest.approx(-0.6)
    assert set(judged(n_judged=2).activity.values()) == {"not tested"}


def test_noise_that_could_make_the_difference_leaves_no_finding():
    assert stated((0, 0, -0.4, -0.4, 0), noise=0.1) == []


def test_connectivity_needs_coupling_above_chance_and_more_than_healthy_hemispheres_differ():
    gmim = (0, 0.15, -0.3, -0.2, 0)
    assert stated(gmim=gmim, coupled=True) == [("gmim", ALPHA, "lower")]
    assert set(judged(gmim=gmim).connectivity.values()) == {"not above chance"}


def test_lost_coupling_is_not_told_as_more_power_nor_lost_power_as_less_coupling():
    assert stated((0, 0, 0.3, 0.3, 0), (0, 0, -0.3, -0.3, 0), coupled=True) == [("gmim", ALPHA, "lower")]
    assert stated((0, 0, -0.6, -0.6, -0.2), (0, 0, -0.25, -0.25, 0), coupled=True)[-1][0] == "nai"


def log_ratios(gain=1.0, alpha=1.0, noise_density=0.0, high_hz=100):
    """One source on each side, seen by sensors of its own, so that the ratios can be written out."""
    widths, mirror = np.ptp(list(FIXED_BANDS.values()), axis=1), np.array([8, 4, 6, 6, 3.0])
    sides = np.stack([gain * mirror * [1, 1, alpha, alpha, 1], mirror, mirror], axis=1)
    sides += noise_density * widths[:, None]
    bands = np.array([np.diag(np.repeat(row, 2)) for row in (*sides, sides.sum(axis=0))], complex)
    bands += 0.1j * (np.eye(6, k=2) - np.eye(6, k=-2) + np.eye(6, k=4) - np.eye(6, k=-4))
    lead, blocks = np.eye(6).reshape(3, 2, 6), np.repeat(7 * bands[:, None], 10, axis=1)
    run = SampledRun(lead, lead, blocks, np.full(10, 7), blocks[:-1], np.diag(np.repeat([gain, 1, 1], 2)))
    sample, noise_hz = (
        Sample(dict(zip(("affected", "mirror", "rest"), np.eye(3), strict=True)), [run]),
        noise_band(high_hz),
    )
    return against_mirror(sample, FIXED_BANDS, [noise_density * np.ptp(noise_hz) * np.eye(6)], noise_hz).power[0]


@pytest.mark.parametrize("spoiled", [{}, {"gain": 0.4, "noise_density": 0.2}])
def test_the_log_ratios_see_neither_distance_from_the_helmet_nor_sensor_noise(spoiled):
    assert log_ratios(alpha=0.5, **spoiled) == pytest.approx(np.log([1, 1, 0.5, 0.5, 1]), abs=1e-9)


def test_a_band_in_which_the_noise_is_measured_is_not_judged():
    assert [len(log_ratios(high_hz=each)) for each in (40, 12, 5)] == [4, 1, 0]


def test_a_bands_core_keeps_clear_of_the_next_rhythm():
    assert list(band_cores(FIXED_BANDS).values()) == [(1, 3), (5, 7), (9, 10), (10, 12), (14, 30)]
    assert band_cores(individual_bands(8.5))["theta"] == (4.75, 5.25)
    assert [band_cores(FIXED_BANDS, top_hz)["beta"] for top_hz in (26, 19.5)] == [(14, 26), (14, 30)]


def test_depth_is_taken_from_the_vault_and_not_from_the_skulls_base():
    under_the_crown, hippocampus = depth_under_vault_mm(np.array([[20, -20, 68], [25, -15, -20]]))
    assert under_the_crown < 15
    assert hippocampus > 30
