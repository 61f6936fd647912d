"""The birth date, sex and accession number."""

import json
from dataclasses import replace
from datetime import date

import mne
import pytest

from megconn_core import Case, InputError
from megconn_core.case import reports
from megconn_core.case.deidentify.search import Identifiers
from megconn_core.case.edits import editing_record
from megconn_core.case.export.dicom_study import study_for
from megconn_core.case.identity.mismatches import between_visits, within
from megconn_core.case.particulars import in_use, set_particulars
from megconn_core.case.record import Header, Particulars, RunSource, Stated, read_record
from megconn_core.readers import read_meg
from support.commands import contents, status_of
from support.dicom import coarse_review, skip_typesetting
from support.identity import named_run
from support.review import page_texts, store_as_case


@pytest.fixture
def case(tmp_path):
    return store_as_case(tmp_path / "case", replace(coarse_review(), results={}))


def with_runs(case, *stated):
    record = read_record(case)
    record.inputs.meg = tuple(
        RunSource(name=f"{at}.fif", path=None, sha256=str(at), stated=Stated(birth_date=born), sex=sex)
        for at, (born, sex) in enumerate(stated)
    )
    return record


def test_they_are_stored_printed_and_exported_and_searched_for_in_a_deidentified_copy(case):
    assert status_of("report", case, "--birth-date", "19700304", "--sex", "Female", "--accession-number", "A12345") == 0
    text = " ".join(" ".join(page_texts(case / "report.pdf")).split())
    assert "Birth date 1970-03-04 Sex Female" in text
    record = read_record(case)
    attributes = study_for(record, 1, True).attributes
    assert [attributes[it] for it in ("PatientBirthDate", "PatientSex", "AccessionNumber")] == [
        "19700304",
        "F",
        "A12345",
    ]
    assert "birth_date='1970-03-04'" in Case.open(case).script()
    assert all(map(Identifiers.of(record, case).find, ("1970-03-04", "19700304", "A12345")))
    Case.open(case).update(birth_date=date(1971, 5, 6), sex="")
    assert read_record(case).particulars == Particulars(birth_date="1971-05-06", accession_number="A12345")
    assert study_for(read_record(case), 1, True).attributes["StudyInstanceUID"] != attributes["StudyInstanceUID"]


@pytest.mark.parametrize(
    "typed",
    [
        *({"birth_date": it} for it in ("04/03/1970", "1970-02-30", "70-03-04", "1970-3-14", "2999-01-02", "١٩٧٠٠٣٠٤")),
        {"sex": "w"},
        *({"accession_number": it} for it in ("1" * 17, "a\\b", "a\nb")),
    ],
)
def test_a_wrong_value_is_refused_and_changes_nothing(typed, case):
    before = contents(case)
    with pytest.raises(InputError):
        set_particulars(case, {"sex": "other"} | typed)
    assert contents(case) == before


def test_the_files_count_where_nothing_is_typed_unless_they_disagree(case):
    assert in_use(with_runs(case, ("1970-01-01", ""), ("1970-03-04", "M"))) == Particulars(
        birth_date="1970-03-04", sex="M"
    )
    record = with_runs(case, ("1970-03-04", "M"), ("1980-03-04", "F"))
    assert in_use(record) == Particulars()
    record.inputs.mri.header = Header(study={"PatientBirthDate": "19800304", "PatientSex": "F", "AccessionNumber": "7"})
    record.particulars = Particulars(sex="O")
    assert in_use(record) == Particulars(birth_date="1980-03-04", sex="O", accession_number="7")


def test_a_recording_states_the_sex_of_a_named_person(tmp_path):
    raw = mne.io.read_raw_fif(named_run(tmp_path, name="Omar Sample"), verbose="error")
    raw.info["subject_info"]["sex"] = 1
    raw.save(tmp_path / "stated_raw.fif", verbose="error")
    assert read_meg(tmp_path / "stated_raw.fif").sex == "M"


def test_a_birth_date_that_is_not_the_files_passes_only_with_a_name(case):
    with editing_record(case, "As from DICOM") as record:
        record.inputs.mri.header = Header(birth_date="1970-03-04")
    with pytest.raises(InputError, match="“1970-03-04”, and the case has “1970-04-03”"):
        Case.open(case).update(birth_date="1970-04-03")
    assert read_record(case).particulars == Particulars()
    set_particulars(case, {"birth_date": "1970-04-03"}, "A. Reader")
    with pytest.raises(InputError, match="identity is in doubt"):
        set_particulars(case, {"birth_date": "1971-04-03"})
    earlier = with_runs(case)
    earlier.particulars = Particulars(birth_date="1960-01-02")
    assert len(between_visits(earlier, read_record(case))) == 1


def test_typing_a_files_birth_date_excuses_no_other_id(case):
    record = read_record(case)
    record.inputs.mri.header = Header(patient_id="another", birth_date="1970-03-04")
    record.particulars = Particulars(birth_date="1970-03-04")
    assert ["patient ID" in str(each.problem) for each in within(record)] == [True]


def test_a_signature_outlasts_an_accession_number_but_not_a_birth_date(case, monkeypatch):
    skip_typesetting(monkeypatch)
    Case.open(case).set_report(interpretation="Simulated.")
    reports.finalize(case, "A. Reader")
    assert "particulars" not in json.loads((case / "case.json").read_text("utf-8"))
    set_particulars(case, {"accession_number": "7"})
    assert reports.current_final(case)
    set_particulars(case, {"birth_date": "1970-03-04"})
    assert not reports.current_final(case)
