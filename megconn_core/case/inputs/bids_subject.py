"""A BIDS subject's folder, which gives several inputs at once."""

from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ...findings import raise_if_refused
from ...readers.bids_subject import is_subject, read_landmarks, read_subject
from ..record import StoredInputs
from .new_inputs import NewInputs
from .origins import is_path


def with_subject_opened(given: NewInputs, kept: StoredInputs | None) -> NewInputs:
    """A BIDS folder among the recordings becomes its runs, and fills the inputs that nothing else has given."""
    folders = [Path(run) for run in given.meg or () if is_path(run) and is_subject(Path(run))]
    if not folders:
        sessions = (Path(run).absolute().parent.parent.name for run in given.meg or () if is_path(run))
        return _with_landmarks(given, next((each for each in sessions if each.startswith("ses-")), ""))
    if len(given.meg or ()) > 1:
        raise InputError(
            f"{folders[0].name} is a BIDS folder with runs of its own. Give it alone, or give single runs."
        )
    subject = read_subject(folders[0])
    raise_if_refused(subject.findings)
    given = replace(given, meg=list(subject.meg), findings=subject.findings)
    if given.empty_room is None and not (kept and kept.empty_room):
        given = replace(given, empty_room=subject.empty_room)
    if given.mri is None and given.freesurfer is None and not (kept and not kept.is_template):
        return replace(given, mri=subject.mri, landmarks_ras=subject.landmarks_ras)
    return _with_landmarks(given, subject.session.name if subject.session else "")


def _with_landmarks(given: NewInputs, session: str = "") -> NewInputs:
    """A BIDS image that is given by itself still has them beside it."""
    if not (is_path(given.mri) and Path(given.mri).is_file()):
        return given
    landmarks, findings = read_landmarks(Path(given.mri), session)
    return replace(given, landmarks_ras=landmarks, findings=(*given.findings, *findings))
