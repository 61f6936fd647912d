"""Planted answers. The fields come from MNE's boundary elements, and the protocol uses its sphere."""

from dataclasses import replace

import numpy as np
import pytest

from megconn_core.errors import InputError
from megconn_core.protocols.dementia import outputs, wording
from megconn_core.protocols.dementia.measures import CODES
from megconn_core.protocols.dementia.outputs import summarize
from megconn_core.simulate import Session
from megconn_core.simulate.dementia import LEFT_TEMPORAL, LINKS, Brain, States, simulate_rest
from support.dementia import Clinic, asymmetry, leading_pair, share_within

# Without blinks, and without an ICA that would find them, open eyes show only in the rhythm.
STATES = States(eyes_open=((12, 27),), drowsy=((51, 80),), slow_bursts=((105, 131),), blinks=False)
QUICK = {"cleaning": "off"}


@pytest.fixture(scope="module")
def clinic(head, tmp_path_factory):
    return Clinic(head, tmp_path_factory.mktemp("clinic"))


@pytest.fixture(scope="module")
def slowed(head, clinic):
    """The focal slowing is in delta, where neither the rhythm nor a link adds power."""
    return clinic.study(simulate_rest(head, Brain(7.0, LEFT_TEMPORAL, (1, 4), LINKS), STATES, Session(198, 200)))


@pytest.fixture(scope="module")
def patient(clinic, slowed):
    return clinic.measure(slowed, **QUICK)[0]


@pytest.fixture(scope="module")
def healthy(head):
    """With focal rhythms where the patient has links. Each comes in its own bursts, which leak into neighbors."""
    brain = Brain(links=tuple(replace(link, kind="none") for link in LINKS))
    return simulate_rest(head, brain, States(), Session(132, 200, seed=2))


@pytest.fixture(scope="module")
def control(clinic, healthy):
    return clinic.measure(clinic.study(healthy), **QUICK)[0]


def test_open_eyes_and_drowsiness_are_told_apart_in_a_slowed_brain_and_left_out(patient):
    seen = []
    for epoch, score in zip(patient.selection.choice.epochs, patient.selection.scores, strict=True):
        for name, stretches in (("open_eyes", STATES.eyes_open), ("drowsiness", STATES.drowsy)):
            if share_within(stretches, epoch) > 0.9:
                assert (getattr(score, name), score.overall, epoch.used) == (4, 4, False)
                assert epoch.reasons[0].lower().startswith(name.replace("_", " "))
                seen.append(name)
    assert seen == ["open_eyes", "drowsiness", "drowsiness"]


def test_slowing_itself_costs_no_epoch_its_score_even_in_bursts(patient):
    epochs = patient.selection.choice.epochs
    awake = [each for each in epochs if not share_within(STATES.eyes_open + STATES.drowsy, each)]
    assert {each.score for each in awake} == {1}
    assert [each.used for each in awake if share_within(STATES.slow_bursts, each) > 0.9] == [True, True]
    assert patient.quality.seconds_used == pytest.approx(131.072, abs=0.05)


def test_the_peak_frequency_is_the_planted_one(patient, control):
    assert (patient.peak_hz, control.peak_hz) == pytest.approx((7.0, 10.0), abs=0.7)


def test_focal_slowing_is_found_in_its_regions_side_and_band(patient, control):
    found = asymmetry(patient, "delta")
    assert all(found[region] > 0.15 for region in LEFT_TEMPORAL), found
    assert all(abs(asymmetry(control, "delta")[region]) < 0.15 for region in LEFT_TEMPORAL)
    assert all(asymmetry(patient, band)["Temporal_Mid_L"] < 0 for band in ("theta", "alpha", "beta", "gamma"))


def test_coupling_is_found_between_its_regions_by_its_measure_in_its_band(patient):
    envelope, phase = LINKS
    assert leading_pair(patient, "aec_c", "beta") == set(envelope.regions)
    assert leading_pair(patient, "pli", "theta") == set(phase.regions)
    assert not any(leading_pair(patient, "pli", band) for band in ("delta", "alpha", "beta", "gamma"))
    assert not any(leading_pair(patient, "aec_c", band) for band in ("alpha", "gamma"))
    assert CODES[patient.regional["pli"]["theta"].argmax()].endswith("_L")
    assert "right middle frontal gyrus with the right inferior parietal" in " ".join(wording.statements(patient))


