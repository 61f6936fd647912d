"""Resampling a mask whose space is known to the T1's voxels, and checking its place and shape."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy

from ...arrays import Array
from ...findings import Finding, note, refusal, warning
from ...geometry import Volume, apply_affine
from ...geometry.volume import box_of
from ...phrases import Phrase, own_words, say
from ..images.loading import LARGEST_LESION_ML
from .regrid import boxes_apart_mm, carry, regrid, same_voxels, share_within, shares_lattice
from .space import MNI, T1, OtherScan, Surroundings, apart_mm, lie_apart, rough_head

_VOXEL_MM = 4.0
_MOST_POINTS = 4000
_HEIGHT_MM = 140.0  # from the vertex; a neck may be turned against the head

CHECK = say("Check it on the slices.")
ADD_THE_SCAN = "add that scan too"
ADD_A_SCAN = "--flair or megconn image add"  # the option that does so
AS_OTHER = "With the role other, it is shown and not analyzed."
_HEAD_WIDTH_MM = 130.0
_LEAST_WITHIN = 0.95  # a mask on thick slices reaches a little beyond a T1 that just holds it

_WIDEST_STEP_MM = 15.0
_MOST_ACROSS = 0.25  # of a lesion that fills a hemisphere


# The plane between a head's two sides, found without any registration.


@dataclass(frozen=True, eq=False)
class Midline:
    point: Array
    normal: Array  # of unit length, toward the patient's right

    def right_mm(self, point: Array) -> float:
        """How far a point (3,) lies to the patient's right of the plane; negative on the left."""
        return float((point - self.point) @ self.normal)


def find_midline(t1: Volume, head: Volume) -> Midline:
    """The plane, of those near the scanner's sagittal one, about which the image is most like its mirror image."""
    steps = np.maximum(np.round(_VOXEL_MM / 2 / t1.voxel_mm), 1).astype(int)
    small = Volume(t1.data[:: steps[0], :: steps[1], :: steps[2]].astype(np.float32), t1.affine @ np.diag([*steps, 1]))
    data = scipy.ndimage.gaussian_filter(
        np.minimum(small.data, np.percentile(small.data, 99)), _VOXEL_MM / small.voxel_mm
    )
    points = head.points()
    points = points[points[:, 2] > points[:, 2].max() - _HEIGHT_MM]
    center = points.mean(axis=0)
    points = np.random.default_rng(0).permutation(points)[:_MOST_POINTS]
    to_voxels = np.linalg.inv(small.affine)

    def values(at: Array) -> Array:
        return scipy.ndimage.map_coordinates(data, apply_affine(to_voxels, at).T, order=1, cval=np.nan)

    def plane(x: Array) -> Midline:
        """A shift in mm, and two slopes in percent."""
        normal = np.array([100, x[1], x[2]])
        return Midline(center + np.array([x[0], 0, 0]), normal / np.linalg.norm(normal))

    here = values(points)

    def mismatch(x: Array) -> float:
        midline = plane(x)
        gaps = np.abs(here - values(points - 2 * np.outer((points - midline.point) @ midline.normal, midline.normal)))
        seen = np.isfinite(gaps)
        return float(gaps[seen].mean()) if seen.mean() > 0.4 else float(np.ptp(data))

    slopes = (-45, -30, -15, 0, 15, 30, 45)
    start = min((np.array([0.0, yaw, roll]) for yaw in slopes for roll in slopes), key=lambda x: (mismatch(x), x @ x))
    simplex = start + np.vstack([np.zeros(3), np.diag([4, 8, 8])])
    options = {"initial_simplex": simplex, "xatol": 0.2, "fatol": np.inf}
    return plane(scipy.optimize.minimize(mismatch, start, method="Nelder-Mead", options=options).x)


# Resampling a mask whose space is known to the T1's voxels, and checking that it lies in the head.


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


def resample_to_t1(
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
        problem = say("{name} is not on the voxel grid of {t1_name}.", name=name, t1_name=t1_name)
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


# Shapes that no finished outline of a lesion has.


def shape_findings(own: Volume, placed: Volume, name: str, target: Target, is_analyzed: bool) -> list[Finding]:
    """Findings for a mask that skips slices or covers the whole brain; refusals if it `is_analyzed`.

    `own` is the mask on its file's voxels, and `placed` on the T1's.
    """
    findings = []
    if _skips_slices(own):
        problem = say("{name} is drawn on only some of its slices, with empty ones between them.", name=name)
        remedy = (
            "Fill between the slices in the program that made it. Or import it with the role other, press Interpolate "
            "in Masks, and then give it its role."
        )
        action = say("They were left empty. {check}", check=CHECK)
        findings.append(refusal("mask-gaps", problem, remedy) if is_analyzed else warning("mask-gaps", problem, action))
    if is_analyzed and placed.volume_ml > LARGEST_LESION_ML:
        on_right = float(((placed.points() - target.midline.point) @ target.midline.normal > 0).mean())
        if _MOST_ACROSS < on_right < 1 - _MOST_ACROSS:
            problem = say(
                "{name} covers {volume_ml:,.0f} mL on both sides of the head, as a brain mask does.",
                name=name,
                volume_ml=placed.volume_ml,
            )
            findings.append(refusal("mask-large", problem, f"Give the outline of the lesion alone. {AS_OTHER}"))
    return findings


def _skips_slices(mask: Volume) -> bool:
    """Whether most of it lies on three or more single slices, each close above the last."""
    data = mask.data[box_of(mask.data)]
    for axis, step_mm in enumerate(mask.voxel_mm):
        slices = np.moveaxis(data, axis, 0)
        areas = np.pad(slices.sum(axis=(1, 2)), 1)
        single = np.flatnonzero((areas[1:-1] > 0) & (areas[:-2] == 0) & (areas[2:] == 0))
        stacked = sum(
            (above - below) * step_mm <= _WIDEST_STEP_MM and bool((slices[below] & slices[above]).any())
            for below, above in pairwise(single)
        )
        if stacked >= 2 and areas[single + 1].sum() > areas.sum() / 2:
            return True
    return False
