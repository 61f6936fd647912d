"""The files and the patient on the Data page, until they are stored in a case."""

import datetime
import itertools
import os
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from megconn_core.case.folder import mask_path
from megconn_core.case.identity.mismatches import completed, ids_conflict, names_conflict
from megconn_core.case.inputs.new_inputs import GivenScan, NewInputs
from megconn_core.case.particulars import by_files
from megconn_core.case.record import MaskSource, Particulars, Patient, Stated, StoredInput
from megconn_core.case.withheld import WITHHELD
from megconn_core.findings import Severity
from megconn_core.readers import Series
from megconn_core.readers.recognition import REPEATED_ROLES, SCAN_ROLES, Recognized, Role
from megconn_core.result.scans import ScanKind

from .session import Session

ROLE_LABELS = {
    Role.MEG: "MEG run",
    Role.TASK: "MEG task run",
    Role.EMPTY_ROOM: "Empty room",
    Role.MRI: "T1 MRI",
    Role.LESION: "Tumor or lesion mask",
    Role.SOZ: "Seizure onset mask",
    Role.MASK: "Further mask",
    Role.CONTACTS: "Implanted contacts",
    Role.DIPOLES: "Spike dipoles",
    Role.TRANS: "Coregistration",
    Role.SIDE_FILE: "MEG side file",
    Role.FREESURFER: "FreeSurfer subject",
    Role.EVENTS: "Events of a task run",
    Role.MARKS: "Spike marks",
    Role.SEEDS: "Network seeds",
    Role.BOLD: "BOLD matrices",
} | {role: ScanKind(role).words for role in SCAN_ROLES}
# The case has its own copy of these.
_COPIED = (Role.MRI, Role.FREESURFER, Role.LESION, Role.SOZ, Role.CONTACTS, Role.DIPOLES, *SCAN_ROLES)


