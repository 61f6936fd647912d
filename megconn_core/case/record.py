"""case.json: who the patient is, what was given, and what was done. docs/reference/case-format.md describes it."""

import json
import operator
import re
import secrets
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, SerializationInfo, field_serializer, field_validator

from ..birth_dates import birth_date
from ..choices import Removals, State
from ..errors import InputError, raise_if_out_of_memory, writing_to
from ..findings import Finding
from ..phrases import Phrase
from ..result import Bookmark, Contact, Dipole
from ..result.masks import MaskRole, MaskStyle
from ..result.report_context import Acquisition, Clinical, Draft, Finalized, Signature
from ..result.scans import ScanKind
from ..store import PENDING, finish_replacing, write_json
from ..version import VERSION
from .folder import RECORD_NAME, is_case, refuse_links
from .locks import account
from .migrations import finding_for_digest, migrated_record

FORMAT_VERSION = 2
FOR_DIGEST = "digest"  # the context of a dump from which an ID is made

_Row = tuple[float, float, float, float]
_Matrix = tuple[_Row, _Row, _Row, _Row]
_Point = tuple[float, float, float]
# Files are named after these, and a case may come from someone else.
_Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,100}$")]
# An empty one is not stored, so that the IDs which were made without it still hold.
_IfKnown = Annotated[str, Field(exclude_if=operator.not_)]


class Patient(BaseModel):
    name: str = ""
    id: str = ""


class Particulars(BaseModel):
    """What a person has typed. `particulars.in_use` completes it from the files."""

    birth_date: _IfKnown = ""  # ISO 8601
    sex: _IfKnown = ""  # "F", "M" or "O", as in DICOM
    accession_number: _IfKnown = ""  # of the hospital's order


class Stated(Patient):
    """Whose a file says that it is."""

    birth_date: _IfKnown = ""  # ISO 8601
    participant: _IfKnown = ""  # its label in a BIDS dataset, which is no hospital's ID


class Header(BaseModel):
    """What a DICOM image says of itself."""

    patient_name: str = ""
    patient_id: str = ""
    birth_date: _IfKnown = ""
    frame: str = ""  # its frame of reference
    study: dict[str, str] = {}  # by DICOM keyword: what an export needs to join its patient and study

    @property
    def born(self) -> str:
        """Case format 1 has it only among what an export needs."""
        return self.birth_date or birth_date(self.study.get("PatientBirthDate", ""))


class StoredInput(BaseModel):
    """One input. Images and masks are copied into the case, so their paths only tell where they came from."""

    name: str
    path: str | None  # relative if it lies in the case; None for an image that a script held in memory
    sha256: Annotated[str, Field(pattern=r"^[^\x00]*$")]  # it names files, which a null would not allow
    simulated: bool = False
    findings: tuple[Finding, ...] = ()  # from reading it
    header: Header = Header()

    @field_validator("path")
    @classmethod
    def _stays_inside(cls, path: str | None) -> str | None:
        if path and ("\0" in path or ".." in re.split(r"[/\\]", path)):
            raise ValueError("a path is absolute, or lies within the case")
        return path

    @field_serializer("findings", mode="wrap")
    def _by_fields(self, findings: tuple[Finding, ...], dump: Any, info: SerializationInfo) -> Any:
        return [finding_for_digest(each) for each in findings] if info.context == FOR_DIGEST else dump(findings)

    @property
    def origin(self) -> str:
        return self.name

    def location(self, folder: Path) -> Path:
        return folder / (self.path or self.name)


class RunSource(StoredInput):
    is_task: bool = False  # given as a task run: that is its state, unless the user's choices give another
    is_private: bool = Field(default=False, exclude_if=operator.not_)  # only the analyses that list it read it
    acquisition: Acquisition = Acquisition()
    stated: Stated = Field(default=Stated(), exclude_if=lambda stated: stated == Stated())
    sex: _IfKnown = ""  # "F" or "M", if its file tells

    @property
    def state(self) -> State:
        return State.TASK if self.is_task else State.REST


