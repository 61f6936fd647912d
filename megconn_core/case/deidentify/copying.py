"""Making the copy. It appears whole, and only once the search has found nothing in it."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...errors import InputError, writing_to
from ...progress import Progress
from ...protocols import PROTOCOLS
from ...result import Result
from ...store import move
from ...temporary import Temporary
from ...words import listed
from ..export.destinations import Outgoing, checked_target
from ..freshness import Snapshot
from ..identity.gate import identity_findings
from ..record import Record, write_record
from ..review import ids_of
from ..run.publish import publish_points
from .derived import copied_acceptances, copied_bookmarks, copy_choices, copy_facts, copy_result
from .entries import Aliases, copied_record
from .head import copy_head, further_fits
from .search import Identifiers, find_identifier

_FILE_TIME = 946_728_000  # noon on 1 January 2000, for every file; ZIP archives cannot hold 1970


def copy_deidentified(folder: Path, progress: Progress, target: Path | str) -> list[str]:
    """`target` is a new or empty folder. Gives lines to tell the user."""
    path = checked_target(folder, target)
    _require_empty(path)
    case = Outgoing.of(folder)
    known = Identifiers.of(case.now.record, folder)
    with writing_to(path), _appearing(path) as scratch:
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
    if known.is_in(path.name):
        said.append("The folder's own name holds a name or an ID. Rename it before you share it.")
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
    own = [name for name in results if name in old.settings and results[name].protocol in PROTOCOLS]
    telling = [name for name in own if any(map(known.is_in, _given_names(old, results[name])))]
    names, aliases = [name for name in own if name not in telling], Aliases(old, known)
    said = copy_head(case, target, aliases, progress)
    record = copied_record(old, names, further_fits(case), aliases)
    overruled = (aliases.acknowledgment(each.problem) for each in identity_findings(old))
    record.acknowledged = {str(number): each for number, each in enumerate(overruled)}
    copy_choices(case, target, aliases)
    publish_points(target, record.inputs)
    new = Snapshot.of(target, record)
    bases = {}
    for name in names:
        alias = aliases.analyses[name]
        bases[alias] = new.basis(alias, PROTOCOLS[results[name].protocol].reads)
        copy_result(case, name, target, aliases, bases[alias], progress)
    record.accepted = copy_facts(case, target, aliases, new)
    record.bookmarks = copied_bookmarks(case, aliases, ids_of(bases))
    record.acceptances = copied_acceptances(case, aliases, ids_of(bases))
    write_record(target, record)
    if renamed := sum(old != new for old, new in aliases.contacts.items()):
        said.append(f"Contacts whose names might identify someone are numbered instead: {renamed}.")
    if renamed_analyses := [f"{name} is {aliases.analyses[name]}" for name in names if aliases.analyses[name] != name]:
        said.append(f"Analyses are numbered in place of their names: {listed(renamed_analyses)}.")
    said += [
        f"“{results[name].heading}” was left out, since one of its seeds, networks, events or channels is named like a "
        "person. Rename that, and analyze again."
        for name in telling
    ]
    derived = (result.heading for name, result in results.items() if name not in own)
    return said + [f"“{title}” was left out, since it draws on data from outside the case." for title in derived]


def _given_names(record: Record, result: Result) -> list[str]:
    """Those that a result cannot do without, and that stand in its sentences."""
    fields, settings = PROTOCOLS[result.protocol].settings.model_fields, record.settings[result.name]
    typed = [key for key, field in fields.items() if field.annotation is str]
    names = [settings[key] for key in typed if settings.get(key, fields[key].default) != fields[key].default]
    if record.inputs.seeds and "seeds" in result.summary:
        names += [name for matrix in result.matrices.values() for name in (*matrix.names, *matrix.groups)]
    return [*names, *result.summary.get("trials", ())]


@contextmanager
def _appearing(path: Path) -> Iterator[Path]:
    """It is built in the temporary folder, so that what has not been searched yet is never near what is shared."""
    work = Temporary()
    try:
        yield work.folder
        path.parent.mkdir(parents=True, exist_ok=True)
        beside = Temporary(path.parent)  # the last step must be a renaming, on the target's own disk
        try:
            built = Path(shutil.move(work.folder, beside.folder))
            if path.exists():
                path.rmdir()
            move(built, path)
        finally:
            beside.remove()
    finally:
        work.remove()


def _require_empty(path: Path) -> None:
    with writing_to(path):
        if path.exists() and any(path.iterdir()):
            raise InputError(f"{path} is not empty, and what it holds may identify someone. Choose a new folder.")
