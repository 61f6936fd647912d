"""Recordings of the Artemis 123, a system for infants: a .bin file, with a .txt header of the same name."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...findings import Finding, refusal
from ..cells import read_text
from ..files import Scratch, cut_off, neighbor
from .head_coils import MISFIT, settle_stored_fit
from .headers import check_extent
from .side_files import SIDE_FILE, SideFileKind, SideFiles

_COIL = r"\S*hpi\S*"  # the label of its row in a .pos file


def open_artemis(path: Path, sides: SideFiles, *, empty_room: bool) -> tuple[Any, tuple[Path, ...], list[Finding]]:
    """The raw recording, its files and findings. `path` is its .bin or its .txt file."""
    import mne

    data, header = (neighbor(path, path.stem + ending) for ending in (".bin", ".txt"))
    if not (data and header):
        raise InputError(f"{path.name} is the header of an Artemis 123 recording. Copy its .bin file beside it.")
    # MNE opens text in the computer's own encoding, and takes the date from the name.
    scratch = Scratch()
    shown = scratch.show(data, f"{data.stem}.bin")
    shown.with_suffix(".txt").write_bytes(read_text(header)[0].encode("ascii", "replace"))
    raw = mne.io.read_raw_artemis123(shown, add_head_trans=False, verbose="error")
    check_extent(data.name, raw.info["nchan"], raw.info["sfreq"], raw.n_times)
    if data.stat().st_size < 4 * raw.info["nchan"] * raw.n_times:
        raise cut_off(data.name)
    findings: list[Finding] = []
    if not empty_room:
        raw, findings = _placed(raw, shown, sides)
    raw.info["temp"] = {"scratch": scratch}  # keeps the folder for as long as this recording or a copy of it lives
    return raw, (data, header), findings


def _placed(raw: Any, shown: Path, sides: SideFiles) -> tuple[Any, list[Finding]]:
    """MNE locates the coils from their signals. Without digitized ones, it would guess which is on which side."""
    import mne

    name, (path, rivals) = sides.place.name, sides.one(SideFileKind.CTF_HEAD_SHAPE)
    text = read_text(path)[0] if path else ""
    n_active = sum(coil["event_bits"] != [0] for coil in raw.info["hpi_subsystem"]["hpi_coils"])
    if n_active < 3:
        problem = f"{name} does not say where the head was in the helmet: fewer than three head coils were on."
        return raw, [refusal("no-head-position", problem, "Use a run with the coils on.")]
    rows = {label: re.findall(rf"(?im)^[ \t]*{label}[ \t](.*)", text) for label in ("nasion", "left", "right", _COIL)}
    if not all(rows.values()) or len(rows[_COIL]) != n_active:
        missing = f"{name} does not say where the head was in the helmet: its {n_active} coils are not digitized."
        problem = str(sides.ambiguity(SideFileKind.CTF_HEAD_SHAPE, rivals)) if rivals else missing
        remedy = "Give its .pos file, with nasion, left, right and a row for each HPI coil, as a side file."
        return raw, [refusal("no-head-position", problem, remedy, SIDE_FILE)]
    sides.use(SideFileKind.CTF_HEAD_SHAPE, path)
    text += f"\n0 {rows['nasion'][-1]}\n"  # MNE fails without a point on the skin
    shown.with_suffix(".pos").write_bytes(text.encode("ascii", "replace"))
    try:
        placed = mne.io.read_raw_artemis123(shown, pos_fname=shown.with_suffix(".pos"), verbose="error")
    except RuntimeError:
        problem = f"The head coils of {name} cannot all be located from their signals."
        return raw, [refusal(MISFIT, problem, "Use a run in which all of them worked.")]
    placed.info["hpi_results"][0]["used"] = np.arange(1, n_active + 1)  # MNE fits all, and lists three
    return placed, settle_stored_fit(placed, name)
