"""What people add to a report: the patient's history, the interpretation, and signatures."""

from enum import StrEnum
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Paper = Literal["a4", "letter"]


class Clinical(BaseModel):
    """All free text, as the clinician wrote it. Nothing is computed from it."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    question: str = Field("", title="Referral question")
    referrer: str = Field("", title="Referred by")
    age: str = Field("", title="Age")
    handedness: str = Field("", title="Handedness")
    state: str = Field("", title="State during the recording")
    medication: str = Field("", title="Medication")
    implants: str = Field("", title="Implants and dental work")
    surgery: str = Field("", title="Earlier surgery")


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
    written_on: dict[str, str] = {}  # by protocol, the IDs of the results that the interpretation is about
    without: tuple[Section, ...] = ()


class Signature(BaseModel):
    by: str
    time: str  # ISO 8601, with the signer's offset from UTC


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
