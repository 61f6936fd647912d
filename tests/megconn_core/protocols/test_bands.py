from itertools import pairwise

import numpy as np
import pytest

from megconn_core.protocols.quality import usable_bands
from megconn_core.protocols.tumor.settings import alpha_peak, individual_bands
from megconn_core.study import AnalysisSettings

HZ = np.arange(1, 30.5, 0.5)


def spectrum(peak_hz, height):
    return HZ**-1.5 * (1 + height * np.exp(-0.5 * ((HZ - peak_hz) / 0.7) ** 2))


@pytest.mark.parametrize("peak_hz", [7.5, 10, 12.5])
def test_a_peak_is_found_even_where_the_background_is_higher_at_the_ranges_edge(peak_hz):
    assert alpha_peak(HZ, spectrum(peak_hz, 1.2), (7, 13), 150) == peak_hz


def test_a_slow_rhythm_needs_a_wider_search():
    assert alpha_peak(HZ, spectrum(6, 3), (7, 13), 150) is None
    assert alpha_peak(HZ, spectrum(6, 3), (5, 13), 150) == 6


@pytest.mark.parametrize("n_epochs", [12, 150])
def test_noise_on_a_falling_spectrum_is_rarely_a_peak(n_epochs):
    # The occipital mean has the noise of about eight independent sources.
    noisy = spectrum(10, 0) * np.random.default_rng(0).gamma(8 * n_epochs, 1 / (8 * n_epochs), (200, len(HZ)))
    assert np.mean([alpha_peak(HZ, power, (7, 13), n_epochs) is not None for power in noisy]) < 0.05


@pytest.mark.parametrize(
    ("iaf_hz", "edges"),
    [(10, [1, 4, 7, 10, 13, 27]), (8, [1, 4, 6, 8, 11, 25]), (11.5, [1, 4, 8.5, 11.5, 13, 28.5])],
)
def test_bands_follow_the_papers_rule(iaf_hz, edges):
    assert list(individual_bands(iaf_hz).values()) == list(pairwise(edges))


def test_a_band_that_is_too_narrow_or_too_high_is_left_out_with_a_finding():
    bands, findings = usable_bands(individual_bands(12.5), 25, [], AnalysisSettings())
    assert list(bands) == ["delta", "theta", "lower_alpha"]
    assert ["upper alpha" in findings[0].text, "beta" in findings[1].text] == [True, True]
