"""CTF recordings: a .ds folder.

MNE reads the sensors and the head's place. It stops at the first pause of the clock, and fails on ordinary text in the
header and the optional files, so it is shown only a copy of the header without text.
"""

import os
import re
import struct
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..birth_dates import birth_date
from ..errors import InputError
from ..findings import Finding, note
from ..phrases import say
from .cells import read_text
from .channels import mark_bad
from .ctf_head import place_head
from .ctf_marks import Trials, mark_bad_segments, mark_bad_trials, mark_events
from .files import Scratch, cut_off, files_in
from .limits import check_extent
from .seams import mark_seams
from .side_files import SideFiles
from .text import decoded

# In the .res4 file: samples per trial, channels, rate, trials, and the samples before a trial's time 0.
_SIZES = struct.Struct(">1288x i h 2x d 8x h 2x i")
_SAMPLES_AT, _DESCRIPTION_SIZE_AT, _DESCRIPTION_AT = 1288, 1836, 1844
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


@dataclass(frozen=True, eq=False)
class _Clock:
    n_samples: int  # without those after it has stopped for good
    pauses: Array  # (n, 2): start and stop, in samples
    breaks: Array  # the first samples of trials before which time has passed


def ds_folder(path: Path) -> Path:
    """`path` is the folder or any file in it."""
    return Path(os.path.abspath(path if path.is_dir() else path.parent))  # noqa: PTH100 - a link keeps its neighbors


def open_ctf(folder: Path, sides: SideFiles, *, empty_room: bool) -> tuple[Any, tuple[Path, ...], list[Finding]]:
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
    clock = _read_clock(StoredRaw(info.copy(), stored_samples, data[0], read), trial_samples)
    raw = StoredRaw(info, clock.n_samples, data[0], read)

    findings = mark_seams(raw, folder.name, clock.breaks) + _mark_stops(raw, folder.name, clock, stored_samples)
    if listing := parts.get("badchannels"):
        findings += mark_bad(raw, read_text(listing)[0].split(), f"{listing.name} in {folder.name}")
    trials = Trials(int(counts.sum()), trial_samples / rate_hz, lead_samples / rate_hz)
    readers = {"bad.segments": mark_bad_segments, "classfile.cls": mark_bad_trials, "markerfile.mrk": mark_events}
    for name, mark in readers.items():
        findings += mark(raw, parts[name], trials) if name in parts else []
    if not empty_room:
        findings += place_head(raw, folder, sides, parts.get(".eeg"))
    return raw, (*data, *parts.values()), findings


def _contents(folder: Path) -> tuple[list[Path], dict[str, Path]]:
    """The files of samples, and the others that are read, by their entries in `_PARTS`. Both are in a fixed order."""
    files = sorted(files_in(folder), key=lambda file: file.name)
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
