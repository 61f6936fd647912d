"""CTF recordings: a .ds folder, with the text files that mark times in it.

MNE reads the sensors and the head's place. It stops at the first pause of the clock, and fails on ordinary text in the
header and the optional files, so it is shown only a copy of the header without text.
"""

import os
import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...birth_dates import birth_date
from ...errors import InputError
from ...findings import Finding, note, warning
from ...phrases import say
from ..cells import read_text
from ..files import Scratch, cut_off, decoded, files_in, reading
from .averages import as_recording
from .ctf_head import place_head
from .headers import check_extent
from .marks import mark_bad, mark_seams
from .side_files import SideFiles

# In the .res4 file: samples per trial, channels, rate, trials, and the samples before a trial's time 0.
_SIZES = struct.Struct(">1288x i h 2x d 8x h 2x i")
_SAMPLES_AT, _DESCRIPTION_SIZE_AT, _DESCRIPTION_AT = 1288, 1836, 1844
_N_AVERAGED, _MOST_OF_AVERAGE = slice(776, 778), 3
_FREE_TEXTS = slice(8, 776), slice(1360, 1776)
_DATE, _SUBJECT = slice(1033, 1288), slice(1712, 1744)
_MONTHS = b"jan feb mar apr may jun jul aug sep oct nov dec".split()
_DATA_HEADER_BYTES = 8
_CLOCK_BLOCK = 2**20
# With the samples, all that is read of a folder: endings of the files that are named like the header, and whole names.
_PARTS = (".res4", ".hc", ".infods", ".eeg", "badchannels", "bad.segments", "classfile.cls", "markerfile.mrk")
_PATIENT_TAGS = {
    b"NAME_FIRST": "first_name",
    b"NAME_MIDDLE": "middle_name",
    b"NAME_LAST": "last_name",
    b"ID": "his_id",
    b"BIRTHDATE": "birthday",
}


# The optional text files of a CTF folder that mark times: bad segments, classes of trials, and markers.


@dataclass(frozen=True)
class Trials:
    count: int
    length_s: float
    lead_s: float  # from a trial's first sample to its time 0


def mark_bad_segments(raw: Any, path: Path, trials: Trials) -> list[Finding]:
    """Annotate the spans in bad.segments. Each line is a trial, counted from 1, and two times in it."""
    outside = 0
    for number, *times_s in _rows(read_text(path)[0], 3, path):
        trial = max(int(number) - 1, 0)
        # Times that miss their trial were counted from its first sample, and not from its time 0.
        spans = [np.clip(np.sort(times_s) + lead_s, 0, trials.length_s) for lead_s in (trials.lead_s, 0)]
        start_s, stop_s = max(spans, key=lambda span: bool(span[1] > span[0]))
        if trial < trials.count and (stop_s > start_s or times_s[0] == times_s[1]):
            _mark(raw, trial * trials.length_s + start_s, stop_s - start_s, f"bad_{int(number)}")
        else:
            outside += 1
    return _about_outside(outside, path)


def mark_bad_trials(raw: Any, path: Path, trials: Trials) -> list[Finding]:
    """Annotate the trials, counted from 0, of each class in ClassFile.cls whose name begins with “bad”."""
    classes = _entries(path, "TRIALS", 1)
    listed = {int(row[0]) for name, rows in classes if name.lower().startswith("bad") for row in rows}
    bad = sorted(trial for trial in listed if 0 <= trial < trials.count)
    for trial in bad:
        _mark(raw, trial * trials.length_s, trials.length_s, "BAD trial")
    problem = say(
        "{path} in {folder} marks {n_bad} of {n_trials} trials as bad.",
        path=path.name,
        folder=path.parent.name,
        n_bad=len(bad),
        n_trials=trials.count,
    )
    findings = [note("bad-trials", problem, say("They were left out."))] if bad else []
    return findings + _about_outside(len(listed) - len(bad), path)


def mark_events(raw: Any, path: Path, trials: Trials) -> list[Finding]:
    """Annotate the markers in MarkerFile.mrk. Each row is a trial, counted from 0, and a time in it."""
    onsets_s, names = _markers(path, trials)
    inside = (onsets_s >= 0) & (onsets_s < raw.duration)
    raw.annotations.append(onsets_s[inside], np.zeros(inside.sum()), names[inside].tolist())
    return []


