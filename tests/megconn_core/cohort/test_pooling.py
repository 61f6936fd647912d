"""Who enters a cohort. The cases hold only the small files that say what they are."""

import csv
import shutil
from types import SimpleNamespace

import pytest
from filelock import FileLock

import megconn_core as mc
from megconn_core import store
from megconn_core.case.basis import Snapshot
from megconn_core.case.edits import editing_record
from megconn_core.case.record import Record, RunSource, Source, Sources, write_record
from megconn_core.cli import build_commands, execute
from megconn_core.cohort import api
from megconn_core.cohort.jobs import cohort_job
from megconn_core.cohort.plan import make_plan
from megconn_core.cohort.stored import load_cohort
from megconn_core.cohort.table import read_cohort
from megconn_core.progress import silent
from megconn_core.protocols import find_protocol
from megconn_core.result.paperwork import Acquisition

TUMOR = find_protocol("tumor")


@pytest.fixture(autouse=True)
def without_statistics(monkeypatch):
    monkeypatch.setattr(api, "write_outputs", lambda *_: SimpleNamespace(statements=(), warnings=()))


def finished(folder, system="CTF", recording=None, summary=(), **settings):
    run = RunSource(name="r.fif", path="r.fif", sha256=recording or folder.name, acquisition=Acquisition(system=system))
    inputs = Sources(mri=Source(name="T1", path=None, sha256="T1"), meg=(run,))
    chosen = TUMOR.parse_settings(settings).model_dump(mode="json")
    write_record(folder, Record(inputs=inputs, settings={"tumor": chosen}))
    store.write_json(folder / "results/tumor/basis.json", Snapshot.of(folder).basis("tumor"))
    store.write_json(folder / "results/tumor/summary.json", {"protocol": "tumor", "seconds_used": 90, **dict(summary)})


def table_of(folder, *lines):
    (folder / "cohort.csv").write_text("\n".join(lines), encoding="utf-8")
    return folder / "cohort.csv"


def test_other_settings_are_never_pooled(tmp_path):
    finished(tmp_path / "a", grid_mm=8)
    finished(tmp_path / "b", grid_mm=8, stop_s=100)
    finished(tmp_path / "c", grid_mm=6)
    table = table_of(tmp_path, "id,case,grid_mm", "a,a,8", "b,b,8", "c,c,6")
    run = mc.run_cohort(table, "tumor", tmp_path / "out")
    assert (run.statuses["a"], run.statuses["b"]) == ("ok", "ok")
    assert "grid_mm 6.0 in place of 8.0" in run.statuses["c"]
    assert "“grid_mm” is a setting that all subjects must share" in run.warnings[0]

    run = mc.run_cohort(table, "tumor", tmp_path / "out", grid_mm=6)
    assert [it == "ok" for it in run.statuses.values()] == [False, False, True]
    assert mc.run_cohort(table, "tumor", tmp_path / "out").statuses == run.statuses

    (tmp_path / "c/r.fif").touch()
    plan = make_plan(read_cohort(table), TUMOR, tmp_path / "out", {})
    assert {name: (it.original, it.folder) for name, it in plan.orders.items()} == {
        "c": (tmp_path / "c", tmp_path / "out/cases/c")
    }
    assert "case-copied" in [each.code for each in plan.findings]


def test_what_is_mixed_is_told_and_no_text_becomes_a_formula(tmp_path):
    quality = {"anatomy": "template", "verdict": "doubtful"}
    finished(tmp_path / "a")
    finished(tmp_path / "b", "KIT", "a", {"simulated": True, "quality": quality})
    table = table_of(tmp_path, "id,group,case", "007,HC,a", "=1+1,@x,b", "c,HC,gone")
    done = cohort_job(tmp_path / "out", silent, str(table), "tumor", {}, "hc", None, None)
    cohort = load_cohort(tmp_path / "out")
    told = "mixed-simulated mixed-systems template-anatomy doubtful-quality same-recording"
    assert ([each.code for each in cohort.findings], cohort.control) == (told.split(), "HC")
    with (tmp_path / "out/subjects.tsv").open(encoding="utf-8") as file:
        rows = [(it["id"], it["group"], it["status"], it["system"]) for it in csv.DictReader(file, delimiter="\t")]
    assert rows == [
        ("007", "HC", "ok", "CTF"),
        ("'=1+1", "'@x", "ok", "KIT"),
        ("c", "HC", done["statuses"]["c"], "n/a"),
    ]


