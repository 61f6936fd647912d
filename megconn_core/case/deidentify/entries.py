"""The copy's record. Whatever a user has named gets a name from its role and number."""

import hashlib
import re
import secrets
from collections import Counter
from collections.abc import Collection, Iterable
from typing import Any

from ...choices import Removals
from ...findings import IDENTITY, Finding, note
from ...phrases import REMOVED, Phrase, say
from ...protocols import PROTOCOLS
from ...result import Contact
from ...result.masks import MaskRole, MaskStyle
from ...result.report_context import Acquisition
from ..masks import free_name
from ..record import (
    Acknowledgment,
    Analysis,
    ContactSource,
    DipoleSource,
    EventSource,
    MaskSource,
    Patient,
    Placement,
    Record,
    RunSource,
    ScanSource,
    StoredInput,
    StoredInputs,
    SubjectSource,
)
from ..scans import free_scan_name
from ..withheld import NAME_OF_A_COPY, WITHHELD
from .search import Identifiers

DEIDENTIFIED = note(
    "deidentified",
    say("This is a de-identified copy, without the recordings."),
    say("The face and the ears were removed after the analysis, and the MEG is shown where it was placed for that."),
)

_USUAL_CONTACT = re.compile(r"(?:(?:S?EEG|POL) )?[A-Za-z]{0,6}['′’]?[ _-]?\d{1,3}(?:-Ref)?")
_MASK_LABELS = {
    MaskRole.TUMOR: "Tumor",
    MaskRole.LESION: "Lesion",
    MaskRole.SOZ: "Seizure onset zone",
    MaskRole.RESECTION: "Resection",
    MaskRole.PLANNED: "Planned resection",
    MaskRole.ELOQUENT: "Eloquent area",
    MaskRole.OTHER: "Mask",
}


class Aliases:
    """What stands in the copy for each name and checksum of the original."""

    def __init__(self, record: Record, known: Identifiers) -> None:
        inputs, protocols = record.inputs, {name: record.analysis(name).protocol for name in record.settings}
        self.analyses = {
            name: name if name == protocol else f"{protocol}_{number}"
            for number, (name, protocol) in enumerate(protocols.items(), start=1)
        }
        self._salt = secrets.token_bytes(32)  # never stored, so no checksum can be matched with a file
        self.masks: dict[str, str] = {}
        self.scans: dict[str, str] = {}
        for name, mask in inputs.masks.items():
            self.masks[name] = free_name(_MASK_LABELS[mask.style.role], mask.style.role, self.masks.values())
        for name, scan in inputs.scans.items():
            self.scans[name] = free_scan_name(scan.kind, self.scans.values())
        labels = _numbered([_MASK_LABELS[each.style.stated_role] for each in inputs.masks.values()], " ")
        self.labels = dict(zip(inputs.masks, labels, strict=True))
        names = [each.name for each in inputs.contacts.points] if inputs.contacts else []
        self.contacts = {
            name: name if _USUAL_CONTACT.fullmatch(name) and not known.is_in(name) else f"contact-{number}"
            for number, name in enumerate(names, start=1)
        }
        roles, sources = zip(*inputs.by_role(), strict=True)
        stems = [role.partition(" (")[0].removesuffix(" file").replace(" ", "-") + "-file" for role in roles]
        self._files = {id(source): new for source, new in zip(sources, _numbered(stems, "-"), strict=True)}
        pairs = [(source.name, self._files[id(source)]) for source in sources if source.name]
        pairs += self.contacts.items()
        counts = Counter(old for old, _ in pairs)
        self._names = {old: new if counts[old] == 1 else "an input" for old, new in pairs}

    def name(self, original: str) -> str:
        """Of a file or a contact."""
        return self._names.get(original, REMOVED)

    def findings(self, original: Iterable[Finding]) -> tuple[Finding, ...]:
        """What is said of the patient's identity comes from the record alone."""
        kept = (each for each in original if each.code not in (IDENTITY, DEIDENTIFIED.code))
        return tuple(each.without_names(self._names) for each in kept)

    def acknowledgment(self, problem: Phrase) -> Acknowledgment:
        return Acknowledgment(by=REMOVED, time="", problem=problem.without_names(self._names), is_lasting=True)

    def checksum(self, original: str) -> str:
        return hashlib.sha256(self._salt + original.encode()).hexdigest()

    def removals(self, old: Removals) -> Removals:
        return Removals(
            components=old.components, decomposition=old.decomposition and self.checksum(old.decomposition)[:20]
        )

    def source(self, old: StoredInput, *, is_held: bool = False) -> dict[str, Any]:
        """The fields that all inputs have. `is_held` is for those whose content is in the case."""
        return {
            "name": self._files[id(old)] if old.name else "",
            "path": None if is_held else WITHHELD,
            "sha256": self.checksum(old.sha256),
            "simulated": old.simulated,
            "findings": self.findings(old.findings),
        }


