"""DICOM as hospitals export it (a folder, a zip archive or one file of a series), and which of its series to take."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...findings import Finding, note, refusal, warning
from ...phrases import own_words, say
from ...words import listed
from ..files import COPY_AGAIN, files_in, reading
from ..formats import DICOMS, Format, identify, wrong_kind
from ..images.stored import StoredImage, same_words
from .files import Member, members, on_disk, only_dicom
from .headers import as_meant, number, read_frames
from .segmentations import load_rtstruct, load_seg
from .series import KIND_NAMES, Series, Stack, by_place, find_stacks
from .stack import load_stack

# An archive compares these to decide whether two files are of one patient and one study.
SHARED = (
    *("PatientName", "PatientID", "IssuerOfPatientID", "PatientBirthDate", "PatientSex"),
    *("StudyInstanceUID", "StudyDate", "StudyTime", "StudyID", "StudyDescription", "AccessionNumber"),
    *("ReferringPhysicianName", "FrameOfReferenceUID", "PositionReferenceIndicator"),
)

_MOST_LISTED = 30
_THIN_MM, _WHOLE_HEAD_MM = 2.05, 100.0

_DIRECTORY = "1.2.840.10008.1.3.10"


# What an export needs to join a series' patient and study. It is kept, since the files may be gone by then.


def study_of(stack: Stack) -> dict[str, str]:
    """The attributes of patient, study and series by keyword, without empty ones.

    Instance UIDs and frame numbers are listed slice by slice, joined with backslashes.
    """
    frames = [place[0] for place in by_place(stack.frames)]
    dataset = frames[0].header.member.read()
    found = {keyword: _as_stated(dataset, keyword) for keyword in (*SHARED, "SeriesInstanceUID", "SOPClassUID")}
    instances = [frame.header.uid for frame in frames]
    if number(dataset, "NumberOfFrames") > 1:
        found["ReferencedFrameNumber"] = "\\".join(str(frame.index + 1) for frame in frames)
        instances = instances[:1] if len(set(instances)) == 1 else instances
    found["SOPInstanceUID"] = "\\".join(instances) if all(instances) else ""
    return {keyword: value for keyword, value in found.items() if value}


def _as_stated(dataset: Any, keyword: str) -> str:
    from pydicom.multival import MultiValue

    value = dataset.get(keyword) or ""
    stated = "\\".join(map(str, value)) if isinstance(value, MultiValue) else str(value)
    if not dataset.get("SpecificCharacterSet"):
        stated = as_meant(stated)
    return stated.rstrip("\0 ")


# Which of a folder's series to take.


def propose(stacks: Sequence[Stack], wanted: str) -> Stack | None:
    """The stack that best fits the kind `wanted`, or the only one. None if the user must choose."""
    if _count_patients(stacks) > 1:
        return None
    if len(stacks) == 1:
        return stacks[0]
    fitting = _fitting(stacks, wanted)
    if wanted in ("seg", "fmri", "other") and len(fitting) > 1:
        return None
    return max(fitting, key=lambda stack: _merit(stack, wanted), default=None)


def choose(name: str, stacks: Sequence[Stack], asked: str | None, wanted: str) -> tuple[Stack, list[Finding]]:
    """The stack that `asked` names by number or description, or else the proposed one, with findings on the choice.

    Raises InputError if that is not one stack, or if the files are of several patients.
    """
    option = "--mri-series" if wanted == "t1" else "--series"
    if (n_patients := _count_patients(stacks)) > 1:
        # They are not named, since an error ends up in logs.
        problem = say(
            "{name} holds images of {n_patients} patients, by their names or IDs.", name=name, n_patients=n_patients
        )
        raise InputError(f"{problem} Give one patient's folder, or one file of the series.")
    if asked is not None:
        matches = _matching(stacks, asked)
        if len(matches) == 1:
            return matches[0], []
        problem = (
            say("{n_matches} series “{asked}”:", n_matches=len(matches), asked=asked)
            if matches
            else say("no series “{asked}”. It holds", asked=asked)
        )
        raise InputError(
            f"{name} has {problem} {listing(matches or stacks)}. Give one of these numbers.", option=option
        )
    stack, fitting = propose(stacks, wanted), _fitting(stacks, wanted)
    if stack is None:
        noun = "image" if wanted == "other" else KIND_NAMES[wanted]
        problem = say(
            "{which} in {name} seems to be the {noun}.",
            which=own_words("More than one series" if fitting else "No series"),
            name=name,
            noun=own_words(noun),
        )
        remedy = "Choose one by its number, or give one of its files."
        raise InputError(f"{problem} It holds {listing(stacks)}. {remedy}", option=option)
    if len(stacks) == 1 or wanted == "seg":
        return stack, []
    others = [each for each in stacks if each is not stack]
    problem = say(
        "Of the {n_stacks} series in {name}, {series} was taken.",
        n_stacks=len(stacks),
        name=name,
        series=stack.series.text,
    )
    findings = [note("series-chosen", problem, say("Another can be chosen: {others}.", others=listing(others)), option)]
    if len(dates := sorted({each.series.date for each in fitting} - {""})) > 1:
        problem = say(
            "{name} holds scans of {n_dates} days ({dates}).", name=name, n_dates=len(dates), dates=listed(dates)
        )
        remedy = f"Choose the series that is meant, or give one of its files: {listing(fitting)}."
        findings.append(refusal("several-studies", problem, remedy, option))
    return stack, findings


def _count_patients(stacks: Sequence[Stack]) -> int:
    """A name or an ID that is left blank contradicts nothing."""
    people = dict.fromkeys((stack.series.identity.patient_name, stack.series.identity.patient_id) for stack in stacks)
    is_one_name = all(same_words(*pair) for pair in combinations((name for name, _ in people), 2))
    ids = {patient_id.casefold() for _, patient_id in people if patient_id}
    return 1 if is_one_name and len(ids) < 2 else sum(map(any, people))


def listing(stacks: Sequence[Stack]) -> str:
    """The stacks' series in words, for a message."""
    is_dated = len({stack.series.date for stack in stacks}) > 1
    texts = [stack.series.dated_text if is_dated else stack.series.text for stack in stacks]
    rest = f"; and {len(texts) - _MOST_LISTED} more" if len(texts) > _MOST_LISTED else ""
    return "; ".join(texts[:_MOST_LISTED]) + rest


