from dataclasses import replace

import numpy as np
import pytest

from megconn_core.report.colors import ColorScale, Overlay, color_scale
from megconn_core.result import Scale
from support.review import simulated_review


@pytest.fixture
def result():
    return simulated_review().results["tumor"]


def scale_alone(result, shown):
    return color_scale(replace(result, maps={shown.name: shown}), shown)


def test_noise_stays_pale_within_the_least_span(result):
    noise = result.maps["nai_vs_mirror_theta"]
    scale = scale_alone(result, noise)
    assert (scale.low, scale.high) == (-noise.min_span, noise.min_span)
    assert np.ptp(scale.colors(noise.values), axis=1).max() < 50


def test_the_bands_of_a_difference_share_the_widest_bar(result):
    strong, noise = (replace(result.maps[f"nai_vs_mirror_{band}"], min_span=0) for band in ("upper_alpha", "theta"))
    both = replace(result, maps={strong.name: strong, noise.name: noise})
    assert color_scale(both, noise) == scale_alone(result, strong)
    assert scale_alone(result, strong).high > 5 * scale_alone(result, noise).high


def test_a_flat_map_is_not_stretched_into_a_pattern(result):
    shown = result.maps["nai_theta"]
    flat = replace(shown, values=np.random.default_rng(0).normal(3, 0.02, len(shown.values)))
    assert scale_alone(result, flat).low == 0
    assert np.ptp(scale_alone(result, flat).fraction(flat.values)) < 0.05


def test_estimates_around_zero_are_not_stretched_beside_a_band_with_signal(result):
    strong = result.maps["nai_delta"]
    chance = replace(result.maps["nai_theta"], values=np.random.default_rng(0).normal(0, 0.1, len(strong.values)))
    both = replace(result, maps={strong.name: strong, chance.name: chance})
    assert color_scale(both, chance).fraction(chance.values).max() < 0.25


def test_one_wild_source_does_not_set_the_limits(result):
    shown = result.maps["nai_theta"]
    assert scale_alone(result, replace(shown, values=np.append(shown.values[:-1], 1e6))) == scale_alone(result, shown)


@pytest.mark.parametrize("name", ["nai_theta", "nai_vs_mirror_theta"])
@pytest.mark.parametrize("value", [np.nan, 0.0, 3e-26, -2.0])
def test_a_map_of_one_value_has_usable_limits(result, name, value):
    shown = replace(result.maps[name], values=np.full_like(result.maps[name].values, value), min_span=0)
    scale = scale_alone(result, shown)
    assert scale.low < scale.high
    assert np.isnan(value) or scale.low <= value <= scale.high


def test_less_is_blue_more_is_red_and_zero_is_neither():
    scale = ColorScale(Scale.DIVERGING, -0.4, 0.4)
    less, zero, more = scale.colors(np.array([-9, 0, 9])).astype(int)
    assert less[2] > less[0] + 100
    assert more[0] > more[2] + 100
    assert np.ptp(zero) <= 2
    assert scale.labels() == ("≤ −0.4", "0", "≥ +0.4")


@pytest.mark.parametrize(
    ("kind", "threshold", "painted"),
    [
        (Scale.DIVERGING, 0, [True, True, True, True, False]),
        (Scale.DIVERGING, 0.5, [True, False, False, True, False]),
        (Scale.SEQUENTIAL, 0, [True, True, True, True, False]),
        (Scale.SEQUENTIAL, 0.5, [False, False, True, True, False]),
    ],
)
def test_threshold_hides_weak_values_and_nan_is_never_painted(result, kind, threshold, painted):
    overlay = Overlay(result.maps["nai_theta"], ColorScale(kind, -1, 1), threshold=threshold)
    colors = overlay.paint(np.zeros((5, 3)), np.array([-2, -0.2, 0.2, 0.8, np.nan]))
    assert colors.any(axis=1).tolist() == painted