class Draft:
    def __init__(self, session: Session | None) -> None:
        self._patient = session.record.patient if session else Patient()
        self.patient_name, self.patient_id = self._patient.name, self._patient.id
        self._particulars = dict(session.record.particulars if session else Particulars())
        self.particulars: dict[str, str] = dict(self._particulars)  # as typed, by their fields' names
        self.by_files = by_files(session.record) if session else Particulars()  # what counts where nothing is typed
        self._stored = _stored_items(session) if session else []
        self.items, self._session = list(self._stored), session

    def add(self, found: Iterable[Recognized]) -> None:
        had_rest, found = self._has_rest, list(found)
        for item in found:
            # A file takes the place of its earlier entry, and of a missing one of its name.
            self.items = [old for old in self.items if not _is_replaced(old, item)]
            self.items.append(item)
            self.set_role(len(self.items) - 1, item.role)
            for other in _other_series(item):
                if not any(_is_replaced(old, other) for old in self.items):
                    is_taken = other.role is not None and self.paths(other.role)
                    self.items.append(replace(other, role=None) if is_taken else other)
            if item.role in (Role.MEG, Role.TASK, Role.MRI) and not self._stored:
                patient = completed(self.patient, [_stated_by(item)])
                self.patient_name, self.patient_id = patient.name, patient.id or self.patient_id
        # Beside a resting run, one with stimuli would be pooled with it as rest. What the user has left stays.
        for index, item in enumerate(self.items):
            if item.role is Role.MEG and item.has_stimuli and self._has_rest and (item in found or not had_rest):
                self.set_role(index, Role.TASK)

    @property
    def _has_rest(self) -> bool:
        return any(item.role is Role.MEG and not item.has_stimuli for item in self.items)

    def set_role(self, index: int, role: Role | None) -> None:
        """If the role takes one file, its previous file is no longer used."""
        if role not in REPEATED_ROLES:
            self.items = [replace(item, role=None) if item.role is role else item for item in self.items]
        self.items[index] = replace(self.items[index], role=role)

    def paths(self, role: Role) -> list[Path]:
        return [item.path for item in self.items if item.role == role]

    @property
    def waiting_runs(self) -> list[Path]:
        """Those that lack a side file, which the next drop may bring."""
        return [item.path for item in self.items if item.role is None and item.wants_side_file]

    @property
    def private_runs(self) -> dict[str, list[str]]:
        """By the name of an analysis, those of its recordings that were given for it alone."""
        record = self._session.record if self._session else None
        found = (
            {name: [run.name for run in record.runs_of(name) if run.is_private] for name in record.settings}
            if record
            else {}
        )
        return {name: runs for name, runs in found.items() if runs}

    @property
    def is_changed(self) -> bool:
        used = [item for item in self.items if item.role]
        return used != self._stored or self._patient != self._typed or self._particulars != self.particulars

    @property
    def replaces_mri(self) -> bool:
        return bool(self._stored and (self._new(Role.MRI) or (self._has_template and self._new(Role.FREESURFER))))

    @property
    def lost_masks(self) -> list[str]:
        """The labels of those that storing the draft would remove, or replace though they were drawn here."""
        inputs, without = self._session and self._session.record.inputs, self.given().without
        if not inputs:
            return []
        return [
            mask.style.label
            for role in (Role.LESION, Role.SOZ)
            for mask in map(inputs.masks.__getitem__, inputs.masks_given_as(role))
            if role in without or (self._new(role) and mask.drawn)
        ]

    @property
    def missing(self) -> list[Role]:
        """In a new case, a recording makes up for the MRI."""
        has_anatomy = self.paths(Role.MRI) or self.paths(Role.FREESURFER) or self._has_template or self.needs_template
        has_runs = self.paths(Role.MEG) or self.paths(Role.TASK) or self.private_runs
        return ([Role.MEG] if not has_runs else []) + ([Role.MRI] if not has_anatomy else [])

    @property
    def needs_template(self) -> bool:
        is_given = self.paths(Role.MRI) or self.paths(Role.FREESURFER)
        return bool(self._session is None and (self.paths(Role.MEG) or self.paths(Role.TASK)) and not is_given)

    @property
    def _has_template(self) -> bool:
        return bool(self._session and self._session.record.inputs.is_template)

    @property
    def identity_warnings(self) -> list[str]:
        return [
            f"{item.path.name} has the patient {kind} “{theirs}”, not “{ours}”. Check that all files are one patient's."
            for item in self.items
            for kind, ours, theirs, conflicts in (
                ("name", self.patient_name, item.patient_name, partial(names_conflict, may_be_respelled=True)),
                ("ID", self.patient_id, item.patient_id, ids_conflict),
            )
            if item.role and conflicts(self.patient, _stated_by(item))
        ]

    @property
    def _typed(self) -> Patient:
        return Patient(name=self.patient_name, id=self.patient_id)

    @property
    def patient(self) -> Patient:
        """A BIDS label that stands in for the ID yields to a hospital's."""
        is_label = self.patient_id in {item.participant for item in self.items}
        return Patient(name=self.patient_name, id="" if is_label else self.patient_id)

    def _edited(self, typed: str, stored: str) -> str | None:
        return None if self._session and typed.strip() == stored else typed.strip()

    def given(self) -> NewInputs:
        single = (role for role in Role if role not in (*REPEATED_ROLES, *SCAN_ROLES))
        new: dict[str, Any] = {role.value: self._new(role) for role in single}
        scans = {
            role.value: GivenScan(path, ScanKind(role), ScanKind(role).words, series=self._series(role))
            for role in SCAN_ROLES
            if (path := self._new(role))
        }
        return NewInputs(
            meg=self._if_changed(Role.MEG),
            task=self._if_changed(Role.TASK),
            events=self._if_changed(Role.EVENTS),
            bold=self._if_changed(Role.BOLD),
            side_files=self._if_changed(Role.SIDE_FILE),
            patient_name=self._edited(self.patient_name, self._patient.name),
            patient_id=self._edited(self.patient_id, self._patient.id),
            particulars={name: text for name, text in self.particulars.items() if text != self._particulars[name]},
            without=frozenset(item.role.value for item in self._stored if item.role and not self.paths(item.role)),
            adds_to_onset=True,
            scans=scans,
            mri_series=self._series(Role.MRI),
            **new,
        )

    def _if_changed(self, role: Role) -> list[Path] | None:
        """A path that is given again is taken as it is now, even if another recording has been put in its place."""
        now, stored = ([item for item in items if item.role is role] for items in (self.items, self._stored))
        return None if now == stored else self.paths(role)

    def _series(self, role: Role) -> str | None:
        """Only where there is a choice, or the user has made one."""
        for each in self.items:
            if each.role is role and each.series:
                is_unproposed = role is Role.MRI and each.series.kind not in ("t1", "t1c", "other")
                return each.series.number if each.choices[1:] or is_unproposed else None
        return None

    def _new(self, role: Role) -> Path | None:
        return next((item.path for item in self.items if item.role is role and item not in self._stored), None)


