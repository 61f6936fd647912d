"""One participant of a BIDS dataset: the runs, images and empty room that make a case."""

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from os.path import abspath
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..findings import Finding, note, refusal, warning
from ..geometry import apply_affine
from ..phrases import all_of, own_words, say
from ..words import listed
from .bids_names import entities, is_run, stated, suffix
from .files import entries_of, reading
from .meg.megin import other_parts
from .meg.recording import read_meg
from .table import read_table

NO_RESTING_RUN = "no-resting-run"
_RUN_ENDINGS = ("", ".fif", ".fif.gz", ".ds", ".con", ".sqd", ".bin", ".pdf")  # 4D runs are folders
_RESTING = re.compile(r"rest|eyes|spont|interictal|^(rs|eo|ec)\d*$")
_SOUNDS = re.compile(r"assr|aud|40hz|steady|tone|click")
_NOISE = re.compile(r"^(noise|erm|empty.*)$")
_LANDMARK = re.compile(r"(lpa|nasion|nas|rpa)(?:_(.+))?")
_LESION = re.compile(r"(lesion|tumou?r|label-l_).*(?<!_t1w)(?<!_t2w)(?<!_flair)\.nii(\.gz)?$")
_OLDEST_EMPTY_ROOM_DAYS = 30


@dataclass(frozen=True, eq=False)
class Subject:
    meg: tuple[Path, ...] = ()
    mri: Path | None = None
    flair: Path | None = None
    empty_room: Path | None = None
    landmarks_ras: Array | None = None  # left ear, nasion and right ear in the scanner RAS of `mri`, mm
    findings: tuple[Finding, ...] = ()  # with a refusal, the rest is not to be used
    session: Path | None = None  # the folder that holds the runs' `meg` folder


def is_subject(path: Path | str) -> bool:
    """Whether it is a BIDS folder with MEG runs: a dataset, a subject, a session, or the `meg` folder of one."""
    return Path(path).is_dir() and bool(_sessions(_absolute(path)))


def read_subject(folder: Path | str, runs: list[Path] | None = None) -> Subject:
    """The resting runs, T1, FLAIR, landmarks and empty room in a subject's folder.

    `runs`, of one session, are taken in place of the resting ones.
    """
    folder = _absolute(folder)
    sessions = _sessions(folder)
    if not sessions:
        raise InputError(f"{folder.name} holds no MEG run of a BIDS subject. Give a folder such as sub-01.")
    subjects = list(dict.fromkeys(_subject_of(session).name for session in sessions))
    resting = sessions_of(folder, resting=True)
    if len(subjects) > 1 or len(resting) > 1:
        kind, names = ("subject", subjects) if len(subjects) > 1 else ("session", [each.name for each in resting])
        problem = say(
            "{folder} holds MEG of several {kind}s: {names}.",
            folder=folder.name,
            kind=own_words(kind),
            names=listed(names, most=8),
        )
        return Subject(findings=(refusal(f"several-{kind}s", problem, f"Give the folder of one {kind}."),))
    [session], findings = resting, []
    if len(sessions) > 1:
        problem = say(
            "Of the {n_sessions} sessions in {folder}, only {session} has resting runs.",
            n_sessions=len(sessions),
            folder=folder.name,
            session=session.name,
        )
        findings.append(note("session-chosen", problem, say("That one was used.")))
    runs = runs or _choose_runs(_runs(session), findings)
    mri, flair = (_choose_image(session, kind, findings) for kind in ("T1w", "FLAIR"))
    landmarks, about_landmarks = read_landmarks(mri, session.name) if mri else (None, [])
    empty_room = _choose_empty_room(session, runs[0], findings)
    return Subject(tuple(runs), mri, flair, empty_room, landmarks, (*findings, *about_landmarks), session)


def sessions_of(folder: Path, resting: bool = False) -> list[Path]:
    """The session folders in numerical order. With `resting`, only those with a resting run, if any has one."""
    sessions = sorted(_sessions(folder), key=lambda it: re.sub(r"\d+", lambda number: number[0].zfill(12), str(it)))
    return [session for session in sessions if resting and any(map(_is_resting, _runs(session)))] or sessions


def task_runs(session: Path) -> list[Path]:
    """The session's runs that are neither rest nor empty room."""
    return with_parts(_one_version(run for run in _runs(session) if not _is_resting(run) and not _is_noise(run)))


def has_sound(run: Path) -> bool:
    """Whether the run's task is named like auditory stimulation."""
    return bool(_SOUNDS.search(entities(run).get("task", "")))


def with_parts(runs: Iterable[Path]) -> list[Path]:
    """The runs, each followed by the parts of its split recording that it no longer links to."""
    found = []
    for run in runs:
        found.append(run)
        if "split" in entities(run):
            with suppress(InputError), reading(run.name):  # whoever reads that run is told
                found += other_parts([run])
    return found


