"""The whole protocol in the real sample's head and helmet: its own recording, and simulated ones with a hub."""

import csv
import json
import shutil
from dataclasses import replace

import mne
import nibabel as nib
import numpy as np
import pytest

from megconn_core import Case, InputError
from megconn_core.anatomy import template
from megconn_core.case import load_review
from megconn_core.case.resection import CAVITIES
from megconn_core.geometry import apply_affine
from megconn_core.protocols import find_protocol
from megconn_core.protocols.epilepsy import protocol
from megconn_core.protocols.summary import reservations_of, withholding
from megconn_core.simulate import Hub
from megconn_core.study import PatientAnatomy
from support.coupling import RATE_HZ, best_seen, hub_signals, resting, sphere_fields
from support.data import shared
from support.identity import files_named_in_a_copy
from support.patients import ball
from support.printed import unprinted_statements
from support.surgery import ball_on, proposed_ball

pytestmark = pytest.mark.slow

HUB = Hub((-38, 33, 32), (4, 7))


def table(case, name):
    with (case.folder / f"results/epilepsy/{name}.tsv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def test_the_real_recording_gives_numbers_and_no_finding(sample_copy):
    case = Case.open(sample_copy)
    result = case.run("epilepsy", grid_mm=15)
    summary = result.summary
    assert list(summary["peaks"]) == ["delta", "theta", "alpha", "beta", "gamma"]
    assert {peak["verdict"] for peak in summary["peaks"].values()} == {"too short to interpret"}
    assert (summary["reproducible_bands"], summary["soz"]) == ([], {})
    assert files_named_in_a_copy(case, result) == []
    assert "too short" in result.statements[0]
    assert result.key_maps == ("node_degree_delta", "node_degree_theta", "node_degree_beta")
    assert (result.mapped_findings, result.key_map) == ((), None)
    assert all(graph.hub is None for graph in result.graphs.values())
    assert all(np.isfinite(each.values).all() and each.values.max() > 0 for each in result.maps.values())
    assert result.maps["node_degree_beta"].values.mean() == pytest.approx(0.05 * (summary["n_sources"] - 1), abs=0.01)
    missed = [row for row in table(case, "regions") if row["nodes"] == "not sampled"]
    assert {row["degree"] for row in missed} == {"n/a"}


@pytest.fixture(scope="module")
def planted(coarse_case, tmp_path_factory):
    """The case, and the hub's place. Its two runs differ by 8 mm in head position, and hold nothing above 40 Hz."""
    case = Case.open(shutil.copytree(coarse_case, tmp_path_factory.mktemp("hub") / "case"))
    to_head = np.linalg.inv(json.loads((case.folder / "anatomy/anatomy.json").read_text())["head_to_ras"])
    warp, generator = load_review(case.folder).warp, np.random.default_rng(0)
    mni = np.r_[HUB.positions_mni(0), generator.choice(template().atlas.points(), 400), [[0, -18, 10]]]
    points, runs, first = apply_affine(to_head, warp.to_ras(mni)), [], None
    for shift_m in (0, 0.008):
        raw = mne.io.read_raw_fif(shared("sample/sample_raw.fif"), verbose="error").pick("meg").crop(0, 1).load_data()
        info = raw.del_proj().resample(RATE_HZ).filter(None, 40, method="iir").info
        info["dev_head_t"]["trans"][0, 3] += shift_m
        fields = sphere_fields(info, points[:-1], points[-1])
        first = fields[:9] if first is None else first
        noise = np.where(np.array(info.get_channel_types()) == "mag", 2.5e-14, 2e-12)
        data = resting(fields[9:], noise, 100, generator) + hub_signals(
            HUB, best_seen(fields[:9], first), 100, generator
        )
        runs.append(mne.io.RawArray(data, info))
    case.update(meg=runs, soz="left middle frontal gyrus")
    return case, warp.to_ras(mni[0]), case.run("epilepsy", ica_components=0)


def test_a_planted_hub_is_stated_in_its_place_and_band(planted):
    case, hub, result = planted
    summary, peak = result.summary, result.summary["peaks"]["theta"]
    assert list(summary["bands"]) == ["delta", "theta", "alpha", "beta"]
    assert "band-left-out" in [finding.code for finding in result.findings]
    assert np.linalg.norm(peak["ras"] - hub) < 15
    assert (peak["lobe"], summary["reproducible_bands"][0], result.key_maps[0]) == (
        "left frontal",
        "theta",
        "node_degree_theta",
    )
    assert "beta" not in summary["reproducible_bands"]
    assert [each.map for each in result.mapped_findings] == [
        f"node_degree_{it}" for it in summary["reproducible_bands"]
    ]
    for measure in ("node_degree", "gmim"):
        assert [result.maps[f"{measure}_{band}"].at_chance for band in ("theta", "beta")] == [False, True]
    assert result.statements[1].startswith("In delta, there is a reproducible maximum at the same place as in theta")
    assert "disagree" not in " ".join(result.statements)
    assert "reproducible maximum in the left" in result.statements[0]
    assert "focus" not in " ".join([*result.statements, *(each.caption for each in result.maps.values())])

    assert list(result.maps).index("activity_theta") < list(result.maps).index("nai_delta")
    rhythms = load_review(case.folder).warp.to_ras(HUB.positions_mni(0))
    active = result.maps["activity_theta"]
    assert np.linalg.norm(rhythms - active.grid.points()[active.values.argmax()], axis=1).min() < 15

    image = nib.load(case.folder / "results/epilepsy/node_degree_theta.nii.gz")
    brightest = apply_affine(image.affine, np.unravel_index(image.get_fdata().argmax(), image.shape))
    assert np.linalg.norm(brightest - hub) < 15
    graph = result.graphs["node_degree_theta"]
    assert len(graph.partners(graph.hub)) == peak["degree"]
    first = result.rankings["lobes_theta"].bars[0]
    assert (first.label, first.marked, list(first.point)) == ("Left frontal", True, peak["ras"])
    assert summary["soz"]["theta"]["auc_lobar"] == 1
    assert summary["soz"]["theta"]["auc_sublobar"] > 0.95
    # One large region comes first in noise too often for its rank to count.
    assert summary["soz"]["theta"]["chance_auc_sublobar"] > 0.7
    assert any("could be chance" in line for line in result.statements)


def test_other_evidence_changes_the_comparison_and_repeats_no_graph(planted, tmp_path, monkeypatch):
    case, hub, before = planted
    case = Case.open(shutil.copytree(case.folder, tmp_path / "case"))
    monkeypatch.delattr(protocol, "measure_network")
    (contacts := tmp_path / "contacts.tsv").write_text("name\tx\ty\tz\nA1\t{}\t{}\t{}\nA2\t45\t-20\t5\n".format(*hub))
    case.update(soz="right temporal")
    case.add_contacts(contacts, space="t1")
    (dipoles := tmp_path / "dipoles.tsv").write_text("x\ty\tz\n{}\t{}\t{}\n55\t-20\t0\n".format(*hub))
    case.add_dipoles(dipoles, space="t1")
    case.add_mask(ball(tmp_path / "cavity.nii.gz", hub, 16), "Cavity", role="resection")
    result = case.run("epilepsy", ica_components=0)

    np.testing.assert_array_equal(result.maps["node_degree_theta"].values, before.maps["node_degree_theta"].values)
    peak = result.summary["peaks"]["theta"]
    assert result.summary["soz_lobes"] == ["right temporal"]
    assert "It disagrees with the named onset regions" in result.statements[0]
    assert result.summary["soz"]["theta"]["auc_lobar"] < 1
    assert (peak["to_resection_mm"], peak["to_soz_mm"] > 50) == (0, True)
    assert peak["to_lesion_mm"] == pytest.approx(np.linalg.norm(np.subtract(peak["ras"], (-42, -25, 20))) - 15, abs=3)
    assert [row["lobe"].split()[0] for row in table(case, "contacts")] == ["left", "right"]
    at_hub, temporal = table(case, "dipoles")
    assert float(at_hub["to_theta_peak_mm"]) == pytest.approx(np.linalg.norm(peak["ras"] - hub), abs=0.01)
    assert float(temporal["to_soz_mm"]) < 10 < float(at_hub["to_soz_mm"])
    assert result.outlines["soz_regions"].mask.centroid()[0] > 20
    assert unprinted_statements(case, result) == []


def test_a_hub_in_a_proposed_cavity_waits_for_the_answer(planted, tmp_path, monkeypatch):
    case, _, before = planted
    case, peak = Case.open(shutil.copytree(case.folder, tmp_path / "case")), before.summary["peaks"]["theta"]["ras"]
    cavities = proposed_ball(peak, 16)
    monkeypatch.setattr(PatientAnatomy, "head", property(lambda it: replace(it._own_head, cavities=cavities)))
    (case.folder / CAVITIES).unlink()
    result = case.run("epilepsy")
    assert result.summary["peaks"]["theta"]["verdict"] == "in a possible resection cavity"
    assert "node_degree_theta" not in [each.map for each in result.mapped_findings]
    assert any("may be a resection cavity" in line for line in result.statements)
    assert [each.code for each in withholding(reservations_of(result), "node_degree", "theta")] == ["hub-in-cavity"]

    case.accept_cavity()
    result, review = case.run("epilepsy"), load_review(case.folder)
    shown, inside = result.maps["node_degree_theta"], ball_on(review.t1, peak, 13)
    assert list(review.stale) == ["tumor"]
    assert np.linalg.norm(shown.grid.points() - peak, axis=1).min() > 14
    assert np.linalg.norm(shown.grid.inside.points() - peak, axis=1).min() > 14
    assert not review.atlas.data[inside.data].any()
    # Norms and visits see the same nodes as in everyone else.
    whole = result.with_gap_blank().maps["node_degree_theta"].values
    assert (len(whole), np.isfinite(whole).sum()) == (before.summary["n_sources"], result.summary["n_sources"])


def test_a_hub_in_only_one_of_two_conflicting_parts_is_not_said_to_lie_in_the_zone(planted, tmp_path):
    case, hub, _ = planted
    case = Case.open(shutil.copytree(case.folder, tmp_path / "case"))
    case.update(soz=ball(tmp_path / "zone.nii.gz", hub, 16))
    (contacts := tmp_path / "contacts.tsv").write_text(
        "name\tx\ty\tz\tsoz\nA1\t55\t-20\t-10\tyes\nA2\t45\t-20\t5\tno\n"
    )
    case.add_contacts(contacts, space="t1")
    result = case.run("epilepsy", ica_components=0)

    parts, peak, told = result.summary["soz_parts"], result.summary["peaks"]["theta"], " ".join(result.statements)
    assert {kind: (it["side"], it["lobes"], it["conflicts_with"]) for kind, it in parts.items()} == {
        "mask": ("left", ["left frontal"], ["contacts"]),
        "contacts": ("right", ["right temporal"], ["mask"]),
    }
    assert peak["soz_relation"] == {"mask": "inside", "contacts": "other side"}
    assert (peak["to_soz_mm"], peak["to_soz_mask_mm"], peak["to_soz_regions_mm"]) == (0, 0, None)
    assert peak["to_soz_contacts_mm"] == pytest.approx(np.linalg.norm(np.subtract(peak["ras"], (55, -20, -10))))
    assert parts["mask"]["agreement"]["theta"]["auc_lobar"] == 1 > parts["contacts"]["agreement"]["theta"]["auc_lobar"]
    assert "inside the onset mask (left frontal)" in told and "It disagrees with the onset contacts" in told
    assert "lie on opposite sides" in told and "inside the seizure onset zone" not in told
    assert "soz-conflict" in [each.code for each in result.findings if each.severity == "warning"]
    assert [row["side"] for row in table(case, "onset_parts")] == ["left", "right"]
    assert unprinted_statements(case, result) == []


def test_a_setting_without_effect_is_not_offered():
    with pytest.raises(InputError, match="no setting 'orientations'"):
        find_protocol("epilepsy").parse_settings({"orientations": 3})
