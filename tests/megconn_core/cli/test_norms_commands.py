"""Norms in a case: the commands, the report, the script, and what makes a comparison stale."""

from dataclasses import replace

import pytest

from megconn_core import Case, apply_norms, build_norms
from megconn_core.case.edits import editing_record
from megconn_core.case.export.script import as_script
from megconn_core.case.review import load_review
from megconn_core.cli.comparisons import norms_commands
from megconn_core.errors import InputError
from megconn_core.protocols.comparison import norm_rules
from megconn_core.report.wording import statements
from support.norms import simulated_numbers, store_controls, store_patient
from support.review import page_texts


def test_norms_are_built_shown_applied_outdated_and_removed(tmp_path, capsys, monkeypatch):
    def run(*arguments):
        norms_commands()(list(map(str, arguments)), result_action="return_value")
        return capsys.readouterr().out

    path, controls = tmp_path / "norms.npz", [simulated_numbers("stroke", seed) for seed in range(12)]
    cohort = store_controls(tmp_path / "cohort", controls, list(range(50, 86, 3)))
    case = store_patient(tmp_path / "case", simulated_numbers("stroke", 50, ("itpc_gamma", 1, 0.3)))
    assert "Adjusted for age: yes" in run("build", cohort, "--out", path)
    assert "Controls: 12 simulated controls aged 50 to 83" in run("show", path)
    for folder, age, words in ((case, None, "is not known"), (case, -1, "cannot be -1"), (tmp_path / "no", 9, "case")):
        with pytest.raises(InputError, match=words):
            apply_norms(folder, path, age=age)

    finding = "lower than the controls' in the left banks of the superior temporal sulcus"
    assert finding in run("apply", case, path, "--age", 70)
    report = " ".join(page_texts(case / "report.pdf"))
    assert finding in report
    assert "not compared with healthy" not in report
    assert (case / "results/norms_stroke/mni/itpc_deviation_gamma.nii.gz").exists()
    assert f"    norms={str(path)!r},\n    age=70.0," in as_script(case)

    for age, stale in (("70 years", {}), ("40", {"norms_stroke": "The patient's age changed after it was computed."})):
        Case.open(case).set_report(age=age)
        assert load_review(case).stale == stale
    assert apply_norms(case, path).summary["age"] == 40
    build_norms(cohort, path, ignore_age=True)
    assert load_review(case).stale["norms_stroke"].startswith("The norms changed")
    with editing_record(case, "Test") as record:
        record.settings["stroke"] = {"snr": 5}
    with pytest.raises(InputError, match="stroke result is out of date"):
        apply_norms(case, path)

    monkeypatch.setattr("megconn_core.case.reports.write_current", lambda *_, **__: "")
    assert "stroke" in run("remove", case)
    [own] = load_review(case).results.values()
    assert "not compared with healthy" in own.statements[0]
    with pytest.raises(InputError, match="no comparison with norms"):
        run("remove", case)


def test_a_real_result_is_read_as_its_own_table_has_it_and_loses_its_disclaimer(demo_case):
    review = load_review(demo_case)
    result = review.results["tumor"]
    reading = norm_rules("tumor").read(result, review.warp)["relative_nai", "upper_alpha"]
    ours = {place.code: value for place, value in zip(reading.places, reading.values, strict=True)}
    rows = [row for row in result.tables["aal"].rows if row[4] == "upper_alpha" and row[3] > 100]
    assert [ours[row[0]] for row in rows] == pytest.approx([row[6] for row in rows], rel=0.02)
    normed = replace(review, results=review.results | {"norms_tumor": result})
    reviews = review, normed, replace(normed, stale={"norms_tumor": "The norms changed."})
    assert ["not compared" in " ".join(statements(it, result)) for it in reviews] == [True, False, True]
