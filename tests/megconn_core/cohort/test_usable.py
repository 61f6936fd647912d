"""What a cohort's statistics use of subjects whose own results have reservations."""

import csv

import numpy as np

from megconn_core.cohort.papers import analyze
from megconn_core.cohort.pooling import CaseFacts, usable, write_subjects
from megconn_core.cohort.rows import Row
from megconn_core.protocols.networks.measurement import EXCESS_DEFINITION
from support import stroke_cohort
from support.cohorts import cohort_of
from support.outcomes import changed


def having(*codes):
    return {"quality": {"findings": [{"code": each} for each in codes]}, "seconds_used": 300}


def test_pickup_leaves_the_statistics_and_no_response_stays(tmp_path):
    odd = {0: having("stimulus-artifact"), 1: {"response": {"above_chance": False}}}
    whole = stroke_cohort.simulated_cohort(tmp_path, 11, True)
    finished = changed(whole, lambda at, it: {"summary": it.summary | {"seconds_used": 300} | odd.get(at, {})})
    used, (pickup, silent, *_) = usable(finished), whole.subjects
    expected = analyze(whole.where(lambda each: each is not pickup))
    assert [(it.n, it.p) for it in analyze(used).outcomes] == [(it.n, it.p) for it in expected.outcomes]
    assert [it.code for it in used.findings] == ["withheld", "kept"]

    facts = {each.id: CaseFacts("MEGIN", ()) for each in whole.subjects}
    write_subjects(tmp_path, [Row(each) for each in facts], finished, used, facts)
    with (tmp_path / "subjects.tsv").open(encoding="utf-8") as file:
        rows = {each["id"]: each for each in csv.DictReader(file, delimiter="\t")}
    assert "pickup from the earphones" in rows[pickup.id]["status"]
    assert (rows[silent.id]["status"], rows[pickup.id]["system"]) == ("ok", "MEGIN")
    assert rows[silent.id]["reservations"].startswith("Used: there is no 40 Hz response")
    assert sum(each["reservations"] != "n/a" for each in rows.values()) == 2


def test_a_weakness_is_borne_only_where_the_cohort_shares_it():
    def used(code, count):
        values = {"global": {"relative_power": {"theta": 0.2}, "pli": {"theta": 0.1}}}
        cohort = usable(cohort_of("dementia", [("", {}, values | having(*[code] * (at < count))) for at in range(4)]))
        return [int(np.isfinite(cohort.values("global", it, "theta")).sum()) for it in ("relative_power", "pli")]

    assert [used("too-short", count) for count in (1, 2, 3)] == [[3, 3], [2, 2], [4, 4]]
    assert [used("high-pass", count) for count in (1, 3, 4)] == [[3, 4], [1, 4], [4, 4]]
    assert used("poor-epochs", 1) == [4, 4]


def of_networks(*seconds):
    """Each subject's seconds of rest and of task."""
    summaries = (
        having(*["too-short"] * (60 in it))
        | {"seconds": dict(zip(("rest", "task"), it, strict=False)), "excess_definition": EXCESS_DEFINITION}
        for it in seconds
    )
    return usable(cohort_of("networks", [("", {}, each) for each in summaries]))


def test_a_short_task_costs_only_the_task_and_a_short_rest_all():
    used = of_networks((300, 60), (60, 300), *[(300, 300)] * 3)
    assert list(used.left_out) == ["s002"]
    assert [used.subjects[0].withholds(it) for it in ("excess_rest", "task", "blp_task_minus_rest")] == [0, 1, 1]


def test_rest_and_task_are_each_borne_only_if_most_are_short_in_it():
    short_tasks = of_networks((60, 300), (60, 60), *[(300, 60)] * 3)
    assert list(short_tasks.left_out) == ["s001", "s002"]
    assert not any(each.withholds("task") for each in short_tasks.subjects)
    short_rests = of_networks((300, 60), (60, 60), *[(60, 300)] * 3)
    assert [each.withholds("task") for each in short_rests.subjects] == [True, True, False, False, False]
