"""The rule for a finding, on contrasts that are given outright."""

import numpy as np
import pytest

from megconn_core.anatomy.templates import depth_under_vault_mm
from megconn_core.protocols.tumor.bands import FIXED_BANDS
from megconn_core.protocols.tumor.contrasts import Comparisons, RegionMeans
from megconn_core.protocols.tumor.prominence import noise_band, prominences
from megconn_core.protocols.tumor.sample import Sample, SampledRun
from megconn_core.protocols.tumor.verdicts import judge
from megconn_core.protocols.values import Values
from megconn_core.stats import Interval

LETTERS = {"lower": "l", "higher": "h", "no finding": "."}
NOTHING = (0,) * 5


def verdicts(nai=NOTHING, prominence=NOTHING, gmim=NOTHING, debiased=0.0, geometry=0.0, noise=0.001):
    generator = np.random.default_rng(0)

    def means(jitter):
        def sides(contrasts):
            contrasts = np.array(contrasts) + jitter * generator.standard_normal(5)
            return np.stack([1 + contrasts, 1 - contrasts], axis=1)

        power, coupling = sides(nai), sides(gmim)
        floorless = debiased * coupling + jitter * generator.standard_normal((5, 2))
        return RegionMeans(("affected", "mirror"), Values(power, power.sum(axis=0, keepdims=True), coupling, floorless))

    comparisons = Comparisons(means(0), tuple(means(noise) for _ in range(10)))
    return [judge(comparisons, band, Interval(prominence[band], 3 * noise, 9), geometry, True) for band in range(5)]


@pytest.mark.parametrize(
    ("nai", "prominence", "expected"),
    [
        ((0, 0, -0.06, -0.06, 0), (0, 0, -0.07, -0.07, 0), "..ll."),
        ((0.3, 0, 0, 0, 0), (0.3, 0, 0, 0, 0), "h...."),
        ((0.15, 0.15, 0.08, 0.08, 0.15), (0, 0, -0.07, -0.07, 0), "..ll."),
        ((0, 0, -0.03, -0.03, 0), (0, 0, -0.04, -0.04, 0), "....."),
        ((0, 0, 0.02, 0.02, 0), (0, 0, -0.07, -0.07, 0), "....."),
        ((-0.4, -0.4, -0.45, -0.45, -0.4), (0, 0, -0.055, -0.055, 0), "....."),
    ],
    ids=[
        "alpha loss",
        "slow waves",
        "a loss on the side that is nearer to the sensors",
        "as healthy hemispheres differ",
        "the maps disagree",
        "within what a strong tilt makes",
    ],
)
def test_a_bands_share(nai, prominence, expected):
    assert "".join(LETTERS[each.share] for each in verdicts(nai, prominence)) == expected


@pytest.mark.parametrize(
    ("contrast", "geometry", "expected"),
    [(-0.22, 0, "....."), (-0.5, -0.4, "....."), (-0.4, 0, "lllll"), (-0.4, 0.4, "lllll"), (0.4, -0.1, "hhhhh")],
    ids=["5 mm of coregistration error", "head position", "silent tissue", "silent though nearer", "loud tissue"],
)
def test_the_whole_spectrum(contrast, geometry, expected):
    assert "".join(LETTERS[each.activity] for each in verdicts((contrast,) * 5, geometry=geometry)) == expected


def test_noise_that_could_make_the_difference_leaves_no_finding():
    loss = 0, 0, -0.2, -0.2, 0
    assert not any(each.stated for each in verdicts(loss, loss, noise=0.05))


def test_connectivity_needs_coupling_above_chance_and_more_than_healthy_hemispheres_differ():
    gmim = (0, 0, -0.3, 0.15, 0)
    assert [each.stated for each in verdicts(gmim=gmim, debiased=1)] == [{}, {}, {"gmim": "lower"}, {}, {}]
    assert {each.connectivity for each in verdicts(gmim=gmim)} == {"not above chance"}


def prominent(gain=1.0, alpha=1.0, noise_density=0.0, high_hz=100):
    """One source on each side, seen by sensors of its own, so that the contrasts can be written out."""
    widths = np.ptp(list(FIXED_BANDS.values()), axis=1)
    mirror = np.array([8, 4, 6, 6, 3.0])
    sides = np.stack([gain * mirror * [1, 1, alpha, alpha, 1], mirror], axis=1) + noise_density * widths[:, None]
    bands = np.array([np.diag(np.repeat(row, 2)) for row in (*sides, sides.sum(axis=0))], complex)
    lead = np.eye(4).reshape(2, 2, 4)
    run = SampledRun(lead, lead, np.repeat(7 * bands[:, None], 10, axis=1), np.full(10, 7))
    sample, noise_hz = (
        Sample({"affected": np.array([1.0, 0]), "mirror": np.array([0, 1.0])}, [run]),
        noise_band(high_hz),
    )
    found = prominences(sample, FIXED_BANDS, [noise_density * np.ptp(noise_hz) * np.eye(4)], noise_hz)
    return {band: each.value for band, each in found.items()}


def test_prominence_sees_neither_distance_from_the_helmet_nor_sensor_noise():
    assert prominent(gain=0.4, noise_density=0.2) == pytest.approx(dict.fromkeys(FIXED_BANDS, 0), abs=1e-9)


@pytest.mark.parametrize("spoiled", [{}, {"gain": 0.4, "noise_density": 0.2}])
def test_prominence_is_a_shares_contrast_less_that_of_the_other_rhythms(spoiled):
    alpha, others = (3 / 21 - 6 / 27) / (3 / 21 + 6 / 27), (27 - 21) / (27 + 21)
    expected = dict(zip(FIXED_BANDS, [0, 0, alpha - others, alpha - others, 0], strict=True))
    assert prominent(alpha=0.5, **spoiled) == pytest.approx(expected, abs=1e-9)


def test_a_band_in_which_the_noise_is_measured_is_not_judged():
    assert list(prominent(high_hz=40)) == ["delta", "theta", "lower_alpha", "upper_alpha"]
    assert prominent(high_hz=12) == {}


def test_depth_is_taken_from_the_vault_and_not_from_the_skulls_base():
    under_the_crown, hippocampus = depth_under_vault_mm(np.array([[20, -20, 68], [25, -15, -20]]))
    assert under_the_crown < 15
    assert hippocampus > 30
