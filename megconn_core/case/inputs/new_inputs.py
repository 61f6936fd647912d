"""What a user hands over to a case."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...findings import Finding
from ...readers.masks.mask import MaskOptions
from ...result.masks import MaskStyle
from ...result.scans import ScanKind


@dataclass(frozen=True)
class GivenFile:
    """A mask, contacts or dipoles as a path or an image, with the user's labels, space and side."""

    source: Any
    options: MaskOptions

    @classmethod
    def of(cls, given: Any, name: str = "") -> "GivenFile":
        """Of a bare path or image too. `name` is that of the option which takes it, for messages."""
        return given if isinstance(given, cls) else cls(given, MaskOptions(flag=f"--{name}-" if name else "--"))


@dataclass(frozen=True)
class GivenScan:
    source: Any
    kind: ScanKind
    label: str
    space: str | None = None  # as for a mask; None registers the image, or goes by the evidence
    series: str | None = None


@dataclass(frozen=True)
class ForAnalysis:
    """The analysis that inputs come with."""

    protocol: str
    name: str | None = None  # if the user gave one; the runs that come with it are then its own
    runs: Sequence[int] | None = None  # it is to read these of the case's runs, counted from 0; empty for the usual
    takes_all: bool = False  # resting runs that come with it are its own even where they could be the case's

    @property
    def full_name(self) -> str:
        return self.protocol if self.name is None else self.name


def typed_particulars(birth_date: object, sex: object, accession_number: object) -> dict[str, str]:
    """For `NewInputs`. None keeps what the case has."""
    typed = {"birth_date": birth_date, "sex": sex, "accession_number": accession_number}
    return {name: str(value) for name, value in typed.items() if value is not None}


@dataclass(frozen=True)
class NewInputs:
    """None keeps what the case has. Images may be nibabel's, recordings MNE's."""

    meg: Sequence[Any] | None = None
    mri: Any = None
    lesion: Any = None
    empty_room: Any = None
    trans: str | os.PathLike[str] | None = None
    patient_name: str | None = None
    patient_id: str | None = None
    soz: Any = None
    flair: Any = None
    mri_series: str | None = None
    contacts: Any = None
    dipoles: Any = None
    freesurfer: str | os.PathLike[str] | None = None
    side_files: Sequence[str | os.PathLike[str]] | None = None
    task: Sequence[Any] | None = None  # runs, like `meg`; each of the two replaces only its own kind
    events: Sequence[str | os.PathLike[str]] | None = None
    seeds: str | os.PathLike[str] | None = None
    bold: Sequence[str | os.PathLike[str]] | None = None
    marks: str | os.PathLike[str] | None = None  # they replace those that came from a file before
    landmarks_ras: Any = None  # of the MRI that is given
    findings: tuple[Finding, ...] = ()  # about how the recordings were chosen
    onset_regions: tuple[int, ...] | None = None
    adds_to_onset: bool = False  # otherwise `soz` replaces the case's onset mask, regions and onset contacts alike
    masks: Mapping[str, tuple[Any, MaskStyle]] = field(default_factory=dict)  # others, by name
    scans: Mapping[str, GivenScan] = field(default_factory=dict)  # likewise
    particulars: Mapping[str, str] = field(default_factory=dict)  # as typed, by the fields of `Particulars`
    acknowledged_by: str | None = None  # who states that all files are one patient's, whatever they say
    without: frozenset[str] = frozenset()  # the names of optional inputs that the case is to give up
    analysis: ForAnalysis | None = None

    @property
    def is_addition(self) -> bool:
        """Whether it leaves the recordings, the T1 and the patient's name and ID as they are."""
        files = self.meg, self.side_files, self.mri, self.freesurfer, self.empty_room, self.trans
        tables = self.marks, self.task, self.events, self.seeds, self.bold
        is_kept = all(each is None for each in (*files, *tables, self.patient_name, self.patient_id, self.analysis))
        return is_kept and not self.without & {"empty_room", "trans", "freesurfer", "seeds"}

    @property
    def left_outside(self) -> list[Path]:
        """The paths among them that the case will read again."""
        several = (
            self.meg,
            self.task,
            self.side_files,
            self.events,
            self.bold,
            (self.empty_room, self.trans, self.seeds),
        )
        return [Path(each) for some in several for each in some or () if isinstance(each, str | os.PathLike)]
