"""The window asks before it takes what may be another patient's."""

import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QInputDialog

from megconn_core.case.edits import editing_record
from megconn_core.case.record import Header, read_record
from megconn_core.steps import Step
from support.commands import contents
from support.identity import named_run
from support.review import simulated_review, store_as_case
from support.window import answer, asking, choose, click, dialogs, drop, go, overrule, text_in


def test_another_patients_run_is_stopped_until_a_named_person_overrules(show, tmp_path):
    case = store_as_case(tmp_path / "case", simulated_review())
    window, before = show(case), contents(case)
    go(window, Step.DATA)
    page = drop(window, named_run(tmp_path, name="Omar Sample"))
    click(page.analyze_button)
    dialog = asking(window)
    assert "“Omar Sample”, and the case has “Simulated left tumor”" in text_in(dialog)
    QTest.keyClicks(dialog.name, "Test Reader")
    QTest.keyClick(dialog.name, Qt.Key.Key_Return)
    assert not asking(window) and contents(case) == before

    click(page.analyze_button)
    overrule(window)
    record = read_record(case)
    assert ([each.by for each in record.acknowledged.values()], len(record.inputs.meg)) == (["Test Reader"], 1)


def test_a_spelling_is_corrected_without_a_question(show, tmp_path):
    window = show(case := store_as_case(tmp_path / "case", simulated_review()))
    page = go(window, Step.DATA)
    page.name.clear()
    QTest.keyClicks(page.name, "Simulated left tumour")
    click(page.analyze_button)
    assert not asking(window) and read_record(case).patient.name == "Simulated left tumour"


def test_a_typed_birth_date_that_is_not_the_files_is_asked_about(show, tmp_path):
    case = store_as_case(tmp_path / "case", simulated_review())
    with editing_record(case, "As from DICOM") as record:
        record.inputs.mri.header = Header(birth_date="1970-03-04")
    page = go(window := show(case), Step.DATA)
    assert "1970-03-04" in page.birth_date.placeholderText()
    QTest.keyClicks(page.birth_date, "1970-04-03")
    QTest.keyClicks(page.accession_number, "A7")
    choose(page.sex, "F")
    click(page.analyze_button)
    assert "“1970-03-04”, and the case has “1970-04-03”" in text_in(asking(window))
    overrule(window)
    assert dict(read_record(case).particulars) == {"birth_date": "1970-04-03", "sex": "F", "accession_number": "A7"}
    assert (window.page.birth_date.text(), window.page.sex.value) == ("1970-04-03", "F")


@pytest.mark.slow
def test_a_job_that_is_refused_goes_on_once_it_is_overruled(show, tmp_path):
    case = store_as_case(tmp_path / "case", simulated_review())
    with editing_record(case, "As case format 1 allowed") as record:
        record.inputs.mri.header = Header(patient_name="Omar Sample")
    window, done = show(case), []
    window.host.in_worker("Exporting", "export_files", case, done.append, tables=str(tmp_path / "out"))
    assert asking(window) and not (tmp_path / "out").exists()
    overrule(window)
    assert done and not dialogs(window) and (tmp_path / "out/tables.tsv").exists()


@pytest.mark.slow
def test_a_report_without_an_interpretation_asks_for_no_signature(show, tmp_path):
    case = store_as_case(tmp_path / "case", simulated_review())
    with editing_record(case, "Brief") as record:
        record.draft = record.draft.model_validate({"without": ["maps", "bands", "charts", "tables"]})
    page = go(window := show(case), Step.REPORT)
    click(page.finalize_button)
    assert "no interpretation" in answer(window, "OK") and not page.findChild(QInputDialog)
