"""Who enters a cohort. The cases hold only the small files that say what they are."""

import csv
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from filelock import FileLock

import megconn_core as mc
from megconn_core import store
from megconn_core.case.edits import editing_record
from megconn_core.case.freshness import Snapshot
from megconn_core.case.record import Record, RunSource, StoredInput, StoredInputs, read_record, write_record
from megconn_core.cli import build_commands, execute
from megconn_core.cohort import api, cluster, one_case
from megconn_core.cohort.api import cohort_job
from megconn_core.cohort.plan import make_plan
from megconn_core.cohort.stored import load_cohort, store_cohort
from megconn_core.cohort.subjects import Cohort, Subject
from megconn_core.cohort.table import read_cohort
from megconn_core.progress import silent
from megconn_core.protocols import find_protocol
from megconn_core.result.report_context import Acquisition
from support.commands import contents
from support.repeats import noise_run

TUMOR = find_protocol("tumor")


@pytest.fixture(autouse=True)
def without_statistics(monkeypatch):
    monkeypatch.setattr(api, "write_outputs", lambda *_: SimpleNamespace(statements=(), warnings=()))


def finished(folder, system="CTF", recording=None, summary=(), stated=(), patient=(), **settings):
    """`recording` is a file, or only a checksum."""
    path, sha256 = (
        (str(recording), store.file_digest(recording)) if isinstance(recording, Path) else ("r.fif", recording)
    )
    about = {"acquisition": Acquisition(system=system), "stated": dict(stated)}
    run = RunSource(name="r.fif", path=path, sha256=sha256 or folder.name, **about)
    inputs = StoredInputs(mri=StoredInput(name="T1", path=None, sha256="T1"), meg=(run,))
    chosen = TUMOR.parse_settings(settings).model_dump(mode="json")
    write_record(folder, Record(inputs=inputs, patient=dict(patient), settings={"tumor": chosen}))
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
    assert {name: (it.original, it.folder) for name, it in plan.jobs.items()} == {
        "c": (tmp_path / "c", tmp_path / "out/cases/c")
    }
    assert "case-copied" in [each.code for each in plan.findings]


def test_what_is_mixed_is_told_and_no_text_becomes_a_formula(tmp_path):
    quality = {"anatomy": "template", "verdict": "doubtful"}
    finished(tmp_path / "a")
    finished(tmp_path / "b", "KIT", summary={"quality": quality})
    table = table_of(tmp_path, "id,group,case", "007,HC,a", "=1+1,@x,b", "c,HC,gone")
    done = cohort_job(tmp_path / "out", silent, str(table), "tumor", {}, "hc", None, None)
    cohort = load_cohort(tmp_path / "out")
    told = "mixed-systems template-anatomy doubtful-quality"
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


@pytest.fixture
def in_this_process(monkeypatch):
    """No cluster and no PDF. Gives the IDs of the rows that were handed out."""
    handed = []

    def run_jobs(orders, *_):
        handed.extend(each.id for each in orders)
        return ((each, one_case._answer(each)) for each in orders)

    monkeypatch.setattr(cluster, "run_jobs", run_jobs)
    monkeypatch.setattr(one_case, "write_current", lambda *_: None)
    return handed


def test_shared_samples_count_once_and_are_found_before_any_analysis(tmp_path, in_this_process, monkeypatch):
    raw = noise_run(0, 40)
    [whole] = raw.save(tmp_path / "whole_raw.fif")
    raw.copy().crop(7.31, 25).save(tmp_path / "part_raw.fif.gz")
    [other] = noise_run(1).save(tmp_path / "other_raw.fif")
    for name, recording in (("a", whole), ("c", other), ("d", "gone"), ("e", "gone")):
        finished(tmp_path / name, recording=recording)
    lines = "id,group,case,meg", "a,x,a,", "b,x,,part_raw.fif.gz", "c,x,c,", "d,x,d,", "e,x,e,"
    run = mc.run_cohort(table := table_of(tmp_path, *lines), "tumor", tmp_path / "out")
    assert [name for name, status in run.statuses.items() if status == "ok"] == ["a", "c", "d"]
    assert ("same recording as a," in run.statuses["b"], "same recording as d," in run.statuses["e"]) == (True, True)
    assert (in_this_process, run.warnings) == ([], ("Left out, since another row has the same recording: b and e.",))

    monkeypatch.delattr("megconn_core.case.identity.repeats.find_anchors")  # a second run reads no recording through
    table.write_text(table.read_text().replace("b,x", "b,y"))
    run = mc.run_cohort(table, "tumor", tmp_path / "out")
    assert all("nothing tells whose it is" in run.statuses[name] for name in "ab")


