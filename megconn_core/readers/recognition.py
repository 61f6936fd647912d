"""Sort the files and folders that a user drops on the window: what each is, and what it might be used as."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import islice
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..findings import Finding, Severity, raise_if_refused
from ..marks import Mark
from ..result.masks import MaskRole
from ..result.scans import ScanKind
from ..words import listed
from .bids_subject import is_subject, read_subject
from .dicom.loading import list_series
from .dicom.series import Series
from .files import entries_of, reading
from .formats import DICOMS, IMAGES, RECORDINGS, TABLES, Format, identify, pair_file
from .freesurfer import is_freesurfer
from .images.loading import LARGEST_LESION_ML, load_image
from .images.stored import SIDE_UNKNOWN, TWO_ORIENTATIONS
from .inspection import describe_image, inspect_file
from .masks.labels import roles_named
from .meg.events import listed_events, trigger_events
from .meg.recording import Recording, read_meg
from .meg.side_files import SIDE_FILE, side_kind
from .networks import matrices_in, read_seeds
from .points import bids
from .points.coordinates import axes_in
from .table import read_table

_DEEPEST, _MOST_FILES = 3, 60
_EMPTY_ROOM = re.compile(r"empty|(?<![a-z])(erm|noise)(?![a-z])", re.IGNORECASE)
_TASK = re.compile(r"^(?!.*rest).*(?<![a-z])task(?![a-z]|-[a-z])", re.IGNORECASE)
_REST = re.compile(r"rest|spont|sleep|ictal", re.IGNORECASE)
_LEAST_TRIGGERS, _LOOKED_AT_S = 12, 120.0  # at a run's start, for it to look like a task
_NETWORK_TABLES = {"events": r"events?|eve", "seeds": r"seeds?", "bold": r"bold"}
_T1 = re.compile(r"t1|mprage|spgr", re.IGNORECASE)
_POINTS = re.compile(r"electrode|contact|[si]eeg|ecog|implant|soz|onset|dipol|spike", re.IGNORECASE)
# The refusals of a mask that the window takes up once there is a T1 to show it on.
_ASKED_LATER = {
    **dict.fromkeys(SIDE_UNKNOWN, "It does not say which side is the patient's left. You will be shown both readings."),
    "mask-labels": "It holds several labels. You will be asked which make the mask.",
    TWO_ORIENTATIONS: "It holds two positions. The one that has a scan's voxels will be used.",
}
_SEVERAL_STUDIES = "There are scans of several days. Choose the T1 that is meant."
_FOR_WANT_OF_SIDE_FILES = ("no-head-position", "markers-misfit", "markers-moved")  # refusals of KIT and 4D runs


class Role(StrEnum):
    MEG = "meg"
    TASK = "task"
    EMPTY_ROOM = "empty_room"
    MRI = "mri"
    LESION = "lesion"
    SOZ = "soz"
    MASK = "mask"  # beside those two; its role is asked for
    CONTACTS = "contacts"
    DIPOLES = "dipoles"
    TRANS = "trans"
    SIDE_FILE = "side_file"
    FLAIR = "flair"
    FREESURFER = "freesurfer"
    T2 = "t2"
    T1C = "t1c"
    CT = "ct"
    EVENTS = "events"
    MARKS = "marks"
    SEEDS = "seeds"
    BOLD = "bold"


SCAN_ROLES = (Role.FLAIR, Role.T2, Role.T1C, Role.CT)  # each is the name of the case's first image of that kind
REPEATED_ROLES = (Role.MEG, Role.TASK, Role.SIDE_FILE, Role.EVENTS, Role.BOLD, Role.MASK)  # every other takes one file


@dataclass(frozen=True)
class Recognized:
    path: Path
    roles: tuple[Role, ...]  # all that it can be; none for a file that cannot be used
    role: Role | None  # the one proposed; None where the user must choose
    description: str  # or why it cannot be used
    warnings: tuple[str, ...] = ()
    patient_name: str = ""
    patient_id: str = ""
    series: Series | None = None  # of DICOM; its number selects it within `path`
    choices: tuple[Series, ...] = ()  # all series within `path`
    found_side_files: tuple[Path, ...] = ()  # of a recording, without being given any
    wants_side_file: bool = False  # one would mend what is wrong with it
    participant: str = ""  # its label in a BIDS dataset
    has_stimuli: bool = False  # a run with many triggers, whose name does not say that it is of rest


def recognize(paths: Iterable[Path], side_files: Iterable[Path] = ()) -> list[Recognized]:
    """What each dropped file is, with the roles that it can take. In a folder, files of other kinds are skipped.

    `side_files` were dropped earlier. A side file that a recording finds by itself is not listed.
    """
    found: list[Recognized] = []
    paths = list(paths)
    given = [path for path in (*side_files, *paths) if side_kind(path, is_given=path not in paths)]
    covered: set[Path] = set()  # the files of a series, dropped together, are one entry
    for dropped in paths:
        if dropped in covered:
            continue
        if dropped.is_dir() and is_freesurfer(dropped):
            found.append(Recognized(dropped, (Role.FREESURFER,), Role.FREESURFER, "FreeSurfer subject, with its T1"))
            continue
        if _is_subject(dropped):
            found += _subject(dropped, given)
            continue
        inside = list(islice(_candidates(dropped, _DEEPEST), _MOST_FILES + 1))
        if len(inside) > _MOST_FILES:
            items = [_unusable(dropped, f"It holds over {_MOST_FILES} recordings and images. Drop one patient's.")]
        elif not inside:
            items = [_unusable(dropped, "It holds no MEG recording, MRI or mask.")]
        else:
            items = [item for path in inside for item in _recognized(path, given)]
        covered.update(file for item in items for series in item.choices for file in series.files)
        found += items
    own = {file.resolve() for item in found for file in item.found_side_files}
    found = [item for item in found if item.role is not Role.SIDE_FILE or item.path.resolve() not in own]
    # Marks count as accepted, so a table that merely lies in a folder waits for the user's choice.
    found = [replace(it, role=None) if it.role is Role.MARKS and it.path not in paths else it for it in found]
    unique = {(item.path, item.series and item.series.number): item for item in found}
    return _without_rivals(list(unique.values()), paths)


def _is_subject(path: Path) -> bool:
    try:
        return is_subject(path)
    except (InputError, OSError):
        return False


def _subject(folder: Path, side_files: list[Path]) -> list[Recognized]:
    """The session's other runs and images are listed too, for the user to choose."""
    try:
        subject = read_subject(folder)
        raise_if_refused(subject.findings)
    except InputError as error:
        return [_unusable(folder, str(error))]
    assert subject.session is not None
    single = {Role.MRI: subject.mri, Role.FLAIR: subject.flair, Role.EMPTY_ROOM: subject.empty_room}
    proposed = dict.fromkeys(subject.meg, Role.MEG) | {path: role for role, path in single.items() if path}
    items: dict[Path, Recognized] = {}
    for path in dict.fromkeys((*proposed, *islice(_candidates(subject.session, _DEEPEST), _MOST_FILES))):
        for item in _recognized(path, side_files):
            if path in proposed:
                item = replace(item, role=proposed[path] if proposed[path] in item.roles else None)
            elif item.role in (Role.MEG, Role.TASK, *single):
                item = replace(item, role=None)
            items.setdefault(item.path, item)
    first, *rest = items.values()
    return [replace(first, warnings=first.warnings + _texts(subject.findings, Severity.WARNING)), *rest]


