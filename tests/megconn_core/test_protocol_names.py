"""A protocol is named only in its own folders and modules, so that adding one changes no shared code."""

import ast
import re
from pathlib import Path

from megconn_core.protocols import PROTOCOLS

PROJECT = Path(__file__).parents[2]
ALLOWED = {
    "protocols/__init__.py": set(PROTOCOLS),  # the registry
    "simulate/presurgical.py": set(PROTOCOLS),  # the demo of a whole work-up
    "steps.py": {"tumor"},  # the default
}
# These are also a mask's role, the name of the inputs that are seeds and BOLD matrices, and a kind of evidence.
HOMONYMS = {
    "tumor": ("study/study.py", "case/record.py", "result/masks.py", "cohort/rows.py", "simulate/evoked.py"),
    "spikes": ("report/referral/concordance.py", "cohort/papers/epilepsy.py"),
    "networks": (
        "study/study.py",
        "choices.py",
        "case/inputs/intake.py",
        "cohort/one_case.py",
        "readers/recognition.py",
    ),
}


def words_in_code(path):
    """The parts of each imported name, and of each string that is a name or a module's path."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (node.module or "").split(".")
        elif isinstance(node, ast.alias):
            yield from node.name.split(".")
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and re.fullmatch(r"[\w./]+", node.value):
            yield from re.split("[./]", node.value)


def test_no_shared_code_names_a_protocol():
    named = {}
    for root in (PROJECT / "megconn_core", PROJECT / "app"):
        for path in root.rglob("*.py"):
            name = path.relative_to(root)
            allowed = {*name.with_suffix("").parts, *ALLOWED.get(name.as_posix(), ())}
            allowed |= {word for word, places in HOMONYMS.items() if name.as_posix() in places}
            if found := (set(words_in_code(path)) & set(PROTOCOLS)) - allowed:
                named[name.as_posix()] = found
    assert named == {}
