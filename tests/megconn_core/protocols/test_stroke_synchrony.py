"""On arrays: each made-up vertex has three sensors of its own."""

from dataclasses import replace

import mne
import numpy as np
import pytest

from megconn_core.anatomy.cortex import Vertices
from megconn_core.geometry import Grid, Volume
from megconn_core.protocols.stroke import outputs, wording
from megconn_core.protocols.stroke.measurement import AffectedSide, Measurement, Verdict
from megconn_core.protocols.stroke.synchrony import left_over_right_field, measure_synchrony, strength
from megconn_core.study.epochs import Trials

RATE_HZ = 200
# On each side: the banks of the sulcus, the transverse temporal gyrus, and a frontal vertex.
POINTS = np.array([[50.0, -40, 5], [45, -20, 8], [20, 50, 30]])
VERTICES = Vertices(np.concatenate([POINTS * [-1, 1, 1], POINTS]), np.array([1, 34, 28] * 2), None, len(POINTS))
FILTERS = np.eye(18, dtype=np.float32).reshape(6, 3, 18)


def recording(sizes, n_trials=60, seed=0, hz=40, from_s=0.06, until_s=1.05):
    times_s = np.arange((2 * n_trials + 2) * RATE_HZ) / RATE_HZ
    course = ((times_s % 2 >= from_s) & (times_s % 2 < until_s)) * np.cos(2 * np.pi * hz * times_s)
    data = np.random.default_rng(seed).normal(size=(len(times_s), 18)) + np.outer(
        course, np.kron(sizes, [0, 0.6, -0.8])
    )
    return data, Trials(
        lambda start, stop: data[start:stop], np.eye(18), 2.0 + 2 * np.arange(n_trials), RATE_HZ, (-1.5, 1.5)
    )


def measured(sizes, affected="left", **how):
    return Measurement(VERTICES, measure_synchrony([recording(sizes, **how)[1]], [FILTERS], VERTICES, 0), affected)


def told(found):
    return wording.statements(found, AffectedSide(found.affected, True, 10.0))


def at_chance(found):
    maps = outputs.maps(found, Grid(Volume(np.ones((6, 1, 1), bool), np.eye(4))), True)
    return {each.measure for each in maps.values() if each.at_chance}


def test_the_maps_equal_the_papers_steps_written_out():
    data, trials = recording([0.5, 0, 0, 0.2, 0, 0], 20)
    maps = measure_synchrony([trials], [FILTERS[:, 1:2]], VERTICES, 0).maps
    series = np.array([data[at - 300 : at + 301, 1::3].T for at in range(400, 8001, 400)])
    values = mne.time_frequency.tfr_array_morlet(series, RATE_HZ, [39, 40, 41], 8, verbose="error")
    itpc = np.abs(np.mean(np.exp(1j * np.angle(values)), axis=0)).mean(axis=1)
    baseline, response, rest = slice(200, 261, 5), slice(380, 441, 5), slice(100, 301, 10)

    def z(course):
        return (course[:, response].mean(1) - course[:, baseline].mean(1)) / course[:, baseline].std(1)

    np.testing.assert_allclose(maps["itpc"], itpc[:, response].mean(1), atol=1e-3)
    np.testing.assert_allclose(maps["itpc_rest"], itpc[:, rest].mean(1), atol=1e-3)
    np.testing.assert_allclose(maps["itpc_z"], z(itpc), atol=0.02)
    np.testing.assert_allclose(maps["power_z"], z(np.abs(values).mean(axis=(0, 2))), atol=0.02)


@pytest.mark.parametrize(("affected", "verdict"), [("left", Verdict.LOWER), ("right", Verdict.HIGHER)])
def test_a_weaker_left_side_is_named_by_the_side_that_is_affected(affected, verdict):
    found = measured([0.1, 0.1, 0, 0.5, 0.5, 0], affected)
    assert (found.verdict("bankssts"), found.peak_place[0], found.artifacts) == (verdict, "right", ())
    picture = outputs.time_frequencies(found)["itpc_bankssts_right"]
    assert picture.frequencies_hz[picture.values[:, 25:40].mean(axis=1).argmax()] == 40
    assert ("(affected)" in picture.label) == (affected == "right")


def test_equal_sides_do_not_differ():
    found = measured([0.4, 0.4, 0, 0.4, 0.4, 0])
    assert found.verdict("bankssts") is Verdict.NO_DIFFERENCE
    assert told(found)[1].startswith("The sides do not differ clearly")
    assert [(each.map, each.sign, each.outline) for each in outputs.mapped_findings(found)] == [("itpc_gamma", 1, "")]
    assert not at_chance(found) & {"itpc", "itpc_z"}


@pytest.mark.parametrize("amplitude", [0.2, 0.5, 1, 3])
def test_strength_is_the_amplitude_over_the_noise_that_gave_the_itpc(amplitude):
    trials = amplitude + np.random.default_rng(0).normal(size=(2000, 100, 2)) @ [1, 1j] / np.sqrt(2)
    itpc = np.abs(np.mean(trials / np.abs(trials), axis=1)).mean()
    assert strength(itpc, 100) == pytest.approx(amplitude, rel=0.08)
    assert strength(np.sqrt(np.pi / 4 / 100), 100) < 0.01


