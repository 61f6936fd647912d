"""A case's stored comparisons with norms. This needs none of the libraries that make one."""

from pathlib import Path

from ..result.review import norms_name
from .comparisons import derived_by, remove_derived
from .derivation import Derivation
from .edits import editing_record
from .record import Record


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
