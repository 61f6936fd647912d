"""What a result withholds, from the codes and values that every release stores."""

import re
from pathlib import Path

import pytest

import megconn_core
from megconn_core.errors import InputError
from megconn_core.protocols import PROTOCOLS, compare_of
from megconn_core.protocols.networks.measurement import EXCESS_DEFINITION
from megconn_core.protocols.summary import _OF_ALL, Kind, reservations_in, withholding


def found(protocol, *codes, **summary):
    summary = {"excess_definition": EXCESS_DEFINITION} | summary
    return reservations_in({"protocol": protocol, "quality": {"findings": [{"code": it} for it in codes]}} | summary)


@pytest.mark.parametrize(
    "code", ["stimulus-artifact", "locked-in-silence", "response-misplaced", "other-stimulus", "head-position"]
)
def test_each_fault_for_which_the_stroke_protocol_states_nothing_withholds_all(code):
    assert [(it.code, it.kind) for it in withholding(found("stroke", code))] == [(code, Kind.INVALID)]


def test_a_response_on_one_side_is_a_response():
    def regions(left, right):
        return {"response": {"above_chance": True}, "regions": {"bankssts": {"p": {"left": left, "right": right}}}}

    assert found("stroke", **regions(0.6, 0.002)) == ()
    silent = found("stroke", **regions(0.6, 0.3))
    assert withholding(silent, "itpc_laterality", "gamma", "bankssts")
    assert not withholding(silent, "itpc_laterality", "gamma", "transversetemporal")
    assert not withholding(silent, "itpc", "gamma", "bankssts")
    assert [it.code for it in withholding(found("stroke", response={"above_chance": False}))] == ["no-response"]


def test_a_reservation_reaches_only_what_rests_on_it():
    hubs = {"theta": {"verdict": "no reproducible maximum"}, "beta": {"verdict": "reproducible maximum"}}
    for reserved, covered, free in (
        (found("networks", "too-short", seconds={"rest": 300, "task": 60}), ("excess_task",), ("excess_rest",)),
        (found("networks", "too-short", seconds={"rest": 60, "task": 300}), ("task_minus_rest",), ("task",)),
        (found("networks", "no-evoked"), ("blp_task_minus_rest",), ("rest",)),
        (found("dementia", "high-pass"), ("relative_power", "theta"), ("aec_c", "theta")),
        (found("dementia", "no-peak", occipital_peak_hz=9.0), ("peak_hz",), ("occipital_peak_hz",)),
        (found("tumor", "head-position"), ("nai", "beta"), ("nai_vs_mirror", "beta")),
        (found("epilepsy", peaks=hubs), ("node_degree", "theta"), ("node_degree", "beta")),
    ):
        assert withholding(reserved, *covered)
        assert not withholding(reserved, *free)
        assert not withholding(reserved)
    assert withholding(found("networks", "too-short", seconds={"rest": 60}))


@pytest.mark.parametrize("protocol", ["tumor", "epilepsy"])
def test_connectivity_at_chance_is_reserved_by_band_and_cohorts_keep_it(protocol):
    reserved = found(protocol, gmim_above_chance={"theta": False, "beta": True})
    assert [it.kind for it in withholding(reserved, "gmim", "theta")] == [Kind.AT_CHANCE]
    assert not withholding(reserved, "gmim", "beta")
    assert not withholding(reserved, "gmim_vs_mirror", "theta")


def test_a_caution_withholds_nothing():
    cautious = found("dementia", "poor-epochs", "head-position")
    assert [it.kind for it in cautious] == [Kind.CAUTION] * 2
    assert not withholding(cautious, "relative_power", "theta")


def test_each_code_is_one_that_the_core_gives():
    """A finding that is renamed would silently lose its reservation."""
    files = (
        it for it in Path(megconn_core.__file__).parent.rglob("*.py") if it.name not in ("summary.py", "compare.py")
    )
    given = {word for file in files for word in re.findall(r'"([a-z]+(?:-[a-z]+)*)"', file.read_text("utf-8"))}
    listed = (*_OF_ALL, *(it for name in PROTOCOLS for it in compare_of(name).summary.reserved_by_code))
    assert {each.code for each in listed} <= given


def test_a_summary_with_a_value_of_the_wrong_type_is_refused_in_words():
    with pytest.raises(InputError, match=r"epilepsy result is damaged at peaks\.theta\.degree"):
        found("epilepsy", peaks={"theta": {"degree": "many"}})
