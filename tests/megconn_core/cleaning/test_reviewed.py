import numpy as np
import pytest
from pydantic import ValidationError

from megconn_core.choices import RunChoices
from megconn_core.cleaning import Artifact, Component, Decisions, Decomposition, Segment, describe, reviewed, states
from megconn_core.cleaning.decisions import clean_samples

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
