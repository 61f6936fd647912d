"""A stored summary as typed values, and what its result withholds.

Visits, norms and cohorts ask for a result's reservations before they use its numbers. Those follow from findings' codes
and the summary's values alone, so they hold for results of earlier releases too.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, ClassVar, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from ..anatomy.coregistration import UNPLACED_LANDMARKS
from ..errors import InputError
from ..findings import Finding
from ..result import Grade, Result
from ..result.markers import Point
from ..sources import Band
from ..words import listed
from . import compare_of
from .quality import UNPLACED
from .wording import band_name

EARLIER_RELEASE = "earlier-release"  # the code of a reservation that analyzing the case again removes
_SAME_SEED_MM = 5.0


class Kind(IntEnum):
    """How far a reservation goes, the gravest first. All but a caution forbid a statement about the one patient."""

    INVALID = 1  # the values may not be the brain's, and nothing uses them
    TOO_LITTLE = 2  # too little data; a cohort uses them only if most of its recordings are as short
    SKEWED = 3  # shares of a spectrum that lacks a part; a cohort uses them only if all lack it
    AMBIGUOUS = 4  # the recording or the disease may have made them; no control, but a cohort keeps them
    AT_CHANCE = 5  # nothing was found, as in many healthy people; controls and cohorts keep them
    CAUTION = 6  # the values are used, and the reader is told


@dataclass(frozen=True)
class Reservation:
    """A reason not to use, or to doubt, some or all of a result's values."""

    code: str
    kind: Kind
    reason: str  # to follow "because"
    # What it is limited to. Empty means all.
    measures: tuple[str, ...] = ()  # as named in maps and in summary.json; for the networks, conditions too
    bands: tuple[str, ...] = ()
    regions: tuple[str, ...] = ()
    allows_lower: bool = False  # the values hold no more than noise, which may still be less than healthy people have

    def covers(self, measure: str = "", band: str = "", region: str = "") -> bool:
        """Whether it applies to this value. With a part left unnamed, it must apply to all of that part."""
        limits = (self.measures, measure), (self.bands, band), (self.regions, region)
        return all(not names or name in names for names, name in limits)


# Each holds for a result that has a finding with its code.
_OF_ALL = (
    Reservation(UNPLACED_LANDMARKS, Kind.INVALID, UNPLACED),
    Reservation("no-brain-signal", Kind.INVALID, "a run holds only sensor noise"),
    Reservation("implant", Kind.CAUTION, "the recording has the field of a magnetic implant"),
    Reservation("implant-left", Kind.CAUTION, "an implant's field spoils some frequencies"),
    Reservation("band-left-out", Kind.CAUTION, "a band was left out"),
    Reservation("head-position", Kind.CAUTION, "the head is off center in the helmet"),
    Reservation("cleaning-off", Kind.CAUTION, "artifacts were not removed"),
    Reservation("dental-work", Kind.CAUTION, "some of the brain's signal was removed with a dental artifact"),
    Reservation("cavity", Kind.CAUTION, "a possible resection cavity was analyzed as brain"),
    Reservation("resected", Kind.CAUTION, "a resection has no sources"),
    Reservation("tones-kept", Kind.CAUTION, "a device's steady tone may be in the data"),
)
TOO_SHORT = Reservation("too-short", Kind.TOO_LITTLE, "the recording is too short to interpret")
_SHARES = "relative_power", "relative_nai"
LESS_IN_SUM = Reservation("band-left-out", Kind.SKEWED, "a band is missing from the sum of all bands", _SHARES)
TILTED = Reservation("head-position", Kind.AMBIGUOUS, "the head is off center in the helmet", ("nai",))


class Stored(BaseModel):
    """A part of summary.json. Only declared keys are read; each has a default, as an older file may lack it."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _null_is_absent(cls, stored: object) -> object:
        return _without_nulls(stored)


def _without_nulls(stored: object) -> object:
    if not isinstance(stored, dict):
        return stored
    return {key: _without_nulls(it) for key, it in stored.items() if it is not None}


class StoredFinding(Stored):
    code: str = ""
    message: str = ""


class StoredQuality(Stored):
    verdict: Grade = Grade.UNKNOWN
    state: str = ""
    noise_model: str = ""
    anatomy: str = "patient"  # or "template"
    head_offset_mm: float = 0.0  # toward the right
    head_movement_mm: float | None = None
    headshape_mm: float | None = None
    bad_channels: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    findings: tuple[StoredFinding, ...] = ()


class SeedSet(Stored):
    """The seeds that a result's sources are, if the user chooses them. A norms file keeps these same keys."""

    seeds: tuple[str, ...] = ()
    seed_networks: tuple[str, ...] = ()
    seed_mni: dict[str, Point] = {}
    excess_definition: str | None = None  # how coupling beyond leakage was measured between them

    def matches(self, other: "SeedSet") -> bool:
        """Whether both have the same seeds, at about the same places."""
        if (self.seeds, self.seed_networks) != (other.seeds, other.seed_networks):
            return False
        # Seeds that were given in a T1's own frame reach the template through each case's warp.
        placed = self.seed_mni.keys() & other.seed_mni.keys()
        return all(math.dist(self.seed_mni[name], other.seed_mni[name]) <= _SAME_SEED_MM for name in placed)


