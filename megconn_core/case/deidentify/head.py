"""The copy's images, masks and surfaces, without the face."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ... import store
from ...anatomy import Digitization, Head
from ...anatomy.face import Face
from ...arrays import Array
from ...errors import InputError
from ...geometry import Frame, Transform, apply_affine
from ...geometry.volume import compact
from ...progress import Progress
from ...readers.freesurfer import Subject
from ...result import Review
from ...result.masks import MaskRole
from ...result.scans import ScanKind
from ..export.destinations import Outgoing
from ..folder import SUBJECT, T1, mask_path, scan_path
from ..freshness import ANATOMY_FACTS, read_facts
from ..head_check import HEAD_CHECK, HeadCheck, load_head_check
from ..images import read_volume, write_volume
from ..review import ANATOMY_VIEW, AnatomyView
from .entries import DEIDENTIFIED, Aliases

_STAGE = "Removing the face"
_SPARED = (MaskRole.TUMOR, MaskRole.LESION, MaskRole.SOZ, MaskRole.RESECTION)
_AIR_HU = -1000
_SCALP_MM, _SHELL_MM = 2.0, 4.0
_RIM_MM = 3.0  # skin this close to the cut is rounded off by it


def copy_head(case: Outgoing, target: Path, aliases: Aliases, progress: Progress) -> list[str]:
    """Gives lines for the user."""
    review, inputs = case.review, case.now.record.inputs
    progress(_STAGE, 0)
    face, simulated = _face_of(review), review.simulated
    write_volume(target / T1, compact(face.cut_image(review.t1)), simulated)
    write_volume(target / "anatomy/brain.nii.gz", review.brain, simulated)
    write_volume(target / "anatomy/aal.nii.gz", review.atlas, simulated)
    said = []
    for name, mask in review.masks.items():
        cut, label = face.cut_image(mask), review.style(name).label
        write_volume(mask_path(target, aliases.masks[name]), cut, simulated)
        if not np.array_equal(cut.data, mask.data):
            said.append(f"The mask “{label}” reaches into the face, and was cut there.")
        elif review.style(name).role in _SPARED and (kept_ml := _in_face_ml(face, review, name)) >= 1:
            said.append(f"{kept_ml:.0f} mL of “{label}” lie outside the brain toward the face, and were kept.")
    for done, (name, scan) in enumerate(inputs.scans.items(), start=1):
        progress(_STAGE, done / (len(inputs.scans) + 2))
        image = read_volume(scan_path(case.folder, name), np.float32)
        air = _AIR_HU if scan.kind is ScanKind.CT and image.data.min() < _AIR_HU / 2 else 0
        write_volume(scan_path(target, aliases.scans[name]), compact(face.cut_image(image, air)), simulated)
    view = _loaded(case.folder / ANATOMY_VIEW, AnatomyView)
    findings = (*aliases.findings(view.findings), DEIDENTIFIED)
    store.save(target / ANATOMY_VIEW, AnatomyView(view.cortex, view.warp, findings))
    if inputs.freesurfer:
        old = _loaded(case.folder / SUBJECT, Subject)
        labels = old.segmentation and face.cut_image(old.segmentation)
        subject = Subject(labels, old.hemispheres, old.inner_skull, landmarks=old.landmarks)
        store.save(target / SUBJECT, subject, compress=True)
    if check := load_head_check(case.folder):
        digitizations, trans = _placed(case, check, face)
        store.save(
            target / HEAD_CHECK, HeadCheck(_head(check.head, face, aliases), digitizations, trans), compress=True
        )
    progress(_STAGE, 1)
    return said


def _face_of(review: Review) -> Face:
    assert review.warp is not None
    brain = review.brain.with_data(review.brain.data | (review.atlas.data > 0))
    spared = [mask for name, mask in review.masks.items() if review.style(name).role in _SPARED]
    return Face.around(brain, spared, review.warp.mni_to_ras)


def _in_face_ml(face: Face, review: Review, name: str) -> float:
    outside = review.brain.with_data(review.masks[name].data & ~review.brain.data)
    return np.count_nonzero(face.zone_depth_mm(outside.points()) > 0) * outside.voxel_ml


def _loaded(path: Path, kind: type) -> Any:
    try:
        return store.load(path, kind)
    except store.UnreadableError as error:
        raise InputError(f"{path} is missing or damaged. Run the protocol on this case again.") from error


def _head(old: Head, face: Face, aliases: Aliases) -> Head:
    scalp = face.cut_surface(old.scalp, _SCALP_MM)
    is_far = face.depth_mm(scalp.vertices) < -_RIM_MM
    is_skin = is_far.copy()
    is_skin[is_far] = old.scalp_is_skin[KDTree(old.scalp.vertices).query(scalp.vertices[is_far])[1]]
    return Head(
        brain=face.cut_image(old.brain),
        inner_skull=old.inner_skull,
        outer_skull=face.cut_surface(old.outer_skull, _SHELL_MM),
        outer_skin=face.cut_surface(old.outer_skin, _SHELL_MM),
        scalp=scalp,
        scalp_is_skin=is_skin,
        scalp_is_template=old.scalp_is_template,
        landmarks=old.landmarks,
        warp=old.warp,
        score=old.score,
        findings=(*aliases.findings(old.findings), DEIDENTIFIED),
        is_template=old.is_template,
    )


def further_fits(case: Outgoing) -> dict[str, Any]:
    """By their checksums, of the runs that are placed otherwise than the first. The record has to hold those."""
    fits = _fits(case)
    return {
        run.sha256: fit for run, fit in zip(case.now.record.inputs.meg, fits, strict=False) if fit and fit != fits[0]
    }


def _fits(case: Outgoing) -> list[Any]:
    """Each run's 4x4 matrix, or None where its fit was refused. Empty if the case has changed since."""
    facts = read_facts(case.folder / ANATOMY_FACTS)
    is_current = facts.get("made_from") == case.now.anatomy_id
    return [each.get("head_to_ras") for each in facts.get("runs", ())] if is_current else []


def _placed(case: Outgoing, check: HeadCheck, face: Face) -> tuple[tuple[Digitization, ...], Transform | None]:
    """A new fit without the face would differ from the one that was analyzed, so that one is stored as given."""
    fits = _fits(case)
    made = (
        Digitization(
            old.landmarks, _off_face(old.head_shape, fit, face), old.sensors, _off_face(old.electrodes, fit, face)
        )
        for old, fit in zip(check.digitizations, fits, strict=False)
    )
    return tuple(made), Transform(Frame.HEAD, Frame.RAS, np.array(fits[0])) if fits and fits[0] else check.trans


def _off_face(points: Array, to_ras: Any, face: Face) -> Array:
    if to_ras is None:  # then nothing tells which are on the face
        return points[:0]
    finite = points[np.isfinite(points).all(axis=1)]
    return np.asarray(finite[face.zone_depth_mm(apply_affine(np.array(to_ras), finite)) < -_RIM_MM])