def test_nothing_is_found_where_sources_only_leak(control):
    for measure, by_band in control.coupling.items():
        for band, each in by_band.items():
            assert not len(control.coupled_pairs(measure, band))
            assert each.regional.mean() == pytest.approx(each.chance.mean(), abs=0.008)
    beta = control.coupling["aec_c"]["beta"]
    assert np.nanmax(beta.excess) > beta.noise_limit
    assert "No single pair" in " ".join(wording.statements(control))
    assert "pairs" not in outputs.all_tables(control)


def test_page_one_gives_the_main_marker_and_chance_does_not_look_like_disease(control):
    summary, first = summarize(control, (), True), wording.statements(control)[0]
    for band in ("alpha", "beta"):
        value, (low, high) = summary["global"]["aec_c"][band], summary["global_interval"]["aec_c"][band]
        assert (low + high) / 2 == pytest.approx(value)
        assert f"{value:.3f} (95% interval {low:.3f} to {high:.3f}) in {band}, where chance gives 0." in first
    assert any(summary["global_interval"]["aec_c"][it][0] > summary["chance"]["aec_c"][it] for it in ("alpha", "beta"))
    assert "Alpha and beta are at or near chance level" in first
    assert summary["peak_hz_interval"][0] < summary["peak_hz"] < summary["peak_hz_interval"][1]
    context = outputs.all_tables(control)["context"]
    rows = [dict(zip((column.name for column in context.columns), row, strict=True)) for row in context.rows]
    assert {row["reading"] for row in rows} == {"at chance"}
    assert [row["chance"] for row in rows] == [each for it in summary["chance"].values() for each in it.values()]


def test_coupling_all_over_the_brain_is_above_chance_and_no_pair_stands_for_it(control):
    beta = control.coupling["aec_c"]["beta"]
    raised = replace(beta, pairs=beta.pairs + 0.12, by_epoch=beta.by_epoch + 0.12)
    found = replace(control, coupling=control.coupling | {"aec_c": control.coupling["aec_c"] | {"beta": raised}})
    told = " ".join(wording.statements(found))
    assert "Beta is above chance. Alpha is at chance level" in told
    assert "in beta (widespread: " in told


def test_only_planted_coupling_adds_a_key_map(patient, control):
    usual = ("relative_power_theta", "aec_c_beta", "pli_theta")
    assert outputs.key_maps(control) == usual
    assert all(it.at_chance == (it.measure in control.coupling) for it in outputs.maps(control, True).values())
    found, maps = outputs.key_maps(patient), outputs.maps(patient, True)
    # A lagged pair shares its envelope too.
    assert found in (usual, (*usual, "aec_c_theta"))
    assert not any(maps[name].at_chance for name in found)


def test_the_user_takes_an_epoch_in_and_leaves_two_out(clinic, slowed, patient):
    changed, findings = clinic.measure(slowed, epoch_changes="+1@13.1, -1@0 -1@39.3 +3@5", **QUICK)
    before, after = ({each.name for each in found.selection.used} for found in (patient, changed))
    assert (after - before, before - after) == ({"1@13.1"}, {"1@0.0", "1@39.3"})
    assert {"few-epochs", "poor-epochs", "epochs-unknown", "epochs-changed", "too-short"} <= {f.code for f in findings}
    assert changed.regional["relative_power"]["theta"].mean() < patient.regional["relative_power"]["theta"].mean()
    assert len(changed.coupling["pli"]["theta"].beyond_noise())
    assert "exceeds" not in " ".join(wording.statements(changed))
    with pytest.raises(InputError, match="Every epoch is left out"):
        clinic.measure(slowed, n_epochs=1, epoch_changes="-1@0", **QUICK)


def test_a_run_without_an_epoch_is_passed_over_or_alone_refused_and_a_low_rate_loses_gamma(clinic, healthy):
    short, slow = healthy.copy().crop(0, 12.5), healthy.copy().crop(20, 48).resample(100, verbose="error")
    with pytest.raises(InputError, match=r"no stretch of 13\.1 s without artifacts in run 1"):
        clinic.measure(clinic.study(short), **QUICK)
    measured, findings = clinic.measure(clinic.study(short, slow), **QUICK)
    assert [each.name for each in measured.selection.used] == ["2@0.0", "2@13.1"]
    assert list(measured.bands) == ["delta", "theta", "alpha", "beta"]
    assert {"few-epochs", "band-left-out"} <= {each.code for each in findings}
    np.testing.assert_allclose(sum(measured.spectra.relative_power.values()), 1)
