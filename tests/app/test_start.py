"""The start page's list of cases."""

import json
import subprocess
import sys

from PyQt6.QtCore import Qt
from PyQt6.QtTest import QTest

from megconn_app.preferences import Preferences
from megconn_core.case.record import Patient, Record, StoredInput, StoredInputs, write_record
from support.window import LEFT_BUTTON, click, settle


def write_case(folder, name, number):
    inputs = StoredInputs(mri=StoredInput(name="T1", path=None, sha256="T1"))
    write_record(folder, Record(inputs=inputs, patient=Patient(name=name, id=number)))
    return folder


def test_every_case_is_listed_found_and_opened_and_no_name_is_kept(show, tmp_path):
    preferences = Preferences(tmp_path / "window.ini")
    for number in range(12):
        write_case(tmp_path / f"cases/2031/{number}", f"Inside Patient {number}", f"IN{number:02}")
        preferences.note_opened(write_case(tmp_path / f"away/{number}", f"<b>Zoë</b> Away {number}", f"OUT{number:02}"))
    preferences.note_opened(tmp_path / "cases/2031/3")
    preferences.note_opened(tmp_path / "gone")
    record = tmp_path / "cases/2031/5/case.json"
    changed = {"history": [{"time": "2031-04-09T10:00:00+00:00"}]}
    record.write_text(json.dumps(json.loads(record.read_bytes()) | changed))
    (tmp_path / "cases/2031/6/case.json").write_text("{")
    window = show(None)
    table = window.page.cases

    def found(query):
        table.search.clear()
        QTest.keyClicks(table.search, query)
        return sorted(each.id for each in table.shown)

    assert len(found("")) == 24
    assert table.tree.itemAt(0, 0).text(1) == "IN05", "the last changed comes first"
    assert len(found("zoe")) == 12
    QTest.keyClick(table.search, Qt.Key.Key_Return)
    assert not window.host.doing, "of several, none is opened unchosen"
    assert (found("2031-04"), found("in03"), found("cannot"), found("nobody")) == (["IN05"], ["IN03"], [""], [])
    assert "0 of 24 cases" in table.count.text()
    assert not table.open_button.isEnabled()

    found("away")
    table.tree.sortByColumn(1, Qt.SortOrder.AscendingOrder)
    first = table.tree.itemAt(0, 0)
    assert [first.text(at) for at in (0, 1, 4)] == ["<b>Zoë</b> Away 0", "OUT00", "Not analyzed"]
    QTest.mouseClick(table.tree.viewport(), LEFT_BUTTON, pos=table.tree.visualItemRect(first).center())
    click(table.open_button)
    settle(window)
    assert window.host.case.folder == tmp_path / "away/0"
    window.shut()
    window.host.preferences._store.sync()
    kept = (tmp_path / "window.ini").read_text()
    assert "away/0" in kept
    assert not any(word in kept for word in ("Away", "Patient", "OUT0"))


def test_the_start_page_loads_none_of_the_cores_libraries():
    script = "import sys, megconn_app.main_window; print({'numpy', 'pydantic', 'markdown_it'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"
