"""What the window computes on demand, against the stored maps and the public measures."""

import numpy as np
import pytest

from megconn_core.case import load_review
from megconn_core.case.review import load_probe
from megconn_core.geometry import Grid, Volume
from megconn_core.measures import mim
from megconn_core.measures.vector import normalizers, source_power
from megconn_core.result import ProbedRun, SeedModel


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
