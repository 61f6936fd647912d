"""The case, for scripts."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..choices import RunChoices
from ..errors import InputError
from ..progress import Progress, silent
from ..result import Result
from ..result.masks import MaskRole, MaskStyle
from .edits import set_choices, set_placement, validated
from .record import is_case, read_record

PathLike = str | os.PathLike[str]


class Case:
    """One patient's folder. Make it with `Case.create`, or get it with `Case.open`.

    Whatever megconn refuses raises `InputError`, whose message names the cause and the remedy, and leaves the case as
    it was.
    """

    def __init__(self, folder: PathLike) -> None:
        self._folder = Path(folder).absolute()

    def __repr__(self) -> str:
        return f"Case.open({str(self._folder)!r})"

    @property
    def folder(self) -> Path:
        return self._folder

    @classmethod
    def create(
        cls,
        folder: PathLike,
        *,
        meg: Any = None,
        mri: Any = None,
        lesion: Any = None,
        soz: Any = None,
        empty_room: Any = None,
        trans: PathLike | None = None,
        patient_name: str | None = None,
        patient_id: str | None = None,
    ) -> "Case":
        """Check the inputs and start a case from them.

        `meg` is one recording or a list of them. Recordings are paths or `mne.io.Raw`; images are paths or nibabel's.
        """
        case = cls(folder)
        if is_case(case.folder):
            raise InputError(f"{folder} is a case already. Open it with Case.open, or choose another folder.")
        case.update(
            meg=meg,
            mri=mri,
            lesion=lesion,
            soz=soz,
            empty_room=empty_room,
            trans=trans,
            patient_name=patient_name,
            patient_id=patient_id,
        )
        return case

    @classmethod
    def open(cls, folder: PathLike) -> "Case":
        read_record(Path(folder))
        return cls(folder)

    def update(
        self,
        *,
        meg: Any = None,
        mri: Any = None,
        lesion: Any = None,
        soz: Any = None,
        empty_room: Any = None,
        trans: PathLike | None = None,
        patient_name: str | None = None,
        patient_id: str | None = None,
    ) -> None:
        """Replace the inputs that are given, and keep the others. Results that they affect become stale."""
        from .intake import Given
        from .workflow import set_inputs

        runs = meg if meg is None or (isinstance(meg, Sequence) and not isinstance(meg, str)) else [meg]
        set_inputs(self._folder, Given(runs, mri, lesion, empty_room, trans, patient_name, patient_id, soz))

    def add_mask(self, mask: Any, name: str, *, role: str = "other") -> None:
        """Another mask beside those that the case has. All with the role "tumor" or "lesion" are analyzed as one."""
        from .intake import Given
        from .masks import free_name
        from .workflow import set_inputs

        if role not in list(MaskRole):
            raise InputError(f"A mask cannot have the role {role!r}. Choose from {', '.join(MaskRole)}.")
        masks = read_record(self._folder).inputs.masks
        style = MaskStyle.named(name, MaskRole(role), (each.style for each in masks.values()))
        set_inputs(self._folder, Given(masks={free_name(name, style.role, masks): (mask, style)}))

    def set_cleaning(self, run: int, **choices: Any) -> None:
        """Replace the choices for a run, counted from 0: state, channels, spans, components and decomposition."""
        set_choices(self._folder, run, validated(RunChoices, **choices), "set by a script")

    def set_coregistration(self, run: int, head_to_ras: Any, landmarks_ras: Any = None) -> None:
        """Place a run by a 4x4 matrix from its head frame to scanner RAS, in mm. None returns it to automatic."""
        set_placement(self._folder, {run: head_to_ras}, landmarks_ras)

    def run(self, protocol: str, *, progress: Progress = silent, **settings: Any) -> Result:
        """Run a protocol and store its result. Settings that are not given keep the values of its last run here."""
        from .intake import Given
        from .workflow import run_protocol

        return run_protocol(self._folder, protocol, Given(), settings, progress)

    def report(self) -> Path:
        """Write report.pdf from the results that are not stale, and give its path."""
        from ..study import Workspace
        from .workflow import write_case_report

        return write_case_report(self._folder, Workspace(self._folder))