class Summary(Stored):
    """What any protocol's summary holds. A protocol's `compare` extends it with the keys that it reads."""

    # The protocol's own reservations that follow from a finding's code. They replace a shared one of the same code.
    reserved_by_code: ClassVar[tuple[Reservation, ...]] = ()

    protocol: str = ""
    simulated: bool = False
    seconds_used: float = 0.0
    n_trials: int | None = None
    bands: dict[str, Band] = {}
    lesion_ml: float | None = None
    quality: StoredQuality = StoredQuality()

    @property
    def has_lesion(self) -> bool:
        return bool(self.lesion_ml)

    @property
    def anatomy(self) -> str:
        """What the sources lie on: "patient", "template" or "freesurfer"."""
        return self.quality.anatomy

    @property
    def seconds_for_norms(self) -> float:
        """The clean time behind the values that are set against norms."""
        return self.seconds_used

    @property
    def seed_set(self) -> SeedSet:
        return SeedSet()

    def reservations(self, findings: Iterable[Finding | StoredFinding]) -> tuple[Reservation, ...]:
        """All reservations of a result with these values and findings, the gravest first."""
        codes = {each.code for each in findings}
        by_code = {each.code: each for each in (*_OF_ALL, *self.reserved_by_code)}
        found = [each for code, each in by_code.items() if code in codes]
        if TOO_SHORT.code in codes:
            found += self.reserved_as_short()
        found += self.reserved_by_values(codes)
        if self.quality.verdict is Grade.DOUBTFUL and TOO_SHORT.code not in codes:
            found.append(Reservation("doubtful-quality", Kind.CAUTION, "the data's quality is doubtful"))
        return tuple(sorted(found, key=lambda each: each.kind))

    def reserved_as_short(self) -> Iterable[Reservation]:
        """What is withheld if a finding calls the recording too short."""
        return [TOO_SHORT]

    def reserved_by_values(self, codes: Collection[str]) -> Iterable[Reservation]:
        """The protocol's own reservations that depend on its values. `codes` are those of the result's findings."""
        return ()


_Summary = TypeVar("_Summary", bound=Summary)


def read_summary(protocol: str, stored: Mapping[str, Any]) -> Summary:
    """A summary dictionary as its protocol's subclass of `Summary`. Raises InputError for a value of the wrong type."""
    return read_as(compare_of(protocol).summary, stored, f"The summary of the {protocol} result")


def read_as(kind: type[_Summary], stored: Mapping[str, Any], subject: str) -> _Summary:
    """`subject` names the summary in the error."""
    try:
        return kind.model_validate(stored)
    except ValidationError as error:
        key = ".".join(map(str, error.errors()[0]["loc"]))
        raise InputError(f"{subject} is damaged at {key}. Analyze that case again.") from error


def reservations_of(result: Result) -> tuple[Reservation, ...]:
    """The reservations of a protocol's own result, the gravest first."""
    return read_summary(result.protocol, result.summary).reservations(result.findings)


def reservations_in(stored: Mapping[str, Any]) -> tuple[Reservation, ...]:
    """A result's reservations from its summary.json alone, the gravest first."""
    summary = read_summary(stored["protocol"], stored)
    return summary.reservations(summary.quality.findings)


def withholding(
    reservations: Iterable[Reservation],
    measure: str = "",
    band: str = "",
    region: str = "",
    up_to: Kind = Kind.AT_CHANCE,
) -> list[Reservation]:
    """The reservations that forbid a statement about this value or, with none named, about the whole result."""
    return [each for each in reservations if each.kind <= up_to and each.covers(measure, band, region)]


def reasons(reservations: Iterable[Reservation]) -> str:
    """The reservations' reasons as one clause, to follow "because". Empty if there are none."""
    return ", and ".join(dict.fromkeys(each.reason for each in reservations))


def uncoupled(above_chance: Mapping[str, bool], but: Collection[str] = ()) -> Iterator[Reservation]:
    """The reservation for the bands in which GMIM is not above chance, if there are any besides those in `but`."""
    if bands := tuple(band for band, is_coupled in above_chance.items() if not is_coupled and band not in but):
        reason = f"connectivity is not above chance in {listed(map(band_name, bands), 'or')}"
        yield Reservation("uncoupled", Kind.AT_CHANCE, reason, ("gmim", "gmim_debiased"), bands, allows_lower=True)
