"""A lesion or other outline, laid on the T1."""

from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...findings import Finding, note, raise_if_refused, refusal, warning
from ...geometry import Volume
from ...phrases import own_words, say
from ...result.masks import MaskRole
from ..images.loading import Image, ImageSource, classify, load_image
from ..images.stored import SAVE_MASK_AGAIN, SIDE_UNKNOWN, TWO_ORIENTATIONS, Placement, StoredImage
from ..points.coordinates import FSAVERAGE, TALAIRACH, TEMPLATE, claim_in, space_entity
from .labels import ALL, Label, binarize, list_labels
from .regrid import same_voxels, shares_lattice
from .resample import ADD_A_SCAN, ADD_THE_SCAN, CHECK, Target, ask_for_scan, resample_to_t1, shape_findings
from .sides import SIGNS, Reading, borrow_position, choose_side, has_lost_position, side_contradiction, which_space
from .space import MNI, MNI_MARK, T1, OtherScan, Surroundings, has_mni_lattice, possible_spaces, same_place_mm, space_of

__all__ = [
    "ALL",
    "Label",
    "MaskOptions",
    "OtherScan",
    "Surroundings",
    "Survey",
    "binarize",
    "read_mask",
    "segment_names",
    "space_of",
    "survey_mask",
]


@dataclass(frozen=True)
class MaskOptions:
    """What the user says about a mask."""

    labels: tuple[str, ...] = ()  # numbers, segments' names in any letter case, or "all"; needed if there are several
    space: str | None = None  # "t1" to trust the coordinates, "mni", or a key of the scans; None goes by evidence
    side: str | None = None  # "left" or "right": of two readings, the one that lies further to that side
    flag: str = "--"  # how these options' flags begin: "--lesion-" gives --lesion-side
    role: MaskRole | None = None  # None is checked as strictly as a lesion


@dataclass(frozen=True)
class Survey:
    """What there is to ask the user about a mask."""

    labels: tuple[Label, ...]
    space: str | None  # None where the evidence does not tell
    is_ambiguous: bool  # in its side, which `MaskOptions.side` then settles


_UNSAID, _ALONE = MaskOptions(), Surroundings()


def read_mask(
    source: ImageSource, t1: Volume, t1_name: str, options: MaskOptions = _UNSAID, around: Surroundings = _ALONE
) -> Image:
    """A boolean volume on the T1's own voxels. It is empty where a refusal kept the mask from being placed."""
    target = Target(t1, t1_name, around)
    options = _checked(options, target)
    image, stored = load_image(source, "mask")
    image = binarize(image, classify(image.volume), stored.segments, options.labels, options.flag)
    image, doubt = _without_doubt(image, target)
    nothing = t1.with_data(np.zeros(t1.data.shape, bool))
    if image.is_refused:
        return image.revised(nothing)

    name, flag = image.name, options.flag
    readings = _readings(image, stored, doubt, options, target)
    if isinstance(readings, Finding):
        return image.revised(nothing, readings)
    reading = choose_side(readings, doubt, name, options.side, target, flag) if doubt else readings[0]
    if isinstance(reading, Finding):
        return image.revised(nothing, reading)
    is_analyzed = options.role is None or options.role.is_analyzed
    placed, findings = resample_to_t1(reading.mask, name, reading.space, target, flag, is_analyzed)
    if placed is None:
        return image.revised(nothing, *findings)
    if options.side and not doubt and (wrong := side_contradiction(reading, name, options.side, target, flag)):
        return image.revised(nothing, wrong)
    findings += shape_findings(reading.mask, placed, name, target, is_analyzed)
    image = image.revised(placed, *reading.findings, *findings)
    return image.revised(nothing) if image.is_refused else image


def segment_names(source: ImageSource, options: MaskOptions) -> tuple[str, ...]:
    """The names of the segments that would make the mask. It needs no T1; faulty values raise InputError."""
    image, stored = load_image(source, "mask")
    image = binarize(replace(image, findings=()), classify(image.volume), stored.segments, options.labels, options.flag)
    raise_if_refused(image.findings)
    return image.segments


def survey_mask(source: ImageSource, t1: Volume, t1_name: str, around: Surroundings = _ALONE) -> Survey:
    """A mask's labels, its space and whether its side is in doubt, without resampling it.

    What no option can mend is left for `read_mask` to refuse.
    """
    target = Target(t1, t1_name, around)
    loaded, stored = load_image(source, "mask")
    values = classify(loaded.volume)
    image, doubt = _without_doubt(binarize(loaded, values, stored.segments, [ALL]), target)
    readings = [] if image.is_refused else _readings(image, stored, doubt, _UNSAID, target)
    if isinstance(readings, Finding):
        doubt, readings = doubt if readings.code == "mask-which-space" else None, []
    spaces = {each.space for each in readings} - {None}
    voxel_ml = (readings[0].mask if readings else image.volume).voxel_ml
    labels = list_labels(loaded.volume.data, values, stored.segments, voxel_ml)
    return Survey(labels, spaces.pop() if len(spaces) == 1 else None, bool(doubt) and not image.is_refused)


def _checked(options: MaskOptions, target: Target) -> MaskOptions:
    side = options.side and options.side.lower()
    if side and side not in SIGNS:
        raise InputError(f"A mask's side is left or right, not “{options.side}”.", option=f"{options.flag}side")
    spaces = [*target.scans, MNI]
    space = options.space
    if space and space not in spaces:
        space = next((key for key in spaces if key.casefold() == space.casefold()), None)
        if space is None:
            raise InputError(
                f"A mask's space is one of {', '.join(spaces)}, not “{options.space}”. "
                f"If the mask was drawn on another scan, {ADD_THE_SCAN}.",
                option=f"{options.flag}space; or {ADD_A_SCAN}",
            )
    return replace(options, side=side or None, space=space or None)


