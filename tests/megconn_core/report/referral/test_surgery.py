"""Planned resections and implanted electrodes, against planted places."""

from dataclasses import replace

import nibabel as nib
import nrrd
import numpy as np
import pydicom
import pytest

from megconn_core import Case, InputError
from megconn_core.case.freshness import Snapshot
from megconn_core.case.masks import save_mask
from megconn_core.case.review import load_review
from megconn_core.geometry import Volume, apply_affine
from megconn_core.masks.export import write_masks
from megconn_core.report.figures import Figures
from megconn_core.report.markers import Kind, Markers
from megconn_core.report.orientation import Convention, Plane
from megconn_core.report.referral.electrodes import coverage
from megconn_core.report.referral.overview import ReportedCase
from megconn_core.report.referral.planning import Distance, Planning, Share
from megconn_core.report.scene import Scene
from megconn_core.result import Contact, Dipole
from megconn_core.result.acceptance import as_draft, only_accepted
from megconn_core.result.masks import MaskRole, MaskStyle
from megconn_core.result.nifti import to_nifti
from megconn_core.result.report_context import Draft, ReportContext, Signature
from megconn_core.study.places import distances_to_mask_mm
from support.evidence import ACROSS, BEHIND, BESIDE, case_with, clusters, hand, hubs, language
from support.review import (
    CENTER,
    lesion_center,
    page_texts,
    simulated_review,
    store_as_case,
    voxel_centers,
    write_report,
)

PLAN = MaskStyle.named("Option <A>", MaskRole.PLANNED, ())
LESION = lesion_center("left")


def ball(center, radius_mm):
    t1 = simulated_review().t1
    return t1.with_data(np.linalg.norm(voxel_centers(t1.data.shape, t1.affine) - center, axis=-1) <= radius_mm)


def with_masks(review, **masks):
    styles = review.mask_styles | {name: style for name, (_, style) in masks.items()}
    return replace(review, masks=review.masks | {name: mask for name, (mask, _) in masks.items()}, mask_styles=styles)


def shaft(name, tip, step, count=6):
    return tuple(Contact(f"{name}{n + 1}", tuple(np.add(tip, np.multiply(step, n)))) for n in range(count))


@pytest.fixture(scope="module")
def planned():
    """The plan is a ball of 20 mm, 12 mm in front of the lesion's center."""
    middle = np.add(LESION, (0, 12, 0))
    dipoles = tuple(Dipole(tuple(np.add(middle, (0, mm, 0)))) for mm in (0, 8, 16, 26))
    results = (
        replace(clusters(BESIDE), dipoles=dipoles),
        hubs(tuple(middle), ACROSS),
        hand(tuple(np.add(middle, (0, -50, 0)))),
    )
    review = case_with(*results, dipoles=(Dipole(ACROSS),), contacts=shaft("LA", np.add(BESIDE, (4, 0, 0)), (5, 0, 0)))
    return with_masks(review, plan=(ball(middle, 20), PLAN))


def test_a_plan_is_measured_against_each_kind_of_evidence(planned):
    [plan] = Planning(Scene(planned)).of_case()
    lesion, inside = planned.masks["lesion"].data, planned.masks["plan"].data
    assert plan.lesion.fraction == pytest.approx((lesion & inside).sum() / lesion.sum())
    assert 0.3 < plan.lesion.fraction < 0.95
    counts = [(each.label, each.inside, each.total) for each in plan.dipoles]
    assert counts == [("Spike dipoles", 3, 4), ("Imported dipoles", 0, 1)]
    assert [each.is_inside for each in (*plan.clusters, *plan.hubs)] == [True, True, False]
    [response] = plan.landmarks
    assert (response.uncertainty_mm, response.is_reviewed) == (6, False)
    assert response.mm == pytest.approx(30, abs=1.5)
    assert plan.rows() == Planning(Scene(as_draft(planned))).of_case()[0].rows()
    assert plan.rows()[-1][0] == "Left hand: N20m, right hemisphere (not reviewed)"


def test_page_one_names_the_function_that_a_plan_holds_or_may_hold_first(planned):
    [plan] = Planning(Scene(planned)).of_case()
    assert plan.at_stake == ""
    assert (
        "3 of 4 spike dipoles and 0 of 1 imported dipoles. The nearest function that was mapped: Left" in plan.in_a_line
    )
    review = case_with(language(ACROSS, tuple(np.add(BESIDE, (0, 20, 0))), BESIDE))
    [plan] = Planning(Scene(with_masks(review, plan=(ball(BESIDE, 10), PLAN)))).of_case()
    inside, doubted = plan.at_stake.split(" Function that may be inside it: ")
    assert ("peak 3" in inside, "peak 2" in doubted, "peak 1" in plan.in_a_line) == (True, True, True)


def test_a_plan_that_equals_the_lesion_lies_as_far_from_everything(planned):
    review = with_masks(planned, plan=(planned.masks["lesion"], PLAN))
    [plan], pieces = Planning(Scene(review)).of_case(), ReportedCase(review).concordance.pieces
    lesion, response = next(each for each in pieces if each.mask), pieces[-1]
    by_analysis = distances_to_mask_mm(lesion.mask, response.points)[0]
    assert plan.landmarks[0].mm == response.distance_mm(lesion) == by_analysis > 0