class EventSource(StoredInput):
    run: str  # the checksum of its recording


class MaskSource(StoredInput):
    """`name` is that of the file that it was imported from, if any."""

    style: MaskStyle
    drawn: bool = False  # made or changed here; the checksum is then that of the case's own file

    @field_validator("style")
    @classmethod
    def _has_plain_color(cls, style: MaskStyle) -> MaskStyle:
        if not re.fullmatch("#[0-9a-fA-F]{6}", style.color):
            raise ValueError("a color is written as #rrggbb")
        return style

    @property
    def origin(self) -> str:
        return (f"{self.name}, edited" if self.name else "drawn in megconn") if self.drawn else self.name


class ScanSource(StoredInput):
    """A further image. The case's copy lies in the T1's coordinates."""

    label: str
    kind: ScanKind
    placed_by: str  # "registration", or the space whose coordinates it had: "t1", "mni" or another image's name
    shape: tuple[int, ...]  # these two as in its file, for the masks that were drawn on that
    affine: _Matrix
    to_t1: _Matrix | None  # from its file's RAS to the T1's; None for an image in MNI space

    @property
    def placement(self) -> str:
        usual = {
            "registration": "Registered rigidly to the T1.",
            "t1": "Placed by its own coordinates.",
            "mni": "Warped from MNI space.",
        }
        return usual.get(self.placed_by, f"Placed like the image {self.placed_by}.")


class SubjectSource(StoredInput):
    shape: tuple[int, ...]  # these two of the subject's own T1, which define its surface RAS
    affine: _Matrix


class ContactSource(StoredInput):
    points: tuple[Contact, ...]  # with the user's own choice of onset


class DipoleSource(StoredInput):
    points: tuple[Dipole, ...]
    in_head_frame: bool  # that of the first run, so that they follow its coregistration; otherwise scanner RAS

    def placed(self, head_to_ras: Any) -> tuple[Dipole, ...]:
        """None at all, if they need a coregistration and there is none."""
        if not self.in_head_frame:
            return self.points
        return () if head_to_ras is None else tuple(each.moved(np.array(head_to_ras)) for each in self.points)


class StoredInputs(BaseModel):
    mri: StoredInput
    is_template: bool = False  # no MRI was given, and the fitted template stands in for it
    freesurfer: SubjectSource | None = None
    meg: tuple[RunSource, ...] = ()  # the case's resting runs, its task runs, and then the private ones
    masks: dict[_Name, MaskSource] = {}  # by name, as "lesion" and "soz"
    scans: dict[_Name, ScanSource] = {}  # by name, as "flair" and "flair_2"
    empty_room: StoredInput | None = None
    trans: StoredInput | None = None
    side_files: tuple[StoredInput, ...] = ()  # given for the recordings; those that lie beside one are found anew
    selection: tuple[Finding, ...] = ()  # about how the runs were chosen from a folder
    onset_regions: tuple[Annotated[int, Field(ge=1, le=116)], ...] = ()  # AAL labels
    contacts: ContactSource | None = None
    dipoles: DipoleSource | None = None
    events: tuple[EventSource, ...] = ()
    seeds: StoredInput | None = None
    bold: tuple[StoredInput, ...] = ()

    @property
    def shows_template(self) -> bool:
        """A FreeSurfer subject may be one too, as fsaverage is."""
        findings = self.freesurfer.findings if self.freesurfer else ()
        return self.is_template or any(each.code == "template-mri" for each in findings)

    @property
    def shared_runs(self) -> list[RunSource]:
        """Those that an analysis reads unless it has runs of its own."""
        return [run for run in self.meg if not run.is_private]

    @property
    def anatomy_sha256(self) -> str:
        return self.mri.sha256 + (self.freesurfer.sha256 if self.freesurfer else "")

    def masks_given_as(self, name: str) -> list[str]:
        """Those that "lesion" or "soz" stands for. A mask keeps its own name when its role changes."""
        return self.lesion_parts if name == "lesion" else self.masks_of(MaskRole.SOZ)

    def masks_of(self, role: MaskRole) -> list[str]:
        return [name for name, source in self.masks.items() if source.style.role is role]

    @property
    def lesion_noun(self) -> str:
        """It is called a tumor only if each of its masks has that role."""
        return "lesion" if self.masks_of(MaskRole.LESION) else "tumor"

    @property
    def lesion_parts(self) -> list[str]:
        return [name for name, source in self.masks.items() if source.style.role.is_lesion]

    @property
    def network_tables(self) -> tuple[StoredInput, ...]:
        return (*self.events, *filter(None, [self.seeds]), *self.bold)

    @property
    def left_outside(self) -> list[StoredInput]:
        """What is read anew for every computation. The side files come first, since recordings are read with them."""
        return [*self.side_files, *self.meg, *filter(None, (self.empty_room, self.trans)), *self.network_tables]

    def by_role(self) -> list[tuple[str, StoredInput]]:
        single = {
            "MRI": self.mri,
            "FreeSurfer": self.freesurfer,
            **{f"Image ({name})": source for name, source in self.scans.items()},
            **{f"Mask ({name})": source for name, source in self.masks.items()},
            "Contacts": self.contacts,
            "Dipoles": self.dipoles,
            "Empty room": self.empty_room,
            "Coregistration": self.trans,
            "Seeds": self.seeds,
        }
        listed: list[tuple[str, StoredInput]] = [("MEG (task)" if run.is_task else "MEG", run) for run in self.meg]
        several = {"Side file": self.side_files, "Events": self.events, "BOLD": self.bold}
        listed += [(role, each) for role, sources in several.items() for each in sources]
        return listed + [(role, source) for role, source in single.items() if source]


