"""Laying a mask whose space is known on the T1's voxels, and checking that it lies in the head."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...findings import Finding, note, refusal, warning
from ...geometry import Volume, apply_affine
from ...phrases import Phrase, own_words, say
from .evidence import MNI, T1, OtherScan, Surroundings, apart_mm, lie_apart
from .midline import Midline, find_midline
from .regrid import boxes_apart_mm, carry, regrid, same_voxels, share_within, shares_lattice
from .space import rough_head

CHECK = say("Check it on the slices.")
ADD_THE_SCAN = "add that scan too"
ADD_A_SCAN = "--flair or megconn image add"  # the option that does so
AS_OTHER = "With the role other, it is shown and not analyzed."
_HEAD_WIDTH_MM = 130.0
_LEAST_WITHIN = 0.95  # a mask on thick slices reaches a little beyond a T1 that just holds it


@dataclass(frozen=True, eq=False)
class Target:
    """The T1 and what is known around it."""

    t1: Volume
    name: str
    around: Surroundings

    @cached_property
    def scans(self) -> dict[str, OtherScan]:
        return self.around.with_t1(self.t1, self.name)

    @cached_property
    def head(self) -> Volume:
        return rough_head(self.t1)

    @cached_property
    def midline(self) -> Midline:
        return find_midline(self.t1, self.head)

    def name_of(self, space: str) -> str:
        """The name of a space's scan or template, for a message."""
        return "the MNI template" if space == MNI else self.scans[space].name

    def moved(self, mask: Volume, space: str | None) -> Volume:
        """The mask moved from a scan's coordinates to the T1's, without resampling."""
        return Volume(mask.data, self.scans[space or T1].to_t1 @ mask.affine)


def lay(
    mask: Volume, name: str, space: str | None, target: Target, flag: str, must_be_whole: bool = True
) -> tuple[Volume | None, list[Finding]]:
    """The mask on the T1's voxels, with findings. None, with one refusal, if it cannot be placed.

    `space` is where it was drawn; with None, its coordinates are taken as the T1's. `flag` is how the options' flags
    begin.
    """
    t1, t1_name = target.t1, target.name
    warp = None
    if space == MNI:
        if target.around.warp is None:
            problem = say(
                "{name} is in MNI or another standard space, but {t1_name} is in the patient's own.",
                name=name,
                t1_name=t1_name,
            )
            remedy = "Give the mask as it was before normalization, or warp it back onto this T1 first."
            return None, [refusal("mask-in-mni", problem, remedy)]
        warp = target.around.warp()
    else:
        mask = target.moved(mask, space)
    remedy = f"If it was drawn on another scan, {ADD_THE_SCAN}. If it is in MNI space, say so when you import it."
    option = f"{ADD_A_SCAN}; or {flag}space mni"
    if space not in (None, T1):
        remedy = f"It was taken to be drawn on {target.name_of(space or T1)}. If it was not, import it naming its scan."
        option = f"{flag}space"

    within = share_within(warp.to_ras(mask.points()) if warp else mask.points(), t1)
    if within < 0.25:
        problem = say(
            "{name} lies {mostly}outside the head, beyond the field of view of {t1_name}.",
            name=name,
            mostly=own_words("mostly " if within else ""),
            t1_name=t1_name,
        )
        return None, [refusal("mask-outside-image", problem, remedy, option)]
    placed, n_lost = carry(mask, t1, warp.to_ras, warp.to_mni) if warp else regrid(mask, t1, within * mask.volume_ml)
    in_head = float(target.head.sample(placed.points(), order=0).mean())
    if in_head < 0.5:
        problem = say(
            "{name} lies {mostly}outside the head in {t1_name}.",
            name=name,
            mostly=own_words("mostly " if in_head else ""),
            t1_name=t1_name,
        )
        return None, [refusal("mask-outside-head", problem, remedy, option)]

    if space is None and (doubt := _other_scan(mask, name, placed, target, flag)):
        return None, [doubt]
    findings = _route_findings(mask, name, space, placed, target)
    if mask.volume_ml < placed.voxel_ml * 0.999:
        problem = say(
            "{name} ({volume_ml:.2g} mL) is smaller than one voxel of {t1_name}.",
            name=name,
            volume_ml=mask.volume_ml,
            t1_name=t1_name,
        )
        action = say("It was kept as one voxel of {voxel_ml:.2g} mL.", voxel_ml=placed.voxel_ml)
        findings.append(warning("mask-tiny", problem, action))
    elif space in (None, T1) and not shares_lattice(mask, placed):
        problem = say("{name} has other voxels than {t1_name}.", name=name, t1_name=t1_name)
        findings.append(note("mask-resampled", problem, _resampled(mask, placed)))
    if within < 1:
        problem = say(
            "{percent} of {name} lies beyond the field of view of {t1_name}.",
            percent=own_words(_percent(1 - within)),
            name=name,
            t1_name=t1_name,
        )
        if must_be_whole and within < _LEAST_WITHIN:
            whole = "If it lies where it should, give a T1 that covers it, or cut it to this one."
            return None, [refusal("mask-cut-off", problem, f"{remedy} {whole} {AS_OTHER}", option)]
        findings.append(warning("mask-cut-off", problem, say("That part was left out. {check}", check=CHECK)))
    if in_head < 0.9:
        problem = say(
            "{percent} of {name} lies outside the head in {t1_name}.",
            percent=own_words(_percent(1 - in_head)),
            name=name,
            t1_name=t1_name,
        )
        if space is None:
            return None, [ask_for_scan("mask-partly-outside", problem, flag)]
        findings.append(warning("mask-partly-outside", problem, CHECK))
    if n_lost:
        problem = say(
            "{name} has separate specks ({n_lost}) that are too small for the voxels of {t1_name}.",
            name=name,
            n_lost=n_lost,
            t1_name=t1_name,
        )
        findings.append(warning("mask-specks-lost", problem, say("They were left out.")))
    return placed, findings


