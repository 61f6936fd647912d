"""Storing the masks that a user draws."""

import itertools
import re
import unicodedata
from collections.abc import Container
from datetime import UTC, datetime
from pathlib import Path

from ..errors import InputError
from ..geometry import Volume
from ..result.masks import MaskRole, MaskStyle
from ..store import discard, file_digest, write_bytes
from ..windows import is_device
from .edits import editing_files, editing_record
from .folder import mask_path
from .images import write_volume
from .record import MaskSource, Record

# What was said of an import's volume no longer holds after a stroke, but these do.
_DOUBTS_OF_PLACE = (
    "identity",
    "mask-side-given",
    "mask-space-given",
    "mask-other-scan",
    "mask-from-mni",
    "two-orientations",
)


def free_name(label: str, role: MaskRole, taken: Container[str]) -> str:
    """For the mask's file. The first lesion and the first onset zone get the names that other programs look for."""
    plain = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode().lower()
    stem = "_".join(re.findall("[a-z0-9]+", plain))[:40] or "mask"
    first = (
        (["lesion"] if role.is_lesion else [])
        + (["soz"] if role is MaskRole.SOZ else [])
        + ([stem] if stem not in ("lesion", "soz") and not is_device(stem) else [])
    )
    names = itertools.chain(first, (f"{stem}_{number}" for number in itertools.count(2)))
    return next(name for name in names if name not in taken)


def save_mask(folder: Path, name: str, mask: Volume, style: MaskStyle, seen: dict[str, str] | None = None) -> None:
    """A new mask, or the new content of one.

    `seen` has the checksums of the masks as the caller knows them, and is kept up to date.
    """
    with editing_files(folder, f"Drew the mask {name}", is_ongoing=True) as (record, staged):
        stage_mask(record, staged, name, mask, style, seen)
    if seen is not None:
        seen[name] = record.inputs.masks[name].sha256


def stage_mask(
    record: Record, staged: Path, name: str, mask: Volume, style: MaskStyle, seen: dict[str, str] | None
) -> None:
    """Within `editing_files`."""
    old = record.inputs.masks.get(name)
    if seen is not None and old and old.sha256 != seen.get(name):
        raise InputError(f"Another program has changed the mask “{old.style.label}”. Open the case again.")
    write_volume(mask_path(staged, name), mask, record.simulated)
    old = old or MaskSource(name="", path=None, sha256="", style=style)
    findings = tuple(each for each in old.findings if each.code in _DOUBTS_OF_PLACE)
    update = {"sha256": file_digest(mask_path(staged, name)), "findings": findings, "drawn": True}
    record.inputs.masks = dict(sorted((record.inputs.masks | {name: old.model_copy(update=update)}).items()))


def restyle_mask(folder: Path, name: str, style: MaskStyle) -> None:
    with editing_record(folder, f"Changed the name, role or look of the mask {name}") as record:
        record.inputs.masks[name].style = style


def remove_mask(folder: Path, name: str) -> tuple[MaskSource, bytes]:
    """Returns its entry and its file's content, which `restore_mask` takes."""
    path = mask_path(folder, name)
    with editing_record(folder, f"Removed the mask {name}") as record:
        keep_if_drawn(folder, name, source := record.inputs.masks.pop(name))
        content = path.read_bytes() if path.exists() else b""
    discard(path)
    return source, content


def restore_mask(folder: Path, name: str, source: MaskSource, content: bytes, seen: dict[str, str]) -> None:
    """Take a removal back, with where the mask came from and all that was found about it."""
    with editing_files(folder, f"Restored the mask {name}") as (record, staged):
        if name in record.inputs.masks:
            raise InputError(f"Another program has added a mask named {name}. Open the case again.")
        write_bytes(mask_path(staged, name), content)
        record.inputs.masks = dict(sorted((record.inputs.masks | {name: source}).items()))
    seen[name] = source.sha256


def keep_if_drawn(folder: Path, name: str, source: MaskSource) -> None:
    """Before a mask is replaced or removed. An imported one still has its own file; a drawn one has no other."""
    path = mask_path(folder, name)
    if source.drawn and path.exists():
        earlier, now = path.parent / "earlier", f"{datetime.now(UTC):%Y%m%dT%H%M%S}"
        stamps = itertools.chain([now], (f"{now}.{number}" for number in itertools.count(2)))
        copies = (earlier / f"{stamp}-{path.name}" for stamp in stamps)
        write_bytes(next(copy for copy in copies if not copy.exists()), path.read_bytes())
