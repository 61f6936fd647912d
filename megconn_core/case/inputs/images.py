"""Read and check a case's T1 and all that is placed on it. No recording is needed, and nothing is stored here."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...arrays import Array
from ...errors import InputError
from ...findings import note
from ...geometry import Warp
from ...geometry.volume import compact
from ...phrases import say
from ...readers import Image, Recording
from ...readers.masks.labels import lesion_role, roles_named
from ...readers.masks.mask import read_mask, survey_mask
from ...result.masks import MaskRole, MaskStyle, union
from ...result.scans import ScanKind
from ...study import PatientAnatomy, Workspace
from ..folder import mask_path
from ..masks import free_name
from ..onset import take_onset, with_onset_sorted
from ..record import MaskSource, StoredInputs
from ..scans import place_scan, space_named, surroundings
from .head import HeadInput, take_head
from .new_inputs import GivenFile, GivenScan, NewInputs
from .origins import check_and_describe, path_or_image, stored_image


@dataclass(frozen=True, eq=False)
class Images:
    sources: StoredInputs  # without recordings
    head: HeadInput
    t1: Image
    masks: dict[str, Image]
    new_scans: dict[str, Image]  # placed on the T1; those that the case has already are not read

    def anatomy(
        self, workspace: Workspace, landmarks: Array | None = None, rejected_cavities: Sequence[Sequence[float]] = ()
    ) -> PatientAnatomy:
        subject, is_template = self.head.subject, self.sources.is_template
        resection = union(self.masks[name].volume for name in self.sources.masks_of(MaskRole.RESECTION))
        return PatientAnatomy(
            self.t1, self.lesion, workspace, landmarks, subject, is_template, resection, rejected_cavities
        )

    @property
    def lesion(self) -> Image | None:
        """All masks of that role together."""
        parts = [self.masks[name] for name in self.sources.lesion_parts if self.masks[name].volume.data.any()]
        if len(parts) < 2:
            return next(iter(parts), None)
        whole, name = union(part.volume for part in parts), " with ".join(part.name for part in parts)
        assert whole is not None
        problem = say("The lesion is made of {n_parts} masks: {name}.", n_parts=len(parts), name=name)
        joined = note("lesion-parts", problem)
        return Image(whole, name, (), False, (*(finding for part in parts for finding in part.findings), joined))


def take_images(
    folder: Path,
    kept: StoredInputs | None,
    given: NewInputs,
    workspace: Workspace,
    recordings: Sequence[Recording] = (),
) -> Images:
    given = with_onset_sorted(given)
    head = take_head(folder, kept, given, recordings)
    sources, t1, mri, warp = head.sources, head.t1, head.sources.mri, plain_warp(head, workspace)
    new_scans, new_masks = dict(given.scans), dict(given.masks)
    if given.flair is not None:
        new_scans[ScanKind.FLAIR.value] = GivenScan(given.flair, ScanKind.FLAIR, ScanKind.FLAIR.words)
    usual = {"lesion": given.lesion, "soz": given.soz}
    if kept:
        replaced = (name for name, mask in usual.items() if mask is not None or name in given.without)
        dropped = {*new_masks, *(each for name in replaced for each in kept.masks_given_as(name))}
        sources.masks = {name: each for name, each in kept.masks.items() if name not in dropped}
        sources.scans = {name: each for name, each in kept.scans.items() if name not in {*new_scans, *given.without}}
        if mri.sha256 != kept.mri.sha256:
            _refuse_leftovers(folder, sources, kept, given)
    unnamed = None  # the lesion, if nobody has said whether it is a tumor
    for name, mask in usual.items():
        if mask is not None:
            mask = GivenFile.of(mask, name)
            style = MaskStyle.usual(name, mask.options.role, (each.style for each in sources.masks.values()))
            new_masks[key := free_name(name, style.role, {*sources.masks, *new_masks})] = mask, style
            unnamed = key if style.role.is_lesion and mask.options.role is None else unnamed
    if sources.is_template:
        _refuse_patient_space(new_scans)

    scans = {}
    for name, scan in new_scans.items():
        scans[name], sources.scans[name] = place_scan(folder, scan, t1, sources, warp, workspace)
    masks = {}
    for name, source in sources.masks.items():
        image = stored_image(mask_path(folder, name), source, bool)
        masks[name] = replace(image, name=f"“{source.style.label}”" if source.drawn else image.name)
    for name, (mask, style) in new_masks.items():
        mask = GivenFile.of(mask)
        options = replace(mask.options, space=space_named(mask.options.space, sources), role=style.role)
        file = path_or_image(mask.source), t1.volume, t1.name
        if sources.is_template and not (options.space or survey_mask(*file, surroundings(sources, warp)).space):
            raise InputError(
                f"The mask “{style.label}” was drawn on a scan that this case does not have, and has no place on a "
                "template. Give that scan as the MRI. If the mask is in MNI space, say so when you import it.",
                option=f"--mri, or {options.flag}space mni",
            )
        image = read_mask(*file, options, surroundings(sources, warp))
        if name == unnamed:
            before = (each.style for each in kept.masks.values()) if kept else ()
            style = style.with_role(lesion_role(roles_named(image.segments, image.name), before))
        masks[name], origin = check_and_describe(folder, image, mask.source)
        sources.masks[name] = MaskSource(**dict(origin), style=style)
    sources.masks = dict(sorted(sources.masks.items()))
    sources = sources.model_copy(update=take_onset(folder, kept, given, t1, sources, surroundings(sources, warp)))
    t1 = replace(t1, volume=compact(t1.volume))  # it stays in memory through the whole analysis
    return Images(sources, replace(head, t1=t1), t1, dict(sorted(masks.items())), scans)


def plain_warp(head: HeadInput, workspace: Workspace) -> Callable[[], Warp]:
    """The warp that no mask has shaped, so that a file in MNI space lands in the same place whenever it is given."""
    return functools.cache(
        lambda: PatientAnatomy(head.t1, None, workspace, None, head.subject, head.sources.is_template).warp
    )


def _refuse_patient_space(scans: Mapping[str, GivenScan]) -> None:
    """A template has none of the patient's scanner coordinates, yet what lies in those often falls inside it."""
    remedy = "Give the patient's T1. If the image is in MNI space, say so when you add it."
    for scan in scans.values():
        if scan.space is None:
            raise InputError(
                f"The image “{scan.label}” has no place on a template. {remedy}", option="--mri, or --space mni"
            )


