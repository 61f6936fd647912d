"""The two readings of a mask whose header does not tell left from right, and the user's choice between them."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...findings import Finding, refusal, warning
from ...geometry import Volume
from ...geometry.volume import corners
from ...geometry.warp import MNI_AFFINE, MNI_SHAPE
from ...phrases import own_words, say
from ...words import listed
from ..images.stored import SAVE_MASK_AGAIN
from .regrid import same_voxels
from .resample import ADD_A_SCAN, ADD_THE_SCAN, CHECK, Target
from .space import MNI, T1, OtherScan, has_mni_lattice, mni_lattice_of_size, same_place_mm

SIGNS = {"left": -1, "right": 1}
_CLEAR_MM = 5.0  # nearer to the midline than this, a mask's center is on neither side


@dataclass(frozen=True, eq=False)
class Reading:
    """One way to place a file's voxels."""

    mask: Volume
    space: str | None  # None: by its coordinates, for want of evidence
    findings: tuple[Finding, ...] = ()


def has_lost_position(mask: Volume, target: Target) -> bool:
    """Whether the matrix is the one that libraries give a bare array, and no scan here accounts for it."""
    if not np.allclose(mask.affine, np.diag(np.diag(mask.affine))):
        return False
    if any(same_voxels(mask, scan.lattice) for scan in target.scans.values()):
        return False
    # A scan that begins at the origin too may have been cropped or resampled to give this matrix.
    return not any(
        sorted(scan.shape) != sorted(mask.data.shape)
        and np.linalg.norm(corners(scan.shape, scan.affine), axis=1).min() <= mask.voxel_mm.max()
        for scan in target.scans.values()
    )


def borrow_position(
    mask: Volume, name: str, is_analyze: bool, space: str | None, target: Target, flag: str
) -> list[Reading] | Finding:
    """The two readings, as stored and mirrored, of a mask without a position on the scan that has its shape.

    A refusal if no scan fits, or if more than left and right is in doubt.
    """
    images = dict(target.scans)
    mni = mni_lattice_of_size(mask.data.shape)
    if mni is not None and (space == MNI or not (has_mni_lattice(target.t1) and _fits(mask, target.t1))):
        images[MNI] = OtherScan(target.name_of(MNI), mask.data.shape, mni, np.eye(4))
    pairs = [
        [Reading(Volume(mask.data, affine), key) for affine in (lattice.affine, _mirrored(lattice))]
        for key, image in images.items()
        if space in (None, key)
        # Analyze has an order of its own, which some programs keep to, while others write the scan's.
        for lattice in [image.lattice, *([_in_analyze_order(image.lattice)] if is_analyze else [])]
        if _fits(mask, lattice)
    ]
    unknown = f"{name} does not say how it lies in the head"
    if not pairs:
        size = " × ".join(map(str, mask.data.shape))
        other = f"{target.name_of(space)} has other voxels" if space else "no scan here has its voxels in that order"
        remedy = f"If it was drawn on another scan, {ADD_THE_SCAN}. Otherwise {SAVE_MASK_AGAIN}"
        return refusal("no-orientation", f"{unknown}, and {other} ({size}).", remedy, ADD_A_SCAN)
    for image in (images[pair[0].space or T1] for pair in pairs):
        if image.frame and not (is_analyze and _fits(mask, _in_analyze_order(image.lattice))):
            problem = (
                f"{unknown}. It has the size of {image.name}, but programs put the voxels of a DICOM series in "
                "different orders, so front and back or up and down are not known either."
            )
            return refusal("no-orientation", problem, f"Please {SAVE_MASK_AGAIN}")
    distinct: list[list[Reading]] = []
    for pair in [pair for pair in pairs if any(_is_in_head(each, target) for each in pair)] or pairs[:1]:
        if not any(_coincide(pair[0], other, target) for known in distinct for other in known):
            distinct.append(pair)
    spaces = list(dict.fromkeys(pair[0].space or T1 for pair in distinct))
    if len(spaces) > 1:
        return which_space(name, spaces, target, flag)
    if len(distinct) > 1:
        problem = (
            f"{unknown}. It fits {target.name_of(spaces[0])} both in that scan's order of voxels and in Analyze's own, "
            "so front and back or up and down are not known either."
        )
        return refusal("no-orientation", problem, f"Please {SAVE_MASK_AGAIN}")
    return distinct[0]


def which_space(name: str, spaces: list[str], target: Target, flag: str) -> Finding:
    """A refusal that asks in which of several spaces the mask was drawn."""
    names, flags = listed(map(target.name_of, spaces), "or on"), listed([f"{flag}space {key}" for key in spaces], "or")
    problem = f"{name} may have been drawn on {names}, and it would not lie in the same place."
    return refusal("mask-which-space", problem, "Say which when you import it.", flags)


