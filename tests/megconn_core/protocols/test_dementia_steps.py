import numpy as np
import pytest

from megconn_core.errors import InputError
from megconn_core.measures import aec_c
from megconn_core.protocols import PROTOCOLS
from megconn_core.protocols.dementia import epochs as scoring
from megconn_core.protocols.dementia.epochs import best_epochs
from megconn_core.protocols.dementia.measures import (
    FREQUENCIES_HZ,
    band_limited,
    cut_candidates,
    lacks_peak,
    measure_coupling,
    measure_spectra,
    peak_errors_hz,
    to_coefficients,
)
from megconn_core.protocols.dementia.settings import BANDS, EPOCH_S


def tones(times_s, *cycles_and_sizes):
    return sum(size * np.cos(2 * np.pi * cycles * times_s / EPOCH_S + 1) for cycles, size in cycles_and_sizes)


@pytest.mark.parametrize("rate_hz", [120, 250, 300.3075, 312.5, 400])
def test_an_epoch_is_the_papers_4096_samples_at_any_rate(rate_hz):
    epochs = cut_candidates(np.round(rate_hz * np.array([[1, 30], [31, 44], [50, 64]])).astype(int), rate_hz)
    np.testing.assert_allclose(epochs.starts / rate_hz, [1, 1 + EPOCH_S, 50], atol=0.01)
    recorded = tones(np.arange(epochs.length) / rate_hz, (20, 1), (131, 2), (300, 1))
    alpha = band_limited(to_coefficients(recorded), BANDS["alpha"])
    np.testing.assert_allclose(alpha, tones(np.arange(4096) / 312.5, (131, 2)), atol=0.4)


def test_relative_power_and_peak_of_known_tones():
    # 0.2 Hz and 60 Hz lie in no band; the others are 1.5, 6.1, 10 and 22.9 Hz.
    epoch = tones(np.arange(4096) / 312.5, (3, 9), (20, 3), (80, 2), (131, 1), (300, 1), (786, 9))
    spectra = measure_spectra(to_coefficients(epoch[None, None]), BANDS)
    np.testing.assert_allclose(
        np.ravel(list(spectra.relative_power.values())), np.array([9, 4, 1, 1, 0]) / 15, atol=1e-9
    )
    assert spectra.peak_hz[0] == pytest.approx(6.1, abs=0.25)


def test_chance_follows_the_spectrum_so_that_a_narrow_rhythm_is_not_taken_for_coupling():
    noise = np.random.default_rng(0).normal(size=(10, 30, len(FREQUENCIES_HZ), 2)) @ [1, 1j]
    narrow = noise * np.exp(-(((FREQUENCIES_HZ - 10) / 0.5) ** 2))
    found = measure_coupling(narrow, np.zeros((30, 3)), {"alpha": BANDS["alpha"]}, 0)["pli"]["alpha"]
    assert found.regional.mean() > 2 * 0.081
    assert found.regional.mean() == pytest.approx(found.chance.mean(), rel=0.05)
    assert not len(found.beyond_noise())


def test_an_epochs_global_value_is_the_mean_over_its_own_pairs():
    coefficients = to_coefficients(np.random.default_rng(0).normal(size=(3, 5, 4096)))
    found = measure_coupling(coefficients, np.zeros((5, 3)), {"beta": BANDS["beta"]}, 0)["aec_c"]["beta"]
    signals, pairs = band_limited(coefficients, BANDS["beta"]), np.triu_indices(5, 1)
    np.testing.assert_allclose(found.by_epoch, [aec_c(epoch[None])[pairs].mean() for epoch in signals])
    np.testing.assert_allclose(found.pairs[pairs], aec_c(signals)[pairs])


def test_the_peaks_errors_are_about_their_scatter_between_recordings():
    generator, peaks, errors = np.random.default_rng(0), [], []
    size = np.sqrt(0.2 + np.exp(-((FREQUENCIES_HZ - 9) ** 2) / 2))
    for _ in range(20):  # all regions share one rhythm, as leakage makes them
        own, shared = (generator.normal(size=(10, count, len(size), 2)) @ [1, 1j] for count in (90, 1))
        peaks.append(measure_spectra((own + shared) * size, BANDS).peak_hz.mean())
        errors.append(peak_errors_hz((own + shared) * size, BANDS)["peak_hz"])
    assert np.mean(errors) == pytest.approx(np.std(peaks, ddof=1), rel=0.35)