class Placement(BaseModel):
    """The coregistration, where the user has made it by hand. It belongs to the case's MRI."""

    model_config = ConfigDict(allow_inf_nan=False)

    head_to_ras: dict[str, _Matrix] = {}  # by the run's checksum
    landmarks_ras: tuple[_Point, _Point, _Point] | None = None  # LPA, nasion, RPA


class Analysis(BaseModel):
    """One use of a protocol in a case. Its settings stand in `Record.settings`, under the same name."""

    protocol: _Name
    runs: tuple[str, ...] = ()  # the checksums of its own runs; without any, it reads the case's
    removals: dict[str, Removals] = {}  # by the run's checksum
    is_planned: bool = False  # it was chosen, and has never been run


class Event(BaseModel):
    time: str
    action: str
    version: str
    user: str = ""  # the account's name on that computer
    is_handover: bool = Field(default=False, exclude_if=operator.not_)  # it changed nothing, as a send to an archive


class Acknowledgment(Signature):
    """A person's word that files are the patient's, though something speaks against it."""

    problem: Phrase | None = None  # None in case format 1
    is_lasting: bool = False  # nothing else in the case shows the mismatch, as after it was given another name


class Acceptance(Signature):
    """A person's word for one of a result's conclusions, or against it."""

    made_on: str  # the ID of the result and of what it concluded
    is_rejected: bool = Field(default=False, exclude_if=operator.not_)


def runs_with_events(runs: list[RunSource], are_own: bool) -> list[RunSource]:
    """Those that a protocol of events reads: its own task runs, or the case's other runs; without any, all."""
    return [run for run in runs if run.is_task == are_own] or runs


def runs_in_any_state(runs: list[RunSource], are_own: bool, reads_events: bool) -> list[RunSource]:
    """Those that are read where no state is asked for. The case's task runs are passed by, if there are others."""
    if reads_events:
        return runs_with_events(runs, are_own)
    return [run for run in runs if are_own or not run.is_task] or runs


def new_uid() -> str:
    return secrets.token_hex(10)


