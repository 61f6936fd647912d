"""A case's seizure onset zone beside its masks: named regions and implanted contacts. And its spike dipoles."""

import difflib
import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..anatomy.atlas import labels_named, words_for
from ..errors import InputError
from ..findings import raise_if_refused
from ..readers import Image, is_points_file
from ..readers.masks.space import Surroundings
from ..readers.points.contacts import read_contacts
from ..readers.points.dipoles import read_dipoles
from ..readers.points.placement import spaces_of_points
from ..store import discard
from .edits import editing_record
from .folder import points_path
from .inputs.new_inputs import GivenFile, NewInputs
from .inputs.origins import file_source, is_path
from .record import ContactSource, DipoleSource, StoredInputs
from .scans import space_named

_FILE_NAME = re.compile(r"[/\\]|\.\w{1,6}$")


def with_onset_sorted(given: NewInputs) -> NewInputs:
    """`soz` may be a mask, a table of contacts or the names of regions. Afterward it is a mask, or None."""
    soz = GivenFile.of(given.soz, "soz")
    if soz.source is None:
        return given
    parts = list(soz.source) if isinstance(soz.source, list | tuple) else [soz.source]
    names = [str(part) for part in parts if is_path(part) and not _is_file(part)]
    files = [part for part in parts if not is_path(part) or _is_file(part)]
    if len(files) > 1:
        raise InputError(
            "The seizure onset zone was given as several files. Give one, and add the other masks afterward.",
            option="megconn mask add --role soz",
        )
    if names or not given.adds_to_onset:
        given = replace(given, onset_regions=labels_named("; ".join(names)) if names else ())
    file = replace(soz, source=files[0]) if files else None
    if file and is_path(file.source) and Path(file.source).exists() and is_points_file(Path(file.source)):
        if given.contacts is not None:
            raise InputError(
                "The onset zone is a table of contacts, and another such table was given. Give all contacts in one.",
                option="--soz or --contacts",
            )
        given, file = replace(given, contacts=file), None
    gone = set() if given.adds_to_onset else {"soz", "onset_contacts"}
    return replace(given, soz=file, without=given.without | gone)


def take_onset(
    folder: Path, kept: StoredInputs | None, given: NewInputs, t1: Image, sources: StoredInputs, around: Surroundings
) -> dict[str, Any]:
    """The fields of `StoredInputs` for regions, contacts and dipoles."""
    regions = kept.onset_regions if kept and given.onset_regions is None else given.onset_regions or ()
    contacts = kept.contacts if kept and "contacts" not in given.without else None
    dipoles = kept.dipoles if kept and "dipoles" not in given.without else None
    if contacts and "onset_contacts" in given.without:
        contacts = _with_onset(contacts, ())
    if given.contacts is not None:
        found, origin = _read(read_contacts, folder, GivenFile.of(given.contacts, "contacts"), t1, sources, around)
        contacts = ContactSource(**origin, points=found.contacts)
    if given.dipoles is not None:
        found, origin = _read(read_dipoles, folder, GivenFile.of(given.dipoles, "dipoles"), t1, sources, around)
        dipoles = DipoleSource(**origin, points=found.dipoles, in_head_frame=found.in_head_frame)
    return {"onset_regions": tuple(regions), "contacts": contacts, "dipoles": dipoles}


def set_onset_regions(folder: Path, labels: Iterable[int]) -> None:
    chosen = tuple(sorted(set(labels)))
    with editing_record(folder, f"Regions of seizure onset: {words_for(chosen) if chosen else 'none'}") as record:
        record.inputs.onset_regions = chosen


def set_onset_contacts(folder: Path, names: Collection[str]) -> None:
    with editing_record(folder, f"Contacts of seizure onset: {', '.join(names) or 'none'}") as record:
        known = [each.name for each in record.inputs.contacts.points] if record.inputs.contacts else []
        for name in set(names) - set(known):
            near = ", ".join(difflib.get_close_matches(name, known) or known[:5])
            raise InputError(f"The case has no contact “{name}”. {f'Try {near}.' if near else 'Add its contacts.'}")
        record.inputs.contacts = record.inputs.contacts and _with_onset(record.inputs.contacts, names)


def remove_points(folder: Path, kind: str) -> None:
    """`kind` is "contacts" or "dipoles"."""
    with editing_record(folder, f"Removed the {kind}") as record:
        setattr(record.inputs, kind, None)
    discard(points_path(folder, kind))


def _is_file(part: Any) -> bool:
    """A name that is spelled like a file's is taken for one, so that a missing file is reported as that."""
    return not isinstance(part, str) or bool(_FILE_NAME.search(part)) or (len(part) < 200 and Path(part).exists())


def _with_onset(source: ContactSource, names: Collection[str]) -> ContactSource:
    return source.model_copy(
        update={"points": tuple(replace(each, onset=each.name in names) for each in source.points)}
    )


def _read(
    read: Any, folder: Path, file: GivenFile, t1: Image, sources: StoredInputs, around: Surroundings
) -> tuple[Any, dict[str, Any]]:
    options = file.options
    if not is_path(file.source):
        raise InputError(f"Contacts and dipoles are given as a file, not as a {type(file.source).__name__}.")
    if options.labels or options.side:
        raise InputError(
            "Labels and a side are for masks. Leave them out for a table.",
            option=f"{options.flag}labels and {options.flag}side",
        )
    path = Path(file.source)
    space = space_named(options.space or None, sources, spaces_of_points(around))
    found = read(path, t1.volume, t1.name, space=space, around=around, flag=options.flag)
    raise_if_refused(found.findings)
    source = file_source(folder, found.name, found.files, path, findings=tuple(found.findings))
    return found, dict(source)
