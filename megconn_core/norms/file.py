"""The norms file, which docs/reference/norms.md describes.

Every later release must read it. So a new field needs a default, and a higher FORMAT_VERSION.
"""

import hashlib
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from .. import store
from ..errors import InputError, writing_to
from ..protocols.comparison.norms import Transform
from ..protocols.summary import SeedSet
from ..stats.single_case import Sample

FORMAT, FORMAT_VERSION = "megconn norms", 2
Range = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Block:
    """One measure in one band."""

    measure: str
    band: str
    transform: Transform
    places: tuple[str, ...]
    sample: Sample  # of the transformed values, by place; its covariate is the age in years


@dataclass(frozen=True)
class Controls:
    """Who the norms are of, and how they were recorded. Nothing in it names a person."""

    group: str
    n: int
    simulated: bool
    ages: Range | None  # whole years, of those that have one
    age_adjusted: bool
    systems: tuple[str, ...]
    noise_models: tuple[str, ...]
    anatomies: tuple[str, ...]  # "patient", "template" or "freesurfer"
    seconds: Range
    trials: Range | None
    bands: dict[str, tuple[Range, Range]]  # of the lower edges, and of the upper
    seeds: dict[str, Any]  # a `SeedSet`; empty for a protocol without seeds
    recordings: tuple[str, ...]  # their fingerprints, sorted
    limit_z: float  # that the controls themselves set, each against the others
    screened: bool = False  # what a control's own result withholds was left out; not so in format 1


@dataclass(frozen=True, eq=False)
class Norms:
    protocol: str
    settings: dict[str, Any]
    made_by: str  # megconn's version
    controls: Controls
    blocks: tuple[Block, ...] = field(repr=False)
    format: str = FORMAT
    format_version: int = FORMAT_VERSION


def fingerprint(sha256: str) -> str:
    """A short hash by which a control's recording is recognized, and which does not give away its checksum."""
    return hashlib.sha256(f"{FORMAT} {sha256}".encode()).hexdigest()[:12]


def write_norms(path: Path, norms: Norms) -> None:
    require_replaceable(path)
    with writing_to(path):
        store.save(path, norms, compress=True, durable=True)


def require_replaceable(path: Path) -> None:
    """Raises InputError if the path holds anything but a norms file."""
    try:
        is_taken = path.exists() and _heading(path).get("format") != FORMAT
    except OSError as error:
        raise InputError(f"{path} cannot be used ({error.strerror}). Choose another name for the norms.") from error
    if is_taken:
        raise InputError(f"{path} exists and is not a norms file, so it was left alone. Choose another name.")


def read_norms(path: Path) -> Norms:
    """The norms in a file of any format version up to the present. Raises InputError for any other file."""
    heading = _heading(path)
    if heading.get("format") != FORMAT:
        raise InputError(
            f"{path} is not a norms file, is damaged, or cannot be read. Choose norms that were built from a cohort.",
            option="megconn norms build",
        )
    if isinstance(version := heading.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path} has norms format {version}, and this megconn reads up to {FORMAT_VERSION}. Update megconn."
        )
    try:
        norms = store.load(path, Norms)
        _validate(norms)
    except (store.UnreadableError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"The norms file {path} is damaged. Restore it, or build the norms again.") from error
    return norms


def _heading(path: Path) -> dict[str, Any]:
    """The file's fields as plain values, since a newer format may have changed their types. Empty if unreadable."""
    try:
        return store.load(path, dict[str, Any])
    except store.UnreadableError:
        return {}


def _validate(norms: Norms) -> None:
    controls, transforms = norms.controls, TypeAdapter(Transform)
    SeedSet.model_validate(controls.seeds)
    is_sound = TypeAdapter(Controls).validate_python(asdict(controls)) == controls
    is_sound &= isinstance(norms.protocol, str) and bool(np.isfinite(controls.limit_z))
    is_sound &= controls.ages is not None or not controls.age_adjusted
    for block in norms.blocks:
        is_sound &= transforms.validate_python(asdict(block.transform)) == block.transform and block.transform.scale > 0
        is_sound &= all(isinstance(each, str) for each in (block.measure, block.band, *block.places))
        is_sound &= all(
            it.shape == (len(block.places),) and it.dtype.kind in "if" for it in vars(block.sample).values()
        )
        is_sound &= not np.any(block.sample.sd <= 0)
    if not is_sound:
        raise ValueError("its parts do not fit together")