def choose_side(
    readings: list[Reading], doubt: Finding, name: str, side: str | None, target: Target, flag: str
) -> Reading | Finding:
    """The reading that lies further to `side`; a refusal if none is given or fits. `doubt` says why there are two."""
    possible = [each for each in readings if _is_in_head(each, target)]
    if not possible:
        problem = f"{doubt.problem} Either way, it lies outside the head in {target.name}."
        return refusal(doubt.code, problem, f"If it was drawn on another scan, {ADD_THE_SCAN}.", ADD_A_SCAN)
    places = [_where(_right_mm(each, target)) for each in possible]
    lies = f"Read one way, its center lies {places[0]}; read the other, {[*places, 'outside the head'][1]}."
    if len(possible) == 2 and not _side_tells_apart(possible[0], possible[1], target):
        problem = f"{doubt.problem} The two readings differ in front and back or up and down, so no side settles it."
        return refusal(doubt.code, problem, f"Please {SAVE_MASK_AGAIN}")
    if side is None:
        remedy = "Say which side of the patient it is on when you import it."
        return refusal(doubt.code, f"{doubt.problem} {lies}", remedy, f"{flag}side left or {flag}side right")
    chosen = max(possible, key=lambda each: SIGNS[side] * _right_mm(each, target))
    right_mm = _right_mm(chosen, target)
    if SIGNS[side] * right_mm < -_CLEAR_MM:
        problem = f"{doubt.problem} Neither reading lies on the {side}. {lies}"
        return refusal(
            "mask-wrong-side", problem, "Check the side, and that this is the patient's mask.", f"{flag}side"
        )
    action = say(
        "The user gave its side as {side}; nothing in the file confirms that. Its center lies {where}. ",
        side=own_words(side),
        where=own_words(_where(right_mm)),
    )
    if doubt.code == "no-orientation":
        action += say(
            "Front and back, and up and down, were taken from {scan}. ", scan=target.name_of(chosen.space or T1)
        )
    given = warning("mask-side-given", doubt.problem, action + CHECK)
    return Reading(chosen.mask, chosen.space, (*chosen.findings, given))


def side_contradiction(reading: Reading, name: str, side: str, target: Target, flag: str) -> Finding | None:
    """A refusal if the mask's header puts it clearly opposite the `side` that the user gave; otherwise None."""
    right_mm = _right_mm(reading, target)
    if SIGNS[side] * right_mm >= -_CLEAR_MM:
        return None
    problem = f"The side of {name} was given as {side}, but its header puts its center {_where(right_mm)}."
    remedy = "megconn never flips such a mask. Check it on its scan, and correct the file or the side."
    return refusal("mask-wrong-side", problem, remedy, f"{flag}side")


def _fits(mask: Volume, lattice: Volume) -> bool:
    # 1 mm is also what a header says that knows no size.
    sizes_agree = np.allclose(mask.voxel_mm, 1) or np.allclose(mask.voxel_mm, lattice.voxel_mm, rtol=0.02)
    return mask.data.shape == lattice.data.shape and sizes_agree


def _mirrored(lattice: Volume) -> Array:
    """The matrix with the axis that runs from ear to ear reversed."""
    from nibabel import orientations

    is_lateral = orientations.io_orientation(lattice.affine)[:, 0] == 0
    flips = np.column_stack([range(3), np.where(is_lateral, -1, 1)])
    return lattice.affine @ orientations.inv_ornt_aff(flips, lattice.data.shape)


def _in_analyze_order(lattice: Volume) -> Volume:
    """From ear to ear, from back to front, from below to above."""
    from nibabel import orientations

    order = orientations.io_orientation(lattice.affine)
    affine = lattice.affine @ orientations.inv_ornt_aff(order, lattice.data.shape)
    return Volume(orientations.apply_orientation(lattice.data, order), affine)


def _on_t1(reading: Reading, target: Target) -> Volume:
    """A mask in MNI space stays there: its side shows without the warp."""
    return reading.mask if reading.space == MNI else target.moved(reading.mask, reading.space)


def _coincide(one: Reading, other: Reading, target: Target) -> bool:
    if (one.space == MNI) != (other.space == MNI):
        return False
    gaps = np.linalg.norm(_on_t1(one, target).points() - _on_t1(other, target).points(), axis=1)
    return bool(gaps.max() <= same_place_mm(target.t1))


def _is_in_head(reading: Reading, target: Target) -> bool:
    points = _on_t1(reading, target).points()
    if reading.space == MNI:
        box = corners(MNI_SHAPE, MNI_AFFINE)
        return bool(((points >= box.min(axis=0)) & (points <= box.max(axis=0))).all(axis=1).mean() >= 0.5)
    return bool(target.head.sample(points, order=0).mean() >= 0.5)


def _right_mm(reading: Reading, target: Target) -> float:
    center = _on_t1(reading, target).centroid()
    return float(center[0]) if reading.space == MNI else target.midline.right_mm(center)


def _side_tells_apart(one: Reading, other: Reading, target: Target) -> bool:
    change = np.diag(one.mask.affine[:3, :3] @ np.linalg.inv(other.mask.affine[:3, :3]))
    if change[0] < 0 and (change[1:] > 0).all():
        return True
    # A half turn also swaps front and back or up and down, which must not hang on a millimeter.
    return bool(change[0] < -0.5 and abs(_right_mm(one, target) - _right_mm(other, target)) > 2 * _CLEAR_MM)


def _where(right_mm: float) -> str:
    if abs(right_mm) < 0.5:
        return "on the midline"
    return f"{abs(right_mm):.0f} mm {'right' if right_mm > 0 else 'left'} of the midline"
