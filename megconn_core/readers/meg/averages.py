"""Averages that another program has made. They are read as a recording in which they follow each other."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...findings import Finding, refusal
from ..files import Scratch
from .megin import mne_can_open
from .side_files import SideFiles


@dataclass(frozen=True)
class StoredAverage:
    name: str  # that of its annotation, which stands at its time 0
    n_trials: int
    start: int  # its samples in the recording
    stop: int
    first_s: float  # the time of its first sample, from the event


def averages_of(raw: Any) -> tuple[StoredAverage, ...]:
    """Empty for a continuous recording."""
    return tuple(raw.info.get("temp", {}).get("averages", ()))


def open_averages(path: Path, sides: SideFiles, *, empty_room: bool) -> tuple[Any, tuple[Path, ...], list[Finding]]:
    """The averages in a FIF file, without the standard errors that may stand between them."""
    import mne

    scratch = Scratch()
    shown = path if mne_can_open(path) else scratch.show(path, "a-ave.fif")
    every = mne.read_evokeds(shown, proj=False, allow_maxshield="yes", verbose="error")
    if not (found := [each for each in every if each.kind == "average" and each.nave]):
        raise InputError(f"{path.name} holds no average of any trials. Give the continuous recording.")
    parts = [(each.comment or "", each.nave, each.times[0], each.data) for each in found]
    raw, findings = as_recording(found[0].info, parts), []
    if raw.info.get("maxshield"):
        problem = f"{path.name} was averaged with internal active shielding (MaxShield), and has not had SSS."
        findings.append(refusal("maxshield", problem, "Give it after MaxFilter, or give the continuous recording."))
    return raw, (path,), findings


def as_recording(info: Any, parts: Sequence[tuple[str, int, float, Array]]) -> Any:
    """Each part has its name, its number of trials, the time of its first sample, and (channels, samples)."""
    import mne

    raw = mne.io.RawArray(np.hstack([data for *_, data in parts]), info, verbose="error")
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    raw.drop_channels([name for name, kind in kinds if kind == "stim"])  # an averaged trigger has no code
    names = [" ".join(name.replace(",", " ").split()) or "average" for name, *_ in parts]
    averages, start = [], 0
    for number, (name, (_, n_trials, first_s, data)) in enumerate(zip(names, parts, strict=True), start=1):
        unique = f"{name} {number}" if names.count(name) > 1 else name
        averages.append(StoredAverage(unique, int(n_trials), start, start + data.shape[1], float(first_s)))
        raw.annotations.append(start / raw.info["sfreq"] - first_s, 0, unique)
        start += data.shape[1]
    raw.info["temp"] = raw.info.get("temp", {}) | {"averages": tuple(averages)}
    return raw