def free_folder(parent: Path, patient_id: str = "") -> Path:
    """Named by date and ID. A patient's name stays out of paths."""
    stem = "_".join(filter(None, (str(datetime.date.today()), "".join(filter(str.isalnum, patient_id))[:32])))
    names = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
    return next(parent / name for name in names if not (parent / name).exists())


def _stated_by(item: Recognized) -> Stated:
    return Stated(name=item.patient_name, id=item.patient_id, participant=item.participant)


def _other_series(item: Recognized) -> list[Recognized]:
    """The scans of a DICOM study beside the one that was proposed. They are read when the case is stored."""
    if item.series and item.series.kind == "seg":
        return []
    is_dated = len({each.date for each in item.choices}) > 1
    unused = replace(item, roles=(Role.MRI, *SCAN_ROLES), role=None, warnings=())
    return [
        replace(
            unused,
            description=f"Series {each.dated_text if is_dated else each.text}",
            role=_proposed_use(each, item),
            series=each,
            patient_name=each.identity.patient_name,
            patient_id=each.identity.patient_id,
        )
        for each in item.choices
        if each.kind not in ("seg", "localizer") and not (item.series and each.number == item.series.number)
    ]


def _proposed_use(series: Series, item: Recognized) -> Role | None:
    """As a further image, if it is the only one of its kind, and of the same patient and day as the proposed T1."""
    t1 = item.series if item.role is Role.MRI else None
    if t1 is None or series.kind not in SCAN_ROLES or sum(each.kind == series.kind for each in item.choices) > 1:
        return None
    whose, ours = ((it.date, it.identity.patient_name, it.identity.patient_id) for it in (series, t1))
    return Role(series.kind) if whose == ours and series.n_volumes == 1 else None


def _is_gone(path: Path) -> bool:
    """Or out of reach, as in a colleague's home folder, where `Path.exists` raises."""
    return not os.path.exists(path)  # noqa: PTH110


def _is_replaced(old: Recognized, new: Recognized) -> bool:
    is_gone = old.role not in _COPIED and old.path.name == new.path.name and _is_gone(old.path)
    is_other_series = old.series and new.series and old.series.number != new.series.number
    return is_gone or (old.path.resolve() == new.path.resolve() and not is_other_series)


def _stored_items(session: Session) -> list[Recognized]:
    inputs = session.record.inputs
    shared = {run.sha256 for run in inputs.shared_runs}
    sources: list[tuple[Role, StoredInput | None]] = [
        (Role.TASK if run.is_task else Role.MEG, run) for run in inputs.shared_runs
    ]
    sources += [(Role.MRI, None if inputs.is_template else inputs.mri), (Role.FREESURFER, inputs.freesurfer)]
    sources += [(Role.SIDE_FILE, each) for each in inputs.side_files]
    sources += [(Role.EMPTY_ROOM, inputs.empty_room), (Role.TRANS, inputs.trans)]
    parts = {role: inputs.masks_given_as(role) for role in (Role.LESION, Role.SOZ)}
    sources += [(role, inputs.masks[names[0]]) for role, names in parts.items() if names]
    sources += [(Role.CONTACTS, inputs.contacts), (Role.DIPOLES, inputs.dipoles)]
    sources += [(Role.EVENTS, each) for each in inputs.events if each.run in shared] + [
        (Role.BOLD, each) for each in inputs.bold
    ]
    sources += [(Role.SEEDS, inputs.seeds)]
    sources += [(role, inputs.scans.get(role)) for role in SCAN_ROLES]

    def item(role: Role, source: StoredInput) -> Recognized:
        is_drawn = isinstance(source, MaskSource) and source.drawn
        path = mask_path(session.folder, parts[role][0]) if is_drawn else source.location(session.folder)
        warnings = [finding.text for finding in source.findings if finding.severity is not Severity.NOTE]
        if role not in _COPIED and source.path != WITHHELD and _is_gone(path):
            warnings.append("It is no longer there. Add it again from where it is now.")
        origin = "; ".join(inputs.masks[name].origin for name in parts[role]) if role in parts else source.origin
        place = f"In the case: {origin}" if role in _COPIED else f"In {path.parent}"
        roles = (Role.MEG, Role.TASK) if role in (Role.MEG, Role.TASK) else (role,)
        return Recognized(path, roles, role, place, tuple(warnings))

    return [item(role, source) for role, source in sources if source]
