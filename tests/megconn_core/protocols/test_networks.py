import re
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import butter, hilbert, sosfilt
from scipy.stats import linregress

from megconn_core.anatomy.atlas import aal_name
from megconn_core.anatomy.templates import mni_atlas
from megconn_core.progress import silent
from megconn_core.protocols.networks.coupling import RunCoupling, block_sums, fit_evoked, jackknifed_z
from megconn_core.protocols.networks.measurement import regress
from megconn_core.protocols.networks.outputs import all_pictures, key_maps, mapped_findings
from megconn_core.protocols.networks.settings import BANDS, DEFAULT_SEEDS
from megconn_core.protocols.networks.wording import statements
from megconn_core.readers.meg.events import Events
from megconn_core.simulate import Session
from megconn_core.simulate.networks import Rhythms, simulate_network_run
from megconn_core.sources import cut_epochs
from support.networks import LAYOUT, NetworkBench, measured, states_anything, strongest

PAIR, BETA = ("L dFEF", "L MT"), (15, 29)


@pytest.fixture(scope="module")
def runs(head, tmp_path_factory):
    """The same rhythms in each: coupled; independent; and independent in a task."""
    bench, found = NetworkBench(head, tmp_path_factory.mktemp("networks")), []
    for seed, (coupled, evoked_nam) in enumerate([(True, 0), (False, 0), (False, 80)]):
        session = Session(150, 300, seed=seed, artifacts=False)
        raw = simulate_network_run(head, session, [Rhythms(PAIR, BETA, coupled)], evoked_nam)
        found += bench.couple(raw, (True, False) if evoked_nam else (True,), cleaning="off")
    return dict(zip(("coupled", "null", "task", "task as recorded"), found, strict=True))


def pictures(measurement):
    return all_pictures(measurement, SimpleNamespace(points=lambda: DEFAULT_SEEDS.mni), True)


def test_a_planted_coupling_is_found_in_its_pair_side_and_band(runs):
    measurement = measured(rest=runs["coupled"], task=runs["task"])
    assert strongest(measurement, "rest") == {"beta": "L dFEF and L MT"}
    assert re.search(r"exceeds leakage in beta \([^)]*between L dFEF and L MT: by z \+0\.", statements(measurement)[0])
    maps, _, graphs = pictures(measurement)
    assert mapped_findings(measurement)[0].map == key_maps(measurement)[0] == "excess_rest_beta"
    assert [maps[f"excess_rest_{band}"].at_chance for band in ("alpha", "beta")] == [True, False]
    assert len(graphs["excess_rest_beta"].pairs) == measurement.stated_pairs["rest"].sum()


def test_without_coupling_z_falls_with_distance_and_nothing_is_stated(runs):
    measurement = measured(rest=runs["null"])
    z = measurement.pairs["rest"].z.values.mean(axis=0)
    assert z.mean() > 0.01
    assert np.corrcoef(z, LAYOUT.distances_mm)[0, 1] < -0.3
    assert not states_anything(measurement, "rest")
    maps, _, graphs = pictures(measurement)
    assert (mapped_findings(measurement), key_maps(measurement)) == ((), ("blp_rest_alpha",))
    assert all(each.at_chance for each in maps.values())
    assert not any(len(each.pairs) for each in graphs.values())
    assert "such coupling" not in " ".join(statements(measurement))


@pytest.mark.parametrize("degrees", [0, 45, 90])
def test_a_shared_rhythm_is_stated_as_such_if_it_has_a_lag_and_never_as_beyond_leakage(degrees):
    generator = np.random.default_rng(4)
    signals = generator.standard_normal((36_000, 36)).astype(np.float32)
    rhythm = hilbert(sosfilt(butter(4, (16, 26), "band", fs=300, output="sos"), generator.normal(0, 8, 36_000)))
    first, second = 3 * LAYOUT.pairs[7]
    signals[:, first] += rhythm.real
    signals[:, second + 1] += (rhythm * np.exp(1j * np.radians(degrees))).real
    epochs, gains = cut_epochs(np.array([[0, 36_000]]), 300), np.zeros((12, 12, 3, 3))
    sums = block_sums(lambda a, b: signals[a:b], epochs, gains, LAYOUT.pairs, list(BANDS.values()), silent)
    measurement = measured(rest=RunCoupling(jackknifed_z(sums), 1, {}))
    assert measurement.pairs["rest"].z.values[3, 7] > 0.7
    assert not measurement.stated
    assert np.argwhere(measurement.lagged_pairs["rest"]).tolist() == ([[3, 7]] if degrees else [])
    assert (f"cannot make, in beta (between {LAYOUT.pair_name(7)})" in statements(measurement)[0]) == bool(degrees)
    assert [each.map for each in mapped_findings(measurement)] == (["blp_rest_beta"] if degrees else [])


