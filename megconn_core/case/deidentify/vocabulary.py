"""The words that megconn itself can write, taken from the literals and field names of its source.

They tell a patient called Left from the left hemisphere, and a finding's own words from those that it quotes.
"""

import ast
import functools
import re
from collections.abc import Iterator
from pathlib import Path

from ...anatomy.atlas import N_REGIONS, aal_name, region_name

WORD = re.compile(r"(?:[^\W\d_][\u0300-\u036f]*)+")
_COAUTHORS = re.compile(r"(?<=[a-z] )([A-Z]{1,4})(?:, (?:[^\W\d_]+[- '’]){1,4}[A-Z]{1,4})+(?:,? et al)?\.")


def without_coauthors(text: str) -> str:
    """Every copy's references lose them. Removing only the patient's namesake would give the name away."""
    return _COAUTHORS.sub(r"\1 et al.", text)


def words_of(text: str) -> list[str]:
    return WORD.findall(text.casefold())


def is_own_word(word: str) -> bool:
    return word.casefold() in _words()


def is_own_phrase(text: str) -> bool:
    return f" {' '.join(words_of(text))} " in _corpus()


def is_in_own_word(letters: str) -> bool:
    return letters.casefold() in _corpus()


@functools.cache
def _words() -> frozenset[str]:
    return frozenset(_corpus().split())


@functools.cache
def _corpus() -> str:
    core = Path(__file__).parents[2]
    files = (path for path in sorted(core.rglob("*.py")) if path.parent.name not in ("simulate", "cli"))
    texts = [text for path in files for text in _literals(ast.parse(path.read_bytes()))]
    texts += [name(label) for label in range(1, N_REGIONS + 1) for name in (aal_name, region_name)]
    return "".join(f" {' '.join(words_of(without_coauthors(text)))} |" for text in dict.fromkeys(texts))


def _literals(tree: ast.AST) -> Iterator[str]:
    waiting = [tree]
    while waiting:
        match node := waiting.pop():
            case ast.Constant(value=str(text)) | ast.AnnAssign(target=ast.Name(id=text)) | ast.keyword(arg=str(text)):
                yield text
            case ast.Expr(value=ast.Constant()):  # a docstring
                continue
        waiting += ast.iter_child_nodes(node)
