"""A simulated patient who is stimulated or moves: fields of single dipoles, a stimulator's artifact, and triggers."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy import ndimage, signal

from ..arrays import Array
from ..case.inputs.new_inputs import NewInputs
from ..progress import Progress
from ..readers.meg.sensors import read_sensors
from ..result.markers import Point
from ..result.nifti import to_nifti
from .activity import Activity, Dipoles
from .head import BRAIN_CENTER_MNI, TrueHead, simulate_head
from .recording import Session, dipole_fields, simulate_run

DEMO_SETTINGS = {"paradigm": "somatosensory", "stimulated": "right", "event": "1"}

_WRIST_IN_HEAD = np.array([[250.0, 300.0, -350.0]])
_PULSE_S, _TAIL_S = 0.001, 0.0012
_MOVING_S, _RAMP_S = (-0.4, 0.6), 0.1
_FORWARD, _BACKWARD, _DOWN = (0, 1, 0), (0, -1, 0), (0, -0.3, -1)


@dataclass(frozen=True)
class Wave:
    """One dipole's bell-shaped response. Single trials differ from it by a fifth."""

    position_mni: Point
    toward: Point  # its direction is the nearest to this that lies along the skull
    latency_ms: float
    width_ms: float  # the bell's standard deviation
    moment_nam: float


@dataclass(frozen=True)
class Rhythm:
    """A dipole's 15-25 Hz rhythm, which loses power around each event."""

    position_mni: Point
    moment_nam: float = 12.0  # root mean square
    decrease: float = 0.5  # of its power


@dataclass(frozen=True)
class Stimulus:
    code: int
    waves: tuple[Wave, ...]
    artifact_pt: float = 0.0  # in the sensor that sees most
    rhythms: tuple[Rhythm, ...] = ()


def opposite(side: str, x_mm: float, y_mm: float, z_mm: float) -> Point:
    """That place in the hemisphere which serves a side of the body."""
    return x_mm if side == "left" else -x_mm, y_mm, z_mm


def hand(side: str, code: int = 1) -> Stimulus:
    n20m = Wave(opposite(side, 42, -24, 52), _FORWARD, 20, 2.5, 20)
    return Stimulus(code, (n20m, Wave(opposite(side, 40, -27, 55), _BACKWARD, 35, 5, 30)), artifact_pt=20)


def foot(side: str, code: int = 1) -> Stimulus:
    return Stimulus(code, (Wave(opposite(side, 9, -36, 64), opposite(side, -1, -0.3, 0), 40, 4, 20),), artifact_pt=5)


def tone(code: int = 1) -> Stimulus:
    return Stimulus(code, (Wave((-52, -22, 8), _DOWN, 105, 18, 40), Wave((52, -18, 8), _DOWN, 95, 18, 45)))


def picture(side: str, code: int = 1) -> Stimulus:
    return Stimulus(code, (Wave(opposite(side, 14, -86, 4), opposite(side, -1, 0, 0), 100, 14, 35),))


def movement(side: str, code: int = 1) -> Stimulus:
    motor, sensory = opposite(side, 38, -18, 56), opposite(side, 42, -26, 52)
    waves = Wave(motor, _FORWARD, -40, 45, 25), Wave(sensory, _BACKWARD, 90, 20, 40)
    return Stimulus(code, waves, rhythms=(Rhythm(motor), Rhythm((-motor[0], *motor[1:]), decrease=0.25)))


def schedule(
    stimuli: Sequence[Stimulus], interval_s: float, seconds: float, seed: int, jitter: float = 0.1
) -> tuple[Array, Array]:
    """Onsets in seconds, and which stimulus each is. They come in a random order, equally often."""
    generator, count = np.random.default_rng([seed, 23]), int((seconds - 4) / interval_s)
    onsets_s = 2 + interval_s * (np.arange(count) + generator.uniform(0, 2 * jitter, count))
    return onsets_s, generator.permutation(np.arange(count) % len(stimuli))


