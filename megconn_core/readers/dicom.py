"""DICOM as hospitals export it: a folder, a zip archive, or one file that stands for its series."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from ..findings import warning
from ..phrases import say
from ..words import listed
from .dicom_choice import choose, propose
from .dicom_files import Member, members, on_disk, only_dicom
from .dicom_headers import read_frames
from .dicom_rtstruct import load_rtstruct
from .dicom_seg import load_seg
from .dicom_series import Series, Stack, find_stacks
from .dicom_stack import load_stack
from .dicom_study import study_of
from .files import COPY_AGAIN, files_in, reading
from .formats import DICOMS, Format, identify, wrong_kind
from .stored import Stored

_DIRECTORY = "1.2.840.10008.1.3.10"


def list_series(path: Path | str, wanted: str = "t1") -> tuple[Series, ...]:
    """From the headers alone. The one that would be read as `wanted`, if any, is marked as proposed."""
    with _opened(Path(path)) as (stacks, _):
        return _marked(stacks, propose(stacks, wanted))


def load_dicom(
    path: Path, series: str | None, wanted: str, with_study: bool = False
) -> tuple[str, Stored, Series, tuple[Series, ...]]:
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