def _matching(stacks: Sequence[Stack], asked: str) -> list[Stack]:
    text = str(asked).strip().casefold()
    if text.replace(".", "", 1).isdecimal():
        text = str(int(text)) if text.isdecimal() else text
        # A number is never looked for in the descriptions: 1 would find every T1.
        return [stack for stack in stacks if text in (stack.series.number, stack.series.number.partition(".")[0])]
    whole = [stack for stack in stacks if stack.series.description.casefold() == text]
    return whole or [stack for stack in stacks if text in stack.series.description.casefold()]


def _fitting(stacks: Sequence[Stack], wanted: str) -> list[Stack]:
    def fits(series: Series) -> bool:
        if wanted == "seg":
            return series.kind == "seg"
        if not series.voxel_mm or series.n_slices < 2 or series.n_volumes > 1:
            return False
        if wanted == "other":
            return series.kind not in ("seg", "localizer")
        return series.kind in {"t1": ("t1", "t1c"), "fmri": ("other",)}.get(wanted, (wanted,))

    return [stack for stack in stacks if fits(stack.series)]


def _merit(stack: Stack, wanted: str) -> tuple[object, ...]:
    """A sort key, best last. Whole-head coverage and thin slices count for more than the lack of a contrast agent."""
    series, frame = stack.series, stack.frames[0]
    extent_mm = min(
        n * mm for n, mm in zip((*frame.header.shape, series.n_slices), series.voxel_mm or (0,) * 3, strict=True)
    )
    return (
        extent_mm >= _WHOLE_HEAD_MM,
        max(series.voxel_mm, default=math.inf) <= _THIN_MM,
        series.date,
        series.kind == wanted,
        "DERIVED" not in frame.image_type,
        -round(max(series.voxel_mm, default=0), 1),
        min(extent_mm, 160) // 20,
        "ND" not in frame.image_type,  # Siemens' mark for no distortion correction
        frame.header.series_number or 0,  # a scan is repeated when the first one failed
    )