def _candidates(path: Path, depth: int) -> Iterator[Path]:
    try:
        kind = identify(path)
        entries = entries_of(path) if path.is_dir() else []
    except (InputError, OSError):
        kind, entries = None, []
    if kind in (Format.FOLDER, Format.DICOM_FOLDER):
        # All DICOM files below a dropped folder are taken together. It may hold the recordings too.
        if kind is Format.DICOM_FOLDER and depth == _DEEPEST:
            yield path
        for entry in entries if depth else ():
            yield from _candidates(entry, depth - 1)
    elif depth < _DEEPEST and side_kind(path):
        return
    elif kind in (*TABLES, Format.DIP, Format.BDIP):
        if (
            depth == _DEEPEST
            or kind not in TABLES
            or _is_patients_points(path)
            or _named_as(path) in (Role.SEEDS, Role.BOLD)
            or _spike_marks(path)
        ):
            yield path
    elif depth == _DEEPEST or kind in (None, *RECORDINGS, *IMAGES, Format.DICOM_ZIP, Format.COVARIANCE, Format.TRANS):
        yield pair_file(path, ".img", ".hdr") or path if path.is_file() else path


def _is_patients_points(path: Path) -> bool:
    """Head shapes, markers and scalp electrodes are tables of positions too, so a table's name must say what it is."""
    if not _POINTS.search(path.name) or bids.is_named(path, bids.CHANNELS) or path.parent.name.lower() in bids.SCALP:
        return False
    try:
        facts = inspect_file(path)
    except InputError:
        return bids.is_named(path, bids.ELECTRODES)
    return facts["kind"] != "table" or any(each["severity"] == Severity.REFUSAL for each in facts["findings"])