def _without_doubt(image: Image, target: Target) -> tuple[Image, Finding | None]:
    """The image without the findings on its orientation, and the refusal among them that a given side can lift."""
    doubt = next((finding for finding in image.findings if finding.code in SIDE_UNKNOWN), None)
    if doubt is None and has_lost_position(image.volume, target):
        doubt = refusal("no-orientation", f"{image.name} has lost its position, and with it left and right.", "")
    kept = (finding for finding in image.findings if finding is not doubt and finding.code != TWO_ORIENTATIONS)
    return replace(image, findings=tuple(kept)), doubt


def _readings(
    image: Image, stored: StoredImage, doubt: Finding | None, options: MaskOptions, target: Target
) -> list[Reading] | Finding:
    placement = stored.placement
    if doubt and not placement.readings:
        return borrow_position(image.volume, image.name, placement.is_analyze, options.space, target, options.flag)
    if placement.qform:
        return _of_two_positions(image, stored, placement.qform, options, target)
    offered = placement.readings or (placement,)
    readings = [_in_its_space(image, each, stored, options, target) for each in offered]
    if refused := next((each for each in readings if isinstance(each, Finding)), None):
        return refused
    # The mirror image of a scan's voxels matches nothing, but is in that scan's coordinates all the same.
    found = [each for each in readings if isinstance(each, Reading)]
    known = next((each.space for each in found if each.space), None)
    return [replace(each, space=each.space or known) for each in found]


def _of_two_positions(
    image: Image, stored: StoredImage, qform: Placement, options: MaskOptions, target: Target
) -> list[Reading] | Finding:
    """Programs update one of the two and keep the other. The one that has a scan's voxels is the mask's."""
    forms = {"sform": stored.placement, "qform": qform}
    masks = {form: Volume(image.volume.data, each.affine) for form, each in forms.items()}
    scans = {key: scan for key, scan in target.scans.items() if options.space in (None, key)}
    matches = [
        (form, scan.name)
        for fits in (same_voxels, shares_lattice)
        for form, mask in masks.items()
        for scan in scans.values()
        if fits(mask, scan.lattice)
    ]
    apart_mm = float(np.linalg.norm(masks["sform"].points() - masks["qform"].points(), axis=1).max())
    problem = say(
        "{name} holds two positions (qform and sform), which put it up to {apart_mm:.0f} mm apart.",
        name=image.name,
        apart_mm=apart_mm,
    )
    if matches:
        form, scan = matches[0]
        action = say("The {form} has the voxels of {scan}, and was used.", form=own_words(form), scan=scan)
        finding = note(TWO_ORIENTATIONS, problem, action)
    elif options.space or stored.placement.declares_template or apart_mm <= same_place_mm(target.t1):
        form, finding = "sform", warning(TWO_ORIENTATIONS, problem, say("The sform was used. {check}", check=CHECK))
    else:
        remedy = f"Neither has the voxels of a scan here. Add the scan that it was drawn on, or {SAVE_MASK_AGAIN}"
        return refusal(TWO_ORIENTATIONS, problem, remedy, ADD_A_SCAN)
    reading = _in_its_space(image, forms[form], stored, options, target)
    return reading if isinstance(reading, Finding) else [replace(reading, findings=(finding, *reading.findings))]


def _in_its_space(
    image: Image, placement: Placement, stored: StoredImage, options: MaskOptions, target: Target
) -> Reading | Finding:
    name, frame, around = image.name, image.identity.frame, target.around
    mask = Volume(image.volume.data, placement.affine)
    label = space_entity(name)
    named = claim_in(label, "").space
    is_other_template = named in (TEMPLATE, TALAIRACH, FSAVERAGE)
    declares_template = placement.declares_template or named == MNI or is_other_template
    spaces = possible_spaces(mask, frame, declares_template, target.t1, around)
    if is_other_template and not options.space and not any(key in target.scans for key in spaces):
        problem = say("By its name, {name} is in the space of the template {label}.", name=name, label=label)
        remedy = "Give it on the T1 or in MNI152. If the name is wrong, name the space when you import it."
        return refusal("mask-other-template", problem, remedy, f"{options.flag}space")
    if MNI_MARK in stored.description and has_mni_lattice(mask) and around.warp:
        spaces = [MNI]  # even if the T1 has the very same voxels
    is_foreign = not spaces and frame and around.t1_frame not in ("", frame)
    foreign = say(
        "{name} was drawn on a scan with other coordinates (another DICOM frame of reference) than {target}.",
        name=name,
        target=target.name,
    )
    if options.space:
        if options.space in spaces or not (spaces or is_foreign):
            return Reading(mask, options.space)
        problem = (
            say("By its header, {name} belongs on {scan}.", name=name, scan=target.name_of(spaces[0]))
            if spaces
            else foreign
        )
        action = say(
            "On the user's word, it was taken to be drawn on {scan}. {check}",
            scan=target.name_of(options.space),
            check=CHECK,
        )
        return Reading(mask, options.space, (warning("mask-space-given", problem, action),))
    if len(spaces) > 1:
        return which_space(name, spaces, target, options.flag)
    if is_foreign:
        remedy = f"Please {ADD_THE_SCAN}. If the two are known to be aligned, import it as drawn on this T1."
        return refusal("mask-other-frame", foreign, remedy, f"{ADD_A_SCAN}; or {options.flag}space {T1}")
    if stored.is_from_contours and not spaces:  # most are drawn on a planning CT, where the head lay otherwise
        problem = say(
            "Nothing shows that the contours in {name} were drawn on {target}.", name=name, target=target.name
        )
        return ask_for_scan("mask-other-scan", problem, options.flag)
    return Reading(mask, spaces[0] if spaces else None)
