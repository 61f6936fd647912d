"""A run with the 40 Hz tone: the auditory cortices' steady response, the sound channel, triggers, and pickup.

A steady response has a moment of a few nA m. It begins some 40 ms after the sound and builds up over 200 ms.
"""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..arrays import Array
from ..case.inputs.new_inputs import NewInputs
from ..progress import Progress
from ..readers.meg.sensors import read_sensors
from ..result.nifti import to_nifti
from ..stimulus import FIRST_REST_S, MODULATION_HZ, SILENCE_S, TONE_S, tone
from .activity import Activity, Dipoles
from .head import SimulatedHead, simulate_head
from .recording import Session, dipole_fields, simulate_run

SOUND, TRIGGER = "UADC001", "STI101"
# On the transverse temporal gyri of the template, left and right, across the Sylvian fissure.
AUDITORY = Dipoles(np.array([[-46.0, -21.0, 9.0], [48.0, -19.0, 9.0]]), np.array([[0, 0.5, 0.866], [0, 0.5, 0.866]]))
_EARPHONE_IN_TEMPLATE = np.array([[-100.0, -17.0, -51.0]])
_LATENCY_S, _BUILD_UP_S, _DECAY_S = 0.04, 0.2, 0.05
_JITTER_S = 0.02  # of the silences, as a computer's playback has
_fields = functools.lru_cache(maxsize=8)(dipole_fields)


@dataclass(frozen=True)
class Tones:
    left_nam: float = 5.0  # the response's amplitude in each hemisphere
    right_nam: float = 5.0
    pickup_ft: float = 0.0  # from the left earphone, in the magnetometer that sees most
    first_s: float = FIRST_REST_S

    def onsets_s(self, session: Session) -> Array:
        gaps_s = (
            TONE_S + SILENCE_S + np.random.default_rng([session.seed, 8]).uniform(0, _JITTER_S, int(session.seconds))
        )
        onsets_s = self.first_s + np.cumsum(gaps_s) - TONE_S - SILENCE_S
        return onsets_s[onsets_s < session.seconds - 1.6]


def with_tones(raw: Any, head: SimulatedHead, tones: Tones, session: Session, seed: int = 0) -> Any:
    """A copy of a run of `simulate_run`, with its session and its activity's seed. The sound is aliased."""
    raw, onsets_s = raw.copy(), tones.onsets_s(session)
    since_s = raw.times - onsets_s[np.maximum(np.searchsorted(onsets_s, raw.times, "right") - 1, 0)]
    late_s = since_s - _LATENCY_S
    strength = np.clip(late_s / _BUILD_UP_S, 0, 1) * np.clip(1 - (late_s - TONE_S) / _DECAY_S, 0, 1)
    fields = _fields(head, AUDITORY, seed, session.offset_mm, session.roll_deg, session.helmet)

    sensors = read_sensors(raw, "the simulated run")
    pickup = sensors.coils.free_field(head.head_to_ras.inverse()(head.to_ras(_EARPHONE_IN_TEMPLATE)))[0, 2]
    pickup *= 1e-15 * tones.pickup_ft / np.abs(pickup[np.array(sensors.kinds) == "mag"]).max()
    patterns = np.column_stack([fields @ [1e-9 * tones.left_nam, 1e-9 * tones.right_nam], pickup])
    courses = np.array([strength, (since_s >= 0) & (since_s < TONE_S)]) * np.cos(2 * np.pi * MODULATION_HZ * since_s)
    raw.apply_function(lambda row, ch_idx: row + patterns[ch_idx] @ courses, "meg", verbose="error")

    sound = tone(since_s) + np.random.default_rng([session.seed, 9]).normal(0.02, 0.003, len(since_s))
    info = mne.create_info([SOUND, TRIGGER], session.rate_hz, ["misc", "stim"])
    marks = mne.io.RawArray([sound, (since_s >= 0) & (since_s < 0.02)], info, verbose="error")
    return raw.add_channels([marks], force_update_info=True)


def write_demo(folder: Path, progress: Progress) -> NewInputs:
    """A lesion near the left auditory cortex, whose response is weaker. The paper's 180 tones come in two runs."""
    folder.mkdir(parents=True, exist_ok=True)
    head, tones = simulate_head(), Tones(left_nam=4.0, right_nam=10.0)
    sessions = [Session(188.0, 600.0, seed=1), Session(188.0, 600.0, offset_mm=2, roll_deg=-1, seed=2)]
    runs = [folder / f"simulated_run{session.seed}_raw.fif" for session in sessions]
    images = folder / "simulated_T1.nii.gz", folder / "simulated_lesion.nii.gz"
    progress("Simulating a patient", 0)
    for volume, path in zip(head.images("left"), images, strict=True):
        to_nifti(volume, simulated=True).to_filename(path)
    for done, (session, path) in enumerate(zip(sessions, runs, strict=True), start=1):
        progress("Simulating a patient", done / (len(sessions) + 1))
        raw = with_tones(simulate_run(head, Activity(None), session), head, tones, session)
        raw.save(path, overwrite=True, verbose="error")
    progress("Simulating a patient", 1)
    return NewInputs(runs, *images)
