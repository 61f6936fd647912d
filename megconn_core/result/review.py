"""A case as the window and the report see it: data only, and no way to change it."""

from dataclasses import dataclass

from ..findings import Finding
from ..geometry import Surface, Volume
from .result import Result


@dataclass(frozen=True)
class InputFile:
    role: str  # as "MEG" or "MRI"
    name: str  # without its folder
    sha256: str


@dataclass(frozen=True, eq=False)
class Review:
    patient_name: str  # empty when not given
    patient_id: str
    simulated: bool
    inputs: tuple[InputFile, ...]
    t1: Volume
    brain: Volume  # mask, on the T1's voxels
    atlas: Volume  # AAL labels, on the T1's voxels
    cortex: dict[str, Surface]  # "left" and "right"
    masks: dict[str, Volume]  # the user's, as "lesion", on the T1's voxels
    findings: tuple[Finding, ...]  # about the anatomy; each result repeats them among its own
    results: dict[str, Result]  # by protocol, the latest first; empty after `megconn anatomy`
    stale: dict[str, str]  # protocol: why its result no longer matches the case