def _recognized(path: Path, side_files: list[Path]) -> list[Recognized]:
    try:
        kind = identify(path)
        if kind in (*TABLES, Format.OTHER_FIF) and (table := _spike_marks(path) or _network_table(path)):
            return [table]
        if kind is not Format.CTF and (side := side_kind(path)):
            return [Recognized(path, (Role.SIDE_FILE,), Role.SIDE_FILE, f"Side file: {side.value}")]
        if kind in RECORDINGS:
            return [_recording(path, kind, side_files)]
        if kind in (Format.COVARIANCE, Format.TRANS):
            role = Role.TRANS if kind is Format.TRANS else Role.EMPTY_ROOM
            return [Recognized(path, (role,), role, kind.value.capitalize())]
        if kind in DICOMS:
            return _dicom(path)
        if bids.is_named(path, bids.CHANNELS) or bids.is_named(path, bids.COORDSYSTEM):
            path = bids.electrodes_for(path, None)  # these are read with it
        facts = inspect_file(path)
        return [_image(path, facts) if kind in IMAGES else _points(path, facts)]
    except InputError as error:
        return [_unusable(path, str(error))]


def _named_as(path: Path) -> Role | None:
    named = (
        role for role, word in _NETWORK_TABLES.items() if re.search(rf"(?<![a-z])({word})(?![a-z])", path.name.lower())
    )
    return next(map(Role, named), None)


def _spike_marks(path: Path) -> Recognized | None:
    """Times of which some are described as spikes. With positions beside them, they are dipoles."""
    try:
        descriptions = listed_events(path)[1].tolist()
        if identify(path) in TABLES and axes_in(read_table(path)):
            return None
    except InputError:
        return None
    if not (count := sum(Mark(time_s=0, description=each).is_accepted() for each in descriptions)):
        return None
    description = (
        f"Marks: {len(descriptions)}, of which {count} spikes. As “Spike marks”, those count as accepted at once. "
        "Reading can also import them later, under Files."
    )
    return Recognized(path, (Role.MARKS, Role.EVENTS), Role.MARKS, description)


def _network_table(path: Path) -> Recognized | None:
    """Seeds, BOLD matrices or events, by their content. A file that is named as one of them must be readable as it."""
    readers: dict[Role, Callable[[], str]] = {
        Role.SEEDS: lambda: f"Seeds: {listed(read_seeds(path).names, most=8)}",
        Role.BOLD: lambda: (
            "BOLD: " + listed(f"{it.condition or 'a matrix'} of {len(it.names)} seeds" for it in matrices_in(path))
        ),
        Role.EVENTS: lambda: f"Events: {len(listed_events(path)[0])}",
    }
    named, faults = _named_as(path), {}
    if not named and (_POINTS.search(path.name) or side_kind(path)):
        return None
    for role in sorted(readers, key=lambda each: each is not named):
        try:
            description = readers[role]()
        except InputError as error:
            faults[role] = str(error)
            continue
        # Dipoles have times too, and positions may be three whole numbers.
        if role is named or role is not Role.EVENTS or identify(path) not in TABLES or not axes_in(read_table(path)):
            return Recognized(path, (role,), role, description)
    return _unusable(path, faults[named]) if named and not _is_patients_points(path) else None


