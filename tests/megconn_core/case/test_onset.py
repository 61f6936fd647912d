"""The seizure onset zone in all its forms, and the dipoles."""

import json

import numpy as np
import pytest

from megconn_core import Case, InputError
from megconn_core.case import load_review
from megconn_core.case.edits import editing_record
from megconn_core.case.export.script import as_script
from megconn_core.case.folder import T1
from megconn_core.case.freshness import Snapshot
from megconn_core.case.images import write_volume
from megconn_core.case.inputs.new_inputs import NewInputs
from megconn_core.case.record import read_record
from megconn_core.case.run.commands import set_inputs
from megconn_core.geometry import apply_affine, rigid
from megconn_core.protocols import PROTOCOLS
from megconn_core.result.nifti import to_nifti
from support.commands import contents
from support.review import CENTER, contact_table, simulated_review, store_as_case


@pytest.fixture
def case(tmp_path):
    return Case.open(store_as_case(tmp_path / "case", simulated_review()))


def onset_of(case):
    inputs = read_record(case.folder).inputs
    contacts = [each.name for each in inputs.contacts.points if each.onset] if inputs.contacts else None
    return "soz" in inputs.masks, inputs.onset_regions, contacts


def test_each_form_of_soz_replaces_the_one_before(case, tmp_path):
    to_nifti(simulated_review().masks["lesion"]).to_filename(tmp_path / "zone.nii")
    for soz, expected in (
        ("left hippocampus, Amygdala_L", (False, (37, 41), None)),
        (contact_table(tmp_path), (False, (), ["LA1", "LA2"])),
        (str(tmp_path / "zone.nii"), (True, (), [])),
        (["right insula", "Precentral_R"], (False, (2, 30), [])),
    ):
        case.update(soz=soz)
        assert onset_of(case) == expected
    case.set_onset(contacts=["RA3"])
    case.update(patient_name="Other words", acknowledge_identity="Example signer")
    assert onset_of(case) == (False, (2, 30), ["RA3"])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda case: case.update(soz="left hipocampos"), "(?i)hippocampus"),
        (lambda case: case.update(soz="temporal"), "left"),
        (lambda case: case.update(soz="zone.nii.gz"), "zone.nii.gz"),
        (lambda case: case.set_onset("left frontal", contacts=["LA11"]), "no contact “LA11”. Try LA1"),
    ],
)
def test_a_wrong_name_is_refused_and_changes_nothing(case, tmp_path, change, words):
    case.add_contacts(contact_table(tmp_path), space="t1")
    before = contents(case.folder)
    with pytest.raises(InputError, match=words):
        change(case)
    assert contents(case.folder) == before


def test_the_evidence_outdates_an_epilepsy_result_and_no_tumor_result(case, tmp_path):
    to_nifti(simulated_review().masks["lesion"]).to_filename(mask := tmp_path / "zone.nii")
    for change, words in (
        (lambda: case.set_onset("left temporal"), "The seizure onset zone"),
        (lambda: case.add_mask(mask, "Zone", role="soz"), "The seizure onset zone"),
        (lambda: case.add_mask(mask, "Cavity", role="resection"), "The resection"),
        (lambda: case.add_contacts(contact_table(tmp_path), space="t1"), "The contacts"),
        (lambda: case.set_onset(contacts=["LA1"]), "The contacts"),
    ):
        basis = json.loads(json.dumps(Snapshot.of(case.folder).basis("epilepsy", PROTOCOLS["epilepsy"].reads)))
        assert Snapshot.of(case.folder).why_stale("epilepsy", basis) is None
        change()
        assert Snapshot.of(case.folder).why_stale("epilepsy", basis) == f"{words} changed after it was computed."
    assert load_review(case.folder).stale == {}


def test_dipoles_in_the_head_frame_wait_for_the_coregistration_and_follow_it(case, tmp_path):
    (tmp_path / "spikes.csv").write_text("x,y,z\n-40,10,45\n-42,14,41\n-38,9,50\n")
    case.add_dipoles(tmp_path / "spikes.csv", space="head")
    assert load_review(case.folder).dipoles == ()
    head_to_ras = rigid((5, 0, 10), CENTER - (0, 0, 40))
    (case.folder / "anatomy/anatomy.json").write_text(json.dumps({"head_to_ras": head_to_ras.tolist()}))
    np.testing.assert_allclose(load_review(case.folder).dipoles[0].position, apply_affine(head_to_ras, (-40, 10, 45)))


def test_a_mask_named_like_an_input_outlasts_giving_that_input_up(case):
    case.add_mask(to_nifti(simulated_review().masks["lesion"]), "Contacts", role="other")
    set_inputs(case.folder, NewInputs(without=frozenset({"contacts", "lesion"})))
    assert list(read_record(case.folder).inputs.masks) == ["contacts"]


def test_the_copied_script_keeps_points_where_another_images_registration_put_them(case, tmp_path, monkeypatch):
    case.add_image(to_nifti(simulated_review().t1), "pet", name="Post-op", space="t1")
    with editing_record(case.folder, "") as record:
        record.inputs.scans["pet"].to_t1 = tuple(map(tuple, rigid(shift_mm=(0, 9, 7)).tolist()))
    (tmp_path / "spikes.csv").write_text("x,y,z,qx,qy,qz,gof\n40,-10,45,0,3,4,90\n42,-14,41,1,0,0,80\n")
    case.add_contacts(contact_table(tmp_path), space="post-op")
    case.add_dipoles(tmp_path / "spikes.csv", space="pet")
    case.set_onset(["left hippocampus", "left amygdala"], contacts=["RA1"])
    monkeypatch.chdir(tmp_path)
    t1 = simulated_review().t1  # with noise, or it would be refused as a label map
    write_volume(
        case.folder / T1, t1.with_data(t1.data * np.random.default_rng(0).normal(1, 0.05, t1.data.shape)), True
    )
    exec(as_script(case.folder).partition("tumor = case.run")[0], {})
    ours, theirs = (read_record(tmp_path / name).inputs for name in ("case", "case-script"))
    np.testing.assert_allclose(ours.contacts.points[0].ras, CENTER + np.array([-22, -16, 21]))
    assert (theirs.contacts.points, theirs.onset_regions) == (ours.contacts.points, (37, 41))
    dipole = theirs.dipoles.points[0]
    assert (*dipole.position, *dipole.direction, dipole.goodness) == pytest.approx((40, -1, 52, 0, 0.6, 0.8, 0.9))
