"""A FIF recording with all its parts, and with MEGIN's side files."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, raise_if_out_of_memory
from ...findings import Finding, note, warning
from ...phrases import all_of, say
from ...words import listed
from ..cells import read_text
from ..files import Scratch, files_in, is_gzipped, neighbor, reading
from . import fif
from .head_coils import settle_stored_fit
from .headers import check_extent
from .marks import plain_name
from .side_files import SideFileKind, SideFiles

UNLINKED = "split-unlinked"
_PART_NUMBER = re.compile(r"_split-\d+|-\d+(?=[_.])")

_NEUROMAG_COILS = range(3011, 3026)
_PROCESSING = re.compile(r"[_\-.](raw|meg|t?sss|mc|trans|quat|head_?pos|hp|pos|fif|gz|txt|(split|proc)-[a-z0-9]+)\b")
_SAME_PLACE_M = 0.005
_SAME_TIME_S = 2.0


# A FIF recording with all its parts, whatever they are called now.


def open_fif(path: Path) -> tuple[Any, tuple[Path, ...], list[Finding]]:
    """The recording that `path` is a part of, its files in order, and what it took to find them."""
    parts = [fif.scan(path)]
    while parts[0].previous_name is not None:
        parts.insert(0, _adjoining(parts[0], later=False))
    while parts[-1].next_name is not None:
        parts.append(_adjoining(parts[-1], later=True))
    if not all(part.n_samples for part in parts):
        raise InputError(f"{path.name} holds no samples. Export the recording again.")
    check_extent(path.name, parts[0].n_channels, parts[0].rate_hz, sum(part.n_samples for part in parts))
    files = tuple(part.path for part in parts)
    as_written = all(part.next_name == after.name for part, after in zip(parts, files[1:], strict=False))
    raw = _read(files[0]) if as_written and all(map(mne_can_open, files)) else _read_through_scratch(parts)

    findings = []
    names = listed(file.name for file in files)
    if any(part.next_name not in ("", after.name) for part, after in zip(parts, files[1:], strict=False)):
        problem = say("{path} is part of a split recording whose files were renamed.", path=path.name)
        action = say("They were matched by content and joined: {names}.", names=names)
        findings.append(note("split-renamed", problem, action))
    elif len(files) > 1:
        problem = say(
            "{path} is part {index} of a recording in {n_files} files.",
            path=path.name,
            index=files.index(path) + 1,
            n_files=len(files),
        )
        findings.append(note("split-joined", problem, say("All were joined: {names}.", names=names)))
    return raw, files, findings


def unlinked_parts(files: Sequence[Path], runs: Sequence[Path]) -> list[Finding]:
    """A warning if the recording in `files` goes on in parts that are not among the case's `runs`.

    Parts that were processed one by one no longer name each other. They are not joined, since each has its own bad
    channels and rank.
    """
    taken = {path.resolve() for path in runs}
    if not (others := [path.name for path in other_parts(files) if path.resolve() not in taken]):
        return []
    problem = say(
        "{first} is only a part of its recording, which goes on in {names}.", first=files[0].name, names=all_of(others)
    )
    return [warning(UNLINKED, problem, say("To use all of it, give each part as a run."))]


def other_parts(files: Sequence[Path]) -> list[Path]:
    """The files nearby that are named as a split recording's parts are, and whose samples lead to or from these."""
    name, own = _PART_NUMBER.sub("", files[0].name), {path.resolve() for path in files}
    alike = [path for path in files_in(files[0].parent) if _PART_NUMBER.sub("", path.name) == name]
    if not (others := _recordings([path for path in alike if path.resolve() not in own])):
        return []
    chain = [fif.scan(path) for path in files]
    while before := next((each for each in others if _follows(each, chain[0])), None):
        chain.insert(0, before)
    while after := next((each for each in others if _follows(chain[-1], each)), None):
        chain.append(after)
    # Outside BIDS, the first part has no number. Files such as visit-1 and visit-2 were cut on purpose.
    counts = [len(_PART_NUMBER.findall(each.path.name)) for each in chain]
    is_split = "_split-" in files[0].name or counts[0] < counts[-1]
    # A part that the one before it names is read with that.
    firsts = (each.path for at, each in enumerate(chain) if not at or chain[at - 1].next_name is None)
    return [path for path in firsts if is_split and path.resolve() not in own]


