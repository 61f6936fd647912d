"""Short runs in each system's real helmet: one brain source, a background, and interference from far away.

The brain's fields come from MNE's forward model, not from ours.
"""

import functools
from dataclasses import dataclass
from types import SimpleNamespace

import mne
import numpy as np
from mne.io.constants import FIFF
from scipy import signal

from megconn_core import sources
from megconn_core.choices import RunChoices
from megconn_core.geometry import Frame, Transform
from megconn_core.readers import Recording, read_meg
from megconn_core.readers.meg.sensors import read_sensors
from megconn_core.study import Run, Workspace
from megconn_core.study.noise import EmptyRoom
from support.data import shared

RATE_HZ = 200.0
CENTER_M, SOURCE_M = np.array([0, 0, 0.04]), np.array([-0.04, 0.016, 0.072])
FILES = {
    "neuromag": "sample/sample_raw.fif",
    "ctf": "vendors/ctf/testdata_ctf_short_discontinuous.ds",
    "4d": "vendors/4d/c,rfDC",
    "kit": "vendors/kit/test.sqd",
}


@dataclass
class Helmet:
    info: object
    brain: np.ndarray  # (channels, dipoles) for 1 A m; the first is the source
    far: np.ndarray  # (channels, 5), each 1 in the magnetometer that sees most
    noise: np.ndarray


@functools.cache
def helmet(system):
    real = read_meg(shared(FILES[system])).raw.copy().pick(["meg", "ref_meg"] if system != "neuromag" else "meg").info
    info = mne.create_info(real["ch_names"], RATE_HZ, real.get_channel_types())
    for channel, model in zip(info["chs"], real["chs"], strict=True):
        channel.update({key: model[key] for key in ("loc", "coil_type", "unit", "cal", "range")})
    info["comps"].extend(real["comps"])
    seated = mne.transforms.translation(0, 0, 0.05 if system == "kit" else 0.04)
    info["dev_head_t"] = mne.transforms.Transform("meg", "head", seated) if system == "kit" else real["dev_head_t"]

    plain = mne.create_info(info["ch_names"], RATE_HZ, "mag")  # references as sensors, so that they get fields too
    plain["dev_head_t"] = info["dev_head_t"]
    for index, (channel, model) in enumerate(zip(plain["chs"], info["chs"], strict=True)):
        channel.update(loc=model["loc"].copy(), coil_type=model["coil_type"])
        if not model["loc"][:3].any():  # KIT's three references, which its files do not place
            channel["loc"][:12] = [0, 0, 0.3, *np.roll(np.eye(3), index, axis=0).ravel()]
            channel["coil_type"] = FIFF.FIFFV_COIL_POINT_MAGNETOMETER
    generator = np.random.default_rng(0)
    directions = generator.normal(size=(120, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    places = np.vstack([SOURCE_M, CENTER_M + 0.05 * directions[:60] * [1, 1, 0.8]])
    moments = np.vstack([[0, 1, 0], directions[60:]])
    dipoles = mne.Dipole(np.arange(61), places, np.ones(61), moments, np.ones(61))
    sphere = mne.make_sphere_model(CENTER_M, None, verbose="error")
    brain = mne.make_forward_dipole(dipoles, sphere, plain, verbose="error")[0]["sol"]["data"].astype(float)

    coils = read_sensors(mne.io.RawArray(np.zeros((len(brain), 1)), plain, verbose="error"), "").coils
    far = np.array([_magnet(coils, 6000 * directions[n], directions[n + 5]) for n in range(5)]).T
    far[:, 3:] *= system != "kit"  # three references cannot tell more than three sources apart
    kinds = np.array(info.get_channel_types())
    far /= np.abs(far[kinds == "mag"]).max(axis=0).clip(1e-300)
    return Helmet(info, brain, far, np.where(kinds == "grad", 3e-12, 4e-14))


def _magnet(coils, place_mm, moment):
    offsets = coils.points - place_mm
    distances = np.linalg.norm(offsets, axis=1, keepdims=True)
    field = 3 * offsets * (offsets @ moment)[:, None] / distances**5 - moment / distances**3
    return np.add.reduceat(np.sum(field * coils.normals, axis=1), coils.starts[:-1])


def parts(system, seconds=12, interference_t=2e-11, seed=0):
    """The brain's signal, the interference and the sensors' own noise, each (channels, samples)."""
    made, generator, count = helmet(system), np.random.default_rng(seed), round(seconds * RATE_HZ)
    band = signal.butter(2, (2, 35), "band", fs=RATE_HZ, output="sos")
    courses = signal.sosfilt(band, generator.normal(size=(66, count)))
    courses /= courses.std(axis=1, keepdims=True)
    brain = made.brain @ (courses[:61] * np.array([40e-9] + [3e-9] * 60)[:, None])
    noise = made.noise[:, None] * generator.normal(size=brain.shape)
    return brain, interference_t * made.far @ courses[61:], noise


def raw_of(system, data):
    return mne.io.RawArray(data, helmet(system).info, verbose="error")


def recording_of(raw, name="run.fif", **side_files):
    return Recording(raw, name, (), True, "", "", (), **side_files)


def run_of(raw, folder, room=None, choices=None, **side_files):
    """Without an anatomy, which only the forward model needs."""
    workspace = Workspace(folder)
    if room is not None:
        room = EmptyRoom(recording_of(room, "room.fif") if hasattr(room, "info") else room, "room.fif", "r", workspace)
    anatomy = SimpleNamespace()
    return Run(recording_of(raw, **side_files), "0" * 64, choices or RunChoices(), anatomy, None, room, workspace)


def all_cortex(points):
    return np.ones(len(points), bool), np.zeros(len(points), bool)


@dataclass
class Lattice:
    """Stands in for the grid, in the head frame."""

    step_mm: float = 8.0

    def points(self):
        lattice = self.step_mm * (np.indices((17, 17, 17)).reshape(3, -1).T - 8)
        distances = np.linalg.norm(lattice, axis=1)
        return lattice[(distances > 15) & (distances < 62)] + 1000 * CENTER_M


def peak_error_mm(run, settings, monkeypatch):
    """From the planted source to the largest NAI of the run's own beamformer, in a spherical head; and the rank."""

    def in_sphere(_, coils, places, progress):
        return coils.sphere_field(places, 1000 * CENTER_M).astype(np.float32)

    monkeypatch.setattr(sources, "lead_field", in_sphere)
    head = SimpleNamespace(inner_skull=None)
    run.anatomy = SimpleNamespace(key="sphere", head=head, conductor=lambda _: None, cortex_and_brainstem=all_cortex)
    run.coregistration = SimpleNamespace(head_to_ras=Transform(Frame.HEAD, Frame.RAS, np.eye(4)))
    made = run.beamform(Lattice(), (1.0, 45.0), (1.0, 30.0), settings)
    nai = np.einsum("sor,rq,soq->s", made.filters, made.fine_spectra.sum(axis=0), made.filters, optimize=True)
    return float(np.linalg.norm(Lattice().points()[nai.argmax()] - 1000 * SOURCE_M)), len(made.whitener)
