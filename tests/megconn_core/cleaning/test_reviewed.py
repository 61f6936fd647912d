import numpy as np
import pytest
from pydantic import ValidationError

from megconn_core.choices import RunChoices
from megconn_core.cleaning import Artifact, Component, Decisions, Decomposition, Segment, describe, reviewed, states
from megconn_core.cleaning.decisions import clean_samples, seconds_covered

ICA = Decomposition(np.eye(2), np.eye(2), (Component(Artifact.HEART, "beats"), Component(None, "brain")))
FOUND = Decisions(50, {}, (Segment(10, 20, "muscle"), Segment(15, 30, "jumps")), ICA, (), {})


@pytest.mark.parametrize("seed", range(5))
def test_spans_equal_painting_second_by_second(seed):
    generator, marks = np.random.default_rng(seed), ["good", "bad", "sleep", "task"]
    starts = generator.integers(0, 60, 12)
    spans = [(int(at), int(at + generator.integers(1, 15)), str(generator.choice(marks))) for at in starts]
    clean, state = (np.arange(60) < 10) | (np.arange(60) >= 30), np.full(60, "rest", object)
    for start, stop, mark in spans:
        if mark in ("good", "bad"):
            clean[start:stop] = mark == "good"
        else:
            state[start:stop] = mark
    choices = RunChoices(spans=spans)
    np.testing.assert_array_equal(clean_samples(reviewed(FOUND, choices).segments, 60, 1), clean)
    assert [each.reason for each in states(choices, 60) for _ in range(int(each.stop_s - each.start_s))] == list(state)


@pytest.mark.parametrize(("owner", "expected"), [(ICA.id, [None, "other"]), ("another", ["heart", None])])
def test_a_choice_of_components_holds_only_for_its_own_decomposition(owner, expected):
    choices = RunChoices(components={1: "keep", 2: "remove"}, decomposition=owner)
    decisions = reviewed(FOUND, choices)
    assert [each.artifact for each in decisions.decomposition.components] == expected
    codes = {finding.code for finding in describe(decisions, choices, "run", 306, 100)}
    assert ("choices-orphaned" in codes) == (owner != ICA.id) != ("kept-by-user" in codes)


@pytest.mark.parametrize(
    "wrong",
    [{"spans": [(5, 2, "bad")]}, {"spans": [(0, np.inf, "bad")]}, {"state": "awake"}, {"components": {1: "keep"}}],
)
def test_choices_that_mean_nothing_are_refused(wrong):
    with pytest.raises(ValidationError):
        RunChoices(**wrong)


@pytest.mark.parametrize(
    ("chosen", "removed", "listed"),
    [
        ({}, ["heart", None, None], "1 heart."),
        ({1: "keep", 3: "remove"}, [None, None, "muscle"], "1 muscle."),
    ],
)
def test_a_protocol_spares_a_kind_of_component_unless_the_user_removes_it(chosen, removed, listed):
    parts = tuple(Component(kind, "found") for kind in (Artifact.HEART, Artifact.MUSCLE, Artifact.MUSCLE))
    found = Decisions(50, {}, (), Decomposition(np.eye(3), np.eye(3), parts), (), {})
    choices = RunChoices(components=chosen, decomposition=found.decomposition.id if chosen else "")
    decisions = reviewed(found, choices, spared=[Artifact.MUSCLE])
    assert [part.artifact for part in decisions.decomposition.components] == removed
    told = {finding.code: finding.text for finding in describe(decisions, choices, "run", 3, 60)}
    assert listed in told["components"]
    assert ("component 2," if chosen else "components 2 and 3,") in told["components-spared"]
    assert reviewed(found, choices).decomposition.components[1].artifact is Artifact.MUSCLE


def test_time_that_is_bad_twice_or_beyond_the_end_is_counted_once():
    assert seconds_covered([Segment(1, 3, "muscle"), Segment(2, 4.5, "jumps"), Segment(9, 12, "flat")], 10) == 4.5
