"""Read and check a case's inputs: those given now, and those that it already has. Nothing is stored here."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..findings import Finding, raise_if_refused
from ..geometry import Transform
from ..readers import Recording, read_empty_room, read_meg, read_trans
from ..study import Workspace
from ..study.networks import NetworkInputs
from ..threads import mapped
from .given import Given
from .identity import identity_findings, refuse_another_patient, with_identity_checked
from .image_intake import Images, take_images
from .network_intake import take_network_inputs
from .origins import acquisition_of, file_source, is_path, kept_path
from .record import Header, Patient, Placement, Record, RunSource, Source, Sources
from .subject import with_subject_opened

_ABOUT_RUNS = ("epoch_changes",)  # settings that name times in particular recordings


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


def take_in(folder: Path, old: Record | None, given: Given, scratch: Path, workspace: Workspace) -> Intake:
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
    images = take_images(folder, kept, given, workspace, recordings)
    sources = images.sources
    patient = _patient(old, given, [*recordings, sources.mri.header])
    recordings = tuple(
        replace(run, findings=(*identity_findings(patient, run, recordings), *run.findings)) for run in recordings
    )
    images = _checked(images, patient)
    findings = [*(finding for run in recordings for finding in run.findings), *_findings_beside_anatomy(sources)]
    sources.meg = tuple(mapped(lambda each: _run_source(folder, *each), zip(recordings, meg, are_task, strict=True)))
    _refuse_repeats(sources.meg)
    sources.side_files = tuple(file_source(folder, path.name, (path,), path) for path in side_files)
    sources.selection = tuple(dict.fromkeys((*(kept.selection if kept and given.meg is None else ()), *given.findings)))
    findings += sources.selection

    empty_room = trans = None
    if path := _chosen(folder, "empty_room", given, kept, scratch):
        empty_room = read_empty_room(path, side_files=side_files)
        is_recording = isinstance(empty_room, Recording)
        findings += empty_room.findings if is_recording else ()
        sources.empty_room = file_source(folder, path.name, empty_room.files if is_recording else (path,), path)
        _refuse_repeats((*sources.meg, sources.empty_room))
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

    if old:
        refuse_another_patient(folder, old, patient, sources)
    record = (
        old.model_copy(update={"inputs": sources, "patient": patient}, deep=True)
        if old
        else Record(inputs=sources, patient=patient)
    )
    if kept and (kept.mri.sha256 != sources.mri.sha256 or (given.trans is not None and kept.trans != sources.trans)):
        record.placement = Placement()
    if kept and [run.sha256 for run in kept.meg] != [run.sha256 for run in sources.meg][: len(kept.meg)]:
        for settings in record.settings.values():
            settings.update({key: "" for key in _ABOUT_RUNS if key in settings})
    if given.landmarks_ras is not None and not record.placement.head_to_ras:
        record.placement = Placement(landmarks_ras=given.landmarks_ras.tolist())
    return Intake(record, images, recordings, empty_room, trans, tuple(findings), networks)


def take_additions(folder: Path, old: Record, given: Given, workspace: Workspace) -> Intake:
    """For what is only placed on the T1, and so needs no recording. The intake is fit for storing, not for analysis."""
    images = _checked(take_images(folder, old.inputs, given, workspace), old.patient)
    untouched = "meg", "side_files", "selection", "empty_room", "trans", "events", "seeds", "bold"
    sources = images.sources.model_copy(update={key: getattr(old.inputs, key) for key in untouched})
    return Intake(old.model_copy(update={"inputs": sources}, deep=True), images, (), None, None, ())


def _run_source(folder: Path, run: Recording, path: Path, is_task: bool) -> RunSource:
    source = file_source(folder, run.name, run.files, path, run.simulated, run.findings)
    return RunSource(**dict(source), is_task=is_task, acquisition=acquisition_of(run))


def _checked(images: Images, patient: Patient) -> Images:
    sources = images.sources
    sources.mri = with_identity_checked(patient, sources.mri)
    sources.scans = {name: with_identity_checked(patient, each) for name, each in sources.scans.items()}
    sources.masks = {name: with_identity_checked(patient, each) for name, each in sources.masks.items()}
    masks = {name: replace(image, findings=sources.masks[name].findings) for name, image in images.masks.items()}
    return replace(images, t1=replace(images.t1, findings=sources.mri.findings), masks=masks)


def _findings_beside_anatomy(sources: Sources) -> list[Finding]:
    others = (source for source in sources.masks.values() if not source.style.role.is_lesion)
    points = filter(None, (sources.contacts, sources.dipoles, sources.freesurfer))
    return [finding for source in (*others, *sources.scans.values(), *points) for finding in source.findings]


def _chosen(folder: Path, role: str, given: Given, kept: Sources | None, scratch: Path) -> Path | None:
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


def _refuse_repeats(sources: Sequence[Source]) -> None:
    seen: dict[str, Source] = {}
    for source in sources:
        if (first := seen.setdefault(source.sha256, source)) is not source:
            raise InputError(f"{first.name} and {source.name} are the same recording. Give each recording once.")


def _patient(old: Record | None, given: Given, named: Sequence[Recording | Header]) -> Patient:
    kept = old.patient if old else Patient()
    name = kept.name or next((each.patient_name for each in named if each.patient_name), "")
    identifier = kept.id or next((each.patient_id for each in named if each.patient_id), "")
    return Patient(
        name=name if given.patient_name is None else given.patient_name,
        id=identifier if given.patient_id is None else given.patient_id,
    )
