"""A row's case, when the row's files say whose they are."""

import pytest

from megconn_core.case.freshness import Snapshot
from megconn_core.case.record import read_record
from megconn_core.case.run.case_work import CaseWork
from megconn_core.cohort import one_case
from megconn_core.cohort.case_jobs import LOCKS, CaseJob, RowStamp
from megconn_core.cohort.identity import InDoubtError, overruled_by, require_one_person
from megconn_core.cohort.one_case import sync_inputs
from support.commands import contents
from support.data import shared
from support.repeats import noise_run


@pytest.fixture
def order(tmp_path, monkeypatch):
    monkeypatch.setattr(CaseWork, "require_one_head", lambda _: None)  # it would find the head in the MRI
    (tmp_path / "out" / LOCKS).mkdir(parents=True)
    for seed, name in enumerate(("Alpha", "Omega")):
        noise_run(seed, first_name="Test", last_name=name, his_id=f"H{seed}").save(tmp_path / f"{name}_raw.fif")
    noise_run(2).save(tmp_path / "nameless_raw.fif")

    def of(*runs, by=None, mri="sample/T1.mgz"):
        inputs = {"meg": tuple(str(tmp_path / f"{each}_raw.fif") for each in runs), "mri": (str(shared(mri)),)}
        about = {"id": "p1", "folder": tmp_path / "out/cases/p1", "protocol": "tumor", "settings": {}}
        return CaseJob(**about, inputs=inputs, acknowledged_by=by)

    return of


@pytest.mark.parametrize("by", [None, "Test Signer"])
def test_another_patients_files_get_a_new_case(order, by):
    sync_inputs(first := order("Alpha", by=by))
    before = contents(first.folder)
    sync_inputs(order("Omega", by=by))
    record = read_record(first.folder)
    assert (record.patient.name, record.patient.id, record.acknowledged) == ("Test Omega", "H1", {})
    assert [contents(each) for each in (first.out / "earlier-cases").iterdir()] == [before]


def test_new_files_that_name_nobody_do_not_inherit_a_name(order):
    sync_inputs(first := order("Alpha"))
    sync_inputs(order("nameless", mri="lesions/T2.nii"))
    assert dict(read_record(first.folder).patient) == {"name": "", "id": "p1"}


def test_a_rows_id_yields_to_a_real_one(order):
    sync_inputs(first := order("nameless"))
    sync_inputs(order("nameless", "Alpha"))
    assert (read_record(first.folder).patient.id, (first.out / "earlier-cases").exists()) == ("H0", False)


def test_a_mismatch_needs_a_name_for_as_long_as_it_lasts(order):
    sync_inputs(first := order("Alpha"))
    before, status = contents(first.folder), one_case._answer(order("Alpha", "Omega"))
    assert "[meg 2] has the patient name “[removed]”" in status
    assert ("Alpha" in status, "Omega" in status, contents(first.folder)) == (False, False, before)
    sync_inputs(order("Alpha", "Omega", by="Test Signer"))
    assert overruled_by(read_record(first.folder)) == ("Test Signer",)
    assert not list(first.out.glob("earlier-cases/*"))
    sync_inputs(order("Alpha", "Omega"))
    with pytest.raises(InDoubtError):
        require_one_person(Snapshot.of(first.folder))


def test_a_new_side_file_is_noticed(order, tmp_path):
    sync_inputs(first := order("Alpha"))
    seen = RowStamp.of(first.folder).inputs["meg"]
    (tmp_path / "notes.txt").touch()
    assert seen.holds_for(seen.cell)
    (tmp_path / "Alpha_raw.pos").touch()
    assert not seen.holds_for(seen.cell)