def _dicom(path: Path) -> list[Recognized]:
    """One entry for the scans, with the T1 proposed, and one for each segmentation."""
    choices = list_series(path)
    items = []
    if scans := [series for series in choices if series.kind != "seg"]:
        folders = {file.parent for series in scans for file in series.files}
        narrowest = Path(os.path.commonpath(folders)) if path.is_dir() else path
        items.append(_series(narrowest, None, choices if narrowest == path else list_series(narrowest)))
    for series in choices:
        if series.kind == "seg" and path.is_dir():
            items.append(_series(series.files[0], None, list_series(series.files[0])))
        elif series.kind == "seg":
            items.append(_series(path, series.number if len(choices) > 1 else None, choices))
    return items


def _series(path: Path, number: str | None, choices: tuple[Series, ...]) -> Recognized:
    try:
        image, stored = load_image(path, "image", number)
    except InputError as error:
        return replace(_unusable(path, str(error)), choices=choices)
    series, who = image.series, image.identity
    assert series is not None
    findings = tuple(each for each in image.findings if each.code != "several-studies")
    facts = describe_image(replace(image, findings=findings), stored)
    item = _image(path, facts, " ".join((series.description, *(each.name for each in stored.segments))))
    if item.roles:
        is_dated = findings != image.findings
        told = [
            item.description,
            f"series {series.title}" + (f" of {series.date}" if is_dated else ""),
            who.patient_name,
            who.patient_id and f"ID {who.patient_id}",
        ]
        role = Role(series.kind) if series.kind in SCAN_ROLES else None
        role = {"t1": Role.MRI, "t1c": Role.MRI, "seg": item.role, "other": item.role}.get(series.kind, role)
        item = replace(item, role=role, description=", ".join(filter(None, told)))
        item = replace(item, role=None, warnings=(_SEVERAL_STUDIES, *item.warnings)) if is_dated else item
    return replace(item, patient_name=who.patient_name, patient_id=who.patient_id, series=series, choices=choices)


def _recording(path: Path, kind: Format, side_files: list[Path]) -> Recognized:
    run = read_meg(path, side_files=side_files)
    try:
        own = read_meg(path).side_files if side_files else run.side_files
    except InputError:
        own = ()
    # All parts of a recording become one entry.
    path = run.files[0].parent if kind is Format.CTF else run.files[0]
    refused = _texts(run.findings, Severity.REFUSAL)
    if refused and (
        run.is_average or _texts(read_meg(path, empty_room=True, side_files=side_files).findings, Severity.REFUSAL)
    ):
        return replace(_unusable(path, refused[0]), found_side_files=own)
    # A run that waits for a side file can be chosen, since that file may be dropped next.
    lacking = _FOR_WANT_OF_SIDE_FILES if kind in (Format.KIT, Format.BTI, Format.ARTEMIS) else ()
    is_usable = all(each.code in lacking for each in run.findings if each.severity is Severity.REFUSAL)
    roles: tuple[Role, ...] = (Role.MEG, Role.TASK, Role.EMPTY_ROOM) if is_usable else (Role.EMPTY_ROOM,)
    # A patient's run that lacks its head position must not slip in as the noise model.
    role = Role.EMPTY_ROOM if _EMPTY_ROOM.search(path.name) else None if refused else Role.MEG
    # In BIDS every run's name says "task", so there the word tells nothing.
    role = Role.TASK if role is Role.MEG and _TASK.search(path.name) else role
    facts = [f"{run.n_sensors} sensors", f"{run.raw.info['sfreq']:.0f} Hz", f"{run.raw.duration:.0f} s"]
    if run.is_average:  # beside the run that it was made from, it must not slip in as a second one
        roles, role, facts[2] = (Role.TASK,), None, "averaged"
    if has_stimuli := role is Role.MEG and not _REST.search(path.name) and _begins_with_triggers(run):
        facts.append("with triggers")
    facts += filter(None, (run.patient_name, run.patient_id and f"ID {run.patient_id}", run.participant))
    warnings = _texts(run.findings, Severity.WARNING) + (refused if role is None else ())
    who = run.patient_name, run.patient_id
    item = Recognized(path, roles, role, f"MEG: {', '.join(facts)}", warnings, *who, found_side_files=own)
    wants_side_file = any(each.option == SIDE_FILE for each in run.findings)
    return replace(item, participant=run.participant, wants_side_file=wants_side_file, has_stimuli=has_stimuli)


