"""What a report holds beside the results: site, history, acquisition, interpretation and signatures."""

import operator
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from ..arrays import Array
from ..geometry import Surface

Paper = Literal["a4", "letter"]


class Clinical(BaseModel):
    """All free text, as the clinician wrote it. Nothing is computed from it."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    question: str = Field(default="", title="Referral question")
    referrer: str = Field(default="", title="Referred by")
    age: str = Field(default="", title="Age")
    handedness: str = Field(default="", title="Handedness")
    state: str = Field(default="", title="State during the recording")
    medication: str = Field(default="", title="Medication")
    implants: str = Field(default="", title="Implants and dental work")
    surgery: str = Field(default="", title="Earlier surgery")


class Section(StrEnum):
    """The parts that a report can do without. Page one, the warnings and the checksums always stay."""

    BOOKMARKS = "bookmarks"
    MAPS = "maps"
    BANDS = "bands"
    CHARTS = "charts"
    TABLES = "tables"
    HISTORY = "history"
    ACQUISITION = "acquisition"
    METHODS = "methods"


class Draft(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    interpretation: str = ""
    written_on: dict[str, str] = {}  # the review's `current_ids` when the interpretation was written
    without: tuple[Section, ...] = ()
    paper: Paper | None = None  # None for the site's
    # These two are not stored while empty, so that the IDs which were made without them still hold.
    order: tuple[str, ...] = Field(default=(), exclude_if=operator.not_)  # the analyses that come first
    picture: str = Field(default="", exclude_if=operator.not_)  # the analysis whose own picture leads, if any

    @field_validator("without", "order", mode="before")
    @classmethod
    def _may_be_one(cls, given: object) -> object:
        return [given] if isinstance(given, str) else given

    def is_behind(self, result_ids: dict[str, str]) -> bool:
        """Whether the interpretation was written about other results than these."""
        return bool(self.interpretation.strip()) and self.written_on != result_ids


class Signature(BaseModel):
    by: str
    time: str  # ISO 8601, with the signer's offset from UTC

    @staticmethod
    def now(by: str) -> "Signature":
        return Signature(by=by, time=datetime.now().astimezone().isoformat(timespec="seconds"))


class Finalized(Signature):
    number: int  # from 1
    made_from: str  # the ID of all that it shows
    sha256: str  # of the PDF
    shown: dict[str, str]  # the SHA-256 of each file of the case that it was drawn from, by its path there


class Acquisition(BaseModel):
    """What a recording says of itself."""

    date: str = ""  # ISO 8601; empty if the file has none
    system: str = ""
    n_sensors: int = 0
    rate_hz: float = 0.0
    seconds: float = 0.0


@dataclass(frozen=True)
class Site:
    name: str = ""
    logo: bytes = b""  # PNG
    paper: Paper = "a4"


@dataclass(frozen=True, eq=False)
class HeadFit:
    """Where the MEG's points lie on the scalp, in RAS."""

    runs: tuple[str, ...]  # the names of those that share it
    scalp: Surface
    points: Array  # (n, 3): head shape, electrodes and coils
    landmarks: Array  # (3, 3) as digitized, or (0, 3)
    sensors: Array  # (m, 3)


@dataclass(frozen=True, eq=False)
class ReportContext:
    """All that a report holds beside a case's images and results."""

    site: Site = field(default_factory=Site)
    clinical: Clinical = field(default_factory=Clinical)
    draft: Draft = field(default_factory=Draft)
    signature: Signature | None = None  # None for a draft
    earlier: tuple[Finalized, ...] = ()  # the reports that this one replaces
    number: int = 1  # its own, once it is finalized
    runs: tuple[tuple[str, Acquisition], ...] = ()  # by name
    fits: tuple[HeadFit, ...] = ()
    particulars: tuple[tuple[str, str], ...] = ()  # the patient's birth date and sex, with their titles, if known