def lesion_masks(session: Path) -> list[Path]:
    """All lesion masks of the session's subject, beside the images or among the derivatives."""
    subject = _subject_of(session)
    tops = [subject, *(each / subject.name for each in _entries(subject.parent / "derivatives", ""))]
    folders = [each for top in tops for each in (top, *_entries(top, "ses-"))]
    files = (file for folder in folders for place in (folder / "anat", folder) for file in _entries(place))
    return [file for file in files if _LESION.search(re.sub(r"(sub|ses)-[^_]*", "", file.name.lower()))]


def read_landmarks(mri: Path, session: str = "") -> tuple[Array | None, list[Finding]]:
    """LPA, nasion and RPA (3, 3) in scanner RAS, in mm, from the voxel indices in a BIDS image's JSON file.

    None if it gives none, and with a warning if they are implausible.
    """
    import nibabel as nib

    with reading(mri.name):
        voxels, source = stated(mri, "AnatomicalLandmarkCoordinates") if suffix(mri) else (None, None)
    if source is None:
        return None, []
    sets: dict[str, dict[str, object]] = {}  # MNE-BIDS adds a label to the names, for one set per session
    for name, voxel in voxels.items() if isinstance(voxels, dict) else ():
        if match := _LANDMARK.fullmatch(name.lower()):
            sets.setdefault(match[2] or "", {})[match[1][:3]] = voxel
    labels = (
        session.lower(),
        session.lower().replace("-", ""),
        session.lower()[4:],
        "",
        *(list(sets) if len(sets) == 1 else []),
    )
    chosen = next((sets[label] for label in labels if label in sets), {})
    with reading(mri.name):
        affine = nib.Nifti1Image.from_image(nib.load(mri)).affine
    try:
        points = apply_affine(affine, np.array([chosen[name] for name in ("lpa", "nas", "rpa")], float).reshape(3, 3))
    except (KeyError, TypeError, ValueError, OverflowError):
        problem = say("The landmarks in {source} are not one set of LPA, NAS and RPA.", source=source.name)
    else:
        across, forward = points[2] - points[0], points[1] - (points[0] + points[2]) / 2
        if 80 < across[0] < 220 and 40 < forward[1] < 160:
            return points, []
        problem = say(
            "The landmarks in {source} do not lie on the left, at the front and on the right of a head in {mri}.",
            source=source.name,
            mri=mri.name,
        )
    action = say("They were not used.")
    return None, [warning("landmarks-unused", problem, action)]


def _absolute(path: Path | str) -> Path:
    return Path(abspath(path))  # noqa: PTH100 - a link keeps its neighbors


def _entries(folder: Path, prefix: str = "sub-") -> list[Path]:
    with reading(folder.name):
        return [each for each in entries_of(folder) if each.name.startswith(prefix)] if folder.is_dir() else []


def _subject_of(session: Path) -> Path:
    return session.parent if session.name.startswith("ses-") else session


def _sessions(folder: Path) -> list[Path]:
    """The folders in it, or it itself, that have a `meg` folder with a participant's runs."""
    tops = [folder.parent] if folder.name == "meg" else [folder, *_entries(folder)]
    folders = [each for top in tops for each in (top, *_entries(top, "ses-"))]
    return [each for each in folders if not all(map(_is_noise, _runs(each)))]


def _runs(session: Path) -> list[Path]:
    """The session's runs, with only the first part of a split one."""
    runs: dict[tuple[tuple[str, str], ...], Path] = {}
    for path in _entries(session / "meg"):
        named = entities(path)
        is_data = is_run(path) and "".join(path.suffixes).lower() in _RUN_ENDINGS
        if is_data and named.get("acq") not in ("calibration", "crosstalk"):
            runs.setdefault(tuple((named | {"split": ""}).items()), path)
    return list(runs.values())


def _is_resting(run: Path) -> bool:
    return bool(_RESTING.search(entities(run).get("task", ""))) and not _is_noise(run)


def _is_noise(run: Path) -> bool:
    return any(_NOISE.match(entities(run).get(key, "")) for key in ("sub", "task"))


def _one_version(runs: Iterable[Path]) -> list[Path]:
    """A run may be there as recorded and as processed. The site's own processing is preferred."""
    versions: dict[tuple[tuple[str, str], ...], Path] = {}
    for run in sorted(runs, key=lambda run: "proc" in entities(run)):
        versions[tuple(sorted((entities(run) | {"proc": "", "split": ""}).items()))] = run
    return sorted(versions.values())


