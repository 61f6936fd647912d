"""A protocol is named only in its own folders and modules, so that adding one changes no shared code."""

import ast
import re
from pathlib import Path

import megconn_core
from megconn_core.protocols import PROTOCOLS

CORE = Path(megconn_core.__file__).parent
CHECKED = (
    *("protocols/**/*.py", "visits/*.py", "norms/*.py", "simulate/*.py", "study/*.py"),
    *("stimulus.py", "readers/meg/events.py", "cohort/group_maps.py", "cohort/bids.py"),
)
ALLOWED = {
    "protocols/__init__.py": set(PROTOCOLS),  # the registry
    "study/study.py": {"tumor", "networks"},  # a mask's role, and the reader of seeds and BOLD matrices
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
    for pattern in CHECKED:
        paths = list(CORE.glob(pattern))
        assert paths, pattern
        for path in paths:
            name = path.relative_to(CORE)
            allowed = {*name.with_suffix("").parts, *ALLOWED.get(name.as_posix(), ())}
            if found := (set(words_in_code(path)) & set(PROTOCOLS)) - allowed:
                named[name.as_posix()] = found
    assert named == {}