def test_a_withheld_result_reaches_neither_the_statistics_nor_the_maps(tmp_path, monkeypatch):
    given, done = [], SimpleNamespace(statements=(), warnings=())
    monkeypatch.setattr(api, "write_outputs", lambda cohort, *_: given.append(cohort) or done)
    for name in "abc":
        finished(tmp_path / name, summary={"quality": {"findings": [{"code": "too-short"}] * (name == "c")}})
    run = mc.run_cohort(table_of(tmp_path, "id,case", "a,a", "b,b", "c,c"), "tumor", tmp_path / "out")
    assert [each.id for each in given[0].subjects] == ["a", "b"]
    assert all("too short to interpret" in each for each in (run.statuses["c"], run.warnings[0]))
    assert len(load_cohort(tmp_path / "out").subjects) == 3, "norms must be able to name it"


def test_a_stored_cohort_is_moved_and_checked_again(tmp_path):
    for name in "abc":
        finished(tmp_path / "was/out/cases" / name)
    finished(tmp_path / "outside")
    lines = (f"{name},was/out/cases/{name},5,x" for name in "abc")
    mc.run_cohort(table_of(tmp_path, "id,case,age,sex", *lines, "d,outside,,"), "tumor", tmp_path / "was/out")
    moved = shutil.move(tmp_path / "was/out", tmp_path / "now")
    with editing_record(moved / "cases/b", "") as record:
        record.inputs.mri.sha256 = "another"
    finished(moved / "cases/c", grid_mm=6)
    cohort = load_cohort(moved)
    found = [(it.case, it.scores) for it in cohort.subjects]
    assert found == [(moved / "cases/a", {"age": 5, "sex": "x"}), (tmp_path / "outside", {})]
    assert ("The MRI changed" in cohort.left_out["b"], "other settings" in cohort.left_out["c"]) == (True, True)


@pytest.mark.parametrize(("version", "words"), [(1, "is damaged"), (99, "made by a newer megconn")])
def test_a_newer_cohort_is_told_from_a_damaged_one(tmp_path, version, words):
    (tmp_path / "cohort.json").write_text(f'{{"format_version": {version}, "members": []}}')
    with pytest.raises(mc.InputError, match=words):
        load_cohort(tmp_path)


def test_the_command_fails_only_if_every_row_does(tmp_path, capsys):
    finished(tmp_path / "a", grid_mm=8)
    table = table_of(tmp_path, "id,case", "a,a", "b,gone")
    command = ["cohort", str(table), "--protocol", "tumor", "--out", str(tmp_path / "out")]
    assert execute(build_commands(None), command) == 0
    said = capsys.readouterr().out
    assert all(words in said for words in ("grid_mm=8.0", "b: left out. “gone”", "Rows used: 1 of 2"))
    assert execute(build_commands(None), [*command, "--set", "grid_mm=6"]) == 2
    assert "No row of cohort.csv" in capsys.readouterr().err


def test_refusals_cost_no_file(tmp_path):
    finished(tmp_path / "a")
    table, out = table_of(tmp_path, "id,case", "a,a"), tmp_path / "out"
    for folder, options, words in (
        (tmp_path / "a", {}, "is a case"),
        (out, {"grid_mm": 0}, "grid_mm cannot be"),
        (out, {"control": "HC"}, "no column “group”"),
        (out, {"workers": 0}, "0 workers"),
    ):
        with pytest.raises(mc.InputError, match=words):
            mc.run_cohort(table, "tumor", folder, **options)
    assert not out.exists()
    own = shutil.copy(table, tmp_path / "subjects.tsv")
    with pytest.raises(mc.InputError, match="would replace"):
        mc.run_cohort(own, "tumor", tmp_path)
    with pytest.raises(mc.InputError, match=r"No row .* no stroke result"):
        mc.run_cohort(table, "stroke", out)
    assert "no stroke result" in (out / "subjects.tsv").read_text(encoding="utf-8")
    with FileLock(out / ".locks/cohort"), pytest.raises(mc.InputError, match="Another megconn"):
        mc.run_cohort(table, "tumor", out)


def test_a_second_run_keeps_the_control_group_and_a_failed_one_keeps_the_results(tmp_path):
    for name in "ab":
        finished(tmp_path / name)
    table, out = table_of(tmp_path, "id,group,case", "a,converter,a", "b,stable,b"), tmp_path / "out"
    mc.run_cohort(table, "tumor", out, control="Stable")
    mc.run_cohort(table, "tumor", out)
    assert load_cohort(out).control_group == "stable"
    before = (out / "cohort.json").read_bytes(), (out / "subjects.tsv").read_bytes()
    with pytest.raises(mc.InputError, match="keeps the results of the run before"):
        mc.run_cohort(table_of(tmp_path, "id,case", "a,gone"), "tumor", out)
    assert ((out / "cohort.json").read_bytes(), (out / "subjects.tsv").read_bytes()) == before
