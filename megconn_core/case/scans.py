"""A case's further images: placing one on the T1, and finding it again."""

import itertools
from collections.abc import Callable, Container, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..anatomy.voxels import voxel_centers
from ..arrays import Array
from ..errors import InputError
from ..findings import Finding, note, raise_if_refused, refusal
from ..geometry import Volume, Warp
from ..geometry.warp import MNI_AFFINE, MNI_SHAPE
from ..phrases import say
from ..readers import Image
from ..readers.images.mri import read_scan
from ..readers.masks.space import MNI, T1, OtherScan, Surroundings, space_of
from ..result.scans import ScanKind
from ..store import discard, key_of
from .edits import editing_record
from .folder import scan_path
from .images import as_stored
from .inputs.new_inputs import GivenScan
from .inputs.origins import image_source, path_or_image
from .record import ScanSource, StoredInputs

if TYPE_CHECKING:
    from ..study import Workspace

_FINEST_MM = 1.0  # of an image that is warped from MNI space


def free_scan_name(kind: ScanKind, taken: Container[str]) -> str:
    names = itertools.chain([kind.value], (f"{kind}_{number}" for number in itertools.count(2)))
    return next(name for name in names if name not in taken)


def entry_named(words: str, labels: Mapping[str, str], noun: str, also: tuple[str, ...] = ()) -> str:
    """The name in `labels` that the user means by a name or a label. Letter case counts only where it decides."""
    wanted = str(words).strip()
    if wanted.casefold() in also:
        return wanted.casefold()
    exact = [name for name in labels if name == wanted] or [name for name in labels if labels[name] == wanted]
    found = exact or [name for name, label in labels.items() if wanted.casefold() in (name, label.casefold())]
    if len(found) == 1:
        return found[0]
    choices = ", ".join((*also, *(f"{name} (“{labels[name]}”)" for name in found or labels)))
    cause = f"several {noun}s" if found else f"no {noun}"
    raise InputError(f"The case has {cause} named “{words}”. {f'Choose from {choices}.' if choices else 'Add one.'}")


def space_named(words: str | None, sources: StoredInputs, others: tuple[str, ...] = ()) -> str | None:
    """`others` are spaces besides the T1's, the template's and those of the case's images."""
    labels = {name: scan.label for name, scan in sources.scans.items() if scan.to_t1}
    return None if words is None else entry_named(words, labels, "image", (T1, MNI, *others))


def surroundings(sources: StoredInputs, warp: Callable[[], Warp] | None) -> Surroundings:
    scans = {
        name: OtherScan(scan.name, scan.shape, np.array(scan.affine), np.array(scan.to_t1), scan.header.frame)
        for name, scan in sources.scans.items()
        if scan.to_t1
    }
    return Surroundings(scans, sources.mri.header.frame, warp, sources.is_template)


def place_scan(
    folder: Path, given: GivenScan, t1: Image, sources: StoredInputs, warp: Callable[[], Warp], workspace: "Workspace"
) -> tuple[Image, ScanSource]:
    """The image in the T1's coordinates. It keeps its own voxels, unless it comes from MNI space."""
    image = read_scan(path_or_image(given.source), given.kind.value, given.series)
    raise_if_refused(image.findings)
    own, around = image.volume, surroundings(sources, warp)
    space = space_named(given.space, sources)
    findings: list[Finding] = []
    if space is None:
        space, findings = _space_by_evidence(image, given.kind, t1, around)
    to_t1: Array | None = None
    if space == MNI:
        placed = _from_mni(own, warp())
        problem = say("{image} is in MNI space.", image=image.name)
        findings.append(note("image-from-mni", problem, say("It was warped onto the T1.")))
    else:
        if space is None:
            to_t1, findings = _registered(image, t1, workspace)
        else:
            to_t1 = np.eye(4) if space == T1 else around.scans[space].to_t1
        placed = Volume(own.data, to_t1 @ own.affine)
    raise_if_refused(findings)
    _require_overlap(placed, image.name, t1)
    image = image.revised(as_stored(placed), *findings)
    return image, ScanSource(
        **dict(image_source(folder, image, given.source)),
        label=given.label,
        kind=given.kind,
        placed_by=space or "registration",
        shape=own.data.shape,
        affine=own.affine.tolist(),
        to_t1=None if to_t1 is None else to_t1.tolist(),
    )


def remove_scan(folder: Path, name: str) -> None:
    """Masks that were drawn on it lie on the T1, and stay."""
    with editing_record(folder, f"Removed the image {name}") as record:
        del record.inputs.scans[name]
    discard(scan_path(folder, name))


def _space_by_evidence(
    image: Image, kind: ScanKind, t1: Image, around: Surroundings
) -> tuple[str | None, list[Finding]]:
    """None asks for a registration. Even an image with the T1's coordinates gets one, since heads move."""
    space = space_of(image, image.declares_template, t1.volume, around)
    if space == MNI or not (kind is ScanKind.FMRI or (kind.is_map and _shows_no_head(image.volume))):
        return space if space == MNI else None, []
    if space is not None:
        return space, []
    problem = f"{image.name} shows no anatomy to register, and has the voxels of none of the case's images."
    remedy = (
        "Add the scan that it was aligned with, and place it like that one. If it is aligned with the T1 already, or "
        "is in MNI space, say so when you add it."
    )
    return T1, [refusal("image-by-coordinates", problem, remedy, "--space NAME, --space t1 or --space mni")]


def _shows_no_head(volume: Volume) -> bool:
    """As a statistical map, or the difference of two SPECT scans: it is signed, or is left only around its peaks."""
    reach = float(np.abs(volume.data).max())
    is_signed = np.count_nonzero(volume.data < -0.1 * reach) > 0.1 * np.count_nonzero(volume.data > 0.1 * reach)
    return bool(is_signed) or volume.volume_ml < 500


def _registered(image: Image, t1: Image, workspace: "Workspace") -> tuple[Array, list[Finding]]:
    from ..anatomy.rigid import RigidFit, register_rigid

    key = key_of(image.volume, image.name, t1.volume)
    fit = workspace.step(
        "anatomy",
        "rigid",
        key,
        RigidFit,
        lambda: register_rigid(image.volume, image.name, t1.volume, workspace.progress),
    )
    return fit.to_t1, list(fit.findings)


def _from_mni(volume: Volume, warp: Warp) -> Volume:
    reached = warp.to_ras(voxel_centers(MNI_SHAPE, MNI_AFFINE)[::10, ::12, ::10].reshape(-1, 3))
    step_mm = max(_FINEST_MM, float(volume.voxel_mm.min()) * 0.75)
    affine = np.diag([step_mm, step_mm, step_mm, 1.0])
    affine[:3, 3] = reached.min(axis=0)
    shape = tuple(np.ceil(np.ptp(reached, axis=0) / step_mm).astype(int) + 1)
    # Slice by slice, which bounds the memory.
    return Volume(np.stack([volume.sample(warp.to_mni(each)) for each in voxel_centers(shape, affine)]), affine)


def _require_overlap(placed: Volume, name: str, t1: Image) -> None:
    from ..readers.masks.space import rough_head

    points = rough_head(t1.volume).points()
    if not (placed.sample(points, order=0) != 0).any():
        raise InputError(
            f"{name} has nothing within the head in {t1.name}. Add the scan that it was aligned with, and place it "
            "like that one; or say that it is in MNI space.",
            option="--space NAME, or --space mni",
        )
