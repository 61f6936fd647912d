"""A simulated resting run in a real helmet. The brain's fields come from MNE's forward model, not from ours."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy.spatial import KDTree

from ..arrays import Array
from ..geometry import Frame, Transform, apply_affine, rigid
from ..progress import Progress, silent
from ..readers.meg.sensors import read_sensors
from ..result.markers import Point
from ..result.nifti import SIMULATED_MARK, to_nifti
from . import artifacts
from .activity import Activity, Dipoles, Hub, Spikes, brain_signals, place_dipoles, tangential
from .head import BRAIN_CENTER_MNI, SimulatedHead, TrueHead

_GAP_MM = 26.0  # between the top of the head and the nearest sensor
_HEART_T, _BLINK_T, _LINE_T = 1.2e-12, 2.5e-12, 1e-13  # in the magnetometer that sees most


@dataclass(frozen=True, eq=False)
class Helmet:
    channels: tuple[dict[str, Any], ...]  # as MNE describes them
    kinds: tuple[str, ...]

    @classmethod
    def of(cls, info: Any, kinds: tuple[str, ...] = ("mag", "grad")) -> "Helmet":
        """A recording's sensors without its references, shifted to where the Neuromag helmet is."""
        pairs = [pair for pair in zip(info["chs"], info.get_channel_types(), strict=True) if pair[1] in kinds]

        def crown(channels: Any) -> Array:
            places = np.array([channel["loc"][:3] for channel in channels])
            upper = places[places[:, 2] > places[:, 2].max() - 0.1]
            return np.array([*(upper.min(axis=0) + upper.max(axis=0))[:2] / 2, upper[:, 2].max()])

        shift = np.pad(crown(_neuromag().channels) - crown(channel for channel, _ in pairs), (0, 9))
        moved = (each | {"loc": each["loc"] + shift, "coil_type": each["coil_type"] & 0xFFFF} for each, _ in pairs)
        return cls(tuple(moved), tuple(kind for _, kind in pairs))


@functools.cache
def _neuromag() -> Helmet:
    info = mne.channels.read_meg_canonical_info("neuromag", verbose="error")
    return Helmet(tuple(info["chs"]), tuple(info.get_channel_types()))


@dataclass(frozen=True)
class Session:
    seconds: float = 150.0
    rate_hz: float = 1000.0
    offset_mm: float = 0.0  # of the head in the helmet, toward the patient's right
    roll_deg: float = 0.0  # the top of the head toward the patient's right
    line_hz: float = 50.0
    noise: float = 1.0  # times the usual amplitude of the sensors' own noise
    artifacts: bool = True  # heartbeat and blinks
    leads: bool = True  # ECG and EOG
    seed: int = 0
    helmet: Helmet | None = None  # Neuromag's, unless given


def simulate_run(head: TrueHead, activity: Activity, session: Session) -> Any:
    """An mne.io.Raw with head shape and head position, as a MEG system would write it.

    The fields are kept, so further runs of one head are cheap while only the session's seed, length or rate changes.
    A hub or spikes are added to the very run that there would be without them.
    """
    generator = np.random.default_rng([activity.seed, session.seed, 4])
    n_samples = round(session.seconds * session.rate_hz)
    fields = cortex_fields(head, activity.seed, session.offset_mm, session.roll_deg, session.helmet)
    data = brain_signals(fields, place_dipoles(activity.seed), activity, n_samples, session.rate_hz, generator)
    groups: list[Sequence[Hub | Spikes | None]] = [[activity.hub], [activity.spikes], activity.rhythms]
    for group, its_generator in zip(groups, generator.spawn(len(groups)), strict=True):
        if sources := [source for source in group if source]:
            positions = tuple(tuple(point) for source in sources for point in source.positions_mni(activity.seed))
            focal = focal_fields(head, positions, activity.seed, session.offset_mm, session.roll_deg, session.helmet)
            data += focal @ np.vstack([source.moments(n_samples, session.rate_hz, its_generator) for source in sources])
    return record(data, head, session, activity.seed, generator)


