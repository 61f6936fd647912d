"""Read and check a case's inputs: those given now, and those that it already has. Nothing is stored here."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...findings import Finding, raise_if_refused
from ...geometry import Transform
from ...marks import RunMarks
from ...readers import Recording, read_empty_room, read_trans
from ...study import Workspace
from ...study.study import NetworkInputs
from ..identity.gate import require_one_patient
from ..identity.mismatches import completed, stated_by, with_before, within
from ..identity.repeats import refuse_repeats
from ..marks import marks_for, read_run_marks, with_imported
from ..particulars import type_in
from ..record import Patient, Placement, Record, StoredInput, StoredInputs, new_uid
from .bids_subject import with_subject_opened
from .images import Images, take_images
from .networks import take_network_inputs
from .new_inputs import NewInputs
from .origins import file_source, kept_path, recording_source
from .runs import on_disk, take_runs

_ABOUT_RUNS = ("epoch_changes", "keep_trials", "drop_trials")  # settings that name times in particular recordings


@dataclass(frozen=True, eq=False)
class Intake:
    record: Record  # the case as it will be once these inputs are stored
    images: Images
    recordings: tuple[Recording, ...]
    empty_room: Any  # a Recording, an mne.Covariance or None
    trans: Transform | None
    findings: tuple[Finding, ...]  # all but those of the runs, the T1 and the lesion, and those of `networks`
    networks: NetworkInputs = field(default_factory=NetworkInputs)
    marks: dict[str, RunMarks] = field(default_factory=dict)  # by checksum, of the runs whose marks a file has changed


def take_in(folder: Path, old: Record | None, given: NewInputs, scratch: Path, workspace: Workspace) -> Intake:
    """Recordings that a script holds in memory are saved under `scratch`, since every step reads from disk."""
    kept = old.inputs if old else None
    given = with_subject_opened(given, kept)
    side_files = [Path(each) for each in given.side_files or ()]
    if kept and given.side_files is None:
        side_files = [kept_path(folder, each) for each in kept.side_files]
    runs = take_runs(folder, old, given, side_files, scratch)
    recordings = runs.recordings
    images = take_images(folder, kept, given, workspace, recordings)
    sources = images.sources
    sources.meg = runs.sources
    findings = _findings_beside_anatomy(sources)
    rooms: list[tuple[Recording, StoredInput]] = []
    sources.side_files = tuple(file_source(folder, path.name, (path,), path) for path in side_files)
    sources.selection = tuple(dict.fromkeys((*(kept.selection if kept and given.meg is None else ()), *given.findings)))
    findings += sources.selection

    empty_room = trans = None
    if path := _chosen(folder, "empty_room", given, kept, scratch):
        empty_room = read_empty_room(path, side_files=side_files)
        is_recording = isinstance(empty_room, Recording)
        findings += empty_room.findings if is_recording else ()
        sources.empty_room = (
            recording_source(folder, path.name, empty_room, path, kept)
            if is_recording
            else file_source(folder, path.name, (path,), path)
        )
        if is_recording:
            rooms.append((empty_room, sources.empty_room))
    for pooled in runs.pools:
        refuse_repeats([*pooled, *rooms], workspace.cache)
    if path := _chosen(folder, "trans", given, kept, scratch) or images.head.trans:
        if sources.is_template:
            raise InputError(
                f"{path.name} places the head on its own MRI, not on a template. Give that MRI.", option="--mri"
            )
        trans, sources.trans = (
            read_trans(path, images.head.surface_frame),
            file_source(folder, path.name, (path,), path),
        )
    raise_if_refused(findings)
    networks = take_network_inputs(folder, kept, given, sources, runs)

    patient = _patient(old, given, sources, recordings)
    record = (
        old.model_copy(update={"inputs": sources, "patient": patient}, deep=True)
        if old
        else Record(inputs=sources, patient=patient)
    )
    if kept and kept.mri.sha256 != sources.mri.sha256:
        record.uid, record.rejected_cavities = new_uid(), []
    if kept and (kept.mri.sha256 != sources.mri.sha256 or (given.trans is not None and kept.trans != sources.trans)):
        record.placement = Placement()
    if kept:
        record.forget_placements(kept)
    if given.analysis and (runs.own or given.analysis.full_name in record.analyses):
        name, own = given.analysis.full_name, {"protocol": given.analysis.protocol, "runs": runs.own}
        record.analyses[name] = record.analysis(name).model_copy(update=own)
    for name, settings in record.settings.items():
        before, now = ([run.sha256 for run in each.runs_of(name)] for each in (old or record, record))
        if before != now[: len(before)]:
            settings.update({key: "" for key in _ABOUT_RUNS if key in settings})
    if given.landmarks_ras is not None and not record.placement.head_to_ras:
        record.placement = Placement(landmarks_ras=given.landmarks_ras.tolist())
    type_in(record, given.particulars)
    _require_one_patient(old, record, given)
    marks = _imported_marks(folder, record, recordings, given)
    return Intake(record, images, recordings, empty_room, trans, tuple(findings), networks, marks)


def take_additions(folder: Path, old: Record, given: NewInputs, workspace: Workspace) -> Intake:
    """For what is only placed on the T1, and so needs no recording. The intake is fit for storing, not for analysis."""
    images = take_images(folder, old.inputs, given, workspace)
    untouched = "meg", "side_files", "selection", "empty_room", "trans", "events", "seeds", "bold"
    sources = images.sources.model_copy(update={key: getattr(old.inputs, key) for key in untouched})
    record = old.model_copy(update={"inputs": sources}, deep=True)
    type_in(record, given.particulars)
    _require_one_patient(old, record, given)
    return Intake(record, images, (), None, None, ())


def _imported_marks(
    folder: Path, record: Record, recordings: Sequence[Recording], given: NewInputs
) -> dict[str, RunMarks]:
    """The marks of the analysis's runs, with those of the file in place of any that were imported before."""
    if given.marks is None:
        return {}
    runs = record.runs_of(given.analysis.full_name if given.analysis else "")
    found = marks_for(Path(given.marks), runs, [recordings[record.inputs.meg.index(run)] for run in runs])
    return {
        run.sha256: with_imported(read_run_marks(folder, run), found.get(at, ()), replaces=True)
        for at, run in enumerate(runs)
    }


