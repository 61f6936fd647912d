"""A case's stored comparisons, with earlier visits and with norms. This needs none of the libraries that make one."""

import shutil
from collections.abc import Callable
from pathlib import Path

from ..errors import InputError
from ..result.review import norms_name
from .derivation import Derivation
from .edits import editing_record
from .folder import result_folder
from .freshness import BASIS_NAME, derivations, stored_bases
from .locks import computing
from .record import Record


def comparison_name(protocol: str) -> str:
    """Of the result that compares a protocol's with an earlier visit's."""
    return f"change_{protocol}"


def comparisons(folder: Path, record: Record) -> dict[str, Derivation]:
    """By the protocol that is compared."""
    return derived_by(folder, record, comparison_name)


def derived_by(folder: Path, record: Record, name_of: Callable[[str], str]) -> dict[str, Derivation]:
    found = derivations(stored_bases(folder, record))
    return {each.derived_from: each for name, each in found.items() if name == name_of(each.derived_from)}


def note_comparison(folder: Path, protocol: str) -> None:
    """In the history. The comparison itself needs no entry in the record."""
    with editing_record(folder, f"Compared {protocol} with an earlier visit"):
        pass


def remove_comparison(folder: Path, protocol: str | None = None) -> list[str]:
    """That of one protocol, or all. Gives the protocols whose comparison was removed."""
    return remove_derived(folder, protocol, comparison_name, "an earlier visit")


def remove_derived(folder: Path, protocol: str | None, name_of: Callable[[str], str], words: str) -> list[str]:
    """The comparisons with `words`, whose results are named by `name_of` their protocol."""
    with editing_record(folder, f"Removed a comparison with {words}") as record, computing(folder):
        removed = [name for name in derived_by(folder, record, name_of) if protocol in (None, name)]
        if not removed:
            which = f"{protocol} " if protocol else ""
            raise InputError(f"{folder} holds no {which}comparison with {words}, so nothing was removed.")
        for target in (result_folder(folder, name_of(name)) for name in removed):
            (target / BASIS_NAME).unlink()  # without it there is no result, however far the rest gets
            shutil.rmtree(target, ignore_errors=True)
    return removed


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
