import json
import subprocess
import sys

import pytest

from megconn_core import Case
from megconn_core.case_list import list_cases
from support.commands import contents, status_of
from support.review import simulated_review, store_as_case


def statuses(folder):
    return [each.status for each in list_cases(folder)]


@pytest.mark.slow
def test_a_status_follows_the_case(tmp_path):
    store_as_case(tmp_path / "case", simulated_review())
    case = Case.open(tmp_path / "case")
    (case.folder / "results/tumor/summary.json").unlink(missing_ok=True)
    assert statuses(tmp_path) == ["not analyzed"]
    (case.folder / "results/tumor/summary.json").write_text("{}")
    case.set_report(interpretation="Seen.", without=["maps", "bands", "charts"])
    assert statuses(tmp_path) == ["draft"]
    case.finalize("Dr. Test")
    assert statuses(tmp_path) == statuses(case.folder) == ["finalized"]
    case.set_report(interpretation="Seen again.")
    assert statuses(tmp_path) == ["changed since signing"]


def test_all_cases_are_found_and_searched_and_nothing_is_written(tmp_path, capsys):
    store_as_case(first := tmp_path / "first", simulated_review())
    record = json.loads((first / "case.json").read_text("utf-8"))
    for number in range(12):
        (folder := tmp_path / "2027" / "January" / f"case {number}").mkdir(parents=True)
        record["patient"] |= {"name": f"Zoë Müller {'AB'[number % 2]}x", "id": f"{number:03}"}
        record["inputs"]["meg"] = [{"acquisition": {"date": f"2027-01-{number + 1:02}"}}]
        record["history"] = [{"time": f"2027-02-{number + 1:02}T10:00:00+00:00"}]
        (folder / "case.json").write_text(json.dumps(record), "utf-8-sig")
    (first / "case.json").write_text('{"patient": ')
    before = contents(tmp_path)

    def listed(*options):
        assert status_of("cases", tmp_path, "--json", *options) == 0
        return json.loads(capsys.readouterr().out)

    assert [each["id"] for each in listed()] == [*(f"{number:03}" for number in range(11, -1, -1)), ""]
    assert [listed()[-1][key] for key in ("path", "name", "status")] == [str(first), "", "cannot be read"]
    assert len(listed("--search", "muller, zoe bx")) == 6
    assert [each["id"] for each in (*listed("--search", "007"), *listed("--search", "2027-01-04"))] == ["007", "003"]
    assert contents(tmp_path) == before
    assert status_of("cases", tmp_path / "none") == 2


def test_it_waits_for_no_library():
    script = "import sys, megconn_core.case_list; print({'numpy', 'pydantic', 'mne'} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "set()\n"
    )
