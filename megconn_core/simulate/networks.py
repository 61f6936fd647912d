"""What networks add to a simulated run: rhythms whose power swings together, and responses to a task's events.

The sizes are set from physiology. A focal rhythm has a moment of 10 to 20 nA m and swings over seconds; a visual
response peaks at some tens of nA m.
"""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy import fft

from ..arrays import Array
from ..case.inputs.new_inputs import NewInputs
from ..progress import Progress
from ..protocols.networks.settings import DEFAULT_SEEDS
from ..result.nifti import to_nifti
from .activity import Activity
from .head import SimulatedHead, simulate_head
from .recording import Session, focal_fields, simulate_run

_SWING, _SWINGS_HZ = 0.4, (0.1, 1.5)  # the deviation of the amplitude's logarithm, and how fast it changes
_EVOKED_AT = {1: ("R V4-V8", "R MT", "R SPL", "R dFEF"), 2: ("L V4-V8", "L MT", "L SPL", "L dFEF")}  # by code


@dataclass(frozen=True)
class Rhythms:
    """At default seeds. Their phases are independent; if `coupled`, they share one amplitude."""

    seeds: tuple[str, ...]
    band_hz: tuple[float, float]
    coupled: bool = True
    moment_nam: float = 15.0  # root mean square


def simulate_network_run(
    head: SimulatedHead, session: Session, rhythms: Sequence[Rhythms], evoked_nam: float = 0.0
) -> Any:
    """A brain of independent sources, with these added. With `evoked_nam`, it has cues on a trigger channel."""
    activity = Activity(None, networks=False)
    raw, generator = simulate_run(head, activity, session), np.random.default_rng([session.seed, 11])
    places = tuple(map(tuple, DEFAULT_SEEDS.mni))
    fields = focal_fields(head, places, activity.seed, session.offset_mm, session.roll_deg, session.helmet)
    moments = np.zeros((len(places), raw.n_times))
    for each in rhythms:
        count, size = len(each.seeds), (raw.n_times, session.rate_hz, generator)
        amplitudes = np.exp(_SWING * _noise(1 if each.coupled else count, _SWINGS_HZ, *size) - _SWING**2)
        moments[_indices(each.seeds)] += each.moment_nam * amplitudes * _noise(count, each.band_hz, *size)
    if evoked_nam:
        info = mne.create_info(["STI101"], session.rate_hz, "stim")
        triggers = _add_responses(moments, evoked_nam, session.rate_hz, generator)
        raw.add_channels([mne.io.RawArray(triggers[None], info, verbose="error")], force_update_info=True)
    for first in range(0, len(fields), 34):
        rows = slice(first, min(first + 34, len(fields)))
        raw[rows] = raw[rows][0] + 1e-9 * fields[rows] @ moments
    return raw


def _indices(names: Sequence[str]) -> list[int]:
    return [DEFAULT_SEEDS.names.index(name) for name in names]


def _noise(
    count: int, band_hz: tuple[float, float], n_samples: int, rate_hz: float, generator: np.random.Generator
) -> Array:
    hz = fft.rfftfreq(n_samples, 1 / rate_hz)
    spectrum = generator.standard_normal((count, len(hz), 2)) @ [1, 1j] * ((hz >= band_hz[0]) & (hz <= band_hz[1]))
    noise = fft.irfft(spectrum, n_samples)
    return noise / noise.std(axis=1, keepdims=True)


def _add_responses(moments: Array, peak_nam: float, rate_hz: float, generator: np.random.Generator) -> Array:
    """A wave that runs from visual to frontal cortex, and differs by a fifth between trials. Gives the triggers."""
    triggers, times_s = np.zeros(moments.shape[1]), np.arange(round(0.8 * rate_hz)) / rate_hz
    since_s = times_s - np.array([0.10, 0.13, 0.18, 0.22])[:, None]
    waves = np.exp(-0.5 * (since_s / 0.02) ** 2) - 0.6 * np.exp(-0.5 * ((since_s - 0.09) / 0.04) ** 2)
    onsets = np.cumsum(generator.uniform(2, 3, len(triggers) // round(rate_hz)) * rate_hz).astype(int)
    for at in onsets[onsets < len(triggers) - len(times_s)]:
        code = int(generator.integers(1, 3))
        triggers[at : at + 5] = code
        moments[_indices(_EVOKED_AT[code]), at : at + len(times_s)] += peak_nam * generator.normal(1, 0.2) * waves
    return triggers


def write_demo(folder: Path, progress: Progress) -> NewInputs:
    """The visual network is coupled in alpha, but only at rest, and the attention network always in beta."""
    folder.mkdir(parents=True, exist_ok=True)
    head, names, networks = simulate_head(), np.array(DEFAULT_SEEDS.names), np.array(DEFAULT_SEEDS.networks)
    visual, attention = (tuple(names[networks == each].tolist()) for each in ("VIS", "DAN"))
    progress("Simulating a patient", 0)
    to_nifti(head.images(None)[0], simulated=True).to_filename(folder / "simulated_T1.nii.gz")
    same, generator = networks[:, None] == networks, np.random.default_rng(12)
    for seed, condition in enumerate(("rest", "task"), start=1):
        progress("Simulating a patient", seed / 3)
        rhythms = Rhythms(visual, (8, 13), coupled=condition == "rest"), Rhythms(attention, (15, 29))
        raw = simulate_network_run(head, Session(180, 320, seed=seed), rhythms, 40.0 if condition == "task" else 0.0)
        raw.save(folder / f"simulated_{condition}_raw.fif", overwrite=True, verbose="error")
        strengths = np.where(networks == "DAN", 0.5, 0.5 if condition == "rest" else 0.2)
        bold = np.triu(same * strengths + generator.normal(0.05, 0.08, same.shape), 1)
        rows = ([name, *row] for name, row in zip(names, (bold + bold.T + np.eye(len(names))).round(2), strict=True))
        with (folder / f"simulated_bold_{condition}.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([["seed", *names], *rows])
    progress("Simulating a patient", 1)
    return NewInputs(
        [folder / "simulated_rest_raw.fif"],
        folder / "simulated_T1.nii.gz",
        task=[folder / "simulated_task_raw.fif"],
        bold=[folder / f"simulated_bold_{condition}.csv" for condition in ("rest", "task")],
    )
