"""Read and check a case's inputs: those given now, and those that it already has. Nothing is stored here."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..findings import Finding, note, raise_if_refused
from ..geometry import Transform
from ..readers import Image, Recording, read_empty_room, read_mask, read_meg, read_mri, read_trans
from ..result.masks import MaskStyle, union
from ..store import file_digest, key_of
from .folder import T1, mask_path
from .identity import identity_findings
from .images import as_stored, read_volume
from .record import MaskSource, Patient, Placement, Record, Source, Sources


@dataclass(frozen=True)
class Given:
    """What the user hands over. None keeps what the case has. Images may be nibabel's, recordings MNE's."""

    meg: Sequence[Any] | None = None
    mri: Any = None
    lesion: Any = None
    empty_room: Any = None
    trans: str | os.PathLike[str] | None = None
    patient_name: str | None = None
    patient_id: str | None = None
    soz: Any = None
    masks: Mapping[str, tuple[Any, MaskStyle]] = field(default_factory=dict)  # others, by name
    without: frozenset[str] = frozenset()  # the names of optional inputs that the case is to give up


@dataclass(frozen=True, eq=False)
class Intake:
    record: Record  # the case as it will be once these inputs are stored
    t1: Image
    masks: dict[str, Image]
    recordings: tuple[Recording, ...]
    empty_room: Any  # a Recording, an mne.Covariance or None
    trans: Transform | None
    findings: tuple[Finding, ...]  # all but those of the T1 and the lesion

    @property
    def lesion(self) -> Image | None:
        """All masks of that role together."""
        parts = [self.masks[name] for name in self.record.inputs.lesion_parts if self.masks[name].volume.data.any()]
        if len(parts) < 2:
            return next(iter(parts), None)
        whole, name = union(part.volume for part in parts), " with ".join(part.name for part in parts)
        assert whole is not None
        joined = note("lesion-parts", f"The lesion is made of {len(parts)} masks: {name}.")
        return Image(whole, name, (), False, (*(finding for part in parts for finding in part.findings), joined))

    def require_recordings(self, folder: Path) -> None:
        if not self.recordings:
            raise InputError(f"The case {folder} has no MEG recording. Give a resting recording (--meg).")


def take_in(folder: Path, old: Record | None, given: Given, scratch: Path) -> Intake:
    """Recordings that a script holds in memory are saved under `scratch`, since every step reads from disk."""
    kept = old.inputs if old else None
    meg = [_on_disk(run, scratch) for run in given.meg or ()]
    if kept and given.meg is None:
        meg = [_kept(folder, run) for run in kept.meg]
    recordings = tuple(read_meg(path) for path in meg)
    patient = _patient(old, given, recordings)
    recordings = tuple(
        replace(run, findings=(*identity_findings(patient, run, recordings), *run.findings)) for run in recordings
    )
    findings = [finding for recording in recordings for finding in recording.findings]
    raise_if_refused(findings)
    t1, mri_source = _t1(folder, kept, given)
    masks = _masks(folder, kept, given, t1, mri_source)
    findings += [
        finding for image, source in masks.values() if not source.style.role.is_lesion for finding in image.findings
    ]
    sources = Sources(
        mri=mri_source,
        meg=tuple(
            _source(folder, run.name, run.files, path, run.simulated, run.findings)
            for run, path in zip(recordings, meg, strict=True)
        ),
        masks={name: source for name, (_, source) in masks.items()},
    )
    _refuse_repeats(sources.meg)

    empty_room = trans = None
    if path := _chosen(folder, "empty_room", given, kept, scratch):
        empty_room = read_empty_room(path)
        is_recording = isinstance(empty_room, Recording)
        findings += empty_room.findings if is_recording else ()
        sources.empty_room = _source(folder, path.name, empty_room.files if is_recording else (path,), path)
        _refuse_repeats((*sources.meg, sources.empty_room))
    if path := _chosen(folder, "trans", given, kept, scratch):
        trans, sources.trans = read_trans(path, t1.volume), _source(folder, path.name, (path,), path)
    raise_if_refused(findings)

    record = (
        old.model_copy(update={"inputs": sources, "patient": patient}, deep=True)
        if old
        else Record(inputs=sources, patient=patient)
    )
    if kept and (kept.mri.sha256 != mri_source.sha256 or (given.trans is not None and kept.trans != sources.trans)):
        record.placement = Placement()
    images = {name: image for name, (image, _) in masks.items()}
    return Intake(record, t1, images, recordings, empty_room, trans, tuple(findings))


def _t1(folder: Path, kept: Sources | None, given: Given) -> tuple[Image, Source]:
    if given.mri is not None:
        return _accepted(folder, read_mri(_path_or_image(given.mri)), given.mri)
    if not kept:
        raise InputError(f"The new case {folder} has no MRI. Give the patient's T1-weighted scan (--mri).")
    return _stored(folder / T1, kept.mri, np.float32), kept.mri


def _masks(
    folder: Path, kept: Sources | None, given: Given, t1: Image, mri: Source
) -> dict[str, tuple[Image, MaskSource]]:
    old, new = kept.masks if kept else {}, dict(given.masks)
    for name, mask in (("lesion", given.lesion), ("soz", given.soz)):
        if mask is not None:
            new[name] = mask, MaskStyle.usual(name, taken=(each.style for other, each in old.items() if other != name))
    masks = {}
    for name, source in old.items():
        if name in new or name in given.without:
            continue
        if kept and mri.sha256 != kept.mri.sha256:
            # Two scans of one head rarely share their coordinates, and the mask would land beside the tumor unnoticed.
            raise InputError(
                f"The mask in {folder} ({source.origin}) belongs to {kept.mri.name}, and {t1.name} is another scan. "
                "Give a mask for the new scan in its place (--lesion), or make a new case."
            )
        image = _stored(mask_path(folder, name), source, bool)
        masks[name] = replace(image, name=f"“{source.style.label}”" if source.drawn else image.name), source
    for name, (mask, style) in new.items():
        image, origin = _accepted(folder, read_mask(_path_or_image(mask), t1.volume, t1.name), mask)
        masks[name] = image, MaskSource(**dict(origin), style=style)
    return dict(sorted(masks.items()))


def _accepted(folder: Path, image: Image, origin: Any) -> tuple[Image, Source]:
    raise_if_refused(image.findings)
    image = image.revised(as_stored(image.volume))
    if image.files:
        source = _source(folder, image.name, image.files, Path(origin) if _is_path(origin) else image.files[0])
    else:
        source = Source(name=image.name, path=None, sha256=key_of(image.volume))
    return image, source.model_copy(update={"simulated": image.simulated, "findings": image.findings})


def _stored(path: Path, source: Source, kind: type) -> Image:
    return Image(read_volume(path, kind), source.name, (), source.simulated, source.findings)


def _source(
    folder: Path,
    name: str,
    files: Sequence[Path],
    path: Path,
    simulated: bool = False,
    findings: tuple[Finding, ...] = (),
) -> Source:
    path, folder = Path(os.path.abspath(path)), Path(os.path.abspath(folder))  # noqa: PTH100 - a link keeps its neighbors
    text = path.relative_to(folder).as_posix() if path.is_relative_to(folder) else str(path)
    return Source(name=name, path=text, sha256=file_digest(*files), simulated=simulated, findings=findings)


def _chosen(folder: Path, role: str, given: Given, kept: Sources | None, scratch: Path) -> Path | None:
    if (new := getattr(given, role)) is not None:
        return _on_disk(new, scratch)
    source = getattr(kept, role, None)
    return _kept(folder, source) if source and role not in given.without else None


def _kept(folder: Path, source: Source) -> Path:
    path = source.location(folder)
    if not path.exists():
        raise InputError(f"{source.name}, an input of {folder}, is no longer at {path}. Give the file again.")
    return path


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _path_or_image(value: Any) -> Any:
    return Path(value) if _is_path(value) else value


def _on_disk(recording: Any, scratch: Path) -> Path:
    import mne

    if _is_path(recording):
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


def _patient(old: Record | None, given: Given, recordings: Sequence[Recording]) -> Patient:
    kept = old.patient if old else Patient()
    name = kept.name or next((run.patient_name for run in recordings if run.patient_name), "")
    identifier = kept.id or next((run.patient_id for run in recordings if run.patient_id), "")
    return Patient(
        name=name if given.patient_name is None else given.patient_name,
        id=identifier if given.patient_id is None else given.patient_id,
    )
