"""A small version of benchmarks/implants.py."""

import mne
import numpy as np
import pytest

from megconn_core.errors import InputError
from megconn_core.protocols.quality import usable_bands
from megconn_core.readers import read_meg
from megconn_core.readers.meg.sensors import read_sensors
from megconn_core.simulate import Hub, Session, Spikes, simulate_run
from megconn_core.simulate.artifacts import with_artifacts
from megconn_core.simulate.recording import Helmet
from megconn_core.study import AnalysisSettings
from support.cleaned_maps import ACTIVITY, Bench, correlations, worst
from support.data import shared
from support.implants import IMPLANTS, MESH, Magnet, magnetic_dipole, power_kept, with_field, with_implants
from support.interference import FILES, run_of
from support.planting import dipole_pattern

USUAL = AnalysisSettings()
IN_SKULL = Magnet((52, -35, 78))
LEFT = 0.1**0.5  # a tenth of the power, with the noise that stands in for what went with the implant


@pytest.fixture(scope="module")
def original(head):
    return simulate_run(head, ACTIVITY, Session(150, 250))


@pytest.fixture(scope="module")
def short(original):
    return original.copy().crop(0, 45)


@pytest.fixture(scope="module")
def quiet(head):
    """Without a heart, which goes with a generator beside it."""
    return simulate_run(head, ACTIVITY, Session(45, 250, artifacts=False))


@pytest.fixture(scope="module")
def sample():
    return mne.io.read_raw_fif(shared("sample/sample_raw.fif"), preload=True, verbose="error")


def error_left(run, clean, settings=USUAL):
    """At 1-45 Hz, in the good sensors, as a share of the clean data's amplitude."""
    picks = mne.pick_types(clean.info, meg=True, ref_meg=False)
    noise = read_sensors(clean, "run").nominal_noise[~np.isin(run.sensors.names, clean.info["bads"]), None]
    found, true = (
        mne.filter.filter_data(each.get_data(picks) / noise, clean.info["sfreq"], 1, 45, verbose="error")
        for each in (run.treated(settings).recording.raw, clean)
    )
    return np.linalg.norm(found - true) / np.linalg.norm(true)


def told(run, settings=USUAL):
    return {each.code: each.text for each in run.preparation_findings(settings) if each.code.startswith("implant")}


def test_the_modeled_fields_span_those_of_a_magnet_that_turns_and_moves(short):
    place, noise = np.array([60.0, -20, 70]), read_sensors(short, "run").nominal_noise
    basis = np.linalg.qr((read_sensors(short, "run").coils.magnet_field(place[None])[0] / noise).T)[0]

    def unexplained(field):
        return np.linalg.norm(field / noise - basis @ (basis.T @ (field / noise))) / np.linalg.norm(field / noise)

    for moment, step in np.random.default_rng(0).normal(size=(5, 2, 3)):
        still, moved = (magnetic_dipole(short, place + sign * 0.05 * step, moment) for sign in (-1, 1))
        assert max(unexplained(still), unexplained(moved - still)) < 0.02
    assert unexplained(magnetic_dipole(short, place * [-1, 1, 1], (0, 0, 1))) > 0.9


@pytest.mark.parametrize(
    ("title", "where"),
    [
        ("Magnet in the right parietal bone", "in the right side of the skull"),
        ("Magnet behind the left ear", "in the left side of the skull"),
        ("Braces", "in the mouth or face"),
        ("Stimulator in the neck", "in the neck"),
        ("Generator in the chest", "in the neck or chest"),
    ],
)
def test_an_implant_is_named_and_removed(quiet, tmp_path, title, where):
    run = run_of(with_implants(quiet, IMPLANTS[title]), tmp_path)
    assert list(findings := told(run)) == ["implant"]
    assert f"metal {where}, of" in findings["implant"]
    assert error_left(run, quiet) < LEFT
    assert "implant was removed by temporal projection" in run.handling(USUAL)


