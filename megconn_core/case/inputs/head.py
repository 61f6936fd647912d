"""Where a case's anatomy comes from: its MRI, a FreeSurfer subject or, with neither, the fitted template."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ... import store
from ...errors import InputError
from ...findings import raise_if_refused
from ...geometry import Volume
from ...readers import Image, Recording, read_mri
from ...readers.freesurfer import Subject, read_freesurfer
from ..folder import SUBJECT, T1
from ..record import StoredInputs, SubjectSource
from .new_inputs import NewInputs
from .origins import check_and_describe, file_source, path_or_image, stored_image

_TEMPLATE_NAME = "the fitted template"


@dataclass(frozen=True, eq=False)
class HeadInput:
    sources: StoredInputs  # with the fields for the anatomy alone
    t1: Image
    subject: Subject | None = None
    trans: Path | None = None  # a coregistration that a newly given subject has
    has_new_subject: bool = False

    @property
    def surface_frame(self) -> Volume:
        """The image whose surface RAS a coregistration file means. Only its voxels' places count."""
        own = self.sources.freesurfer
        return Volume(np.broadcast_to(False, own.shape), np.array(own.affine)) if own else self.t1.volume


def take_head(folder: Path, kept: StoredInputs | None, given: NewInputs, recordings: Sequence[Recording]) -> HeadInput:
    t1 = read_mri(path_or_image(given.mri), given.mri_series) if given.mri is not None else None
    if given.freesurfer is not None:
        return _with_subject(folder, kept, given, t1)
    if t1:
        t1, source = check_and_describe(folder, t1, given.mri)
    elif kept:
        t1, source = stored_image(folder / T1, kept.mri, np.float32), kept.mri
    else:
        return _template(folder, recordings)
    if not kept or kept.mri.sha256 != source.sha256:
        return HeadInput(StoredInputs(mri=source), t1)
    subject = None if "freesurfer" in given.without else kept.freesurfer
    sources = StoredInputs(mri=source, is_template=kept.is_template, freesurfer=subject)
    return HeadInput(sources, t1, _stored_subject(folder) if subject else None)


def _with_subject(folder: Path, kept: StoredInputs | None, given: NewInputs, t1: Image | None) -> HeadInput:
    from ...anatomy.freesurfer import check_same_head

    assert given.freesurfer is not None
    path = Path(given.freesurfer)
    found = read_freesurfer(path)
    raise_if_refused(found.findings)
    if t1:
        t1, source = check_and_describe(folder, t1, given.mri)
    elif kept and not kept.is_template:
        t1, source = stored_image(folder / T1, kept.mri, np.float32), kept.mri
    else:
        t1, source = check_and_describe(folder, found.t1, None)
    findings = (*found.findings, *check_same_head(found.t1.volume, t1.volume))
    raise_if_refused(findings)
    origin, own = file_source(folder, path.absolute().name, found.files, path, findings=findings), found.t1.volume
    subject = SubjectSource(**dict(origin), shape=own.data.shape, affine=own.affine.tolist())
    return HeadInput(StoredInputs(mri=source, freesurfer=subject), t1, found.subject, found.trans, True)


def _stored_subject(folder: Path) -> Subject:
    try:
        return store.load(folder / SUBJECT, Subject)
    except store.UnreadableError as error:
        raise InputError(
            f"{folder / SUBJECT} is missing or damaged. Give the FreeSurfer subject again.", option="--freesurfer"
        ) from error


def _template(folder: Path, recordings: Sequence[Recording]) -> HeadInput:
    from ...anatomy import Digitization, template_mri
    from ...readers.meg.sensors import read_digitized_points, read_sensors

    if not recordings:
        raise InputError(
            f"The new case {folder} has no MRI. Give the patient's T1-weighted scan, or a recording "
            "to whose head shape the template can be fitted.",
            option="--mri or --meg",
        )
    run = recordings[0]
    points, sensors = read_digitized_points(run.raw.info), read_sensors(run.raw, run.name)
    try:
        fit = template_mri(Digitization(points.landmarks, points.head_shape, sensors.centers, points.electrodes))
    except InputError as error:
        raise InputError(
            f"No MRI was given, and the template does not fit {run.name}: {error}", option=error.option
        ) from error
    t1, source = check_and_describe(folder, Image(fit.volume, _TEMPLATE_NAME, (), False, tuple(fit.findings)), None)
    return HeadInput(StoredInputs(mri=source, is_template=True), t1)