@pytest.mark.parametrize("size", [0.6, 1.5])
@pytest.mark.parametrize("weaker", ["left", "right"])
def test_a_threefold_loss_is_stated_with_its_size_and_side_however_strong_the_response(size, weaker):
    sizes = size * np.array([0.5, 1, 0, 1.5, 3, 0] if weaker == "left" else [1.5, 3, 0, 0.5, 1, 0]) / 3
    found = measured(sizes, "right")
    assert abs(found.asymmetry("transversetemporal").value) < (0.3 if size > 1 else 0.5)
    low, high = found.ratios["transversetemporal"].bounds(0.99)
    assert low < (3 if weaker == "left" else 1 / 3) < high
    named = "unaffected left" if weaker == "left" else "affected right"
    assert f"% weaker on the {named} side" in told(found)[0]
    [finding] = outputs.mapped_findings(found)
    outline = outputs.outlines(found, Grid(Volume(np.ones((6, 1, 1), bool), np.eye(4))))[finding.outline]
    assert (finding.sign, outline.mask.points()[:, 0].tolist()) == (-1, [1 if weaker == "left" else 4])


def test_what_head_position_could_make_is_told_as_that_and_only_on_the_farther_side():
    found = measured([0.6, 0.6, 0, 1.2, 1.2, 0])
    farther, nearer = (replace(found, left_over_right_field=each) for each in (0.65, 1.5))
    assert found.verdict("bankssts") is nearer.verdict("bankssts") is Verdict.LOWER
    assert (farther.verdict("bankssts"), farther.beyond_noise("bankssts")) == (Verdict.NO_DIFFERENCE, True)
    assert "beyond recording noise, but not clearly beyond what the head's position" in told(farther)[1]
    assert replace(farther, affected="right").differing_regions == []

    lead_field = np.ones((6, 3, 4)) * np.array([2, 2, 9, 3, 3, 1])[:, None, None]
    assert left_over_right_field(lead_field, np.eye(4), VERTICES) == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("sizes", "differing"), [([0.1, 0.9, 0, 0.4, 0.9, 0], []), ([0.3, 0.2, 0, 0.9, 0.2, 0], ["bankssts"])]
)
def test_the_region_that_responds_most_decides_whether_a_side_is_named(sizes, differing):
    found = measured(sizes)
    assert found.ratios["bankssts"].bounds()[1] < 0.5
    assert found.differing_regions[:1] == differing


def test_no_side_is_named_where_the_regions_disagree():
    found = measured([0.2, 0.8, 0, 0.8, 0.2, 0])
    assert (found.differing_regions, found.regions_conflict) == ([], True)
    assert "none is named" in told(found)[1]


@pytest.mark.parametrize(("size", "hz"), [(0, 40), (0.5, 20)])
def test_nothing_or_another_frequency_is_no_response(size, hz):
    found = measured([0, 0, 0, size, size, 0], hz=hz)
    assert wording.statements(found, AffectedSide("left", True, 10.0))[0].startswith("No 40 Hz response above chance")
    assert {found.verdict(region) for region in found.regions} == {Verdict.NO_RESPONSE}
    assert outputs.mapped_findings(found) == ()
    assert at_chance(found) >= {"itpc", "itpc_z"}
    assert found.value("itpc_rest", "hemisphere", "left") == pytest.approx(np.sqrt(np.pi / 4 / 60), rel=0.2)


@pytest.mark.parametrize(
    ("code", "sizes", "how"),
    [
        ("stimulus-artifact", [0.6, 0.6, 0, 0, 0, 0], {"from_s": 0, "until_s": 1}),
        ("locked-in-silence", [0.6, 0.6, 0, 0, 0, 0], {"from_s": 0, "until_s": 2}),
        ("response-misplaced", [0.2, 0, 0.8, 0, 0, 0], {}),
        ("few-trials", [1, 1, 0, 0, 0, 0], {"n_trials": 20}),
    ],
)
def test_no_finding_comes_from_an_artifact_or_few_trials(code, sizes, how):
    found = measured(sizes, **how)
    assert code in [finding.code for finding in found.findings]
    assert found.verdict("bankssts") is Verdict.WITHHELD
    assert (outputs.mapped_findings(found), found.beyond_noise("bankssts")) == ((), False)


def test_runs_add_their_phases_whatever_their_sensors_signs_and_order():
    data, trials = recording([0.5, 0.5, 0, 0.5, 0.5, 0], 20)
    first = Trials(trials.read, np.eye(18), trials.onsets_s[:10], RATE_HZ, (-1.5, 1.5))
    second = Trials(lambda start, stop: -data[start:stop, ::-1], np.eye(18), trials.onsets_s[10:], RATE_HZ, (-1.5, 1.5))
    apart = measure_synchrony([first, second], [FILTERS, -FILTERS[..., ::-1]], VERTICES, 0)
    np.testing.assert_allclose(
        apart.maps["itpc"], measure_synchrony([trials], [FILTERS], VERTICES, 0).maps["itpc"], atol=1e-4
    )
