"""The window shows the core's messages as they are, so only a command may name a flag."""

import ast
import pickle
import re
from pathlib import Path

import pytest
from cyclopts import App

from megconn_core.cli import execute
from megconn_core.errors import InputError
from megconn_core.findings import raise_if_refused, refusal

ROOT = Path(__file__).parents[2]
UNCHECKED = {"cli"}
FLAG = re.compile(r"(?<![\w-])--[a-z]")


def sentences(path):
    """Its texts, but for docstrings."""
    tree = ast.parse(path.read_text("utf-8"))
    skipped = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if isinstance(node, ast.JoinedStr | ast.Constant) and id(node) not in skipped:
            parts = node.values if isinstance(node, ast.JoinedStr) else [node]
            yield "".join(str(each.value) if isinstance(each, ast.Constant) else "x" for each in parts)


def test_no_sentence_outside_the_commands_names_a_flag():
    paths = [path for folder in ("app", "megconn_core") for path in (ROOT / folder).rglob("*.py")]
    texts = [(path.name, text) for path in paths if not UNCHECKED & set(path.parts) for text in sentences(path)]
    assert len(texts) > 1000
    # An option is a few flags, and never ends a sentence.
    flagged = [(name, text) for name, text in texts if FLAG.search(text)]
    assert [(name, text) for name, text in flagged if text.rstrip().endswith(".") or len(text) > 60] == []


def test_a_command_prints_the_option_that_the_message_leaves_out(capsys):
    def refuse():
        raise_if_refused([refusal("no-mri", "There is no MRI.", "Give one.", "--mri")])

    commands = App()
    commands.default(refuse)
    assert execute(commands, []) == 2
    assert capsys.readouterr().err == "megconn: There is no MRI. Give one. On the command line: --mri.\n"
    with pytest.raises(InputError) as caught:
        refuse()
    sent = pickle.loads(pickle.dumps(caught.value))
    assert (str(sent), sent.option) == ("There is no MRI. Give one.", "--mri")