def mne_can_open(path: Path) -> bool:
    """Whether to give MNE this very path. It goes by the ending, and unpacks a gzipped file anew for every read."""
    return path.suffix not in ("", ".gz") and not is_gzipped(path)


def _read(path: Path) -> Any:
    import mne

    return mne.io.read_raw_fif(path, allow_maxshield="yes", on_split_missing="ignore", verbose="error")


def _read_through_scratch(parts: list[fif.Content]) -> Any:
    scratch, files = Scratch(), [part.path for part in parts]
    pieces: list[Any] = []
    while (index := sum(len(piece.filenames) for piece in pieces)) < len(files):
        # Alone in its folder, a part leads MNE on to the next only if it names that by a full path.
        piece = _read(scratch.show(files[index], f"{index}/part_raw.fif", parts[index].n_bytes))
        followed = zip(piece.filenames[1:], files[index + 1 :], strict=False)
        if not all(Path(theirs).samefile(ours) for theirs, ours in followed):
            raise InputError(f"{files[index].name} continues in a file in another folder. Keep one copy of its parts.")
        pieces.append(piece)
    raw = _joined(pieces) if len(pieces) > 1 else pieces[0]
    raw.info["temp"] = {"scratch": scratch}  # keeps the folder for as long as this recording or a copy of it lives
    return raw


def _joined(pieces: list[Any]) -> Any:
    """MNE would mark the seams as breaks, and misplace annotations: each part carries those of the whole."""
    import mne

    raw = pieces[0]
    raw.append(pieces[1:])
    skips = raw.annotations[np.flatnonzero([text == "BAD_ACQ_SKIP" for text in raw.annotations.description])]
    try:
        marks = mne.read_annotations(raw.filenames[0])
    except OSError:  # there are none
        marks = mne.Annotations([], [], [], raw.annotations.orig_time)
    marks.append(skips.onset, skips.duration, list(skips.description))
    if marks.orig_time is None:  # undated annotations are stored from sample 0, but set from the first sample
        marks.onset -= raw.first_time
    return raw.set_annotations(marks, emit_warning=False, verbose="error")


def _adjoining(part: fif.Content, *, later: bool) -> fif.Content:
    """The part just after or before this one: under its recorded name, or else the one file nearby that fits."""
    name = part.next_name if later else part.previous_name

    def fits(other: fif.Content) -> bool:
        first, second = (part, other) if later else (other, part)
        return _continues(first, second)

    named = neighbor(part.path, name) if name else None
    if named and fif.is_fif(named) and fits(content := fif.scan(named)):
        return content
    beside = [path for path in files_in(part.path.parent) if path != part.path]
    matches = [other for other in _recordings(beside) if fits(other) and _written_together(part, other)]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(
            f"{part.path.name} is part of a split recording, and several files could be the adjoining part: "
            f"{listed(match.path.name for match in matches)}. Keep only this recording's parts in the folder."
        )
    which = ("next" if later else "previous") + (f" part, {name}," if name else " part")
    fault = "belongs to another recording or version of it" if named and named != part.path else "is missing"
    raise InputError(
        f"{part.path.name} is part of a split recording, and its {which} {fault}. Copy all its parts into one folder."
    )


def _continues(first: fif.Content, second: fif.Content) -> bool:
    return first.next_name is not None and _follows(first, second)


def _follows(first: fif.Content, second: fif.Content) -> bool:
    """A part that has had SSS may still name the next as it was recorded."""
    return (
        (first.measurement, first.had_sss) == (second.measurement, second.had_sss)
        and first.n_samples > 0
        and first.first_sample + first.n_samples == second.first_sample
    )


def _written_together(one: fif.Content, other: fif.Content) -> bool:
    """Tells a recording from a processed copy of it: the names that the parts recorded differ only in numbers."""
    names = (one.previous_name, one.next_name, other.previous_name, other.next_name)
    stems = {_PART_NUMBER.sub("", name) for name in names if name}
    later = max(one, other, key=lambda part: part.first_sample)
    return len(stems) <= 1 and later.previous_name is not None


