"""CTF recordings: a .ds folder, and the head shape in it or beside it."""

import os
import re
import struct
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from charset_normalizer import from_bytes

from ..arrays import Array
from ..birth_dates import birth_date
from ..errors import InputError
from ..findings import Finding, note, refusal
from ..geometry import apply_affine
from ..phrases import say
from .cells import read_text
from .channels import mark_bad
from .digitizer import in_head_frame, read_pos
from .files import Scratch, cut_off, files_in
from .limits import check_extent
from .seams import mark_seams
from .side_files import Side, SideFiles

_SIZES = struct.Struct(">1288x i h 2x d 8x h")  # in the .res4 file: samples per trial, channels, rate, trials
_DATA_HEADER_BYTES = 8
_NOMINAL_COILS_M = np.array([[-0.08, 0, 0], [0, 0.08, 0], [0.08, 0, 0]])  # stored when the head was not localized
_SAME_COILS_M, _SAME_FRAME_M = 0.01, 0.03
_PATIENT_TAGS = {
    b"NAME_FIRST": "first_name",
    b"NAME_MIDDLE": "middle_name",
    b"NAME_LAST": "last_name",
    b"ID": "his_id",
    b"BIRTHDATE": "birthday",
}
_FIRST_POS_POINT = 1000  # MNE numbers the points of a .pos file from here


def ds_folder(path: Path) -> Path:
    """`path` is the folder or any file in it."""
    return Path(os.path.abspath(path if path.is_dir() else path.parent))  # noqa: PTH100 - a link keeps its neighbors


def open_ctf(folder: Path, sides: SideFiles, *, empty_room: bool) -> tuple[Any, tuple[Path, ...], list[Finding]]:
    files = tuple(files_in(folder))
    headers = [file for file in files if file.suffix.lower() == ".res4"]
    data = [file for file in files if re.fullmatch(r"\.(\d+_)?meg4", file.suffix.lower())]
    if len(headers) != 1 or not data:
        raise InputError(
            f"{folder.name} is not one whole CTF recording, which has one .res4 file and its .meg4 data. "
            "Copy the whole .ds folder again."
        )
    with headers[0].open("rb") as file:
        trial_samples, n_channels, rate_hz, n_trials = _SIZES.unpack(file.read(_SIZES.size))
    check_extent(folder.name, n_channels, rate_hz, trial_samples * n_trials)
    stored_samples = sum(file.stat().st_size - _DATA_HEADER_BYTES for file in data) // (4 * n_channels)
    if stored_samples < trial_samples * n_trials:
        raise cut_off(folder.name)

    try:
        raw = _read(folder, files, headers[0].stem)
    except RuntimeError as error:
        if any(file.suffix.lower() == ".hc" for file in files) and "HPI" not in str(error):
            raise
        problem = say(
            "{folder} has no .hc file with the places of its head coils, and cannot be read without.",
            folder=folder.name,
        )
        raise InputError(f"{problem} Copy the whole .ds folder again.") from error
    for about in (file for file in files if file.suffix.lower() == ".infods"):
        raw.info["subject_info"] = dict(raw.info["subject_info"] or {}) | _patient(about.read_bytes())
    findings = mark_seams(raw, folder.name, _breaks(raw, trial_samples))
    for listing in (file for file in files if file.name.lower() == "badchannels"):
        findings += mark_bad(raw, read_text(listing)[0].split(), f"{listing.name} in {folder.name}")
    _move_to_their_trials(raw.annotations, trial_samples / rate_hz)
    if raw.n_times < stored_samples:
        problem = say(
            "The clock of {folder} stops after {duration:.1f} s, as when a recording is ended early.",
            folder=folder.name,
            duration=raw.duration,
        )
        unused_s = (stored_samples - raw.n_times) / raw.info["sfreq"]
        action = say("The {unused_s:.1f} s stored after that were left out.", unused_s=unused_s)
        findings.append(note("ended-early", problem, action))
    if not empty_room:
        findings += _place(raw, folder, sides)
    return raw, files, findings


def _read(folder: Path, files: tuple[Path, ...], stem: str) -> Any:
    import mne

    parts = [file for file in files if file.stem == stem and file.suffix.lower().endswith(("4", ".hc", ".eeg"))]
    if folder.name == f"{stem}.ds" and all(file.suffix.islower() for file in parts):
        try:
            return mne.io.read_raw_ctf(folder, verbose="error")
        except (KeyError, ValueError):
            pass  # as for an empty line in BadChannels, or a .pos file with a title
    # MNE derives the names of the files from that of the folder.
    scratch = Scratch()
    for part in files:
        if part.name.lower() != "badchannels" and part.suffix.lower() != ".pos":
            scratch.show(part, f"{stem}.ds/{stem + part.suffix.lower() if part.stem == stem else part.name}")
    raw = mne.io.read_raw_ctf(scratch.folder / f"{stem}.ds", verbose="error")
    raw.megconn_scratch = scratch
    return raw