def test_only_current_and_in_a_final_report_accepted_evidence_counts(planned):
    accepted = replace(planned, acceptances={"left_hand": {"N20m": Signature.now("Test Reader")}})
    assert Planning(Scene(only_accepted(accepted))).of_case()[0].landmarks[0].is_reviewed
    assert Planning(Scene(only_accepted(planned))).of_case()[0].landmarks == ()
    [plan] = Planning(Scene(replace(planned, stale={"left_hand": "Changed.", "spikes": "Changed."}))).of_case()
    assert (plan.landmarks, plan.clusters, len(plan.dipoles)) == ((), (), 1)
    assert plan.omission == "Out of date, and not counted: Spikes and Left hand."
    old = replace(planned, results={"epilepsy": replace(hubs(), is_format_1=True)})
    assert Planning(Scene(old)).of_case()[0].omission == "Made by an earlier version, and not counted: Epilepsy."
    assert "An earlier version made Epilepsy" in coverage(ReportedCase(old))[1]


def test_a_peak_of_language_is_measured_from_the_plan_and_listed_once_it_is_accepted():
    review = with_masks(case_with(language(BESIDE, ACROSS)), plan=(ball(BESIDE, 10), PLAN))
    rows = dict(Planning(Scene(as_draft(review))).of_case()[0].rows())
    assert rows["Language: peak 1 (not reviewed)"] == "inside; it may be off by 15 mm"
    found = ReportedCase(as_draft(review)).concordance
    assert [(each.label, each.side) for each in found.pieces[2:]] == [
        ("Language: peak 1 (not reviewed)", "left"),
        ("Language: peak 2 (not reviewed)", "right"),
    ]
    assert not found.conflict
    assert [each.label for each in ReportedCase(only_accepted(review)).concordance.pieces] == ["Lesion"]


@pytest.mark.slow
def test_language_on_both_sides_is_pictured_from_both():
    result = language(BESIDE, ACROSS)
    titles = [each["title"] for each in Figures(Scene(case_with(result)), result).key()["panels"]]
    assert titles == ["From the left", "From the right", "Axial", "Coronal"]


@pytest.mark.slow
def test_of_an_implantation_page_one_draws_only_the_onset():
    first, *others = shaft("LA", np.add(BESIDE, (4, 0, 0)), (5, 0, 0))
    reported = ReportedCase(case_with(clusters(BESIDE), contacts=(replace(first, onset=True), *others)))
    figure = Figures(reported.scene, None).together(reported.concordance)
    keyed = {each["label"] for each in figure["legend"]}
    assert keyed & {Kind.ONSET.label, Kind.CONTACT.label, Kind.SHAFT.label} == {Kind.ONSET.label}
    assert "only those at the seizure onset" in figure["caption"]


def test_distances_end_at_the_faces_of_thick_voxels_and_shared_voxels_count_once():
    def box(*spans):
        data = np.zeros((20, 20, 20), bool)
        data[tuple(slice(*each) for each in spans)] = True
        return Volume(data, affine)

    affine = np.array([[0, -1, 0, CENTER[0]], [2, 0, 0, CENTER[1]], [0, 0, 5, CENTER[2]], [0, 0, 0, 1.0]])
    point = tuple(apply_affine(affine, (5, 5, 7.5)))  # two voxels of 5 mm over the plan's top
    lesion, eloquent = (MaskStyle.named("x", role, ()) for role in (MaskRole.LESION, MaskRole.ELOQUENT))
    masks = [(box((4, 6), (4, 6), (4, 8)), lesion), (box((4, 6), (4, 6), (5, 12)), lesion)]
    masks += [(box(*spans), eloquent) for spans in ([(8, 12), (9, 12), (0, 9)], [(6, 9), (0, 9), (0, 9)], [(5, 9)] * 3)]
    plan = Planning(Scene(case_with(hand(point)))).measure((box(*[(2, 6)] * 3), PLAN), masks)
    assert plan.lesion.fraction == pytest.approx(2 / 8)
    assert [each.mm for each in plan.landmarks] == pytest.approx([10, 5, 0, 0])
    assert [each.words for each in plan.landmarks[2:]] == ["at the edge", "overlaps by under 0.1 mL"]


def test_no_rounding_makes_a_plan_look_more_complete_or_farther_away():
    assert [Share("", inside, 1000).words[:8] for inside in (0, 1, 999, 1000)] == [
        *("0% insid", "under 1%", "over 99%", "100% ins")
    ]
    assert Distance("", 5.9, 8).words == "5 mm away; it may be off by 8 mm, and so lie inside"