def _begins_with_triggers(run: Recording) -> bool:
    """Only its start is read, since one channel of a long run takes as long to read as all."""
    with reading(run.name):
        start = run.raw.copy().crop(tmax=min(_LOOKED_AT_S, run.raw.times[-1]))
        return len(trigger_events(start)) >= _LEAST_TRIGGERS


def _image(path: Path, facts: dict[str, Any], title: str = "") -> Recognized:
    asked = [each for each in facts["findings"] if facts["kind"] == "mask" and each["code"] in _ASKED_LATER]
    refused, warnings = _refusals_and_warnings([each for each in facts["findings"] if each not in asked])
    warnings += tuple(_ASKED_LATER[each["code"]] for each in asked)
    if refused:
        return _unusable(path, refused[0])
    if facts["kind"] == "mask":
        named = roles_named(title, path.name)
        is_lesion = all(each.is_lesion for each in named)
        role = Role.LESION if is_lesion else Role.SOZ if named == {MaskRole.SOZ} else Role.MASK
        proposed = role if facts["volume_ml"] <= LARGEST_LESION_ML else None
        uses = Role.LESION, Role.SOZ, Role.MASK
        return Recognized(path, uses, proposed, f"Mask: {facts['volume_ml']:.1f} mL", warnings)
    shape, voxel = " × ".join(map(str, facts["shape"])), " × ".join(f"{mm:.2g}" for mm in facts["voxel_mm"])
    # A contrast T1 may be the only T1 that there is.
    kind = ScanKind.guessed(path.name) or ScanKind.T1C
    proposed = Role.MRI if kind is ScanKind.T1C else Role(kind) if kind in SCAN_ROLES else None
    return Recognized(path, (Role.MRI, *SCAN_ROLES), proposed, f"MRI: {shape} voxels of {voxel} mm", warnings)


def _points(path: Path, facts: dict[str, Any]) -> Recognized:
    refused, warnings = _refusals_and_warnings(facts["findings"])
    if refused or facts["kind"] == "table":
        return _unusable(
            path, refused[0] if refused else "It is a table without columns of contacts' or dipoles' x, y and z."
        )
    if facts["kind"] == "dipoles":
        roles = (Role.DIPOLES, Role.CONTACTS) if identify(path) in TABLES else (Role.DIPOLES,)
        return Recognized(path, roles, Role.DIPOLES, f"Spike dipoles: {facts['n_dipoles']}", warnings)
    description = f"Contacts: {facts['n_contacts']}, of which {facts['n_onset']} at the seizure onset"
    side_file = (Role.SIDE_FILE,) if side_kind(path, is_given=True) else ()
    return Recognized(path, (Role.CONTACTS, Role.DIPOLES, *side_file), Role.CONTACTS, description, warnings)


def _without_rivals(items: list[Recognized], dropped: list[Path]) -> list[Recognized]:
    """Of several files for a role that takes one, only a clear favorite is proposed: dropped itself, or named T1."""

    def rank(item: Recognized) -> tuple[bool, bool]:
        is_t1 = item.series.kind in ("t1", "t1c") if item.series else bool(_T1.search(item.path.name))
        return item.path in dropped, item.role is Role.MRI and is_t1

    def is_proposed(item: Recognized) -> bool:
        rivals = (other for other in items if other.role is item.role and other is not item)
        return item.role in REPEATED_ROLES or all(rank(other) < rank(item) for other in rivals)

    def fallback(item: Recognized) -> Role | None:
        """A tumor's core and its edema must not both be left out unasked."""
        return Role.MASK if Role.MASK in item.roles and item.role and roles_named(item.path.name) else None

    return [item if is_proposed(item) else replace(item, role=fallback(item)) for item in items]


def _texts(findings: Iterable[Finding], severity: Severity) -> tuple[str, ...]:
    return tuple(finding.text for finding in findings if finding.severity is severity)


def _refusals_and_warnings(findings: list[dict[str, str]]) -> Iterator[tuple[str, ...]]:
    """Of findings as `inspect` gives them."""
    for severity in (Severity.REFUSAL, Severity.WARNING):
        yield tuple(each["message"] for each in findings if each["severity"] == severity)


def _unusable(path: Path, reason: str) -> Recognized:
    return Recognized(path, (), None, reason)
