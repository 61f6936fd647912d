"""What a result was made from. A result whose basis is no longer the case's is stale."""

from dataclasses import dataclass
from typing import Any

from ..geometry import Volume
from ..result import Result
from ..store import key_of
from .record import Record


@dataclass(frozen=True, eq=False)
class StoredResult:
    result: Result
    basis: dict[str, Any]


def basis_of(record: Record, lesion: Volume | None, protocol: str) -> dict[str, Any]:
    """Keyed by the words that tell the user what changed. The mask counts as it is now, not as it was imported."""
    inputs = record.inputs
    return {
        "the recordings": [run.sha256 for run in inputs.meg],
        "the MRI": inputs.mri.sha256,
        "the mask": lesion and key_of(lesion.data),
        "the empty room": inputs.empty_room and inputs.empty_room.sha256,
        "the coregistration": inputs.trans and inputs.trans.sha256,
        "the settings": record.settings.get(protocol),
    }


def why_stale(stored: dict[str, Any], current: dict[str, Any]) -> str | None:
    changed = [part for part in current if stored.get(part) != current[part]]
    return f"{' and '.join(changed)} changed after it was computed" if changed else None
