"""Adding a mask or an image to a case, as a script or a command words it."""

import re
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import Any, TypeVar

from ...errors import InputError
from ...progress import Progress, silent
from ...readers.masks.labels import roles_named, settled_role
from ...readers.masks.mask import MaskOptions, segment_names
from ...result.masks import MaskRole, MaskStyle
from ...result.scans import ScanKind
from ...words import listed
from ..masks import free_name
from ..record import MaskSource, ScanSource, read_record
from ..run.commands import set_inputs
from ..scans import free_scan_name
from .new_inputs import GivenFile, GivenScan, NewInputs
from .origins import is_path, path_or_image

E = TypeVar("E", bound=StrEnum)


def mask_options(labels: Any, space: str | None, side: str | None, flag: str = "--") -> MaskOptions:
    several = labels if isinstance(labels, Iterable) and not isinstance(labels, str) else [labels]
    # "1,2" is two labels, but a segment's name may hold a comma.
    split = (text.split(",") if re.fullmatch(r"[\d\s,]+", text) else [text] for text in map(str, several))
    side = side and str(side).casefold()
    if side not in (None, "left", "right"):
        raise InputError(f"A mask cannot have the side “{side}”. Give left or right.", option=f"{flag}side")
    return MaskOptions(tuple(filter(None, (each.strip() for parts in split for each in parts))), space, side, flag)


def add_mask(
    folder: Path,
    mask: Any,
    label: str,
    role: str | None,
    options: MaskOptions,
    progress: Progress = silent,
    acknowledged_by: str | None = None,
) -> tuple[str, MaskSource]:
    masks = read_record(folder).inputs.masks
    styles = [each.style for each in masks.values()]
    chosen = _role_by_name(mask, label, options, styles) if role is None else _one_of(MaskRole, role, "A mask", "role")
    style = MaskStyle.named(label, chosen, styles)
    name = free_name(label, style.role, masks)
    given = NewInputs(masks={name: (GivenFile(mask, options), style)}, acknowledged_by=acknowledged_by)
    return name, set_inputs(folder, given, progress).inputs.masks[name]


def add_image(
    folder: Path,
    image: Any,
    kind: str,
    label: str | None,
    space: str | None,
    series: Any,
    progress: Progress = silent,
    acknowledged_by: str | None = None,
) -> tuple[str, ScanSource]:
    chosen = _one_of(ScanKind, kind, "An image", "kind")
    name = free_scan_name(chosen, read_record(folder).inputs.scans)
    scan = GivenScan(image, chosen, label or chosen.label_for(name), space, None if series is None else str(series))
    return name, set_inputs(
        folder, NewInputs(scans={name: scan}, acknowledged_by=acknowledged_by), progress
    ).inputs.scans[name]


def add_points(folder: Path, kind: str, file: Any, space: str | None) -> None:
    """`kind` is "contacts" or "dipoles"."""
    given: dict[str, Any] = {kind: GivenFile(file, MaskOptions(space=space, flag=f"--{kind}-"))}
    read_record(folder)  # a folder that is no case must not become one
    set_inputs(folder, NewInputs(**given))


def _role_by_name(mask: Any, label: str, options: MaskOptions, styles: list[MaskStyle]) -> MaskRole:
    file = Path(mask).name if is_path(mask) else ""
    # A label that is only the file's name says less than the chosen segments do.
    own = "" if file.partition(".")[0] == label else label
    named = roles_named(own, segment_names(path_or_image(mask), options), file)
    if role := settled_role(named, (each.role for each in styles)):
        return role
    if not named:
        return MaskRole.OTHER
    if len(named) == 1:
        [role] = named
        raise InputError(
            f"By its name, “{label}” has the role {role}, and would be analyzed as one with a mask that the case has. "
            "Give that role if it is to be, or the role other if it is only to be shown.",
            option=f"--role {role}, or --role other",
        )
    raise InputError(
        f"The names of “{label}” speak of several things. Give its role: {listed(MaskRole, 'or')}.", option="--role"
    )


def _one_of(choices: type[E], words: str, subject: str, noun: str) -> E:
    try:
        return choices(str(words).casefold())
    except ValueError:
        raise InputError(f"{subject} cannot have the {noun} {words!r}. Choose from {', '.join(choices)}.") from None