def _recordings(paths: list[Path]) -> list[fif.Content]:
    found = []
    for path in paths:
        try:
            if fif.is_fif(path):
                found.append(fif.scan(path))
        except Exception as error:  # a damaged neighbor is no fault of this recording
            raise_if_out_of_memory(error)
            continue
    return found


# A FIF recording with its side files: the site's calibration for SSS, and the run's head positions.


def open_megin(path: Path, sides: SideFiles, *, empty_room: bool) -> tuple[Any, tuple[Path, ...], list[Finding]]:
    """The raw recording in any FIF file, its parts and findings. Only one with Neuromag sensors has side files."""
    raw, files, findings = open_fif(path)
    sides.place = files[0]
    _take_side_files(raw, sides, empty_room=empty_room)
    return raw, files, findings + ([] if empty_room else settle_stored_fit(raw, path.name))


def _take_side_files(raw: Any, sides: SideFiles, *, empty_room: bool) -> None:
    sensors = {plain_name(each["ch_name"]) for each in raw.info["chs"] if each["coil_type"] in _NEUROMAG_COILS}
    if not sensors:
        return
    if not any(step.get("max_info", {}).get("sss_info", {}).get("in_order") for step in raw.info["proc_history"]):
        calibration = sides.optional(SideFileKind.CALIBRATION)
        if calibration and (lacking := sensors - _calibrated(calibration)):
            sides.warn_unused(calibration, f"lacks {len(lacking)} of the sensors of {sides.place.name}")
        else:
            sides.use(SideFileKind.CALIBRATION, calibration)
        sides.use(SideFileKind.CROSS_TALK, sides.optional(SideFileKind.CROSS_TALK))
    if not empty_room and raw.info["dev_head_t"] is not None:
        _take_head_positions(raw, sides)


def _calibrated(path: Path) -> set[str]:
    """A row begins with a sensor's name or, as MaxFilter writes it, its number."""
    names = (line.split()[0] for line in read_text(path)[0].splitlines() if line.strip())
    return {f"MEG{int(name):04}" if name.isdecimal() else plain_name(name) for name in names}


def _take_head_positions(raw: Any, sides: SideFiles) -> None:
    """Nothing in such a file names its run. Its own name tells or, if it was given, its times and first place."""
    start_s, end_s = raw.first_time, raw.first_time + raw.duration

    def is_named(path: Path) -> bool:
        return _run_name(path) == _run_name(sides.place)

    def fits(path: Path) -> bool:
        others = (file for file in files_in(sides.place.parent) if ".fif" in file.name.lower())
        if path not in sides.given or _run_name(path) in map(_run_name, others):
            return False
        rows = _positions(path)
        gap_m = np.linalg.norm(rows[0, 4:7] - raw.info["dev_head_t"]["trans"][:3, 3])
        return bool(gap_m < _SAME_PLACE_M) and np.allclose(rows[[0, -1], 0], [start_s, end_s], 0, _SAME_TIME_S)

    path = sides.optional(SideFileKind.HEAD_POSITIONS, is_named) or sides.optional(SideFileKind.HEAD_POSITIONS, fits)
    if path is None:
        return
    first_s, last_s = _positions(path)[[0, -1], 0]
    if min(last_s, end_s) - max(first_s, start_s) < raw.duration / 2:
        covered = f"covers {first_s:.0f} to {last_s:.0f} s, and {sides.place.name} {start_s:.0f} to {end_s:.0f} s"
        sides.warn_unused(path, covered)
    else:
        sides.use(SideFileKind.HEAD_POSITIONS, path)


def _positions(path: Path) -> Any:
    """Rows of time, rotation, shift and three measures of the fit."""
    with reading(path.name):
        rows = np.loadtxt(read_text(path)[0].splitlines(), skiprows=1, ndmin=2)
        if rows.shape[1] != 10 or not np.isfinite(rows).all():
            raise ValueError(path)
    return rows


def _run_name(path: Path) -> str:
    return _PROCESSING.sub("", path.name.lower().replace("_", ".").replace("head.pos", "pos"))