def markers_in(path: Path, raw: Any) -> tuple[Array, Array]:
    """The times of the markers in a MarkerFile.mrk, in seconds from the first sample of `raw`, and their names."""
    with reading(path.name):
        return _markers(path, _trials_of(raw))


def marker_file_text(dataset: str, raw: Any, onsets_s: Array, names: Sequence[str]) -> str:
    """A MarkerFile.mrk with markers at these times of `raw`. CTF's names have no spaces."""
    trials, plain = _trials_of(raw), ["_".join(name.split()) or "mark" for name in names]
    kinds = list(dict.fromkeys(plain))
    text = f"PATH OF DATASET:\n{dataset}\n\n\nNUMBER OF MARKERS:\n{len(kinds)}\n\n\n"
    for number, kind in enumerate(kinds, start=1):
        places = [
            divmod(onset_s, trials.length_s) for onset_s, name in zip(onsets_s, plain, strict=True) if name == kind
        ]
        text += (
            f"CLASSGROUPID:\n3\nNAME:\n{kind}\nCOMMENT:\n\nCOLOR:\nred\nEDITABLE:\nYes\nCLASSID:\n{number}\n"
            f"NUMBER OF SAMPLES:\n{len(places)}\nLIST OF SAMPLES:\nTRIAL NUMBER\t\tTIME FROM SYNC POINT (in seconds)\n"
        )
        text += (
            "".join(f"{int(trial):+19d}\t\t\t\t{time_s - trials.lead_s:+24.6f}\n" for trial, time_s in places) + "\n\n"
        )
    return text


def _markers(path: Path, trials: Trials) -> tuple[Array, Array]:
    found = [(name, row) for name, rows in _entries(path, "SAMPLES", 2) for row in rows]
    onsets_s = [trial * trials.length_s + trials.lead_s + time_s for _, (trial, time_s) in found]
    return np.array(onsets_s, float), np.array([name for name, _ in found], str)


def _trials_of(raw: Any) -> Trials:
    """A recording of another system counts as one trial."""
    return raw.info.get("temp", {}).get("trials") or Trials(1, raw.duration, 0.0)


def _mark(raw: Any, start_s: float, duration_s: float, description: str) -> None:
    if start_s < raw.duration:
        raw.annotations.append(start_s, min(duration_s, raw.duration - start_s), description)


def _entries(path: Path, items: str, width: int) -> Iterator[tuple[str, Array]]:
    """Each class's or marker's name, and its rows (n, width). They follow a line of column titles."""
    for entry in re.split(r"(?m)^NAME:[ \t]*\n", read_text(path)[0])[1:]:
        count = re.search(rf"(?m)^NUMBER OF {items}:\s*(\d{{1,9}})\s", entry)
        listing = re.search(rf"(?m)^LIST OF {items}:\s*TRIAL NUMBER.*((?:\n[-+\d.eE \t]*$)*)", entry)
        rows = _rows(listing[1] if listing else "", width, path)
        if not count or len(rows) < int(count[1]):
            raise _unreadable(path)
        yield entry.partition("\n")[0].strip(), rows


def _rows(text: str, width: int, path: Path) -> Array:
    lines = [line.split() for line in text.splitlines() if line.strip() and not line.lstrip().startswith("#")]
    try:
        rows = np.array(lines, float).reshape(len(lines), width)
    except ValueError as error:
        raise _unreadable(path) from error
    if not np.isfinite(rows).all():
        raise _unreadable(path)
    return rows


def _unreadable(path: Path) -> InputError:
    return InputError(
        f"{path.name} in {path.parent.name} is cut off, or has a line that is not as CTF's programs write it. "
        "Save it again with them, or move it out of the folder to do without its marks."
    )


def _about_outside(count: int, path: Path) -> list[Finding]:
    problem = say(
        "{count} of the bad spans in {path} lie outside {folder}.", count=count, path=path.name, folder=path.parent.name
    )
    return [warning("spans-outside", problem, say("Check that it belongs to this run."))] if count else []


# CTF recordings: a .ds folder.


@dataclass(frozen=True, eq=False)
class _Clock:
    n_samples: int  # without those after it has stopped for good
    pauses: Array  # (n, 2): start and stop, in samples
    breaks: Array  # the first samples of trials before which time has passed


def ds_folder(path: Path) -> Path:
    """The absolute .ds folder, given itself or any file in it."""
    return Path(os.path.abspath(path if path.is_dir() else path.parent))  # noqa: PTH100 - a link keeps its neighbors


