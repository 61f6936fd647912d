import ast
from pathlib import Path

import numpy as np
import pytest

from megconn_core import store
from megconn_core.choices import State
from megconn_core.findings import Finding, warning
from megconn_core.phrases import Phrase, all_of, own_words, say

ROOT = Path(__file__).parents[2]


def test_a_name_stays_text_and_is_all_that_a_copy_drops(tmp_path):
    problem = say(
        "{runs} in {state}: {share:.0%} of {n} on the {side}, {far} away.",
        runs=all_of(["White", "{side}", "c.fif"], most=2),
        state=State.REST,
        share=np.float32(0.25),
        n=np.int64(8),
        side=own_words("left"),
        far=np.inf,
    )
    store.save(tmp_path / "a.npz", warning("code", problem))
    finding = store.load(tmp_path / "a.npz", Finding)
    assert finding.text == "White, {side} and 1 more in rest: 25% of 8 on the left, inf away."
    assert finding.without_names({"White": "MEG-file"}).text.startswith(
        "MEG-file, [removed] and 1 more in rest: 25% of 8"
    )


def test_a_stored_phrase_reaches_nothing_but_its_fields():
    assert str(Phrase("{a.__class__} {a:9999999999} {b}", names={"a": "x"})) == "{a.__class__} {a:9999999999} {b}"
    with pytest.raises(ValueError, match="format code"):
        Phrase("{a:.1f}", names={"a": "x"})


def test_each_wording_is_a_literal_with_a_place_for_each_field():
    """One that was put together could hold a name."""
    paths = [path for folder in ("app", "megconn_core") for path in (ROOT / folder).rglob("*.py")]
    nodes = (node for path in paths if path.name != "phrases.py" for node in ast.walk(ast.parse(path.read_bytes())))
    calls = [node for node in nodes if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "say"]
    assert len(calls) > 300
    for call in calls:
        assert isinstance(call.args[0], ast.Constant), ast.unparse(call)
        told = str(say(call.args[0].value, **{each.arg: 12345 for each in call.keywords}))
        assert "{" not in told and all(f"{{{each.arg}" in call.args[0].value for each in call.keywords), told