def _patient(infods: bytes) -> dict[str, Any]:
    """As MNE's `subject_info`. Each text follows its tag's name, the number 10 for its type, and its length."""
    found: dict[str, Any] = {}
    for tag, key in _PATIENT_TAGS.items():
        if at := re.search(b"_PATIENT_" + tag + rb"\0\0\0\n(.{4})", infods, re.DOTALL):
            text = infods[at.end() : at.end() + int.from_bytes(at[1])].rstrip(b"\0")
            found[key] = str(from_bytes(text, cp_isolation=["utf_8", "cp1252"]).best() or "").strip()
    if born := birth_date(found.pop("birthday", "")):
        found["birthday"] = date.fromisoformat(born)
    return {key: value for key, value in found.items() if value}


def _breaks(raw: Any, trial_samples: int) -> Array:
    """Only the system clock tells whether time passed between two trials."""
    clock = [channel for channel in raw.ch_names if channel.startswith("SCLK")][:1]
    starts = range(trial_samples, raw.n_times, trial_samples) if clock else []
    steps_s = np.array([np.ptp(raw.get_data(clock, start - 1, start + 1, verbose="error")) for start in starts])
    return np.array(starts)[steps_s > 1.5 / raw.info["sfreq"]]


def _move_to_their_trials(annotations: Any, trial_s: float) -> None:
    """A line of bad.segments is a trial, counted from 1, and two times within it. MNE puts all into the first."""
    for index, description in enumerate(annotations.description):
        if trial := re.fullmatch(r"bad_([1-9]\d*)", description):
            annotations.onset[index] += (int(trial[1]) - 1) * trial_s
    annotations.append([], [], [])  # which sorts them


def _place(raw: Any, folder: Path, sides: SideFiles) -> list[Finding]:
    from mne.io.constants import FIFF

    dig = raw.info["dig"] or []
    cardinal = [point for point in dig if point["kind"] == FIFF.FIFFV_POINT_CARDINAL]
    cardinal.sort(key=lambda point: point["ident"])
    coils = np.array([point["r"] for point in cardinal], float)
    if len(coils) != 3 or np.allclose(coils, _NOMINAL_COILS_M, atol=2e-5):
        problem = f"{folder.name} does not say where the head was in the helmet: its coils were not measured."
        remedy = "Copy the whole .ds folder, with its .hc file, or use a run with a measured head position."
        return [refusal("no-head-position", problem, remedy)]
    # MNE takes every row of a .pos file for skin, and the file's frame for that of the coils.
    dig[:] = [each for each in dig if each["kind"] != FIFF.FIFFV_POINT_EXTRA or each["ident"] < _FIRST_POS_POINT]
    path = sides.optional(Side.CTF_HEAD_SHAPE)
    if path is None:
        return []
    digitized, ctf_to_head = read_pos(path), raw.info["ctf_head_t"]["trans"]
    frame, marks = digitized.coils, digitized.landmarks
    if frame is None and marks is not None and _farthest(apply_affine(ctf_to_head, marks), coils) > _SAME_FRAME_M:
        frame = marks  # the digitizer's own frame, with the coils called nasion, left and right
    if frame is not None and (gap_m := _farthest(in_head_frame(frame, frame), coils)) > _SAME_COILS_M:
        sides.pass_over(path, f"has head coils up to {1000 * gap_m:.0f} mm from those of {folder.name}")
        return []

    def placed(points: Array) -> Array:
        return apply_affine(ctf_to_head, points) if frame is None else in_head_frame(points, frame)

    if marks is not None:  # until now the coils stood in for them, though the front one sits on the forehead
        for point, position in zip(cardinal, placed(marks), strict=True):
            dig.append(type(point)(point, kind=FIFF.FIFFV_POINT_HPI))
            point["r"] = position
    has_electrodes = any(point["kind"] == FIFF.FIFFV_POINT_EEG for point in dig)
    electrodes = None if has_electrodes else digitized.electrodes
    for kind, points in ((FIFF.FIFFV_POINT_EEG, electrodes), (FIFF.FIFFV_POINT_EXTRA, digitized.points)):
        for number, position in enumerate(() if points is None else placed(points), start=_FIRST_POS_POINT):
            dig.append(type(cardinal[0])(cardinal[0], kind=kind, ident=number, r=position))
    sides.use(Side.CTF_HEAD_SHAPE, path)
    return []


def _farthest(these: Array, those: Array) -> float:
    return float(np.linalg.norm(these - those, axis=1).max())