def _require_one_patient(old: Record | None, record: Record, given: NewInputs) -> None:
    since = with_before(old, record, is_named_anew=given.patient_name is not None) if old else []
    require_one_patient(record, [*since, *within(record)], given.acknowledged_by)


def _findings_beside_anatomy(sources: StoredInputs) -> list[Finding]:
    others = (source for source in sources.masks.values() if not source.style.role.is_lesion)
    points = filter(None, (sources.contacts, sources.dipoles, sources.freesurfer))
    return [finding for source in (*others, *sources.scans.values(), *points) for finding in source.findings]


def _chosen(folder: Path, role: str, given: NewInputs, kept: StoredInputs | None, scratch: Path) -> Path | None:
    if (new := getattr(given, role)) is not None:
        return on_disk(new, scratch)
    source = getattr(kept, role, None)
    return kept_path(folder, source) if source and role not in given.without else None


def _patient(old: Record | None, given: NewInputs, sources: StoredInputs, recordings: Sequence[Recording]) -> Patient:
    kept = old.patient if old else Patient()
    if kept.id in (each for run in recordings for each in (run.counter, run.participant)):
        kept = Patient(name=kept.name)  # those yield to a hospital's ID; case format 1 took them for one
    typed = {key: text for key, text in (("name", given.patient_name), ("id", given.patient_id)) if text is not None}
    files = [stated_by(each) for each in (*sources.meg, sources.mri)]
    return completed(kept.model_copy(update=typed), files).model_copy(update=typed)