def open_ctf(folder: Path, sides: SideFiles, *, empty_room: bool) -> tuple[Any, tuple[Path, ...], list[Finding]]:
    """The raw recording with the folder's marks and head shape, the files that were read, and findings."""
    from .samples import StoredRaw, by_trials

    data, parts = _contents(folder)
    header = parts[".res4"].read_bytes()
    trial_samples, n_channels, rate_hz, n_trials, lead_samples = _SIZES.unpack_from(header)
    check_extent(folder.name, n_channels, rate_hz, trial_samples * n_trials)
    counts, rests = np.divmod([it.stat().st_size - _DATA_HEADER_BYTES for it in data], 4 * n_channels * trial_samples)
    if counts.sum() < max(n_trials, 1) or rests.any():
        raise cut_off(folder.name)
    stored_samples = int(counts.sum()) * trial_samples
    check_extent(folder.name, n_channels, rate_hz, stored_samples)

    info = _read_info(folder, header, parts.get(".hc"), n_channels)
    stated = _patient(parts[".infods"]) if ".infods" in parts else {}
    info["subject_info"] = {"his_id": _text(header[_SUBJECT], parts[".res4"])} | stated
    read = by_trials(list(zip(data, counts.tolist(), strict=True)), _DATA_HEADER_BYTES, n_channels, trial_samples)
    whole = StoredRaw(info.copy(), stored_samples, data[0], read)
    trials = Trials(int(counts.sum()), trial_samples / rate_hz, lead_samples / rate_hz)
    if (n_averaged := int.from_bytes(header[_N_AVERAGED], signed=True)) > 1 and trials.count <= _MOST_OF_AVERAGE:
        # The later trials of an average are its standard deviation and its plus-minus average.
        average = "average", n_averaged, -trials.lead_s, whole.get_data(stop=trial_samples, verbose="error")
        raw, findings = as_recording(info, [average]), []
    else:
        clock = _read_clock(whole, trial_samples)
        raw = StoredRaw(info, clock.n_samples, data[0], read)
        findings = mark_seams(raw, folder.name, clock.breaks) + _mark_stops(raw, folder.name, clock, stored_samples)
        raw.info["temp"] = raw.info.get("temp", {}) | {"trials": trials}
        readers = {"bad.segments": mark_bad_segments, "classfile.cls": mark_bad_trials, "markerfile.mrk": mark_events}
        for name, mark in readers.items():
            findings += mark(raw, parts[name], trials) if name in parts else []
    if listing := parts.get("badchannels"):
        findings += mark_bad(raw, read_text(listing)[0].split(), f"{listing.name} in {folder.name}")
    if not empty_room:
        findings += place_head(raw, folder, sides, parts.get(".eeg"))
    return raw, (*data, *parts.values()), findings


def _contents(folder: Path) -> tuple[list[Path], dict[str, Path]]:
    """The files of samples, and the others that are read, by their entries in `_PARTS`. Both are in a fixed order."""
    files = files_in(folder)
    headers = [file for file in files if file.suffix.lower() == ".res4"]
    stem = headers[0].stem.lower() if headers else ""
    named = {file.suffix.lower() if file.stem.lower() == stem else file.name.lower(): file for file in files}
    numbers = {int(found[1] or 0): name for name in named if (found := re.fullmatch(r"\.(?:(\d+)_)?meg4", name))}
    if len(headers) != 1 or not numbers or max(numbers) >= len(numbers):
        raise InputError(
            f"{folder.name} is not one whole CTF recording, which has one .res4 file and its .meg4 data. "
            "Copy the whole .ds folder again."
        )
    return [named[numbers[at]] for at in sorted(numbers)], {name: named[name] for name in _PARTS if name in named}


