"""Read and check a case's inputs: those given now, and those that it already has. Nothing is stored here."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...findings import Finding, raise_if_refused, refusal, warning
from ...geometry import Transform
from ...phrases import say
from ...readers import Recording, read_empty_room, read_meg, read_trans
from ...readers.meg.split import UNLINKED
from ...study import Workspace
from ...study.study import NetworkInputs
from ...threads import mapped
from ..identity.gate import identity_findings, require_one_patient
from ..identity.mismatches import completed, stated_by, with_before, within
from ..identity.repeats import refuse_repeats
from ..record import Patient, Placement, Record, RunSource, Source, Sources, Stated, new_uid
from .bids_subject import with_subject_opened
from .images import Images, take_images
from .networks import take_network_inputs
from .new_inputs import NewInputs
from .origins import acquisition_of, file_source, is_path, kept_path, recording_source

_ABOUT_RUNS = ("epoch_changes",)  # settings that name times in particular recordings
_ONE_VISIT = timedelta(days=2)


@dataclass(frozen=True, eq=False)
class Intake:
    record: Record  # the case as it will be once these inputs are stored
    images: Images
    recordings: tuple[Recording, ...]
    empty_room: Any  # a Recording, an mne.Covariance or None
    trans: Transform | None
    findings: tuple[Finding, ...]  # all but those of the T1 and the lesion, and those of `networks`
    networks: NetworkInputs = field(default_factory=NetworkInputs)

    def require_recordings(self, folder: Path) -> None:
        if not self.recordings:
            raise InputError(f"The case {folder} has no MEG recording. Give a resting recording.", option="--meg")


def take_in(folder: Path, old: Record | None, given: NewInputs, scratch: Path, workspace: Workspace) -> Intake:
    """Recordings that a script holds in memory are saved under `scratch`, since every step reads from disk."""
    kept = old.inputs if old else None
    given = with_subject_opened(given, kept)
    meg, side_files = (
        [_on_disk(run, scratch) for run in given.meg or ()],
        [Path(each) for each in given.side_files or ()],
    )
    if kept and given.side_files is None:
        side_files = [kept_path(folder, each) for each in kept.side_files]
    if kept and given.meg is None:
        meg = [kept_path(folder, run) for run in kept.meg if not run.is_task]
    task = [_on_disk(run, scratch) for run in given.task or ()]
    if kept and given.task is None:
        task = [kept_path(folder, run) for run in kept.meg if run.is_task]
    are_task, meg = [False] * len(meg) + [True] * len(task), meg + task
    recordings = tuple(read_meg(path, side_files=side_files, runs=meg) for path in meg)
    raise_if_refused(finding for recording in recordings for finding in recording.findings)
    _refuse_lone_parts(recordings, [run.location(folder) for run in kept.meg] if kept else [])
    images = take_images(folder, kept, given, workspace, recordings)
    sources = images.sources
    recordings = tuple(
        replace(run, findings=(*_against(run, recordings[0], recordings[are_task.index(is_task)]), *run.findings))
        for run, is_task in zip(recordings, are_task, strict=True)
    )
    findings = [*(finding for run in recordings for finding in run.findings), *_findings_beside_anatomy(sources)]
    sources.meg = tuple(
        mapped(lambda each: _run_source(folder, kept, *each), zip(recordings, meg, are_task, strict=True))
    )
    every_run: list[tuple[Recording, Source]] = list(zip(recordings, sources.meg, strict=True))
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
            every_run.append((empty_room, sources.empty_room))
    refuse_repeats(every_run, workspace.cache)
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
    networks = take_network_inputs(folder, kept, given, sources, recordings)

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
    if kept and [run.sha256 for run in kept.meg] != [run.sha256 for run in sources.meg][: len(kept.meg)]:
        for settings in record.settings.values():
            settings.update({key: "" for key in _ABOUT_RUNS if key in settings})
    if given.landmarks_ras is not None and not record.placement.head_to_ras:
        record.placement = Placement(landmarks_ras=given.landmarks_ras.tolist())
    _require_one_patient(old, record, given)
    return Intake(record, images, recordings, empty_room, trans, (*identity_findings(record), *findings), networks)


def take_additions(folder: Path, old: Record, given: NewInputs, workspace: Workspace) -> Intake:
    """For what is only placed on the T1, and so needs no recording. The intake is fit for storing, not for analysis."""
    images = take_images(folder, old.inputs, given, workspace)
    untouched = "meg", "side_files", "selection", "empty_room", "trans", "events", "seeds", "bold"
    sources = images.sources.model_copy(update={key: getattr(old.inputs, key) for key in untouched})
    record = old.model_copy(update={"inputs": sources}, deep=True)
    _require_one_patient(old, record, given)
    return Intake(record, images, (), None, None, ())


def _run_source(folder: Path, kept: Sources | None, run: Recording, path: Path, is_task: bool) -> RunSource:
    source = recording_source(folder, run.name, run, path, kept)
    source.simulated, source.findings = run.simulated, run.findings
    stated = Stated(name=run.patient_name, id=run.patient_id, birth_date=run.birth_date, participant=run.participant)
    return RunSource(**dict(source), is_task=is_task, acquisition=acquisition_of(run), stated=stated)


def _require_one_patient(old: Record | None, record: Record, given: NewInputs) -> None:
    since = with_before(old, record, is_named_anew=given.patient_name is not None) if old else []
    require_one_patient(record, [*since, *within(record)], given.acknowledged_by)


def _refuse_lone_parts(recordings: Sequence[Recording], known: Sequence[Path]) -> None:
    """`known` are the runs that the case has. A user may take a part out of it on purpose."""
    kept = {path.resolve() for path in known}
    for run in (each for each in recordings if kept.isdisjoint(file.resolve() for file in each.files)):
        for finding in (each for each in run.findings if each.code == UNLINKED):
            raise InputError(
                f"{finding.problem} Give all its parts together, each as a run. To analyze this one alone, copy it "
                "into a folder of its own."
            )


def _against(run: Recording, first: Recording, pooled: Recording) -> list[Finding]:
    """`pooled` is the first of its own kind: a task may well be done on another day than the rest."""
    if run.simulated != first.simulated:
        problem = f"Of {first.name} and {run.name}, one is simulated and one is not."
        return [refusal("mixed-runs", problem, "Put them into separate cases.")]
    dates = [each.raw.info["meas_date"] for each in (run, pooled)]
    if not all(dates) or (apart := abs(dates[0] - dates[1])) <= _ONE_VISIT:
        return []
    told = say("{run} was recorded {days} days from {first}.", run=run.name, days=apart.days, first=pooled.name)
    return [warning("other-visit", told, say("To compare two visits, make a case of each."))]


def _findings_beside_anatomy(sources: Sources) -> list[Finding]:
    others = (source for source in sources.masks.values() if not source.style.role.is_lesion)
    points = filter(None, (sources.contacts, sources.dipoles, sources.freesurfer))
    return [finding for source in (*others, *sources.scans.values(), *points) for finding in source.findings]


def _chosen(folder: Path, role: str, given: NewInputs, kept: Sources | None, scratch: Path) -> Path | None:
    if (new := getattr(given, role)) is not None:
        return _on_disk(new, scratch)
    source = getattr(kept, role, None)
    return kept_path(folder, source) if source and role not in given.without else None


def _on_disk(recording: Any, scratch: Path) -> Path:
    import mne

    if is_path(recording):
        return Path(recording)
    if not isinstance(recording, mne.io.BaseRaw):
        raise InputError(f"A recording must be a file's path or an mne.io.Raw, not a {type(recording).__name__}.")
    scratch.mkdir(parents=True, exist_ok=True)
    path = scratch / f"run{len(list(scratch.glob('*_raw.fif'))) + 1}_raw.fif"
    recording.save(path, verbose="error")
    return path


def _patient(old: Record | None, given: NewInputs, sources: Sources, recordings: Sequence[Recording]) -> Patient:
    kept = old.patient if old else Patient()
    if kept.id in (each for run in recordings for each in (run.counter, run.participant)):
        kept = Patient(name=kept.name)  # those yield to a hospital's ID; case format 1 took them for one
    typed = {key: text for key, text in (("name", given.patient_name), ("id", given.patient_id)) if text is not None}
    files = [stated_by(each) for each in (*sources.meg, sources.mri)]
    return completed(kept.model_copy(update=typed), files).model_copy(update=typed)