def _choose_runs(runs: list[Path], findings: list[Finding]) -> list[Path]:
    runs = [run for run in runs if not _is_noise(run)]
    chosen = _one_version(list(filter(_is_resting, runs)) or list(filter(has_sound, runs)) or runs)
    tasks = list(dict.fromkeys(entities(run).get("task", "unnamed") for run in chosen))
    remedy = say("All were used. To choose among them, give the runs themselves.")
    if not _is_resting(chosen[0]):
        problem = say("No run is named as resting. The tasks are {tasks}.", tasks=listed(tasks, most=8))
        if has_sound(chosen[0]):  # as the stroke protocol needs them
            findings.append(warning(NO_RESTING_RUN, problem, remedy))
        else:
            findings.append(refusal(NO_RESTING_RUN, problem, "If one of them is rest, give its runs themselves."))
    elif len(tasks) > 1:
        problem = say("The resting runs are of several kinds: {tasks}.", tasks=listed(tasks, most=8))
        findings.append(warning("several-tasks", problem, remedy))
    chosen = with_parts(chosen)
    if others := [run.name for run in runs if run not in chosen]:
        problem = say("These runs were used: {chosen}.", chosen=listed([run.name for run in chosen], most=8))
        action = say("These were left out: {others}.", others=listed(others, most=8))
        findings.append(note("runs-chosen", problem, action))
    return chosen


def _choose_image(session: Path, kind: str, findings: list[Finding]) -> Path | None:
    """From the runs' session, or else from the subject's others."""

    def within(*folders: Path) -> list[Path]:
        files = (file for folder in folders for file in _entries(folder / "anat") if suffix(file) == kind.lower())
        return [file for file in files if file.name.lower().endswith((".nii", ".nii.gz"))]

    def rank(image: Path) -> tuple[bool, bool, bool]:
        named = entities(image)
        return named.get("part", "mag") != "mag", read_landmarks(image, session.name)[0] is None, "ce" in named

    subject = _subject_of(session)
    images = within(session) or within(subject, *_entries(subject, "ses-"))
    if len(images) < 2:
        return next(iter(images), None)
    best = min(images, key=rank)
    # Between two sessions, the patient may have been operated on.
    severity = warning if len({image.parent for image in images}) > 1 else note
    problem = say(
        "{subject} has several {kind} images: {images}.",
        subject=subject.name,
        kind=own_words(kind),
        images=all_of([image.name for image in images], most=8),
    )
    action = say("{best} was used. To use another, give it itself.", best=best.name)
    findings.append(severity("image-chosen", problem, action))
    return best


def _choose_empty_room(session: Path, run: Path, findings: list[Finding]) -> Path | None:
    """The one that the run names; or else the session's own; or else the dataset's that is nearest in time."""
    shared = _subject_of(session).parent / "sub-emptyroom"
    own = list(filter(_is_noise, _runs(session)))
    common = [room for folder in (shared, *_entries(shared, "ses-")) for room in _runs(folder)]
    with reading(run.name):
        named, source = stated(run, "AssociatedEmptyRoom")
    if source:
        for name in named if isinstance(named, list) else [named]:
            wanted = entities(Path(str(name).rpartition(":")[2])) | {"split": ""}
            if fitting := [room for room in own + common if entities(room) | {"split": ""} == wanted]:
                return fitting[0]
        problem = say(
            "The empty room that {source} names is not in the dataset: {named}.", source=source.name, named=named
        )
        findings.append(warning("empty-room-missing", problem, say("None was used. Give it, if you have it.")))
        return None
    rooms = _one_version(own or common)
    if own or not rooms:
        return next(iter(rooms), None)
    day = _day(run)
    gaps = {room: abs((its - day).days) for room in rooms if day and (its := _day(room))}
    if not gaps and len(rooms) > 1:
        problem = say(
            "The dataset has {n_rooms} empty-room recordings, and no date tells which is of {run}.",
            n_rooms=len(rooms),
            run=run.name,
        )
        findings.append(warning("empty-room-missing", problem, say("None was used. Give the right one.")))
        return None
    room = min(gaps, key=gaps.__getitem__, default=rooms[0])
    if gaps.get(room, 0) > _OLDEST_EMPTY_ROOM_DAYS:
        problem = say(
            "The nearest empty room, {room}, was recorded {days} days from {run}.",
            room=room.name,
            days=gaps[room],
            run=run.name,
        )
        findings.append(warning("empty-room-old", problem, say("It was used, but the noise may have changed.")))
    return room


def _day(run: Path) -> datetime.date | None:
    """A run's date. The dataset's comes before the header's, since anonymization shifts the dataset's dates."""
    texts = [entities(run).get("ses", "")] if _is_noise(run) else []
    try:
        for scans in (file for file in _entries(run.parent.parent) if file.name.endswith("_scans.tsv")):
            table = read_table(scans, header=True)
            name, time = table.find("filename"), table.find("acq_time")
            if name is not None and time is not None:
                texts += [row[time] or "" for row in table.rows if (row[name] or "").endswith(run.name)]
        for text in texts:
            if date := re.match(r"(\d{4})-?(\d\d)-?(\d\d)", text):
                return datetime.date(*map(int, date.groups()))
        return read_meg(run, empty_room=True).day
    except (InputError, ValueError):  # whoever reads that run is told
        return None