def test_norms_find_the_repeats_of_a_cohort_that_kept_them(tmp_path):
    raw, subjects = noise_run(0, 30), []
    for name, start_s in (("a", 0), ("b", 3.3)):
        finished(tmp_path / name, recording=raw.copy().crop(start_s).save(tmp_path / f"{name}_raw.fif")[0])
        subjects.append(Subject(name, "", {}, {}, tmp_path / name))
    store_cohort(tmp_path / "out", Cohort("tumor", tuple(subjects)))
    with pytest.raises(mc.InputError, match="there is 1"):
        mc.build_norms(tmp_path / "out", tmp_path / "norms.npz", everyone=True)


def test_one_person_counts_once(tmp_path):
    born = {"birth_date": "1961-04-05"}
    people = {
        "a": ({"name": "Test Alpha", "id": "0042"}, born),
        "same-id": ({"id": "42"}, {}),
        "same-name": ({"name": "ALPHA^TEST", "id": "Q7"}, born),
        "twin": ({"name": "Other Alpha"}, born),
        "namesake": ({"name": "Test Alpha"}, {"birth_date": "1990-02-03"}),
        "elsewhere": ({"name": "Test Beta", "id": "Q7"}, {}),
        **{name: ({"name": "Anonymous", "id": "anon"}, born) for name in ("x", "y")},
        **{name: ({"id": "sub-01"}, {"participant": "sub-01"}) for name in ("site1", "site2")},
    }
    for name, (patient, stated) in people.items():
        finished(tmp_path / name, patient=patient, stated=stated)
    run = mc.run_cohort(table_of(tmp_path, "id,case", *(f"{it},{it}" for it in people)), "tumor", tmp_path / "out")
    left_out = {name: status for name, status in run.statuses.items() if status != "ok"}
    assert list(left_out) == ["same-id", "same-name"]
    assert all("same person as a." in each and "lpha" not in each for each in left_out.values())


def test_a_mismatch_is_left_out_until_a_named_person_overrules_it_in_a_copy(tmp_path, in_this_process, capsys):
    told = {"code": "identity", "message": "Test Alpha is not Test Omega."}
    quality = {"findings": [told], "warnings": [told["message"]]}
    finished(tmp_path / "a")
    finished(
        tmp_path / "b", patient={"name": "Test Alpha"}, stated={"name": "Test Omega"}, summary={"quality": quality}
    )
    before, out = contents(tmp_path / "b"), tmp_path / "out"

    def status(cell):
        table = table_of(tmp_path, "id,case,Acknowledge-Identity", "a,a,", f"b,b,{cell}")
        assert execute(build_commands(None), ["cohort", str(table), "--protocol", "tumor", "--out", str(out)]) == 0
        written = capsys.readouterr().out + "".join(
            (out / it).read_text("utf-8") for it in ("subjects.tsv", "cohort.json")
        )
        assert ("Alpha" in written, "Omega" in written) == (False, False)
        return load_cohort(out).left_out.get("b", "ok")

    assert all("[MEG] has the patient name “[removed]”" in status(cell) for cell in ("", "no"))
    assert all("takes the name of the person" in status(cell) for cell in ("yes", "x"))
    assert status("Test Signer") == "ok"
    assert [each.by for each in read_record(out / "cases/b").acknowledged.values()] == ["Test Signer"]
    assert (
        load_cohort(out)
        .findings[-1]
        .text.endswith("of b are not all one patient's. Test Signer acknowledged that they are.")
    )
    assert "identity is in doubt" in status("")
    assert (contents(tmp_path / "b"), in_this_process) == (before, ["b"])


def test_simulated_rows_do_not_join_real_ones_nor_may_systems_pass_for_groups(tmp_path):
    for name, system in zip("abcde", ("CTF", "CTF", "KIT", "KIT", "CTF"), strict=True):
        finished(tmp_path / name, system, summary={"simulated": name == "e"})
    lines = ["id,group,case", "a,AD,a", "b,HC,b", "c,AD,c", "d,HC,d", "e,HC,e"]
    run = mc.run_cohort(table_of(tmp_path, *lines), "tumor", tmp_path / "out")
    assert [name for name, status in run.statuses.items() if status != "ok"] == ["e"]
    lines[2:4] = "b,AD,b", "c,HC,c"
    with pytest.raises(mc.InputError, match="“AD” was recorded on CTF and “HC” on KIT"):
        mc.run_cohort(table_of(tmp_path, *lines), "tumor", tmp_path / "out")
