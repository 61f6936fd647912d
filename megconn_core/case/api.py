"""The case, for scripts."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..choices import RunChoices
from ..errors import InputError
from ..progress import Progress, silent
from ..result import Result
from .edits import set_choices, set_placement, validated
from .folder import is_case, refuse_links
from .record import read_record

if TYPE_CHECKING:
    from .cavities import ProposedCavity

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
        mri_series: int | str | None = None,
        lesion: Any = None,
        soz: Any = None,
        flair: Any = None,
        freesurfer: PathLike | None = None,
        side_files: Sequence[PathLike] | None = None,
        empty_room: Any = None,
        trans: PathLike | None = None,
        task: Any = None,
        events: PathLike | Sequence[PathLike] | None = None,
        seeds: PathLike | None = None,
        bold: PathLike | Sequence[PathLike] | None = None,
        patient_name: str | None = None,
        patient_id: str | None = None,
        acknowledge_identity: str | None = None,
    ) -> "Case":
        """Check the inputs and start a case from them.

        `meg` is one recording or a list of them. Recordings are paths or `mne.io.Raw`; images are paths or nibabel's.
        `soz` is a mask, a table of contacts, or the names of lobes and regions. `task` is like `meg`, for task runs;
        `events` has a file for each of them, and `bold` one or two.

        Files that seem to be of different patients are refused, here and in every other method that has
        `acknowledge_identity`, unless that names the person who states that they are one patient's.
        """
        case = cls(folder)
        if is_case(case.folder):
            raise InputError(f"{folder} is a case already. Open it with Case.open, or choose another folder.")
        case.update(
            meg=meg,
            mri=mri,
            mri_series=mri_series,
            lesion=lesion,
            soz=soz,
            flair=flair,
            freesurfer=freesurfer,
            side_files=side_files,
            empty_room=empty_room,
            trans=trans,
            task=task,
            events=events,
            seeds=seeds,
            bold=bold,
            patient_name=patient_name,
            patient_id=patient_id,
            acknowledge_identity=acknowledge_identity,
        )
        return case

    @classmethod
    def open(cls, folder: PathLike) -> "Case":
        refuse_links(Path(folder))
        read_record(Path(folder))
        return cls(folder)

    def update(
        self,
        *,
        meg: Any = None,
        mri: Any = None,
        mri_series: int | str | None = None,
        lesion: Any = None,
        soz: Any = None,
        flair: Any = None,
        freesurfer: PathLike | None = None,
        side_files: Sequence[PathLike] | None = None,
        empty_room: Any = None,
        trans: PathLike | None = None,
        task: Any = None,
        events: PathLike | Sequence[PathLike] | None = None,
        seeds: PathLike | None = None,
        bold: PathLike | Sequence[PathLike] | None = None,
        patient_name: str | None = None,
        patient_id: str | None = None,
        acknowledge_identity: str | None = None,
    ) -> None:
        """Replace the inputs that are given, and keep the others. Results that they affect become stale."""
        from .inputs.new_inputs import NewInputs
        from .run.commands import set_inputs

        series = None if mri_series is None else str(mri_series)
        given = NewInputs(_several(meg), mri, lesion, empty_room, trans, patient_name, patient_id, soz, flair, series)
        given = replace(given, task=_several(task), events=_several(events), seeds=seeds, bold=_several(bold))
        given = replace(given, freesurfer=freesurfer, side_files=_several(side_files))
        set_inputs(self._folder, replace(given, acknowledged_by=acknowledge_identity))

    def add_mask(
        self,
        mask: Any,
        name: str,
        *,
        role: str | None = None,
        labels: Sequence[int | str] | int | str = (),
        space: str | None = None,
        side: str | None = None,
        acknowledge_identity: str | None = None,
    ) -> None:
        """Another mask beside those that the case has. All with the role "tumor" or "lesion" are analyzed as one.

        Without a `role`, the names tell it. A second lesion or onset zone needs one. `labels` chooses among the
        file's numbers or segment names, or is "all"; a file with several needs it. `space` says what it was drawn on,
        where the file does not: "t1", "mni" or one of the case's images. `side`, "left" or "right", settles a file that
        does not say which is which.
        """
        from .inputs.additions import add_mask, mask_options

        add_mask(self._folder, mask, name, role, mask_options(labels, space, side), silent, acknowledge_identity)

    def cavities(self) -> "list[ProposedCavity]":
        """What may be a resection cavity in the T1, each with its number, place, volume and answer."""
        from .cavities import list_cavities

        return list_cavities(self._folder)

    def accept_cavity(self, number: int | None = None) -> None:
        """Make a proposed cavity a mask with the role "resection". Sources and labels leave it in the next run."""
        from .cavities import accept_cavity

        accept_cavity(self._folder, number)

    def reject_cavity(self, number: int | None = None) -> None:
        """State that a proposed cavity is no resection, so that it is analyzed like the rest of the brain."""
        from .cavities import reject_cavity

        reject_cavity(self._folder, number)

    def add_image(
        self,
        image: Any,
        kind: str,
        *,
        name: str | None = None,
        space: str | None = None,
        series: int | str | None = None,
        acknowledge_identity: str | None = None,
    ) -> None:
        """A further scan ("t1c", "flair", "t2", "ct", "other") or an outside map ("fmri", "pet", "spect").

        It is registered to the T1, unless `space` says whose coordinates it has: "t1", "mni" or another image's.
        """
        from .inputs.additions import add_image

        add_image(self._folder, image, kind, name, space, series, silent, acknowledge_identity)

    def add_contacts(self, table: PathLike, *, space: str | None = None) -> None:
        """Implanted contacts, in place of any earlier ones. Those that the table marks as onset join the onset zone."""
        from .inputs.additions import add_points

        add_points(self._folder, "contacts", table, space)

    def add_dipoles(self, file: PathLike, *, space: str | None = None) -> None:
        """Spike dipoles from a .dip or .bdip file or a table, in place of any earlier ones."""
        from .inputs.additions import add_points

        add_points(self._folder, "dipoles", file, space)

    def set_onset(self, regions: Sequence[str] | str | None = None, *, contacts: Sequence[str] | None = None) -> None:
        """Name the lobes or AAL regions, and the contacts, where seizures begin. None keeps them; empty clears them."""
        from ..anatomy.atlas import labels_named
        from .onset import set_onset_contacts, set_onset_regions

        labels = labels_named(regions if isinstance(regions, str) else "; ".join(regions)) if regions else ()
        if contacts is not None:
            set_onset_contacts(self._folder, [contacts] if isinstance(contacts, str) else contacts)
        if regions is not None:
            set_onset_regions(self._folder, labels)

    def export_masks(self, path: PathLike, names: Sequence[str] | str = (), *, space: str = "t1") -> None:
        """Write the named masks, or all, as .nii, .nii.gz or .seg.nrrd, in the patient's space ("t1") or in "mni"."""
        from .export.files import export_masks

        export_masks(self._folder, Path(path), [names] if isinstance(names, str) else names, space)

    def set_cleaning(self, run: int, **choices: Any) -> None:
        """Replace the choices for a run, counted from 0: state, channels, spans, components and decomposition."""
        set_choices(self._folder, run, validated(RunChoices, **choices), "set by a script")

    def set_coregistration(self, run: int, head_to_ras: Any, landmarks_ras: Any = None) -> None:
        """Place a run by a 4x4 matrix from its head frame to scanner RAS, in mm. None returns it to automatic."""
        set_placement(self._folder, {run: head_to_ras}, landmarks_ras)

    def run(
        self, protocol: str, *, progress: Progress = silent, acknowledge_identity: str | None = None, **settings: Any
    ) -> Result:
        """Run a protocol and store its result. Settings that are not given keep the values of its last run here."""
        from .inputs.new_inputs import NewInputs
        from .run.commands import run_protocol

        return run_protocol(self._folder, protocol, NewInputs(acknowledged_by=acknowledge_identity), settings, progress)

    def compare(
        self, earlier: "Case | PathLike", protocol: str | None = None, *, acknowledge_identity: str | None = None
    ) -> Result:
        """Store and give the change since an earlier visit. Without a protocol, that of the latest that both have."""
        from .visits import compare

        folder = earlier.folder if isinstance(earlier, Case) else Path(earlier)
        return compare(folder, self._folder, protocol, silent, acknowledged_by=acknowledge_identity)

    def remove_comparison(self, protocol: str | None = None) -> None:
        from .comparisons import remove_comparison

        remove_comparison(self._folder, protocol)

    def remove_norms(self, protocol: str | None = None) -> None:
        """Take out the comparison that `apply_norms` has stored."""
        from .comparisons import remove_norms

        remove_norms(self._folder, protocol)

    def set_report(self, **fields: Any) -> None:
        """Change the report's words or contents; fields that are not given stay.

        Text: question, referrer, age, handedness, state, medication, implants, surgery and interpretation. `without`
        lists sections to leave out, and `paper` is "a4", "letter" or None for the site's.
        """
        from .drafting import set_report

        set_report(self._folder, fields)

    def finalize(self, by: str) -> Path:
        """Finalize the report in a person's name, and give the path at which it is kept unchanged.

        It needs the patient's name or ID, and an interpretation.
        """
        from .reports import final_path, finalize

        return final_path(self._folder, finalize(self._folder, by).number)

    def export_dicom(
        self, folder: PathLike, *, maps: Sequence[str] = (), burn: str | None = None, threshold: float | None = None
    ) -> None:
        """Write the report, masks and maps as DICOM. `burn` and `threshold` are of the burned-in map."""
        from .export.dicom import export_dicom

        export_dicom(self._folder, silent, Path(folder), maps=_several(maps), burn=burn, threshold=threshold)

    def acknowledge_identity(self, by: str) -> None:
        """State in a person's name that the case's files are all this patient's, whatever their headers and heads."""
        from .identity.clearance import acknowledge_identity
        from .run.commands import acknowledge_heads

        acknowledge_identity(self._folder, by)
        acknowledge_heads(self._folder, by)

    def export_files(
        self, *, nifti: PathLike | None = None, tables: PathLike | None = None, pictures: PathLike | None = None
    ) -> None:
        """Write the current results into the folders that are given."""
        from .export.files import export_files

        folders = {"nifti": nifti, "tables": tables, "pictures": pictures}
        export_files(self._folder, silent, {kind: Path(to) for kind, to in folders.items() if to is not None})

    def copy_deidentified(self, folder: PathLike) -> "Case":
        """A copy without names, IDs, dates, paths or face."""
        from .deidentify import copy_deidentified

        copy_deidentified(self._folder, silent, Path(folder))
        return Case(folder)

    def report(self) -> Path:
        """Write report.pdf from the results that are not stale, and give its path. It is a draft until finalized."""
        from .reports import write_timed

        return write_timed(self._folder)


def _several(given: Any) -> Any:
    return given if given is None or (isinstance(given, Sequence) and not isinstance(given, str)) else [given]