def test_shared_envelopes_are_named_only_where_leakage_cannot_make_them():
    generator = np.random.default_rng(0)
    signals = band_limited(to_coefficients(generator.normal(size=(4, 12, 4096))), BANDS["beta"])
    bursts = np.exp(np.sin(np.arange(4096) / np.array([70, 110, 170])[:, None]))
    signals[:, :4] *= bursts[[0, 0, 1, 1]]
    signals[:, 4:6] += signals[:, 11:] * bursts[2]
    points = np.outer([0, 100, 200, 230, *range(400, 1100, 100)], [1, 0, 0])
    found = measure_coupling(to_coefficients(signals[:, :11]), points, {"beta": BANDS["beta"]}, 0)["aec_c"]["beta"]
    assert (found.excess[[0, 2], [1, 3]] > found.noise_limit).all()
    assert found.leaks[4, 5]
    assert found.beyond_noise().tolist() == [[0, 1]]


def signs(generator, n_epochs, rhythm=1.0, gain=1.0, **others):
    noise = generator.normal(size=(n_epochs, 90, len(FREQUENCIES_HZ), 2)) @ [1, 1j]
    power = 1 / (1 + FREQUENCIES_HZ) + rhythm * np.exp(-((FREQUENCIES_HZ - 9) ** 2))
    parts = np.array([scoring.part_spectra(each) for each in gain * noise * np.sqrt(power)])
    quiet = {"muscle": np.ones(n_epochs), "transient": np.ones(n_epochs), "blinks": np.zeros(n_epochs, int)}
    return scoring.EpochSigns(parts[:, 0], parts[:, 1], **(quiet | others))


def test_a_whole_run_with_open_eyes_is_seen_but_a_run_farther_from_the_sensors_or_without_a_rhythm_is_good():
    generator = np.random.default_rng(0)
    scores = scoring.score_epochs([signs(generator, 3), signs(generator, 3, gain=0.5), signs(generator, 3, 0.1)])
    assert [each.open_eyes for each in scores] == [1] * 6 + [4] * 3
    assert {each.overall for each in scoring.score_epochs([signs(generator, 4, rhythm=0)])} == {1}


def test_muscle_transients_and_blinks_are_scored_and_the_earliest_of_the_best_win():
    generator = np.random.default_rng(1)
    sensors, eyes = generator.normal(size=(5, 3277, 40)), generator.normal(size=(5, 1, 3277))
    sensors[0, 1000:1250, :8] += 2 * np.diff(generator.normal(size=(251, 8)), axis=0)
    sensors[1, 2000:2060] += 5 * np.hanning(60)[:, None] * 1.6
    for start in (300, 900, 1800, 2500):
        eyes[3, 0, start : start + 60] += 6 * np.hanning(60)
    muscle, transient = scoring.excursions(np.array([scoring.sensor_levels(each, 250) for each in sensors]))
    blinks = scoring.count_blinks(to_coefficients(eyes))
    scores = scoring.score_epochs([signs(generator, 5, muscle=muscle, transient=transient, blinks=blinks)])
    assert blinks.tolist() == [0, 0, 0, 4, 0]
    assert [[why.partition(":")[0] for why in each.reasons] for each in scores] == [
        ["Muscle"],
        ["Transient"],
        [],
        ["Open eyes"],
        [],
    ]
    assert best_epochs(scores, 1).tolist() == [False, False, True, False, False]


def test_changes_of_epochs_are_read_in_any_spelling_and_nonsense_is_refused():
    parse = PROTOCOLS["dementia"].parse_settings
    assert parse({"epoch_changes": ["−1@26.21", "+02@0"]}).epoch_changes == "-1@26.2 +2@0.0"
    with pytest.raises(InputError, match=r"epoch_changes cannot be '3'.*\+RUN@START"):
        parse({"epoch_changes": "3"})


def test_the_flank_of_slow_activity_is_not_taken_for_a_slow_rhythm():
    noise = np.random.default_rng(0).exponential(size=(10, 90, len(FREQUENCIES_HZ))).mean(axis=0)
    falling = noise / np.maximum(FREQUENCIES_HZ, 0.5)
    assert lacks_peak(falling).mean() > 0.9
    for rhythm_hz in (5, 7, 10):
        assert not lacks_peak(falling * (1 + 5 * np.exp(-((FREQUENCIES_HZ - rhythm_hz) ** 2)))).any()