def add_task(
    raw: Any, head: TrueHead, session: Session, stimuli: Sequence[Stimulus], interval_s: float, jitter: float = 0.1
) -> Any:
    """A simulated run of `session` with the responses added, and their triggers in STI101.

    The fields come from MNE's forward model. A stimulus without waves gives triggers that mark nothing.
    """
    rate_hz, generator = raw.info["sfreq"], np.random.default_rng([session.seed, 24])
    onsets_s, which = schedule(stimuli, interval_s, raw.duration, session.seed, jitter)
    triggers, sources, courses, artifact = np.zeros(raw.n_times), [], [], np.zeros(raw.n_times)
    for at, stimulus in enumerate(stimuli):
        samples, impulses = np.round(onsets_s[which == at] * rate_hz).astype(int), np.zeros(raw.n_times)
        triggers[samples[:, None] + np.arange(max(2, round(0.01 * rate_hz)))] = stimulus.code
        impulses[samples] = np.clip(generator.normal(1, 0.2, len(samples)), 0, None)
        lags_s = np.arange(-round(rate_hz), round(rate_hz) + 1) / rate_hz
        for wave in stimulus.waves:
            bell = np.exp(-0.5 * ((1000 * lags_s - wave.latency_ms) / wave.width_ms) ** 2)
            sources.append((wave.position_mni, wave.toward))
            courses.append(1e-9 * wave.moment_nam * signal.oaconvolve(impulses, bell, "same"))
        for rhythm in stimulus.rhythms:
            sources.append((rhythm.position_mni, _FORWARD))
            courses.append(_rhythm(rhythm, samples, raw.n_times, rate_hz, generator))
        pulse = (lags_s >= 0) * np.exp(-np.maximum(lags_s - _PULSE_S, 0) / _TAIL_S)
        artifact += 1e-12 * stimulus.artifact_pt * signal.oaconvolve(impulses, pulse, "same")
    sensors = read_sensors(raw, "the simulated run")
    patterns = np.einsum("dac,a->cd", sensors.coils.free_field(_WRIST_IN_HEAD), (0.3, 1, 0.2))
    patterns /= np.abs(patterns[np.array(sensors.kinds) == "mag"]).max()
    if sources:
        fields = dipole_fields(head, _along_skull(sources), 0, session.offset_mm, session.roll_deg, session.helmet)
        patterns = np.hstack([patterns, fields])
    added = np.array([artifact, *courses])
    raw.apply_function(lambda data: data + patterns @ added, "meg", channel_wise=False, verbose="error")
    channel = mne.io.RawArray(triggers[None], mne.create_info(["STI101"], rate_hz, "stim"), verbose="error")
    return raw.add_channels([channel], force_update_info=True)


def write_demo(folder: Path, progress: Progress) -> NewInputs:
    """A tumor in the left hemisphere, and a run in which the right median nerve is stimulated."""
    head, session = simulate_head(), Session(seconds=104, rate_hz=1000, seed=1)
    folder.mkdir(parents=True, exist_ok=True)
    meg, mri, tumor = (folder / f"simulated_{name}" for name in ("right_hand_raw.fif", "T1.nii.gz", "lesion.nii.gz"))
    progress("Simulating a patient", 0)
    for volume, path in zip(head.images("left"), (mri, tumor), strict=True):
        to_nifti(volume, simulated=True).to_filename(path)
    progress("Simulating a patient", 0.3)
    raw = add_task(simulate_run(head, Activity("left"), session), head, session, [hand("right")], 0.5)
    raw.save(meg, overwrite=True, verbose="error")
    progress("Simulating a patient", 1)
    return NewInputs(mri=mri, lesion=tumor, task=[meg])


def _along_skull(sources: Sequence[tuple[Point, Point]]) -> Dipoles:
    positions, toward = np.array(sources, float).swapaxes(0, 1)
    outward = positions - BRAIN_CENTER_MNI
    directions = toward - outward * (np.vecdot(toward, outward) / np.vecdot(outward, outward))[:, None]
    return Dipoles(positions, directions / np.linalg.norm(directions, axis=1, keepdims=True))


def _rhythm(rhythm: Rhythm, samples: Array, n_samples: int, rate_hz: float, generator: np.random.Generator) -> Array:
    sections = signal.butter(4, (15, 25), "bandpass", fs=rate_hz, output="sos")
    course, is_moving = signal.sosfilt(sections, generator.standard_normal(n_samples)), np.zeros(n_samples)
    is_moving[samples[:, None] + np.arange(*np.round(np.multiply(_MOVING_S, rate_hz)).astype(int))] = 1
    loss = rhythm.decrease * ndimage.gaussian_filter1d(is_moving, _RAMP_S * rate_hz)
    return 1e-9 * rhythm.moment_nam * course / course.std() * np.sqrt(1 - loss)
