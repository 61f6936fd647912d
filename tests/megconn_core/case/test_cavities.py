"""Answering a proposed cavity in Python and by command, and the warning for a young child."""

import pytest

from megconn_core import Case, InputError
from megconn_core.case import load_review
from megconn_core.case.export.script import as_script
from megconn_core.case.freshness import Snapshot
from megconn_core.case.masks import remove_mask
from megconn_core.case.record import read_record
from megconn_core.case.status import step_statuses
from megconn_core.cli import images as commands
from megconn_core.steps import Standing, Step
from support.surgery import case_with_cavity


@pytest.fixture
def case(tmp_path):
    return Case.open(case_with_cavity(tmp_path / "case"))


def state(case):
    review = load_review(case.folder)
    standing = step_statuses(case.folder, Snapshot.of(case.folder))[Step.MASKS].standing
    codes = [each.code for each in review.findings if each.code in ("cavity", "resected", "young-child")]
    return case.cavities()[0].answer, codes, standing, list(review.stale.values())


def test_an_answer_is_stored_and_recorded_and_outdates_the_result(case):
    unanswered, stale = state(case), ["What counts as resected changed after it was computed."]
    assert unanswered == ("not answered", ["cavity"], Standing.LOOK, [])
    case.accept_cavity()
    case.accept_cavity(1)
    record = read_record(case.folder)
    assert state(case) == ("accepted as a resection", ["resected"], Standing.DONE, stale)
    assert record.inputs.masks_of(record.inputs.masks["resection"].style.role) == ["resection"]
    assert record.history[-1].action.startswith("Accepted the cavity of 7 mL in the left frontal lobe")
    with pytest.raises(InputError, match="Remove that mask first"):
        case.reject_cavity()
    remove_mask(case.folder, "resection")
    assert state(case) == unanswered

    case.reject_cavity()
    assert state(case) == ("not a resection", [], Standing.DONE, stale)
    assert "is no resection" in read_record(case.folder).history[-1].action
    assert "case.reject_cavity(1)" in as_script(case.folder)
    case.accept_cavity()
    assert (case.cavities()[0].answer, read_record(case.folder).rejected_cavities) == ("accepted as a resection", [])


def test_the_commands_list_and_answer(case, capsys):
    commands.list_cavities(case.folder)
    assert capsys.readouterr().out.startswith("1: left frontal lobe, 7 mL")
    with pytest.raises(InputError, match="1 cavity is proposed"):
        commands.accept_cavity(case.folder, 2)
    commands.reject_cavity(case.folder)
    assert "not a resection" in capsys.readouterr().out


@pytest.mark.parametrize(("age", "is_young"), [("4", True), ("18 months", True), ("7", False), ("", False)])
def test_a_child_younger_than_any_measured_head_is_warned_of(case, age, is_young):
    case.set_report(age=age)
    assert ("young-child" in state(case)[1]) == is_young