def _route_findings(mask: Volume, name: str, space: str | None, placed: Volume, target: Target) -> list[Finding]:
    if space == MNI:
        action = say(
            "It was warped onto {target}: {volume_ml:.2f} mL before, {placed_ml:.2f} mL after. The template is "
            "larger than most brains, and a warp is not exact, least of all near a lesion. {check}",
            target=target.name,
            volume_ml=mask.volume_ml,
            placed_ml=placed.volume_ml,
            check=CHECK,
        )
        return [warning("mask-from-mni", say("{name} is in MNI or another standard space.", name=name), action)]
    if space and space != T1:
        scan, center = target.scans[space], mask.centroid()
        moved_mm = np.linalg.norm(center - apply_affine(np.linalg.inv(scan.to_t1), center))
        action = say(
            "That scan's registration to {target} moved it by {moved_mm:.1f} mm. {resampled}",
            target=target.name,
            moved_mm=moved_mm,
            resampled=_resampled(mask, placed),
        )
        return [note("mask-carried", say("{name} was drawn on {scan}.", name=name, scan=scan.name), action)]
    return []


def _other_scan(mask: Volume, name: str, placed: Volume, target: Target, flag: str) -> Finding | None:
    """Coordinates alone place a mask rightly only if the head lay still between its scan and the T1."""
    own = target.scans[T1]
    if moved := [(key, scan) for key, scan in target.scans.items() if lie_apart(mask, scan, own, target.t1)]:
        key, scan = moved[0]
        problem = (
            f"{name} does not show which scan it was drawn on. On {scan.name} it would lie "
            f"{apart_mm(mask, scan, own):.0f} mm from where it does on {target.name}."
        )
        option = f"{flag}space {T1} or {flag}space {key}"
        return refusal("mask-other-scan", problem, "Say which when you import it.", option)
    if _seems_from_another_scan(mask, placed):
        problem = f"{name} has voxels that are tilted, moved or framed otherwise than those of {target.name}."
        return ask_for_scan("mask-other-scan", problem, flag)
    return None


def ask_for_scan(code: str, problem: Phrase | str, flag: str) -> Finding:
    """A refusal that asks for the scan on which the mask was drawn."""
    remedy = f"If it was drawn on another scan, {ADD_THE_SCAN}."
    remedy += " If it has the T1's coordinates, import it as drawn on this T1."
    return refusal(code, problem, remedy, f"{ADD_A_SCAN}; or {flag}space {T1}")


def _seems_from_another_scan(mask: Volume, t1: Volume) -> bool:
    if same_voxels(mask, t1):
        return False
    voxel_mm = max(*mask.voxel_mm, *t1.voxel_mm)
    steps = np.abs(np.linalg.inv(t1.affine[:3, :3]) @ mask.affine[:3, :3])
    is_tilted = not np.allclose(steps.max(axis=0), steps.sum(axis=0), rtol=0.01)
    is_moved = mask.data.shape == t1.data.shape and np.allclose(mask.voxel_mm, t1.voxel_mm, rtol=0.01)
    # An image of the whole head that is framed otherwise than the T1 is no resampled copy of it.
    is_whole_head = (mask.data.shape * mask.voxel_mm).min() > _HEAD_WIDTH_MM
    is_reframed = not shares_lattice(mask, t1) and boxes_apart_mm(mask, t1) > 3 * voxel_mm
    return bool(is_moved or ((is_tilted or (is_whole_head and is_reframed)) and not _is_conformed(mask, t1)))


def _is_conformed(mask: Volume, t1: Volume) -> bool:
    """On the cube that FreeSurfer resamples a T1 to: along the scanner's axes, and around the same center."""
    is_cube = len(set(mask.data.shape)) == 1 and np.allclose(np.abs(mask.affine[:3, :3]).max(axis=0), mask.voxel_mm[0])
    centers = [apply_affine(each.affine, np.array(each.data.shape) / 2) for each in (mask, t1)]
    return bool(is_cube and np.linalg.norm(centers[0] - centers[1]) < 0.1)


def _resampled(mask: Volume, placed: Volume) -> Phrase:
    return say(
        "It was resampled: {before:.2f} mL before, {after:.2f} mL after.", before=mask.volume_ml, after=placed.volume_ml
    )


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "Under 1%"
