"""What the window computes on demand, against the stored maps and the public measures."""

import shutil

import numpy as np
import pytest

from megconn_core import Case, store
from megconn_core.case import load_review
from megconn_core.case.probe import load_probe
from megconn_core.geometry import Grid, Volume
from megconn_core.measures import mim
from megconn_core.measures.vector import normalizers, source_power
from megconn_core.result import ProbedRun, SeedModel
from megconn_core.study import Beamformed

OTHERS = {"head_model": "sphere"}, {"orientations": 3}


@pytest.mark.parametrize("seeds", [[3], [0, 7], list(range(20))])
def test_connectivity_is_the_mean_mim_with_the_seeds_over_runs(seeds):
    generator, runs, expected = np.random.default_rng(0), [], 0
    for share, rank in ((0.25, 9), (0.75, 12)):
        filters, rows = generator.normal(size=(27, 2, rank)), generator.normal(size=(3, rank, 40, 2)) @ [1, 1j]
        spectra = rows @ rows.conj().swapaxes(1, 2)
        scales = np.array([normalizers(source_power(filters, csd.real)) for csd in spectra])
        runs.append(ProbedRun(share, filters, scales, spectra.imag, np.empty(0)))
        expected += share * np.array([mim(filters, csd, seeds).mean(axis=0) for csd in spectra])
    probe = SeedModel(Grid(Volume(np.ones((3, 3, 3), bool), np.eye(4))), ("a", "b", "c"), np.empty(0), tuple(runs))
    np.testing.assert_allclose(probe.connectivity(seeds), expected, rtol=1e-8, atol=1e-15)


def test_the_rest_of_the_brain_as_seed_gives_the_stored_gmim_and_spectra_give_the_nai(coarse_case):
    result, probe = load_review(coarse_case).results["tumor"], load_probe(coarse_case, "tumor")
    affected, mirror = (result.outlines[name].mask.data[probe.grid.inside.data] for name in ("peritumor", "mirror"))
    stored = [result.maps[f"gmim_{band}"].values for band in probe.bands]
    np.testing.assert_allclose(probe.connectivity(~affected & ~mirror), stored, rtol=1e-3)
    low, high = result.summary["bands"]["beta"]
    within = (probe.frequencies_hz >= low) & (probe.frequencies_hz <= high)
    for source in (5, 400):
        power = np.trapezoid(probe.spectrum([source])[within], probe.frequencies_hz[within])
        assert power == pytest.approx(result.maps["nai_beta"].values[source], rel=0.15)  # the tapers differ
    assert probe.nearest(probe.points[5] + 1) == 5
    assert probe.nearest((0, 0, 500)) is None


@pytest.mark.parametrize("settings", [None, *(pytest.param(each, marks=pytest.mark.slow) for each in OTHERS)])
def test_without_the_cache_the_filters_are_made_again(sample_copy, settings):
    if settings:
        Case.open(sample_copy).run("tumor", grid_mm=15, **settings)
    before = load_probe(sample_copy, "tumor")
    shutil.rmtree(sample_copy / "cache")
    after = load_probe(sample_copy, "tumor")
    np.testing.assert_allclose(after.connectivity([7]), before.connectivity([7]), rtol=1e-3, atol=1e-7)
    for source in range(0, len(before.points), 40):
        np.testing.assert_allclose(after.spectrum([source]), before.spectrum([source]), rtol=1e-3)
    assert not (sample_copy / "cache").exists()


def test_cached_filters_with_an_orientation_turned_round_are_not_taken(sample_copy):
    before = load_probe(sample_copy, "tumor")
    (path,) = sample_copy.glob(f"cache/*/{before.runs[0].recipe.cached}")
    beamformed = store.load(path, Beamformed)
    beamformed.filters[7, 0] *= -1
    store.save(path, beamformed)
    after = load_probe(sample_copy, "tumor")
    np.testing.assert_allclose(after.connectivity([7]), before.connectivity([7]), rtol=1e-3, atol=1e-7)
