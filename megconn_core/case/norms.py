"""A case's stored comparisons with norms. This needs none of the libraries that make one."""

import re
from dataclasses import replace
from pathlib import Path

from ..result import Result
from .comparisons import derived_by, remove_derived
from .derivation import Derivation
from .edits import editing_record
from .record import Record

# How each protocol says that it has no norms. Beside a comparison with them, that would be untrue.
_DISCLAIMER = re.compile(
    r"(They were|It was|These values were) not compared with (healthy people|theirs)[^.]*\.|Without norms, [^.]*\."
)
_INSTEAD = "The comparison with norms is a result of its own, and neither is a diagnosis."


def norms_name(protocol: str) -> str:
    """Of the result that compares a protocol's with norms."""
    return f"norms_{protocol}"


def applied_norms(folder: Path, record: Record) -> dict[str, Derivation]:
    """By the protocol that is compared."""
    return derived_by(folder, record, norms_name)


def note_norms(folder: Path, protocol: str) -> None:
    """In the history. The comparison itself needs no entry in the record."""
    with editing_record(folder, f"Compared {protocol} with norms"):
        pass


def remove_norms(folder: Path | str, protocol: str | None = None) -> list[str]:
    """The comparison of one protocol, or all. Gives the protocols whose comparison was removed."""
    return remove_derived(Path(folder), protocol, norms_name, "norms")


def beside_norms(result: Result) -> Result:
    """A protocol's result, as it reads in a case that also compares it with norms."""
    return replace(result, statements=tuple(_DISCLAIMER.sub(_INSTEAD, each) for each in result.statements))