class Record(BaseModel):
    format_version: int = FORMAT_VERSION
    uid: _Name = Field(default_factory=new_uid)  # for as long as the case keeps its T1; DICOM's UIDs come from it
    patient: Patient = Patient()
    particulars: Particulars = Field(default=Particulars(), exclude_if=lambda typed: typed == Particulars())
    inputs: StoredInputs
    settings: dict[_Name, dict[str, Any]] = {}  # by analysis, defaults included; the latest comes last
    analyses: dict[_Name, Analysis] = {}  # one that is absent is named after its protocol, and has nothing of its own
    placement: Placement = Placement()
    rejected_cavities: list[_Point] = []  # a point in each proposed one that the user says is no resection
    accepted: dict[str, str] = {}  # by step: the ID of what the user looked at and accepted
    # By analysis, and by the name of its conclusion.
    acceptances: dict[_Name, dict[str, Acceptance]] = Field(default={}, exclude_if=operator.not_)
    bookmarks: list[Bookmark] = []
    clinical: Clinical = Clinical()
    draft: Draft = Draft()
    finalized: list[Finalized] = []
    acknowledged: dict[str, Acknowledgment] = {}  # by the ID of an identity mismatch
    history: list[Event] = []

    @property
    def latest(self) -> str:
        """The name of the analysis that was run or planned last. Empty if there is none."""
        return next(reversed(self.settings), "")

    def analysis(self, name: str) -> Analysis:
        return self.analyses.get(name) or Analysis.model_construct(protocol=name)

    def runs_of(self, name: str) -> list[RunSource]:
        """The runs that an analysis reads, in the case's order."""
        own = self.analysis(name).runs
        return [run for run in self.inputs.meg if run.sha256 in own] if own else self.inputs.shared_runs

    def forget_placements(self, before: StoredInputs) -> None:
        """Drop those of private runs that the case has given up, which would outdate the other analyses."""
        gone = {run.sha256 for run in before.meg if run.is_private} - {run.sha256 for run in self.inputs.meg}
        self.placement.head_to_ras = {run: each for run, each in self.placement.head_to_ras.items() if run not in gone}

    @property
    def simulated(self) -> bool:
        return any(source.simulated for _, source in self.inputs.by_role())

    @property
    def begun(self) -> str:
        """When the case was made, in ISO 8601. Empty if the history does not tell."""
        return next((each.time for each in self.history if not each.is_handover), "")

    @property
    def changed_on(self) -> date | None:
        """The day of the last change, by this computer's clock. None if the history does not tell."""
        last = next((each.time for each in reversed(self.history) if not each.is_handover), "")
        try:
            return datetime.fromisoformat(last).astimezone().date()
        except ValueError:
            return None

    def log(self, action: str, *, is_ongoing: bool = False, is_handover: bool = False) -> None:
        """The window stores each stroke, and text at every pause in the typing. A run of those is one entry.

        A send is logged with `is_handover`, or the next export could have a report of another date, and so a new UID.
        """
        time = datetime.now(UTC).isoformat(timespec="seconds")
        event = Event(time=time, action=action, version=VERSION, user=account(), is_handover=is_handover)
        last = self.history[-1:]
        if is_ongoing and [(each.action, each.user) for each in last] == [(action, event.user)]:
            self.history.pop()
        self.history.append(event)


def read_record(folder: Path) -> Record:
    path = folder / RECORD_NAME
    if not is_case(folder):
        cause = f"it has no {RECORD_NAME}" if folder.exists() else "there is no such folder"
        raise InputError(f"{folder} is not a megconn case: {cause}. Choose a folder that megconn has made.")
    if (folder / PENDING).exists():
        refuse_links(folder)
        with writing_to(folder):
            finish_replacing(folder)
    damaged = InputError(f"{path} is damaged. Restore it from a backup, or make a new case from the same files.")
    try:
        content = json.loads(path.read_text(encoding="utf-8-sig"))
        if content["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{folder} was made by a newer megconn (case format {content['format_version']}; this version reads up "
                f"to {FORMAT_VERSION}). Update megconn to open it."
            )
        return Record.model_validate(migrated_record(content) if content["format_version"] < 2 else content)
    except OSError as error:
        raise_if_out_of_memory(error)
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the folder's permissions.") from error
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise damaged from error


def write_record(folder: Path, record: Record) -> None:
    write_json(folder / RECORD_NAME, record.model_dump(mode="json"))