def list_series(path: Path | str, wanted: str = "t1") -> tuple[Series, ...]:
    """All series at a path, from their headers alone. The one that would be read as `wanted` is marked as proposed."""
    with _opened(Path(path)) as (stacks, _):
        return _marked(stacks, propose(stacks, wanted))


def load_dicom(
    path: Path, series: str | None, wanted: str, with_study: bool = False
) -> tuple[str, StoredImage, Series, tuple[Series, ...]]:
    """The image's name for messages, its voxels, the series that they are, and all series as `list_series` has them."""
    source = path.absolute().name or str(path)
    with _opened(path, whole_folder=series is not None) as (stacks, damaged):
        stack, findings = choose(source, stacks, series, wanted)
        chosen = stack.series
        is_whole_file = chosen.files == (path,) and stack.frames[0].header.member.name == source and len(stacks) == 1
        name = source if is_whole_file else f"{source} (series {chosen.title})"
        if chosen.modality == "RTSTRUCT":
            stored = load_rtstruct(stack, name, find_stacks(_neighbors(path))[0] if is_whole_file else stacks)
        else:
            stored = load_seg(stack, name) if chosen.kind == "seg" else load_stack(stack, name)
        if with_study and not stored.is_from_contours:
            stored = replace(stored, identity=replace(stored.identity, study=study_of(stack)))
    if damaged:
        names = listed([member.name for member in damaged], most=3)
        problem = say("Damaged DICOM files were passed over in reading {source}: {names}.", source=source, names=names)
        findings.append(warning("damaged-files", problem, say("Check that it shows all that it should.")))
    stored.placement.findings += findings
    return name, stored, chosen, _marked(stacks, propose(stacks, wanted))


def _marked(stacks: list[Stack], proposed: Stack | None) -> tuple[Series, ...]:
    return tuple(replace(stack.series, proposed=stack is proposed) for stack in stacks)


@contextmanager
def _opened(path: Path, whole_folder: bool = False) -> Iterator[tuple[list[Stack], list[Member]]]:
    found = identify(path)
    if found not in DICOMS:
        raise wrong_kind(path, found, "DICOM", "Give a DICOM folder, zip archive or file.")
    with reading(path.name):
        if found is Format.DICOM and not _is_directory(path):
            yield _beside(path, whole_folder)
            return
        with members(path.parent if found is Format.DICOM else path) as inside:
            stacks, damaged = find_stacks(only_dicom(inside))
            if not stacks:
                raise InputError(f"{path.name or path} is {found.value}, but holds no readable image. {COPY_AGAIN}")
            yield stacks, damaged


def _is_directory(path: Path) -> bool:
    return bool(on_disk(path).read().file_meta.get("MediaStorageSOPClassUID") == _DIRECTORY)


def _neighbors(path: Path) -> Iterator[Member]:
    return only_dicom(on_disk(other) for other in files_in(path.parent) if other != path)


def _beside(path: Path, whole_folder: bool) -> tuple[list[Stack], list[Member]]:
    """The series of this file, from its folder. The file comes first, so that it is kept and its copies dropped."""
    own = on_disk(path)
    header = read_frames(own)[0].header
    if min(header.shape) < 1 and header.modality != "RTSTRUCT":
        raise InputError(f"{path.name} is a DICOM file without an image. Give the folder of the series.")
    stacks, damaged = find_stacks([own, *(() if header.modality in ("SEG", "RTSTRUCT") else _neighbors(path))])
    if whole_folder:
        return stacks, damaged
    same = [stack for stack in stacks if path in stack.series.files]
    # A picture of where the slices lie belongs to the series, but to no stack.
    return same or [stack for stack in stacks if stack.frames[0].header.series_uid == header.series_uid], damaged
