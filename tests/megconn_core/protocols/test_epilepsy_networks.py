"""A small version of benchmarks/epilepsy.py: 102 magnetometers around a sphere."""

from collections import Counter
from dataclasses import replace

import mne
import numpy as np
import pytest

from megconn_core import sources
from megconn_core.measures import node_degree
from megconn_core.protocols.epilepsy import LOBES, EpilepsySettings
from megconn_core.protocols.epilepsy.measurement import Verdict, gmim_p, judge, onset_agreement
from megconn_core.protocols.epilepsy.network import (
    KEPT,
    RunData,
    band_filters,
    block_counts,
    measure_network,
    node_layout,
)
from megconn_core.protocols.epilepsy.settings import BANDS
from megconn_core.simulate import Hub
from support.coupling import RATE_HZ, best_seen, hub_signals, resting, sphere_fields

LAYOUT, SETTINGS, SECONDS = node_layout(10.0), EpilepsySettings(), 300
NOISE_T = 2.5e-14
PLACES = {"frontal": (38, 33, 32), "temporal": (57, -23, -12), "parietal": (42, -53, 47), "occipital": (28, -87, 17)}


class Helmet:
    def __init__(self, layout):
        whole = mne.channels.read_meg_canonical_info("neuromag", verbose="error")
        self.info = mne.pick_info(whole, mne.pick_types(whole, meg="mag"))
        self.info["dev_head_t"] = mne.transforms.Transform("meg", "head")
        self.layout, self.nodes, self.whitener = layout, self.fields(layout.mni), np.eye(102) / NOISE_T
        self.lead = sources.reduced_lead_field(self.nodes, self.whitener)

    def fields(self, mni):
        return sphere_fields(self.info, 0.9 * (mni - [0, -18, 10]), (0, 0, 0))

    def record(self, seed, hub=None, seconds=SECONDS, hub_seconds=None):
        generator = np.random.default_rng(seed)
        data = resting(self.nodes[self.layout.kept], NOISE_T, seconds, generator)
        if hub:
            planted = hub_signals(hub, best_seen(self.fields(hub.positions_mni(0))), hub_seconds or seconds, generator)
            data[:, : planted.shape[1]] += planted
        return data.T

    def runs(self, recordings, bands):
        epochs = [sources.cut_epochs(np.array([[0, len(data)]]), RATE_HZ) for data in recordings]
        edges, counts = [BANDS[band] for band in bands], block_counts([len(each.starts) for each in epochs])
        return [
            RunData(self.lead, sources.lagged_spectra(lambda a, b, d=data: d[a:b], cut, self.whitener, edges, count))
            for data, cut, count in zip(recordings, epochs, counts, strict=True)
        ]

    def judged(self, *recordings, bands):
        runs = self.runs(recordings, bands)
        return {band: judge(band, measure_network(runs, bands, band, SETTINGS), self.layout, 5, True) for band in bands}


@pytest.fixture(scope="module")
def helmet():
    return Helmet(LAYOUT)


@pytest.fixture(scope="module")
def coarse():
    return Helmet(node_layout(15.0))


def top_lobe(result):
    return list(LOBES)[result.standings["lobar"].order[0]]


def test_ten_lobes_hold_all_cortex_and_each_node_is_on_its_own_side():
    assert (len(LOBES), len(KEPT)) == (10, 82)
    assert sorted(label for labels in LOBES.values() for label in labels) == list(KEPT)
    for place in LAYOUT.levels["lobar"].places:
        assert ((LAYOUT.mni[place.nodes, 0] < 0) == place.name.startswith("left")).all()


@pytest.mark.parametrize(("side", "sign"), [("left", -1), ("right", 1)])
@pytest.mark.parametrize(("lobe", "band"), list(zip(PLACES, ["delta", "theta", "beta", "delta"], strict=True)))
def test_a_hub_is_found_within_15_mm(helmet, side, sign, lobe, band):
    hub = Hub(tuple(np.multiply(PLACES[lobe], [sign, 1, 1])), BANDS[band])
    result = helmet.judged(helmet.record(0, hub), bands=[band])[band]
    assert np.linalg.norm(LAYOUT.mni[result.peak] - hub.position_mni) < 15
    assert (result.verdict, top_lobe(result)) == (Verdict.REPRODUCIBLE, f"{side} {lobe}")
    assert not result.at_chance
    # The hub must not live on in the surrogates, or it would raise its own chance level.
    assert np.median(result.network.surrogates[:, result.peak]) < 0.25 * result.degree


def test_the_graph_is_the_plain_one_of_the_public_measure(helmet):
    runs = helmet.runs([helmet.record(0, seconds=60)], ["theta"])
    plain = node_degree(band_filters(runs, 0, 0.05)[0], runs[0].spectra.mean(0))
    assert np.abs(measure_network(runs, ["theta"], "theta", SETTINGS).degree - plain).sum() <= 4  # float32