def test_an_evoked_response_alone_makes_no_task_effect(runs):
    removed, kept = (measured(rest=runs["null"], task=runs[name]) for name in ("task", "task as recorded"))
    assert not states_anything(removed, "task")
    assert not states_anything(removed, "task_minus_rest")
    assert states_anything(kept, "task_minus_rest")


def test_the_regression_is_least_squares_and_distance_alone_is_no_relation(runs):
    coupling = measured(rest=runs["null"]).pairs["rest"]
    bold = np.exp(-np.linalg.norm(DEFAULT_SEEDS.mni[:, None] - DEFAULT_SEEDS.mni, axis=2) / 40)
    fit = regress(coupling, bold, LAYOUT.pairs, 0)
    expected = linregress(bold[tuple(LAYOUT.pairs.T)], coupling.z.values[2])
    assert (fit.slope.values[2], fit.intercept[2], fit.r[2]) == pytest.approx(expected[:3])
    assert fit.slope.values.mean() > 0
    assert fit.p.min() > 0.05 / 6


def test_bad_time_is_never_read_and_gaps_make_no_coupling():
    signals = np.random.default_rng(0).standard_normal((90_000, 6)).astype(np.float32)
    stretches = np.column_stack([np.arange(0, 90_000, 900), np.arange(600, 90_000, 900)])
    signals[np.arange(90_000) % 900 >= 600] = np.nan
    pair, bands = np.array([[0, 1]]), [(1, 4), (50, 120)]
    sums = block_sums(
        lambda a, b: signals[a:b], cut_epochs(stretches, 300), np.zeros((2, 2, 3, 3)), pair, bands, silent
    )
    assert sums[:, 0, 0, 0, -1].sum() == pytest.approx(100 * 0.85 / 0.02, rel=0.03)
    z = jackknifed_z(sums).at(0)
    assert (np.abs(z.values) < 3 * z.errors).all()


def test_overlapping_responses_of_changing_size_are_removed_and_power_does_not_dip():
    generator = np.random.default_rng(3)
    noise = generator.standard_normal((12_000, 30)).astype(np.float32)
    onsets, signals = 100 + np.cumsum(generator.integers(60, 200, 80)), noise.copy()
    codes, shapes = np.arange(80) % 8, generator.standard_normal((8, 1, 30)) * np.hanning(90)[:, None]
    for at, code in zip(onsets, codes, strict=True):
        signals[at : at + 90] += 3 * generator.normal(1, 0.2) * shapes[code]
    evoked, trials = fit_evoked(
        lambda a, b: signals[a:b], np.ones(12_000, bool), 100, Events(onsets / 100, codes, ""), 1
    )
    assert set(trials.values()) == {10}
    left = np.concatenate([evoked.removed(signals[at : at + 1000], at) for at in range(0, 12_000, 1000)])
    assert np.mean(left[onsets[:, None] + np.arange(20, 70)] ** 2) == pytest.approx(1, abs=0.05)


def test_the_default_seeds_lie_in_the_regions_of_their_names():
    allowed = {
        "SPL": ("Parietal_Sup", "Precuneus"),
        "dFEF": ("Precentral", "Frontal_Sup", "Frontal_Mid"),
        "pIPS": ("Parietal_Sup", "Occipital_Sup", "Occipital_Mid"),
        "V4-V8": ("Fusiform", "Lingual", "Occipital_Inf"),
        "V3a-V7": ("Occipital_Sup", "Occipital_Mid"),
        "MT": ("Occipital_Mid", "Occipital_Inf", "Temporal_Mid", "Temporal_Inf"),
    }
    points = mni_atlas().points()
    for name, point in zip(DEFAULT_SEEDS.names, DEFAULT_SEEDS.mni, strict=True):
        away_mm = np.linalg.norm(points - point, axis=1)
        assert away_mm.min() < 3
        label = mni_atlas().sample(points[away_mm.argmin()], order=0)
        assert aal_name(label) in [f"{region}_{name[0]}" for region in allowed[name[2:]]], name
