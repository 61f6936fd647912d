"""The case, for scripts and for the window."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..choices import Removals, RunChoices
from ..errors import InputError
from ..marks import Mark
from ..progress import Progress, silent
from ..result import Bookmark, Result
from ..result.acceptance import without_rejected
from . import acceptances, analyses, drafting
from .acceptances import ListedConclusion
from .analyses import ListedAnalysis, Recorder
from .archives import Archive, fetching, find
from .edits import read_choices, run_at, set_choices, set_placement, validated
from .folder import is_case, refuse_links
from .marks import change_marks, import_marks, read_run_marks
from .record import read_record
from .review import has_anatomy, load_review

if TYPE_CHECKING:
    from ..report.referral.planning import PlanNumbers
    from .cavities import ProposedCavity

PathLike = str | os.PathLike[str]


class Case:
    """One patient's folder. Make it with `Case.create`, or get it with `Case.open`.

    Whatever megconn refuses raises `InputError`, whose message names the cause and the remedy, and leaves the case as
    it was.
    """

    def __init__(self, folder: PathLike, progress: Progress = silent, recorder: Recorder | None = None) -> None:
        """The window's worker gives a `recorder`, which gets what long work would add to the case's record."""
        self._folder, self._progress, self._recorder = Path(folder).absolute(), progress, recorder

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
        birth_date: date | str | None = None,
        sex: str | None = None,
        accession_number: str | None = None,
        acknowledge_identity: str | None = None,
    ) -> "Case":
        """Check the inputs and start a case from them.

        `meg` is one recording or a list of them. Recordings are paths or `mne.io.Raw`; images are paths or nibabel's,
        or series that `archives.find_series` has found, which are then fetched.
        `soz` is a mask, a table of contacts, or the names of lobes and regions. `task` is like `meg`, for task runs;
        `events` has a file for each of them, and `bold` one or two. `birth_date` is written as 1990-02-27, and `sex`
        is female, male or other. Without them, or with "", they and `accession_number` are those of the files.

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
            birth_date=birth_date,
            sex=sex,
            accession_number=accession_number,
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
        birth_date: date | str | None = None,
        sex: str | None = None,
        accession_number: str | None = None,
        acknowledge_identity: str | None = None,
    ) -> None:
        """Replace the inputs that are given, and keep the others. Results that they affect become stale."""
        from .inputs.new_inputs import NewInputs, typed_particulars
        from .run.commands import set_inputs

        series = None if mri_series is None else str(mri_series)
        inputs = NewInputs(_several(meg), mri, lesion, empty_room, trans, patient_name, patient_id, soz, flair, series)
        inputs = replace(inputs, task=_several(task), events=_several(events), seeds=seeds, bold=_several(bold))
        inputs = replace(inputs, freesurfer=freesurfer, side_files=_several(side_files))
        inputs = replace(inputs, particulars=typed_particulars(birth_date, sex, accession_number))
        with fetching(self._folder, self._progress, mri, flair, lesion, soz) as (mri, flair, lesion, soz):
            inputs = replace(inputs, mri=mri, flair=flair, lesion=lesion, soz=soz)
            set_inputs(self._folder, replace(inputs, acknowledged_by=acknowledge_identity))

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

        options = mask_options(labels, space, side)
        with fetching(self._folder, self._progress, mask) as [source]:
            add_mask(self._folder, source, name, role, options, silent, acknowledge_identity)

    def plans(self) -> "list[PlanNumbers]":
        """For each mask with the role "planned": what it holds, and how far it lies from each functional landmark.

        Only current results count. The numbers give no advice.
        """
        from ..report.referral.planning import Planning
        from ..report.scene import Scene

        return Planning(Scene(without_rejected(load_review(self._folder)))).of_case()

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

        with fetching(self._folder, self._progress, image) as [source]:
            add_image(self._folder, source, kind, name, space, series, silent, acknowledge_identity)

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

    def set_cleaning(self, run: int, *, name: str | None = None, **choices: Any) -> None:
        """Replace the choices for a run, counted from 0: state, channels, spans, components and decomposition.

        They hold for every analysis. With the `name` of one, the components are chosen for that one alone, and the
        run's other choices stay unless they are given.
        """
        kept = {} if name is None else dict(read_choices(self._folder, run_at(read_record(self._folder), run)))
        kept |= dict(Removals())
        set_choices(self._folder, run, validated(RunChoices, **kept | choices), "set by a script", name)

    def marks(self, run: int = 0) -> tuple[Mark, ...]:
        """A reader's marks on a run, counted from 0. Each has `time_s`, `description`, `status` and `note`."""
        return read_run_marks(self._folder, run_at(read_record(self._folder), run)).marks

    def add_mark(self, run: int, time_s: float, description: str = "spike", **fields: Any) -> Mark:
        """Mark a time in seconds from the run's first sample. A spike's dipole is fitted at the nearest peak.

        Further fields: `note`; `status`, "accepted" or "rejected", whatever the description; `is_exact`, to fit at this
        very time; `sensors`, as "left temporal"; and `n_dipoles`, 1 or 2.
        """
        mark: Mark = validated(Mark, time_s=time_s, description=description, **fields)
        self.change_marks(run, added=[mark])
        return mark

    def change_marks(self, run: int, *, added: Sequence[Mark] = (), removed: Sequence[Mark] = ()) -> tuple[Mark, ...]:
        """Take marks out and put others in, as one change. Gives the run's marks as they are then."""
        return change_marks(self._folder, run, added, removed).marks

    def import_marks(self, file: PathLike, *, run: int | None = None, name: str | None = None) -> int:
        """Add those of a table, of annotations or of an annotated recording, and give how many were new.

        A table's column `run` counts the case's runs from 1, or else those of the analysis `name`.
        """
        return import_marks(self._folder, Path(file), run, name)

    def export_marks(self, path: PathLike, *, run: int | None = None) -> None:
        """Write them as a table (.tsv), or one run's as MNE's annotations (.fif) or CTF's markers (.mrk)."""
        from .export.marks import export_marks

        export_marks(self._folder, Path(path), run)

    def export_dipoles(self, path: PathLike, *, name: str | None = None) -> None:
        """Write the accepted spikes' dipoles as a table in scanner RAS (.tsv), or in the head frame (.dip)."""
        from .export.marks import export_dipoles

        export_dipoles(self._folder, Path(path), name)

    def set_coregistration(self, run: int, head_to_ras: Any, landmarks_ras: Any = None) -> None:
        """Place a run by a 4x4 matrix from its head frame to scanner RAS, in mm. None returns it to automatic."""
        set_placement(self._folder, {run: head_to_ras}, landmarks_ras)

    def prepare(self, name: str | None = None) -> None:
        """Find the anatomy, and examine the runs as an analysis would: by default the latest. It makes no result."""
        from .run.commands import prepare

        prepare(self._folder, name, self._progress, self._recorder)

    def accept(self, step: str, name: str | None = None) -> None:
        """Note that a person has checked the "anatomy", or the "cleaning" of an analysis: by default the latest."""
        analyses.accept(self._folder, step, name)

    def responses(self) -> list[ListedConclusion]:
        """The current results' conclusions, each with its `full_name` and who has `accepted` or `rejected` it."""
        return acceptances.list_conclusions(self._folder)

    def accept_responses(self, by: str, only: Sequence[str] | str = ()) -> list[str]:
        """Accept responses and language sides in a person's name, so that they enter a final report and DICOM.

        `only` names analyses, as "left_hand", or single ones, as "left_hand:N20m_right". Without it, all are accepted.
        A rejected one stays so, unless it is named by itself.
        """
        return acceptances.accept_conclusions(self._folder, by, _several(only), self._seen_ids)

    def reject_responses(self, by: str, only: Sequence[str] | str) -> list[str]:
        """Reject those that are named as for `accept_responses`. They count as reviewed, and enter no report."""
        return acceptances.reject_conclusions(self._folder, by, _several(only), self._seen_ids)

    def withdraw_responses(self, only: Sequence[str] | str = ()) -> list[str]:
        """Take back the decision on all, or on those that are named as for `accept_responses`."""
        return acceptances.withdraw_conclusions(self._folder, _several(only))

    def save_paradigm(self, name: str, files: str | None = None) -> None:
        """Save a task analysis's settings for the laboratory. `files` is a pattern for file names, as "*sef_l*"."""
        from .paradigms import save_paradigm

        save_paradigm(self._folder, name, files)

    def set_up_paradigms(self, files: PathLike | Sequence[PathLike]) -> list[ListedAnalysis]:
        """List an analysis for each saved paradigm that takes any of these recordings, or of those in a folder."""
        from .paradigms import match_paradigms, set_up

        matches, _ = match_paradigms(map(Path, _several(files)))
        set_up(self._folder, matches)
        return [each for each in self.analyses() if each.name in {match.name for match in matches}]

    def run(
        self,
        protocol: str,
        *,
        name: str | None = None,
        meg: Any = None,
        task: Any = None,
        events: PathLike | Sequence[PathLike] | None = None,
        marks: PathLike | None = None,
        runs: Sequence[int] | None = None,
        progress: Progress | None = None,
        acknowledge_identity: str | None = None,
        **settings: Any,
    ) -> Result:
        """Run an analysis and store its result. Settings that are not given keep the values of its last run.

        Its `name` is the protocol's, unless one is given. The files are as the command's flags.
        `runs` chooses among the runs that the case has, counted from 0; an empty list returns to the usual ones.
        """
        from .inputs.new_inputs import ForAnalysis, NewInputs
        from .run.commands import run_analysis

        inputs = NewInputs(_several(meg), task=_several(task), events=_several(events), marks=marks)
        inputs, wanted = replace(inputs, acknowledged_by=acknowledge_identity), ForAnalysis(protocol, name, runs)
        return run_analysis(self._folder, wanted, inputs, settings, progress or self._progress, recorder=self._recorder)

    def add_analysis(
        self,
        protocol: str,
        name: str,
        *,
        meg: Any = None,
        task: Any = None,
        events: PathLike | Sequence[PathLike] | None = None,
        acknowledge_identity: str | None = None,
    ) -> None:
        """List an analysis without running it. All recordings that are given here are its own."""
        from .inputs.new_inputs import ForAnalysis, NewInputs
        from .run.commands import set_inputs

        inputs = NewInputs(_several(meg), task=_several(task), events=_several(events))
        wanted = ForAnalysis(protocol, name, takes_all=True)
        set_inputs(self._folder, replace(inputs, analysis=wanted, acknowledged_by=acknowledge_identity))

    def analyses(self) -> list[ListedAnalysis]:
        """The latest first, each with its name, protocol, settings, runs, and whether its result is current."""
        return analyses.list_analyses(self._folder)

    def result(self, name: str) -> Result:
        """The stored result of an analysis, or a comparison such as "norms_tumor". One that is stale is refused."""
        review = load_review(self._folder)
        if name not in review.results:
            raise InputError(f"The case has no result “{name}”. It has: {', '.join(review.results) or 'none'}.")
        if reason := review.stale.get(name):
            raise InputError(f"The {name} result is out of date. {reason} Run it again.")
        return review.results[name]

    def remove_analysis(self, name: str) -> None:
        """With its result, its comparisons, its bookmarks, and the recordings that were given for it alone."""
        before = read_record(self._folder).inputs.meg
        analyses.remove_analysis(self._folder, name)
        if read_record(self._folder).inputs.meg != before and has_anatomy(self._folder):
            from .run.commands import place_remaining_runs

            place_remaining_runs(self._folder)

    def compare(
        self, earlier: "Case | PathLike", protocol: str | None = None, *, acknowledge_identity: str | None = None
    ) -> Result:
        """Store and give the change since an earlier visit.

        `protocol` may also be the name of an analysis. Without it, the latest that both visits have is compared.
        """
        from .visits import compare

        folder = earlier.folder if isinstance(earlier, Case) else Path(earlier)
        return compare(folder, self._folder, protocol, self._progress, False, acknowledge_identity, self._recorder)

    def remove_comparison(self, protocol: str | None = None) -> None:
        """Take out one analysis's comparison with an earlier visit, or all."""
        from .comparisons import remove_comparison

        remove_comparison(self._folder, protocol)

    def remove_norms(self, protocol: str | None = None) -> None:
        """Take out the comparison that `apply_norms` has stored for one analysis, or for all."""
        from .comparisons import remove_norms

        remove_norms(self._folder, protocol)

    def bookmarks(self) -> list[Bookmark]:
        """The views for the report, each with its `caption`, `result`, `map` and `in_report`."""
        return read_record(self._folder).bookmarks

    def add_bookmark(
        self, view: str | Bookmark, caption: str = "", *, at: Sequence[float] | None = None, threshold: float = 0.0
    ) -> None:
        """Put a view of a map into the report. Name the map as "nai_delta" or, with its analysis, "tumor:nai_delta".

        The slices pass through `at`, in RAS mm. `threshold` runs from 0, which hides nothing, to 1.
        """
        if isinstance(view, str):
            view = drafting.new_bookmark(self._folder, caption, view, at, threshold)
        drafting.add_bookmark(self._folder, view)

    def change_bookmark(self, index: int, *, caption: str | None = None, in_report: bool | None = None) -> None:
        """They are counted from 0. A new caption also confirms a bookmark whose result has changed."""
        drafting.change_bookmark(self._folder, index, caption, in_report, self._seen_ids)

    def remove_bookmark(self, index: int) -> None:
        drafting.remove_bookmark(self._folder, index)

    def set_report(self, **fields: Any) -> None:
        """Change the report's words or contents; fields that are not given stay.

        Text: question, referrer, age, handedness, state, medication, implants, surgery and interpretation. `without`
        lists sections to leave out, and `paper` is "a4", "letter" or None for the site's.
        """
        drafting.set_report(self._folder, fields, self._seen_ids)

    def finalize(self, by: str) -> Path:
        """Finalize the report in a person's name, and give the path at which it is kept unchanged.

        It needs the patient's name or ID, and an interpretation.
        """
        from .reports import final_path, finalize

        return final_path(self._folder, finalize(self._folder, by).number)

    def export_dicom(
        self, folder: PathLike, *, maps: Sequence[str] = (), burn: str | None = None, threshold: float | None = None
    ) -> list[str]:
        """Write the report, masks, points and maps as DICOM, and give lines that say what was written.

        `burn` and `threshold` are of the burned-in map.
        """
        from .export.dicom import export_dicom

        options = {"maps": _several(maps), "burn": burn, "threshold": threshold}
        return export_dicom(self._folder, self._progress, Path(folder), **options)

    def send_dicom(
        self,
        folder: PathLike,
        archive: Archive | str,
        *,
        series: Sequence[str | int] | str = (),
        allow_draft: bool = False,
        **options: Any,
    ) -> list[str]:
        """As `export_dicom`, whose `options` it takes, and then send those `series`, or all, to an archive.

        That is one of the site's by its name, or AE@HOST:PORT. It returns once all is stored. Otherwise the error
        lists what is missing, and the same call makes no duplicates. A draft goes only with `allow_draft`.
        """
        from .export.dicom import write_dicom
        from .export.sending import Export, send

        to, options = find(archive), options | {"maps": _several(options.get("maps", ()))}
        export = Export.of(self._folder, write_dicom(self._folder, self._progress, Path(folder), **options))
        return [*export.lines, *send(export, to, _several(series), allow_draft=allow_draft, progress=self._progress)]

    def acknowledge_identity(self, by: str) -> None:
        """State in a person's name that the case's files are all this patient's, whatever their headers and heads."""
        from .identity.clearance import acknowledge_identity
        from .run.commands import acknowledge_heads

        acknowledge_identity(self._folder, by)
        acknowledge_heads(self._folder, by)

    def export_files(
        self, *, nifti: PathLike | None = None, tables: PathLike | None = None, pictures: PathLike | None = None
    ) -> list[str]:
        """Write the current results into the folders that are given, and give lines that say what was written."""
        from .export.files import export_files

        folders = {"nifti": nifti, "tables": tables, "pictures": pictures}
        targets = {kind: Path(to) for kind, to in folders.items() if to is not None}
        return export_files(self._folder, self._progress, targets)

    def copy_deidentified(self, folder: PathLike) -> "Case":
        """A copy without names, IDs, dates, paths or face."""
        from .deidentify import copy_deidentified

        copy_deidentified(self._folder, silent, Path(folder))
        return Case(folder)

    def report(self) -> Path:
        """Write report.pdf from the results that are not stale, and give its path. It is a draft until finalized."""
        from .reports import write_current, write_timed

        # The window writes the report after each analysis, whose timings are to stay.
        return (write_current if self._recorder else write_timed)(self._folder, self._progress)

    def script(self) -> str:
        """The Python that makes this case again."""
        from .export.script import as_script

        return as_script(self._folder)

    def relocate(self, place: PathLike | None = None) -> None:
        """Find recordings that have moved, in that folder or else around the case. Only the same files are taken."""
        from .relocate import relocate

        relocate(self._folder, None if place is None else Path(place))

    @property
    def _seen_ids(self) -> Mapping[str, str] | None:
        """The IDs of the results that the user's words are about. None stands for those that are current now."""
        return None


def _several(given: Any) -> Any:
    return given if given is None or (isinstance(given, Sequence) and not isinstance(given, str)) else [given]