def record(data: Array, head: TrueHead, session: Session, seed: int, generator: np.random.Generator) -> Any:
    """The run in which the brain makes `data` (sensors, samples). Noise and artifacts are added to that array."""
    n_samples = data.shape[1]
    times_s = np.arange(n_samples) / session.rate_hz
    info = run_info(head, session, seed)
    raw = mne.io.RawArray(np.zeros((info["nchan"], n_samples)), info, verbose="error")
    sensors = read_sensors(raw, "the simulated run")
    magnetometers = np.array(sensors.kinds) == "mag"

    def pattern(positions: Array, moment: tuple[float, float, float], peak_t: float) -> Array:
        field = np.einsum("dac,a->c", sensors.coils.free_field(positions), moment)
        return field * peak_t / np.abs(field[magnetometers]).max()

    (qrs, t_wave), blinks = artifacts.heartbeat(times_s, generator), artifacts.blinks(times_s, generator)
    courses = np.array([np.sin(2 * np.pi * session.line_hz * times_s), qrs, t_wave, blinks])
    patterns = np.array(
        [
            pattern(np.array([[900.0, -1500.0, 600.0]]), (0, 0.5, 1), _LINE_T),
            pattern(artifacts.HEART_IN_HEAD, (-0.7, 0.3, -0.6), _HEART_T),
            pattern(artifacts.HEART_IN_HEAD, (-0.6, 0.6, -0.5), 0.25 * _HEART_T),
            pattern(head.head_to_ras.inverse()(head.to_ras(artifacts.EYES_IN_TEMPLATE)), (0, 0.6, 0.8), _BLINK_T),
        ]
    )
    patterns[1:] *= session.artifacts
    for index, kind in enumerate(sensors.kinds):
        noise = (
            artifacts.NOISE_DENSITY[kind]
            * np.sqrt(session.rate_hz / 2)
            * generator.standard_normal(n_samples, np.float32)
        )
        data[index] += session.noise * noise + patterns[:, index] @ courses
    raw[: len(data)] = data
    lead_noise = 8e-6 * generator.standard_normal((2, n_samples))
    raw[len(data) :] = np.array([1e-3 * (qrs + 0.25 * t_wave), 2e-4 * blinks]) + lead_noise
    return raw if session.leads else raw.pick("meg")


def run_info(head: TrueHead, session: Session, seed: int) -> Any:
    helmet = session.helmet or _neuromag()
    names = [channel["ch_name"] for channel in helmet.channels]
    info = mne.create_info([*names, "ECG 063", "EOG 061"], session.rate_hz, [*helmet.kinds, "ecg", "eog"])
    for channel, real in zip(info["chs"], helmet.channels, strict=False):
        channel.update(loc=real["loc"], coil_type=real["coil_type"])
    info["description"] = SIMULATED_MARK

    generator, to_head = np.random.default_rng([seed, 5]), head.head_to_ras.inverse()
    scalp = to_head(head.skin)
    left, nasion, right = to_head(head.landmarks) / 1000
    shape = generator.choice(scalp[scalp[:, 2] > 5], 150, replace=False) + generator.normal(0, 0.7, (150, 3))
    info.set_montage(
        mne.channels.make_dig_montage(nasion=nasion, lpa=left, rpa=right, hsp=shape / 1000, coord_frame="head"),
        verbose="error",
    )
    seated = _seated(head, helmet, session.offset_mm, session.roll_deg)
    info["dev_head_t"] = transform_for_mne(seated.inverse(), "meg", "head")
    return info


@functools.lru_cache(maxsize=8)
def _seated(head: TrueHead, helmet: Helmet, offset_mm: float, roll_deg: float) -> Transform:
    """The brain centered in the helmet and raised until the head nearly touches; then moved and rolled."""
    to_head, sensors = head.head_to_ras.inverse(), 1000 * np.array([channel["loc"][:3] for channel in helmet.channels])
    scalp = to_head(head.skin)
    center = to_head(head.to_ras(BRAIN_CENTER_MNI))
    centered, top = rigid((8, 0, 0)) @ rigid(shift_mm=-center), KDTree(sensors[sensors[:, 2] > 70])
    scalp = apply_affine(centered, scalp[scalp[:, 2] > 60])
    height = next(z for z in np.arange(40.0, -60, -1) if top.query(scalp + np.array([0, 0, z]))[0].min() >= _GAP_MM)
    return Transform(Frame.HEAD, Frame.DEVICE, rigid((0, roll_deg, 0), (offset_mm, 8, height)) @ centered)