@pytest.mark.parametrize(
    "hub",
    [
        Hub(PLACES["temporal"], BANDS["theta"], n_partners=0, moment_nam=100),
        Hub(PLACES["frontal"], BANDS["theta"], coupled=False, moment_nam=60, partner_moment_nam=30),
    ],
)
def test_strong_sources_without_lagged_partners_are_no_hub(helmet, hub):
    assert helmet.judged(helmet.record(1, hub), bands=["theta"])["theta"].verdict is Verdict.NONE


def test_one_burst_is_not_reproducible(helmet):
    hub = Hub(PLACES["frontal"], BANDS["beta"], moment_nam=100, partner_moment_nam=50)
    result = helmet.judged(helmet.record(2, hub, hub_seconds=6), bands=["beta"])["beta"]
    assert np.linalg.norm(LAYOUT.mni[result.peak] - hub.position_mni) < 20
    assert result.verdict is Verdict.NONE


def test_runs_are_pooled_by_their_length(helmet):
    hub = Hub(PLACES["parietal"], BANDS["theta"])
    recordings = helmet.record(3, hub, 120), 30 * helmet.record(4, seconds=12), helmet.record(5, hub, 100)
    result = helmet.judged(*recordings, bands=["theta"])["theta"]
    assert (result.verdict, top_lobe(result)) == (Verdict.REPRODUCIBLE, "right parietal")


def test_posterior_alpha_and_its_spill_are_no_finding_but_a_theta_hub_there_is(helmet):
    alpha = Hub(PLACES["occipital"], (7, 9), moment_nam=40, partner_moment_nam=20)
    found = helmet.judged(helmet.record(6, alpha), bands=["theta", "alpha"])
    assert [each.verdict for each in found.values()] == [Verdict.USUAL_ALPHA] * 2
    found = helmet.judged(helmet.record(6, replace(alpha, band_hz=BANDS["theta"])), bands=["theta", "alpha"])
    assert found["theta"].verdict is Verdict.REPRODUCIBLE


@pytest.mark.slow
def test_noise_makes_no_maximum_no_favorite_lobe_and_no_agreement(coarse):
    runs = [coarse.judged(coarse.record(seed, seconds=120), bands=list(BANDS)) for seed in range(10, 20)]
    assert sum(any(each.verdict is not Verdict.NONE for each in run.values()) for run in runs) <= 1
    results = [each for run in runs for each in run.values()]
    assert sum(not each.at_chance for each in results) <= 1
    assert 0.35 < np.mean([each.p for each in results]) < 0.65
    assert max(Counter(map(top_lobe, results)).values()) <= 12  # of 50; by chance over that once in a hundred

    frontal = [
        each
        for run in runs
        for each in onset_agreement({band: run[band].network for band in run}, coarse.layout, LOBES["left frontal"], 0)[
            0
        ]["lobar"].values()
    ]
    assert np.mean([each.chance_auc for each in frontal]) > 0.6
    assert np.mean([each.auc - each.chance_auc for each in frontal]) == pytest.approx(0, abs=0.1)
    assert sum(each.p_surrogate <= 0.05 for each in frontal) <= 6


def test_gmim_is_above_chance_with_a_hub_and_not_with_strong_sources_alone(coarse):
    def p(seed, coupled):
        hub = Hub(PLACES["frontal"], BANDS["theta"], coupled=coupled)
        [run] = coarse.runs([coarse.record(seed, hub, seconds=120)], ["theta"])
        fields = coarse.nodes @ coarse.whitener
        fields = np.linalg.svd(fields, full_matrices=False)[2][:, :2]
        covariance = run.spectra.real[0]
        filters = fields @ np.linalg.inv(covariance + 0.05 * np.trace(covariance) / 102 * np.eye(102))
        return gmim_p([filters], [run.spectra], 0, 99, seed)

    assert [p(seed, True) for seed in range(3)] == [0.01] * 3
    assert 0.25 < np.mean(noise := [p(seed, False) for seed in range(10)]) < 0.75
    assert min(noise) > 0.01


def test_a_zone_that_is_everywhere_or_not_sampled_gets_a_finding_and_no_number(coarse):
    networks = {"delta": coarse.judged(coarse.record(0, seconds=20), bands=["delta"])["delta"].network}
    agreements, findings = onset_agreement(networks, coarse.layout, KEPT, 0)
    assert not agreements
    assert [each.code for each in findings].count("soz-everywhere") == 2
    agreements, findings = onset_agreement(
        networks, coarse.layout, coarse.layout.levels["sublobar"].not_sampled[0].labels, 0
    )
    assert (list(agreements), [each.code for each in findings]) == (["lobar"], ["soz-not-sampled"])