def _refuse_leftovers(folder: Path, sources: StoredInputs, kept: StoredInputs, given: NewInputs) -> None:
    """Two scans of one head rarely share their coordinates, and a mask would land beside the tumor unnoticed."""
    cause = f"belongs to {kept.mri.name}, and {sources.mri.name} is another scan."
    for mask in sources.masks.values():
        flag = "--lesion" if mask.style.role.is_lesion else "--soz" if mask.style.role == "soz" else ""
        remedy = "Give a mask for the new scan in its place" if flag else "Remove it"
        remedy += ", or make a new case."
        raise InputError(f"The mask in {folder} ({mask.origin}) {cause} {remedy}", option=flag or "megconn mask remove")
    for scan in sources.scans.values():
        remedy = "Remove it first and add it again afterward, or make a new case."
        raise InputError(
            f"The place of the image “{scan.label}” in {folder} {cause} {remedy}", option="megconn image remove"
        )
    for kind in ("contacts", "dipoles"):
        points = getattr(kept, kind)
        if points and not (getattr(given, kind) or kind in given.without or getattr(points, "in_head_frame", False)):
            remedy = "Give them again with the new scan, or make a new case."
            raise InputError(
                f"The place of the {kind} in {folder} ({points.name}) {cause} {remedy}", option=f"--{kind}"
            )
