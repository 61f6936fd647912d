import pytest
from PyQt6.QtWidgets import QFileDialog

from megconn_app.pages.report import handover
from megconn_core.steps import Step
from support.review import review_of_pairs
from support.window import answer, click, dialogs, settle


@pytest.mark.slow
def test_tables_and_a_copy_that_opens_on_review(show, tmp_path, monkeypatch):
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    window = show(review_of_pairs())
    handover.export_files(window.host, window)
    dialog = window.findChild(handover.FilesDialog)
    for box in dialog.boxes.values():
        box.click()
    assert not dialog.export_button.isEnabled()
    dialog.boxes["tables"].click()
    click(dialog.export_button)
    settle(window)
    assert str(tmp_path / "tables") in dialogs(window)[0].text()
    assert (tmp_path / "tables/tumor/z_delta.tsv").exists() and not (tmp_path / "nifti").exists()
    answer(window, "OK")

    (tmp_path / "deidentified-1").mkdir()
    handover.copy_deidentified(window.host, window)
    settle(window)
    assert str(tmp_path / "deidentified-2") in dialogs(window)[0].text()
    answer(window, "OK")
    window.open_case(tmp_path / "deidentified-2")
    settle(window)
    assert window.host.step is Step.REVIEW and window.host.case.review.patient_name == "De-identified copy"
