"""CTF, 4D and KIT recordings, opened through MNE."""

import re
import struct
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..findings import Finding, note, warning
from .files import Scratch, cut_off, files_in, neighbor

_CTF_SIZES = struct.Struct(">1288x i h 18x h")  # in the .res4 file: samples per trial, channels, trials
_CTF_DATA_HEADER_BYTES = 8
_KIT_DATA_ENTRY = struct.Struct("<144x I i 4x i")  # in the directory: where the samples start, their size and number


def open_ctf(path: Path) -> tuple[Any, tuple[Path, ...], list[Finding]]:
    """`path` is the .ds folder or any file in it."""
    import mne

    folder = (path if path.is_dir() else path.parent).resolve()
    files = tuple(files_in(folder))
    headers = [file for file in files if file.suffix.lower() == ".res4"]
    data = [file for file in files if re.fullmatch(r"\.(\d+_)?meg4", file.suffix.lower())]
    if len(headers) != 1 or not data:
        raise InputError(
            f"{folder.name} is not one whole CTF recording, which has one .res4 file and its .meg4 data. "
            "Copy the whole .ds folder again."
        )
    with headers[0].open("rb") as file:
        trial_samples, n_channels, n_trials = _CTF_SIZES.unpack(file.read(_CTF_SIZES.size))
    stored_samples = sum(file.stat().st_size - _CTF_DATA_HEADER_BYTES for file in data) // (4 * n_channels)
    if stored_samples < trial_samples * n_trials:
        raise cut_off(folder.name)

    stem = headers[0].stem
    if folder.name == f"{stem}.ds" and all(file.suffix.islower() for file in (*headers, *data)):
        raw = mne.io.read_raw_ctf(folder, verbose="error")
    else:  # MNE derives the names of the files from that of the folder
        scratch = Scratch()
        for part in files:
            scratch.show(part, f"{stem}.ds/{stem + part.suffix.lower() if part.stem == stem else part.name}")
        raw = mne.io.read_raw_ctf(scratch.folder / f"{stem}.ds", verbose="error")
        raw.megconn_scratch = scratch

    findings = _mark_ctf_breaks(raw, folder.name, trial_samples)
    if raw.n_times < stored_samples:
        problem = f"The clock of {folder.name} stops after {raw.duration:.1f} s, as when a recording is ended early."
        unused_s = (stored_samples - raw.n_times) / raw.info["sfreq"]
        findings.append(note("ended-early", problem, f"The {unused_s:.1f} s stored after that were left out."))
    return raw, files, findings


def _mark_ctf_breaks(raw: Any, name: str, trial_samples: int) -> list[Finding]:
    """MNE lays the trials end to end. Only the system clock tells whether time passed between them."""
    clock = [channel for channel in raw.ch_names if channel.startswith("SCLK")][:1]
    starts = range(trial_samples, raw.n_times, trial_samples) if clock else []
    sample_s = 1 / raw.info["sfreq"]
    steps_s = np.array([np.ptp(raw.get_data(clock, start - 1, start + 1, verbose="error")) for start in starts])
    breaks_s = np.array(starts)[steps_s > 1.5 * sample_s] * sample_s
    if not len(breaks_s):
        return []
    for description in ("BAD boundary", "EDGE boundary"):  # as MNE marks the seam between two recordings
        raw.annotations.append(raw.first_time + breaks_s, 0, description)
    problem = f"{name} is not continuous: it was recorded in {len(breaks_s) + 1} pieces."
    return [warning("discontinuous", problem, "The seams between them were marked as bad.")]


def open_bti(path: Path) -> tuple[Any, tuple[Path, ...], list[Finding]]:
    """`path` is the data file, one of its two side files, or their folder."""
    import mne

    if path.is_dir() or path.name.lower() in ("config", "hs_file"):
        folder = path if path.is_dir() else path.parent
        data = [file for file in files_in(folder) if file.name.lower().startswith("c,")]
        if len(data) != 1:
            raise InputError(f"{path.name} is not a 4D data file. Give the data file itself, usually named c,rfDC.")
        path = data[0]
    config, head_shape = neighbor(path, "config"), neighbor(path, "hs_file")
    if config is None:
        raise InputError(
            f"{path.name} is a 4D recording, and the file named config that describes its sensors is missing. "
            "Copy config and hs_file into the same folder."
        )
    raw = mne.io.read_raw_bti(path.absolute(), config.absolute(), head_shape and head_shape.absolute(), verbose="error")
    return raw, tuple(file for file in (path, config, head_shape) if file), []


def open_kit(path: Path) -> tuple[Any, tuple[Path, ...], list[Finding]]:
    import mne

    with path.open("rb") as file:
        start, item_bytes, n_items = _KIT_DATA_ENTRY.unpack(file.read(_KIT_DATA_ENTRY.size))
    if path.stat().st_size < start + item_bytes * n_items:  # MNE would read zeros past the end
        raise cut_off(path.name)
    try:
        return mne.io.read_raw_kit(path, verbose="error"), (path,), []
    except Exception as error:  # a marker file has the same signature, and fails at no particular place
        raise InputError(
            f"{path.name} is a KIT or Ricoh file without a readable continuous recording: it may hold only markers, "
            "or be cut off. Give the complete .sqd or .con file of the recording."
        ) from error
