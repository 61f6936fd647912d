"""A simulated patient with spikes: extended and spreading sources, seen by the MEG and by a 10-20 EEG."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..arrays import Array
from ..case.inputs.new_inputs import NewInputs
from ..progress import Progress
from ..result.markers import Point
from ..result.nifti import to_nifti
from .activity import (
    Activity,
    Dipoles,
    GaussianMix,
    alpha_density,
    alpha_power,
    background_density,
    place_dipoles,
    tangential,
)
from .head import TrueHead, simulate_head
from .recording import Session, dipole_fields, simulate_run

ELECTRODES = (
    "Fp1",
    "Fp2",
    "F7",
    "F3",
    "Fz",
    "F4",
    "F8",
    "T7",
    "C3",
    "Cz",
    "C4",
    "T8",
    "P7",
    "P3",
    "Pz",
    "P4",
    "P8",
    "O1",
    "O2",
)

_PATCH_DIPOLES = 24
_APART_S = 1.2  # between any two discharges
_EEG_BACKGROUND_V, _EEG_ALPHA_V, _EEG_NOISE_V = 7e-6, 5e-6, 2e-6


@dataclass(frozen=True)
class Focus:
    """A patch of cortex that discharges: a spike or a sharp wave, a trough, and a slow wave."""

    position_mni: Point
    per_minute: float = 6.0
    moments_nam: tuple[float, float] = (150.0, 400.0)  # the range of the patch's net moment at the peak
    durations_ms: tuple[float, float] = (40.0, 70.0)  # the range at the base; a sharp wave lasts 70 to 200
    radius_mm: float = 8.0  # 0 is a single dipole
    folding: float = 0.4  # how far the patch's directions scatter about their mean, in radians
    spreads_to_mni: Point | None = None  # another patch, which follows with 0.6 of the moment
    lag_ms: float = 20.0
    in_a_row: int = 1  # more than one makes polyspikes
    slow_wave: float = 0.4  # its height, as a share of the spike's


@dataclass(frozen=True)
class Discharge:
    time_s: float  # of its peak
    focus: int
    moment_nam: float


def add_spikes(
    raw: Any, head: TrueHead, session: Session, foci: Sequence[Focus], seed: int = 0, with_eeg: bool = True
) -> tuple[Any, list[Discharge]]:
    """A simulated run with the foci's discharges added, and when each was. `session` and `seed` are the run's own.

    The fields come from MNE's forward models. The EEG's background is made apart from the MEG's.
    """
    generator = np.random.default_rng([seed, session.seed, 21])
    discharges = _schedule(foci, raw.duration, generator)
    patches = [
        (at, lag_s, gain, _patch(center, focus, seed))
        for at, focus in enumerate(foci)
        for center, lag_s, gain in ((focus.position_mni, 0.0, 1.0), (focus.spreads_to_mni, focus.lag_ms / 1000, 0.6))
        if center
    ]
    courses = np.zeros((len(patches), raw.n_times))
    for each in discharges:
        focus, near = foci[each.focus], slice(*raw.time_as_index([max(0, each.time_s - 0.3), each.time_s + 1]))
        width_s = generator.uniform(*focus.durations_ms) / 5000
        for row, (at, lag_s, gain, _) in enumerate(patches):
            if at == each.focus:
                wave = _discharge(raw.times[near] - each.time_s - lag_s, width_s, focus)
                courses[row, near] += 1e-9 * gain * each.moment_nam * wave
    if patches:
        dipoles = Dipoles(
            *(np.vstack([getattr(it[3], part) for it in patches]) for part in ("positions", "orientations"))
        )
        fields = dipole_fields(head, dipoles, seed, session.offset_mm, session.roll_deg, session.helmet)
        raw.apply_function(
            lambda data: data + _by_patch(fields, patches) @ courses, "meg", channel_wise=False, verbose="error"
        )
    if with_eeg:
        _add_eeg(raw, head, patches, courses, seed, generator)
    return raw, discharges


def write_demo(folder: Path, progress: Progress) -> NewInputs:
    """Spikes in the right temporal lobe, and fewer in the left frontal one.

    A simulated reader has marked those of the first four minutes. The others are left to be reviewed.
    """
    head, session = simulate_head(), Session(seconds=300, rate_hz=500, seed=1)
    foci = Focus((52, -6, -16), 7, (200, 400), spreads_to_mni=(56, -22, -8)), Focus((-40, 22, 34), 2.5, (200, 350))
    folder.mkdir(parents=True, exist_ok=True)
    meg, mri, marks = (folder / f"simulated_{name}" for name in ("run1_raw.fif", "T1.nii.gz", "marks.tsv"))
    progress("Simulating a patient", 0)
    to_nifti(head.images(None)[0], simulated=True).to_filename(mri)
    progress("Simulating a patient", 0.3)
    raw, discharges = add_spikes(simulate_run(head, Activity(None), session), head, session, foci)
    raw.save(meg, overwrite=True, verbose="error")
    rows = (f"{each.time_s:.2f}\tspike\n" for each in discharges if each.time_s < 240)
    marks.write_text("onset\tdescription\n" + "".join(rows), "utf-8")
    progress("Simulating a patient", 1)
    return NewInputs([meg], mri, marks=marks)


def _schedule(foci: Sequence[Focus], duration_s: float, generator: np.random.Generator) -> list[Discharge]:
    owners = generator.permutation(
        [at for at, focus in enumerate(foci) for _ in range(round(focus.per_minute * duration_s / 60))]
    )
    gaps = generator.exponential(1, len(owners) + 1)
    times_s = np.cumsum(_APART_S + (duration_s - len(gaps) * _APART_S) * gaps / gaps.sum())
    return [
        Discharge(float(time_s), int(at), float(generator.uniform(*foci[at].moments_nam)))
        for time_s, at in zip(times_s, owners, strict=False)
    ]


def _discharge(times_s: Array, width_s: float, focus: Focus) -> Array:
    """With a peak near 1 at time 0."""

    def wave(at_s: float, its_width_s: float) -> Array:
        return np.exp(-0.5 * ((times_s - at_s) / its_width_s) ** 2)

    peaks_s = 7 * width_s * np.arange(focus.in_a_row)
    spikes = sum(
        0.8**n * (wave(at_s, width_s) - 0.35 * wave(at_s + 3.5 * width_s, 1.4 * width_s))
        for n, at_s in enumerate(peaks_s)
    )
    return spikes + focus.slow_wave * wave(peaks_s[-1] + 0.16 + 4 * width_s, 0.06)


def _patch(center_mni: Point, focus: Focus, seed: int) -> Dipoles:
    """Dipoles on a disk across their mean direction, as in the wall of a sulcus. Their moments sum to a unit vector."""
    center, generator = np.array([center_mni], float), np.random.default_rng([seed, 22])
    mean = tangential(center, seed)[0]
    across = np.linalg.svd(mean[None])[2][1:]
    angles, radii = generator.uniform(0, 2 * np.pi, _PATCH_DIPOLES), np.sqrt(generator.random(_PATCH_DIPOLES))
    offsets = (focus.radius_mm * radii * np.array([np.cos(angles), np.sin(angles)])).T @ across
    tilts = (
        focus.folding * generator.standard_normal((_PATCH_DIPOLES, 2)) @ across
        if focus.radius_mm
        else np.zeros_like(offsets)
    )
    return Dipoles(center + offsets - offsets.mean(axis=0), (mean + tilts - tilts.mean(axis=0)) / _PATCH_DIPOLES)


def _by_patch(fields: Array, patches: Sequence[object]) -> Array:
    return fields.reshape(len(fields), len(patches), _PATCH_DIPOLES).sum(axis=2)


def _add_eeg(
    raw: Any, head: TrueHead, patches: Sequence[Any], courses: Array, seed: int, generator: np.random.Generator
) -> None:
    """The electrodes lie on the scalp, and their potentials are those of a layered sphere."""
    info, to_head = mne.create_info(list(ELECTRODES), raw.info["sfreq"], "eeg"), head.head_to_ras.inverse()
    info.set_montage("standard_1020", verbose="error")
    standard, skin = np.array([each["loc"][:3] for each in info["chs"]]), to_head(head.skin) / 1000
    center = np.array([0, 0.012, 0.045])
    directions = [each / np.linalg.norm(each, axis=1, keepdims=True) for each in (standard - center, skin - center)]
    for channel, place in zip(info["chs"], skin[(directions[0] @ directions[1].T).argmax(axis=1)], strict=True):
        channel["loc"][:3] = place
    scattered = place_dipoles(seed)
    positions = np.vstack([scattered.positions[:200], *(each[3].positions for each in patches)])
    orientations = np.vstack([scattered.orientations[:200], *(each[3].orientations for each in patches)])
    points = to_head(head.to_ras(positions)) / 1000
    radius = np.linalg.norm(points - center, axis=1).max() / 0.88
    sphere = mne.make_sphere_model(tuple(center), radius, verbose="error")
    space = mne.setup_volume_source_space(
        pos={"rr": points, "nn": np.tile([0, 0, 1.0], (len(points), 1))}, verbose="error"
    )
    gain = mne.make_forward_solution(info, None, space, sphere, meg=False, verbose="error")["sol"]["data"]
    fields = np.einsum("cda,da->cd", gain.reshape(len(gain), -1, 3), to_head.rotate(orientations))
    mix = GaussianMix(len(fields), raw.n_times, raw.info["sfreq"], generator)
    for weights, size, density in (
        (np.ones(200), _EEG_BACKGROUND_V, background_density(mix.frequencies_hz)),
        (alpha_power(positions[:200]), _EEG_ALPHA_V, alpha_density(mix.frequencies_hz, 9.5)),
    ):
        mixing = np.transpose(np.linalg.qr((fields[:, :200] * weights).T, "r"))
        mix.add(size * mixing / np.sqrt(np.mean(np.sum(mixing**2, axis=1))), density)
    data = mix.signals() + _by_patch(fields[:, 200:], patches) @ courses
    data += generator.normal(0, _EEG_NOISE_V, data.shape)
    plain = mne.create_info(list(ELECTRODES), raw.info["sfreq"], "eeg")
    for channel, placed in zip(plain["chs"], info["chs"], strict=True):
        channel["loc"][:3] = placed["loc"][:3]
    raw.add_channels([mne.io.RawArray(data, plain, verbose="error")], force_update_info=True)
