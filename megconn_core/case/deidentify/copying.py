"""Making the copy. It appears whole, and only once the search has found nothing in it."""

import os
from pathlib import Path

from ...errors import InputError, writing_to
from ...progress import Progress
from ...protocols import PROTOCOLS
from ...store import replacing_folder
from ..basis import Snapshot
from ..outgoing import Outgoing, checked_target
from ..publish import publish_points
from ..record import write_record
from ..review import ids_of
from .derived import copied_bookmarks, copy_choices, copy_facts, copy_result
from .entries import Aliases, copied_record
from .head import copy_head, further_fits
from .identifiers import Identifiers
from .search import find_identifier
from .vocabulary import is_own_word

_FILE_TIME = 946_728_000  # noon on 1 January 2000, for every file; ZIP archives cannot hold 1970


def copy_deidentified(folder: Path, progress: Progress, target: Path | str) -> list[str]:
    """`target` is a new or empty folder. Gives lines to tell the user."""
    path = checked_target(folder, target)
    _require_empty(path)
    case = Outgoing.of(folder)
    known = Identifiers.of(case.now.record, folder)
    with writing_to(path), replacing_folder(path) as scratch:
        scratch.chmod(0o700)
        said = _build(case, known, scratch, progress)
        if found := find_identifier(scratch, known, progress):
            raise InputError(
                f"No copy was made, because “{found[1]}” could not be taken out of {found[0].as_posix()}. If it is "
                "part of a name that you gave, change that name and try again. Otherwise, please report this."
            )
        for each in (*scratch.rglob("*"), scratch):
            os.utime(each, (_FILE_TIME, _FILE_TIME))
        case.require_unchanged()
        _require_empty(path)
    if shared := sorted(word for word in known.name_words if is_own_word(word) and _is_patients(word, case)):
        said.append(f"megconn's own texts may still use these words of the patient's name: {', '.join(shared)}.")
    if found_in_name := known.find(path.name):
        said.append(f"The folder's own name holds “{found_in_name}”. Rename it before you share it.")
    return [
        f"De-identified copy: {path}",
        *case.left_out,
        *said,
        "It holds no recordings, reports, history, clinical notes or captions, so it can be reviewed and reported, "
        "but not analyzed again.",
        "Look at its images before you share it: text that is burned into an image is not found.",
    ]


def _build(case: Outgoing, known: Identifiers, target: Path, progress: Progress) -> list[str]:
    old, results = case.now.record, case.review.results
    protocols = [name for name in results if name in PROTOCOLS]
    seeds = [name for each in protocols for matrix in results[each].matrices.values() for name in matrix.names]
    aliases = Aliases(old.inputs, known, seeds)
    said = copy_head(case, target, aliases, progress)
    record = copied_record(old, protocols, further_fits(case), aliases)
    copy_choices(case, target, aliases)
    publish_points(target, record.inputs)
    new = Snapshot.of(target, record)
    bases = {name: new.basis(name, PROTOCOLS[name].reads) for name in protocols}
    for name, basis in bases.items():
        copy_result(case, name, target, aliases, basis, progress)
    record.accepted = copy_facts(case, target, aliases, new)
    record.bookmarks = copied_bookmarks(case, aliases, ids_of(bases))
    write_record(target, record)
    if renamed := sum(old != new for old, new in aliases.contacts.items()):
        said.append(f"Contacts whose names might identify someone are numbered instead: {renamed}.")
    derived = (result.title for name, result in results.items() if name not in protocols)
    return said + [f"“{title}” was left out, since it draws on data from outside the case." for title in derived]


def _is_patients(word: str, case: Outgoing) -> bool:
    return word in case.review.patient_name.lower()


def _require_empty(path: Path) -> None:
    with writing_to(path):
        if path.exists() and any(path.iterdir()):
            raise InputError(f"{path} is not empty, and what it holds may identify someone. Choose a new folder.")