def copied_record(old: Record, names: Collection[str], fits: dict[str, Any], aliases: Aliases) -> Record:
    """With the analyses of those names, and without bookmarks and accepted steps, which name what is derived."""
    settings, analyses = {}, {}
    for name in (name for name in old.settings if name in names):
        analysis, alias = old.analysis(name), aliases.analyses[name]
        model = PROTOCOLS[analysis.protocol].settings
        fields = model.model_fields.keys() - set(model.free_text)
        settings[alias] = {key: value for key, value in old.settings[name].items() if key in fields}
        removals = {aliases.checksum(run): aliases.removals(each) for run, each in analysis.removals.items()}
        runs = tuple(map(aliases.checksum, analysis.runs))
        analyses[alias] = Analysis(protocol=analysis.protocol, runs=runs, removals=removals)
    placed = {aliases.checksum(run): matrix for run, matrix in (fits | old.placement.head_to_ras).items()}
    return Record(
        patient=Patient(name=NAME_OF_A_COPY),
        inputs=_inputs(old.inputs, aliases),
        settings=settings,
        analyses=analyses,
        placement=Placement(head_to_ras=placed, landmarks_ras=old.placement.landmarks_ras),
    )


def _inputs(old: StoredInputs, aliases: Aliases) -> StoredInputs:
    def withheld(source: StoredInput | None) -> StoredInput | None:
        return StoredInput(**aliases.source(source)) if source else None

    def held(source: StoredInput, *kept: str) -> dict[str, Any]:
        return aliases.source(source, is_held=True) | {name: getattr(source, name) for name in kept}

    new = StoredInputs(
        mri=StoredInput(**held(old.mri)),
        is_template=old.is_template,
        freesurfer=SubjectSource(**held(old.freesurfer, "shape", "affine")) if old.freesurfer else None,
        meg=tuple(_run(run, aliases) for run in old.meg),
        empty_room=withheld(old.empty_room),
        trans=withheld(old.trans),
        side_files=tuple(StoredInput(**aliases.source(each)) for each in old.side_files),
        selection=aliases.findings(old.selection),
        onset_regions=old.onset_regions,
        dipoles=DipoleSource(**held(old.dipoles, "points", "in_head_frame")) if old.dipoles else None,
        events=tuple(EventSource(**aliases.source(each), run=aliases.checksum(each.run)) for each in old.events),
        seeds=withheld(old.seeds),
        bold=tuple(StoredInput(**aliases.source(each)) for each in old.bold),
    )
    for name, mask in sorted(old.masks.items(), key=lambda entry: aliases.masks[entry[0]]):
        style = MaskStyle(aliases.labels[name], mask.style.role, mask.style.color, mask.style.visible)
        new.masks[aliases.masks[name]] = MaskSource(**held(mask, "drawn"), style=style)
    spaces = {name: name for name in ("registration", "t1", "mni")} | aliases.scans
    for name, scan in old.scans.items():
        new.scans[aliases.scans[name]] = ScanSource(
            **held(scan, "kind", "shape", "affine", "to_t1"),
            label=scan.kind.label_for(aliases.scans[name]),
            placed_by=spaces.get(scan.placed_by, "that was removed"),
        )
    if old.contacts:
        points = tuple(Contact(aliases.contacts[each.name], each.ras, each.onset) for each in old.contacts.points)
        new.contacts = ContactSource(**held(old.contacts), points=points)
    return new


def _run(old: RunSource, aliases: Aliases) -> RunSource:
    kept = old.acquisition.model_dump(include={"system", "n_sensors", "rate_hz", "seconds"})
    return RunSource(
        **aliases.source(old), is_task=old.is_task, is_private=old.is_private, acquisition=Acquisition(**kept)
    )


def _numbered(names: list[str], joint: str) -> list[str]:
    """Those that occur more than once."""
    return [
        f"{name}{joint}{names[: at + 1].count(name)}" if names.count(name) > 1 else name
        for at, name in enumerate(names)
    ]