@functools.lru_cache(maxsize=8)
def cortex_fields(head: TrueHead, seed: int, offset_mm: float, roll_deg: float, helmet: Helmet | None = None) -> Array:
    """(channels, dipoles): the fields of the dipoles of `place_dipoles`, for 1 A m each."""
    return dipole_fields(head, place_dipoles(seed), seed, offset_mm, roll_deg, helmet)


@functools.lru_cache(maxsize=64)
def focal_fields(
    head: TrueHead,
    positions_mni: tuple[Point, ...],
    seed: int,
    offset_mm: float,
    roll_deg: float,
    helmet: Helmet | None = None,
) -> Array:
    """(channels, positions) for 1 A m along the skull."""
    positions = np.array(positions_mni, float)
    fields = dipole_fields(head, Dipoles(positions, tangential(positions, seed)), seed, offset_mm, roll_deg, helmet)
    if not (inside := fields.any(axis=0)).all():
        raise ValueError(f"A source at MNI {positions[~inside][0]} mm is not inside the skull.")
    return fields


def dipole_fields(
    head: TrueHead, dipoles: Dipoles, seed: int, offset_mm: float, roll_deg: float, helmet: Helmet | None
) -> Array:
    """(channels, dipoles) for 1 A m each; zero for the few dipoles that lie in the skull."""
    space = mne.setup_volume_source_space(
        pos={"rr": head.to_ras(dipoles.positions) / 1000, "nn": dipoles.orientations}, verbose="error"
    )
    info = run_info(head, Session(offset_mm=offset_mm, roll_deg=roll_deg, helmet=helmet), seed)
    trans = transform_for_mne(head.head_to_ras, "head", "mri")
    forward = mne.make_forward_solution(info, trans, space, head.bem, eeg=False, mindist=2, verbose="error")
    kept = forward["src"][0]["vertno"]
    fields = np.zeros((forward["nchan"], len(dipoles.positions)))
    fields[:, kept] = np.einsum(
        "cda,da->cd", forward["sol"]["data"].reshape(len(fields), -1, 3), dipoles.orientations[kept]
    )
    return fields


def transform_for_mne(transform: Transform, source: str, target: str) -> Any:
    """The transform in meters, between the frames that MNE calls `source` and `target`."""
    matrix = transform.matrix.copy()
    matrix[:3, 3] /= 1000
    return mne.transforms.Transform(source, target, matrix)


# A simulated patient's files.


DEMO_SESSIONS = (Session(seed=1, rate_hz=500), Session(seed=2, rate_hz=500, offset_mm=2, roll_deg=-1))


@dataclass(frozen=True)
class SimulatedFiles:
    meg: tuple[Path, ...]
    mri: Path
    lesion: Path | None


def write_patient(
    folder: Path, head: SimulatedHead, activity: Activity, sessions: Sequence[Session], progress: Progress = silent
) -> SimulatedFiles:
    """Writes the T1, the tumor's mask if there is a tumor, and a FIF file for each session."""
    folder.mkdir(parents=True, exist_ok=True)
    files = SimulatedFiles(
        tuple(folder / f"simulated_run{number}_raw.fif" for number in range(1, len(sessions) + 1)),
        folder / "simulated_T1.nii.gz",
        folder / "simulated_tumor.nii.gz" if activity.tumor_side else None,
    )
    progress("Simulating a patient", 0)
    for volume, path in zip(
        head.images(activity.tumor_side, tumor=activity.tumor), (files.mri, files.lesion), strict=True
    ):
        if path:
            to_nifti(volume, simulated=True).to_filename(path)
    for done, (session, path) in enumerate(zip(sessions, files.meg, strict=True), start=1):
        progress("Simulating a patient", done / (len(sessions) + 1))
        simulate_run(head, activity, session).save(path, overwrite=True, verbose="error")
    progress("Simulating a patient", 1)
    return files
