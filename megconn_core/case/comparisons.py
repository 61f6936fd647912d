"""A case's stored comparisons, with earlier visits and with norms. This needs none of the libraries that make one."""

from collections.abc import Callable
from pathlib import Path

from ..errors import InputError
from ..result.review import change_name, norms_name
from .analyses import remove_result
from .derivation import Derivation
from .edits import editing_record
from .freshness import analysis_bases, derivations, stored_bases
from .locks import computing
from .record import Record, read_record


def comparisons(folder: Path, record: Record) -> dict[str, Derivation]:
    """Those with an earlier visit, by the name of the analysis that is compared."""
    return _derived(folder, record, change_name)


def applied_norms(folder: Path, record: Record) -> dict[str, Derivation]:
    """The comparisons with norms, by the name of the analysis that is compared."""
    return _derived(folder, record, norms_name)


def counterparts(earlier: Path, later: Path) -> dict[str, str]:
    """For each analysis of the later visit that can be compared, the latest first, the name of the earlier one's.

    That is the one of the same name and protocol, or else the only one of that protocol.
    """
    theirs, ours = (
        {name: record.analysis(name).protocol for name in analysis_bases(folder, record)}
        for folder, record in ((each, read_record(each)) for each in (earlier, later))
    )
    pairs = {}
    for name, protocol in ours.items():
        alike = [other for other in theirs if theirs[other] == protocol]
        if name in alike or (len(alike) == 1 and alike[0] not in ours):
            pairs[name] = name if name in alike else alike[0]
    return pairs


def remove_comparison(folder: Path, name: str | None = None) -> list[str]:
    """Remove one analysis's comparison with an earlier visit, or all. Gives the names of the analyses."""
    return _remove(folder, name, change_name, "an earlier visit")


def remove_norms(folder: Path | str, name: str | None = None) -> list[str]:
    """Remove one analysis's comparison with norms, or all. Gives the names of the analyses."""
    return _remove(Path(folder), name, norms_name, "norms")


def _derived(folder: Path, record: Record, name_of: Callable[[str], str]) -> dict[str, Derivation]:
    found = derivations(stored_bases(folder, record))
    return {each.derived_from: each for name, each in found.items() if name == name_of(each.derived_from)}


def _remove(folder: Path, wanted: str | None, name_of: Callable[[str], str], words: str) -> list[str]:
    with editing_record(folder, f"Removed a comparison with {words}") as record, computing(folder):
        removed = [name for name in _derived(folder, record, name_of) if wanted in (None, name)]
        if not removed:
            which = f"{wanted} " if wanted else ""
            raise InputError(f"{folder} holds no {which}comparison with {words}, so nothing was removed.")
        for name in removed:
            remove_result(folder, name_of(name))
    return removed
