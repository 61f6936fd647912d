"""A small version of benchmarks/cleaning.py."""

import pytest

from megconn_core.choices import RunChoices
from megconn_core.cleaning import describe
from megconn_core.simulate import Session, simulate_run
from megconn_core.simulate.artifacts import KINDS, with_artifacts
from megconn_core.study import AnalysisSettings
from support.cleaned_maps import ACTIVITY, Bench, correlations, worst


@pytest.fixture(scope="module")
def original(head):
    return simulate_run(head, ACTIVITY, Session(150, 250, artifacts=False))


@pytest.mark.slow
def test_cleaning_restores_the_maps_that_artifacts_spoil(head, original, tmp_path):
    """Without dental work, which takes more of the brain's signal with it: see docs/evidence/cleaning.md."""
    spoiled, bad = with_artifacts(original, head, set(KINDS) - {"dental work"})
    bench = Bench(head, tmp_path)
    reference, run = bench.maps(bench.run(original), cleaning="off"), bench.run(spoiled)
    cleaned, uncleaned = (worst(correlations(bench.maps(run, cleaning=how), reference)) for how in ("ica", "off"))
    assert set(run.found(AnalysisSettings()).bad_channels) == set(bad)
    assert min(cleaned) >= 0.9 > min(uncleaned)


@pytest.mark.parametrize("method", ["ica", "ssp"])
def test_dental_work_is_removed_and_hides_neither_heart_nor_eyes(head, original, clean, method):
    raw = original.copy().crop(0, 50)
    decisions, run = clean(with_artifacts(raw, head, ["heart", "eyes", "dental work"])[0], 40, method=method)
    assert {part.artifact for part in decisions.decomposition.components} - {None} == {"heart", "eye", "metal"}
    assert (decisions.bad_channels, decisions.segments) == ({}, ())
    drift = with_artifacts(raw, head, ["dental work"])[0].get_data("meg") - raw.get_data("meg")
    assert (run.operator @ drift)[2::3].std() < 0.1 * drift[2::3].std()
    assert "dental-work" in {each.code for each in describe(decisions, RunChoices(), "run", 306, 50)}