def test_the_clusters_and_hubs_that_no_contact_lies_near_are_named():
    grid = tuple(Contact(f"G{n}", tuple(np.add(BEHIND, (0, 10 * (n % 2), 13 + 10 * (n // 2))))) for n in range(4))
    contacts = (*shaft("LA", np.add(BESIDE, (4, 0, 0)), (5, 0, 0)), *grid)
    review = case_with(clusters(BESIDE), hubs(BEHIND), contacts=contacts)
    assert coverage(ReportedCase(review)) == [
        "The case has 6 contacts on 1 shaft (LA) and 4 contacts on no straight shaft.",
        "No contact lies within 10 mm of Hub 1 (nearest: G0, 13 mm).",
        "A contact lies within 10 mm of Spike cluster 1 (nearest: LA1, 4 mm).",
    ]
    assert coverage(ReportedCase(replace(review, contacts=()))) == []


def test_a_shaft_is_drawn_and_named_as_far_as_it_is_near_a_slice():
    contacts = shaft("LA", LESION, (-4, 0, 2))
    scene = Scene(replace(simulated_review(), contacts=contacts))
    markers = Markers.of(scene.review)

    def drawn(plane, through, markers=markers):
        field = scene.slice_field(plane, through, Convention.RADIOLOGICAL)
        lines = (each for each in markers.on_slice(field) if each.kind is Kind.SHAFT)
        return [(it.text, *(round(field.to_ras(end)[0] - LESION[0]) for end in (it.tail, it.place))) for it in lines]

    assert drawn(Plane.CORONAL, LESION) == [("LA", 0, -20)]
    assert drawn(Plane.AXIAL, LESION) == [("LA", 0, -4)]
    assert drawn(Plane.AXIAL, LESION - (0, 0, 9)) == []
    assert drawn(Plane.CORONAL, LESION, replace(markers, hidden=frozenset([Kind.SHAFT]))) == []


@pytest.mark.slow
def test_the_surgeons_part_has_plan_and_coverage_and_the_appendix_the_slices(planned, tmp_path):
    write_report(as_draft(planned), tmp_path / "report.pdf", ReportContext(draft=Draft(without=("bands",))))
    own, _, appendix = " ".join(page_texts(tmp_path / "report.pdf")).partition("Appendix")
    for name, words in Planning(Scene(planned)).of_case()[0].rows():
        assert f"{name} {words}" in own
    assert all(words in own for words in ("Planned: Option <A>", "No contact lies within 10 mm of Hub 1"))
    assert all(words in appendix for words in ("Tilted axial, left", "Tilted coronal, left", "LA6"))


def test_a_plan_is_no_resection_outdates_nothing_and_leaves_the_case_as_planned(tmp_path):
    case, mask = Case.open(store_as_case(tmp_path / "case", simulated_review())), ball(LESION, 15)
    before = load_review(case.folder)
    save_mask(case.folder, "resection", mask, replace(PLAN, label="Resection"))
    after, now = load_review(case.folder), Snapshot.of(case.folder)
    assert (after.stale, after.result_ids, after.findings) == ({}, before.result_ids, before.findings)
    assert (now.resection_key, now.record.inputs.lesion_parts) == (None, ["lesion"])
    assert Draft(interpretation="Words", written_on=before.current_ids).is_behind(after.current_ids)
    [plan] = case.plans()
    assert (plan.label, plan.volume_ml) == ("Planned: Resection", pytest.approx(mask.volume_ml))
    assert [each.label for each in Scene(after).masks] == ["Lesion", "Planned: Resection"]

    both = [(mask, after.style("resection")), (after.masks["lesion"], after.style("lesion"))]
    write_masks(tmp_path / "all.seg.nrrd", both)
    assert nrrd.read_header(str(tmp_path / "all.seg.nrrd"))["Segment0_Name"] == "Planned: Resection"
    write_masks(tmp_path / "one.nii", both[:1])
    assert b"Planned resection" in nib.load(tmp_path / "one.nii").header["descrip"].item()
    with pytest.raises(InputError, match="would merge a planned resection"):
        write_masks(tmp_path / "both.nii", both)


@pytest.mark.slow
def test_an_imported_plan_is_known_by_its_name_and_keeps_that_in_every_export(tmp_path):
    case, mask = Case.open(store_as_case(tmp_path / "case", case_with())), to_nifti(ball(LESION, 20))
    mask.to_filename(tmp_path / "planned_resection.nii.gz")
    case.add_mask(tmp_path / "planned_resection.nii.gz", "planned_resection")
    case.add_mask(mask, "Option B", role="planned")
    labels = ["Planned: Option B", "planned_resection"]
    assert [(each.label, each.lesion.fraction) for each in case.plans()] == [(label, 1) for label in labels]
    case.export_dicom(tmp_path / "dicom")
    segments = [pydicom.dcmread(each).SegmentSequence[0] for each in sorted(tmp_path.glob("dicom/*planned*"))]
    assert [each.SegmentLabel for each in segments] == labels
    assert {each.SegmentedPropertyTypeCodeSequence[0].CodeMeaning for each in segments} == {"Planned resection"}
    case.export_files(nifti=tmp_path / "nifti")
    names = sorted(each.name.removesuffix(".nii.gz") for each in tmp_path.glob("nifti/masks/*"))
    assert names == ["lesion", "planned-option_b", "planned_resection"]
