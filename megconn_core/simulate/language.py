"""A language task: beta rhythms in frontal and temporal cortex of both sides, which weaken for a while after each word.

The rhythms are as strong on both sides, so only the task tells the sides apart. What else follows a word is optional:
an evoked field, a blink, and the beta decrease of a hand that presses a button.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy import signal

from ..arrays import Array
from ..case.inputs.new_inputs import NewInputs
from ..progress import Progress
from ..readers.meg.sensors import read_sensors
from ..result.markers import Point, as_point
from ..result.nifti import to_nifti
from .activity import Activity
from .artifacts import EYES_IN_TEMPLATE
from .head import TrueHead, simulate_head
from .recording import Session, focal_fields, simulate_run

TRIGGER, WORD = "STI101", 1
# In the template's right hemisphere: inferior frontal gyrus, back of the superior temporal sulcus, and hand area.
FRONTAL, TEMPORAL, HAND = (48.0, 20.0, 14.0), (54.0, -44.0, 8.0), (38.0, -24.0, 54.0)

_RHYTHM_HZ = 15.0, 28.0
_RISE_S = 0.15
_INTERVAL_S = 2.0, 2.4
_BLINK_T = 3e-12


def on_side(point: Point, side: str) -> Point:
    return as_point(np.multiply(point, (-1 if side == "left" else 1, 1, 1)))


@dataclass(frozen=True)
class Rhythm:
    position_mni: Point
    decrease: float = 0.0  # the share of its power that is gone after each word
    moment_nam: float = 10.0  # root mean square
    during_s: tuple[float, float] = (0.25, 1.05)  # at half its depth


@dataclass(frozen=True)
class Task:
    rhythms: tuple[Rhythm, ...]
    evoked_mni: Point | None = None  # of a field of 60 nAm, which varies by 30% from trial to trial
    blinks_at_s: float | None = None  # when a blink follows each word, give or take 0.1 s

    @classmethod
    def of(cls, left: float, right: float, *others: Rhythm, **further: Any) -> "Task":
        """With these decreases in both language areas of each side."""
        sides = {"left": left, "right": right}
        own = (Rhythm(on_side(site, side), share) for side, share in sides.items() for site in (FRONTAL, TEMPORAL))
        return cls((*own, *others), **further)


def word_onsets_s(session: Session) -> Array:
    """About 2.2 s apart, on whole samples."""
    gaps_s = np.random.default_rng([session.seed, 10]).uniform(*_INTERVAL_S, int(session.seconds))
    onsets_s = np.round(np.cumsum(gaps_s) * session.rate_hz) / session.rate_hz
    return onsets_s[onsets_s < session.seconds - 2]


def with_task(raw: Any, head: TrueHead, task: Task, session: Session) -> Any:
    """A copy of a run of `simulate_run`, with its session. A trigger marks each word."""
    raw, onsets_s, generator = raw.copy(), word_onsets_s(session), np.random.default_rng([session.seed, 11])
    latest = np.maximum(np.searchsorted(onsets_s, raw.times, "right") - 1, 0)
    since_s = raw.times - onsets_s[latest]

    positions = [each.position_mni for each in task.rhythms]
    courses = [_rhythm(each, since_s, session.rate_hz, generator) for each in task.rhythms]
    if task.evoked_mni:
        positions.append(task.evoked_mni)
        waves = _waves(since_s, [(0.1, 0.015, 1), (0.17, 0.02, -0.7), (0.4, 0.06, 0.6)])
        courses.append(60e-9 * waves * generator.normal(1, 0.3, len(onsets_s))[latest])
    # The session's seed also sets each source's direction along the skull.
    patterns = focal_fields(head, tuple(positions), session.seed, session.offset_mm, session.roll_deg, session.helmet)
    added = patterns @ np.array(courses)
    if task.blinks_at_s is not None:
        late_s = since_s - task.blinks_at_s - generator.uniform(-0.1, 0.1, len(onsets_s))[latest]
        lids, sensors = _waves(late_s, [(0, 0.035, 0.8), (0.09, 0.09, 0.35)]), read_sensors(raw, "the simulated run")
        eyes = head.head_to_ras.inverse()(head.to_ras(EYES_IN_TEMPLATE))
        field = np.einsum("dac,a->c", sensors.coils.free_field(eyes), (0, 0.6, 0.8))
        added += np.outer(_BLINK_T * field / np.abs(field[np.array(sensors.kinds) == "mag"]).max(), lids)
        if "eog" in raw:
            raw.apply_function(lambda values: values + 2e-4 * lids, "eog", verbose="error")
    raw.apply_function(lambda values: values + added, "meg", channel_wise=False, verbose="error")

    info = mne.create_info([TRIGGER], session.rate_hz, "stim")
    marks = mne.io.RawArray([WORD * ((since_s > -1e-6) & (since_s < 0.03))], info, verbose="error")
    return raw.add_channels([marks], force_update_info=True)


def _rhythm(rhythm: Rhythm, since_s: Array, rate_hz: float, generator: np.random.Generator) -> Array:
    """(samples,) in A m."""
    band_pass = signal.butter(4, _RHYTHM_HZ, "bandpass", fs=rate_hz, output="sos")
    course = signal.sosfilt(band_pass, generator.standard_normal(len(since_s)))
    start_s, stop_s = rhythm.during_s
    depth = np.clip(np.minimum(since_s - start_s, stop_s - since_s) / _RISE_S + 0.5, 0, 1)
    return 1e-9 * rhythm.moment_nam * course / course.std() * np.sqrt(1 - rhythm.decrease * depth)


def _waves(times_s: Array, peaks: Sequence[tuple[float, float, float]]) -> Array:
    """A sum of bell curves, each given by its time, width and height."""
    return np.sum([height * np.exp(-0.5 * ((times_s - at_s) / width_s) ** 2) for at_s, width_s, height in peaks], 0)


def simulate_task(head: TrueHead, task: Task, session: Session) -> Any:
    """An mne.io.Raw of a healthy brain that does the task."""
    return with_task(simulate_run(head, Activity(None), session), head, task, session)


def write_demo(folder: Path, progress: Progress) -> NewInputs:
    """A tumor at the left temporoparietal junction, and language mostly on that side."""
    folder.mkdir(parents=True, exist_ok=True)
    head = simulate_head()
    run, images = (
        folder / "simulated_words_raw.fif",
        (folder / "simulated_T1.nii.gz", folder / "simulated_tumor.nii.gz"),
    )
    progress("Simulating a patient", 0)
    for volume, path in zip(head.images("left"), images, strict=True):
        to_nifti(volume, simulated=True).to_filename(path)
    progress("Simulating a patient", 0.5)
    task = Task.of(0.5, 0.1, evoked_mni=(20.0, -88.0, 4.0))
    simulate_task(head, task, Session(225.0, 300.0, seed=1)).save(run, overwrite=True, verbose="error")
    progress("Simulating a patient", 1)
    return NewInputs(mri=images[0], lesion=images[1], task=[run])