def _read_info(folder: Path, header: bytes, coils: Path | None, n_channels: int) -> Any:
    import mne

    plain = bytearray(header)
    size = int.from_bytes(header[_DESCRIPTION_SIZE_AT : _DESCRIPTION_SIZE_AT + 4])
    for text in (*_FREE_TEXTS, slice(_DESCRIPTION_AT, _DESCRIPTION_AT + size)):
        plain[text] = bytes(len(plain[text]))
    plain[_DATE] = _numeric_date(header[_DATE]).ljust(len(header[_DATE]), b"\0")
    struct.pack_into(">i", plain, _SAMPLES_AT, 1)
    scratch = Scratch()
    (shown := scratch.folder / "a.ds").mkdir(parents=True)
    (shown / "a.res4").write_bytes(plain)
    (shown / "a.meg4").write_bytes(bytes(_DATA_HEADER_BYTES + 4 * n_channels))
    if coils:
        lines = (" ".join(line.split()) for line in read_text(coils)[0].splitlines())
        (shown / "a.hc").write_bytes("".join(f"{line}\n" for line in lines if line).encode())
    try:
        return mne.io.read_raw_ctf(shown, system_clock="ignore", verbose="error").info
    except RuntimeError as error:
        if coils and "HPI" not in str(error):
            raise
        raise InputError(
            f"{folder.name} has no .hc file with the places of its head coils, and cannot be read without. "
            "Copy the whole .ds folder again."
        ) from error


def _numeric_date(field: bytes) -> bytes:
    """The header names its month in English, and MNE would read that in the language of the computer."""
    words = re.findall(rb"[a-z]+|\d+", field.partition(b"\0")[0].lower())
    months, numbers = [_MONTHS.index(it) + 1 for it in words if it in _MONTHS], [it for it in words if it.isdigit()]
    return b"%s/%d/%s" % (numbers[0], months[0], numbers[1]) if months and len(numbers) == 2 else field


def _text(field: bytes, path: Path) -> str:
    return decoded(field.partition(b"\0")[0], path.name).strip()


def _patient(path: Path) -> dict[str, Any]:
    """As MNE's `subject_info`. Each text follows its tag's name, the number 10 for its type, and its length."""
    found: dict[str, Any] = {}
    infods = path.read_bytes()
    for tag, key in _PATIENT_TAGS.items():
        if at := re.search(b"_PATIENT_" + tag + rb"\0\0\0\n(.{4})", infods, re.DOTALL):
            found[key] = _text(infods[at.end() : at.end() + int.from_bytes(at[1])], path)
    if born := birth_date(found.pop("birthday", "")):
        found["birthday"] = date.fromisoformat(born)
    return {key: value for key, value in found.items() if value}


def _read_clock(raw: Any, trial_samples: int) -> _Clock:
    """The system clock reads 0 while nothing is recorded. Only it tells whether time passed between two trials."""
    channel, n_samples = [name for name in raw.ch_names if name.startswith("SCLK")][:1], raw.n_times
    edges: list[int] = []
    breaks: list[int] = []
    before_s = np.nan
    for start in range(0, n_samples if channel else 0, _CLOCK_BLOCK):
        times_s = np.append(before_s, raw.get_data(channel, start, min(start + _CLOCK_BLOCK, n_samples))[0])
        runs, before_s = times_s != 0, times_s[-1]
        edges += (start + np.flatnonzero(np.diff(runs))).tolist()
        jumps = start + np.flatnonzero((np.abs(np.diff(times_s)) > 1.5 / raw.info["sfreq"]) & runs[1:] & runs[:-1])
        breaks += jumps[jumps % trial_samples == 0].tolist()
    if len(edges) % 2:
        n_samples = edges.pop() or n_samples  # a clock that never ran tells nothing
    pauses = np.array(edges, int).reshape(-1, 2)
    return _Clock(n_samples, pauses[pauses[:, 1] > 1], np.array(breaks, int))  # it may count from 0


def _mark_stops(raw: Any, name: str, clock: _Clock, stored_samples: int) -> list[Finding]:
    findings, rate_hz = [], raw.info["sfreq"]
    if len(clock.pauses):
        starts_s, stops_s = clock.pauses.T / rate_hz
        raw.annotations.append(starts_s, stops_s - starts_s, "BAD_ACQ_SKIP")  # as MNE marks what was not recorded
        problem = say(
            "The clock of {folder} pauses for {paused_s:.1f} s in all, first at {first_s:.1f} s.",
            folder=name,
            paused_s=np.sum(stops_s - starts_s),
            first_s=starts_s[0],
        )
        findings.append(note("clock-paused", problem, say("That time was marked as bad.")))
    if clock.n_samples < stored_samples:
        problem = say(
            "The clock of {folder} stops after {duration:.1f} s, as when a recording is ended early.",
            folder=name,
            duration=raw.duration,
        )
        unused_s = (stored_samples - clock.n_samples) / rate_hz
        action = say("The {unused_s:.1f} s stored after that were left out.", unused_s=unused_s)
        findings.append(note("ended-early", problem, action))
    return findings
