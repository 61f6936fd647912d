"""Listing the cavities that are proposed in a case, and answering them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..anatomy.head import Cavity
from ..errors import InputError
from ..geometry import Volume
from ..masks.resection import Answer, as_mask, is_marked
from ..progress import Progress, silent
from ..result.markers import Point, as_point
from ..result.masks import MaskRole, MaskStyle
from .edits import editing_files, editing_record
from .folder import T1
from .freshness import Snapshot
from .images import read_volume
from .masks import free_name, stage_mask
from .record import Record, read_record
from .resection import stored_cavities


@dataclass(frozen=True)
class ProposedCavity:
    number: int  # from 1, the largest first
    place: str  # as "left temporal lobe"
    volume_ml: float
    center_ras: Point
    answer: Answer


def list_cavities(folder: Path, progress: Progress = silent) -> list[ProposedCavity]:
    """The anatomy is prepared first, if that is yet to be done."""
    read_record(folder)  # a folder that is no case must not become one
    if stored_cavities(folder).fluid is None and not read_record(folder).inputs.is_template:
        from .inputs.new_inputs import NewInputs
        from .run.commands import prepare_anatomy

        prepare_anatomy(folder, NewInputs(), progress)
    return [
        ProposedCavity(number, cavity.place, cavity.mask.volume_ml, as_point(cavity.center), answer)
        for number, (cavity, answer) in enumerate(Snapshot.of(folder).resection.answers, start=1)
    ]


def accept_cavity(folder: Path, number: int | None = None, progress: Progress = silent) -> None:
    """It becomes a mask with the role resection. Without a number, the only one."""
    cavity, answer = _chosen(folder, number, progress)
    if answer is Answer.LESION:
        raise InputError(
            f"The cavity in the {cavity.place} lies inside the tumor or lesion mask, which keeps its sources. If it is "
            "a resection, take it out of that mask first."
        )
    if answer is not Answer.ACCEPTED:
        now = Snapshot.of(folder)
        masks, mask = (
            now.record.inputs.masks,
            as_mask(cavity, read_volume(folder / T1, np.float32), now.resection.lesion),
        )
        style = MaskStyle.named(MaskRole.RESECTION.words, MaskRole.RESECTION, (each.style for each in masks.values()))
        save_accepted(folder, cavity, free_name(style.label, style.role, masks), mask, style)


def reject_cavity(folder: Path, number: int | None = None, progress: Progress = silent) -> None:
    cavity, answer = _chosen(folder, number, progress)
    if answer is Answer.ACCEPTED:
        raise InputError(
            f"The cavity in the {cavity.place} has a mask with the role resection. Remove that mask first.",
            option="megconn mask remove",
        )
    if answer is not Answer.REJECTED:
        save_rejected(folder, cavity)


def save_accepted(
    folder: Path, cavity: Cavity, name: str, mask: Volume, style: MaskStyle, seen: dict[str, str] | None = None
) -> None:
    """`seen` is as for `save_mask`."""
    with editing_files(folder, f"Accepted {_in_words(cavity)} as a resection: mask {name}") as (record, staged):
        stage_mask(record, staged, name, mask, style, seen)
        _forget_rejection(record, cavity)
    if seen is not None:
        seen[name] = record.inputs.masks[name].sha256


def save_rejected(folder: Path, cavity: Cavity) -> None:
    with editing_record(folder, f"Stated that {_in_words(cavity)} is no resection") as record:
        _forget_rejection(record, cavity)
        record.rejected_cavities = sorted([*record.rejected_cavities, as_point(cavity.center)])


def _forget_rejection(record: Record, cavity: Cavity) -> None:
    record.rejected_cavities = [point for point in record.rejected_cavities if not is_marked(cavity, [point])]


def _in_words(cavity: Cavity) -> str:
    return f"the cavity of {cavity.mask.volume_ml:.0f} mL in the {cavity.place}"


def _chosen(folder: Path, number: int | None, progress: Progress) -> tuple[Cavity, Answer]:
    if not (count := len(list_cavities(folder, progress))):
        raise InputError(
            f"No cavity is proposed in {folder}. If there is one, give its outline as a mask with the role resection.",
            option="megconn mask add --role resection",
        )
    if number is None and count == 1:
        number = 1
    if not isinstance(number, int) or not 1 <= number <= count:
        raise InputError(
            f"{count} {'cavities are' if count > 1 else 'cavity is'} proposed in {folder}, numbered from 1. Give the "
            "number of the one that is meant.",
            option="megconn cavity list",
        )
    return Snapshot.of(folder).resection.answers[number - 1]