@pytest.mark.slow
@pytest.mark.parametrize("system", ["4d", "kit"])
def test_it_is_removed_in_other_systems(head, system, tmp_path):
    sensors = Helmet.of(read_meg(shared(FILES[system])).raw.info)
    clean = simulate_run(head, ACTIVITY, Session(45, 250, artifacts=False, helmet=sensors))
    run = run_of(with_implants(clean, [Magnet((-55, 20, 85), 20)]), tmp_path)
    assert "left side of the skull" in told(run)["implant"]
    assert error_left(run, clean) < LEFT


def test_it_is_removed_from_a_real_recording(sample, tmp_path):
    run = run_of(with_implants(sample, [IN_SKULL]), tmp_path)
    assert "right side of the skull" in told(run)["implant"]
    assert error_left(run, sample) < LEFT


@pytest.mark.slow
def test_the_maps_are_those_without_it_even_right_under_it(head, original, tmp_path):
    bench = Bench(head, tmp_path)
    clean, cleaned = (bench.maps(bench.run(raw)) for raw in (original, with_implants(original, [IN_SKULL])))
    assert min(worst(correlations(cleaned, clean))) >= 0.9
    for band in ("delta", "theta", "lower_alpha"):
        before, after = (np.arctanh(maps["NAI against the brain", band]) for maps in (clean, cleaned))
        assert np.exp(2 * (after - before)).min() > 0.7


@pytest.mark.slow
@pytest.mark.parametrize(
    "source", [Spikes((0, 0, 0), 20, 300), Hub((0, 0, 0), (1, 4), n_partners=0, moment_nam=50)], ids=["spikes", "slow"]
)
def test_disease_beside_a_magnet_is_kept(original, tmp_path, source):
    spoiled, pattern = with_implants(original, [IN_SKULL]), dipole_pattern(original, (38, -23, 69))
    course = source.moments(spoiled.n_times, 250, np.random.default_rng(0))[0]
    before, after = (
        run_of(raw, tmp_path / name).treated(USUAL).recording.raw
        for name, raw in (("before", spoiled), ("after", with_field(spoiled, np.outer(pattern, course))))
    )
    assert 0.9 <= power_kept(before, after, pattern, course) < 1.1


@pytest.mark.parametrize("kind", ["real", "artifacts", "huge slowing"])
def test_data_without_one_are_left_alone(request, head, short, tmp_path, kind):
    if kind == "real":
        raw = request.getfixturevalue("sample")
    elif kind == "artifacts":
        raw = with_artifacts(short, head)[0]
    else:
        course = Hub((0, 0, 0), (1, 4), n_partners=0, moment_nam=500).moments(
            short.n_times, 250, np.random.default_rng(0)
        )
        raw = with_field(short, np.outer(dipole_pattern(short, (45, -25, 72)), course[0]))
    run = run_of(raw, tmp_path)
    assert not told(run)
    assert run.treated(USUAL).recording.raw is raw


BANDS = {"delta": (1.0, 4.0), "gamma": (30.0, 45.0)}


def test_one_that_the_settings_keep_stops_the_bands_that_it_spoils(short, tmp_path):
    run, settings = run_of(with_implants(short, [IN_SKULL]), tmp_path), AnalysisSettings(cleaning="off")
    assert "Nothing is stated there" in told(run, settings)["implant-left"]
    kept, (finding,) = usable_bands(BANDS, 100, [run], settings)
    assert list(kept) == ["gamma"]
    assert "delta band (1–4 Hz) is spoiled by an implant's field" in finding.text


@pytest.mark.slow
def test_a_mesh_that_cannot_be_removed_is_no_brain_activity(short, tmp_path):
    run = run_of(with_implants(short, MESH), tmp_path)
    assert "Not all of it could be removed" in told(run)["implant-left"]
    with pytest.raises(InputError, match="No band is left"):
        usable_bands({"delta": BANDS["delta"]}, 100, [run], USUAL)


def test_a_magnet_in_a_file_that_has_had_sss_is_removed_or_stops_delta(short, tmp_path):
    clean, spoiled = (
        mne.preprocessing.maxwell_filter(raw, origin=(0, 0, 0.04), verbose="error")
        for raw in (short, with_implants(short, [IN_SKULL]))
    )
    run = run_of(spoiled, tmp_path)
    assert error_left(run, clean) < LEFT or "delta" not in usable_bands(BANDS, 100, [run], USUAL)[0]
