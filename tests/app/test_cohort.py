import pytest

from megconn_core.steps import Step
from support.window import click, dialogs, settle

pytestmark = pytest.mark.slow


def column_of(view, header):
    [at] = [at for at in range(view.columnCount()) if view.horizontalHeaderItem(at).text() == header]
    return [view.item(line, at).text() for line in range(view.rowCount())]


def test_a_table_is_analyzed_and_a_subject_opens(show, sample_copy, tmp_path):
    (tmp_path / "subjects.csv").write_text(f"ID;Group;Case\n007;<b>glioma</b>;{sample_copy.name}\n008;control;gone\n")
    with (tmp_path / "subjects.csv").open("a") as table:
        table.write(f"009;<b>glioma</b>;{sample_copy.name}\n")
    window = show(None)
    click(window.page.cohort_button)
    page = settle(window)
    assert not page.run_button.isEnabled()
    page.read(tmp_path / "subjects.csv")
    settle(window)
    assert column_of(page.subjects, "Group") == ["<b>glioma</b>", "control", "<b>glioma</b>"]
    click(page.run_button)
    settle(window)
    assert not dialogs(window)
    done, bad, again = column_of(page.subjects, "Status")
    assert (done, "was not found" in bad, "same recording as 007" in again) == ("Done", True, True)
    assert (tmp_path / "subjects-results/report.pdf").is_file()
    assert page.tabs.tabText(page.tabs.currentIndex()) == "Report"
    assert page.form.values["grid_mm"] == 12  # the finished case's own
    page.subjects.cellDoubleClicked.emit(0, 0)
    settle(window)
    assert (window.host.step, window.host.case.folder) == (Step.REVIEW, sample_copy)
